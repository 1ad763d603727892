"""Stand a capture upright on a floor that keeps its height, and let its feet hold there."""

from dataclasses import replace

import numpy as np

from ... import presets
from ..body.figure import Figure
from ..body.model import Body
from ..body.poses import on_bones
from ..body.soles import rest_vertical
from ..math import quat, signals
from ..motion.cycles import treadmill
from ..motion.supports import Finder, find_rests
from ..skeleton.clip import ANKLE
from ..skeleton.sim_frame import Motion
from .levelling import Footing

_TABLE = presets.load("cleanup")["level"]
_LOOKS_PER_S = 30
_LEAST_S = 0.3  # of standing, from which anything can be told


def grounded(figure: Figure, body: Body, noisy: bool) -> tuple[Motion, dict[str, float]]:
    """A biped's motion without its world's lean and drift, and the figures of those.

    One that rests on anything above the floor is left as it is. Only a `noisy` one has its travel
    corrected by its feet: in any other, the path may be what its author wants.
    """
    motion = figure.motion
    found: dict[str, float] = {}
    frames, stride = np.arange(len(motion.heads)), max(round(motion.fps / _LOOKS_PER_S), 1)
    rows, rate_hz = frames[::stride], motion.fps / stride
    if len(rows) < 8:
        return motion, found
    belt = treadmill(motion, figure.joints[0], figure.feet, body.size)
    belt *= not noisy or quat.norm(belt) > _TABLE["speed_m_per_s"]  # or it is only the drift

    def footing(moving: Motion) -> Footing:
        poses = on_bones(body, moving, rows)
        places = poses.places + belt * rows[:, None, None] / motion.fps
        return Footing(body, replace(poses, places=places), rate_hz)

    def on_frames(x: np.ndarray) -> np.ndarray:
        return signals.sample(x, np.minimum(frames / stride, len(rows) - 1))

    stance = footing(motion)
    if stance.seconds < max(_LEAST_S, 0.1 * len(rows) / rate_hz):
        return motion, found
    # A capture that is noisy is likelier to lean, and more so if its height wanders.
    odds = _TABLE["noisy_odds" if noisy else "odds"]
    if noisy and np.std(stance.floor()) > _TABLE["wandering_m"] * body.size:
        odds = _TABLE["wandering_odds"]
    lean = stance.lean(odds) if not belt.any() else np.zeros(2)
    degrees = float(np.degrees(np.arctan(quat.norm(lean))))
    likely = _TABLE["least_deg"] < degrees < _TABLE["most_deg"]
    if likely and _is_borne_out(figure, body, rows, stance, lean, noisy):
        pivot = np.average(stance.points, axis=0, weights=stance.weights)
        motion = _turned(motion, quat.between(np.append(-lean, 1), quat.UP), pivot)
        found["tilt_deg"], stance = degrees, footing(motion)
    steps = quat.norm(np.diff(motion.heads[rows, figure.joints[0], :2], axis=0))
    resolved = np.median(steps) < _TABLE["resolved_m"] * body.size  # or no frames show a foot still
    if noisy and resolved and not belt.any() and stance.weights.mean() > _TABLE["standing"]:
        slips = stance.smooth(stance.slips * [1, 1, 0], _TABLE["slip_hz"], stance.weights + 1e-3)
        moved = on_frames(np.cumsum(slips, axis=0) - slips[0]) / rate_hz
        motion = replace(motion, heads=motion.heads - moved[:, None])
        found["slip_mm_per_s"] = 1000 * float(quat.norm(slips).mean()) / body.size
        stance = footing(motion)
    heights = stance.floor()
    heights -= np.median(heights)
    drift = float(np.sqrt(np.average(heights**2, weights=stance.weights))) / body.size
    drifting = motion
    if drift > _TABLE["least_drift_m"] * (1 - noisy):
        motion = replace(motion, heads=motion.heads - on_frames(heights)[:, None, None] * quat.UP)
        found["floor_drift_mm"] = 1000 * drift
    if found:
        floor = float(np.median(stance.floor()))
        finder, level = (Finder(body, on_bones(body, x, rows), rate_hz) for x in (drifting, motion))
        if finder.climbs(finder.bearing()) or find_rests(level, floor)[1]:
            return figure.motion, {}
    return motion, found


def righted(figure: Figure) -> Motion:
    """A biped's motion with any lean taken out that is too great for its soles to be found.

    Its feet tell that, where both keep still: their plane is the floor's. The body must stand
    square on that plane too, or it is only on a slope, on its toes or against a wall.
    """
    motion, roles = figure.motion, figure.roles
    if not roles or None in roles.toes or roles.hocks or not roles.upright:
        return motion
    stride = max(round(motion.fps / 10), 1)
    heads = motion.heads[::stride] / figure.size
    ankles, toes = heads[:, [leg[ANKLE] for leg in roles.legs]], heads[:, list(roles.toes)]
    speeds = quat.norm(np.diff(ankles, axis=0)) * motion.fps / stride
    if len(still := np.flatnonzero(speeds.max(1) < _TABLE["speed_m_per_s"] * 1.5)) < 3:
        return motion
    middle = (ankles + toes).mean(1)[still] / 2
    line = quat.unit(np.median(quat.unit(heads[still, roles.head or roles.chest] - middle), axis=0))
    if not _TABLE["gross_deg"][0] < np.degrees(np.arccos(line[2])) < _TABLE["gross_deg"][1]:
        return motion
    insteps = quat.unit(toes - ankles)[still].mean(1)
    across = quat.unit(quat.across((ankles[:, 1] - ankles[:, 0])[still], quat.unit(insteps)))
    flat = quat.rotate(quat.about(across, np.radians(_TABLE["instep_deg"])), insteps)
    normal = quat.unit(np.median(quat.unit(quat.cross(across, flat)), axis=0))
    if quat.norm(normal - line) > 0.55 * quat.norm(line - quat.UP):
        return motion
    return _turned(motion, quat.between(line, quat.UP), middle.mean(0) * figure.size)


def _turned(motion: Motion, turn: np.ndarray, pivot: np.ndarray) -> Motion:
    heads = pivot + quat.rotate(turn, motion.heads - pivot)
    return replace(motion, heads=heads, quats=quat.mul(turn, motion.quats))


def _is_borne_out(
    figure: Figure, body: Body, rows: np.ndarray, stance: Footing, lean: np.ndarray, noisy: bool
) -> bool:
    """Whether the feet agree with a `lean` (2,), which the body's balance alone may suggest.

    They must not stand level, going by the rest pose. In a clip without noise they must also stand
    for a while, and come down on a plane that leans so. If they stay in too small a place to show
    one, the lean must be slight and last throughout, unlike that of a bow or a rest on a wall.
    """
    motion = figure.motion
    rest, feet = motion.skeleton.rest, [body.bones[x] for x in body.feet]
    own = quat.unrotate(quat.from_matrix(rest[feet, :3, :3]), rest_vertical(rest, figure.legs))
    ups, size = quat.rotate(motion.quats[rows][:, feet], own), float(quat.norm(lean))
    within = max(np.radians(_TABLE["flat_deg"]), _TABLE["flat_share"] * size)
    if np.average(ups[..., 2].max(1) > np.cos(within), weights=stance.weights) > 0.5:
        return False
    if noisy:
        return True
    plane, way = stance.by_footfalls(), lean / size
    rise, spread = plane.lean @ way, np.sqrt(way @ np.linalg.solve(plane.information, way))
    if stance.seconds < _TABLE["stood_s"] or rise - size > max(2 * spread, 0.5 * size):
        return False  # too few footfalls; or a real slope
    if rise > max(_TABLE["sure"] * spread, 0.4 * size):
        return True
    stands = stance.weights > 0.5 * stance.weights.mean()
    flatter = ups[np.arange(len(ups)), ups[..., 2].argmax(1)][stands]
    tipped = np.median(-flatter[:, :2], axis=0)
    stood = np.median(flatter[:, 2]) > _TABLE["as_at_rest"]
    level = stood and quat.norm(tipped) + np.radians(_TABLE["flat_deg"]) < quat.norm(tipped - lean)
    steady = (stance.by_halves() @ way).min() > _TABLE["steady"] * size
    slight = size < np.radians(_TABLE["slight_deg"])
    return bool(slight and steady and not level)
