"""Bring back to a still, level floor a motion that was keyed on the scene's own ground."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import gaussian_filter1d

from ..math import quat, signals
from ..skeleton.clip import ANKLE, HIP, KNEE, Chain
from ..skeleton.sim_frame import Motion
from .ground import Ground

Legs = tuple[Chain, ...]
_FLIGHT_S, _PUSH_S = 0.22, 0.4
_STRAIGHT = 0.25  # of the thigh: a knee this near its leg's line has no sure plane


def _foot_speeds(feet: np.ndarray, fps: float) -> tuple[np.ndarray, np.ndarray]:
    """The speeds (F, N) of `feet` (F, N, 3), and (F,) the least of them."""
    speeds = quat.norm(np.gradient(feet, axis=0)) * fps
    return speeds, speeds.min(1)


def _steps(motion: Motion) -> np.ndarray:
    return np.round(np.arange(len(motion.heads)) * signals.RATE_HZ / motion.fps).astype(int)


def dismount(motion: Motion, legs: Legs, ground: Ground) -> Motion:
    """The motion relative to a keyed solid, if its feet already keep still on one.

    The solid's motion since the first frame is undone: p ← x₀ + q₀ q⁻¹·(p − x), for its position
    x and orientation q. That is kept if it cuts the slowest foot's mean speed below 60%.
    """
    ankles = [leg[ANKLE] for leg in legs]
    world = _foot_speeds(motion.heads[:, ankles], motion.fps)[1]
    for solid in ground.solids:
        if solid.walkable and solid.moves and not solid.mass:
            place, frame = solid.frame(_steps(motion))
            back = quat.mul(frame[0], quat.inv(frame))[:, None]
            heads = place[0] + quat.rotate(back, motion.heads - place[:, None])
            if _foot_speeds(heads[:, ankles], motion.fps)[1].mean() < 0.6 * world.mean():
                return replace(motion, heads=heads, quats=quat.mul(back, motion.quats))
    return motion


def through_flights(
    smoothed: np.ndarray, offsets: np.ndarray, aloft: np.ndarray, rate_hz: float
) -> np.ndarray:
    """A body's `smoothed` offsets (T, K), changed so that each long flight keeps a free arc.

    There they go at a steady rate between the feet's own `offsets` (T, K). That rate is gained and
    lost on the ground, as by a deeper crouch.
    """
    out, ease, last = smoothed.copy(), round(_PUSH_S * rate_hz), len(aloft) - 1
    for start, stop in signals.runs(aloft):
        if start - 1 > 0 and stop < last and stop - start > _FLIGHT_S * rate_hz:
            knots = np.clip([start - 1 - ease, start - 1, stop, stop + ease], 0, last)
            values, rates = out[knots], np.gradient(out, axis=0)[knots]
            values[1:3] = offsets[knots[1:3]]
            rates[1:3] = (values[2] - values[1]) / (stop - start + 1)
            rows = np.arange(knots[0], knots[3])
            out[rows] = CubicHermiteSpline(knots, values, rates)(rows)
    return out


def _in_stance(feet: np.ndarray, fps: float, size: float) -> np.ndarray:
    """(F, N) where `feet` (F, N, 3) stand."""
    speeds, least = _foot_speeds(feet, fps)
    return (speeds < 0.25 * size + least[:, None]) & (speeds < np.median(speeds, axis=0) + 1e-6)


def off_its_slope(motion: Motion, legs: Legs, size: float) -> tuple[Motion, float]:
    """The motion made level, if it was keyed on an even slope; and the rise for each metre."""
    feet = motion.heads[:, [leg[ANKLE] for leg in legs]]
    footprints, travel = feet[_in_stance(feet, motion.fps, size)], (feet[-1] - feet[0]).mean(0)[:2]
    if quat.norm(travel) < 1.5 * size:
        return motion, 0.0
    slope, height = np.polyfit(footprints[:, :2] @ quat.unit(travel), footprints[:, 2], 1)
    ground = Ground(height=height - 0.07 * size, gradient=tuple(slope * quat.unit(travel)))
    level = flatten(motion, legs, ground, size) if abs(slope) > 0.04 else None
    return (level, float(slope)) if level else (motion, 0.0)


def flatten(motion: Motion, legs: Legs, ground: Ground, size: float) -> Motion | None:
    """The motion on a floor at zero, if its feet already follow the ground's height; else None.

    The feet follow the ground if their heights in stance vary, and subtracting the ground's at
    least halves the standard deviation. The body is then lowered by the smoothed mean height of
    the footholds. Each foot is lowered by its own, and the ground's tilt is taken out of it.
    """
    feet, steps = motion.heads[:, [leg[ANKLE] for leg in legs]], _steps(motion)[:, None]
    still, under = _in_stance(feet, motion.fps, size), ground.under(feet, steps)[0]
    spread = feet[still, 2].std()
    if spread < 0.025 * size or (feet[..., 2] - under)[still].std() > 0.5 * spread:
        return None
    around = 0.02 * size * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    heights = ground.under(feet[:, :, None] + around, steps[..., None])[0]
    gradients = (heights[..., :2] - heights[..., 2:]) / (0.04 * size)
    gradients *= (quat.norm(gradients) < 0.7)[..., None]
    surfaces = [
        signals.bridge(np.column_stack([under[:, i], gradients[:, i]]), still[:, i])
        for i in range(len(legs))
    ]
    rise = gaussian_filter1d(np.mean(surfaces, axis=0)[:, 0], 0.1 * motion.fps, mode="nearest")
    lowest = (np.array(surfaces)[..., 0].T * still).sum(1) / still.sum(1).clip(1)
    aloft = (feet[..., 2] - under).min(1) > np.median((feet[..., 2] - under)[still]) + 0.1 * size
    footing = signals.bridge(lowest[:, None], still.any(1))[:, 0]
    rise = through_flights(rise, footing, aloft, motion.fps)
    heads, quats = motion.heads - rise[:, None, None] * quat.UP, motion.quats.copy()
    for leg, surface in zip(legs, surfaces, strict=True):
        ankle = heads[:, leg[ANKLE]].copy()
        bend_to(heads, quats, leg, goal := ankle + (rise - surface[:, 0])[:, None] * quat.UP)
        untilt = quat.between(np.column_stack([-surface[:, 1:], np.ones(len(goal))]), quat.UP)
        foot = motion.skeleton.subtree(leg[ANKLE])
        offsets = heads[:, foot] - ankle[:, None]
        heads[:, foot] = goal[:, None] + quat.rotate(untilt[:, None], offsets)
        quats[:, foot] = quat.mul(untilt[:, None], quats[:, foot])
    return replace(motion, heads=heads, quats=quats)


def bend_to(
    heads: np.ndarray, quats: np.ndarray, leg: Chain, goal: np.ndarray, hinged: bool = False
) -> None:
    """Bend a leg in a motion's `heads` and `quats`, for its ankle to be at `goal` (F, 3).

    If `hinged`, a knee that is nearly straight bends the way that it usually does.
    """
    hip, knee, ankle = (heads[:, bone].copy() for bone in leg)
    out = quat.across(knee - hip, quat.unit(ankle - hip))
    if hinged:
        usual = quat.unit(quat.unrotate(quats[:, leg[HIP]], out).mean(0))
        lacking = (_STRAIGHT * quat.norm(knee - hip) - quat.norm(out)).clip(0)
        out += 3 * lacking[:, None] * quat.rotate(quats[:, leg[HIP]], usual)
    heads[:, leg[KNEE]] = bent = _knee_for(hip, knee, ankle, goal, out)
    quats[:, leg[HIP]] = quat.mul(quat.between(knee - hip, bent - hip), quats[:, leg[HIP]])
    quats[:, leg[KNEE]] = quat.mul(quat.between(ankle - knee, goal - bent), quats[:, leg[KNEE]])


def _knee_for(
    hip: np.ndarray, knee: np.ndarray, ankle: np.ndarray, goal: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """The knee's position (F, 3), toward `out`, that puts the ankle at `goal`.

    By the law of cosines it lies (d² + a² − b²) / 2d along the line from the hip to the goal,
    for a thigh a, a shin b and a distance d. Out of reach, the thigh lies along that line.
    """
    thigh, shin, span = (quat.norm(x) for x in (knee - hip, ankle - knee, goal - hip))
    line = quat.unit(goal - hip)
    along = np.minimum((span**2 + thigh**2 - shin**2) / (2 * span), thigh)
    out = quat.unit(quat.across(out, line))
    return hip + along[:, None] * line + np.sqrt(thigh**2 - along**2)[:, None] * out
