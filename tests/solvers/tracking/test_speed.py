"""What makes a take quick changes no result."""

import numpy as np
import pytest
from helpers import take_of
from poise import presets
from poise.rigs.samples import mannequin, skills
from poise.solvers.settings import Push
from poise.solvers.tracking.control.controller import Controller
from poise.solvers.tracking.tracked_body import TrackedBody

pytestmark = pytest.mark.slow
SHOVED = {"assist": "off", "pushes": (Push(0.3, (500.0, 0.0, 0.0), 0.2),), "loop": "off"}


@pytest.mark.parametrize(
    ("clip", "changes"), [(mannequin.walk(2.5), SHOVED), (skills.backflip(2.6), {"assist": "off"})]
)
def test_a_searched_take_is_the_same_on_any_number_of_threads(clip, changes, monkeypatch):
    takes = []
    for count in "125":
        monkeypatch.setenv("POISE_THREADS", count)
        takes.append(take_of(clip, **changes)[0])
    assert takes[0].figures["searched_s"] > 0
    assert all(np.array_equal(x.record.qpos, takes[0].record.qpos) for x in takes)
    assert all(x.figures == takes[0].figures for x in takes)


def test_a_trial_does_not_depend_on_what_its_controller_ran_before(monkeypatch):
    simulate, alike = TrackedBody.simulate, []

    def twice(self, candidate, controller=None):
        fresh = simulate(self, candidate, self.timeline._new_controller())
        used = simulate(self, candidate, controller)
        alike.append(all(map(np.array_equal, fresh, used)))
        return used

    monkeypatch.setattr(TrackedBody, "simulate", twice)
    take_of(mannequin.walk(1.5), assist="off", pushes=(Push(0.3, (900.0, 0.0, 0.0), 0.2),))
    assert len(alike) > 5 and all(alike)


def test_the_compiled_loop_is_the_one_that_goes_a_step_at_a_time(monkeypatch):
    clip, changes = mannequin.walk(1.0), SHOVED | {"quality": "draft"}
    quick, _ = take_of(clip, **changes)
    monkeypatch.setattr(Controller, "_run_alone", lambda self, run, row, *_: row)
    slow, _ = take_of(clip, **changes)
    assert quick.figures["detours"] and slow.record.qpos == pytest.approx(
        quick.record.qpos, abs=1e-6
    )


def test_a_hopeless_take_keeps_near_its_budget_and_is_still_held_up(monkeypatch):
    clip, changes = mannequin.walk(4.0), {"power": 0.2, "loop": "off"}
    free, _ = take_of(clip, **changes, assist="off")
    monkeypatch.setitem(presets.load("recoveries")["quality"]["normal"], "budget", 0.2)
    spare, _ = take_of(clip, **changes, assist="off")
    assert 0 < spare.figures["searched_s"] < 0.7 * free.figures["searched_s"]
    assert not take_of(clip, **changes)[0].fell
