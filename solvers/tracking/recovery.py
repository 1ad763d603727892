"""Detours: catch a push with other footwork, planned afresh from where the body truly is."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.math import quat
from ...rigs.math.signals import RATE_HZ
from ...rigs.motion.kinematic_reference import KinematicReference
from ...rigs.motion.recovery_steps import Footwork, rework
from .centroidal import FEET
from .controller import FALLEN, Controller, Trace
from .layout import COM_VEL, Reference
from .tracked_body import TrackedBody

LENGTH = 3 * RATE_HZ
"""Steps that a detour plans."""
TRIAL = round(1.6 * RATE_HZ)
"""Of those, the steps that are tried out and kept."""
_ROUND = 8  # trials between two rankings
_ON_PATH_M, _STRIDE_M = 0.05, 0.3


@dataclass(frozen=True)
class Detour:
    """Footwork from step `start`, with its kinematic reference and its plan.

    Attributes:
        checkpoint: The one row from which the simulation goes on.
        worst: The largest tracking error of its trial, m.
        cost: As in `try_footwork`.
    """

    start: int
    footwork: Footwork
    kin_ref: KinematicReference
    ref: Reference
    checkpoint: Trace
    worst: float
    cost: float


def _sample(rng: np.random.Generator, plain: Footwork) -> Footwork:
    tempos = (rng.uniform(0.9, 2.1), rng.uniform(0.8, 1.7))
    swings = tuple(rng.uniform((0.16, 0.2, 0.25), (0.32, 0.38, 0.38)))
    return Footwork(
        tempos=tempos,
        foot=int(rng.integers(2)),
        delay_s=rng.uniform(0.01, 0.1),
        swings_s=swings,
        pause_s=rng.uniform(0, 0.1),
        count=4,
        jolt=plain.jolt,
        bow=rng.uniform(0.15, 0.45),
        crossing=rng.uniform(0, 1.5),
    )


def _perturb(footwork: Footwork, rng: np.random.Generator) -> Footwork:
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


def try_footwork(
    tracked: TrackedBody, start: int, controller: Controller, footwork: Footwork
) -> Detour:
    """Plan `footwork` from step `start`, and simulate its first TRIAL steps.

    Its cost is mean(e²) + e_last² + 0.1·mean(s²). e is the tracking error, which counts as
    1.5·FALLEN on the steps after a fall. s is the links' mean distance, seen from the pelvis,
    between the plan and the unchanged kinematic reference. Both are in metres for an adult.
    """
    base = tracked.kin_ref.rows(start, start + LENGTH)
    kin_ref = rework(tracked.body, base, footwork)
    costs = presets.load("tracking")["detour"] | {"crossing": footwork.crossing}
    checkpoint, ref = tracked.replan(start, kin_ref, costs=costs)
    tried = ref.rows(0, TRIAL)
    trace, simulated = tracked.attempt(controller, checkpoint, tried, start)
    tracking_errors = np.full(len(tried.qpos), 1.5 * FALLEN)
    tracking_errors[: len(simulated)] = np.nan_to_num(simulated, nan=FALLEN)
    places = base.poses.places
    pose_error = quat.norm(ref.places - places + places[:, :1]).mean(1) / tracked.body.size
    cost = np.mean(tracking_errors**2) + tracking_errors[-1] ** 2 + 0.1 * np.mean(pose_error**2)
    return Detour(
        start, footwork, kin_ref, ref, trace.rows(0, 1), tracking_errors.max(), float(cost)
    )


def find_detour(
    tracked: TrackedBody, start: int, tries: int, rng: np.random.Generator
) -> Steps[Detour]:
    """The best of up to `tries` kinds of footwork from step `start`; a good one ends it."""
    table, body = presets.load("tracking"), tracked.body
    to_come = tracked.pushes[start : start + 30, :, :2].sum((0, 1)) / body.mass / RATE_HZ
    x, y = tracked.errors[start, COM_VEL : COM_VEL + 2] + to_come
    plain = Footwork(jolt=(x, y, 0.0))

    found: list[Detour] = []
    options = [plain, *(_sample(rng, plain) for _ in range(_ROUND - 1))]
    while len(found) < tries:
        found += yield from tracked.timeline.explore(partial(try_footwork, tracked, start), options)
        found.sort(key=lambda detour: detour.cost)
        if found[0].worst < table["search"]["off_course_m"]:
            break
        options = [
            _perturb(found[i % 3].footwork, rng) if i < 5 else _sample(rng, plain)
            for i in range(_ROUND)
        ]
    return found[0]


def return_to_path(tracked: TrackedBody, step: int) -> bool:
    """Plan calm steps back, if the plan has the feet off the clip's path at `step`."""
    state, tables = tracked.ref.planned[step], presets.load("tracking")
    away = quat.norm(state[FEET].reshape(2, 2)) / tracked.body.size
    if away.max() < _ON_PATH_M:
        return False
    footwork = Footwork(foot=int(away.argmax()), count=2 + int(away.max() / _STRIDE_M * 2))
    kin_ref = rework(tracked.body, tracked.kin_ref.rows(step, step + LENGTH), footwork)
    costs = tables["detour"] | tables["homeward"]
    relaxed = {
        name: costs[name] / max(1, away.max() / (2 * _STRIDE_M)) ** 2 for name in ("place", "foot")
    }
    tracked.kin_ref.paste(step, kin_ref)
    tracked.adopt(step, tracked.plan(step, kin_ref, state, costs=costs | relaxed))
    return True
