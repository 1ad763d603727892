"""Have Blender evaluate objects however they are hidden, and say what could move them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import bpy
import numpy as np

from ...base.errors import PoiseError
from . import actions, rna


@contextmanager
def evaluated(scene: bpy.types.Scene, objects: Sequence[bpy.types.Object]) -> Iterator[None]:
    """Let frame changes move the objects even if they are hidden; then put all back.

    Blender skips an object that is disabled in viewports: by its own switch, by keys or a driver
    on that switch, or by a disabled or excluded collection.
    """
    frame, subframe = scene.frame_current, scene.frame_subframe
    with ExitStack() as undo:
        for each in dict.fromkeys(objects):
            switches = _visibility_curves(each)
            undo.enter_context(rna.temporarily(switches, "mute", True))
            if switches or each.hide_viewport:
                undo.enter_context(rna.temporarily([each], "hide_viewport", False))
            if not each.visible_get() and each not in scene.collection.objects.values():
                scene.collection.objects.link(each)
                undo.callback(scene.collection.objects.unlink, each)
        undo.callback(scene.frame_set, frame, subframe=subframe)  # first, while all are evaluated
        yield


def _visibility_curves(each: bpy.types.Object) -> list[bpy.types.FCurve]:
    curves = (*actions.played_curves(each), *actions.drivers(each))
    return [curve for curve in curves if curve.data_path == "hide_viewport"]


def ancestors(each: bpy.types.Object) -> list[bpy.types.Object]:
    """Its parent, that one's parent, and so on."""
    return [each.parent, *ancestors(each.parent)] if each.parent else []


def has_frame_handlers() -> bool:
    """Whether scripts run on each change of frame. They can move anything."""
    return bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)


def parent_may_move(each: bpy.types.Object) -> bool:
    """Whether its parent could carry it.

    A curve's path, a bone and a vertex can all move while the parent object keeps still.
    """
    parent = each.parent
    return parent is not None and (
        each.parent_type != "OBJECT"
        or (parent.type == "CURVE" and parent.data.use_path)
        or may_move(parent)
    )


def may_be_moved(each: bpy.types.Object) -> bool:
    """Whether anything but its own keys could move the object."""
    return bool(
        each.constraints
        or each.rigid_body
        or actions.drivers(each)
        or has_frame_handlers()
        or parent_may_move(each)
    )


def may_move(each: bpy.types.Object) -> bool:
    """Whether anything could move the object."""
    return each.animation_data is not None or may_be_moved(each)


@contextmanager
def posed(scene: bpy.types.Scene, *objects: bpy.types.Object) -> Iterator[None]:
    """Let frame changes pose the objects even if they are hidden or at rest; then put all back."""
    resting = [x.data for x in objects if x.pose and x.data.pose_position != "POSE"]
    with evaluated(scene, objects), rna.temporarily(resting, "pose_position", "POSE"):
        yield


def check_place(each: bpy.types.Object, samples: np.ndarray) -> None:
    """Refuse an object whose sampled places or matrices are not all numbers."""
    if not np.isfinite(samples).all():
        raise PoiseError(f"The place of '{each.name}' is not a number (NaN). Correct its keys.")


def matrices(collection: bpy.types.bpy_prop_collection, name: str) -> np.ndarray:
    """(N, 4, 4) values of one matrix property of every item."""
    return rna.array(collection, name, 16).reshape(-1, 4, 4).transpose(0, 2, 1)
