"""Bend limbs so that their ends follow given paths (closed-form two-bone inverse kinematics)."""

import numpy as np

from . import joints, quat
from .body import Body, Limb
from .footwork import Path
from .poses import Poses, assemble

LONGEST = 0.997
"""The share of its full length to which a limb is stretched: a straight knee cannot be steered."""


def span(body: Body, limb: Limb) -> float:
    """The farthest that the ankle or wrist is put from the hip or shoulder, metres."""
    return LONGEST * float(quat.norm(body.links[limb.middle].offset) + quat.norm(body.links[limb.end].offset))


def shortfall(body: Body, poses: Poses, paths: list[Path]) -> np.ndarray:
    """(T,) metres by which the body must sink for every planted limb to reach its path."""
    drops = [np.zeros(len(poses.places))]
    for limb, path in zip(body.limbs, paths, strict=True):
        gap = poses.places[:, limb.upper] - path.place
        level = np.maximum(span(body, limb) ** 2 - quat.dot(gap[:, :2], gap[:, :2]), (0.5 * gap[:, 2]) ** 2)
        drops.append((gap[:, 2] - np.sqrt(level)) * path.planted.any(1))
    return np.max(drops, axis=0)


def reach(body: Body, poses: Poses, paths: list[Path]) -> Poses:
    """`poses` with each limb turned and bent as little as brings its end onto its path."""
    quats = poses.quats.copy()
    for limb, path in zip(body.limbs, paths, strict=True):
        if not path.pull.any():
            continue
        top, middle, end = (poses.places[:, link] for link in (limb.upper, limb.middle, limb.end))
        goal = end + path.pull[:, None] * (path.place - end) - top
        knee = body.links[limb.middle].joint
        axis = quat.rotate(quats[:, limb.upper], quat.rotate(knee.neutral, knee.axes[0]))
        bend = quat.about(axis, _extra_bend(middle - top, end - middle, axis, quat.norm(goal), span(body, limb)))
        swing = quat.between(middle - top + quat.rotate(bend, end - middle), goal)
        if limb.sole:  # the knee turns with the foot
            twist = quat.dot(quat.log(quat.mul(path.turn, quat.inv(quats[:, limb.end]))), quat.UP)
            swing = quat.mul(quat.about(quat.unit(goal), 0.5 * twist * quat.unit(goal)[:, 2]), swing)
            quats[:, limb.end] = path.turn
            quats[:, limb.toe] = quat.mul(path.turn, joints.to_rotation(body.links[limb.toe].joint, path.toe[:, None]))
        quats[:, limb.upper] = quat.mul(swing, quats[:, limb.upper])
        quats[:, limb.middle] = quat.mul(swing, quat.mul(bend, quats[:, limb.middle]))
    return assemble(body, poses.places[:, 0], quats)


def _extra_bend(upper: np.ndarray, lower: np.ndarray, axis: np.ndarray, distance: np.ndarray, longest: float) -> np.ndarray:
    """The turn of `lower` about `axis` after which the two segments span `distance`."""
    soft = 0.004 * longest  # ease into full stretch, so that the joint does not snap straight
    distance = longest - soft * np.logaddexp(0, (longest - distance) / soft)
    a, b = quat.across(upper, axis), quat.across(lower, axis)
    now = np.arctan2(quat.dot(quat.cross(a, b), axis), quat.dot(a, b))
    flat = distance**2 - quat.dot(upper + lower, axis) ** 2
    cosine = (flat - quat.dot(a, a) - quat.dot(b, b)) / (2 * quat.norm(a) * quat.norm(b))
    return np.arccos(np.clip(cosine, -0.95, 1)) - now
