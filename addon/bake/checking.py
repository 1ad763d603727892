"""Measure the keys, as Blender evaluates them, against the motion that they were made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np

from ...base.progress import Progress, Steps
from ...rigs.keys import is_uneven
from ...rigs.math import quat
from ...rigs.skeleton.clip import Clip
from ..blender import actions, evaluation
from ..read import controls

NOTED_M, LARGE_M, LARGE_MEAN_M = 0.005, 0.05, 0.015
"""For an adult: the peak miss that is noted; and the peak and the mean miss that fail a take."""
LEVER_M = 0.1
"""How far from a joint a wrong turn is measured."""
_SAMPLES = 5


class KeyedBones(NamedTuple):
    """A rig's `clip`, in which `bones` are as the take has them; and the `source` under it."""

    clip: Clip
    bones: Sequence[int]
    source: Clip


@dataclass(frozen=True)
class Expected:
    """Where some of an armature's `bones`, or with none the object itself, are meant to be.

    Attributes:
        matrices: (F, N, 4, 4) in the world, from `first_frame`.
        scale: Metres in one of the scene's units.
        size: The body's, over an adult's.
        keyed: For an armature with a body, all its bones.
    """

    owner: bpy.types.Object
    bones: tuple[str, ...]
    matrices: np.ndarray
    first_frame: int
    scale: float
    size: float = 1.0
    keyed: KeyedBones | None = None

    @classmethod
    def of_bones(
        cls, owner: bpy.types.Object, clip: Clip, bones: Sequence[int], scale: float, size: float
    ) -> "Expected":
        """As `clip` has those bones."""
        names = tuple(clip.skeleton.names[bone] for bone in bones)
        return cls(owner, names, clip.matrices[:, list(bones)], clip.first_frame, scale, size)


class Miss(NamedTuple):
    """The greatest distance in metres, whether it fails the take, and what to tell the user.

    If an armature was evaluated on every frame, `played` (F, B, 4, 4) has all its bones.
    """

    peak_m: float = 0.0
    large: bool = False
    notes: tuple[str, ...] = ()
    played: np.ndarray | None = None


def worst(misses: Sequence[Miss]) -> Miss:
    """Of several, with the notes of them all, and the first one's bones."""
    notes = tuple(note for miss in misses for note in miss.notes)
    peak_m, large = max(x.peak_m for x in misses), any(x.large for x in misses)
    return Miss(peak_m, large, notes, misses[0].played)


def measure(scene: bpy.types.Scene, expected: Sequence[Expected]) -> Steps[list[Miss]]:
    """The miss of each, once all of them are keyed. They have the same frames.

    Keys that nothing can override are right throughout or wrong throughout, so a few frames do.
    Otherwise, and under an uneven scale, every frame is measured.
    """
    owners, count = [x.owner for x in expected], min(len(x.matrices) for x in expected)
    rows = np.arange(count)
    if not any(_may_be_overridden(x.owner, owners) or is_uneven(x.matrices) for x in expected):
        rows = np.unique(np.linspace(0, count - 1, _SAMPLES).astype(int))
    bones = [[x.owner.pose.bones.find(name) for name in x.bones] for x in expected]
    counts = [len(x.owner.pose.bones) if x.bones else 1 for x in expected]
    played = [np.empty((len(rows), each, 4, 4), np.float32) for each in counts]
    with evaluation.posed(scene, *owners):
        for index, row in enumerate(rows.tolist()):
            scene.frame_set(expected[0].first_frame + row)
            for owner, chosen, found in zip(owners, bones, played, strict=True):
                own = evaluation.matrices(owner.pose.bones, "matrix") if chosen else np.eye(4)
                found[index] = np.array(owner.matrix_world) @ own
            yield Progress("Checking the keys", index / len(rows))
    return [
        _miss(each, found[:, chosen or [0]], rows)._replace(
            played=found if len(rows) == count else None
        )
        for each, chosen, found in zip(expected, bones, played, strict=True)
    ]


def _may_be_overridden(owner: bpy.types.Object, baked: Sequence[bpy.types.Object]) -> bool:
    return bool(
        owner.constraints
        or actions.drivers(owner)
        or evaluation.has_frame_handlers()
        or any(each in baked or each.constraints for each in evaluation.ancestors(owner))
        or (owner.pose and any(bone.constraints for bone in owner.pose.bones))
    )


def _miss(expected: Expected, played: np.ndarray, rows: np.ndarray) -> Miss:
    """A part's miss is that of its origin, or of a point on one of its axes if that is more."""
    owner, wanted = expected.owner, expected.matrices[rows]
    shifts = expected.scale * (played[..., :3, 3] - wanted[..., :3, 3])
    ours, theirs = (quat.unit(x[..., :3, :3].swapaxes(-1, -2)) for x in (played, wanted))
    turns = quat.norm(ours - theirs)
    if expected.bones and controls.is_control_rig(owner):  # it spreads a limb's twist over bones
        turns = turns[..., 1:2]
    gaps = np.maximum(quat.norm(shifts), LEVER_M * expected.size * turns.max(-1))
    gaps = np.nan_to_num(gaps, nan=1e6, posinf=1e6)
    peak = float(gaps.max())
    if peak <= NOTED_M * expected.size:
        return Miss(peak)
    row, part = np.unravel_index(gaps.argmax(), gaps.shape)
    name = f"Bone '{expected.bones[part]}' of " if expected.bones else ""
    note = (
        f"{name}'{owner.name}' ends up {1000 * peak:.0f} mm from the simulation on frame "
        f"{expected.first_frame + rows[row]}: constraints, drivers, a simulated parent or an "
        "uneven scale override its keys. Mute or remove those, and bake again."
    )
    large = peak > LARGE_M * expected.size or gaps.mean() > LARGE_MEAN_M * expected.size
    return Miss(peak, bool(large), (note,))
