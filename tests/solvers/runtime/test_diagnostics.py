"""After a warning MuJoCo starts again from the rest pose, which can pass for a fine take."""

import mujoco
import numpy as np
import pytest
from helpers import SPRINGS, replay_miss, take_of
from poise import PoiseError
from poise.rigs.samples import mannequin
from poise.solvers.methods.search.edges import Edges
from poise.solvers.physics.world import World
from poise.solvers.tracking.control.controller import Controller
from poise.solvers.trajopt.plant import Plant

LIMITED = SPRINGS.replace('name="a"', 'name="a" range="-9 9"')


def spoil(monkeypatch, when):
    """Give MuJoCo a control that is no number, on the calls of `advance` that `when` picks."""
    advance, calls = World.advance, iter(range(10**9))

    def spoiled(world):
        if when(next(calls)):
            world.ctrl[0] = np.nan
        advance(world)

    monkeypatch.setattr(World, "advance", spoiled)
    monkeypatch.setattr(Controller, "_run_alone", lambda self, run, row, *_: row)


@pytest.mark.parametrize("method", ["track", "ragdoll"])
def test_a_take_with_warnings_is_refused(method, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    spoil(monkeypatch, lambda call: call >= 20)
    with pytest.raises(PoiseError, match="too fast"):
        take_of(mannequin.stand(0.5), method=method, quality="draft")
    assert not list(tmp_path.iterdir())


def test_the_tracker_goes_back_over_a_step_with_a_warning(monkeypatch):
    begin, once = Controller._begin, [1e14]

    def spoiled(self, start, pushes, *more):
        pushes = pushes.copy()
        pushes[20:21, 1] = once.pop() if once and len(pushes) > 30 else 0
        return begin(self, start, pushes, *more)

    take_of(mannequin.stand(0.2))  # which warms up, with takes of its own
    monkeypatch.setattr(Controller, "_begin", spoiled)
    take, _ = take_of(mannequin.stand(0.5), assist="off", loop="off")
    assert not once and take.figures["searched_s"] > 0 and not take.fell
    assert replay_miss(take.record) < 1e-3


def test_a_rollout_that_mujoco_restarts_has_diverged():
    plant, start = Plant(mujoco.MjModel.from_xml_string(LIMITED)), np.array([1e12, 0, 0, 0])
    assert plant.roll(start, np.zeros((5, 1))) is None
    assert plant.roll(start / 1e12, np.zeros((5, 1))) is not None


def test_a_searched_path_that_mujoco_restarts_is_refused():
    with pytest.raises(PoiseError, match="too fast"):
        Edges(LIMITED, 1).replay(np.array([1e12, 0, 0, 0, 1]), [np.zeros((5, 1))])
