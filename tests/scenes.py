"""Ways to move, hide and stack an object in Blender, and what Blender then plays."""

import bpy
import numpy as np
from poise.addon.blender import actions
from poise.addon.demos import demo_sets


def played(each, frames):
    """(F, N, 4, 4) the world matrices of its bones, or of the object, by changing frames."""
    found = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        own = [bone.matrix for bone in each.pose.bones] if each.pose else [np.eye(4)]
        found.append(np.array(each.matrix_world) @ np.array(own))
    return np.array(found)


def places(each, frames):
    return played(each, frames)[..., :3, 3]


def add(name, data=None):
    made = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(made)
    return made


def crate(armature, at, mass=0, name="Crate"):
    """A box of 0.4 m among the colliders."""
    if "Colliders" not in bpy.data.collections:
        bpy.context.scene.collection.children.link(bpy.data.collections.new("Colliders"))
    table = {"name": name, "size": [0.4] * 3, "at": at, "mass": mass}
    demo_sets.add_thing(bpy.context.scene, armature, bpy.data.collections["Colliders"], table)
    return bpy.data.objects[name]


def key(holder, name, values):
    for frame, value in values.items():
        setattr(holder, name, value)
        holder.keyframe_insert(name, frame=frame)


def push_down(owner, start=None):
    """Move the active action to a new NLA track, and return that."""
    animation = owner.animation_data
    track, action = animation.nla_tracks.new(), animation.action
    start = round(action.frame_range[0]) if start is None else start
    track.strips.new(action.name, start, action).action_slot = animation.action_slot
    animation.action = None
    return track


# Each of these moves an object in the middle of frames 1 to 12, and brings it back by the last.
THERE_AND_BACK = {1: (0, 0, 0), 3: (0.3, 0, 0), 5: (0, 0, 0)}


def _mover():
    mover = add("Mover")
    key(mover, "location", THERE_AND_BACK)
    return mover


def _path():
    curve = bpy.data.curves.new("Path", "CURVE")
    spline = curve.splines.new("POLY")
    spline.points.add(1)
    spline.points[1].co, curve.dimensions, curve.use_path = (3, 0, 0, 1), "3D", True
    key(curve, "eval_time", {1: 0, 3: 10, 5: 0})
    return add("Path", curve)


def on_a_path(each):
    each.parent = _path()


def under_an_empty_on_a_path(each):
    each.parent = add("Cart")
    on_a_path(each.parent)


def under_a_keyed_empty(each):
    each.parent = _mover()


def on_a_vertex(each, kind="VERTEX"):
    mesh = bpy.data.meshes.new("Sheet")
    mesh.from_pydata([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [], [(0, 1, 2)])
    sheet = add("Sheet", mesh)
    sheet.shape_key_add()
    shape = sheet.shape_key_add()
    shape.data[0].co.x = 0.5
    key(shape, "value", {1: 0, 3: 1, 5: 0})
    each.parent, each.parent_type, each.parent_vertices = sheet, kind, (0, 1, 2)


def on_three_vertices(each):
    on_a_vertex(each, "VERTEX_3")


def on_a_constrained_bone(each):
    carrier = bpy.context.view_layer.objects.active = add("Carrier", bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    carrier.data.edit_bones.new("seat").tail = (0, 0.1, 0)
    bpy.ops.object.mode_set(mode="OBJECT")
    carrier.pose.bones["seat"].constraints.new("COPY_LOCATION").target = _mover()
    each.parent, each.parent_type, each.parent_bone = carrier, "BONE", "seat"


def by_a_path_constraint(each):
    each.constraints.new("FOLLOW_PATH").target = _path()


def by_a_driver(each):
    each.driver_add("delta_location", 0).driver.expression = "max(0, 2 - abs(frame - 3)) / 5"


def by_its_delta(each):
    key(each, "delta_location", THERE_AND_BACK)


def by_a_handler(each):
    def move(scene, _=None):
        each.location.x = 0.3 * (scene.frame_current == 3)

    bpy.app.handlers.frame_change_pre.append(move)  # until a file is loaded


MOVERS = [
    on_a_path,
    under_an_empty_on_a_path,
    under_a_keyed_empty,
    on_a_vertex,
    on_three_vertices,
    on_a_constrained_bone,
    by_a_path_constraint,
    by_a_driver,
    by_its_delta,
    by_a_handler,
]


def _boxed(each):
    """Put it in a collection within another, where it was; return the outer one."""
    outer, inner = (bpy.data.collections.new(name) for name in ("Outer", "Inner"))
    home = each.users_collection[0]
    home.children.link(outer)
    outer.children.link(inner)
    inner.objects.link(each)
    home.objects.unlink(each)
    return outer


def disabled(each):
    each.hide_viewport = True


def in_a_disabled_collection(each):
    _boxed(each).hide_viewport = True


def disabled_by_keys(each):
    key(each, "hide_viewport", {1: False, 2: True, 9: False})


def disabled_by_a_driver(each):
    each.driver_add("hide_viewport").driver.expression = "frame > 1"


def hidden(each):
    each.hide_set(True)


HIDERS = [disabled, in_a_disabled_collection, disabled_by_keys, disabled_by_a_driver, hidden]


def visibility():
    """All that says what is shown."""
    objects = bpy.context.scene.objects
    curves = [x for each in objects for x in (*actions.curves(each), *drivers_of(each))]
    return (
        [(x.name, x.hide_viewport, x.hide_get(), set(x.users_collection)) for x in objects],
        [x.hide_viewport for x in bpy.data.collections],
        [x.mute for x in curves if x.data_path == "hide_viewport"],
        bpy.context.scene.frame_current,
    )


def drivers_of(each):
    return each.animation_data.drivers if each.animation_data else ()
