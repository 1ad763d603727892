"""Generated props, for demos and tests: a lamp, a broom and a chain of rods."""

import numpy as np

from ..skeleton.clip import Clip, Skeleton
from .mannequin import Spheres, still, tapered

_RADII = {"shade": (0.035, 0.1), "brush": (0.03, 0.09)}


def chain(names: list[str], joints: list[tuple[float, float]], seconds: float, fps: float) -> Clip:
    """A chain of bones through points (y, z), at rest."""
    points = np.pad(joints, ((0, 0), (1, 0)))
    bones = {name: (["", *names][i], points[i], points[i + 1]) for i, name in enumerate(names)}
    return still(bones, seconds, fps)


def lamp(seconds: float, fps: float = 30.0) -> Clip:
    """A desk lamp, 0.6 m tall, that faces -Y."""
    joints = [(0, 0), (0, 0.07), (0.16, 0.32), (-0.04, 0.57), (-0.18, 0.52)]
    return chain(["base", "lower", "upper", "shade"], joints, seconds, fps)


def broom(seconds: float, fps: float = 30.0) -> Clip:
    """A broom that stands on its handle at the height of a hand, and leans a little."""
    return chain(["handle", "brush"], [(0, 1), (-0.11, 2.1), (-0.135, 2.35)], seconds, fps)


def rods(seconds: float, fps: float = 30.0) -> Clip:
    """Two rods of 1 m that hang from 2.3 m up."""
    return chain(["upper", "lower"], [(0, 2.3), (0.02, 1.3), (0.04, 0.3)], seconds, fps)


def flesh(skeleton: Skeleton) -> list[tuple[int, Spheres]]:
    """For each bone of one of these, the spheres whose hull it carries."""
    bones = zip(skeleton.names, skeleton.lengths, strict=True)
    shapes = tapered(skeleton, [_RADII.get(x, (0.018 + 0.015 * long,) * 2) for x, long in bones])
    if skeleton.names[0] == "base":
        angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        rim = [(np.array([0.125 * np.cos(x), 0.012, 0.125 * np.sin(x)]), 0.012) for x in angles]
        shapes[0] = 0, [*rim, (np.array([0, skeleton.lengths[0] - 0.02, 0]), 0.025)]
    return shapes
