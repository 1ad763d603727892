"""Actions and their F-curves, alike for Blender 4.3's plain actions and the slotted ones after.

Frames are the scene's; `timing` converts them to the times of keys.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import bpy
import numpy as np

from ...base.errors import PoiseError
from . import rna, timing

_SLOTTED = bpy.app.version >= (4, 4, 0)
LINEAR = 1  # of Keyframe.interpolation
PLAIN_BLENDING = ("REPLACE", 1.0, "HOLD")
_BLENDING = ("action_blend_type", "action_influence", "action_extrapolation", "use_nla")
_KEY_FIELDS = {
    "co": (2, np.float32),
    "handle_left_type": (1, np.int32),
    "handle_right_type": (1, np.int32),
    "handle_left": (2, np.float32),
    "handle_right": (2, np.float32),
    "interpolation": (1, np.int32),
    "easing": (1, np.int32),
    "type": (1, np.int32),
}
_ROTATIONS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


def rotation_property(bone: bpy.types.PoseBone) -> str:
    """The name of the property that the bone's rotation mode reads."""
    return _ROTATIONS.get(bone.rotation_mode, "rotation_euler")


def active(armature: bpy.types.Object) -> bpy.types.Action | None:
    """The action that the armature plays."""
    return armature.animation_data.action if armature.animation_data else None


def active_slot(armature: bpy.types.Object) -> str:
    """The identifier of the slot that the armature plays, or ""."""
    return slot_of(armature.animation_data)


def slot_of(player: bpy.types.AnimData | bpy.types.NlaStrip | None) -> str:
    """The identifier of the slot that it plays, or ""."""
    slot = getattr(player, "action_slot", None)
    return slot.identifier if slot else ""


def slots(action: bpy.types.Action, owner: bpy.types.ID) -> list[str]:
    """The identifiers of the action's slots that the owner could play."""
    if not _SLOTTED:
        return [""] * (action.id_root == owner.id_type)
    kinds = (owner.id_type, "UNSPECIFIED")
    return [slot.identifier for slot in action.slots if slot.target_id_type in kinds]


def assign(armature: bpy.types.Object, action: bpy.types.Action | None, slot: str = "") -> None:
    """Play `action`, through the slot of that identifier or else the likeliest one."""
    animation = armature.animation_data_create()
    animation.action = action
    if _SLOTTED and action is not None:
        suitable = list(animation.action_suitable_slots)
        named = [each for each in suitable if each.identifier == slot]
        chosen = named or ([animation.action_slot] if animation.action_slot else suitable)
        animation.action_slot = chosen[0] if chosen else action.slots.new("OBJECT", armature.name)


def check_not_tweaked(owner: bpy.types.Object) -> None:
    """Refuse an object whose action cannot be changed, because a strip of it is being edited."""
    if owner.animation_data and owner.animation_data.use_tweak_mode:
        raise PoiseError(
            f"An NLA strip of '{owner.name}' is being edited. "
            "Leave Tweak Mode with Tab in the NLA editor."
        )


def blending(owner: bpy.types.ID) -> tuple[str, float, str, bool]:
    """The active action's blend type, influence and extrapolation, and whether the NLA is on."""
    if owner.animation_data is None:
        return (*PLAIN_BLENDING, True)
    return tuple(getattr(owner.animation_data, name) for name in _BLENDING)


def set_blending(owner: bpy.types.ID, values: Sequence[str | float | bool]) -> None:
    """Set what `blending` gets, or the first few of those."""
    for name, value in zip(_BLENDING, values, strict=False):
        if owner.animation_data and getattr(owner.animation_data, name) != value:
            setattr(owner.animation_data, name, value)


def play_plainly(owner: bpy.types.ID, alone: bool = False) -> None:
    """Make the active action replace what the NLA gives; if `alone`, on all other channels too.

    A soloed track silences the active action, so then the NLA is switched off in any case.
    """
    set_blending(owner, PLAIN_BLENDING)
    if is_soloed(owner) or (alone and _tracks(owner)):
        owner.animation_data.use_nla = False


def is_soloed(owner: bpy.types.ID) -> bool:
    """Whether one NLA track plays alone, without the active action."""
    animation = owner.animation_data
    return bool(animation and animation.use_nla and any(x.is_solo for x in animation.nla_tracks))


def _tracks(owner: bpy.types.ID) -> list[bpy.types.NlaTrack]:
    """The NLA tracks that Blender evaluates. A soloed one plays even if it is muted."""
    animation = owner.animation_data
    tracks = list(animation.nla_tracks) if animation and animation.use_nla else []
    return [x for x in tracks if x.is_solo] or [x for x in tracks if x.strips and not x.mute]


def strips(owner: bpy.types.ID) -> list[bpy.types.NlaStrip]:
    """The NLA strips that play."""
    return [strip for track in _tracks(owner) for strip in track.strips if not strip.mute]


def is_stacked(owner: bpy.types.ID) -> bool:
    """Whether its channels may be anything but what the active action alone says.

    Even a muted strip resets the channels that it has keys for.
    """
    return bool(_tracks(owner)) or blending(owner)[:2] != PLAIN_BLENDING[:2]


def curves(owner: bpy.types.Object) -> Any:
    """The collection of F-curves that the object plays; an empty tuple if it has none."""
    action = active(owner)
    return () if action is None else curves_in(action, active_slot(owner))


def plays(curve: bpy.types.FCurve, through_nla: bool = False) -> bool:
    """Whether it has keys or modifiers, and is not muted.

    Since 4.4, Blender heeds a muted group only where it evaluates the action through the NLA.
    """
    grouped = (through_nla or not _SLOTTED) and curve.group and curve.group.mute
    return not (curve.mute or curve.is_empty or grouped)


def active_curves(owner: bpy.types.ID) -> list[bpy.types.FCurve]:
    """Those of the active action's curves that play."""
    through_nla = bool(_tracks(owner))
    return [] if is_soloed(owner) else [x for x in curves(owner) if plays(x, through_nla)]


def played_curves(owner: bpy.types.ID) -> list[bpy.types.FCurve]:
    """The curves that set its channels: the active action's, and those on the NLA's tracks."""
    stacked = (curve for track in _tracks(owner) for curve in _curves_of(track.strips))
    return [*active_curves(owner), *(curve for curve in stacked if plays(curve, True))]


def _curves_of(nested: Sequence[bpy.types.NlaStrip]) -> Iterator[bpy.types.FCurve]:
    for strip in nested:
        yield from curves_in(strip.action, slot_of(strip)) if strip.action else ()
        yield from _curves_of(strip.strips)


def drivers(owner: bpy.types.ID) -> Sequence[bpy.types.FCurve]:
    """The curves of its drivers."""
    animation = getattr(owner, "animation_data", None)
    return animation.drivers if animation else ()


def animated_paths(owner: bpy.types.Object) -> set[str]:
    """The paths that its keys or its drivers set."""
    return {curve.data_path for curve in (*played_curves(owner), *drivers(owner))}


def keyed_span(owner: bpy.types.Object) -> tuple[int, int] | None:
    """The first and last frame of its strips, and of its action's keys or manual frame range."""
    spans = [(strip.frame_start, strip.frame_end) for strip in strips(owner)]
    playing, action = active_curves(owner), active(owner)
    if action and any(not curve.data_path.startswith("poise.") for curve in playing):
        keyed = [x.range() for x in playing if x.keyframe_points or x.sampled_points]
        spans += [action.frame_range] if action.use_frame_range else keyed
    times = np.array([tuple(span) for span in spans]).ravel()
    times = times[np.isfinite(times)]
    return timing.frames_within(times.min(), times.max()) if len(times) else None


def repeats(curve: bpy.types.FCurve) -> bool:
    """Whether a Cycles modifier makes it go on beyond its keys."""
    return any(each.type == "CYCLES" and not each.mute for each in curve.modifiers)


def resolves(owner: bpy.types.ID, path: str) -> bool:
    """Whether the path leads to a number, or to several."""
    try:
        return not isinstance(owner.path_resolve(path), str)
    except ValueError:
        return False


def curves_in(action: bpy.types.Action, slot: str) -> Any:
    """As `curves`, for the slot of an action that has that identifier."""
    holder = _holder(action, slot, create=False)
    return holder.fcurves if holder else ()


def all_slots(action: bpy.types.Action) -> list[str]:
    """The identifiers of its slots; before 4.4, a single empty one."""
    return [slot.identifier for slot in action.slots] if _SLOTTED else [""]


def all_curves(action: bpy.types.Action) -> list[bpy.types.FCurve]:
    """Those of all its slots."""
    return [curve for slot in all_slots(action) for curve in curves_in(action, slot)]


def posing(armature: bpy.types.Object, among: Iterable[bpy.types.Action]) -> list[bpy.types.Action]:
    """Those that have a curve for one of its bones."""
    paths = tuple(bone.path_from_id() for bone in armature.pose.bones)
    return [x for x in among if any(curve.data_path.startswith(paths) for curve in all_curves(x))]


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
    found = rna.array(curve.keyframe_points, "co", 2)
    found[:, 0] = timing.to_frames(found[:, 0])
    return found


def key_fields(curve: bpy.types.FCurve) -> dict[str, np.ndarray]:
    """By name, each property (N, K) of the curve's keys. Times are the keys' own."""
    return {name: rna.array(curve.keyframe_points, name, *x) for name, x in _KEY_FIELDS.items()}


def set_key_fields(curve: bpy.types.FCurve, fields: dict[str, np.ndarray]) -> None:
    """Replace the curve's keys by what `key_fields` gives."""
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(fields["co"]))
    for name, (_, kind) in _KEY_FIELDS.items():
        curve.keyframe_points.foreach_set(name, fields[name].astype(kind).ravel())
    curve.update()


def sampled(curve: bpy.types.FCurve, frames: np.ndarray) -> np.ndarray:
    """The curve's values on consecutive frames."""
    keys = points(curve)
    keys = keys[np.searchsorted(keys[:, 0], frames[:1].sum()) :][: len(frames)]
    if not curve.modifiers and np.array_equal(keys[:, 0], frames):
        return keys[:, 1].astype(float)
    return np.array([curve.evaluate(x) for x in (frames * timing.key_time_per_frame()).tolist()])


def write_keys(
    owner: bpy.types.Object, path: str, group: str, frames: np.ndarray, values: np.ndarray
) -> None:
    """Replace the curves of `path` in the active action by linear keys; `values` is (F, K)."""
    holder = _holder(active(owner), active_slot(owner), create=True)
    if (muted := holder.groups.get(group)) and muted.mute:
        for curve in muted.channels:  # what was silent stays so
            curve.mute = not plays(curve, bool(_tracks(owner)))
        muted.mute = False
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
    pairs[:, 0], pairs[:, 1] = frames * timing.key_time_per_frame(), values
    keys.clear()
    keys.add(len(frames))
    keys.foreach_set("co", pairs.ravel())
    keys.foreach_set("interpolation", np.full(len(frames), LINEAR, np.int32))
    curve.update()


def follows_parent(bone: bpy.types.Bone) -> bool:
    """Whether the bone inherits all of its parent's pose in the usual way."""
    return bone.use_inherit_rotation and bone.use_local_location and bone.inherit_scale == "FULL"
