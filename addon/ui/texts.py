"""Messages as the window shows them: in the names of its own fields, and wrapped to fit."""

import re
import textwrap

import bpy

from ..blender.links import LINKED
from ..blender.properties import SIMPLE

_LABELS = {x.name: x.metadata["label"].partition(" (")[0] for x in SIMPLE}
_FOR_COMMANDS = re.compile(r", or set [\w.]+=\S*[^\s.]")
_SETTINGS = re.compile(r"(?<=this setting: )\w+|(?<=these settings: )[\w, ]+")


def for_window(message: str) -> str:
    """Without any clause ", or set KEY=VALUE", and with labels in a list of settings' keys."""

    def labels(keys: re.Match) -> str:
        return ", ".join(_LABELS.get(x, x.title()) for x in keys[0].split(", "))

    return _SETTINGS.sub(labels, _FOR_COMMANDS.sub("", message))


def linked_field(layout: bpy.types.UILayout, group: bpy.types.PropertyGroup, name: str) -> None:
    """A list to choose from. Where a file, a place or an armature may be meant, it takes text."""
    if getattr(group, f"{name}_link") or not (getattr(group, name) or LINKED[name] == "actions"):
        layout.prop(group, f"{name}_link")
    else:
        layout.prop_search(group, name, bpy.data, LINKED[name], results_are_suggestions=True)


def paragraph(layout: bpy.types.UILayout, text: str, icon: str) -> None:
    """A label that wraps to the sidebar's width."""
    context = bpy.context
    margin, indent = (65, "NONE") if icon == "NONE" else (85, "BLANK1")
    letters = int((context.region.width / (context.preferences.system.ui_scale or 1) - margin) / 6)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(for_window(text), max(letters, 12))):
        column.label(text=line, icon=indent if number else icon, translate=False)
