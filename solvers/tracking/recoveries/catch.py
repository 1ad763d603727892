"""Stagger: search for the steps that catch a body, by random changes to the stepping controller."""

from dataclasses import replace
from functools import partial

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.math import quat
from ....rigs.math.signals import steps
from ...physics.world import World
from ..control.controller import FALLEN, Switches
from ..control.layout import ROOT_DOFS
from ..control.trace import Trace
from ..reflexes import step_state
from ..reflexes.stagger import Stagger
from ..reflexes.step_state import FACING, PHASE
from ..search import Search, Trial
from ..tracked_body import Candidate, TrackedBody
from . import fall, rejoin
from .failure import Failure, Outcome

_TABLE = presets.load("recoveries")["catch"]
_ROUND, _KEPT = 6, 3  # trials between two rankings, and the best that are changed further
_CHANGE = (20, 60)  # the steps that a change lasts
_LOST = FALLEN / 2  # a stagger that ends with more tracking error has fallen, or is about to
_BRANCHING = (-0.4, 0.75)  # when a change begins, over the time to its parent's worst trouble
_SCALES = (0.4, 1.4)  # of its noise
_REPHASED = 0.7  # the chance that one from the start has other phases:
_SWINGS, _STANCES = (0.0, 0.95), (1.0, 2.5)


def applies(failure: Failure) -> bool:
    """To any body that is shaken."""
    return failure.shaken


def recover(failure: Failure) -> Steps[Outcome | None]:
    """Stagger in the best way found; or if that has been tried, fall.

    A character that is to get up gets no assist to keep it from falling.
    """
    supervisor, tracked = failure.supervisor, failure.tracked
    start, _, exhausted = failure.reaction
    if exhausted:
        yield from fall.recover(failure)
        return Outcome(start, False)
    plain = supervisor.editor.stagger
    best = yield from _search(tracked, plain, start, supervisor.effort["staggers"], failure.rng)
    if best.finding > _LOST and failure.may_assist and tracked.actor.rise is None:
        best = (yield from _assisted(tracked, plain, start)) or best
    switches = best.candidate.switches
    supervisor.phases.begin("stagger", switches, best.trace, rejoin.once_calm(supervisor))
    supervisor.phases.detours += 1
    return Outcome(start, best.finding <= _LOST)


def candidate(tracked: TrackedBody, start: int, before: Trace, switches: Switches) -> Candidate:
    """A stagger that goes on from the last row of a trace that begins at `start`."""
    step, stop = start + len(before.qpos) - 1, start + steps(_TABLE["trial_s"]) + 1
    return Candidate(step, before, tracked.plan.rows(step, stop), switches)


def score(tracked: TrackedBody, tried: Candidate, trace: Trace, _: World) -> tuple[float, float]:
    """The cost, and the last tracking error.

    The cost is mean(e²) + e_last² + flail·mean(‖q̇‖²) over the steps, for the tracking error e,
    which counts as 1.5·FALLEN after a fall, and the upper body's joint velocities q̇. The square of
    the greatest miss of any pin is added, times `pin`.
    """
    errors = np.full(len(tried.before.qpos) - 1 + len(tried.plan.qpos), 1.5 * FALLEN)
    errors[: len(trace.qpos)] = np.nan_to_num(trace.tracking_errors[:, tracked.index], nan=FALLEN)
    constants = tracked.timeline.controller.body_controllers[tracked.index].constants
    upper = np.flatnonzero(constants.in_leg[constants.owners] == 0)[ROOT_DOFS:]
    speeds = np.nan_to_num(trace.qvel[:, tracked.indices.dofs][:, upper]).clip(-50, 50)
    flailing = _TABLE["flail"] * constants.size * (speeds**2).sum(1).mean()
    cost = np.mean(errors**2) + errors[-1] ** 2 + flailing
    if targets := tracked.actor.targets:
        first = tried.step - len(tried.before.qpos) + 1
        pins = targets.rows(slice(first, first + len(trace.qpos)))
        misses = np.nan_to_num(pins.weights * pins.misses(tracked.poses(trace.qpos))).clip(-1, 1)
        cost += _TABLE["pin"] * (misses**2).sum(2).max() / constants.size**2
    return float(cost), float(errors[-1])


def _search(
    tracked: TrackedBody, stagger: Stagger, start: int, tries: int, rng: np.random.Generator
) -> Steps[Trial]:
    """The best of up to `tries` staggers from step `start`; a good one ends the search.

    Each new one takes over from one of the best so far, some time before that got into trouble,
    with other gains for a step or so. A body that is thrown far too fast gets no search, which
    would find only contortions.
    """
    search, first = Search(tracked, partial(score, tracked), _KEPT), stagger.opening(tracked, start)
    best = yield from search.run([candidate(tracked, start, first, [(start, stagger)])])
    speeds = quat.norm(best.trace.qvel[:, tracked.indices.dofs][:, :2] - stagger.goals[start, :2])
    hopeless = np.median(speeds[: _CHANGE[1]]) > _TABLE["hopeless_m_per_s"] * tracked.body.size**0.5
    enough, caught_m = 0 if hopeless else tries, _TABLE["caught_m"]
    while search.tried < enough and not (best.finding < caught_m and best.cost < _TABLE["good"]):
        tracked.timeline.likely = start, best.trace
        parents = (search.best * _ROUND)[:_ROUND]
        best = yield from search.run([_changed(tracked, stagger, start, x, rng) for x in parents])
        if best.finding < caught_m:
            enough = min(enough, search.tried + _TABLE["polishing"])
    return best


def _assisted(tracked: TrackedBody, plain: Stagger, start: int) -> Steps[Trial | None]:
    """The stagger at the mildest level of assist that catches the body."""
    first = plain.opening(tracked, start)
    for cost, braking, seconds in _TABLE["levels"]:
        gains = {"most_brake": braking, "brake": braking, "unspin": _TABLE["helped_unspin"]}
        switches = [
            (start, replace(plain.varied(gains), assist=cost)),
            (start + steps(seconds), plain),
        ]
        search = Search(tracked, partial(score, tracked))
        trial = yield from search.run([candidate(tracked, start, first, switches)])
        if trial.finding <= _LOST:
            return trial
    return None


def _changed(
    tracked: TrackedBody, stagger: Stagger, start: int, parent: Trial, rng: np.random.Generator
) -> Candidate:
    """The parent's trace up to a random step, and the switches that differ from there."""
    table, size = _TABLE["variation"], tracked.body.size
    errors = parent.trace.tracking_errors[:, tracked.index]
    trouble = int(np.nan_to_num(errors, nan=np.inf).argmax())
    row = max(round(trouble * rng.uniform(*_BRANCHING)), 0)
    before = Trace(*(x[: row + 1].copy() for x in parent.trace))
    phases = before.reflex[-1, tracked.index, PHASE : PHASE + 2]
    if row == 0 and rng.random() < _REPHASED:  # the other foot first, or more or less of a swing
        swinging = phases < 1
        phases[:] = np.where(swinging, rng.uniform(*_SWINGS, 2), rng.uniform(*_STANCES, 2))
        if not swinging.any() and rng.random() < _REPHASED:
            phases[rng.integers(2)] = 0.0
    scale, gains = rng.uniform(*_SCALES), stagger.step._asdict()
    changes = {
        name: x * np.exp(scale * table["share"] * rng.standard_normal())
        + scale * table.get(name, 0.0) * rng.standard_normal()
        for name, x in gains.items()
    }
    veer = np.zeros(4)
    veer[step_state.SPEED : FACING] = (
        scale * table["speed_m_per_s"] * size**0.5 * rng.standard_normal(2)
    )
    veer[FACING] = scale * table["heading"] * rng.standard_normal()
    at = start + row
    kept = [switch for switch in parent.candidate.switches if switch[0] < at]
    varied = stagger.varied({name: float(x) for name, x in changes.items()}, veer)
    switches = [*kept, (at, varied), (at + int(rng.integers(*_CHANGE)), stagger)]
    return candidate(tracked, start, before, switches)
