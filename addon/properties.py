"""The settings as Blender properties, kept on each armature object as `Object.poise`."""

from dataclasses import Field, fields
from typing import Any

import bpy
from bpy import props

from ..solvers.settings import Push, Settings

SETTINGS_FORMAT = 1
_SIMPLE = [setting for setting in fields(Settings) if setting.metadata]


def _property(setting: Field) -> Any:
    rules = setting.metadata
    common = {
        "name": rules["label"],
        "description": rules["tip"],
        "default": setting.default,
        "options": set(),
    }
    if "choices" in rules:  # a .blend stores a choice's position, so new choices go last
        return props.EnumProperty(
            items=[(key, *texts) for key, texts in rules["choices"].items()], **common
        )
    kind = props.IntProperty if isinstance(setting.default, int) else props.FloatProperty
    return kind(min=min(common["default"], rules["bounds"][0]), max=rules["bounds"][1], **common)


class PoisePush(bpy.types.PropertyGroup):
    """One push on the pelvis."""

    __annotations__ = {
        "frame": props.FloatProperty(
            name="Frame", description="When the push begins", precision=0, step=100, options=set()
        ),
        "force": props.FloatVectorProperty(
            name="Force (N)",
            description="On the pelvis, along the world's axes. 150 N for 0.2 s is a firm shove",
            default=(150, 0, 0),
            subtype="XYZ",
            precision=0,
            step=1000,
            options=set(),
        ),
        "duration": props.FloatProperty(
            name="Lasts (s)",
            description="How long the push goes on",
            default=0.2,
            min=0.01,
            soft_max=2,
            options=set(),
        ),
    }


class PoiseSettings(bpy.types.PropertyGroup):
    """How to simulate one armature."""

    __annotations__ = {
        **{setting.name: _property(setting) for setting in _SIMPLE},
        "pushes": props.CollectionProperty(type=PoisePush),
        "format": props.IntProperty(default=SETTINGS_FORMAT, options={"HIDDEN"}),
    }


def read_settings(armature: bpy.types.Object, fps: float) -> tuple[Settings, int]:
    """The armature's settings, and the frame from which their pushes are timed."""
    stored = armature.poise
    origin = int(min((push.frame for push in stored.pushes), default=0)) - 1
    pushes = tuple(
        Push((push.frame - origin) / fps, tuple(push.force), push.duration)
        for push in stored.pushes
    )
    return Settings(
        **{setting.name: getattr(stored, setting.name) for setting in _SIMPLE}, pushes=pushes
    ), origin


def show_settings(
    armature: bpy.types.Object, settings: Settings, first_frame: int, fps: float
) -> None:
    """Store `settings` on the armature, so that the panel repeats the take that they made."""
    registered = hasattr(bpy.types.Object, "poise")
    if not registered:
        register()
    stored = armature.poise
    stored.format = SETTINGS_FORMAT
    for setting in _SIMPLE:
        setattr(stored, setting.name, getattr(settings, setting.name))
    stored.pushes.clear()
    for push in settings.pushes:
        item = stored.pushes.add()
        item.frame = first_frame + push.time_s * fps
        item.force = push.force_n
        item.duration = push.duration_s
    if not registered:
        unregister()


def register() -> None:
    """Add `Object.poise`."""
    bpy.utils.register_class(PoisePush)
    bpy.utils.register_class(PoiseSettings)
    bpy.types.Object.poise = props.PointerProperty(type=PoiseSettings)


def unregister() -> None:
    """Remove `Object.poise`; stored values stay in the file."""
    del bpy.types.Object.poise
    bpy.utils.unregister_class(PoiseSettings)
    bpy.utils.unregister_class(PoisePush)
