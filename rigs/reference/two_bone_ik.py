"""Bend limbs so that their ends follow given paths (closed-form two-bone inverse kinematics)."""

from dataclasses import replace

import numpy as np

from ... import presets
from ..body import joints
from ..body.model import BEND, Body, Limb
from ..body.poses import Poses, assemble, from_qpos, to_qpos, toe_angles
from ..math import quat, signals
from .limb_paths import LimbPath

_LOW_M, _SHIFT_HZ = 0.05, 5.0


def reach(body: Body, poses: Poses, paths: tuple[LimbPath, ...]) -> Poses:
    """`poses` with each limb bent and swung so that its end is on its path.

    The target is end + pull · (place − end). The middle joint bends until the limb spans the
    distance to it, and the smallest rotation at the hip or shoulder then aims the limb. A leg
    with a sole also twists about that line, by half of its foot's change of yaw if it is upright.
    The last link's orientation moves toward the path's by the share `pull`.
    """
    quats = poses.quats.copy()
    for limb, path in zip(body.limbs, paths, strict=False):
        if not path.pull.any():
            continue
        top, middle, end = (poses.places[:, link] for link in (limb.upper, limb.middle, limb.end))
        goal = end + path.pull[:, None] * (path.place - end) - top
        if limb.hock >= 0:
            end = _open_hock(body, limb, poses, quat.norm(goal), quats)
        axis = _bending_axis(body, limb.middle, quats)
        spanned = _saturated(quat.norm(goal), body.span(limb), body.margin)
        bend = quat.about(axis, _extra_bend(middle - top, end - middle, axis, spanned))
        swing = quat.between(middle - top + quat.rotate(bend, end - middle), goal)
        if limb.sole:  # the knee turns with the foot
            twist = quat.dot(quat.difference(path.turn, quats[:, limb.end]), quat.UP)
            line = quat.unit(goal)
            swing = quat.mul(quat.about(line, 0.5 * twist * line[:, 2]), swing)
            toes = joints.to_rotation(body.links[limb.toe].joint, path.toe[:, None])
            quats[:, limb.toe] = quat.mul(path.turn, toes)
        correction = path.pull[:, None] * quat.difference(path.turn, quats[:, limb.end])
        ends = [limb.end] if limb.sole else body.below(limb.end)
        quats[:, ends] = quat.mul(quat.exp(correction)[:, None], quats[:, ends])
        quats[:, limb.upper] = quat.mul(swing, quats[:, limb.upper])
        for link in range(limb.middle, limb.end):
            quats[:, link] = quat.mul(swing, quat.mul(bend, quats[:, link]))
    return assemble(body, poses.places[:, 0], quats)


def with_ends_at(body: Body, poses: Poses, places: np.ndarray) -> Poses:
    """`poses` with the first N limbs' ends at `places` (T, N, 3), and turned as they were."""
    never, paths = np.zeros(len(places), bool), []
    for limb, place in zip(body.limbs, places.swapaxes(0, 1), strict=False):
        toe = toe_angles(body, poses, limb) if limb.sole else 0.0
        paths.append(LimbPath.level(place, poses.quats[:, limb.end], never, toe))
    return reach(body, poses, tuple(paths))


def above_floor(body: Body, poses: Poses) -> Poses:
    """`poses` with each leg bent just enough to lift its foot out of a floor at zero."""
    lows, places = poses.spheres(body)[..., 2], poses.places[:, body.feet]
    for number in range(len(body.legs)):
        places[:, number, 2] -= lows[:, body.owners == number].min(1).clip(max=0)
    return with_ends_at(body, poses, places)


def on_keyed_ends(body: Body, poses: Poses, ends: np.ndarray) -> Poses:
    """`poses` with the feet, and any hands, at `ends` (T, N, 3), as on a rig whose limbs stretch.

    Where a leg falls short of a foot that is low, the pelvis comes nearer to it.
    """
    ankles = ends[:, : len(body.legs)]
    short = ankles - with_ends_at(body, poses, ankles).places[:, body.feet]
    low = np.exp((ankles[..., 2].min(0) - ankles[..., 2]) / (_LOW_M * body.size))[..., None]
    shift = signals.smooth((low * short).sum(1) / low.sum(1).clip(1), _SHIFT_HZ)[:, None]
    ends = np.hstack([ankles, ends[:, len(body.legs) :] + shift])
    moved = with_ends_at(body, replace(poses, places=poses.places + shift), ends)
    return from_qpos(body, to_qpos(body, moved))


def _bending_axis(body: Body, link: int, quats: np.ndarray) -> np.ndarray:
    """(T, 3) the world axis of a link's hinge."""
    joint, parent = body.links[link].joint, body.links[link].parent
    return quat.rotate(quats[:, parent], quat.rotate(joint.neutral, joint.axes[BEND]))


def _open_hock(
    body: Body, limb: Limb, poses: Poses, distance: np.ndarray, quats: np.ndarray
) -> np.ndarray:
    """Open the hock in `quats`, if the knee alone cannot span `distance`; return the ankle."""
    knee, hock, ankle = (poses.places[:, link] for link in (limb.middle, limb.hock, limb.end))
    thigh, most = body.segments(limb)
    wanted = np.maximum(quat.norm(ankle - knee), np.minimum(distance / 0.98 - thigh, most))
    axis = _bending_axis(body, limb.hock, quats)
    straight = float(quat.norm(hock - knee).max() + quat.norm(ankle - hock).max())
    wanted = _saturated(wanted, straight, body.margin)
    bend = quat.about(axis, _extra_bend(hock - knee, ankle - hock, axis, wanted))
    quats[:, limb.hock] = quat.mul(bend, quats[:, limb.hock])
    return hock + quat.rotate(bend, ankle - hock)


def _saturated(distance: np.ndarray, longest: float, margin: float) -> np.ndarray:
    """The distances d, eased into the longest span D so that no joint snaps straight.

    That is D − s log(1 + exp((D − d) / s)), with s = soft · margin · D.
    """
    soft = presets.load("tracking")["feet"]["soft"] * margin * longest
    return longest - soft * np.logaddexp(0, (longest - distance) / soft)


def _extra_bend(
    upper: np.ndarray, lower: np.ndarray, axis: np.ndarray, distance: np.ndarray
) -> np.ndarray:
    """The further bend (T,), in radians, after which two segments span `distance`.

    With a and b the parts of the segments across the axis, the law of cosines gives the angle θ
    from a to b:

        cos θ = (d² − ((u + l)·n)² − |a|² − |b|²) / (2 |a| |b|), clipped to [−0.95, 1].

    The result is θ less the present angle.

    Args:
        upper: u, from the hip or shoulder to the middle joint, in metres, shape (T, 3).
        lower: l, from there to the ankle or wrist, shape (T, 3).
        axis: n, the unit hinge axis in the same frame, shape (T, 3).
        distance: d, shape (T,).
    """
    a, b = quat.across(upper, axis), quat.across(lower, axis)
    now = np.arctan2(quat.dot(quat.cross(a, b), axis), quat.dot(a, b))
    in_plane = distance**2 - quat.dot(upper + lower, axis) ** 2
    cosine = (in_plane - quat.dot(a, a) - quat.dot(b, b)) / (2 * quat.norm(a) * quat.norm(b))
    return np.arccos(np.clip(cosine, -0.95, 1)) - now
