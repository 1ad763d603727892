"""The values of animatable properties, kept and put back."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import bpy

from ..blender import actions

Values = dict[tuple[bpy.types.ID, str], Any]
"""By an object or a set of shape keys, and a data path in it."""
_AT_REST = {
    "location": (0.0, 0.0, 0.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
    "value": 0.0,
}
_CUSTOM = re.compile(r'\["((?:[^"\\]|\\.)*)"\]$')


def owners() -> list[bpy.types.ID]:
    """All whose animation glTF and FBX files are given: objects and sets of shape keys."""
    return [*bpy.data.objects, *bpy.data.shape_keys]


def _pose_paths(owner: bpy.types.ID) -> Iterator[str]:
    if isinstance(owner, bpy.types.Key):
        yield from (block.path_from_id("value") for block in owner.key_blocks)
        return
    for each in (owner, *(owner.pose.bones if owner.pose else ())):
        for name in ("location", actions.rotation_property(each), "scale"):
            yield each.path_from_id(name)


def read(more: Iterable[tuple[bpy.types.ID, str]] = ()) -> Values:
    """The transforms of all objects and bones, all shape keys' values, and any `more` paths."""
    found = {}
    for owner, path in {*more, *((x, path) for x in owners() for path in _pose_paths(x))}:
        with suppress(ValueError, TypeError):  # a curve may be for a bone that is gone, or no value
            value = owner.path_resolve(path)
            found[owner, path] = value if isinstance(value, int | float | str) else tuple(value)
    return found


def write(values: Values) -> None:
    """Set those that differ."""
    for (owner, path), value in values.items():
        now = owner.path_resolve(path)
        if (tuple(now) if isinstance(value, tuple) else now) == value:
            continue
        holder = owner.path_resolve(path, False).data
        if custom := _CUSTOM.search(path):
            holder[bpy.utils.unescape_identifier(custom[1])] = value
        else:  # not by a slice, which in Blender 5.2 resets an Euler rotation's order
            setattr(holder, path.rpartition(".")[2], value)
        owner.update_tag()


def unanimated() -> Values:
    """As `read`, but with each bone channel and shape key that animation now sets at rest."""
    values = read()
    for owner in owners():
        for curve in actions.played_curves(owner):
            holder, _, name = curve.data_path.rpartition(".")
            if holder and (owner, curve.data_path) in values:
                values[owner, curve.data_path] = _AT_REST[name]
    return values


def invertible(values: Values) -> Values:
    """The values, with 1 for each scale of 0."""
    return {
        key: tuple(x if abs(x) > 1e-9 else 1.0 for x in value)
        if key[1].rpartition(".")[2] == "scale" and isinstance(value, tuple)
        else value
        for key, value in values.items()
    }
