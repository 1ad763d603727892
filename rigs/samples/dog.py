"""A generated four-legged creature, for demos and tests that need no outside file."""

import numpy as np

from ..skeleton.clip import Clip, Skeleton
from .mannequin import Spheres, still, tapered

# Each bone's parent, the Y and Z of its head and of its tail, and its radius at those two ends.
_TRUNK = {
    "hips": ("", (0.3, 0.56), (0.08, 0.58), (0.095, 0.085)),
    "back": ("hips", (0.08, 0.58), (-0.12, 0.57), (0.085, 0.115)),
    "chest": ("back", (-0.12, 0.57), (-0.3, 0.58), (0.115, 0.11)),
    "neck": ("chest", (-0.3, 0.58), (-0.44, 0.72), (0.085, 0.06)),
    "head": ("neck", (-0.44, 0.72), (-0.63, 0.69), (0.075, 0.03)),
    "tail.1": ("hips", (0.36, 0.6), (0.48, 0.61), (0.03, 0.025)),
    "tail.2": ("tail.1", (0.48, 0.61), (0.6, 0.58), (0.025, 0.02)),
    "tail.3": ("tail.2", (0.6, 0.58), (0.71, 0.52), (0.02, 0.01)),
}
_LEGS = {
    "thigh": ("hips", (0.3, 0.53), (0.21, 0.34), (0.07, 0.04)),
    "shin": ("thigh", (0.21, 0.34), (0.35, 0.16), (0.04, 0.022)),
    "foot": ("shin", (0.35, 0.16), (0.31, 0.02), (0.022, 0.025)),
    "upper_arm": ("chest", (-0.28, 0.52), (-0.2, 0.33), (0.055, 0.035)),
    "forearm": ("upper_arm", (-0.2, 0.33), (-0.26, 0.11), (0.035, 0.022)),
    "hand": ("forearm", (-0.26, 0.11), (-0.29, 0.02), (0.022, 0.025)),
}
_HALF_WIDTH_M = 0.075


def flesh(skeleton: Skeleton) -> list[tuple[int, Spheres]]:
    """For each bone, the spheres whose hull it carries."""
    names = (name.rstrip("LR").rstrip(".") for name in skeleton.names)
    return tapered(skeleton, [(_TRUNK | _LEGS)[name][3] for name in names])


def stand(seconds: float, fps: float = 30.0) -> Clip:
    """A dog, 0.7 m high at the shoulder, that stands still and faces -Y."""
    bones = {
        name: (parent, np.array([0, *head]), np.array([0, *tail]))
        for name, (parent, head, tail, _) in _TRUNK.items()
    }
    for side, x in ((".L", _HALF_WIDTH_M), (".R", -_HALF_WIDTH_M)):
        for name, (parent, head, tail, _) in _LEGS.items():
            above = parent + side * (parent in _LEGS)
            bones[name + side] = above, np.array([x, *head]), np.array([x, *tail])
    return still(bones, seconds, fps)
