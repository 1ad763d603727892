"""Speed, cadence, flight and steps, measured from a take."""

from itertools import pairwise

import numpy as np

from ..rigs.body import poses
from ..rigs.body.poses import Poses
from ..rigs.math import quat, signals
from ..rigs.math.signals import RATE_HZ, STEP_S
from ..rigs.motion import footfalls
from .take import Take

_PROBE_M = 0.1  # over a contact sphere, from where the ground under it is looked for


def _moving(take: Take) -> Poses:
    """Its links on each control step: from its record, or else from its frames, travelling."""
    character, framed = take.body.character, take.body.poses
    if take.record is not None:
        return poses.from_qpos(character.body, take.record.qpos)
    times = np.arange(int((len(framed.places) - 1) / character.clip.fps * RATE_HZ) + 1) * STEP_S
    at = times * character.clip.fps
    quats = quat.sample(framed.quats, at)
    root = signals.sample(framed.places[:, 0], at) + times[:, None] * character.drift
    return poses.assemble(character.body, root, quats)


def _gaps(take: Take, moving: Poses) -> np.ndarray:
    """(T, limbs) how far each limb is over the ground, in metres for an adult."""
    body, ground = take.body.character.body, take.body.character.ground
    points, owners = moving.spheres(body), body.owners
    steps = np.arange(len(points))[:, None]
    gaps = points[..., 2] - ground.under(points + _PROBE_M * body.size * quat.UP, steps)[0]
    return np.column_stack([gaps[:, owners == i].min(1) for i in np.unique(owners)]) / body.size


def _speed(moving: Poses) -> float:
    """The pelvis's travel across the floor, from the first step to the last, over the time."""
    travel = moving.places[-1, 0, :2] - moving.places[0, 0, :2]
    return float(quat.norm(travel)) / ((len(moving.places) - 1) * STEP_S)


def flight_figures(take: Take) -> dict[str, float]:
    """The share of its time with no limb on the ground."""
    return {"flight_pct": 100 * footfalls.flight_share(_gaps(take, _moving(take)))}


def gait_figures(take: Take) -> dict[str, float]:
    """Of a take that goes straight on. The cadence is that of its first two legs."""
    moving = _moving(take)
    gaps = _gaps(take, moving)
    return {
        "speed_m_per_s": _speed(moving),
        "cadence_per_min": footfalls.cadence(gaps[:, :2], STEP_S),
        "cycle_frames": round(
            footfalls.stride_s(gaps[:, :2], STEP_S) * take.body.character.clip.fps
        ),
        "flight_pct": 100 * footfalls.flight_share(gaps),
    }


def step_figures(take: Take) -> dict[str, float]:
    """Means over a biped's steps, each from one foot's landing to the other's; 0 if it has none.

    A step's length is how far the landing foot is then ahead of the other's last footprint.
    """
    moving, body = _moving(take), take.body.character.body
    gaps, ankles = _gaps(take, moving), moving.places[:, body.feet, :2]
    landed = sorted(
        (x, foot) for foot in range(2) for x in footfalls.landings(gaps[:, foot], STEP_S)
    )
    steps: list[tuple[int, float, float]] = []
    for (before, other), (time, foot) in pairwise(landed):
        if foot != other:
            rows = np.round(np.array([before, time]) * RATE_HZ).astype(int).clip(max=len(gaps) - 1)
            way = quat.unit(np.diff(moving.places[rows, 0, :2], axis=0)[0])
            length = (ankles[rows[1], foot] - ankles[rows[0], other]) @ way
            steps.append((foot, time - before, length))
    feet, seconds, lengths = np.reshape(steps, (-1, 3)).T
    means = {
        "step_time_s": seconds,
        "step_length_m": lengths,
        "left_step_s": seconds[feet == 0],
        "right_step_s": seconds[feet == 1],
    }
    return {name: float(values.sum()) / max(len(values), 1) for name, values in means.items()}
