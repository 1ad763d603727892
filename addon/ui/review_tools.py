"""A row for each flaw and each stretch of assist, with its cause and a button for its remedy."""

from typing import Any

import bpy
from bpy import props

from ... import presets
from ...base.errors import PoiseError
from ...rigs.body.analysis import PIN, Bar
from ...solvers import registry
from ...solvers.flaws.flaw import Flaw
from ..blender import actions, takes
from ..blender.bars import Bars
from ..live import preview
from ..report import sentence
from .operators import Tool
from .texts import paragraph

REMEDIES = presets.load("remedies")
_FIRST_ROWS = 3  # any more are folded away
_SWITCHES = {
    "show_bars": "NLA",
    "show_centre": "PIVOT_MEDIAN",
    "show_arcs": "SPHERECURVE",
    "show_support": "MESH_PLANE",
    "show_effort": "BONE_DATA",
}


def _rows(armature: bpy.types.Object) -> list[Flaw]:
    review = preview.review_of(armature)
    return review.rows if review else []


def _key(flaw: Flaw) -> str:
    return f"{flaw.kind} {flaw.frames[0]} {flaw.bone}"


def opened(armature: bpy.types.Object) -> Flaw | None:
    """The row that was last clicked, if it is still there."""
    return next((x for x in _rows(armature) if _key(x) == armature.poise.opened), None)


def bars_of(armature: bpy.types.Object | None) -> Bars | None:
    """Those of its review, if that has any."""
    review = armature and preview.review_of(armature)
    return Bars(armature, review.analysis, review.timing) if review and review.analysis else None


def _changes(armature: bpy.types.Object, remedy: str) -> dict[str, Any]:
    """The settings that a remedy would change, with their new values."""
    kept, table = armature.poise, REMEDIES[remedy]
    values = table.get("set", {}) | {
        name: min(factor * getattr(kept, name), kept.bl_rna.properties[name].hard_max)
        for name, factor in table.get("times", {}).items()
    }
    used = registry.find(kept.method).used(kept) | {"use_layer"}
    return {name: x for name, x in values.items() if name in used and getattr(kept, name) != x}


def remedy_for(armature: bpy.types.Object, flaw: Flaw) -> str:
    """The first of its remedies that is left to try; "" if there is none."""
    used = registry.find(armature.poise.method).used(armature.poise)

    def is_left(name: str) -> bool:
        if REMEDIES[name].keys() & {"set", "times"}:
            return bool(_changes(armature, name))
        return REMEDIES[name].get("needs", "method") in used

    return next((x for x in flaw.remedies if x in REMEDIES and is_left(x)), "")


def _row(armature: bpy.types.Object, index: int) -> Flaw:
    if index >= len(rows := _rows(armature)):
        raise PoiseError(f"'{armature.name}' has no such flaw. Play a take that has one.")
    return rows[index]


def _pin(scene: bpy.types.Scene, armature: bpy.types.Object, flaw: Flaw) -> None:
    if bars := bars_of(armature):
        bars.change(None, Bar(PIN, flaw.bone, *flaw.frames))


def _keep_source(scene: bpy.types.Scene, armature: bpy.types.Object, flaw: Flaw) -> None:
    preview.stop()
    if takes.is_take(actions.active(armature)):
        takes.switch(scene, armature, False)


def _edit_keys(scene: bpy.types.Scene, armature: bpy.types.Object, flaw: Flaw) -> None:
    bars = bars_of(armature)
    if takes.is_take(actions.active(armature)):
        takes.switch(scene, armature, False)
    scene.frame_set(bars.to_source(flaw.frames[0]) if bars else flaw.frames[0])
    if not preview.of(armature):
        preview.start(scene, armature)


_TOOLS = {"pin": _pin, "source": _keep_source, "keys": _edit_keys}
"""What a remedy does besides changing settings."""
_VIEWS = {"contacts": "show_bars", "pin": "show_bars", "body": "edit_body"}
"""The switch that a remedy turns on."""


class POISE_OT_show_flaw(Tool):
    """Go to this frame, light the bone, and give the likely cause"""

    bl_idname = "poise.show_flaw"
    bl_label = "Show Flaw"
    bl_options = {"INTERNAL"}

    __annotations__ = {"index": props.IntProperty(name="Row", min=0)}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Open the row; or close it, if it is open on its own frame."""
        scene, flaw = context.scene, _row(armature, self.index)
        again = opened(armature) == flaw and scene.frame_current == flaw.frames[0]
        armature.poise.opened = "" if again else _key(flaw)
        if context.screen and context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        scene.frame_set(flaw.frames[0])
        if bone := armature.data.bones.get(flaw.bone):
            armature.data.bones.active = bone


class POISE_OT_remedy(Tool):
    """Try the likely remedy"""

    bl_idname = "poise.remedy"
    bl_label = "Remedy"
    bl_options = {"UNDO", "INTERNAL"}

    __annotations__ = {
        "index": props.IntProperty(name="Row", min=0),
        "remedy": props.EnumProperty(
            items=[(x, y["label"], y["tip"]) for x, y in REMEDIES.items()]
        ),
    }

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.Struct) -> str:
        """The remedy's."""
        return REMEDIES[properties.remedy]["tip"]

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Apply it. Unless a preview will show what that changes, bake again."""
        flaw, changes = _row(armature, self.index), _changes(armature, self.remedy)
        for name, value in changes.items():
            setattr(armature.poise, name, value)
        if view := _VIEWS.get(self.remedy):
            setattr(armature.poise, view, True)
        if tool := _TOOLS.get(self.remedy):
            tool(context.scene, armature, flaw)
        unseen = (changes or self.remedy == "pin") and not preview.of(armature)
        if unseen or "use_layer" in changes:
            bpy.ops.poise.bake("EXEC_DEFAULT" if bpy.app.background else "INVOKE_DEFAULT")


def _title(flaw: Flaw) -> str:
    first, last = flaw.frames
    frames = f"{first}" if first == last else f"{first}–{last}"
    return f"{presets.load('flaws')[flaw.kind]['label']}, {frames}"


def _draw_row(layout: bpy.types.UILayout, armature: bpy.types.Object, index: int) -> None:
    flaw = _rows(armature)[index]
    icon = "ERROR" if flaw.grave else "FORCE_FORCE" if flaw.kind == "assist" else "MARKER_HLT"
    is_open = flaw == opened(armature)
    layout.operator("poise.show_flaw", text=_title(flaw), icon=icon, depress=is_open).index = index
    if is_open:
        box = layout.box()
        paragraph(box, f"{sentence(flaw.text)} {flaw.cause}", "NONE")
        if remedy := remedy_for(armature, flaw):
            button = box.operator("poise.remedy", text=REMEDIES[remedy]["label"], icon="MODIFIER")
            button.index, button.remedy = index, remedy


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """The rows of the preview or of the take that plays, and the switches of its overlays."""
    if (review := preview.review_of(armature)) is None:
        return
    column, count = layout.column(align=True), len(review.rows)
    for index in range(min(count, _FIRST_ROWS)):
        _draw_row(column, armature, index)
    if count > _FIRST_ROWS:
        header, body = layout.panel("poise_rows", default_closed=True)
        header.label(text=f"{count - _FIRST_ROWS} More")
        for index in range(_FIRST_ROWS, count) if body else ():
            _draw_row(body.column(align=True), armature, index)
    if review.analysis:
        row = layout.row(align=True)
        row.label(text="Show")
        for name, icon in _SWITCHES.items():
            row.prop(armature.poise, name, text="", icon=icon)
