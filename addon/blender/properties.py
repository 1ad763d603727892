"""`Object.poise`, in which an armature keeps its settings. It is registered with `poise_item`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import Field, fields
from typing import Any

import bpy
from bpy import props

from ...rigs.skeleton.setup import REGIONS, SHAPE_SCALES
from ...solvers.settings import Settings
from . import links, mirroring, rows
from .items import PoiseItem
from .rna import fixed, kept

SETTINGS_FORMAT = 1
SIMPLE = [setting for setting in fields(Settings) if "label" in setting.metadata]
BY_REGION = {
    "strength": (1.0, "1 follows the animation and 0 is limp"),
    "hurt": (0.0, "A part that is hurt is spared; a leg limps"),
}
"""The tables that have a property for each region, with its default and its tooltip."""
VIEWS = {
    "show_all": ("All Settings", "Also show those that this job seldom needs"),
    "compare": (
        "Compare",
        "While a take plays, draw its source as a ghost, and any assist as an arrow",
    ),
    "show": ("Show", "Draw the body's shapes, its soles and its centre of mass"),
    "edit_body": (
        "Edit in the Viewport",
        "Click a part's shape to choose it, and drag to change it",
    ),
    "use_mirror": ("Mirror", "Give the other side's part, or its role, the same change"),
    "show_centre": ("Centre of Mass", "Draw the centre of mass and its trail"),
    "show_arcs": (
        "Arcs",
        "Draw each flight as it is keyed, in green, and as a body would fly in that time, in pink",
    ),
    "show_support": (
        "Area of Support",
        "Draw the area between the contacts: green if the centre of mass is over it, and else red",
    ),
    "show_effort": ("Effort", "Colour each joint, from blue at rest to red at its full strength"),
    "show_bars": ("Bars", "Draw the contacts, grips and pins along the timeline, to be edited"),
}
"""The switches that change what is shown and no take, each with its label and its tooltip."""
_NAMING: dict[str, Any] = {"update": lambda row, _: rows.give_name(row)}
_REGION_LABELS = ("Whole Body", "Trunk", "Head", "Left Arm", "Right Arm", "Left Leg", "Right Leg")


def strength_name(region: str, table: str = "strength") -> str:
    """The name of the property for one of `setup.REGIONS`, in `strength` or in `hurt`."""
    return f"{table}_{region.replace('.', '_').lower()}"


def _list(row: type) -> Any:
    """A collection to which a library override can add; `rows` does the editing."""
    return props.CollectionProperty(type=row, override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"})


def _method_chosen(group: bpy.types.PropertyGroup, _: bpy.types.Context) -> None:
    """A rhythm or a navigated walk gets physics, unless the user has chosen otherwise."""
    owner = group.id_data
    animated = owner.pose and owner.animation_data and owner.animation_data.action
    wanted = group.method == "oscillator" or (group.method == "navigate" and animated)
    if wanted and not group.is_property_set("physics"):
        group.physics = "on"


def _property(setting: Field) -> Any:
    rules = setting.metadata
    default: Any = setting.default
    common = {"name": rules["label"], "tip": rules["tip"], "default": default}
    if "choices" in rules:  # a .blend stores a choice's position, so new choices go last
        items = [(key, *texts) for key, texts in rules["choices"].items()]
        common |= {"update": _method_chosen} if setting.name == "method" else {}
        return fixed(props.EnumProperty, items=items, **common)
    if "bounds" not in rules:
        return fixed(props.StringProperty, **common)
    kind = props.IntProperty if isinstance(default, int) else props.FloatProperty
    common |= {"min": min(default, rules["bounds"][0]), "max": rules["bounds"][1]}
    return fixed(kind, keyable=rules.get("keyable", False), **common)


def _linked(name: str, label: str, tip: str) -> dict[str, Any]:
    """The text and the pointer of one of `links.LINKED`."""
    is_object = links.LINKED[name] == "objects"

    def suits(group: bpy.types.PropertyGroup, each: bpy.types.ID) -> bool:
        curved = name != "path" or each.type == "CURVE"
        return not is_object or (curved and each != group.id_data and bool(each.users_scene))

    return {
        name: fixed(props.StringProperty, label, tip, update=lambda x, _: links.named(name, x)),
        f"{name}_link": fixed(
            props.PointerProperty,
            label,
            tip,
            type=bpy.types.Object if is_object else bpy.types.Action,
            poll=suits,
            update=lambda x, _: links.pointed(name, x),
        ),
    }


def _mirrored(name: str) -> dict[str, Any]:
    """For a value of a part that is copied to the other side."""
    return {"update": lambda part, _: mirroring.copy_across(part, name)}


def _scale(name: str, label: str, tip: str) -> Any:
    low, high = SHAPE_SCALES
    return fixed(props.FloatProperty, label, tip, default=1, min=low, max=high, **_mirrored(name))


def for_settings(names: tuple[str, ...]) -> dict[str, Any]:
    """Properties for an operator, like those of the named settings."""
    return {x.name: _property(x) for x in fields(Settings) if x.name in names}


class PoisePush(bpy.types.PropertyGroup):
    """One push on the pelvis, as --push gives it."""

    __annotations__ = {
        "frame": fixed(
            props.FloatProperty, "Frame", "When it begins", precision=0, step=100, **_NAMING
        ),
        "force": fixed(
            props.FloatVectorProperty,
            "Force (N)",
            "On the pelvis, along the world's axes. 150 N for 0.2 s is a firm shove",
            subtype="XYZ",
            precision=0,
            step=1000,
            **_NAMING,
        ),
        "duration": fixed(
            props.FloatProperty, "Lasts (s)", "How long it goes on", default=0.2, min=0.01
        ),
    }


class PoiseRole(bpy.types.PropertyGroup):
    """The bone that plays the role `name`. It is the user's choice if it is not the one `found`."""

    __annotations__ = {
        "bone": fixed(props.StringProperty, "Bone", "The bone that plays this part"),
        "found": kept(props.StringProperty),
    }


class PoisePart(bpy.types.PropertyGroup):
    """The simulated bone `name`. A value is the user's choice if it is not the one found."""

    __annotations__ = {
        "mass": fixed(
            props.FloatProperty,
            "Weight (kg)",
            "Of this part",
            min=0,
            max=5000,
            step=10,
            **_mirrored("mass"),
        ),
        "limit": fixed(
            props.FloatProperty,
            "Limit (°)",
            "How far its joint turns from the middle of its range, or bends from straight",
            min=0,
            max=180,
            precision=0,
            step=100,
            **_mirrored("limit"),
        ),
        "width": _scale("width", "Width", "How thick its shapes are, over those that were found"),
        "length": _scale("length", "Length", "How long its shapes are, over those that were found"),
        "found_mass": kept(props.FloatProperty),
        "found_limit": kept(props.FloatProperty),
    }


class PoiseContact(bpy.types.PropertyGroup):
    """The user's word on whether a limb is down, or a hand grips."""

    __annotations__ = {
        "bone": fixed(
            props.StringProperty, "Limb", "The foot, hand or other part that touches", **_NAMING
        ),
        "first": fixed(props.IntProperty, "From", "The first frame", **_NAMING),
        "last": fixed(props.IntProperty, "To", "The last frame"),
        "down": fixed(
            props.BoolProperty, "Down", "It bears weight; else it is lifted", default=True
        ),
    }


class PoisePin(bpy.types.PropertyGroup):
    """A bone that is to keep where its keys have it, or on an object."""

    __annotations__ = {
        "bone": fixed(props.StringProperty, "Bone", "The bone whose head is pinned", **_NAMING),
        "first": fixed(props.IntProperty, "From", "The first frame", **_NAMING),
        "last": fixed(props.IntProperty, "To", "The last frame"),
        **_linked("object", "On", "The object that it keeps on. With none, it keeps to its keys"),
    }


class PoiseNerve(bpy.types.PropertyGroup):
    """One of the walker's constants, by its `name`."""

    __annotations__ = {
        "value": fixed(props.FloatProperty, "Value", "As Auto-Tune chose it", precision=4)
    }


class PoiseSettings(bpy.types.PropertyGroup):
    """How to simulate one armature."""

    __annotations__ = {
        **{setting.name: _property(setting) for setting in SIMPLE},
        **{
            name: each
            for x in SIMPLE
            if x.name in links.LINKED
            for name, each in _linked(x.name, x.metadata["label"], x.metadata["tip"]).items()
        },
        **{name: fixed(props.BoolProperty, *words) for name, words in VIEWS.items()},
        **{
            strength_name(region, table): kept(
                props.FloatProperty,
                name=label,
                description=f"{tip}. It can be keyed",
                default=default,
                min=0,
                max=1,
                subtype="FACTOR",
            )
            for table, (default, tip) in BY_REGION.items()
            for region, label in zip(REGIONS, _REGION_LABELS, strict=True)
        },
        "job": kept(props.StringProperty, options={"HIDDEN"}),
        "use_layer": fixed(
            props.BoolProperty,
            "Additive Layer",
            "Put the source on an NLA track, and key only what physics adds to it. "
            "The layer's influence can then be lowered, and the source edited under it",
        ),
        "use_range": fixed(props.BoolProperty, "Frame Range", "Simulate only some frames"),
        "first": fixed(props.IntProperty, "From", "The first frame to simulate", default=1),
        "last": fixed(props.IntProperty, "To", "The last frame to simulate", default=100),
        "pushes": _list(PoisePush),
        "roles": _list(PoiseRole),
        "parts": _list(PoisePart),
        "contacts": _list(PoiseContact),
        "gripping": _list(PoiseContact),
        "pins": _list(PoisePin),
        "nerves": _list(PoiseNerve),
        "portrait": kept(props.PointerProperty, type=bpy.types.Image),
        "basin": kept(props.PointerProperty, type=bpy.types.Image),
        "values_image": kept(props.PointerProperty, type=bpy.types.Image),
        "policy_image": kept(props.PointerProperty, type=bpy.types.Image),
        "take": kept(props.PointerProperty, type=bpy.types.Action, options={"HIDDEN"}),
        "dropped": kept(props.StringProperty, options={"HIDDEN"}),
        "survivors": kept(props.IntProperty),
        "ends": _list(bpy.types.PropertyGroup),
        "opened": kept(props.StringProperty, options={"HIDDEN"}),
        "drawing": kept(props.StringProperty, options={"HIDDEN"}),
        "format": kept(props.IntProperty, default=SETTINGS_FORMAT, options={"HIDDEN"}),
    }


_CLASSES = (
    PoisePush,
    PoiseRole,
    PoisePart,
    PoiseContact,
    PoisePin,
    PoiseNerve,
    PoiseSettings,
    PoiseItem,
)


@bpy.app.handlers.persistent
def _prepare_overrides(*_: object) -> None:
    """Blender 5 saves a group of an override only if the library's object has that group too."""
    for each in (x for x in bpy.data.objects if x.override_library):
        for name in filter(each.is_property_set, ("poise", "poise_item")):
            getattr(each.override_library.reference, name, None)  # which makes it


def _handlers() -> list[tuple[list, Any]]:
    saving, loaded = bpy.app.handlers.save_pre, bpy.app.handlers.load_post
    return [(saving, links.refresh), (saving, _prepare_overrides), (loaded, links.refresh)]


def register() -> None:
    """Add the properties."""
    for each in _CLASSES:
        bpy.utils.register_class(each)
    bpy.types.Object.poise = kept(props.PointerProperty, type=PoiseSettings)
    bpy.types.Object.poise_item = kept(props.PointerProperty, type=PoiseItem)
    for handlers, function in _handlers():
        handlers.append(function)


def unregister() -> None:
    """Remove them; stored values stay in the file."""
    for handlers, function in _handlers():
        handlers.remove(function)
    del bpy.types.Object.poise, bpy.types.Object.poise_item
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)


@contextmanager
def available() -> Iterator[None]:
    """Have the properties for the length of a block, even if the add-on is not enabled."""
    missing = not hasattr(bpy.types.Object, "poise")
    if missing:
        register()
    try:
        yield
    finally:
        if missing:
            unregister()
