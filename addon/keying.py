"""Write bones' world matrices into an armature's active action, in bulk."""

import bpy
import numpy as np
from mathutils import Matrix

from ..rigs import keys
from ..rigs.clip import Clip
from . import actions


def follows_parent(bone: bpy.types.Bone) -> bool:
    """Whether the bone inherits all of its parent's pose in the usual way."""
    return bone.use_inherit_rotation and bone.use_local_location and bone.inherit_scale == "FULL"


def key_bones(
    armature: bpy.types.Object,
    clip: Clip,
    objects: np.ndarray,
    bones: list[int],
    before: Clip | None,
) -> None:
    """Key `bones` on every frame so that they take their poses in `clip`.

    Rotations keep each bone's mode. A location is keyed only if it differs from `before`, the
    pose that the action gives now (None: the rest pose). Scales are left alone.
    """
    frames = clip.first_frame + np.arange(len(clip.matrices))
    tolerance = 1e-4 * np.ptp(clip.skeleton.rest[:, :3, 3], axis=0).max()
    for index in bones:
        bone = armature.pose.bones[clip.skeleton.names[index]]
        local = _basis(bone.bone, clip, objects, index)
        channels = {
            actions.rotation_property(bone): keys.rotation_channels(local, bone.rotation_mode)
        }
        if not bone.bone.use_connect:
            old = 0.0 if before is None else _basis(bone.bone, before, objects, index)[:, :3, 3]
            if np.abs(local[:, :3, 3] - old).max() > tolerance:
                channels["location"] = local[:, :3, 3]
        for name, values in channels.items():
            actions.write_keys(armature, bone.path_from_id(name), bone.name, frames, values)


def _basis(bone: bpy.types.Bone, clip: Clip, objects: np.ndarray, index: int) -> np.ndarray:
    if follows_parent(bone):
        return keys.basis(clip, objects, index)
    poses = (
        np.linalg.inv(objects)[:, None] @ clip.matrices[:, [index, clip.skeleton.parents[index]]]
    )
    rows = []
    for pose, above in poses.tolist():
        parent = (
            {"parent_matrix": Matrix(above), "parent_matrix_local": bone.parent.matrix_local}
            if bone.parent
            else {}
        )
        rows.append(
            bone.convert_local_to_pose(Matrix(pose), bone.matrix_local, invert=True, **parent)
        )
    return np.array(rows)
