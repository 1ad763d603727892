"""Actions and their F-curves, alike for Blender 4.3's plain actions and the slotted ones after."""

from typing import Any

import bpy
import numpy as np

_SLOTTED = bpy.app.version >= (4, 4, 0)
LINEAR = 1  # of Keyframe.interpolation
PLAIN_BLENDING = ("REPLACE", 1.0, "HOLD")
_BLENDING = ("action_blend_type", "action_influence", "action_extrapolation")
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


def blending(owner: bpy.types.Object) -> tuple[str, float, str]:
    """How the active action is laid over the NLA: its blend type, influence and extrapolation."""
    animation = owner.animation_data
    return tuple(getattr(animation, name) for name in _BLENDING) if animation else PLAIN_BLENDING


def set_blending(owner: bpy.types.Object, values: tuple[str, float, str]) -> None:
    """Set what `blending` gets."""
    if owner.animation_data and blending(owner) != values:
        for name, value in zip(_BLENDING, values, strict=True):
            setattr(owner.animation_data, name, value)


def strips(owner: bpy.types.Object) -> list[bpy.types.NlaStrip]:
    """The NLA strips that play."""
    animation = owner.animation_data
    tracks = list(animation.nla_tracks) if animation and animation.use_nla else []
    tracks = [track for track in tracks if track.is_solo] or tracks
    return [s for track in tracks if not track.mute for s in track.strips if not s.mute]


def is_stacked(owner: bpy.types.Object) -> bool:
    """Whether its channels are anything but what the active action alone says."""
    return bool(strips(owner)) or blending(owner)[:2] != PLAIN_BLENDING[:2]


def curves(owner: bpy.types.Object) -> Any:
    """The collection of F-curves that the object plays; an empty tuple if it has none."""
    action = active(owner)
    return () if action is None else curves_in(action, active_slot(owner))


def animated_paths(owner: bpy.types.Object) -> set[str]:
    """The paths that the active action keys or that a driver sets."""
    drivers = owner.animation_data.drivers if owner.animation_data else ()
    return {curve.data_path for curve in (*curves(owner), *drivers)}


def curves_in(action: bpy.types.Action, slot: str) -> Any:
    """As `curves`, for the slot of an action that has that identifier."""
    holder = _holder(action, slot, create=False)
    return holder.fcurves if holder else ()


def all_curves(action: bpy.types.Action) -> list[bpy.types.FCurve]:
    """Those of all its slots."""
    slots = [slot.identifier for slot in action.slots] if _SLOTTED else [""]
    return [curve for slot in slots for curve in curves_in(action, slot)]


def _holder(action: bpy.types.Action, slot: str, create: bool) -> Any:
    """What has the curves and their groups: a slot's channelbag, or before 4.4 the action."""
    if not _SLOTTED:
        return action
    if create and not action.layers:
        action.layers.new("Layer")
    if create and not action.layers[0].strips:
        action.layers[0].strips.new(type="KEYFRAME")
    if slot not in action.slots or not action.layers or not action.layers[0].strips:
        return None
    return action.layers[0].strips[0].channelbag(action.slots[slot], ensure=create)


def points(curve: bpy.types.FCurve) -> np.ndarray:
    """(N, 2) the frame and value of each key."""
    found = np.empty((len(curve.keyframe_points), 2), np.float32)
    curve.keyframe_points.foreach_get("co", found.ravel())
    return found


def sampled(curve: bpy.types.FCurve, frames: np.ndarray) -> np.ndarray:
    """The curve's values on consecutive frames."""
    keys = points(curve)
    keys = keys[np.searchsorted(keys[:, 0], frames[:1].sum()) :][: len(frames)]
    if not curve.modifiers and np.array_equal(keys[:, 0], frames):
        return keys[:, 1].astype(float)
    return np.array([curve.evaluate(frame) for frame in frames.tolist()])


def write_keys(
    owner: bpy.types.Object, path: str, group: str, frames: np.ndarray, values: np.ndarray
) -> None:
    """Replace the curves of `path` in the active action by linear keys; `values` is (F, K)."""
    holder = _holder(active(owner), active_slot(owner), create=True)
    for index, column in enumerate(values.T):
        if old := holder.fcurves.find(path, index=index):
            holder.fcurves.remove(old)
        curve = holder.fcurves.new(path, index=index)
        curve.group = holder.groups.get(group) or holder.groups.new(group)
        fill(curve, frames, column)


def fill(curve: bpy.types.FCurve, frames: np.ndarray, values: np.ndarray) -> None:
    """Replace all that shapes a curve by linear keys."""
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    pairs, keys = np.empty((len(frames), 2), np.float32), curve.keyframe_points
    pairs[:, 0], pairs[:, 1] = frames, values
    keys.clear()
    keys.add(len(frames))
    keys.foreach_set("co", pairs.ravel())
    keys.foreach_set("interpolation", np.full(len(frames), LINEAR, np.int32))
    curve.update()


def follows_parent(bone: bpy.types.Bone) -> bool:
    """Whether the bone inherits all of its parent's pose in the usual way."""
    return bone.use_inherit_rotation and bone.use_local_location and bone.inherit_scale == "FULL"
