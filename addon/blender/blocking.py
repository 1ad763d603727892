"""An action as blocking: which frames have its key poses, and stepped keys as a spline."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...rigs.math import quat
from . import actions, channels

_MOST_POSES_A_SECOND = 6


def _pose_curves(owner: bpy.types.Object) -> list[bpy.types.FCurve]:
    """Those of the active action that place and turn it or its bones."""
    return [x for x in actions.active_curves(owner) if x.data_path.endswith(channels.TRANSFORMS)]


def key_poses(owner: bpy.types.Object, fps: float) -> tuple[int, ...]:
    """The frames that have keys, if they are few enough to be blocking."""
    curves, span = _pose_curves(owner), actions.keyed_span(owner)
    most = 2 + _MOST_POSES_A_SECOND * (span[1] - span[0]) / fps if span else 0
    dense = any(len(x.keyframe_points) > most for x in curves)
    if not curves or actions.is_stacked(owner) or dense:
        return ()
    frames = np.unique(np.concatenate([actions.points(x)[:, 0] for x in curves]).round())
    return tuple(frames.astype(int).tolist()) if 1 < len(frames) <= most else ()


def _is_stepped(curves: list[bpy.types.FCurve]) -> bool:
    keys = (key for curve in curves for key in curve.keyframe_points[:-1])
    return any(len(x.keyframe_points) > 1 for x in curves) and all(
        x.interpolation == "CONSTANT" for x in keys
    )


def spline(owner: bpy.types.Object) -> None:
    """If every key of the active action is held, join them by Blender's default curves instead."""
    if not _is_stepped(curves := _pose_curves(owner)):
        return
    for path in {x.data_path for x in curves if x.data_path.endswith("quaternion")}:
        own = [x.keyframe_points for x in curves if x.data_path == path]
        if len({tuple(key.co.x for key in keys) for keys in own}) == 1:  # turn the short way
            values = quat.continuous(np.array([[key.co.y for key in keys] for keys in own]).T)
            for keys, column in zip(own, values.T, strict=True):
                for key, value in zip(keys, column, strict=True):
                    key.co.y = value
    for curve in curves:
        for key in curve.keyframe_points:
            key.interpolation = "BEZIER"
            key.handle_left_type = key.handle_right_type = "AUTO_CLAMPED"
        curve.update()


@contextmanager
def splined(owner: bpy.types.Object, wanted: bool) -> Iterator[None]:
    """If that is `wanted`, have a stepped action play as a spline for the length of a block."""
    source, slot = actions.active(owner), actions.active_slot(owner)
    if not (wanted and source and _is_stepped(_pose_curves(owner))):
        yield
        return
    copy = source.copy()
    try:
        actions.assign(owner, copy, slot)
        spline(owner)
        yield
    finally:
        actions.assign(owner, source, slot)
        bpy.data.actions.remove(copy)
