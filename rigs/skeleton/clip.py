"""An armature and its animation as plain arrays, and the checks that they are usable."""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...base.errors import PoiseError
from ..math import quat

MAX_BONES, MAX_FPS = 5000, 1000
HIP, KNEE, ANKLE = range(3)
"""A leg's three bones (thigh, shin, foot), by the joint at the head of each."""
SHOULDER = 0
"""The first of an arm's three bones (upper arm, forearm, hand)."""
Chain = tuple[int, int, int]
"""The three bones of a limb."""


@dataclass(frozen=True)
class Skeleton:
    """A tree of B bones. Each points along its own Y axis, as in Blender.

    Attributes:
        names: The bones' names.
        parents: Each bone's parent's index, or -1.
        rest: (B, 4, 4) rest matrices in the armature's space.
        lengths: (B,) head to tail, in the armature's units. Size things by `spans` instead.
        controls: The bones of a control rig that only move others, and are no part of the body.
        added: How many of the last bones are not the rig's own; see `stiff_limbs`.
        poses: (S, B, 4, 4) in the armature's space, from the rig's actions, if it has several.
        rigged: The parents that the rig has, if `parents` are those of its body's tree.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    rest: np.ndarray
    lengths: np.ndarray
    controls: frozenset[int] = frozenset()
    added: int = 0
    poses: np.ndarray | None = None
    rigged: tuple[int, ...] = ()

    @property
    def as_rigged(self) -> "Skeleton":
        """With the rig's own parents, unless bones were added."""
        if not self.rigged or self.added:
            return self
        return replace(self, parents=self.rigged, rigged=())

    @property
    def own(self) -> "Skeleton":
        """Without the bones that were `added`."""
        if not self.added:
            return self
        count = len(self.names) - self.added
        return Skeleton(*(x[:count] for x in (self.names, self.parents, self.rest, self.lengths)))  # type: ignore[arg-type]

    @cached_property
    def spans(self) -> np.ndarray:
        """(B,) each bone's length, as far as the heads bear it out, in the armature's units.

        glTF and FBX store no tails, and an importer's may be a hundred times too long. If the
        median bone is over 3 times as long as the way to its farthest child, all lengths are
        divided by that ratio. None may exceed both 1.5 times the way to its parent or farthest
        child, and a fifth of the diagonal of the box round the heads.
        """
        heads, parents = self.rest[:, :3, 3].astype(float), np.array(self.parents)
        onward = np.zeros(len(heads) + 1)
        steps = quat.norm(heads - heads[parents]) * (parents >= 0)
        np.maximum.at(onward, parents, steps)
        extent = float(quat.norm(np.ptp(heads, axis=0)))
        inner = np.flatnonzero(onward[:-1] > 1e-3 * extent)
        if not len(inner):
            return self.lengths
        ratio = float(np.median(self.lengths[inner] / onward[inner]))
        most = np.maximum(1.5 * np.maximum(onward[:-1], steps), extent / 5)
        return np.minimum(self.lengths / (ratio if ratio > 3 else 1.0), most)

    def lineage(self, bone: int) -> list[int]:
        """The bones from the root down to `bone`, both included."""
        chain = []
        while bone >= 0:
            chain.append(bone)
            bone = self.parents[bone]
        return chain[::-1]

    def below(self, ancestor: int, bone: int) -> list[int]:
        """The bones after `ancestor` on the way down to `bone`, which is included."""
        chain = self.lineage(bone)
        return chain[chain.index(ancestor) + 1 :]

    def nearest(self, bone: int, among: Container[int]) -> int:
        """The first of those that is met on the way up from `bone`, which may be itself; or -1."""
        return next((x for x in self.lineage(bone)[::-1] if x in among), -1)

    def subtree(self, top: int) -> list[int]:
        """`top` and all the bones under it, each after its parent."""
        found = [top]
        for bone in found:
            found += self.children[bone]
        return found

    @cached_property
    def children(self) -> list[list[int]]:
        """Each bone's children; the last entry, at −1, lists the bones that have no parent."""
        children: list[list[int]] = [[] for _ in range(len(self.parents) + 1)]
        for bone, parent in enumerate(self.parents):
            children[parent].append(bone)
        return children

    def is_chain(self, *bones: int) -> bool:
        """Whether each of `bones` lies under the one before it."""
        return all(a in self.lineage(b)[:-1] for a, b in pairwise(bones))

    def fork(self, *bones: int) -> int:
        """The lowest common ancestor of `bones`, which may be one of them; -1 if there is none."""
        levels = zip(*map(self.lineage, bones), strict=False)
        return [-1, *(level[0] for level in levels if len(set(level)) == 1)][-1]


@dataclass(frozen=True)
class Clip:
    """A skeleton's evaluated pose on F consecutive frames.

    Attributes:
        matrices: (F, B, 4, 4) bone to world, in the scene's units and axes.
        first_frame: The scene frame of row 0.
        fps: Frames per second.
        unit_m: What the scene says one of its units is, in metres.
        generated: Whether Poise made it, so that it has none of a capture's faults.
        placement: (4, 4) the armature's world matrix on the first frame, if that is known.
        sparse: Whether its keys lie several frames apart, as an animator's do.
        strips: Of how many NLA strips it is put together; at least one.
        key_frames: Those of its key poses, if it is blocking.
        joins: If its strips play in turn, the first and the last frame between each and the next.
        notes: What had to be assumed to read it from its file.
    """

    skeleton: Skeleton
    matrices: np.ndarray
    first_frame: int
    fps: float
    unit_m: float = 1.0
    generated: bool = False
    placement: np.ndarray | None = None
    sparse: bool = False
    strips: int = 1
    key_frames: tuple[int, ...] = ()
    joins: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def heads(self) -> np.ndarray:
        """(F, B, 3) world positions of the bones' heads."""
        return self.matrices[:, :, :3, 3].astype(float)

    def in_poses(self, poses: np.ndarray) -> "Clip":
        """The rig where it stands, in other `poses` (S, B, 4, 4) of the armature's space."""
        placement = np.eye(4) if self.placement is None else self.placement
        return replace(self, matrices=(placement @ poses).astype(self.matrices.dtype))

    @property
    def surveyed(self) -> "Clip":
        """The rig in its skeleton's `poses`; or without those, this clip."""
        return self if self.skeleton.poses is None else self.in_poses(self.skeleton.poses)

    @property
    def at_rest(self) -> "Clip":
        """A few frames of its rest pose."""
        return self.in_poses(np.tile(self.skeleton.rest, (4, 1, 1, 1)))

    def sampled(self, count: int = 24) -> "Clip":
        """Evenly spaced frames, without the first twentieth, which may hold a calibration pose."""
        rows = np.linspace(len(self.matrices) // 20, len(self.matrices) - 1, count).astype(int)
        return replace(self, matrices=self.matrices[rows])

    def tail(self, bone: int) -> np.ndarray:
        """(F, 3) world positions of one bone's tail."""
        return self.heads[:, bone] + self.matrices[:, bone, :3, 1] * self.skeleton.spans[bone]

    def distance(self, a: int, b: int) -> float:
        """The median distance between two bones' heads, in the scene's units."""
        return float(np.median(quat.norm(self.heads[:, a] - self.heads[:, b])))


class ClipNote(str):
    """A note on how a clip moves, which does not hold for other motion of the same body."""


def check_numbers(clip: Clip) -> None:
    """Refuse a clip that is too short or holds a pose that is not a number."""
    if len(clip.matrices) < 2:
        raise PoiseError(
            "The animation has only one frame. Key at least two frames, or choose a longer range."
        )
    refuse_nan(clip)


def refuse_nan(clip: Clip) -> None:
    """Refuse a clip that holds a pose that is not a number."""
    lost = ~np.isfinite(clip.matrices).all((2, 3))
    _refuse(clip, lost, "is not a number (NaN)", "Delete or correct its keys there")


def check_scale(clip: Clip, bones: list[int]) -> None:
    """Refuse a clip in which one of `bones` is scaled to nothing along some axis."""
    axes = clip.matrices[:, bones, :3, :3].astype(float)
    x, y, z = (axes[..., i] for i in range(3))
    flat = np.zeros(clip.matrices.shape[:2], bool)
    flat[:, bones] = np.abs(quat.dot(x, quat.cross(y, z))) <= 1e-9 * np.abs(axes).max() ** 3
    _refuse(clip, flat, "has zero scale", "Give the bone and the armature a scale other than 0")


def _refuse(clip: Clip, bad: np.ndarray, cause: str, remedy: str) -> None:
    if bad.any():
        row, bone = np.argwhere(bad)[0]
        name = clip.skeleton.names[bone]
        raise PoiseError(
            f"The pose of bone '{name}' {cause} on frame {clip.first_frame + row}. {remedy}."
        )


def drop_lead_in(clip: Clip, leg_length: float, joints: list[int]) -> Clip:
    """The clip without leading frames from which it jumps, such as a calibration T-pose.

    Only the first twentieth of a second, or two frames, may be dropped. With distances averaged
    over the joints, a jump is either of these:

    - A first difference above min(3.5 / fps, 0.08) leg lengths, and four times the median of
      those that follow.
    - A second difference above 0.045 leg lengths, and five times each of the next three.

    Args:
        clip: The source.
        leg_length: In the scene's units.
        joints: The bones whose heads are compared.
    """
    candidates, window = max(2, round(clip.fps / 20)), max(2, round(clip.fps / 10))
    opening = clip.heads[: candidates + window + 3, joints]
    steps, kinks = (quat.norm(np.diff(opening, order, axis=0)).mean(1) for order in (1, 2))
    threshold = min(3.5 / clip.fps, 0.08) * leg_length
    for count in range(min(candidates, len(steps) - 2), 0, -1):
        jumps = steps[count - 1] > max(threshold, 4 * np.median(steps[count : count + window]))
        if jumps or kinks[count - 1] > max(0.045 * leg_length, 5 * kinks[count:][:3].max()):
            return replace(
                clip, matrices=clip.matrices[count:], first_frame=clip.first_frame + count
            )
    return clip
