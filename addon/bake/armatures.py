"""Make armature objects from skeletons and clips."""

import bpy
import numpy as np
from mathutils import Matrix

from ...rigs.skeleton.clip import Clip, Skeleton
from ..blender import actions, objects
from . import keying


def add_armature(scene: bpy.types.Scene, name: str, skeleton: Skeleton) -> bpy.types.Object:
    """A new, active armature object with the skeleton's bones."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    armature = objects.add_object(scene, name, bpy.data.armatures.new(name))
    for each in bpy.context.view_layer.objects:
        each.select_set(each == armature)
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [armature.data.edit_bones.new(bone) for bone in skeleton.names]
    for bone, parent, rest, length in zip(
        bones, skeleton.parents, skeleton.rest, skeleton.lengths, strict=True
    ):
        bone.tail, bone.parent = (0, length, 0), bones[parent] if parent >= 0 else None
        bone.matrix = Matrix(rest.tolist())
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def key_all(armature: bpy.types.Object, clip: Clip) -> None:
    """Key every bone of an armature that stands at the origin."""
    still = np.tile(np.eye(4), (len(clip.matrices), 1, 1))
    keying.key_bones(armature, clip, still, list(range(len(clip.skeleton.names))), None)


def add_animated(scene: bpy.types.Scene, name: str, clip: Clip, action: str) -> bpy.types.Object:
    """A new armature object that plays `clip` from an action of the given name."""
    armature = add_armature(scene, name, clip.skeleton)
    actions.assign(armature, bpy.data.actions.new(action))
    key_all(armature, clip)
    return armature
