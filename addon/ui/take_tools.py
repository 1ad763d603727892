"""The list of an armature's takes, to name, switch and delete; and the account of the latest."""

import bpy
from bpy import props

from ...base.errors import PoiseError
from ..blender import actions, stored, takes
from ..live import preview
from ..report import before_and_after
from . import review_tools
from .operators import Tool, chosen_armature
from .texts import for_window, paragraph


def _named(armature: bpy.types.Object, name: str) -> bpy.types.Action:
    actions.check_not_tweaked(armature)
    for take in takes.of(armature):
        if take.name == name:
            return take
    raise PoiseError(f"'{armature.name}' has no take '{name}'. Choose one under Takes.")


class POISE_OT_play_take(Tool):
    """Play this take"""

    bl_idname = "poise.play_take"
    bl_label = "Play Take"

    __annotations__ = {"take": props.StringProperty(name="Take")}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Switch to it."""
        takes.play(context.scene, armature, _named(armature, self.take))


class POISE_OT_delete_take(Tool):
    """Delete this take, with those of the props and characters that were baked with it"""

    bl_idname = "poise.delete_take"
    bl_label = "Delete Take"

    __annotations__ = {"take": props.StringProperty(name="Take")}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Delete it."""
        takes.delete(context.scene, armature, _named(armature, self.take))


class POISE_OT_restore_settings(Tool):
    """Go back to the settings that this take was made with"""

    bl_idname = "poise.restore_settings"
    bl_label = "Restore Settings"

    __annotations__ = {"take": props.StringProperty(name="Take")}

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.Struct) -> str:
        """With those that it would change."""
        from ...solvers.unused import changed_settings

        armature, take = chosen_armature(context), bpy.data.actions.get(properties.take)
        if not (armature and take and (kept := stored.remembered(take))):
            return "This take is from before Poise kept the settings"
        names = changed_settings(kept[0], stored.read_settings(context.scene, armature, kept[1])[0])
        listed = for_window(f"these settings: {', '.join(names)}") if names else "its settings"
        return f"Go back to {listed}, as this take was made"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Replace the armature's, with its frame range and its choice of a layer."""
        take = _named(armature, self.take)
        if (remembered := stored.remembered(take)) is None:
            raise PoiseError(
                f"'{take.name}' is from before Poise kept the settings. Bake it again."
            )
        (settings, origin, frames), kept = remembered, armature.poise
        stored.store_settings(context.scene, armature, settings, origin)
        kept.use_range, kept.use_layer = bool(frames), bool(take["poise"].get("layer"))
        kept.first, kept.last = frames or (kept.first, kept.last)
        kept.job = take["poise"].get("job", "")


def _icon(report: dict) -> str:
    if (
        (report["fell"] and not report["limp"])
        or report.get("missed")
        or report.get("failed_others")
        or any(x["grave"] for x in report.get("flaws", ()))
    ):
        return "ERROR"
    assisted = report["assisted_frames"] or "assist_power" in report["figures"]
    doubtful = report.get("status") == "strayed" or report.get("ignored") or report.get("flaws")
    return "MARKER_HLT" if assisted or doubtful else "CHECKMARK"


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """The switch, a row for each take, the latest one's verdict, and what is to be reviewed."""
    latest, playing = takes.latest(armature), actions.active(armature)
    if previewed := latest is None or preview.shown(armature):
        review_tools.draw(layout, armature)
    if latest is None:
        return
    row = layout.row(align=True)
    row.operator("poise.switch", text="Source", depress=playing != latest).to = "SOURCE"
    row.operator("poise.switch", text="Take", depress=playing == latest).to = "TAKE"
    row.prop(armature.poise, "compare", toggle=True)
    column = layout.column(align=True)
    for take in takes.of(armature):
        row, icon = column.row(align=True), "RADIOBUT_ON" if take == playing else "RADIOBUT_OFF"
        row.operator("poise.play_take", text="", icon=icon, depress=take == latest).take = take.name
        row.prop(take, "name", text="", icon=_icon(takes.stored_report(take)))
        row.operator("poise.restore_settings", text="", icon="RECOVER_LAST").take = take.name
        row.operator("poise.delete_take", text="", icon="TRASH").take = take.name
    if playing == latest and latest["poise"].get("layer"):
        layout.prop(armature.animation_data, "action_influence", text="Physics", slider=True)
    if previewed or playing not in (latest, latest["poise"].get("source")):
        return
    report = takes.stored_report(latest)
    paragraph(layout, report["verdict"], _icon(report))
    review_tools.draw(layout, armature)
    failed = _icon(report) == "ERROR"  # whose notes say why
    header, body = layout.panel(f"poise_notes_{failed}", default_closed=not failed)
    header.label(text="Figures and Notes" + f" ({len(report['notes'])})" * bool(report["notes"]))
    if body:
        _draw_notes(body, report)


def _draw_notes(layout: bpy.types.UILayout, report: dict) -> None:
    lines, figures = layout.column(align=True), report["figures"]
    for line in before_and_after(figures):
        lines.label(text=line)
    if "keys" in figures:
        miss = figures["peak_reduction_miss_mm"]
        lines.label(text=f"{figures['keys']:,.0f} keys, within {miss:.1f} mm")
    for note in report["notes"]:
        paragraph(layout, note, "INFO")
