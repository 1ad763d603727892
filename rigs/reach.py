"""Bend limbs so that their ends follow given paths (closed-form two-bone inverse kinematics)."""

import numpy as np

from .. import presets
from . import joints, quat
from .body import Body
from .footwork import Path
from .poses import Poses, assemble


def reach(body: Body, poses: Poses, paths: tuple[Path, ...]) -> Poses:
    """`poses` with each limb turned and bent as little as brings its end onto its path."""
    quats = poses.quats.copy()
    for limb, path in zip(body.limbs, paths, strict=True):
        if not path.pull.any():
            continue
        top, middle, end = (poses.places[:, link] for link in (limb.upper, limb.middle, limb.end))
        goal = end + path.pull[:, None] * (path.place - end) - top
        knee = body.links[limb.middle].joint
        axis = quat.rotate(quats[:, limb.upper], quat.rotate(knee.neutral, knee.axes[0]))
        bend = quat.about(
            axis, _extra_bend(middle - top, end - middle, axis, quat.norm(goal), body.span(limb))
        )
        swing = quat.between(middle - top + quat.rotate(bend, end - middle), goal)
        if limb.sole:  # the knee turns with the foot
            twist = quat.dot(quat.log(quat.mul(path.turn, quat.inv(quats[:, limb.end]))), quat.UP)
            swing = quat.mul(
                quat.about(quat.unit(goal), 0.5 * twist * quat.unit(goal)[:, 2]), swing
            )
            quats[:, limb.toe] = quat.mul(
                path.turn, joints.to_rotation(body.links[limb.toe].joint, path.toe[:, None])
            )
        fix = quat.log(quat.mul(path.turn, quat.inv(quats[:, limb.end])))
        ends = [limb.end] if limb.sole else body.below(limb.end)
        quats[:, ends] = quat.mul(quat.exp(path.pull[:, None] * fix)[:, None], quats[:, ends])
        quats[:, limb.upper] = quat.mul(swing, quats[:, limb.upper])
        quats[:, limb.middle] = quat.mul(swing, quat.mul(bend, quats[:, limb.middle]))
    return assemble(body, poses.places[:, 0], quats)


def _extra_bend(
    upper: np.ndarray, lower: np.ndarray, axis: np.ndarray, distance: np.ndarray, longest: float
) -> np.ndarray:
    """The turn of `lower` about `axis` after which the two segments span `distance`."""
    soft = (
        presets.load("tracking")["feet"]["soft"] * longest
    )  # ease into full stretch, so that the joint does not snap straight
    distance = longest - soft * np.logaddexp(0, (longest - distance) / soft)
    a, b = quat.across(upper, axis), quat.across(lower, axis)
    now = np.arctan2(quat.dot(quat.cross(a, b), axis), quat.dot(a, b))
    flat = distance**2 - quat.dot(upper + lower, axis) ** 2
    cosine = (flat - quat.dot(a, a) - quat.dot(b, b)) / (2 * quat.norm(a) * quat.norm(b))
    return np.arccos(np.clip(cosine, -0.95, 1)) - now
