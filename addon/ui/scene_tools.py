"""Operators that furnish a character's scene: colliders and pushes."""

import math

import bpy
from bpy import props
from mathutils import Vector

from ..blender import actions, rows, stored, timing
from .operators import OnArmature, chosen_armature

_PUSH_N, _PUSH_S = 200.0, 0.2


class POISE_OT_add_colliders(OnArmature):
    """Put the selected meshes and other characters in the collection that this one collides with"""

    bl_idname = "poise.add_colliders"
    bl_label = "Add Selected"

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Link them, making the collection if need be."""
        armature = chosen_armature(context)
        chosen = [each for each in context.selected_objects if each != armature]
        if armature is None or not chosen:
            self.report({"ERROR"}, "Select the objects that the character is to collide with")
            return {"CANCELLED"}
        name = armature.poise.colliders or stored.DEFAULT_COLLIDERS
        collection = bpy.data.collections.get(name) or bpy.data.collections.new(name)
        if collection.library or collection.override_library:
            self.report(
                {"ERROR"},
                f"The collection '{name}' is linked from another file. "
                "Put it in a collection of this file, and choose that as the colliders",
            )
            return {"CANCELLED"}
        if collection not in context.scene.collection.children_recursive:
            context.scene.collection.children.link(collection)
        for each in chosen:
            if each.name not in collection.objects:
                collection.objects.link(each)
        armature.poise.colliders = collection.name
        return {"FINISHED"}


class POISE_OT_add_push(OnArmature):
    """Add an arrow that shoves the character from the current frame. Move, aim and key it"""

    bl_idname = "poise.add_push"
    bl_label = "Add Push"

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Add an empty that points along X at the middle of the pose, and key its force."""
        scene, armature = context.scene, chosen_armature(context)
        assert armature is not None
        bones = [bone for bone in getattr(armature.pose, "bones", ()) if bone.bone.use_deform]
        heads = [armature.matrix_world @ bone.head for bone in bones] or [armature.location]
        middle = Vector([(min(axis) + max(axis)) / 2 for axis in zip(*heads, strict=True)])
        size = max((head - middle).length for head in heads) or 1.0
        arrow = bpy.data.objects.new("Push", None)
        arrow.empty_display_type, arrow.empty_display_size = "SINGLE_ARROW", 0.7 * size
        arrow.location = middle + size * Vector((-0.75, 0, 0.25))
        arrow.rotation_euler.y, arrow.show_in_front = math.pi / 2, True
        arrow.poise_item.is_push, arrow.poise_item.target = True, armature
        scene.collection.objects.link(arrow)
        lasts = max(1, round(_PUSH_S * scene.render.fps / scene.render.fps_base))
        for after, force in {0: 0.0, 1: _PUSH_N, lasts: _PUSH_N, lasts + 1: 0.0}.items():
            arrow.poise_item.force = force
            time = (scene.frame_current + after) * timing.key_time_per_frame()
            arrow.keyframe_insert("poise_item.force", frame=time)
        for curve in actions.curves(arrow):
            for key in curve.keyframe_points:
                key.interpolation = "LINEAR"
        if context.mode == "OBJECT":
            for each in context.view_layer.objects:
                each.select_set(each == arrow)
            arrow.select_set(True)
            context.view_layer.objects.active = arrow
        return {"FINISHED"}


class POISE_OT_remove_push(OnArmature):
    """Remove this push"""

    bl_idname = "poise.remove_push"
    bl_label = "Remove Push"

    __annotations__ = {"index": props.IntProperty(name="Index", min=0)}

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Remove one of the pushes that a command or a preset gave."""
        if armature := chosen_armature(context):
            rows.remove(armature.poise.pushes, self.index)
        return {"FINISHED"}


CLASSES = (POISE_OT_add_colliders, POISE_OT_add_push, POISE_OT_remove_push)
