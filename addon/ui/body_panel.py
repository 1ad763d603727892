"""The panel's sections on what Poise makes of the rig: its body, roles and parts."""

import bpy

from ..blender import rows
from . import jobs, part_tools
from .operators import chosen_armature
from .panel import Section, draw_setting


class POISE_PT_body(Section):
    """What Poise makes of the rig."""

    bl_label, bl_order, needs = "Body", 3, "height"

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the buttons, the part that is being edited, and the settings."""
        row = self.layout.row(align=True)
        row.operator("poise.find_body", icon="VIEWZOOM")
        row.prop(armature.poise, "show", text="", icon="OVERLAY")
        row.operator("poise.reset_body", text="", icon="LOOP_BACK")
        part_tools.draw(self.layout, armature)
        for name in (x for x in ("body", "shapes", "power", "up") if x in jobs.shown(armature)):
            draw_setting(self.layout, armature, name)
        column = self.layout.column(align=True)
        for what in ("Body", "Preset"):
            row = column.row(align=True)
            row.operator("poise.save_preset", text=f"Save {what}").body = what == "Body"
            row.operator("poise.load_preset", text=f"Load {what}").body = what == "Body"


class _Findings(Section):
    bl_parent_id = "POISE_PT_body"
    listed = ""

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        armature = chosen_armature(context)
        return armature is not None and bool(rows.live(getattr(armature.poise, cls.listed)))


class POISE_PT_roles(_Findings):
    """Which bone plays which part."""

    bl_label, listed = "Roles", "roles"

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw a bone picker for each role."""
        column = self.layout.column(align=True)
        for role in rows.live(armature.poise.roles):
            label = part_tools.role_label(role.name)
            column.prop_search(role, "bone", armature.data, "bones", text=label)


class POISE_PT_parts(_Findings):
    """Each part's weight and limit."""

    bl_label, listed = "Weights (kg) and Limits (°)", "parts"

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw a row for each simulated bone."""
        column = self.layout.column(align=True)
        column.use_property_split = False
        for part in rows.live(armature.poise.parts):
            split = column.split(factor=0.5, align=True)
            split.label(text=part.name, translate=False)
            row = split.row(align=True)
            row.prop(part, "mass", text="")
            row.prop(part, "limit", text="") if part.limit else row.label(text="")
