"""What several test modules need."""

from dataclasses import replace

import bpy
import mujoco
import numpy as np
from poise.addon import actions, read
from poise.progress import finish
from poise.rigs import mannequin, poses, quat
from poise.rigs.character import prepare
from poise.solvers.methods import solve
from poise.solvers.mjcf import body_xml
from poise.solvers.settings import Settings

X, Y, Z = np.eye(3)


def random_quats(rng, *shape):
    return quat.unit(rng.standard_normal((*shape, 4)))


def renamed(clip, rename):
    names = tuple(rename(index, name) for index, name in enumerate(clip.skeleton.names))
    return replace(clip, skeleton=replace(clip.skeleton, names=names))


def transformed(clip, turn=quat.IDENTITY, scale=1.0, shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = scale * quat.to_matrix(turn), shift
    return replace(clip, matrices=matrix @ clip.matrices)


def lifted(clip, heights):
    matrices = clip.matrices.copy()
    matrices[..., 2, 3] += np.asarray(heights)[:, None]
    return replace(clip, matrices=matrices)


def hovering(seconds=3.0):
    """A standing figure that floats up half a metre for a second: no physics can do that."""
    clip = mannequin.stand(seconds)
    times = np.arange(len(clip.matrices)) / clip.fps
    return lifted(clip, 0.5 * np.sin(np.pi * np.clip((times - 1.0) / 1.4, 0, 1)) ** 2)


def body_and_poses(clip):
    character = prepare(clip)
    return character.body, poses.follow(character.body, character.motion, 10.0)


def model_of(body, source):
    model = mujoco.MjModel.from_xml_string(body_xml(body, source))
    return model, mujoco.MjData(model)


def take_of(clip, **settings):
    """The take, and its poses on the clip's frames."""
    return finish(solve(prepare(clip), Settings(**settings)))


def sampled(armature, frames=None):
    return finish(read.read_clip(bpy.context.scene, armature, frames))[0]


def keys_of(armature):
    """Every key that the armature plays, by path and index."""
    return {
        (curve.data_path, curve.array_index): [tuple(point.co) for point in curve.keyframe_points]
        for curve in actions.curves(armature)
    }


def snapshot(armature):
    """All that a failed or cancelled bake must leave alone."""
    scene = bpy.context.scene
    return (
        sorted(bpy.data.actions.keys()),
        actions.active(armature),
        keys_of(armature),
        scene.frame_current,
        len(scene.timeline_markers),
        sorted(armature.keys()),
        [np.round(bone.matrix_basis, 6).tolist() for bone in armature.pose.bones],
    )
