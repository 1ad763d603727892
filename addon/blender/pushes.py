"""Pushes as arrows in the scene: timed by a frame, a duration and a strength, or by keys."""

import bpy
from mathutils import Vector

from . import actions, timing

USUAL_M_PER_S = 1.5
_WORDS = {"Nudge": 0.7, "Shove": 2.0, "Hard Shove": 3.2, "Knock-Down": float("inf")}


def is_timed(arrow: bpy.types.Object) -> bool:
    """Whether it has no force of its own, which would overrule its strength."""
    return not (arrow.poise_item.force or "poise_item.force" in actions.animated_paths(arrow))


def in_words(strength: float) -> str:
    """What a push of that many m/s is called."""
    return next(words for words, below in _WORDS.items() if strength < below)


def extent(owner: bpy.types.Object) -> tuple[Vector, float]:
    """The middle of the armature's present pose in the world, and how far it reaches from there."""
    bones = [bone for bone in getattr(owner.pose, "bones", ()) if bone.bone.use_deform]
    heads = [owner.matrix_world @ bone.head for bone in bones] or [owner.location]
    middle = Vector([(min(axis) + max(axis)) / 2 for axis in zip(*heads, strict=True)])
    return middle, max((head - middle).length for head in heads) or 1.0


def add(
    scene: bpy.types.Scene, armature: bpy.types.Object, tip: Vector, way: Vector
) -> bpy.types.Object:
    """A new arrow from `tip` − `way` to `tip`, for the current frame. It has no strength yet."""
    arrow = bpy.data.objects.new("Push", None)
    arrow.empty_display_type, arrow.empty_display_size = "SINGLE_ARROW", way.length
    arrow.location, arrow.show_in_front = tip - way, True
    arrow.rotation_euler = Vector((0, 0, 1)).rotation_difference(way).to_euler()
    item = arrow.poise_item
    item.is_push, item.target, item.frame = True, armature, scene.frame_current
    scene.collection.objects.link(arrow)
    return arrow


def key_force(scene: bpy.types.Scene, arrow: bpy.types.Object, newtons: float) -> None:
    """Key a force that has the arrow's frame and duration."""
    item = arrow.poise_item
    lasts = max(1, round(item.duration * timing.fps(scene)))
    for after, item.force in {0: 0.0, 1: newtons, lasts: newtons, lasts + 1: 0.0}.items():
        time = (item.frame + after) * timing.key_time_per_frame()
        arrow.keyframe_insert("poise_item.force", frame=time)
    for curve in actions.curves(arrow):
        for key in curve.keyframe_points:
            key.interpolation = "LINEAR"
