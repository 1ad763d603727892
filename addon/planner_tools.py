"""The sections of the panel for the search and for feedback tables."""

import bpy

from .operators import OnArmature, chosen_armature
from .optimiser_tools import MethodSection, draw_target


class POISE_OT_touching_bones(OnArmature):
    """Let the bones that are selected in Pose Mode touch the ground, and no others"""

    bl_idname = "poise.touching_bones"
    bl_label = "Use Selected Bones"

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Name them in the `touching` setting."""
        if armature := chosen_armature(context):
            bones = context.selected_pose_bones or ()
            armature.poise.touching = ",".join(x.name for x in bones if x.id_data == armature)
        return {"FINISHED"}


class POISE_PT_search(MethodSection):
    """The goal and the rules."""

    bl_label, methods, shown = "Hop", ("search",), ("moves", "turn", "power", "seed")

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw the target, and the bones that may touch."""
        draw_target(context, self.layout, armature)
        row = self.layout.row(align=True)
        row.prop(armature.poise, "touching", placeholder="Only the foot")
        row.operator("poise.touching_bones", text="", icon="RESTRICT_SELECT_OFF")


class POISE_PT_table(MethodSection):
    """The task, and slices of its table."""

    bl_label, methods, shown = "Feedback Table", ("hjb",), ("task", "length", "cells")

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw what the task uses, and the pictures."""
        layout, kept = self.layout, armature.poise
        for name in {"arrive": ("mesh", "power"), "swing": ("power",)}.get(kept.task, ()):
            layout.prop(kept, name)
        if kept.task != "swing":
            draw_target(context, layout, armature)
        for image, caption in ((kept.values_image, "Value"), (kept.policy_image, "Policy")):
            if image:
                layout.template_icon(image.preview_ensure().icon_id, scale=6)
                layout.label(text=f"{caption}, by place and speed")


CLASSES = (POISE_OT_touching_bones, POISE_PT_search, POISE_PT_table)
