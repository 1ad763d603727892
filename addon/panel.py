"""The Poise tab in the 3D viewport's sidebar."""

import textwrap

import bpy

from . import actions, takes
from .operators import POISE_OT_bake, chosen_armature


def _paragraph(
    context: bpy.types.Context, layout: bpy.types.UILayout, text: str, icon: str
) -> None:
    """A label that wraps to the sidebar's width."""
    letters = int((context.region.width / (context.preferences.system.ui_scale or 1) - 85) / 6)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(letters, 12))):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)


class _Sidebar(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Poise"


class POISE_PT_main(_Sidebar):
    """The button, the progress, and the last take."""

    bl_label = "Poise"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw the panel."""
        layout, armature = self.layout, chosen_armature(context)
        if armature is None:
            _paragraph(context, layout, "Select an animated armature.", "INFO")
            layout.operator_menu_enum("poise.demo", "name")
            return
        layout.label(text=armature.name, icon="ARMATURE_DATA", translate=False)
        button = layout.row()
        button.scale_y = 1.6
        if progress := POISE_OT_bake.progress:
            button.progress(factor=progress.fraction, text=f"{progress.label} (Esc cancels)")
            return
        button.operator("poise.bake", icon="PHYSICS")
        take = takes.latest(armature)
        if take is None:
            return
        row, playing = layout.row(align=True), actions.active(armature) == take
        row.operator("poise.switch", text="Source", depress=not playing).to = "SOURCE"
        row.operator("poise.switch", text="Take", depress=playing).to = "TAKE"
        report, box = takes.stored_report(take), layout.box()
        icon = (
            "ERROR"
            if report["fell"]
            else "MARKER_HLT"
            if report["assisted_frames"]
            else "CHECKMARK"
        )
        _paragraph(context, box, report["verdict"], icon)
        for note in report["notes"]:
            _paragraph(context, box, note, "INFO")


class _Section(_Sidebar):
    bl_parent_id = "POISE_PT_main"
    shown: tuple[str, ...] = ()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return chosen_armature(context) is not None

    def draw(self, context: bpy.types.Context) -> None:
        """Draw the settings named in `shown`."""
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        if armature := chosen_armature(context):
            for name in self.shown:
                self.layout.prop(armature.poise, name)


class POISE_PT_settings(_Section):
    """The settings that most takes need."""

    bl_label = "Settings"
    shown = ("method", "assist", "quality", "mass", "height")


class POISE_PT_pushes(_Section):
    """The pushes."""

    bl_label = "Pushes"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw each push, and a button for another."""
        armature = chosen_armature(context)
        for index, push in enumerate(armature.poise.pushes if armature else ()):
            box = self.layout.box().column()
            row = box.row()
            row.prop(push, "frame")
            row.operator("poise.remove_push", text="", icon="X", emboss=False).index = index
            box.prop(push, "duration")
            box.prop(push, "force")
        self.layout.operator("poise.add_push", icon="ADD")


class POISE_PT_advanced(_Section):
    """The settings that few takes need."""

    bl_label = "Advanced"
    bl_options = {"DEFAULT_CLOSED"}
    shown = ("balance", "seed")


CLASSES = (POISE_PT_main, POISE_PT_settings, POISE_PT_pushes, POISE_PT_advanced)
