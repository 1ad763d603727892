"""Sample an armature's evaluated pose into a Clip."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs.clip import Clip, Skeleton
from . import actions, direct

MAX_BONE_FRAMES = 30_000_000  # 2 GB of matrices
_FRAMES_PER_STEP = 30


def matrices(collection: bpy.types.bpy_prop_collection, name: str) -> np.ndarray:
    """(N, 4, 4) values of one matrix property of every item."""
    flat = np.empty(len(collection) * 16, np.float32)
    collection.foreach_get(name, flat)
    return flat.reshape(-1, 4, 4).transpose(0, 2, 1)


def read_skeleton(armature: bpy.types.Object) -> Skeleton:
    """The armature's bones, in the order of its pose bones."""
    bones = [pose_bone.bone for pose_bone in armature.pose.bones]
    index = {bone.name: i for i, bone in enumerate(bones)}
    return Skeleton(
        tuple(index),
        tuple(index[bone.parent.name] if bone.parent else -1 for bone in bones),
        np.array([bone.matrix_local for bone in bones]).reshape(-1, 4, 4),
        np.array([bone.length for bone in bones]),
    )


def animated_range(armature: bpy.types.Object) -> tuple[int, int]:
    """First and last frame of the active action, or else of the NLA strips that play."""
    animation, action = armature.animation_data, actions.active(armature)
    if action and len(actions.curves(armature)):
        spans = [tuple(action.frame_range)]
    else:
        tracks = (
            [t for t in animation.nla_tracks if not t.mute]
            if animation and animation.use_nla
            else []
        )
        spans = [
            (s.frame_start, s.frame_end) for track in tracks for s in track.strips if not s.mute
        ]
    if not spans:
        raise PoiseError(
            f"Armature '{armature.name}' has no animation. Give it an action with keys, "
            "or name one."
        )
    for curve in actions.curves(armature):
        keys = np.empty(2 * len(curve.keyframe_points), np.float32)
        curve.keyframe_points.foreach_get("co", keys)
        if not np.isfinite(keys).all():
            raise PoiseError(
                f"A key of {curve.data_path} is not a number (NaN). Delete or correct that key."
            )
    return math.ceil(min(a for a, _ in spans) - 1e-3), math.floor(max(b for _, b in spans) + 1e-3)


@contextmanager
def posed(scene: bpy.types.Scene, armature: bpy.types.Object) -> Iterator[None]:
    """Let frame changes pose the armature even if it is hidden or at rest; then put all back."""
    frame, subframe = scene.frame_current, scene.frame_subframe
    hidden, position = armature.hide_viewport, armature.data.pose_position
    if hidden or position != "POSE":
        armature.hide_viewport, armature.data.pose_position = False, "POSE"
    try:
        yield
    finally:
        if hidden or position != "POSE":
            armature.hide_viewport, armature.data.pose_position = hidden, position
        scene.frame_set(frame, subframe=subframe)


def sample_frame(
    scene: bpy.types.Scene, armature: bpy.types.Object, frame: int
) -> tuple[np.ndarray, np.ndarray]:
    """Go to `frame`; return the object's world matrix and its bones' (B, 4, 4) pose matrices."""
    scene.frame_set(frame)
    return np.array(armature.matrix_world, np.float32), matrices(armature.pose.bones, "matrix")


def read_clip(
    scene: bpy.types.Scene, armature: bpy.types.Object, frames: tuple[int, int] | None = None
) -> Steps[tuple[Clip, np.ndarray]]:
    """The clip, and the object's world matrix (F, 4, 4) on each of its frames."""
    first, last = animated_range(armature)
    if frames is not None:
        if frames[1] < frames[0]:
            raise PoiseError(
                f"The last frame, {frames[1]}, is before the first, {frames[0]}. Swap them."
            )
        if frames[1] < first or frames[0] > last:
            raise PoiseError(
                f"Frames {frames[0]} to {frames[1]} lie outside the animation. "
                f"Choose frames between {first} and {last}."
            )
        first, last = frames
    count, bones = max(last - first + 1, 1), len(armature.pose.bones)
    if count * bones > MAX_BONE_FRAMES:
        raise PoiseError(
            f"{count} frames of {bones} bones are too many to read at once. Choose a shorter range."
        )
    skeleton = read_skeleton(armature)
    with posed(scene, armature):
        yield Progress("Reading", 0.0)
        placed, pose = sample_frame(scene, armature, last)
        objects = np.tile(placed, (count, 1, 1))
        poses = direct.pose_matrices(armature, skeleton, first + np.arange(count))
        if poses is None or not np.abs(poses[-1] - pose).max() < 1e-4 * np.abs(pose).max():
            poses = np.empty((count, bones, 4, 4), np.float32)
            for row in range(count):
                objects[row], poses[row] = sample_frame(scene, armature, first + row)
                if row % _FRAMES_PER_STEP == 0:
                    yield Progress("Reading", row / count)
    fps = scene.render.fps / scene.render.fps_base
    world = objects[:, None] @ poses
    return Clip(skeleton, world, first, fps, scene.unit_settings.scale_length), objects
