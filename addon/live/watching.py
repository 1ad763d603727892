"""Notice changes to what a take depends on."""

import zlib

import bpy
import numpy as np

from ...rigs.skeleton.setup import ROWS
from ..blender import actions, attachments, evaluation, links, properties, rna, stored, takes
from ..blender.items import item_value

_UNSEEN = {*properties.VIEWS, "opened", "drawing"}
_CONTENT = (bpy.types.Action, bpy.types.Mesh, bpy.types.Curve, bpy.types.Collection)


def changes(depsgraph: bpy.types.Depsgraph) -> tuple[bool, bool]:
    """Whether its updates may change a take; and whether they may change an armature's poses."""
    changed = [
        update.id.original
        for update in depsgraph.updates
        if isinstance(update.id, _CONTENT)
        or (
            isinstance(update.id, bpy.types.Object)
            and (update.is_updated_transform or update.is_updated_geometry)
        )
    ]
    posing = [
        each
        for each in changed
        if isinstance(each, bpy.types.Action | bpy.types.Object)
        and not (isinstance(each, bpy.types.Object) and item_value(each, "is_push"))
    ]
    return bool(changed), bool(posing)


def _unkeyed(each: bpy.types.Object, group: str) -> list:
    """The values in one of its groups of properties, less those that change with the frame."""
    if not each.is_property_set(group):
        return []
    keyed, own = actions.animated_paths(each), getattr(each, group)
    plain = (x for x in own.bl_rna.properties if x.type not in ("POINTER", "COLLECTION"))
    names = (x.identifier for x in plain if x.identifier not in _UNSEEN)
    return [links.name_of(own, x) for x in names if f"{group}.{x}" not in keyed]


def fingerprint(scene: bpy.types.Scene, armature: bpy.types.Object) -> tuple[list, list]:
    """What may change without an update being seen: the timeline, and any edit during playback.

    The second part is what the armature's poses depend on.
    """
    render, markers = scene.render, [(x.frame, x.name) for x in scene.timeline_markers]
    timeline = [render.fps, render.fps_base, scene.unit_settings.scale_length]
    things = [
        (x.session_uid, _unkeyed(x, "poise_item"), bool(x.animation_data) or x.matrix_basis.copy())
        for x in scene.objects
    ]
    keys = 0
    for curve in actions.played_curves(armature):
        keys = zlib.crc32(actions.points(curve).data, keys)
    own = _unkeyed(armature, "poise") + [stored.rows_in(armature, x) for x in ROWS]
    return [scene.frame_start, scene.frame_end, markers, things, own], [timeline, keys]


def body_stamp(armature: bpy.types.Object) -> int:
    """A checksum of all that a body is fitted from, but for the corrections of its parts."""
    kept, bones, scene = armature.poise, armature.data.bones, bpy.context.scene
    worn = attachments.every(scene, armature)
    plain = [
        [getattr(kept, x) for x in ("mass", "height", "body", "shapes", "up")],
        [(x.name, x.bone) for x in kept.roles if x.bone != x.found],
        [(x.name, x.use_deform, getattr(x.parent, "name", "")) for x in bones],
        [(x.name, x.hide_render, item_value(x, "mass")) for x in worn],
        [np.round(x.matrix_basis, 4).tolist() for x in worn if not x.animation_data],
        [(y.name, y.show_viewport) for x in worn for y in x.modifiers],
        [x.name for x in takes.lineage(armature) if not takes.is_take(x)],
        np.round(armature.matrix_world.to_scale(), 3).tolist(),
        scene.unit_settings.scale_length,
    ]
    stamp = zlib.crc32(repr(plain).encode())
    stamp = zlib.crc32(evaluation.matrices(bones, "matrix_local").tobytes(), stamp)
    for each in (x for x in worn if x.type == "MESH"):
        stamp = zlib.crc32(rna.array(each.data.vertices, "co", 3).data, stamp)
    return stamp
