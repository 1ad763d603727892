"""Add Poise to Blender, and take it out again."""

from typing import Any

import bpy

from . import cli, operators, panel, properties

_CLASSES = operators.CLASSES + panel.CLASSES
_commands: list[Any] = []


def register() -> None:
    """Register the properties, operators, panels and `blender -c poise`."""
    properties.register()
    for each in _CLASSES:
        bpy.utils.register_class(each)
    _commands.append(bpy.utils.register_cli_command("poise", cli.run))


def unregister() -> None:
    """Undo `register`."""
    bpy.utils.unregister_cli_command(_commands.pop())
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
    properties.unregister()
