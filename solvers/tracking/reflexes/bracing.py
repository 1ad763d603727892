"""The posture in which a humanoid meets a surface, from whichever side that comes."""

import numpy as np

from .... import presets
from ....rigs.body import postures
from ....rigs.body.model import Body
from ....rigs.math import quat


class Braces:
    """Blends the postures of `[fall]` in reactions.toml.

    Attributes:
        spine, chest: The spine's links, and that which carries the arms.
        arms: (nq,) whether a coordinate is an arm's.
    """

    def __init__(self, body: Body) -> None:
        table, poser = presets.load("reactions")["fall"], postures.Poser(body)
        front, back, left = (postures.posture(table[x]) for x in ("front", "back", "left"))
        poses = poser.qpos(np.array([postures.mirrored(left), front, left, back, 0 * front]))
        owners = np.repeat(range(len(body.links)), [x.stop - x.start for x in body.coordinates])
        self._legs, self.arms = (
            np.isin(owners, [link for limb in limbs for link in body.below(limb.upper)])
            for limbs in (body.legs, body.arms)
        )
        self._sides, self._straight = poses[:4], poses[4]
        self.spine = [i for i, x in enumerate(body.links) if x.part == "spine"]
        self.chest = max(self.spine, default=0)
        self._upright = quat.inv(poser.straight[self.chest])

    def seen(self, way: np.ndarray, quats: np.ndarray) -> np.ndarray:
        """A world vector as right, ahead and up of the chest, given the links' `quats` (L, 4)."""
        return quat.unrotate(quat.mul(quats[self.chest], self._upright), way)

    def toward(self, way: np.ndarray, quats: np.ndarray, buckle: float = 1.0) -> np.ndarray:
        """(nq,) for a surface that lies that `way`, with that share of the legs' bend.

        Its quaternions are not of unit length.
        """
        right, ahead, _ = self.seen(way, quats)
        shares = np.maximum([right, ahead, -right, -ahead], 0) ** 2 + 1e-3
        pose = shares @ self._sides / shares.sum()
        return pose + (buckle - 1) * self._legs * (pose - self._straight)
