"""Write bones' world matrices into an armature's active action, in bulk."""

from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ...rigs import keys
from ...rigs.skeleton.clip import Clip
from ..blender import actions


def key_bones(
    armature: bpy.types.Object,
    clip: Clip,
    objects: np.ndarray,
    bones: list[int],
    before: Clip | None,
    sparing: bool = False,
) -> list[str]:
    """Key `bones` on every frame so that they take their poses in `clip`; return the paths keyed.

    Rotations keep each bone's mode. A location, and if `sparing` a rotation too, is keyed only if
    it differs from `before`, the pose that the action gives now (None: the rest pose). Scales are
    left alone.
    """
    frames, paths = clip.first_frame + np.arange(len(clip.matrices)), []
    tolerance = 1e-4 * np.ptp(clip.skeleton.rest[:, :3, 3], axis=0).max()
    pose_bones = {index: armature.pose.bones[clip.skeleton.names[index]] for index in bones}
    compared = [i for i in bones if sparing or not pose_bones[i].bone.use_connect]
    news = _bases(pose_bones, clip, objects, bones)
    with np.errstate(invalid="ignore"):  # a capture may have frames that are not numbers
        olds = _bases(pose_bones, before, objects, compared) if before else {}
    for index, bone in pose_bones.items():
        local, old, channels = news[index], olds.get(index, np.eye(4)), {}
        if not sparing or np.abs(local - old)[..., :3, :3].max() > 2e-4:
            turns = keys.rotation_channels(local, bone.rotation_mode)
            channels[actions.rotation_property(bone)] = turns
        fixed = bone.bone.use_connect or (sparing and all(bone.lock_location))
        same = np.abs(local[:, :3, 3] - old[..., :3, 3]).max() <= tolerance * (1 + 2 * sparing)
        if not (fixed or same):  # a NaN is the same as nothing
            channels["location"] = local[:, :3, 3]
        for name, values in channels.items():
            paths.append(bone.path_from_id(name))
            actions.write_keys(armature, paths[-1], bone.name, frames, values)
    return paths


def key_heads(
    armature: bpy.types.Object, clip: Clip, objects: np.ndarray, bones: list[int], heads: np.ndarray
) -> None:
    """Key the locations alone of bones that play `clip`, to put them at `heads` (F, N, 3)."""
    clip = replace(clip, matrices=clip.matrices.copy())
    clip.matrices[..., :3, 3][:, bones] = heads
    pose_bones = {index: armature.pose.bones[clip.skeleton.names[index]] for index in bones}
    frames = clip.first_frame + np.arange(len(clip.matrices))
    for index, local in _bases(pose_bones, clip, objects, bones).items():
        path, name = pose_bones[index].path_from_id("location"), pose_bones[index].name
        actions.write_keys(armature, path, name, frames, local[:, :3, 3])


def _bases(
    bones: dict[int, bpy.types.PoseBone], clip: Clip, objects: np.ndarray, chosen: list[int]
) -> dict[int, np.ndarray]:
    """The transforms (F, 4, 4) that give the chosen bones their poses in `clip`."""
    usual = [index for index in chosen if actions.follows_parent(bones[index].bone)]
    found = dict(zip(usual, keys.basis(clip, objects, usual), strict=True)) if usual else {}
    return found | {i: _basis(bones[i].bone, clip, objects, i) for i in chosen if i not in found}


def _basis(bone: bpy.types.Bone, clip: Clip, objects: np.ndarray, index: int) -> np.ndarray:
    pairs, rows = clip.matrices[:, [index, clip.skeleton.parents[index]]], []
    for pose, above in (np.linalg.inv(objects)[:, None] @ pairs).tolist():
        parent = {}
        if bone.parent:
            parent = dict(parent_matrix=Matrix(above), parent_matrix_local=bone.parent.matrix_local)
        rows.append(
            bone.convert_local_to_pose(Matrix(pose), bone.matrix_local, invert=True, **parent)
        )
    return np.array(rows)
