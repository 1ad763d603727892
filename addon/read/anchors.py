"""Read where the objects are that a character's pins are on, and what it looks at."""

from collections.abc import Sequence
from dataclasses import replace

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs.math import quat
from ...rigs.scene.inputs import Keyed
from ...rigs.skeleton.setup import Pin
from ..blender import actions, evaluation
from . import frame_samples

_EVER = 2**20  # frames


def read_anchors(
    scene: bpy.types.Scene, armature: bpy.types.Object, pins: Sequence[Pin], first: int, last: int
) -> Steps[dict[Pin, Keyed]]:
    """As `Extras.anchors`, from frame `first` to `last`."""
    anchors = {}
    for pin in (x for x in pins if x.object):
        if (target := scene.objects.get(pin.object)) is None or target == armature:
            raise PoiseError(
                f"There is no other object '{pin.object}' to pin '{pin.bone}' to. "
                "Choose one of the scene's, or none."
            )
        anchors[pin] = yield from _anchor(scene, armature, pin, target, range(first, last + 1))
    return anchors


def read_gaze(
    scene: bpy.types.Scene, armature: bpy.types.Object, name: str, first: int, last: int
) -> Steps[Keyed | None]:
    """As `Extras.gaze`, for the object of that name, if any."""
    if not name:
        return None
    if (target := scene.objects.get(name)) is None or target == armature:
        raise PoiseError(
            f"There is no other object '{name}' to look at. Choose one of the scene's, or none."
        )
    pin = Pin("", first, last)
    found = yield from _anchor(scene, armature, pin, target, range(first, last + 1))
    return replace(found, values=found.values[:, 0])


def with_ik_pins(armature: bpy.types.Object, pins: tuple[Pin, ...]) -> tuple[Pin, ...]:
    """With one for the end of each IK chain whose target is another object that keeps still."""
    chains = [(bone, x) for bone in armature.pose.bones for x in bone.constraints if x.type == "IK"]
    chains = [(bone, x) for bone, x in chains if x.target not in (None, armature)]
    keyed, ends = actions.animated_paths(armature) if chains else set(), []
    for bone, each in chains:
        steady = each.influence == 1 and each.path_from_id("influence") not in keyed
        if steady and each.enabled and not evaluation.may_move(each.target):
            ends += [x.name for x in bone.children[:1]] if each.use_tail else [bone.name]
    return (*pins, *(Pin(x, -_EVER, _EVER) for x in ends if x not in [pin.bone for pin in pins]))


def _anchor(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    pin: Pin,
    target: bpy.types.Object,
    frames: range,
) -> Steps[Keyed]:
    """The object's origin; or the point of a mesh that is nearest to the bone as the pin begins."""
    frames = frames if evaluation.may_move(target) else frames[:1]
    place, normal = np.zeros((2, 3))
    with evaluation.evaluated(scene, [target, armature]):
        key, label = ("anchor", target.session_uid), "Reading the scene"
        rows = yield from frame_samples.sampled(
            scene, frames, lambda: np.ravel(target.matrix_world), key, label
        )
        if target.type == "MESH" and target.data.polygons and pin.bone in armature.pose.bones:
            scene.frame_set(pin.first)
            head = armature.matrix_world @ armature.pose.bones[pin.bone].head
            nearest = target.closest_point_on_mesh(target.matrix_world.inverted_safe() @ head)
            place, normal = np.array(nearest[1:3])
    worlds = rows.reshape(-1, 4, 4)
    evaluation.check_place(target, worlds)
    places = worlds[:, :3, :3] @ place + worlds[:, :3, 3]
    normals = quat.unit(normal @ np.linalg.pinv(worlds[:, :3, :3]))
    return Keyed(np.stack([places, normals], axis=1), frames[0])
