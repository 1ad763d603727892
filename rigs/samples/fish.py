"""Generated creatures with long tails, for demos and tests that need no outside file."""

import numpy as np

from ..math import quat
from ..skeleton.clip import Clip, Skeleton
from .mannequin import Spheres, frame_times, pose_clip, skeleton_of, tapered
from .props import chain


def flesh(skeleton: Skeleton) -> list[tuple[int, Spheres]]:
    """For each bone of the fish or the snake, the spheres whose hull it carries."""
    radii = {"body": (0.15, 0.13), "head": (0.135, 0.05)}
    radii |= dict.fromkeys(("fin.L", "fin.R"), (0.03, 0.01))
    radii |= {f"tail.{i + 1}": (0.15 - 0.0195 * i, 0.15 - 0.0195 * (i + 1)) for i in range(7)}
    taper = np.linspace(0.07, 0.025, len(skeleton.names) + 1)
    radii |= {f"link.{i + 1}": (taper[i], taper[i + 1]) for i in range(len(skeleton.names))}
    shapes = tapered(skeleton, [radii[name] for name in skeleton.names])
    for (bone, spheres), name, length in zip(shapes, skeleton.names, skeleton.lengths, strict=True):
        if name == "tail.7":
            spheres += [(np.array([0, 2.2 * length, z]), 0.006) for z in (-0.17, 0.17)]
        if name.startswith("fin"):
            behind = skeleton.rest[bone, 1, :3] * 0.14
            spheres.append((np.array([0, 0.4 * length, 0]) + behind, 0.006))
    return shapes


def snake(seconds: float, fps: float = 30.0) -> Clip:
    """A straight chain, 1.5 m long, that lies in the air. Its first bone's head leads along -Y."""
    joints = [(y, 0.6) for y in np.linspace(0, 1.5, 6)]
    return chain([f"link.{i}" for i in range(1, len(joints))], joints, seconds, fps)


def glide(seconds: float, fps: float = 30.0) -> Clip:
    """A stiff fish, 1.5 m long, that weaves along -Y in the air. Its tail starts at "tail.1"."""
    x, y, z = np.eye(3)
    joints = np.outer(np.cumsum([0, *np.geomspace(0.26, 0.1, 7)]), y)
    bones = {"body": ("", 0 * y, -0.4 * y), "head": ("body", -0.3 * y, -0.55 * y)}
    for i in range(1, len(joints)):
        bones[f"tail.{i}"] = (f"tail.{i - 1}" if i > 1 else "body", joints[i - 1], joints[i])
    for name, side in (("fin.L", x), ("fin.R", -x)):
        bones[name] = ("body", 0.1 * side - 0.2 * y, 0.36 * side - 0.05 * z)
    times = frame_times(seconds, fps)
    yaw = 0.5 * np.sin(1.3 * times)
    root = 0.6 * z + np.cumsum(quat.rotate(quat.about(z, yaw), -0.9 * y), axis=0) / fps
    return pose_clip(skeleton_of(bones), root, {"body": quat.about(z, yaw)}, fps)
