"""The animations of the open file, under the names that its source gave them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
import numpy as np

from ..blender import actions, takes, timing
from . import fbx_elements as fbx
from . import pose_values
from .fbx_file import FbxFile
from .files import Source
from .gltf_file import GltfFile
from .matching import is_named_after

_MOST_FRAMES = 100_000
_TAKE_NAME = re.compile(r"(.+) Poise(\.\d+)?")


class Part(NamedTuple):
    """The slot of an action that one object, or one set of shape keys, plays."""

    owner: bpy.types.ID
    action: bpy.types.Action
    slot: str

    @property
    def curves(self) -> list[bpy.types.FCurve]:
        """Those that have keys."""
        return [x for x in actions.curves_in(self.action, self.slot) if x.keyframe_points]


@dataclass
class NamedAnimation:
    """Parts that play together, and whether Poise baked them."""

    name: str
    parts: list[Part] = field(default_factory=list)
    is_take: bool = False

    def frames(self, whole_ends: bool = False) -> np.ndarray:
        """(F,) where to sample it: on its keys and on whole frames, from its start to its end.

        With `whole_ends`, it is widened to whole frames, without which Unreal refuses it.
        """
        every = [actions.points(x)[:, 0] for part in self.parts for x in part.curves]
        keys = np.unique(np.concatenate(every).astype(float).round(3))
        keys, action = keys[np.isfinite(keys)], self.parts[0].action
        manual = timing.to_frames(np.array(action.frame_range))
        first, last = manual if action.use_frame_range else keys[[0, -1]]
        if whole_ends:
            first, last = np.floor(first + 0.02), np.ceil(last - 0.02)
        whole = np.arange(np.ceil(first), last) if last - first < _MOST_FRAMES else keys
        inner = np.union1d(keys, whole)
        inner = inner[(inner > first + 0.02) & (inner < last - 0.02)]
        return np.unique([first, *inner[np.diff(inner, prepend=first) > 0.02], last])


def find(source: Source, character: bpy.types.Object) -> list[NamedAnimation]:
    """All that objects or shape keys can play. An action that none uses goes where it fits."""
    kind, used = source.kind, list(_used())
    named, marked = [], set()
    if kind == ".fbx":
        named, marked = list(_stacks(file := FbxFile(source.path))), file.take_names
    elif kind in (".glb", ".gltf"):  # its importer names each NLA track after its animation
        named, marked = [x for x in used if x[0]], GltfFile(source.path).take_names
    known = {part.action for _, part in named}
    for action in (x for x in bpy.data.actions if x not in known):
        for slot in actions.all_slots(action):
            users = [x.owner for _, x in used if x[1:] == (action, slot)]
            for owner in dict.fromkeys(users or _fitting(action, slot, character)):
                named.append((action.name, Part(owner, action, slot)))
    found: dict[str, NamedAnimation] = {}
    for name, part in named:
        if part.curves:
            if name in found and any(x.owner == part.owner for x in found[name].parts):
                name = f"{part.action.name} {part.slot[2:]}"
            found.setdefault(name, NamedAnimation(name)).parts.append(part)
    for name, each in found.items():
        # 0.3.0 and earlier left no mark, and a .blend keeps none of an imported animation's.
        origin = (_TAKE_NAME.fullmatch(name) or ["", ""])[1]
        by_name = bool(origin) and any(f"|{x}|" in f"|{origin}|" for x in found if x != name)
        each.is_take = name in marked or by_name or any(takes.is_take(x.action) for x in each.parts)
    return list(found.values())


def source_actions(source: Source, armature: bpy.types.Object) -> list[str]:
    """The names of the file's actions that pose the armature, other than Poise's own takes."""
    baked = {x.action for each in find(source, armature) if each.is_take for x in each.parts}
    sources = (x for x in bpy.data.actions if not (x in baked or takes.is_take(x)))
    return [x.name for x in actions.posing(armature, sources)]


def _used() -> Iterator[tuple[str, Part]]:
    """What is active or in the NLA, after the name of its track if it has one."""
    for owner in (x for x in pose_values.owners() if x.animation_data):
        if action := actions.active(owner):
            yield "", Part(owner, action, actions.active_slot(owner))
        for track in reversed(owner.animation_data.nla_tracks):
            for strip in (x for x in track.strips if x.action):
                yield track.name, Part(owner, strip.action, actions.slot_of(strip))


def _stacks(file: FbxFile) -> Iterator[tuple[str, Part]]:
    """The importer makes an action OWNER|STACK|LAYER of each owner in each layer, in order."""
    left = sorted(bpy.data.actions, key=lambda action: action.session_uid)
    owners = [x for x in pose_values.owners() if x.animation_data]
    for stack in file.objects(b"AnimationStack"):
        for layer in file.parts(stack, b"AnimationLayer"):
            names = list(dict.fromkeys(map(fbx.imported_name, (stack, layer))))
            for owner in owners:
                wanted = "|".join([owner.name, *names])
                fitting = [x for x in left if x.name == wanted]
                fitting += [x for x in left if is_named_after(x.name, wanted) and "poise" not in x]
                if fitting:
                    action = fitting[0]
                    left.remove(action)
                    yield fbx.name_of(stack), Part(owner, action, actions.all_slots(action)[0])


def _fitting(
    action: bpy.types.Action, slot: str, character: bpy.types.Object
) -> list[bpy.types.ID]:
    """The owner that has most of the bones or shape keys that a slot keys, or else its name."""
    paths = {x.data_path for x in actions.curves_in(action, slot)}
    inner = [x for x in paths if x.startswith(("pose.bones[", "key_blocks["))]

    def rank(owner: bpy.types.ID) -> tuple[int, bool, bool]:
        prefix = "KE" if isinstance(owner, bpy.types.Key) else "OB"
        fits = sum(actions.resolves(owner, x) for x in inner)
        return fits, prefix + owner.name == slot, owner == character

    best = max(pose_values.owners(), key=rank)
    return [best] if rank(best)[0 if inner else 1] else []


def play(animation: NamedAnimation | None) -> None:
    """Make its parts the only active actions of objects and shape keys."""
    for owner in pose_values.owners():
        if actions.active(owner):
            owner.animation_data.action = None
    for owner, action, slot in animation.parts if animation else ():
        data = owner.animation_data_create()
        data.action = action
        if slot:
            data.action_slot = action.slots[slot]
