"""Operators that show a character's body in the panel, correct it, and share it as a preset."""

from pathlib import Path

import bpy
from bpy import props
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ...base.progress import finish
from ...solvers import registry
from ...solvers.preset_files import preset_text, read_preset
from ...solvers.settings import Settings
from ..blender import rows, stored
from ..io.outputs import Outputs
from .operators import RowRemover, Tool


class POISE_OT_find_body(Tool):
    """List the bones' roles, weights and limits for you to correct, and draw the body"""

    bl_idname = "poise.find_body"
    bl_label = "Find Body"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Read the rig, without simulating it."""
        from . import findings

        finish(findings.find(context.scene, armature))
        armature.poise.show = True


class POISE_OT_reset_body(Tool):
    """Forget all corrections of roles, shapes, weights, limits, contacts and grips"""

    bl_idname = "poise.reset_body"
    bl_label = "Reset Body"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Clear the lists."""
        kept = armature.poise
        for collection in (kept.roles, kept.parts, kept.contacts, kept.gripping, kept.ends):
            rows.clear(collection)
        kept.drawing = ""


class POISE_OT_add_contact(Tool):
    """Say that a foot, hand or knee is down, or is lifted, from the current frame"""

    bl_idname = "poise.add_contact"
    bl_label = "Correct a Contact"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Add a row."""
        scene, kept = context.scene, armature.poise
        item = kept.contacts.add()
        item.first, item.last = scene.frame_current, scene.frame_current + scene.render.fps // 3
        item.bone = kept.ends[0].name if kept.ends else ""


class POISE_OT_remove_contact(RowRemover):
    """Remove this correction"""

    bl_idname = "poise.remove_contact"
    bl_label = "Remove Correction"
    listed = "contacts"

    __annotations__ = {"index": props.IntProperty(name="Index", min=0)}


class POISE_OT_add_pin(Tool):
    """Keep the active bone where its keys have it, or on an object, from the current frame"""

    bl_idname = "poise.add_pin"
    bl_label = "Pin a Bone"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Add a row."""
        scene = context.scene
        item = armature.poise.pins.add()
        item.first, item.last = scene.frame_current, scene.frame_current + scene.render.fps
        item.bone = getattr(armature.data.bones.active, "name", "")


class POISE_OT_remove_pin(RowRemover):
    """Remove this pin"""

    bl_idname = "poise.remove_pin"
    bl_label = "Remove Pin"
    listed = "pins"

    __annotations__ = {"index": props.IntProperty(name="Index", min=0)}


class POISE_OT_clear_bars(Tool):
    """Forget all corrections of contacts and grips"""

    bl_idname = "poise.clear_bars"
    bl_label = "Clear Corrections"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Clear both lists."""
        rows.clear(armature.poise.contacts)
        rows.clear(armature.poise.gripping)


_PRESET_FILE = {
    "body": props.BoolProperty(
        name="Body Only",
        description="Only what belongs to the rig: its weight, height, roles, shapes and limits",
        options={"SKIP_SAVE"},
    ),
    "filepath": props.StringProperty(name="File", subtype="FILE_PATH"),
    "filter_glob": props.StringProperty(default="*.toml", options={"HIDDEN"}),
}


class POISE_OT_save_preset(Tool, ExportHelper):
    """Write the settings and corrections to a file, for another rig or for --preset"""

    bl_idname = "poise.save_preset"
    bl_label = "Save Preset"
    filename_ext = ".toml"

    __annotations__ = dict(_PRESET_FILE)

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Write the file."""
        scene = context.scene
        own = stored.read_settings(scene, armature, stored.start(scene, armature))[0]
        text = preset_text(_with_body(Settings(), own) if self.body else own)
        with Outputs() as outputs:
            outputs.stage(Path(bpy.path.abspath(self.filepath))).write_text(text, encoding="utf-8")


class POISE_OT_load_preset(Tool, ImportHelper):
    """Replace the settings and corrections by those in a file"""

    bl_idname = "poise.load_preset"
    bl_label = "Load Preset"

    __annotations__ = dict(_PRESET_FILE)

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Read the file."""
        settings = Settings().changed(read_preset(bpy.path.abspath(self.filepath)))
        scene = context.scene
        origin = stored.start(scene, armature)
        if self.body:
            own, origin = stored.read_settings(scene, armature, origin)
            settings = _with_body(own, settings)
        stored.store_settings(scene, armature, settings, origin)


def _with_body(settings: Settings, other: Settings) -> Settings:
    return settings.changed({name: getattr(other, name) for name in registry.expanded(["@body"])})
