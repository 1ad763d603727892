"""Rung 4: the gentlest and shortest outside help that saves a take."""

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.signals import RATE_HZ
from .course import OVERLAP, Course

# How long before the trouble began help may start, in seconds, and its cost in the QP.
_LADDER = ((0.0, 300.0), (0.3, 150.0), (0.6, 30.0), (1.0, 3.0), (1.5, 0.1))
STRONGEST = _LADDER[-1][1]
_STEADY_M = 0.2


def rescue(course: Course, onset: int, fall: int) -> Steps[None]:
    """Redo, with assist, the steps that went off course at `onset` and ended at `fall`."""
    table, controller = presets.load("tracking"), course.controllers[0]
    check = min(fall + RATE_HZ, course.steps)
    for lead_s, cost in _LADDER:
        start = max(onset - round(lead_s * RATE_HZ), course.floor)
        draft = course.draft.rows(start, check + OVERLAP + RATE_HZ)
        rows = start + np.arange(len(draft))
        for release in sorted(
            {(onset + fall) // 2, fall, fall + RATE_HZ // 2}
            if cost > STRONGEST
            else {fall + RATE_HZ // 2}
        ):
            yield course.progress("Assisting")
            if len(draft) < 4:
                checkpoint, ref = course.trace.rows(start), course.ref.rows(start, course.steps)
                ref.assist[:] = cost
            else:
                checkpoint, ref = course.replan(
                    start, draft, np.where(rows < release, cost, np.inf), table["assisted"]
                )
            tried = ref.rows(
                0, min(max(release + RATE_HZ * 3 // 4, fall + RATE_HZ // 4), check) - start
            )
            trace = controller.follow(
                checkpoint, tried, course.pushes, start, np.inf if cost == STRONGEST else _STEADY_M
            )
            calm = (
                trace.trouble[-1] < table["search"]["off_course_m"]
                or release >= fall + RATE_HZ // 2
            )
            if cost == STRONGEST or (len(trace.qpos) == len(tried.qpos) and calm):
                course.adopt(start, ref)
                course.commit(
                    start,
                    trace.rows(
                        0,
                        min(len(trace.qpos), max(release - start, 2) + 1)
                        if cost == STRONGEST
                        else None,
                    ),
                )
                return
