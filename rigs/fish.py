"""A generated creature with a long tail, for demos and tests that need no outside file."""

import numpy as np

from . import quat
from .clip import Clip
from .mannequin import pose_clip, skeleton_of


def glide(seconds: float, fps: float = 30.0) -> Clip:
    """A stiff fish, 1.5 m long, that weaves along -Y half a metre up. Its tail starts at "tail.1"."""
    x, y, z = np.eye(3)
    joints = np.outer(np.cumsum([0, *np.geomspace(0.26, 0.1, 7)]), y)
    bones = {"body": ("", 0 * y, -0.4 * y), "head": ("body", -0.3 * y, -0.55 * y)}
    for i in range(1, len(joints)):
        bones[f"tail.{i}"] = (f"tail.{i - 1}" if i > 1 else "body", joints[i - 1], joints[i])
    for name, side in (("fin.L", x), ("fin.R", -x)):
        bones[name] = ("body", 0.1 * side - 0.2 * y, 0.36 * side - 0.05 * z)
    times = np.arange(round(seconds * fps) + 1) / fps
    yaw = 0.5 * np.sin(1.3 * times)
    root = 0.6 * z + np.cumsum(quat.rotate(quat.about(z, yaw), -0.9 * y), axis=0) / fps
    return pose_clip(skeleton_of(bones), root, {"body": quat.about(z, yaw)}, fps)
