"""Masses, inertias and collision shapes of links, from the proportions in human.toml."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ... import presets
from ..math import quat
from ..skeleton.clip import HIP, SHOULDER
from ..skeleton.roles import Roles
from ..skeleton.sim_frame import Motion
from .model import Capsule

_NO_SPREAD = np.zeros(3)
_MOST_CAPSULES = 8  # of one link of the trunk
_TRUNK_HALF_WIDTH_M, _TRUNK_HALF_DEPTH_M = 0.16, 0.11


class LinkGeometry(NamedTuple):
    """The last fields of a `Link`. A humanoid's masses are shares of the body's."""

    mass: float
    centre: np.ndarray
    inertia: np.ndarray
    shapes: tuple[Capsule, ...]


def _lump(
    share: float, centre: np.ndarray, frame: np.ndarray, gyration: np.ndarray, spread: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The mass, centre and inertia of a lump: m (R diag(k²) Rᵀ + (|d|² I − d dᵀ) / 12).

    Args:
        share: m, as a share of the body's mass.
        centre: Its centre of mass in metres, shape (3,).
        frame: R, the quaternion of its principal axes.
        gyration: k, the radii of gyration about those axes in metres, shape (3,).
        spread: d, a segment along which it is spread evenly, in metres, shape (3,).
    """
    axes = quat.to_matrix(frame)
    rod_inertia = (spread @ spread * np.eye(3) - np.outer(spread, spread)) / 12
    return share, centre, share * ((axes * gyration**2) @ axes.T + rod_inertia)


def rod(
    part: str, start: np.ndarray, end: np.ndarray, size: float, girth: float = 1.0
) -> LinkGeometry:
    """The mass and capsule of a part that runs from `start` to `end` in its link's frame.

    The capsule lies within those ends, unless they are less than 2.1 radii apart. `girth` scales
    its radius, and its square the mass.
    """
    profile = presets.load("human")["parts"][part]
    along, radius = quat.unit(end - start + 1e-9), profile["radius_m"] * size * girth
    length = max(float(quat.norm(end - start)), 2.1 * radius)
    frame = quat.from_axes(np.eye(3)[np.abs(along).argmin()], along)
    crosswise, lengthwise = profile["gyration"]
    gyration = length * np.array([crosswise, crosswise, lengthwise])
    centre = start + profile["centre"] * (end - start)
    lump = _lump(profile["share"] * girth**2, centre, frame, gyration, _NO_SPREAD)
    capsule = Capsule(start + radius * along, start + (length - radius) * along, radius)
    return LinkGeometry(*lump, (capsule,))


def trunk(motion: Motion, roles: Roles, spine: list[int], size: float) -> dict[int, LinkGeometry]:
    """The masses and capsules of the simulated `spine` bones (pelvis first), by bone.

    The trunk runs from between the hips, through the spine's joints, to between the shoulders.
    Its mass is spread evenly along that line.
    """
    parts, heads = presets.load("human")["parts"], motion.heads
    hips = [heads[:, leg[HIP]] for leg in roles.legs]
    shoulders = [heads[:, arm[SHOULDER]] for arm in roles.arms] or hips
    bottom = (hips[0] + hips[1]) / 2
    top = (shoulders[0] + shoulders[1]) / 2
    if not roles.arms:
        top = bottom + 0.45 * size * quat.UP if roles.head is None else heads[:, roles.head]
    ends = [bottom, *(heads[:, bone] for bone in spine[1:]), top]
    lengths = [max(float(quat.norm(b - a).mean()), 0.04 * size) for a, b in pairwise(ends)]
    total, share = sum(lengths), parts["pelvis"]["share"] + parts["spine"]["share"]
    width, depth = _TRUNK_HALF_WIDTH_M * size, _TRUNK_HALF_DEPTH_M * size
    found = {}
    for index, bone in enumerate(spine):
        start, end = (motion.local(bone, x).mean(0) for x in ends[index : index + 2])
        left, right = hips if index < len(spine) / 2 else shoulders
        side, up = (
            quat.unrotate(motion.quats[:, bone], x).mean(0) for x in (left - right, top - bottom)
        )
        frame = quat.from_axes(side, up)
        across = np.array([depth, width, np.hypot(width, depth)]) / 2
        along = end - start
        if quat.norm(along) < lengths[index] / 2:  # a slice of no thickness has no valid inertia
            along = lengths[index] * quat.rotate(frame, quat.UP)
        lump = _lump(share * lengths[index] / total, (start + end) / 2, frame, across, along)
        radius = parts["spine" if index else "pelvis"]["radius_m"] * size
        spread = quat.rotate(frame, np.array([1.0, 0, 0])) * (0.85 * width - radius)
        count = min(max(1, round(lengths[index] / (1.4 * radius))), _MOST_CAPSULES)
        middles = start + np.outer((np.arange(count) + 0.5) / count, end - start)
        capsules = tuple(Capsule(x - spread, x + spread, radius) for x in middles)
        found[bone] = LinkGeometry(*lump, capsules)
    return found
