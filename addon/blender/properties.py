"""What Poise keeps on objects: `Object.poise` on armatures, `Object.poise_item` on all else."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import Field, fields
from typing import Any

import bpy
from bpy import props

from ...rigs.skeleton.setup import REGIONS, SHAPE_SCALES
from ...solvers.settings import Settings
from . import links, mirroring, rows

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


def item_value(each: bpy.types.Object, name: str) -> Any:
    """One of `poise_item`'s values, without leaving an empty group on an object that has none."""
    if each.is_property_set("poise_item"):
        return getattr(each.poise_item, name)
    return getattr(PoiseItem.bl_rna.properties[name], "default", None)


def _kept(kind: Any, **more: Any) -> Any:
    """A property whose value a library override keeps."""
    return kind(override={"LIBRARY_OVERRIDABLE"}, **more)


def _list(row: type) -> Any:
    """A collection to which a library override can add; `rows` does the editing."""
    return props.CollectionProperty(type=row, override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"})


def _fixed(kind: Any, name: str, tip: str, keyable: bool = False, **more: Any) -> Any:
    """A property that by default cannot be keyed."""
    options = {"ANIMATABLE"} if keyable else set()
    return _kept(kind, name=name, description=tip, options=options, **more)


def _method_chosen(kept: bpy.types.PropertyGroup, _: bpy.types.Context) -> None:
    """A rhythm or a navigated walk gets physics, unless the user has chosen otherwise."""
    owner = kept.id_data
    animated = owner.pose and owner.animation_data and owner.animation_data.action
    wanted = kept.method == "oscillator" or (kept.method == "navigate" and animated)
    if wanted and not kept.is_property_set("physics"):
        kept.physics = "on"


def _property(setting: Field) -> Any:
    rules = setting.metadata
    default: Any = setting.default
    common = {"name": rules["label"], "tip": rules["tip"], "default": default}
    if "choices" in rules:  # a .blend stores a choice's position, so new choices go last
        items = [(key, *texts) for key, texts in rules["choices"].items()]
        common |= {"update": _method_chosen} if setting.name == "method" else {}
        return _fixed(props.EnumProperty, items=items, **common)
    if "bounds" not in rules:
        return _fixed(props.StringProperty, **common)
    kind = props.IntProperty if isinstance(default, int) else props.FloatProperty
    common |= {"min": min(default, rules["bounds"][0]), "max": rules["bounds"][1]}
    return _fixed(kind, keyable=rules.get("keyable", False), **common)


def _linked(name: str, label: str, tip: str) -> dict[str, Any]:
    """The text and the pointer of one of `links.LINKED`."""
    is_object = links.LINKED[name] == "objects"

    def suits(group: bpy.types.PropertyGroup, each: bpy.types.ID) -> bool:
        curved = name != "path" or each.type == "CURVE"
        return not is_object or (curved and each != group.id_data and bool(each.users_scene))

    return {
        name: _fixed(props.StringProperty, label, tip, update=lambda x, _: links.named(name, x)),
        f"{name}_link": _fixed(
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
    return _fixed(props.FloatProperty, label, tip, default=1, min=low, max=high, **_mirrored(name))


def for_settings(names: tuple[str, ...]) -> dict[str, Any]:
    """Properties for an operator, like those of the named settings."""
    return {x.name: _property(x) for x in fields(Settings) if x.name in names}


class PoisePush(bpy.types.PropertyGroup):
    """One push on the pelvis, as --push gives it."""

    __annotations__ = {
        "frame": _fixed(
            props.FloatProperty, "Frame", "When it begins", precision=0, step=100, **_NAMING
        ),
        "force": _fixed(
            props.FloatVectorProperty,
            "Force (N)",
            "On the pelvis, along the world's axes. 150 N for 0.2 s is a firm shove",
            subtype="XYZ",
            precision=0,
            step=1000,
            **_NAMING,
        ),
        "duration": _fixed(
            props.FloatProperty, "Lasts (s)", "How long it goes on", default=0.2, min=0.01
        ),
    }


class PoiseRole(bpy.types.PropertyGroup):
    """The bone that plays the role `name`. It is the user's choice if it is not the one `found`."""

    __annotations__ = {
        "bone": _fixed(props.StringProperty, "Bone", "The bone that plays this part"),
        "found": _kept(props.StringProperty),
    }


class PoisePart(bpy.types.PropertyGroup):
    """The simulated bone `name`. A value is the user's choice if it is not the one found."""

    __annotations__ = {
        "mass": _fixed(
            props.FloatProperty,
            "Weight (kg)",
            "Of this part",
            min=0,
            max=5000,
            step=10,
            **_mirrored("mass"),
        ),
        "limit": _fixed(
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
        "found_mass": _kept(props.FloatProperty),
        "found_limit": _kept(props.FloatProperty),
    }


class PoiseContact(bpy.types.PropertyGroup):
    """The user's word on whether a limb is down, or a hand grips."""

    __annotations__ = {
        "bone": _fixed(
            props.StringProperty, "Limb", "The foot, hand or other part that touches", **_NAMING
        ),
        "first": _fixed(props.IntProperty, "From", "The first frame", **_NAMING),
        "last": _fixed(props.IntProperty, "To", "The last frame"),
        "down": _fixed(
            props.BoolProperty, "Down", "It bears weight; else it is lifted", default=True
        ),
    }


class PoisePin(bpy.types.PropertyGroup):
    """A bone that is to keep where its keys have it, or on an object."""

    __annotations__ = {
        "bone": _fixed(props.StringProperty, "Bone", "The bone whose head is pinned", **_NAMING),
        "first": _fixed(props.IntProperty, "From", "The first frame", **_NAMING),
        "last": _fixed(props.IntProperty, "To", "The last frame"),
        **_linked("object", "On", "The object that it keeps on. With none, it keeps to its keys"),
    }


class PoiseNerve(bpy.types.PropertyGroup):
    """One of the walker's constants, by its `name`."""

    __annotations__ = {
        "value": _fixed(props.FloatProperty, "Value", "As Auto-Tune chose it", precision=4)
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
        **{name: _fixed(props.BoolProperty, *words) for name, words in VIEWS.items()},
        **{
            strength_name(region, table): _kept(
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
        "job": _kept(props.StringProperty, options={"HIDDEN"}),
        "use_layer": _fixed(
            props.BoolProperty,
            "Additive Layer",
            "Put the source on an NLA track, and key only what physics adds to it. "
            "The layer's influence can then be lowered, and the source edited under it",
        ),
        "use_range": _fixed(props.BoolProperty, "Frame Range", "Simulate only some frames"),
        "first": _fixed(props.IntProperty, "From", "The first frame to simulate", default=1),
        "last": _fixed(props.IntProperty, "To", "The last frame to simulate", default=100),
        "pushes": _list(PoisePush),
        "roles": _list(PoiseRole),
        "parts": _list(PoisePart),
        "contacts": _list(PoiseContact),
        "gripping": _list(PoiseContact),
        "pins": _list(PoisePin),
        "nerves": _list(PoiseNerve),
        "portrait": _kept(props.PointerProperty, type=bpy.types.Image),
        "basin": _kept(props.PointerProperty, type=bpy.types.Image),
        "values_image": _kept(props.PointerProperty, type=bpy.types.Image),
        "policy_image": _kept(props.PointerProperty, type=bpy.types.Image),
        "take": _kept(props.PointerProperty, type=bpy.types.Action, options={"HIDDEN"}),
        "dropped": _kept(props.StringProperty, options={"HIDDEN"}),
        "survivors": _kept(props.IntProperty),
        "ends": _list(bpy.types.PropertyGroup),
        "opened": _kept(props.StringProperty, options={"HIDDEN"}),
        "drawing": _kept(props.StringProperty, options={"HIDDEN"}),
        "format": _kept(props.IntProperty, default=SETTINGS_FORMAT, options={"HIDDEN"}),
    }


class PoiseItem(bpy.types.PropertyGroup):
    """What an object is to a character: a prop, a load or a push."""

    __annotations__ = {
        "mass": _fixed(
            props.FloatProperty,
            "Weight (kg)",
            "With a weight, a collider is a prop that moves freely, "
            "and an object that is parented to a bone is carried",
            min=0,
            max=1e5,
            step=100,
        ),
        "hinge": _fixed(
            props.EnumProperty,
            "Hinge",
            "The prop's own axis, through its origin, about which alone it turns",
            items=[("NONE", "None", ""), *((axis, axis, "") for axis in "XYZ")],
        ),
        "bounce": _fixed(
            props.FloatProperty, "Bounce", "The share of its speed that it keeps", min=0, max=0.9
        ),
        "unnoticed": _fixed(
            props.BoolProperty,
            "Unnoticed",
            "The character does not step over or onto this collider, and so may trip on it",
        ),
        "slippery": _fixed(
            props.BoolProperty, "Slippery", "This collider gives as little grip as ice"
        ),
        "use_release": _fixed(
            props.BoolProperty,
            "Hold",
            "Hold the prop to its keys until a given frame. Otherwise it is let go at its fastest",
        ),
        "release": _fixed(props.IntProperty, "Until", "The frame on which the prop is let go"),
        "is_push": _fixed(props.BoolProperty, "Push", "This empty pushes along its Z axis"),
        "frame": _fixed(props.IntProperty, "Frame", "When the push begins", default=1),
        "duration": _fixed(
            props.FloatProperty,
            "Lasts (s)",
            "How long the push goes on: short for a blow, and longer for a shove",
            default=0.2,
            min=0.02,
            max=60,
            soft_max=1,
        ),
        "strength": _fixed(
            props.FloatProperty,
            "Strength",
            "The speed, in m/s, that the push gives the whole body, whatever it weighs: "
            "0.3 is a nudge, 1.5 makes it stagger, and 4 knocks it down",
            min=0,
            max=10,
            soft_max=5,
            precision=1,
        ),
        "bone": _fixed(
            props.StringProperty, "Part", "The bone to push; if empty, the one nearest to the tip"
        ),
        "force": _kept(
            props.FloatProperty,
            name="Force (N)",
            description="In place of a frame, a duration and a strength. Key it to time the push",
            precision=0,
            step=1000,
        ),
        "target": _fixed(
            props.PointerProperty,
            "Pushes",
            "The character; if empty, whichever is being baked",
            type=bpy.types.Object,
            poll=lambda _, each: each.type == "ARMATURE" or each.is_property_set("poise"),
        ),
        "format": _kept(props.IntProperty, default=SETTINGS_FORMAT, options={"HIDDEN"}),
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
    bpy.types.Object.poise = _kept(props.PointerProperty, type=PoiseSettings)
    bpy.types.Object.poise_item = _kept(props.PointerProperty, type=PoiseItem)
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
