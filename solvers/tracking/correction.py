"""Where a body goes astray, plan again from its true state, and keep what simulates best."""

from dataclasses import dataclass

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.body import poses as kinematics
from ...rigs.math import quat
from ...rigs.math.signals import RATE_HZ
from .controller import FALLEN, Trace
from .layout import Reference
from .revision import SHORTEST, Reviser

_VARIED = ("pose", "turn", "place", "height", "smooth", "work", "effort", "dwell", "clearance_m")
_LEADS = (6, 30)  # steps before the error's onset from which the first plans start
_TRIES = 3


@dataclass(frozen=True)
class _Trial:
    """A plan from step `start`, and how it went.

    Attributes:
        checkpoint: The one row from which the simulation goes on.
        worst, bent: Its largest tracking error and pose error, in metres for an adult.
        cost: As in `_trial`.
    """

    start: int
    ref: Reference
    checkpoint: Trace
    worst: float
    bent: float
    cost: float


def correct(
    reviser: Reviser, onset: int, boost: int, most_bent_m: float, rng: np.random.Generator
) -> Steps[bool]:
    """Try plans from several steps around the error's `onset`; say whether the take changed.

    The best is kept, unless going on as it is does better, or its pose error passes
    `most_bent_m`. With a `boost`, they start earlier and their costs are varied at random.
    """
    tracked, timeline, table = (
        reviser.tracked,
        reviser.timeline,
        presets.load("tracking")["revision"],
    )
    step, least = timeline.step, timeline.earliest + reviser.stride
    until = min(step + round(table["trial_s"] * RATE_HZ), tracked.planned)
    backs = [(onset + step) // 2, *(onset - lead for lead in _LEADS)]
    if boost:
        backs = [onset - int(x * RATE_HZ) for x in rng.uniform(0, 0.3 + 0.25 * boost, _TRIES)]
    starts = list(dict.fromkeys(max(x, least) for x in backs))
    starts = [x for x in starts if x < step and until - x > SHORTEST]
    if not starts:
        return False
    scored = range(min(starts), until)
    best = held = _trial(reviser, step, tracked.ref.rows(step, until), scored)
    for start in starts:
        costs = dict(reviser.costs)
        for name in _VARIED * bool(boost):
            costs[name] *= np.exp(table["variation"] * rng.standard_normal())
        ref = yield from reviser.replan(start, until + round(table["beyond_s"] * RATE_HZ), costs)
        trial = _trial(reviser, start, ref, scored)
        if trial.cost < best.cost and trial.bent <= most_bent_m:
            best = trial
            if best.worst < table["good_m"]:
                break
    if best is not held:
        tracked.paste(best.start, best.ref)
        timeline.commit(best.start, best.checkpoint)
    return best is not held


def _trial(reviser: Reviser, start: int, ref: Reference, scored: range) -> _Trial:
    """Simulate `ref` from `start`, and score the take over the `scored` steps.

    The cost is mean(e² + p²) + e_last², for the tracking error e and the pose error p. After a
    fall, both count as FALLEN.
    """
    tracked, timeline, body = reviser.tracked, reviser.timeline, reviser.tracked.body
    checkpoint, before = (
        tracked.checkpoint(start, start < timeline.step),
        slice(scored.start, start),
    )
    tried = ref.rows(0, scored.stop - start)
    trace, simulated = tracked.attempt(timeline.controllers[0], checkpoint, tried, start)
    timeline.search_steps += len(simulated)
    qpos = np.vstack([timeline.trace.qpos[before], trace.qpos])[:, tracked.indices.qpos]
    wanted = reviser.wanted.places[scored.start :][: len(qpos)]
    misses = kinematics.from_qpos(body, qpos).places - wanted
    errors, bent = both = np.full((2, len(scored)), FALLEN)
    errors[: len(qpos)] = np.concatenate([tracked.tracking_errors[before], simulated])
    bent[: len(qpos)] = quat.norm(misses - misses[:, :1]).mean(1) / body.size
    np.nan_to_num(both, copy=False, nan=FALLEN)
    cost = float((both**2).sum(0).mean() + errors[-1] ** 2)
    worst, most_bent = both[:, start - scored.start :].max(1).tolist()
    return _Trial(start, ref, trace.rows(0, 1), worst, most_bent, cost)
