"""Rung 4: the gentlest and shortest outside help that saves a take."""

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs import quat, signals
from ...rigs.body import Body
from ...rigs.draft import Draft
from ...rigs.signals import RATE_HZ
from .course import OVERLAP, Course
from .layout import Reference

# How long before the trouble began help may start, in seconds; its cost in the QP; and the most
# trouble that is accepted under it, in metres.
_LADDER = ((0.0, 300.0, 0.2), (0.3, 150.0, 0.2), (0.6, 30.0, 0.2), (1.0, 3.0, 0.2), (1.5, 0.1, 2.0))
_HOLDING_COST = 3.0


def where_impossible(body: Body, draft: Draft, ref: Reference) -> np.ndarray:
    """(T,) as `Reference.assist`: help wherever physics alone took the plan far from the draft."""
    table, wanted = presets.load("tracking")["search"], draft.poses.places
    bent = signals.smooth(quat.norm(ref.places - wanted + wanted[:, :1]).mean(1), 0.5, order=1)
    shifted = quat.norm(ref.qpos[:, :3] - wanted[:, 0])
    near = (bent < table["bent_m"] * body.size) & (shifted < table["shifted_m"] * body.size)
    return np.where(signals.envelope(1.0 - near, 0.5) > 0, _HOLDING_COST, np.inf)


def rescue(course: Course, onset: int, fall: int) -> Steps[bool]:
    """Redo, with assist, the steps from `onset` of trouble to past `fall`; false if none helps."""
    table, line = presets.load("tracking"), course.line
    latest = fall + RATE_HZ // 2
    for lead_s, cost, limit in _LADDER:
        start = max(onset - round(lead_s * RATE_HZ), line.floor)
        draft = course.draft.rows(start, fall + 2 * RATE_HZ + OVERLAP)
        if len(draft) < 4:  # too late to matter
            return True
        rows, strongest = start + np.arange(len(draft)), cost == _LADDER[-1][1]
        for release in (latest,) if strongest else sorted({(onset + fall) // 2, fall, latest}):
            yield line.progress("Assisting")
            costs = np.where(rows < release, cost, np.inf)
            checkpoint, ref = course.replan(start, draft, costs, table["assisted"])
            stop = latest if strongest else max(release + RATE_HZ * 3 // 4, latest)
            tried = ref.rows(0, min(stop, fall + RATE_HZ) - start)
            trace, troubles = course.attempt(line.controllers[0], checkpoint, tried, start, limit)
            enough = limit if release == latest else table["search"]["off_course_m"]
            if len(trace.qpos) == len(tried.qpos) and troubles[-1] < enough:
                course.adopt(start, ref)
                line.commit(start, trace)
                return True
    return False
