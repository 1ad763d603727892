"""Fit joints to a clip, and convert between a joint's coordinates and its rotation."""

from dataclasses import replace

import numpy as np

from ...base.jit import kernel
from ..math import quat, tuples
from ..math.tuples import dot, quadruple, triple
from .model import BEND, HIGH, LOW, Joint

MARGIN = np.radians(20)
"""Room beyond the clip's own range, for repairs and for balancing."""
SPARE = np.radians(5)
"""Room beyond a pose that a range is widened for, since a joint slows before its end."""
_UNUSED = np.radians(3)  # a side axis that turns less than this is left out
_OVERSTRETCH = 0.3  # radians; a joint that never bends further than this may be bent backward
_NO_AXES = np.zeros((0, 3))
FREE = Joint(quat.IDENTITY, _NO_AXES, np.zeros((0, 2)), np.zeros((3, 2)))
"""The pelvis's, which is unused."""


def fit_ball(
    relative: np.ndarray, neutral: np.ndarray, cone_deg: float, torques: np.ndarray | float
) -> Joint:
    """A ball joint about `neutral` whose range holds the rotations `relative` (F, 4).

    Its limit is the largest |log(neutral⁻¹ relative)| plus MARGIN, at least `cone_deg` and at
    most π. `torques` broadcast to `Joint.torques`.
    """
    used = quat.norm(quat.log(quat.relative(neutral, relative))).max()
    cone = min(max(np.radians(cone_deg), used + MARGIN), np.pi)
    return Joint(neutral, _NO_AXES, np.array([[0.0, cone]]), torques * np.ones((3, 2)))


def fit_hinge(
    relative: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
    guess: np.ndarray,
    bend_deg: list[float],
    torques: np.ndarray | float,
) -> Joint:
    """A knee or an elbow: zero when straight, with side and twist axes only if the clip uses them.

    The bending axis is the mean of the normals n = upper × (relative·lower), each weighted by
    |n|. Another axis is kept if the 95th percentile of its angle's magnitude is above 3°.

    Args:
        relative: The lower link's orientation in the upper link's frame, shape (F, 4).
        upper: The unit direction of the upper segment in its own frame.
        lower: The unit direction of the lower segment in its own frame.
        guess: The bending axis in the upper frame, for a clip that never bends the joint.
        bend_deg: The least range of bending.
        torques: They broadcast to `Joint.torques` (3, 2) of the bend, the side and the twist.
    """
    normals = quat.cross(upper, quat.rotate(relative, lower))
    axis = quat.unit((normals * quat.norm(normals)[:, None]).mean(0) + 1e-3 * guess)
    if axis @ guess < 0 and quat.norm(normals).max() < _OVERSTRETCH:
        axis = guess
    outer = quat.from_axes(axis, upper)
    inner = quat.from_axes(quat.unrotate(relative, axis).mean(0), lower)
    axes = quat.to_matrix(inner).T
    torques = torques * np.ones((3, 2))
    joint = Joint(quat.mul(outer, quat.inv(inner)), axes, np.zeros((3, 2)), torques)
    angles = to_coordinates(joint, relative)
    low, high = angles.min(0), angles.max(0)
    ranges = np.stack([low - MARGIN / 2, high + MARGIN / 2], axis=1)
    ranges[BEND] = (
        min(np.radians(bend_deg[0]), low[BEND]) - _UNUSED,
        max(np.radians(bend_deg[1]), high[BEND] + _UNUSED),
    )
    used = np.quantile(np.abs(angles), 0.95, axis=0) > _UNUSED
    used[BEND] = True
    return Joint(joint.neutral, axes[used], ranges[used], joint.torques[used])


def widened(joint: Joint, relative: np.ndarray) -> Joint:
    """With a range that holds the rotations `relative` (F, 4), and SPARE beyond them."""
    used = to_coordinates(joint, relative)
    used = used if len(joint.axes) else quat.norm(quat.log(used))[:, None]
    low = np.minimum(joint.ranges[:, LOW], used.min(0) - SPARE) if len(joint.axes) else [0.0]
    high = np.maximum(joint.ranges[:, HIGH], np.minimum(used.max(0) + SPARE, np.pi))
    return replace(joint, ranges=np.column_stack([low, high]))


@kernel
def _hinge_angles(axes: np.ndarray, turns: np.ndarray, angles: np.ndarray) -> None:
    first, z = triple(axes, 0, 0), triple(axes, len(axes) - 1, 0)
    x = tuples.along(first, z, -dot(first, z))
    x = tuples.scaled(x, 1 / np.sqrt(dot(x, x) + 1e-30))
    y = tuples.cross(z, x)
    for row in range(len(turns)):
        turn = quadruple(turns, row, 0)
        if len(axes) == 1:
            twist = 2 * np.arctan2(dot(triple(turns, row, 1), first), turn[0])
            angles[row, 0] = (twist + np.pi) % (2 * np.pi) - np.pi
            continue
        column, top = tuples.rotate(turn, z), tuples.rotate(tuples.inv(turn), x)
        angles[row, 1] = np.arcsin(min(max(dot(x, column), -1.0), 1.0))
        angles[row, 0] = np.arctan2(-dot(y, column), dot(z, column))
        angles[row, len(axes) - 1] = np.arctan2(-dot(top, y), dot(top, x))
        for i in range(len(axes) * (row > 0)):
            laps = np.floor((angles[row, i] - angles[row - 1, i]) / (2 * np.pi) + 0.5)
            angles[row, i] -= 2 * np.pi * laps


def to_coordinates(joint: Joint, relative: np.ndarray) -> np.ndarray:
    """Invert `to_rotation`, dropping any rotation about axes that the joint lacks.

    With r = neutral⁻¹ relative, a ball's coordinates are r, and a lone hinge's angle is the twist
    of r about its axis. Two or three hinges take intrinsic XYZ Euler angles of r, unwrapped in
    time, with X along the first axis and Z along the last.

    Args:
        joint: The joint.
        relative: The link's orientation in its parent's frame, shape (N, 4).

    Returns:
        A ball's quaternions, shape (N, 4), or the hinges' angles in radians, shape (N, H).
    """
    turns = quat.relative(joint.neutral, relative)
    if not len(joint.axes):
        return turns
    angles = np.empty((len(turns), len(joint.axes)))
    _hinge_angles(np.array(joint.axes, float, order="C"), np.ascontiguousarray(turns), angles)
    return angles


def to_rotation(joint: Joint, coordinates: np.ndarray) -> np.ndarray:
    """The link's orientation (N, 4) in its parent's frame, given the joint's coordinates.

    It is neutral q for a ball's quaternions q (N, 4), and neutral exp(θ₁a₁) ⋯ exp(θ_H a_H) for
    angles θ (N, H) in radians about the hinge axes a.
    """
    if not len(joint.axes):
        return quat.mul(joint.neutral, coordinates)
    turn = joint.neutral
    for axis, angle in zip(joint.axes, coordinates.T, strict=True):
        turn = quat.mul(turn, quat.about(axis, angle))
    return turn
