"""The oscillator's section of the panel, and its operators."""

from typing import Any

import bpy

from ..progress import Steps
from . import actions, stored, takes
from .operators import LongJob, OnArmature, chosen_armature
from .panel import Section


class POISE_OT_auto_tune(LongJob):
    """Choose the gains that keep this body walking, on this slope, from the most starts"""

    bl_idname = "poise.auto_tune"
    bl_label = "Auto-Tune"

    def _start(self, context: bpy.types.Context) -> Steps[int]:
        from ..solvers.oscillator.walking import nerves_of
        from . import job, nerves, walking

        scene, armature = context.scene, chosen_armature(context)
        job.check(scene, armature)
        settings = stored.read_settings(scene, armature)[0]
        with takes.playing_source(scene, armature, kind=None):
            chosen, goal = yield from walking.tuned(scene, armature, settings)
        stored.store_nerves(armature, nerves_of(chosen, settings))
        return nerves.show(armature, chosen, goal)

    def _done(self, survivors: Any) -> set[str]:
        self.report({"INFO"}, f"It walks on from {survivors} of 441 starts")
        return {"FINISHED"}


class POISE_OT_clear_nerves(OnArmature):
    """Forget the tuned gains, so that each bake finds its own"""

    bl_idname = "poise.clear_nerves"
    bl_label = "Clear Tuning"

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Clear them, and their pictures."""
        if armature := chosen_armature(context):
            armature.poise.nerves.clear()
            armature.poise.portrait = armature.poise.basin = None
        return {"FINISHED"}


class POISE_OT_use_bones(OnArmature):
    """Set the bones that are selected in Pose Mode swinging"""

    bl_idname = "poise.use_bones"
    bl_label = "Use Selected Bones"

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Name them in the `chain` setting."""
        armature = chosen_armature(context)
        bones = context.selected_pose_bones or ()
        names = [bone.name for bone in bones if bone.id_data == armature]
        if armature is None or not names:
            self.report({"ERROR"}, "Select the bones of a tail, wing or fin in Pose Mode")
            return {"CANCELLED"}
        armature.poise.chain, armature.poise.method = ",".join(names), "oscillator"
        return {"FINISHED"}


class POISE_PT_oscillator(Section):
    """The walk's controls; or once there are bones to swing, the rhythm's."""

    bl_label = "Oscillator"
    bl_order = 1
    bl_options = set()
    methods = ("oscillator",)

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw the controls."""
        layout, kept = self.layout, armature.poise
        row = layout.row(align=True)
        row.prop(kept, "chain", placeholder="None: walk")
        row.operator("poise.use_bones", text="", icon="RESTRICT_SELECT_OFF")
        if kept.chain:
            column, take = layout.column(align=True), actions.active(armature)
            # Keys on a take would be lost when it is baked again.
            kind = take["poise"]["kind"] if take and takes.is_take(take) else ""
            column.use_property_decorate = not kind.startswith("rhythm")
            for name in ("frequency", "amplitude", "lag"):
                column.prop(kept, name)
            for name in ("axis", "feel", "loop"):
                layout.prop(kept, name)
            return
        column = layout.column(align=True)
        for name in ("tempo", "vigour", "left_leg", "right_leg", "length"):
            column.prop(kept, name)
        layout.prop_search(kept, "path", context.scene, "objects", icon="CURVE_DATA")
        layout.prop(kept, "physics")
        row = layout.row(align=True)
        row.operator("poise.auto_tune", icon="FCURVE")
        row.operator("poise.clear_nerves", text="", icon="LOOP_BACK")


class POISE_PT_tuning(Section):
    """What Auto-Tune found."""

    bl_label = "Tuning"
    bl_parent_id = "POISE_PT_oscillator"
    bl_options = set()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether a walk has been tuned."""
        armature = chosen_armature(context)
        return bool(
            armature
            and not armature.poise.chain
            and (armature.poise.nerves or armature.poise.basin)
        )

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw the pictures and the gains."""
        kept = armature.poise
        for image, caption in (
            (kept.portrait, "A leg's rate against its angle"),
            (kept.basin, f"Green: {kept.survivors} of 441 starts walk on"),
        ):
            if image:
                self.layout.template_icon(image.preview_ensure().icon_id, scale=8)
                self.layout.label(text=caption)
        column = self.layout.column(align=True)
        for nerve in kept.nerves:
            column.prop(
                nerve, "value", text=nerve.name.removesuffix("_s").replace("_", " ").title()
            )


CLASSES = (
    POISE_OT_auto_tune,
    POISE_OT_clear_nerves,
    POISE_OT_use_bones,
    POISE_PT_oscillator,
    POISE_PT_tuning,
)
