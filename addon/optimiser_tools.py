"""The optimiser's sections of the panel, and their operator."""

import bpy
from mathutils import Vector

from .operators import OnArmature, chosen_armature
from .panel import Section


class POISE_OT_add_target(OnArmature):
    """Add an empty for the character to go to. Move it, or key it"""

    bl_idname = "poise.add_target"
    bl_label = "Add Target"

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Add it ahead of the armature, and select it."""
        armature, target = chosen_armature(context), bpy.data.objects.new("Target", None)
        assert armature is not None
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        heads = [x.head for x in armature.pose.bones] if armature.pose else armature.bound_box
        heads = [armature.matrix_world @ Vector(head) for head in heads or [(0, 0, 0)]]
        size = max(max((head - heads[0]).length for head in heads), 0.1)
        target.empty_display_type, target.empty_display_size = "SPHERE", 0.08 * size
        target.location, target.poise_item.target = heads[0] - Vector((0, 2 * size, 0)), armature
        context.scene.collection.objects.link(target)
        for each in context.selected_objects:
            each.select_set(False)
        target.select_set(True)
        context.view_layer.objects.active, armature.poise.target = target, target.name
        return {"FINISHED"}


def draw_target(
    context: bpy.types.Context, layout: bpy.types.UILayout, armature: bpy.types.Object
) -> None:
    """The target's picker, and the button that adds one."""
    row = layout.row(align=True)
    row.prop_search(armature.poise, "target", context.scene, "objects")
    row.operator("poise.add_target", text="", icon="ADD")


class MethodSection(Section):
    """A section that is open, near the top, while its method is chosen."""

    bl_order = 1
    bl_options: set[str] = set()


class POISE_PT_chase(MethodSection):
    """The swimmer's controls."""

    bl_label, methods = "Chase", ("chase",)
    shown = ("space", "steering", "tempo", "caution")

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw the target and the nose."""
        draw_target(context, self.layout, armature)
        self.layout.prop_search(armature.poise, "nose", armature.data, "bones")


class POISE_PT_gait(MethodSection):
    """The gait's controls."""

    bl_label, methods = "Gait", ("gait",)
    shown = ("gait", "speed", "cadence", "length", "travel", "perform")


class POISE_PT_inbetween(MethodSection):
    """The in-between's controls."""

    bl_label, methods = "In-between", ("inbetween",)
    shown = ("poses", "perform")


class POISE_PT_manner(MethodSection):
    """The costs."""

    bl_label, methods = "Manner", ("chase", "gait", "inbetween")
    shown = ("effort", "posture", "smoothness")


CLASSES = (POISE_OT_add_target, POISE_PT_chase, POISE_PT_gait, POISE_PT_inbetween, POISE_PT_manner)
