"""The outermost points of a rig's meshes, and where any pose of its bones puts them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .math import convex
from .scene.inputs import Skin

_DIRECTIONS = convex.sphere_points(96)


@dataclass(frozen=True)
class Surface:
    """Points that bones move by linear blend skinning.

    Attributes:
        points: (N, 3) at rest, in the armature's space.
        bones, weights: (N, K) the bones that move each, the strongest first; and their shares.
        rest: (B, 4, 4) all bones' rest matrices.
        is_skin: Whether they are of meshes, and not just joints.
    """

    points: np.ndarray
    bones: np.ndarray
    weights: np.ndarray
    rest: np.ndarray
    is_skin: bool = True

    @classmethod
    def of_joints(cls, rest: np.ndarray, bones: list[int]) -> "Surface":
        """The heads of those bones."""
        return cls(rest[bones, :3, 3], np.c_[bones], np.ones((len(bones), 1)), rest, False)

    @classmethod
    def of_skin(cls, rest: np.ndarray, skin: Skin) -> "Surface":
        """Of each bone's points, those that lie farthest in some direction."""
        kept = np.concatenate([x[outermost(skin.points[x])] for x in convex.grouped(skin.bones)])
        return cls(skin.points[kept], skin.movers[kept], skin.weights[kept], rest)

    def part(self, chosen: np.ndarray | slice) -> "Surface":
        """Some of its points."""
        points, bones, weights = (x[chosen] for x in (self.points, self.bones, self.weights))
        return replace(self, points=points, bones=bones, weights=weights)

    @cached_property
    def _blend(self) -> np.ndarray:
        """(4 B, N) each point in the space of each of its bones, times that bone's share."""
        points = np.column_stack([self.points, np.ones(len(self.points))])
        local = (np.linalg.inv(self.rest)[self.bones] @ points[:, None, :, None])[..., 0]
        blend = np.zeros((len(points), len(self.rest), 4), np.float32)
        for k, bones in enumerate(self.bones.T):
            blend[np.arange(len(points)), bones] += self.weights[:, k, None] * local[:, k]
        return blend.reshape(len(points), -1).T

    def along(self, matrices: np.ndarray, axis: int) -> np.ndarray:
        """(F, N) one coordinate of the points, under bone-to-world `matrices` (F, B, 3, 4)."""
        return matrices[:, :, axis].reshape(len(matrices), -1) @ self._blend

    def posed(self, matrices: np.ndarray) -> np.ndarray:
        """(F, N, 3) all three."""
        return np.stack([self.along(matrices, axis) for axis in range(3)], axis=-1)


def outermost(points: np.ndarray) -> np.ndarray:
    """The indices of those `points` (N, 3) that lie farthest in one of many directions.

    They are first stretched to be as wide every way, or a sole would have few on its edge.
    """
    centred = points - points.mean(0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    even = centred @ axes / np.sqrt(variances.clip(0) + 1e-4 * variances[-1] + 1e-30)
    return np.unique((even @ _DIRECTIONS.T).argmax(0))
