"""Assist: an external wrench on the pelvis, at the first of five levels that saves a take."""

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.body.model import Body
from ...rigs.math import quat, signals
from ...rigs.math.signals import RATE_HZ
from ...rigs.motion.kinematic_reference import KinematicReference
from .layout import Reference
from .tracked_body import OVERLAP, TrackedBody

# From the gentlest level to the strongest: how long before the error's onset assist may start, in
# seconds; its cost in the QP; and the largest tracking error that is accepted under it, in metres.
_LEVELS = ((0.0, 300.0, 0.2), (0.3, 150.0, 0.2), (0.6, 30.0, 0.2), (1.0, 3.0, 0.2), (1.5, 0.1, 2.0))
HOLDING_COST = 3.0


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


def rescue(tracked: TrackedBody, onset: int, fall: int) -> Steps[bool]:
    """Redo, with assist, the steps from the error's `onset` to past `fall`; false if none helps.

    Each level is tried in turn, with its earliest release first, and the first success is kept.
    """
    table, timeline = presets.load("tracking"), tracked.timeline
    latest = fall + RATE_HZ // 2
    for lead_s, cost, limit in _LEVELS:
        start = max(onset - round(lead_s * RATE_HZ), timeline.earliest)
        kin_ref = tracked.kin_ref.rows(start, fall + 2 * RATE_HZ + OVERLAP)
        if len(kin_ref) < 4:  # too late to matter
            return True
        rows, strongest = start + np.arange(len(kin_ref)), cost == _LEVELS[-1][1]
        for release in (latest,) if strongest else sorted({(onset + fall) // 2, fall, latest}):
            yield timeline.progress("Assisting")
            costs = np.where(rows < release, cost, np.inf)
            checkpoint, ref = tracked.replan(start, kin_ref, costs, table["assisted"])
            stop = latest if strongest else max(release + RATE_HZ * 3 // 4, latest)
            tried = ref.rows(0, min(stop, fall + RATE_HZ) - start)
            trace, tracking_errors = tracked.attempt(
                timeline.controllers[0], checkpoint, tried, start, limit
            )
            enough = limit if release == latest else table["search"]["off_course_m"]
            if len(trace.qpos) == len(tried.qpos) and tracking_errors[-1] < enough:
                tracked.adopt(start, ref)
                timeline.commit(start, trace)
                return True
    return False
