"""Poses from all of a rig's actions, by which its body is decided once, whichever action it plays.

They are kept in the armature's custom property "poise_body"; docs/formats.md lists its keys.
"""

import hashlib
import zlib

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...base.progress import Progress, Steps, finish
from ..blender import actions, choosing, evaluation, rna, takes

BODY_FORMAT = 1
KEY = "poise_body"
_MOST_ACTIONS, _POSES, _MOST_REMEMBERED = 12, 24, 16
_unstored: dict[tuple[int, str], np.ndarray] = {}


def _digest(armature: bpy.types.Object) -> str:
    """Of its bones' names and places at rest: a rig whose bones were edited is another."""
    heads = rna.array(armature.data.bones, "head_local", 3)
    names = "\n".join(armature.pose.bones.keys()).encode()
    return hashlib.sha256(names + heads.tobytes()).hexdigest()[:16]


def known(armature: bpy.types.Object) -> np.ndarray | None:
    """(S, B, 4, 4) its bones in its own space, if it has been surveyed and has several actions."""
    if KEY not in armature and not _unstored:
        return None
    kept, digest = armature.get(KEY), _digest(armature)
    if not hasattr(kept, "get") or (kept.get("format"), kept.get("rest")) != (BODY_FORMAT, digest):
        return _unstored.get((armature.session_uid, digest))
    try:
        poses = np.frombuffer(zlib.decompressobj().decompress(kept["poses"], 1 << 24), np.float32)
        poses = poses.reshape(-1, len(armature.pose.bones), 4, 4)
    except (KeyError, TypeError, ValueError, zlib.error):
        poses = np.zeros(0, np.float32)
    sound = len(poses) > 2 and np.isfinite(poses).all()
    return poses if sound else _unstored.get((armature.session_uid, digest))


def survey(scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
    """Make its poses `known`, unless they are. The scene is left as it was."""
    finish(surveying(scene, armature))


def surveying(scene: bpy.types.Scene, armature: bpy.types.Object) -> Steps[None]:
    """`survey` as a job, which pauses between actions."""
    if not armature.pose or known(armature) is not None:
        return
    if len(own := _own_actions(scene, armature)) < 2:
        return
    rows = np.unique(np.linspace(0, len(own) - 1, _MOST_ACTIONS).round().astype(int))
    poses, each = [], _POSES // len(rows)
    with evaluation.posed(scene, armature):
        for done, action in enumerate(own[row] for row in rows):
            yield Progress("Reading its actions", done / len(rows))
            try:
                with choosing.trying(scene, armature, action):
                    first, last = action.frame_range
                    frames = np.linspace(first, last, 2 * each + 1)[1::2]
                    for frame in np.nan_to_num(frames).clip(-1e6, 1e6):
                        scene.frame_set(round(frame))
                        poses.append(evaluation.matrices(armature.pose.bones, "matrix"))
            except PoiseError:  # it has keys for none of the bones
                continue
    if len(poses := [x for x in poses if np.isfinite(x).all()]) > 2:
        if len(_unstored) >= _MOST_REMEMBERED:
            del _unstored[next(iter(_unstored))]
        _unstored[armature.session_uid, _digest(armature)] = np.array(poses, np.float32)


def store(armature: bpy.types.Object) -> None:
    """Keep what `survey` found with the armature, so that new actions leave its body as it is."""
    key = (armature.session_uid, _digest(armature)) if armature.pose else None
    if key and (poses := _unstored.pop(key, None)) is not None:
        packed = zlib.compress(poses.tobytes(), 1)
        armature[KEY] = {"format": BODY_FORMAT, "rest": key[1], "poses": packed}


def _own_actions(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Action]:
    """By name, those that pose its bones, but for takes and those of another rig."""
    others = [x for x in scene.objects if x.pose and x.data != armature.data]
    sources = (x for x in bpy.data.actions if not takes.is_take(x))
    return [
        action
        for action in actions.posing(armature, sorted(sources, key=lambda x: x.name_full))
        if choosing.holds(armature, action) or not any(choosing.holds(x, action) for x in others)
    ]
