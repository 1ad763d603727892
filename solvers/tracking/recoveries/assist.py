"""Assist: an external wrench on the pelvis, at the first of several levels that saves a take."""

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.math.signals import RATE_HZ, steps
from ..control.controller import FALLEN
from ..supervisor import WATCH
from ..tracked_body import OVERLAP, Candidate
from ..whole_body_planner import SHORTEST, WholeBodyPlanner
from .failure import Failure, Outcome

_TABLE = presets.load("recoveries")["assist"]
_TOO_LATE = 4  # steps before the end, in which nothing can be planned


def applies(failure: Failure) -> bool:
    """To a lost body, if it is allowed."""
    return failure.lost and failure.may_assist


def recover(failure: Failure) -> Steps[Outcome | None]:
    """Redo, with assist, the steps from the error's onset to past the failure.

    Each level is tried in turn, with its earliest release first, and the first success is kept.
    The plans are of the kind that failed. If that was centroidal and no level helps, the strongest
    is tried on a whole-body plan too. Levels that have just failed are left out; and all but the
    strongest, once the take's budget is spent.
    """
    timeline, planner = failure.timeline, failure.supervisor.planner.whole_body
    start = max(failure.onset, timeline.earliest)
    if timeline.steps - start >= _TOO_LATE:
        whole = (
            planner if failure.tracked.plan.whole[failure.onset : failure.step + 1].any() else None
        )
        mildest = failure.history.assist_level * (failure.rescues > 0)
        levels = _TABLE["levels"][mildest if timeline.within_budget else -1 :]
        tries = [(level, whole) for level in levels]
        for level, each in tries + [(tries[-1][0], planner)] * (planner != whole):
            start = max(failure.onset - steps(level[0]), timeline.earliest)
            if (yield from _try_level(failure, each, level, start)):
                failure.history.assist_level = _TABLE["levels"].index(level)
                break
        else:
            return None
    failure.history.watch_from = timeline.step
    lost = ~(timeline.trace.tracking_errors[failure.step : timeline.step] < FALLEN)
    lost[:, failure.tracked.index] = False
    if lost.any() and failure.rescues < _TABLE["most"]:  # another was, while this one was saved
        timeline.rewind(failure.step + int(lost.any(1).argmax()))
    return Outcome(start, True)


def _try_level(
    failure: Failure, planner: WholeBodyPlanner | None, level: list[float], start: int
) -> Steps[bool]:
    tracked, step, table = failure.tracked, failure.step, presets.load("tracking")
    (_, cost, limit), strongest = level, level == _TABLE["levels"][-1]
    latest, whole = step + steps(_TABLE["lasts_s"]), None
    if planner and tracked.known - start > SHORTEST:
        until = latest * (cost <= table["planner"]["holding"])
        whole = yield from planner.replan(start, latest + RATE_HZ, planner.costs, until)
        failure.timeline.budget.spend(whole_body=len(whole.qpos))
    reference = tracked.reference.rows(start, step + 2 * RATE_HZ + OVERLAP)
    for release in (latest,) if strongest else sorted({(failure.onset + step) // 2, step, latest}):
        yield failure.timeline.progress("Assisting")
        costs = np.where(start + np.arange(len(reference)) < release, cost, np.inf)
        if whole:
            count = len(whole.qpos)  # what was to be held by assist still is
            costs = np.minimum(costs[:count], tracked.plan.assist[start : start + count])
            checkpoint, plan = tracked.checkpoint(start), whole._replace(assist=costs)
        else:
            checkpoint, plan = tracked.replan(start, reference, costs, table["assisted"])
        stop = latest if strongest else max(release + RATE_HZ * 3 // 4, latest)
        tried = plan.rows(0, min(stop, step + RATE_HZ, tracked.planned if whole else stop) - start)
        trace = tracked.simulate(Candidate(start, checkpoint, tried, limit=limit))
        failure.timeline.budget.spend(len(trace.qpos), centroidal=0 if whole else len(reference))
        enough = limit if release == latest else WATCH["off_course_m"]
        if len(trace.qpos) == len(tried.qpos) and trace.tracking_errors[-1, tracked.index] < enough:
            (tracked.paste if whole else tracked.adopt)(start, plan)
            failure.timeline.commit(start, trace)
            return True
    return False
