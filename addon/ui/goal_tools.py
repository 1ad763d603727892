"""Operators that say where a character or object is to go, and what it may touch on the way."""

import bpy
import numpy as np
from mathutils import Vector

from ..blender import objects
from .operators import Tool, selected_bones

_BEND = (0, 0), (1.5, 0), (4, 1.2), (7, 1.2)  # an adult's metres ahead, and to the left


class POISE_OT_add_target(Tool):
    """Add an empty for the character to go to. Move it, or key it"""

    bl_idname = "poise.add_target"
    bl_label = "Add Target"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Add it ahead of the armature, and select it."""
        target = objects.add_object(context.scene, "Target", None)
        heads = [x.head for x in armature.pose.bones] if armature.pose else armature.bound_box
        heads = [armature.matrix_world @ Vector(head) for head in heads or [(0, 0, 0)]]
        size = max(max((head - heads[0]).length for head in heads), 0.1)
        target.empty_display_type, target.empty_display_size = "SPHERE", 0.08 * size
        target.location, target.poise_item.target = heads[0] - Vector((0, 2 * size, 0)), armature
        armature.poise.target = target.name
        _select_alone(context, target)


class POISE_OT_add_path(Tool):
    """Add a curve that leads away from the character. Reshape it in Edit Mode, or draw another"""

    bl_idname = "poise.add_path"
    bl_label = "Add Path"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Lay an S-bend on the floor ahead of it, and select that."""
        from ..live import asking

        scene = context.scene
        model = asking.model_of(scene, armature)
        ahead, start = model.figure.facing, model.motion.heads[0, model.body.bones[0]] * [1, 1, 0]
        points = start + model.body.size * np.array(_BEND) @ [ahead, np.cross([0, 0, 1], ahead)]
        path = objects.add_curve(scene, "Path", model.motion.sim_frame.to_scene(points).tolist())
        path.poise_item.target, armature.poise.path = armature, path.name
        _select_alone(context, path)


def _select_alone(context: bpy.types.Context, chosen: bpy.types.Object) -> None:
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for each in context.selected_objects:
        each.select_set(False)
    chosen.select_set(True)
    context.view_layer.objects.active = chosen


class POISE_OT_touching_bones(Tool):
    """Let the bones that are selected in Pose Mode touch the ground, and no others"""

    bl_idname = "poise.touching_bones"
    bl_label = "Use Selected Bones"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Name them in the `touching` setting."""
        armature.poise.touching = ",".join(selected_bones(context, armature))


class POISE_OT_make_navigator(bpy.types.Operator):
    """Have this object find its way to a target, round the colliders"""

    bl_idname = "poise.make_navigator"
    bl_label = "Navigate with This"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether an object is active."""
        return context.view_layer.objects.active is not None

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Set its method."""
        context.view_layer.objects.active.poise.method = "navigate"
        return {"FINISHED"}
