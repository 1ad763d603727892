"""Assist: an external wrench on the pelvis, at the first of five levels that saves a take."""

from typing import NamedTuple

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.body.model import Body
from ...rigs.math import quat, signals
from ...rigs.math.signals import RATE_HZ
from ...rigs.motion.kinematic_reference import KinematicReference
from .layout import Reference
from .revision import SHORTEST, Reviser
from .tracked_body import OVERLAP, TrackedBody


class _Level(NamedTuple):
    """How long before the error's onset assist may start; its cost in the QP; the error allowed."""

    lead_s: float
    cost: float
    limit_m: float


_LEVELS = (
    _Level(0.0, 300.0, 0.2),
    _Level(0.3, 150.0, 0.2),
    _Level(0.6, 30.0, 0.2),
    _Level(1.0, 3.0, 0.2),
    _Level(1.5, 0.1, 2.0),
)
_TOO_LATE = 4  # steps before the end, in which nothing can be planned
HOLDING_COST = 3.0
"""The cost of assist where it holds a body to a clip that defies physics."""


def where_impossible(body: Body, kin_ref: KinematicReference, ref: Reference) -> np.ndarray:
    """(T,) as `Reference.assist`: help wherever physics alone took the plan far from `kin_ref`.

    That is in and around the steps where the links' mean distance from it, seen from the pelvis and
    low-passed, reaches `bent_m`, or where the pelvis's distance reaches `shifted_m`.
    """
    table, wanted = presets.load("tracking")["search"], kin_ref.poses.places
    bent = signals.smooth(quat.norm(ref.places - wanted + wanted[:, :1]).mean(1), 0.5, order=1)
    shifted = quat.norm(ref.qpos[:, :3] - wanted[:, 0])
    near = (bent < table["bent_m"] * body.size) & (shifted < table["shifted_m"] * body.size)
    return np.where(signals.envelope(1.0 - near, 0.5) > 0, HOLDING_COST, np.inf)


def rescue(tracked: TrackedBody, reviser: Reviser | None, onset: int, fall: int) -> Steps[bool]:
    """Redo, with assist, the steps from the error's `onset` to past `fall`; false if none helps.

    Each level is tried in turn, with its earliest release first, and the first success is kept.
    The plans are of the kind that failed. If that was centroidal and no level helps, the strongest
    is tried on a whole-body plan too.
    """
    timeline = tracked.timeline
    if timeline.steps - max(onset, timeline.earliest) < _TOO_LATE:
        return True
    whole = reviser if tracked.ref.whole[onset : fall + 1].any() else None
    tries = [(level, whole) for level in _LEVELS] + [(_LEVELS[-1], reviser)] * (reviser != whole)
    for level, planner in tries:
        if (yield from _try_level(tracked, planner, level, onset, fall)):
            return True
    return False


def _try_level(
    tracked: TrackedBody, reviser: Reviser | None, level: _Level, onset: int, fall: int
) -> Steps[bool]:
    table, timeline = presets.load("tracking"), tracked.timeline
    start = max(onset - round(level.lead_s * RATE_HZ), timeline.earliest)
    latest, strongest = fall + RATE_HZ // 2, level == _LEVELS[-1]
    planned = None
    if reviser and tracked.known - start > SHORTEST:
        until = latest * (level.cost <= HOLDING_COST)
        planned = yield from reviser.replan(start, latest + RATE_HZ, reviser.costs, until)
    kin_ref = tracked.kin_ref.rows(start, fall + 2 * RATE_HZ + OVERLAP)
    rows = start + np.arange(len(kin_ref))
    for release in (latest,) if strongest else sorted({(onset + fall) // 2, fall, latest}):
        yield timeline.progress("Assisting")
        costs = np.where(rows < release, level.cost, np.inf)
        if planned:
            count = len(planned.qpos)  # what was to be held by assist still is
            costs = np.minimum(costs[:count], tracked.ref.assist[start : start + count])
            checkpoint, ref = tracked.checkpoint(start), planned._replace(assist=costs)
        else:
            checkpoint, ref = tracked.replan(start, kin_ref, costs, table["assisted"])
        stop = latest if strongest else max(release + RATE_HZ * 3 // 4, latest)
        tried = ref.rows(0, min(stop, fall + RATE_HZ, tracked.planned if planned else stop) - start)
        trace, errors = tracked.attempt(
            timeline.controllers[0], checkpoint, tried, start, level.limit_m
        )
        enough = level.limit_m if release == latest else table["search"]["off_course_m"]
        if len(trace.qpos) == len(tried.qpos) and errors[-1] < enough:
            (tracked.paste if planned else tracked.adopt)(start, ref)
            timeline.commit(start, trace)
            return True
    return False
