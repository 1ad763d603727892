"""Which recovery deals with which failure, and how a new one is added."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import hovering
from poise.base.progress import finish
from poise.rigs.character import prepare
from poise.rigs.samples import mannequin, skills
from poise.solvers.scene import set_scene
from poise.solvers.settings import Push, Settings
from poise.solvers.tracking.recoveries import order, rejoin
from poise.solvers.tracking.recoveries.failure import Outcome
from poise.solvers.tracking.tracker import track

pytestmark = pytest.mark.slow
STAND, WALK = mannequin.stand(3.0), mannequin.walk(3.0)


def rollout_of(clip, speed=0.0, **changes):
    settings = Settings(assist="off", loop="off", quality="draft").changed(changes)
    character = prepare(clip, settings)
    pushes = [Push(0.3, (0, speed * character.body.mass / 0.2, 0), 0.2)] * bool(speed)
    return finish(track(set_scene([character], pushes, settle=False), settings))


def whisked_away():
    clip = hovering(2.0)
    clip.matrices[30:, :, 1, 3] += 0.004 * np.arange(31)[:, None] ** 2
    return clip


@pytest.mark.parametrize(
    ("clip", "speed", "changes", "log"),
    [
        (STAND, 0.2, {}, []),
        (STAND, -1.5, {}, ["catch"]),
        (WALK, 1.5, {}, ["catch"]),
        (STAND, 6.0, {}, ["catch in vain"]),
        (STAND, -5.0, {"assist": "auto"}, ["catch in vain"]),
        (replace(WALK, fps=2.2 * WALK.fps), 1.0, {"quality": "normal"}, ["run_on"]),
        (skills.backflip(2.6), 0.0, {"quality": "normal"}, ["correction"]),
        (WALK, 1.5, {"balance": "three-link"}, ["fall"]),
        (WALK, 1.5, {"balance": "three-link", "assist": "auto"}, ["fall"]),
        (whisked_away(), 0.0, {}, ["endure", "fall"]),
        (whisked_away(), 0.0, {"assist": "auto"}, []),
        (WALK, 0.0, {"power": 0.2}, ["endure", "fall"]),
    ],
)
def test_the_recoveries_that_a_failure_gets(clip, speed, changes, log):
    rollout = rollout_of(clip, speed, **changes)
    tried = [name + " in vain" * (not kept) for name, _, kept in rollout.attempts]
    assert list(dict.fromkeys(tried)) == log
    assert rollout.fell == ("fall" in log or "catch in vain" in log)


@dataclass
class Freeze:
    """A reflex that holds the pose."""

    pose: np.ndarray

    def act(self, controller, step, memory):
        gap = controller.world.gap_to(controller.indices, self.pose)
        controller.servo(9 * gap, np.ones(len(controller.constants.parents)))
        return False


def test_a_new_reflex_is_one_entry_in_the_list_and_says_what_follows_it(monkeypatch):
    def recover(failure):
        yield from ()
        supervisor, step = failure.supervisor, failure.step
        start, later = failure.tracked.checkpoint(step), rejoin.once_calm(supervisor)

        def then():
            followed.append(supervisor.timeline.step - step)
            return later()

        supervisor.phases.begin("freeze", [(step, Freeze(start.qpos[0]))], start, then)
        return Outcome(step, True)

    def applies(failure):
        return not failure.history.attempts

    followed, freeze = [], SimpleNamespace(__name__="freeze", applies=applies, recover=recover)
    monkeypatch.setattr(order, "RECOVERIES", [freeze, *order.RECOVERIES])
    rollout = rollout_of(STAND, -1.0)
    name, step, _ = rollout.attempts[0]
    bends = np.abs(rollout.record.qpos[step + 10, 7:] - rollout.record.qpos[step, 7:])
    assert name == "freeze" and followed and np.median(bends) < 0.02
