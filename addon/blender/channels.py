"""The values that objects, bones and shape keys keep while no curve sets them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import bpy

from . import actions

KINEMATIC = "rigid_body.kinematic"
DefaultPose = Mapping[tuple[bpy.types.ID, str], Any]
"""By owner and path, the values that a glTF or FBX file gives to channels that are not keyed."""
TRANSFORMS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")


def values(owner: bpy.types.ID) -> dict[str, list[float]]:
    """By path, the present value of each channel that a take or a chosen action may change."""
    if isinstance(owner, bpy.types.Key):
        return {each.path_from_id("value"): [each.value] for each in owner.key_blocks}
    found = {
        each.path_from_id(name): list(getattr(each, name))
        for each in (owner, *(owner.pose.bones if owner.pose else ()))
        for name in ("location", actions.rotation_property(each), "scale")
    }
    found |= {each.path_from_id("influence"): [each.influence] for each in owner.constraints}
    return found | ({KINEMATIC: [owner.rigid_body.kinematic]} if owner.rigid_body else {})


def set_values(owner: bpy.types.ID, wanted: Mapping[str, list[float]]) -> None:
    """Set some of what `values` gets."""
    for path, value in wanted.items():
        head, _, name = path.rpartition(".")
        with suppress(ValueError):  # the bone or constraint may be gone
            holder = owner.path_resolve(head) if head else owner
            if len(value) > 1:  # not through the path: Blender 5 would reset the Euler order
                setattr(holder, name, value)
            elif holder is not None and getattr(holder, name) != value[0]:
                setattr(holder, name, value[0])


def reset_animated(owner: bpy.types.ID, defaults: DefaultPose) -> None:
    """Take out what its present animation has left in its channels.

    Where `defaults` do not say, bones go to rest and shape keys to zero. An object has no rest, so
    it goes to its first keys.
    """
    present, changed = values(owner), {}
    for curve in actions.played_curves(owner):
        path, index = curve.data_path, curve.array_index
        if index >= len(present.get(path, ())):
            continue
        name = path.rpartition(".")[2]
        if (default := defaults.get((owner, path))) is not None:
            present[path][index] = default[index] if isinstance(default, tuple) else default
        elif isinstance(owner, bpy.types.Key):
            present[path][index] = 0.0
        elif path in TRANSFORMS:
            present[path][index] = curve.evaluate(curve.range()[0])
        elif name in TRANSFORMS:
            present[path][index] = bpy.types.PoseBone.bl_rna.properties[name].default_array[index]
        changed[path] = present[path]
    set_values(owner, changed)
