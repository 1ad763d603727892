"""Sample an armature's evaluated pose into a Clip."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...base.progress import Progress, Steps
from ...rigs.skeleton.anatomy import anatomy
from ...rigs.skeleton.clip import Clip, Skeleton, refuse_nan
from ...rigs.skeleton.stiff_limbs import with_stiff_limbs
from ...solvers.scene_reader import check_size
from ..blender import actions, evaluation, timing
from . import controls, frame_samples, from_curves, surveys

_SPARSE = 0.4  # keys for each frame
_LEAST_FRAMES = 2  # on which a strip of a shot plays alone
POSES = "poses"
"""The first part of the key under which an armature's samples are kept."""


@dataclass(frozen=True)
class Reading:
    """An armature on some frames.

    Attributes:
        clip: Its bones as they are.
        anatomy: The same bones as a body has them; those of a control rig in one tree, and
            with more in any limb that is one bone.
        objects: (F, 4, 4) the object's world matrix.
        span: The first and last frame of all its animation; of an endless cycle, the scene's.
    """

    clip: Clip
    anatomy: Clip
    objects: np.ndarray
    span: tuple[int, int]

    def frames(self, first: int, last: int) -> "Reading":
        """Some of its frames."""
        rows = slice(first - self.clip.first_frame, last - self.clip.first_frame + 1)
        clip, body = (
            replace(x, matrices=x.matrices[rows], first_frame=first)
            for x in (self.clip, self.anatomy)
        )
        return Reading(clip, body, self.objects[rows], self.span)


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


def animated_range(armature: bpy.types.Object) -> tuple[int, int] | None:
    """The first and last frame of the keys and the NLA strips that play on it, if there are any."""
    for curve in actions.active_curves(armature):
        # A bone's pose may be missing: the clean-up bridges that, or else `refuse_nan` says so.
        holder, _, name = curve.data_path.rpartition(".")
        posing = holder.startswith("pose.bones") and name.startswith(("loc", "rot"))
        if not np.isfinite(actions.points(curve)[:, : 1 if posing else 2]).all():
            raise PoiseError(
                f"A key of {curve.data_path} is not a number (NaN). Delete or correct that key."
            )
    return actions.keyed_span(armature)


def sample_frame(
    scene: bpy.types.Scene, armature: bpy.types.Object, frame: int
) -> tuple[np.ndarray, np.ndarray]:
    """Go to `frame`; return the object's world matrix and its bones' (B, 4, 4) pose matrices."""
    scene.frame_set(frame)
    present = _present(armature)
    return present[0], present[1:]


def _present(armature: bpy.types.Object) -> np.ndarray:
    """(1 + B, 4, 4) the object's world matrix, and then its bones' pose matrices."""
    world = np.array([armature.matrix_world], np.float32)
    return np.concatenate([world, evaluation.matrices(armature.pose.bones, "matrix")])


def read_clip(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    frames: tuple[int, int] | None = None,
    label: str = "Reading",
    still_ok: bool = False,
    gaps_ok: bool = False,
) -> Steps[Reading]:
    """The evaluated armature on `frames`, or on all of its animation.

    With `still_ok`, one that has no animation there is read as it stands. With `gaps_ok`, its
    pose need not be a number on every frame.
    """
    span = animated_range(armature)
    if still_ok and (span is None or span[0] == span[1]):
        span = frames or (scene.frame_start, scene.frame_end)
    if span is None:
        raise PoiseError(
            f"Armature '{armature.name}' has no animation that plays. Give it an action with "
            "keys, name one, or see that its channels and NLA tracks are not muted."
        )
    first, last = frames or span
    if frames and any(map(actions.repeats, actions.active_curves(armature))):
        span = min(span[0], first, scene.frame_start), max(span[1], last, scene.frame_end)
    if last < first:
        raise PoiseError(f"The last frame, {last}, is before the first, {first}. Swap them.")
    if (last < span[0] or first > span[1]) and not still_ok:
        raise PoiseError(
            f"Frames {first} to {last} lie outside the animation. "
            f"Choose frames between {span[0]} and {span[1]}."
        )
    count, bones = last - first + 1, len(armature.pose.bones)
    fps = timing.fps(scene)
    check_size(count, bones, fps)
    if not bones:
        raise PoiseError(f"Armature '{armature.name}' has no bones. Choose a character's armature.")
    skeleton = read_skeleton(armature)
    with evaluation.posed(scene, armature):
        yield Progress(label, 0.0)
        quick = yield from _from_curves(scene, armature, skeleton, first + np.arange(count), label)
        if quick:
            objects, poses = quick
        else:
            played = getattr(actions.active(armature), "session_uid", 0)
            key, sample = (POSES, armature.session_uid, played), partial(_present, armature)
            every = range(first, last + 1)
            rows = yield from frame_samples.sampled(scene, every, sample, key, label)
            objects, poses = rows[:, 0].copy(), rows[:, 1:]
    worlds, unit_m = objects[:, None] @ poses, scene.unit_settings.scale_length
    clip = Clip(skeleton, worlds, first, fps, unit_m, placement=objects[0])
    clip = _as_keyed(clip, armature, span)
    if not gaps_ok:
        refuse_nan(clip)
    body = _anatomy(armature, clip)
    if (surveyed := surveys.known(armature)) is not None:
        surveyed = _anatomy(armature, replace(clip, matrices=surveyed)).matrices
        body = replace(body, skeleton=replace(body.skeleton, poses=surveyed))
    return Reading(clip, body, objects, span)


def _as_keyed(clip: Clip, armature: bpy.types.Object, span: tuple[int, int]) -> Clip:
    """With what its keys and strips say of how it was made."""
    most = max((len(x.keyframe_points) for x in actions.active_curves(armature)), default=0)
    if not actions.is_stacked(armature):
        return replace(clip, sparse=0 < most < _SPARSE * (span[1] - span[0]))
    spans = sorted({(x.frame_start, x.frame_end) for x in actions.strips(armature)})
    gaps = [sorted((a[1], b[0])) for a, b in pairwise(spans)]
    joins = [(int(np.floor(a)), max(int(np.ceil(b)), int(a) + 1)) for a, b in gaps]
    edges = [spans[0][0], *np.ravel(joins), spans[-1][1]] if joins else []
    in_turn = not most and bool((np.diff(edges)[::2] > _LEAST_FRAMES).all())  # and not as layers
    return replace(clip, strips=len({x[0] for x in spans}) or 1, joins=tuple(joins) * in_turn)


def _anatomy(armature: bpy.types.Object, clip: Clip) -> Clip:
    if controls.is_control_rig(armature):
        return anatomy(clip, np.array([bone.bone.use_deform for bone in armature.pose.bones]))
    return with_stiff_limbs(clip)


def _from_curves(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    skeleton: Skeleton,
    frames: np.ndarray,
    label: str,
) -> Steps[tuple[np.ndarray, np.ndarray] | None]:
    """What `sample_frame` gives on each frame, if the curves say and Blender agrees on two."""
    poses = yield from from_curves.pose_matrices(armature, skeleton, frames, label)
    if poses is None:
        return None
    rows = [len(frames) // 2, -1]
    samples = [sample_frame(scene, armature, int(frames[row])) for row in rows]
    placed, theirs = (np.array(x) for x in zip(*samples, strict=True))
    agrees = np.abs(poses[rows] - theirs).max() < 1e-4 * np.abs(theirs).max()
    if not (agrees and np.array_equal(*placed)):
        return None
    return np.tile(placed[0], (len(frames), 1, 1)), poses
