"""Detours: catch a push with other footwork, planned afresh from where the body truly is."""

from dataclasses import dataclass, replace

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs import quat
from ...rigs.draft import Draft
from ...rigs.signals import RATE_HZ
from ...rigs.steps import Footwork, rework
from .controller import FALLEN, Controller, Trace
from .course import Course
from .layout import Reference

LENGTH = 3 * RATE_HZ
"""Steps that a detour plans."""
_TRIAL = round(1.6 * RATE_HZ)  # of which these are tried out
_ROUND = 8


@dataclass(frozen=True)
class Detour:
    """Footwork, its draft and plan from step `start`, and how it went."""

    start: int
    footwork: Footwork
    draft: Draft
    ref: Reference
    trace: Trace
    cost: float


def _guess(rng: np.random.Generator, arms: float) -> Footwork:
    tempos = (rng.uniform(0.9, 2.1), rng.uniform(0.8, 1.7))
    swings = tuple(rng.uniform((0.16, 0.2, 0.25), (0.32, 0.38, 0.38)))
    return Footwork(tempos, int(rng.integers(2)), rng.uniform(0.01, 0.1), swings, rng.uniform(0, 0.1), 6, arms, rng.uniform(-0.2, 0.15))


def _vary(footwork: Footwork, rng: np.random.Generator) -> Footwork:
    first, second = np.clip(footwork.tempos * np.exp(0.12 * rng.standard_normal(2)), 0.6, 2.6)
    swings = np.clip(footwork.swings_s * np.exp(0.15 * rng.standard_normal(len(footwork.swings_s))), 0.14, 0.45)
    delay, pause = np.clip([footwork.delay_s, footwork.pause_s] + 0.025 * rng.standard_normal(2), (0.01, -0.06), 0.2)
    return replace(footwork, tempos=(first, second), delay_s=delay, swings_s=tuple(swings), pause_s=pause, apart_m=min(footwork.apart_m + 0.05 * rng.standard_normal(), 0.15))


def find_detour(course: Course, start: int, tries: int, rng: np.random.Generator) -> Steps[Detour]:
    """The best of up to `tries` kinds of footwork from step `start`; the search ends at a good one."""
    table, body = presets.load("tracking"), course.body
    base = course.draft.rows(start, start + LENGTH)
    upright = base.poses.places - base.poses.places[:, :1]
    jolt = quat.norm(course.trace.error[start, 3:5] + course.pushes[start : start + 30, :2].sum(0) / body.mass / RATE_HZ)
    arms = float(np.clip(jolt, 0.2, 0.9))

    def attempt(controller: Controller, footwork: Footwork) -> Detour:
        draft = rework(body, base, footwork)
        checkpoint, ref = course.replan(start, draft, costs=table["detour"] | {"apart_m": footwork.apart_m})
        tried = ref.rows(0, _TRIAL)
        trace = controller.follow(checkpoint, tried, course.pushes, start)
        troubles = np.pad(np.nan_to_num(trace.trouble, nan=FALLEN), (0, len(tried.qpos) - len(trace.qpos)), constant_values=1.5 * FALLEN)
        strayed = quat.norm(ref.places - upright).mean(1) / body.size
        return Detour(start, footwork, draft, ref, trace, float(np.mean(troubles**2) + troubles[-1] ** 2 + 0.1 * np.mean(strayed**2)))

    found: list[Detour] = []
    options = [Footwork(arms=arms), *(_guess(rng, arms) for _ in range(_ROUND - 1))]
    while len(found) < tries:
        found += yield from course.explore(attempt, options)
        found.sort(key=lambda detour: detour.cost)
        if found[0].trace.trouble.max() < table["search"]["off_course_m"]:
            break
        options = [_vary(found[i % 3].footwork, rng) if i < 5 else _guess(rng, arms) for i in range(_ROUND)]
    return found[0]
