"""Actions and their F-curves, alike for Blender 4.3's plain actions and the slotted ones after."""

from typing import Any

import bpy
import numpy as np

_SLOTTED = bpy.app.version >= (4, 4, 0)
_LINEAR = 1  # of Keyframe.interpolation
_ROTATIONS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


def rotation_property(bone: bpy.types.PoseBone) -> str:
    """The name of the property that the bone's rotation mode reads."""
    return _ROTATIONS.get(bone.rotation_mode, "rotation_euler")


def active(armature: bpy.types.Object) -> bpy.types.Action | None:
    """The action that the armature plays."""
    return armature.animation_data.action if armature.animation_data else None


def active_slot(armature: bpy.types.Object) -> str:
    """The identifier of the slot that the armature plays, or ""."""
    slot = getattr(armature.animation_data, "action_slot", None)
    return slot.identifier if slot else ""


def assign(armature: bpy.types.Object, action: bpy.types.Action | None, slot: str = "") -> None:
    """Play `action`, through the slot of that identifier or else the likeliest one."""
    animation = armature.animation_data_create()
    animation.action = action
    if _SLOTTED and action is not None:
        suitable = list(animation.action_suitable_slots)
        named = [each for each in suitable if each.identifier == slot]
        chosen = named or ([animation.action_slot] if animation.action_slot else suitable)
        animation.action_slot = chosen[0] if chosen else action.slots.new("OBJECT", armature.name)


def curves(armature: bpy.types.Object, create: bool = False) -> Any:
    """The collection of F-curves that the armature plays; an empty tuple if it has none."""
    action = active(armature)
    if action is None:
        return ()
    if not _SLOTTED:
        return action.fcurves
    slot = armature.animation_data.action_slot
    if create and not action.layers:
        action.layers.new("Layer")
    if create and not action.layers[0].strips:
        action.layers[0].strips.new(type="KEYFRAME")
    if slot is None or not action.layers or not action.layers[0].strips:
        return ()
    bag = action.layers[0].strips[0].channelbag(slot, ensure=create)
    return bag.fcurves if bag else ()


def write_keys(
    armature: bpy.types.Object, path: str, group: str, frames: np.ndarray, values: np.ndarray
) -> None:
    """Replace the curves of `path` in the active action by linear keys; `values` is (F, K)."""
    collection = curves(armature, create=True)
    action = active(armature)
    assert action is not None
    owner = (
        action.layers[0].strips[0].channelbag(armature.animation_data.action_slot)
        if _SLOTTED
        else action
    )
    points = np.empty((len(frames), 2), np.float32)
    points[:, 0], linear = frames, np.full(len(frames), _LINEAR, np.int32)
    for index, column in enumerate(values.T):
        if old := collection.find(path, index=index):
            collection.remove(old)
        curve = collection.new(path, index=index)
        curve.group = owner.groups.get(group) or owner.groups.new(group)
        points[:, 1] = column
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", points.ravel())
        curve.keyframe_points.foreach_set("interpolation", linear)
        curve.update()
