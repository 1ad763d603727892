"""A motion as signals that can be filtered one joint at a time."""

from dataclasses import dataclass, replace

import numpy as np

from ..math import quat
from ..skeleton.clip import Clip
from ..skeleton.sim_frame import Motion, to_sim_frame


@dataclass(frozen=True)
class JointSignals:
    """The N `bones` under a pelvis, which comes first, on the F frames of `motion`.

    With D a bone's rotation from its rest pose, its turn is D_parent⁻¹·D, as a BVH file has it.

    Attributes:
        parents: (N,) as indices into `bones`.
        turns: (F, N, 4) with no sign flips in time. The pelvis's is D itself.
        offsets: (F, N, 3) from each parent's head, turned by D_parent⁻¹, m. The pelvis's is its
            place in the world.
    """

    motion: Motion
    bones: list[int]
    parents: list[int]
    turns: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, motion: Motion, pelvis: int) -> "JointSignals":
        """Those of a motion."""
        bones = motion.skeleton.subtree(pelvis)
        parents = [0] + [bones.index(motion.skeleton.parents[bone]) for bone in bones[1:]]
        world = quat.mul(motion.quats[:, bones], quat.inv(_rest(motion, bones)))
        heads, above = motion.heads[:, bones], world[:, parents]
        turns = quat.relative(above, world)
        offsets = quat.unrotate(above, heads - heads[:, parents])
        turns[:, 0], offsets[:, 0] = world[:, 0], heads[:, 0]
        return cls(motion, bones, parents, quat.continuous(turns), offsets)

    def world_turns(self) -> np.ndarray:
        """(F, N, 4) each bone's D."""
        return quat.chained(self.parents, self.turns)

    def posed(self) -> Motion:
        """The motion that they give. Other bones stay as they were."""
        world, heads, quats = self.world_turns(), self.motion.heads.copy(), self.motion.quats.copy()
        places = quat.rotate(world[:, self.parents], self.offsets)
        places[:, 0] = self.offsets[:, 0]
        for index, parent in enumerate(self.parents[1:], 1):
            places[:, index] += places[:, parent]
        heads[:, self.bones] = places
        quats[:, self.bones] = quat.continuous(quat.mul(world, _rest(self.motion, self.bones)))
        return replace(self.motion, heads=heads, quats=quats)


def _rest(motion: Motion, bones: list[int]) -> np.ndarray:
    return quat.from_matrix(motion.skeleton.rest[bones, :3, :3])


def reposed(clip: Clip, motion: Motion) -> Clip:
    """The clip with its bones where `motion` has them, and with their own scales."""
    turn, old = motion.sim_frame.turn, to_sim_frame(clip, motion.sim_frame)
    change = quat.mul(quat.relative(turn, motion.quats), quat.relative(old.quats, turn))
    matrices = clip.matrices.copy()
    matrices[..., :3, :3] = quat.to_matrix(change) @ matrices[..., :3, :3]
    matrices[..., :3, 3] = motion.sim_frame.to_scene(motion.heads)
    return replace(clip, matrices=matrices)
