"""Furnish a demo's scene from its table in demos.toml, as a user would by hand."""

import math
from collections.abc import Callable
from functools import partial

import bmesh
import bpy
from mathutils import Matrix

from ...rigs.samples import hand_moves, mannequin, moves
from ...rigs.skeleton.clip import Clip
from ..bake import armatures
from ..blender import actions, objects, properties

_MOVES: dict[str, Callable] = {"walk": mannequin.walk, "step": moves.step, "leap": moves.leap}


def furnish(scene: bpy.types.Scene, armature: bpy.types.Object, demo: dict) -> str:
    """Add the demo's `things`, `path` and `other`; key its `strength`; return the colliders' name.

    `strength` has for each region a list of [seconds, strength].
    """
    collection = bpy.data.collections.new("Colliders")
    scene.collection.children.link(collection)
    for table in demo.get("things", ()):
        add_thing(scene, armature, collection, table)
    if "path" in demo:
        add_path(scene, "Path", demo["path"])
    if "other" in demo:
        _add_other(scene, collection, demo)
        bpy.context.view_layer.objects.active = armature
    for region, keys in demo.get("strength", {}).items():
        name = properties.strength_name(region)
        for seconds, share in keys:
            setattr(armature.poise, name, share)
            armature.keyframe_insert(f"poise.{name}", frame=1 + seconds * scene.render.fps)
    return collection.name


def add_path(scene: bpy.types.Scene, name: str, points: list[list[float]]) -> bpy.types.Object:
    """A thin, smooth curve through points [x, y] on the floor."""
    path = objects.add_curve(scene, name, [(*place, 0) for place in points])
    path.data.bevel_depth = 0.025
    path.data.materials.append(objects.material(name, (0.05, 0.3, 0.9)))
    return path


def _add_other(scene: bpy.types.Scene, collection: bpy.types.Collection, demo: dict) -> None:
    """A second mannequin at `other`, facing the first. It walks, or makes `other_move`."""
    make = partial(hand_moves.move, demo["other_move"]) if "other_move" in demo else mannequin.walk
    clip, name = make(demo["seconds"], scene.render.fps), demo.get("other_move", "walk").title()
    other = armatures.add_animated(scene, "Other", clip, f"Other {name}")
    other.location, other.rotation_euler.z = demo["other"], math.pi
    collection.objects.link(other)


def move(table: dict, fps: float, walk_s: float = 0.0) -> Clip:
    """The clip of one of a demo's `actions`. A walk goes on for at least `walk_s`."""
    given = dict(table)
    if table["move"] == "walk":
        given["seconds"] = max(table["seconds"], walk_s)
    return _MOVES[given.pop("move")](fps=fps, **given)


def add_actions(scene: bpy.types.Scene, armature: bpy.types.Object, demo: dict) -> dict[str, str]:
    """Add its `actions`, each a `move` with its arguments; and its `markers`, [seconds, name].

    Any `strips` name the actions that play one after another in the NLA, instead of its own.
    Returns the name that each action got, which differs if the file had one of that name.
    """
    playing = actions.active(armature)
    names = {playing.name.partition(".")[0]: playing.name} if playing else {}
    for name, table in demo.get("actions", {}).items():
        clip = move(table, scene.render.fps)
        actions.assign(armature, action := bpy.data.actions.new(name))
        action.use_fake_user, names[name] = True, action.name
        armatures.key_all(armature, clip)
    actions.assign(armature, None if "strips" in demo else playing)
    if "strips" in demo:
        start, track = 1, armature.animation_data.nla_tracks.new()
        for action in (bpy.data.actions[names[x]] for x in demo["strips"]):
            start = round(track.strips.new(action.name, start, action).frame_end) + 1
    for seconds, name in demo.get("markers", ()):
        scene.timeline_markers.new(names[name], frame=1 + round(seconds * scene.render.fps))
    return names


def add_thing(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    collection: bpy.types.Collection,
    table: dict,
) -> bpy.types.Object:
    """A ball of some `radius` or a box of some `size`, placed `at` and tilted by `tilt_deg`.

    It may have `keys`, each [seconds, x, y, z]; a `bone` that carries it, or whose head it
    `follows` without turning; and values of its `poise_item`. One that is `loose` is no collider.
    One that is `held`, by [bone, seconds, seconds], has a Child Of between those times.
    """
    shape, mesh = bmesh.new(), bpy.data.meshes.new(table["name"])
    if "radius" in table:
        bmesh.ops.create_icosphere(shape, subdivisions=3, radius=table["radius"])
    else:
        bmesh.ops.create_cube(shape, size=1, matrix=Matrix.Diagonal((*table["size"], 1)))
    shape.to_mesh(mesh)
    shape.free()
    colour = (
        (0.2, 0.42, 0.7) if table.keys() & {"mass", "loose", "slippery"} else (0.62, 0.56, 0.42)
    )
    mesh.materials.append(objects.material(table["name"], colour))
    thing = bpy.data.objects.new(table["name"], mesh)
    (scene.collection if table.keys() & {"bone", "loose"} else collection).objects.link(thing)
    thing.location, thing.rotation_euler.x = table["at"], math.radians(table.get("tilt_deg", 0))
    for name in table.keys() & {"mass", "hinge", "bounce", "unnoticed", "slippery"}:
        setattr(thing.poise_item, name, table[name])
    if "bone" in table:
        bone = armature.data.bones[table["bone"]]
        thing.parent, thing.parent_type, thing.parent_bone = armature, "BONE", bone.name
        thing.matrix_parent_inverse = (
            bone.matrix_local @ Matrix.Translation((0, bone.length, 0))
        ).inverted()
    if "follows" in table:
        tie = thing.constraints.new("COPY_LOCATION")
        tie.target, tie.subtarget, tie.use_offset = armature, table["follows"], True
    for seconds, *place in table.get("keys", ()):
        thing.location = place
        thing.keyframe_insert("location", frame=1 + seconds * scene.render.fps)
    if "held" in table:
        tie, (bone, *times) = thing.constraints.new("CHILD_OF"), table["held"]
        first, last = (1 + round(x * scene.render.fps) for x in times)
        scene.frame_set(first)
        tie.target, tie.subtarget, tie.set_inverse_pending = armature, bone, False
        tie.inverse_matrix = (armature.matrix_world @ armature.pose.bones[bone].matrix).inverted()
        for frame, tie.influence in ((first - 1, 0), (first, 1), (last, 1), (last + 1, 0)):
            tie.keyframe_insert("influence", frame=frame)
    if action := actions.active(thing):
        action.name = table["name"]
    return thing
