"""`Object.poise_item`, which Poise keeps on props, loads, colliders and pushes."""

from typing import Any

import bpy
from bpy import props

from .rna import fixed, kept

ITEM_FORMAT = 1


class PoiseItem(bpy.types.PropertyGroup):
    """What an object is to a character: a prop, a load or a push."""

    __annotations__ = {
        "mass": fixed(
            props.FloatProperty,
            "Weight (kg)",
            "With a weight, a collider is a prop that moves freely, "
            "and an object that is parented to a bone is carried",
            min=0,
            max=1e5,
            step=100,
        ),
        "hinge": fixed(
            props.EnumProperty,
            "Hinge",
            "The prop's own axis, through its origin, about which alone it turns",
            items=[("NONE", "None", ""), *((axis, axis, "") for axis in "XYZ")],
        ),
        "bounce": fixed(
            props.FloatProperty, "Bounce", "The share of its speed that it keeps", min=0, max=0.9
        ),
        "unnoticed": fixed(
            props.BoolProperty,
            "Unnoticed",
            "The character does not step over or onto this collider, and so may trip on it",
        ),
        "slippery": fixed(
            props.BoolProperty, "Slippery", "This collider gives as little grip as ice"
        ),
        "use_release": fixed(
            props.BoolProperty,
            "Hold",
            "Hold the prop to its keys until a given frame. Otherwise it is let go at its fastest",
        ),
        "release": fixed(props.IntProperty, "Until", "The frame on which the prop is let go"),
        "is_push": fixed(props.BoolProperty, "Push", "This empty pushes along its Z axis"),
        "frame": fixed(props.IntProperty, "Frame", "When the push begins", default=1),
        "duration": fixed(
            props.FloatProperty,
            "Lasts (s)",
            "How long the push goes on: short for a blow, and longer for a shove",
            default=0.2,
            min=0.02,
            max=60,
            soft_max=1,
        ),
        "strength": fixed(
            props.FloatProperty,
            "Strength",
            "The speed, in m/s, that the push gives the whole body, whatever it weighs: "
            "0.3 is a nudge, 1.5 makes it stagger, and 4 knocks it down",
            min=0,
            max=10,
            soft_max=5,
            precision=1,
        ),
        "bone": fixed(
            props.StringProperty, "Part", "The bone to push; if empty, the one nearest to the tip"
        ),
        "force": kept(
            props.FloatProperty,
            name="Force (N)",
            description="In place of a frame, a duration and a strength. Key it to time the push",
            precision=0,
            step=1000,
        ),
        "target": fixed(
            props.PointerProperty,
            "Pushes",
            "The character; if empty, whichever is being baked",
            type=bpy.types.Object,
            poll=lambda _, each: each.type == "ARMATURE" or each.is_property_set("poise"),
        ),
        "format": kept(props.IntProperty, default=ITEM_FORMAT, options={"HIDDEN"}),
    }


def item_value(each: bpy.types.Object, name: str) -> Any:
    """One of `poise_item`'s values, without leaving an empty group on an object that has none."""
    if each.is_property_set("poise_item"):
        return getattr(each.poise_item, name)
    return getattr(PoiseItem.bl_rna.properties[name], "default", None)
