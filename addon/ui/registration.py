"""Add Poise to Blender, and take it out again."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy

from ...base import folders
from ..blender import properties
from ..cli import main
from ..live import background, preview
from . import (
    automatic_fields,
    body_tools,
    combiner_tools,
    demo_tools,
    ghosts,
    goal_tools,
    guarding,
    import_tools,
    jobs,
    live_tools,
    method_panel,
    operators,
    oscillator_tools,
    overlay,
    panel,
    scene_tools,
    take_tools,
)

_CLASSES = (
    operators.CLASSES
    + jobs.CLASSES
    + live_tools.CLASSES
    + take_tools.CLASSES
    + automatic_fields.CLASSES
    + demo_tools.CLASSES
    + body_tools.CLASSES
    + scene_tools.CLASSES
    + panel.CLASSES
    + oscillator_tools.CLASSES
    + goal_tools.CLASSES
    + combiner_tools.CLASSES
    + import_tools.CLASSES
    + method_panel.CLASSES
)
_commands: list[Any] = []


def register() -> None:
    """Register the properties, operators, panels, overlay and `blender -c poise`."""
    with suppress(ValueError):  # which it is unless Poise is installed as an extension
        folders.keep_files_in(Path(bpy.utils.extension_path_user(__name__.rsplit(".", 3)[0])))
    properties.register()
    for each in _CLASSES:
        if issubclass(each, bpy.types.Operator):
            guarding.guard(each)
        bpy.utils.register_class(each)
    overlay.register()
    ghosts.register()
    background.register()
    bpy.types.VIEW3D_MT_add.append(demo_tools.add_menu)
    bpy.types.TOPBAR_MT_file_import.append(import_tools.import_menu)
    _commands.append(bpy.utils.register_cli_command("poise", main.run))


def unregister() -> None:
    """Undo `register`."""
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.types.VIEW3D_MT_add.remove(demo_tools.add_menu)
    bpy.types.TOPBAR_MT_file_import.remove(import_tools.import_menu)
    preview.stop()
    background.unregister()
    live_tools.POISE_OT_play.active = False
    ghosts.unregister()
    overlay.unregister()
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
    properties.unregister()
