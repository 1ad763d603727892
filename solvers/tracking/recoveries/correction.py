"""Where a body goes astray, plan again from its true state, and keep what simulates best."""

from functools import partial

import numpy as np

from .... import presets
from ....base.progress import Steps, finish
from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ....rigs.math.signals import RATE_HZ, steps
from ...physics.world import World
from ...planning.problem import Costs
from ..control.controller import FALLEN
from ..control.trace import Trace
from ..search import Search
from ..supervisor import WATCH
from ..tracked_body import Candidate
from ..whole_body_planner import SHORTEST, WholeBodyPlanner
from .failure import Failure, Outcome

_TABLE = presets.load("recoveries")["correction"]
_VARIED = ("pose", "turn", "place", "height", "smooth", "work", "effort", "dwell", "clearance_m")
_TRIES = 3


def applies(failure: Failure) -> bool:
    """Wherever the whole-body planner can be used, a few times over."""
    return failure.correctable


def recover(failure: Failure) -> Steps[Outcome]:
    """Keep the best plan, unless going on as it is does better. Then a lost body is seen again."""
    timeline, step = failure.timeline, failure.step
    best = yield from _search(failure)
    kept = best is not None and best.step < step
    pause = _TABLE["settling_s" if kept and not failure.lost else "pause_s"]
    failure.history.watch_from = step + steps(pause)
    if best and kept:
        failure.tracked.paste(best.step, best.choice)
        timeline.commit(best.step, best.before)
    elif failure.lost:
        timeline.rewind(max(step - 1, timeline.earliest))
    return Outcome(timeline.step, kept)


def _search(failure: Failure) -> Steps[Candidate | None]:
    """Try plans from several steps around the error's onset.

    After an earlier correction, they start earlier and their costs are varied at random.
    """
    tracked, step, onset, rng = failure.tracked, failure.step, failure.onset, failure.rng
    planner = failure.supervisor.planner.whole_body
    assert planner is not None
    until = min(step + steps(_TABLE["trial_s"]), tracked.planned)
    backs = [(onset + step) // 2, *(onset - steps(lead) for lead in _TABLE["leads_s"])]
    if failure.corrections:
        most = _TABLE["lead_s"] + _TABLE["more_lead_s"] * failure.corrections
        backs = [onset - int(x * RATE_HZ) for x in rng.uniform(0, most, _TRIES)]
    starts = list(dict.fromkeys(max(x, failure.timeline.earliest + planner.stride) for x in backs))
    starts = [x for x in starts if x < step and until - x > SHORTEST]
    if not starts:
        return None
    search = Search(tracked, partial(_score, failure, planner.target, range(min(starts), until)))
    as_it_is = tracked.checkpoint(step, replanned=False), tracked.plan.rows(step, until)
    best = yield from search.run([Candidate(step, *as_it_is)])

    def planned(start: int, costs: Costs) -> Candidate:
        plan = finish(planner.replan(start, until + steps(_TABLE["beyond_s"]), costs))
        tried = plan.rows(0, until - start)
        return Candidate(
            start, tracked.checkpoint(start), tried, choice=plan, planned=len(plan.qpos)
        )

    for best in search.in_turn([partial(planned, x, _costs(failure, planner)) for x in starts]):
        yield failure.timeline.progress("Looking ahead")
        if best.candidate.planned and best.finding < _TABLE["good_m"]:
            break
    return best.candidate


def _costs(failure: Failure, planner: WholeBodyPlanner) -> Costs:
    costs = dict(planner.costs)
    for name in _VARIED * bool(failure.corrections):
        costs[name] *= np.exp(_TABLE["variation"] * failure.rng.standard_normal())
    return costs


def _score(
    failure: Failure, target: Poses, scored: range, tried: Candidate, trace: Trace, _: World
) -> tuple[float, float]:
    """The cost of the take over the `scored` steps, and the trial's largest tracking error.

    The cost is mean(e² + p²) + e_last², for the tracking error e and the pose error p. After a
    fall, both count as FALLEN. If assist is allowed, a new plan that bends the pose too far is out.
    """
    tracked, timeline, before = failure.tracked, failure.timeline, slice(scored.start, tried.step)
    places = tracked.poses(np.vstack([timeline.trace.qpos[before], trace.qpos])).places
    misses = places - target.places[scored.start :][: len(places)]
    errors, bent = both = np.full((2, len(scored)), FALLEN)
    simulated = trace.tracking_errors[:, tracked.index]
    errors[: len(places)] = np.concatenate([tracked.tracking_errors[before], simulated])
    bent[: len(places)] = quat.norm(misses - misses[:, :1]).mean(1) / tracked.body.size
    np.nan_to_num(both, copy=False, nan=FALLEN)
    worst, most_bent = both[:, tried.step - scored.start :].max(1).tolist()
    if failure.may_assist and tried.step < failure.step and most_bent > WATCH["lost_m"]:
        return np.inf, worst
    return float((both**2).sum(0).mean() + errors[-1] ** 2), worst
