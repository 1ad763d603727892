"""Bring in motion files: under File > Import, and as the clip to retarget."""

from pathlib import Path

import bpy
from bpy_extras.io_utils import ImportHelper

from ...solvers.registry import FILE_SETTINGS
from ...solvers.settings import Settings
from ..blender import properties
from ..io.kinds import KINDS, MOTION, MOTION_SUFFIXES, input_kind
from .operators import Tool


def _filter(*suffixes: str) -> object:
    return bpy.props.StringProperty(default=";".join(f"*{x}" for x in suffixes), options={"HIDDEN"})


class POISE_OT_import_motion(bpy.types.Operator, ImportHelper):
    """Add a skeleton that plays a motion from AMASS, GVHMR, MDM, MoMask or Kimodo, or a .vrma"""

    bl_idname = "poise.import_motion"
    bl_label = "Import Motion"
    bl_options = {"REGISTER", "UNDO"}
    __annotations__ = {
        "filter_glob": _filter(*MOTION_SUFFIXES),
        **properties.for_settings(FILE_SETTINGS),
    }

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Add the armature, and say what had to be assumed."""
        from ...rigs.formats.reading import read_motion  # not while the add-on is being enabled
        from .. import opening
        from ..read import other_clips

        path = Path(bpy.path.abspath(self.filepath))
        if (kind := input_kind(path)) != MOTION:
            other_clips.bring_in(path, kind)
            return {"FINISHED"}
        clip = read_motion(path, Settings().changed({x: getattr(self, x) for x in FILE_SETTINGS}))
        opening.add_motion(context.scene, path.stem, clip)
        self.report({"INFO"}, " ".join(clip.notes))
        return {"FINISHED"}


class POISE_OT_choose_clip(Tool, ImportHelper):
    """Choose a file to take the clip from"""

    bl_idname = "poise.choose_clip"
    bl_label = "Choose Clip"
    __annotations__ = {"filter_glob": _filter(*MOTION_SUFFIXES, *[*KINDS][1:])}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Name it in the `clip` setting."""
        armature.poise.clip, armature.poise.file_clip = self.filepath, ""


def import_menu(menu: bpy.types.Menu, _: bpy.types.Context) -> None:
    """For File > Import."""
    menu.layout.operator("poise.import_motion", text="Motion, by Poise (.npz, .npy, .pt, .vrma)")
