"""Detours: catch a push with other footwork, planned afresh from where the body truly is."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs import quat
from ...rigs.draft import Draft
from ...rigs.signals import RATE_HZ
from ...rigs.steps import Footwork, rework
from .centroidal import FEET
from .controller import FALLEN, Controller, Trace
from .course import Course
from .layout import Reference

LENGTH = 3 * RATE_HZ
"""Steps that a detour plans."""
TRIAL = round(1.6 * RATE_HZ)
"""Of those, the steps that are tried out and kept."""
_ROUND = 8
_HOME_M, _STRIDE_M = 0.05, 0.3


@dataclass(frozen=True)
class Detour:
    """Footwork, its draft and plan from step `start`, and its `worst` trouble."""

    start: int
    footwork: Footwork
    draft: Draft
    ref: Reference
    checkpoint: Trace
    worst: float
    cost: float


def _guess(rng: np.random.Generator, plain: Footwork) -> Footwork:
    tempos = (rng.uniform(0.9, 2.1), rng.uniform(0.8, 1.7))
    swings = tuple(rng.uniform((0.16, 0.2, 0.25), (0.32, 0.38, 0.38)))
    return Footwork(
        tempos,
        int(rng.integers(2)),
        rng.uniform(0.01, 0.1),
        swings,
        rng.uniform(0, 0.1),
        4,
        plain.jolt,
        rng.uniform(0.15, 0.45),
        rng.uniform(0, 1.5),
    )


def _vary(footwork: Footwork, rng: np.random.Generator) -> Footwork:
    first, second = np.clip(footwork.tempos * np.exp(0.12 * rng.standard_normal(2)), 0.6, 2.6)
    swings = np.clip(
        footwork.swings_s * np.exp(0.15 * rng.standard_normal(len(footwork.swings_s))), 0.14, 0.45
    )
    delay, pause = np.clip(
        [footwork.delay_s, footwork.pause_s] + 0.025 * rng.standard_normal(2), (0.01, -0.06), 0.2
    )
    return replace(
        footwork,
        tempos=(first, second),
        delay_s=delay,
        swings_s=tuple(swings),
        pause_s=pause,
        crossing=abs(footwork.crossing + 0.2 * rng.standard_normal()),
    )


def try_footwork(course: Course, start: int, controller: Controller, footwork: Footwork) -> Detour:
    """Plan `footwork` from step `start`, and simulate its first steps."""
    base = course.draft.rows(start, start + LENGTH)
    draft = rework(course.body, base, footwork)
    checkpoint, ref = course.replan(
        start, draft, costs=presets.load("tracking")["detour"] | {"crossing": footwork.crossing}
    )
    tried = ref.rows(0, TRIAL)
    trace, met = course.attempt(controller, checkpoint, tried, start)
    troubles = np.full(len(tried.qpos), 1.5 * FALLEN)
    troubles[: len(met)] = np.nan_to_num(met, nan=FALLEN)
    strayed = (
        quat.norm(ref.places - base.poses.places + base.poses.places[:, :1]).mean(1)
        / course.body.size
    )
    cost = np.mean(troubles**2) + troubles[-1] ** 2 + 0.1 * np.mean(strayed**2)
    return Detour(start, footwork, draft, ref, trace.rows(0, 1), troubles.max(), float(cost))


def find_detour(course: Course, start: int, tries: int, rng: np.random.Generator) -> Steps[Detour]:
    """The best of up to `tries` kinds of footwork from step `start`; a good one ends it."""
    table, body = presets.load("tracking"), course.body
    x, y = (
        course.errors[start, 3:5]
        + course.pushes[start : start + 30, :, :2].sum((0, 1)) / body.mass / RATE_HZ
    )
    plain = Footwork(jolt=(x, y, 0.0))

    found: list[Detour] = []
    options = [plain, *(_guess(rng, plain) for _ in range(_ROUND - 1))]
    while len(found) < tries:
        found += yield from course.line.explore(partial(try_footwork, course, start), options)
        found.sort(key=lambda detour: detour.cost)
        if found[0].worst < table["search"]["off_course_m"]:
            break
        options = [
            _vary(found[i % 3].footwork, rng) if i < 5 else _guess(rng, plain)
            for i in range(_ROUND)
        ]
    return found[0]


def head_home(course: Course, step: int) -> bool:
    """Plan calm steps back, if the plan has the feet off the clip's path at `step`."""
    state, tables = course.ref.planned[step], presets.load("tracking")
    away = quat.norm(state[FEET].reshape(2, 2)) / course.body.size
    if away.max() < _HOME_M:
        return False
    footwork = Footwork(foot=int(away.argmax()), count=2 + int(away.max() / _STRIDE_M * 2))
    draft = rework(course.body, course.draft.rows(step, step + LENGTH), footwork)
    costs = tables["detour"] | tables["homeward"]
    unhurried = {
        name: costs[name] / max(1, away.max() / (2 * _STRIDE_M)) ** 2 for name in ("place", "foot")
    }
    course.draft.paste(step, draft)
    course.adopt(step, course.plan(step, draft, state, costs=costs | unhurried))
    return True
