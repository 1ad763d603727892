"""Settings that name an object or an action, each with a pointer that outlasts a renaming.

The text is what scripts, presets and earlier releases set. Its pointer is the property NAME_link.
"""

from typing import Any

import bpy

LINKED = {
    "path": "objects",
    "target": "objects",
    "look_at": "objects",
    "object": "objects",  # of a pin
    "clip": "actions",
    "get_up_action": "actions",
}
"""By setting, the collection of `bpy.data` in which its name is looked up."""
_busy: list[str] = []


def name_of(group: bpy.types.PropertyGroup, setting: str) -> Any:
    """A setting's value; if it is linked, the name that its object or action now has."""
    value = getattr(group, setting)
    linked = value and getattr(group, f"{setting}_link", None)  # to read a pointer is to store it
    return linked.name if linked else value


def _set(group: bpy.types.PropertyGroup, name: str, value: Any) -> None:
    if not _busy and getattr(group, name) != value:
        _busy.append(name)
        try:
            setattr(group, name, value)
        finally:
            _busy.clear()


def named(setting: str, group: bpy.types.PropertyGroup) -> None:
    """Point at whatever the text names."""
    _set(group, f"{setting}_link", getattr(bpy.data, LINKED[setting]).get(getattr(group, setting)))


def pointed(setting: str, group: bpy.types.PropertyGroup) -> None:
    """Name whatever the pointer points at."""
    _set(group, setting, getattr(getattr(group, f"{setting}_link"), "name", ""))


@bpy.app.handlers.persistent
def refresh(*_: object) -> None:
    """Link each text that has no pointer yet, and bring the others up to date."""
    for each in (x for x in bpy.data.objects if x.is_property_set("poise") and not x.library):
        for group in (each.poise, *each.poise.pins):
            for setting in (x for x in LINKED if getattr(group, x, "")):
                (pointed if getattr(group, f"{setting}_link") else named)(setting, group)
