"""Add Poise to Blender, and take it out again."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ...base import folders
from ..blender import properties
from ..cli import main
from ..live import background, preview
from . import (
    action_tools,
    automatic_fields,
    bar_tools,
    body_panel,
    body_tools,
    combiner_tools,
    demo_tools,
    drawing,
    ghosts,
    goal_tools,
    guarding,
    import_tools,
    jobs,
    live_tools,
    mechanics,
    method_panel,
    operators,
    oscillator_tools,
    overlay,
    panel,
    part_tools,
    review_tools,
    scene_tools,
    take_tools,
)

_MODULES = (
    *(operators, jobs, action_tools, automatic_fields, import_tools, demo_tools),
    *(live_tools, take_tools, review_tools, bar_tools, body_tools, part_tools),
    *(scene_tools, goal_tools, oscillator_tools, combiner_tools),
    *(panel, body_panel, method_panel),
)
_CLASSES = [x for each in _MODULES for name, x in vars(each).items() if name.startswith("POISE_")]
"""In the order of their definitions, which is that of panels with the same `bl_order`."""
_commands: list[Any] = []


def _overlays(*functions: Callable[[], None]) -> None:
    """Call them in turn, unless this viewport's overlays are off."""
    for function in functions if bpy.context.space_data.overlay.show_overlays else ():
        function()


def register() -> None:
    """Register the properties, operators, panels, overlay and `blender -c poise`."""
    with suppress(ValueError):  # which it is unless Poise is installed as an extension
        folders.keep_files_in(Path(bpy.utils.extension_path_user(__name__.rsplit(".", 3)[0])))
    properties.register()
    for each in _CLASSES:
        if issubclass(each, bpy.types.Operator):
            guarding.guard(each)
        bpy.utils.register_class(each)
    views, sheets = bpy.types.SpaceView3D, bpy.types.SpaceDopeSheetEditor
    drawing.add_handler(
        views, partial(_overlays, ghosts.draw, overlay.draw, mechanics.draw), "POST_VIEW"
    )
    drawing.add_handler(views, partial(_overlays, mechanics.draw_labels), "POST_PIXEL")
    for function in (bar_tools.draw, ghosts.draw_strip):
        drawing.add_handler(sheets, function, "POST_PIXEL")
    for mode in ("Object Mode", "Pose"):  # whose menus would take the right button first
        drawing.add_clicks(mode, "EMPTY", "poise.drag_part")
    drawing.add_clicks("Dopesheet", "DOPESHEET_EDITOR", "poise.drag_bar")
    drawing.add_clicks("Markers", "EMPTY", "poise.drag_bar")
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
    drawing.unregister()
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
    properties.unregister()
