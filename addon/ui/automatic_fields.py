"""Fields whose 0 means automatic: they show the value in use, until the user gives another."""

from contextlib import suppress
from functools import partial

import bpy
from bpy import props

from ...base.errors import PoiseError
from ..blender import actions, automatic, takes, timing
from ..live import background, preview
from .operators import LongJob, Tool

_USUAL = {"mass": 70.0, "height": 1.75, "speed": 1.3, "cadence": 110.0, "length": 5.0}
_DIGITS = {"height": 2, "speed": 2, "cadence": 0}
_estimates: dict[int, tuple[list, dict[str, float]]] = {}
"""By armature, the settings with which its body was estimated, and the result."""


def in_use(armature: bpy.types.Object) -> dict[str, float]:
    """By setting, the value that the preview has, or the latest take; or else an estimate."""
    kept, running = armature.poise, preview.of(armature)
    if running and running.solution and running.solution.take and not running.stale:
        return automatic.measured(running.solution.take)
    if found := automatic.kept(takes.latest(armature), kept):
        return found
    then, found = _estimates.get(armature.session_uid, ([], {}))
    if then != (causes := automatic.causes(kept)):
        found = {}
        if armature.pose and background.is_loaded() and not bpy.app.background:
            _estimates[armature.session_uid] = causes, {}
            bpy.app.timers.register(partial(estimate, armature.session_uid))
    if kept.method in ("track", "ragdoll") and not kept.path:
        fps, span = timing.fps(bpy.context.scene), actions.keyed_span(armature)
        span = (kept.first, kept.last) if kept.use_range else span
        found = found | ({"length": (span[1] - span[0]) / fps} if span else {})
    return found


def estimate(session_uid: int) -> None:
    """Fit a body to that armature, for `in_use`. It is for a timer, since drawing may not."""
    from ..live import asking

    scene = bpy.context.scene
    for armature in (x for x in scene.objects if x.session_uid == session_uid):
        if LongJob.progress or armature.mode == "EDIT" or not hasattr(armature, "poise"):
            _estimates.pop(session_uid, None)
            return
        causes = automatic.causes(armature.poise)
        with suppress(PoiseError):  # which a bake will show
            found = automatic.of_body(asking.model_of(scene, armature))
            _estimates[session_uid] = causes, found
        background.redraw("UI")


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object, name: str) -> None:
    """The value in use, as a button that makes it a field; or that field, with a way back."""
    kept = armature.poise
    if getattr(kept, name) or f"poise.{name}" in actions.animated_paths(armature):
        row = layout.row(align=True)
        row.prop(kept, name)
        button, value = row.operator("poise.automatic", text="", icon="LOOP_BACK"), 0.0
    else:
        split, known = layout.split(factor=0.4), in_use(armature).get(name)
        left, value = split.row(), known or _USUAL[name]
        left.alignment = "RIGHT"
        left.label(text=kept.bl_rna.properties[name].name.partition(" (")[0])
        text = f"{value:.{_DIGITS.get(name, 1)}f} {automatic.UNITS[name]} (auto)"
        button = split.operator("poise.automatic", text=text if known else "Automatic")
    button.setting, button.value = name, value


class POISE_OT_automatic(Tool):
    """Give this setting a value of your own, or let Poise choose it"""

    bl_idname = "poise.automatic"
    bl_label = "Automatic Value"
    bl_options = {"UNDO", "INTERNAL"}

    __annotations__ = {
        "setting": props.EnumProperty(items=[(x, x, "") for x in automatic.UNITS]),
        "value": props.FloatProperty(),
    }

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.Struct) -> str:
        """Whichever it does."""
        return "Poise chooses this. Click to set it" if properties.value else "Let Poise choose it"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Set it."""
        setattr(armature.poise, self.setting, round(self.value, 2))
