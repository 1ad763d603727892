"""The chosen method's own section of the panel, as its preset lists it."""

from collections.abc import Callable
from functools import partial

import bpy

from ...solvers import registry
from ...solvers.registry import FILE_SETTINGS
from ..blender import actions, rows, takes
from ..io.kinds import KINDS, MOTION_SUFFIXES
from . import jobs
from .combiner_tools import listed
from .operators import chosen_armature
from .panel import Section, draw_setting
from .texts import paragraph


def _with_button(
    name: str, operator: str, icon: str, layout: bpy.types.UILayout, armature: bpy.types.Object
) -> None:
    row = layout.row(align=True)
    draw_setting(row, armature, name)
    row.operator(operator, text="", icon=icon)


def _clip(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    _with_button("clip", "poise.choose_clip", "FILEBROWSER", layout, armature)
    if (clip := armature.poise.clip.lower()).endswith((*MOTION_SUFFIXES, *KINDS)):
        for name in FILE_SETTINGS[: None if clip.endswith(MOTION_SUFFIXES) else 1]:
            row = layout.row(align=True)
            row.prop(armature.poise, name)
            if name == "file_clip":
                row.operator("poise.choose_motion", text="", icon="DOWNARROW_HLT")


def _nose(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    layout.prop_search(armature.poise, "nose", armature.data, "bones")


def _bones(name: str, placeholder: str, operator: str) -> Callable[..., None]:
    """A field of bones' names, with a button that fills it from the selection."""

    def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
        row = layout.row(align=True)
        row.prop(armature.poise, name, placeholder=placeholder)
        row.operator(operator, text="", icon="RESTRICT_SELECT_OFF")

    return draw


def _examples(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    column, marked = layout.column(align=True), armature.poise.use == "sequence"
    for name in () if marked else listed(armature):
        row = column.box().row()
        row.label(text=name, icon="ACTION", translate=False)
        row.operator("poise.remove_example", text="", icon="X", emboss=False).action = name
    text = "Add Marker" if marked else "Add Action"
    column.operator_menu_enum("poise.add_example", "action", text=text, icon="ADD")


def _use(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """With the examples or markers under it, and the weights of the take on this frame."""
    layout.prop(armature.poise, "use")
    _examples(layout, armature)
    column = layout.column(align=True)
    column.enabled = False
    for name in armature.keys() if takes.latest(armature) else ():
        if name.startswith("weight "):
            path = f'["{bpy.utils.escape_identifier(name)}"]'
            column.prop(armature, path, text=name.removeprefix("weight "), slider=True)


def _plot(
    layout: bpy.types.UILayout, image: bpy.types.Image | None, caption: str, scale: int
) -> None:
    if image:
        layout.template_icon(image.preview_ensure().icon_id, scale=scale)
        layout.label(text=caption)


def _nerves(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """The buttons that tune the walker, and what they found."""
    kept, row = armature.poise, layout.row(align=True)
    row.operator("poise.auto_tune", icon="FCURVE")
    row.operator("poise.clear_nerves", text="", icon="LOOP_BACK")
    _plot(layout, kept.portrait, "A leg's rate against its angle", 8)
    _plot(layout, kept.basin, f"Green: {kept.survivors} of 441 starts walk on", 8)
    column = layout.column(align=True)
    for gain in rows.live(kept.nerves):
        column.prop(gain, "value", text=gain.name.removesuffix("_s").replace("_", " ").title())


def _cells(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """With slices of the latest table."""
    layout.prop(armature.poise, "cells")
    _plot(layout, armature.poise.values_image, "Value, by place and speed", 6)
    _plot(layout, armature.poise.policy_image, "Policy, by place and speed", 6)


def _plain(layout: bpy.types.UILayout, armature: bpy.types.Object, name: str) -> None:
    row = layout.row()
    if armature.poise.bl_rna.properties[name].is_animatable:
        # Keys on a take would be lost when it is baked again.
        kind = takes.stored_on(actions.active(armature)).get("kind", "")
        row.use_property_decorate = not kind.startswith("rhythm")
    draw_setting(row, armature, name)


_WIDGETS: dict[str, Callable[..., None]] = {
    "target": partial(_with_button, "target", "poise.add_target", "ADD"),
    "path": partial(_with_button, "path", "poise.add_path", "ADD"),
    "clip": _clip,
    "nose": _nose,
    "chain": _bones("chain", "None: walk", "poise.use_bones"),
    "touching": _bones("touching", "Only the foot", "poise.touching_bones"),
    "use": _use,
    "nerves": _nerves,
    "cells": _cells,
}
"""For the settings that need more than a plain field."""


def _own_settings(armature: bpy.types.Object) -> list[str]:
    names = jobs.shown(armature)
    return [x for x in registry.find(armature.poise.method).panel if x in names]


class POISE_PT_method(Section):
    """Those of the method's own settings that it uses, given the others."""

    bl_label, bl_order = "", 0
    bl_options: set[str] = set()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether there is an armature, and its method has any."""
        armature = chosen_armature(context)
        return armature is not None and bool(_own_settings(armature))

    def draw_header(self, context: bpy.types.Context) -> None:
        """Draw the method's name."""
        if armature := chosen_armature(context):
            self.layout.label(text=jobs.way_of(armature))

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw each setting."""
        kept = armature.poise
        if (jobs.job_of(armature), kept.method, kept.chain) == ("weight", "oscillator", ""):
            hint = "Select the tail's bones, and press the button beside Bones."
            paragraph(self.layout, hint, "INFO")
        for name in _own_settings(armature):
            if name in _WIDGETS:
                _WIDGETS[name](self.layout, armature)
            else:
                _plain(self.layout, armature, name)
