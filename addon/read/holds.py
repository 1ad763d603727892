"""Read what the scene ties to a character's bones: props, and other characters' hands."""

from collections.abc import Iterator, Sequence

import bpy
import numpy as np

from ...base.progress import Steps
from ...rigs.math import signals
from ...rigs.scene.inputs import Collider, Hold, Keyed, Partner
from ...rigs.skeleton.setup import Pin
from ..blender import actions, evaluation, meshes
from ..blender.items import item_value
from . import frame_samples, surroundings

_TIES = (*surroundings.TIES, "IK")
_LOOSE = 0.1  # of its size: a prop that its keys move further in the hand is in no rigid grip


def read_holds(
    scene: bpy.types.Scene, armature: bpy.types.Object, frames: range
) -> Steps[tuple[Hold, ...]]:
    """Those of the meshes with a weight that have a bone for a parent, or a constraint to one."""
    holds: list[Hold] = []
    for each in surroundings.held_by(scene, armature):
        ties = [(x.subtarget, x) for x in surroundings.ties_of(each) if x.target == armature]
        if each.parent == armature and each.parent_type == "BONE" and not ties:
            ties = [(each.parent_bone, None)]
        ties = [x for x in ties if x[0] in armature.pose.bones]
        if ties and each.type in meshes.SURFACE_TYPES and surroundings.prop_mass(each):
            holds += yield from _holds(scene, armature, each, ties, frames)
    return tuple(holds)


def _holds(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    prop: bpy.types.Object,
    ties: Sequence[tuple[str, bpy.types.Constraint | None]],
    frames: range,
) -> Steps[list[Hold]]:
    """One for each stretch in which a tie has most of the influence."""
    frames = frames if actions.animated_paths(prop) else frames[:1]

    def sample() -> np.ndarray:
        bones = [armature.matrix_world @ armature.pose.bones[name].matrix for name, _ in ties]
        influences = [np.full((4, 4), tie.influence if tie else 1.0) for _, tie in ties]
        return np.array([prop.matrix_world, *bones, *influences])

    with surroundings.unsimulated([prop]), evaluation.posed(scene, armature, prop):
        key = "hold", prop.session_uid, armature.session_uid
        rows = yield from frame_samples.sampled(scene, frames, sample, key, "Reading the scene")
        scene.frame_set(frames[0])
        ((vertices, triangles),) = meshes.read_solids([prop])
    worlds, holds = rows[:, 0], []
    if not (len(triangles) and np.isfinite(rows).all() and np.linalg.det(worlds[0])):
        return []
    bounce, mass = item_value(prop, "bounce"), surroundings.prop_mass(prop)
    collider = Collider(
        prop.name, vertices, triangles, Keyed(worlds, frames[0]), mass, bounce=bounce
    )
    corners = np.column_stack([prop.bound_box, np.ones(8)])
    for number, (bone, tie) in enumerate(ties):
        matrices = np.linalg.pinv(rows[:, 1 + number]) @ worlds
        influences = rows[:, 1 + len(ties) + number, 0, 0]
        for start, stop in signals.runs(influences > 0.5):
            full = matrices[start:stop][influences[start:stop] == influences[start:stop].max()]
            seen = corners @ full.swapaxes(1, 2)
            if tie or np.ptp(seen, axis=0).max() < _LOOSE * np.ptp(seen[0], axis=0).max():
                first = frames[start] if start else -np.inf
                last = frames[stop - 1] if stop < len(frames) else np.inf
                holds.append(Hold(collider, bone, first, last, full[0], tie is not None))
    return holds


def partners_of(
    armature: bpy.types.Object, cast: Sequence[bpy.types.Object], pins: Sequence[Pin]
) -> Iterator[Partner]:
    """Its bones that a pin, or a constraint with no keys, ties to another of the cast."""
    if not (others := {x.name: i for i, x in enumerate(cast) if x != armature}):
        return
    keyed = actions.animated_paths(armature)
    for bone in armature.pose.bones:
        for tie in (x for x in bone.constraints if x.type in _TIES and x.enabled and x.target):
            steady = tie.influence > 0.5 and tie.path_from_id("influence") not in keyed
            if steady and tie.target.name in others:
                yield Partner(bone.name, others[tie.target.name], -np.inf, np.inf)
    yield from (
        Partner(x.bone, others[x.object], x.first, x.last) for x in pins if x.object in others
    )
