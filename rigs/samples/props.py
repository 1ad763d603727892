"""Generated props, for demos and tests: a lamp, a broom and a chain of rods."""

import numpy as np

from ..skeleton.clip import Clip, Skeleton
from .mannequin import pose_clip, skeleton_of

Shapes = list[tuple[int, list[tuple[np.ndarray, float]]]]
_RADII = {"shade": (0.035, 0.1), "brush": (0.03, 0.09)}


def _still(names: list[str], joints: list[tuple[float, float]], seconds: float, fps: float) -> Clip:
    """A chain through points (y, z)."""
    points = np.pad(joints, ((0, 0), (1, 0)))
    bones = {name: (["", *names][i], points[i], points[i + 1]) for i, name in enumerate(names)}
    return pose_clip(skeleton_of(bones), np.tile(points[0], (round(seconds * fps) + 1, 1)), {}, fps)


def lamp(seconds: float, fps: float = 30.0) -> Clip:
    """A desk lamp, 0.6 m tall, that faces -Y."""
    joints = [(0, 0), (0, 0.07), (0.16, 0.32), (-0.04, 0.57), (-0.18, 0.52)]
    return _still(["base", "lower", "upper", "shade"], joints, seconds, fps)


def broom(seconds: float, fps: float = 30.0) -> Clip:
    """A broom that stands on its handle at the height of a hand, and leans a little."""
    return _still(["handle", "brush"], [(0, 1), (-0.11, 2.1), (-0.135, 2.35)], seconds, fps)


def rods(seconds: float, fps: float = 30.0) -> Clip:
    """Two rods of 1 m that hang from 2.3 m up."""
    return _still(["upper", "lower"], [(0, 2.3), (0.02, 1.3), (0.04, 0.3)], seconds, fps)


def flesh(skeleton: Skeleton) -> Shapes:
    """For each bone of one of these, the spheres whose hull it carries."""
    shapes: Shapes = []
    for bone, (name, length) in enumerate(zip(skeleton.names, skeleton.lengths, strict=True)):
        radii = _RADII.get(name, (0.018 + 0.015 * length,) * 2)
        spheres = [
            (np.array([0, at, 0]), radius) for at, radius in zip((0, length), radii, strict=True)
        ]
        if name == "base":
            angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
            spheres = [
                (np.array([0.125 * np.cos(x), 0.012, 0.125 * np.sin(x)]), 0.012) for x in angles
            ]
            spheres.append((np.array([0, length - 0.02, 0]), 0.025))
        shapes.append((bone, spheres))
    return shapes
