"""Changes to the scene that last for one export. An `ExitStack` undoes each."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

import bpy

from ..blender import actions, evaluation, rna
from . import pose_values


def keep_pose(undo: ExitStack, more: Iterable[tuple[bpy.types.ID, str]]) -> pose_values.Values:
    """Put back the frame, and then the values that are returned: `pose_values.read` of `more`."""
    scene, values = bpy.context.scene, pose_values.read(more)
    undo.callback(bpy.context.view_layer.update)
    undo.callback(pose_values.write, values)
    undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
    return values


def evaluate(undo: ExitStack, objects: Sequence[bpy.types.Object]) -> bpy.types.Collection:
    """Let frame changes move and pose the objects, even hidden ones. Returns their collection."""
    collection = bpy.data.collections.new("Poise Export")
    undo.callback(bpy.data.collections.remove, collection)
    bpy.context.scene.collection.children.link(collection)
    for each in objects:
        collection.objects.link(each)
    undo.enter_context(evaluation.posed(bpy.context.scene, *objects))
    return collection


def stop_animation(undo: ExitStack) -> None:
    """Take every object and set of shape keys off its action and its NLA."""
    for owner in pose_values.owners():
        data = owner.animation_data
        if data is None:
            undo.callback(owner.animation_data_clear)
            continue
        for name in ("use_tweak_mode", "use_nla"):
            undo.enter_context(rna.temporarily([data], name, False))
        if hasattr(data, "action_slot"):
            undo.callback(setattr, data, "last_slot_identifier", data.last_slot_identifier)
            if data.action:
                undo.callback(setattr, data, "action_slot", data.action_slot)
        undo.callback(actions.set_blending, owner, actions.blending(owner))
        undo.callback(setattr, data, "action", data.action)
        data.action = None
        actions.set_blending(owner, actions.PLAIN_BLENDING)


def shown_objects(character: bpy.types.Object) -> tuple[list[bpy.types.Object], list[str]]:
    """The objects to export, and the names of the hidden ones that are left out.

    What hides the character does not count. Whatever a shown object hangs from is exported too.
    """
    hiders: dict[bpy.types.Object, list[set[str]]] = {}
    for layer, hidden_by in _layers(bpy.context.view_layer.layer_collection, set()):
        for each in layer.collection.objects:
            hiders.setdefault(each, []).append(hidden_by)
    excused = set().union(*hiders[character])
    shapes = {bone.custom_shape for x in hiders if x.pose for bone in x.pose.bones}
    pending = [character] + [
        each
        for each, ways in hiders.items()
        if any(way <= excused for way in ways)
        and not (each in shapes or each.hide_render or each.hide_viewport or each.hide_get())
    ]
    shown: dict[bpy.types.Object, None] = {}
    while pending:
        if (each := pending.pop()) is not None and each not in shown:
            shown[each] = None
            pending += [each.parent, *(x.object for x in each.modifiers if x.type == "ARMATURE")]
    return list(shown), sorted(x.name for x in hiders if x not in shown and x not in shapes)


def _layers(
    layer: bpy.types.LayerCollection, hidden_by: set[str]
) -> Iterator[tuple[bpy.types.LayerCollection, set[str]]]:
    """Each collection of the view layer, with the names of those that hide it."""
    own = layer.collection
    if layer.exclude or layer.hide_viewport or own.hide_viewport or own.hide_render:
        hidden_by = hidden_by | {own.name}
    yield layer, hidden_by
    for each in layer.children:
        yield from _layers(each, hidden_by)
