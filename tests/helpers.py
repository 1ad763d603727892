"""What several test modules need."""

from dataclasses import replace

import bpy
import mujoco
import numpy as np
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import actions
from poise.addon.read import sampling
from poise.base.progress import finish
from poise.rigs.body import poses
from poise.rigs.character import prepare
from poise.rigs.math import quat, signals
from poise.rigs.samples import mannequin
from poise.rigs.scene.inputs import Extras
from poise.solvers import registry
from poise.solvers.physics.mjcf import model_xml
from poise.solvers.request import Performer, Request
from poise.solvers.runtime.threads import one_thread
from poise.solvers.settings import Settings
from poise.solvers.trajopt import ddp
from poise.solvers.trajopt.costs import StateCost
from poise.solvers.trajopt.plant import Plant
from scipy.linalg import solve_discrete_are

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
    model = mujoco.MjModel.from_xml_string(model_xml([(body, source)]))
    return model, mujoco.MjData(model)


def request_of(clip, settings, extras=None, colliders=()):
    return Request(
        first_frame=clip.first_frame,
        frames=0,
        fps=clip.fps,
        performers=(Performer(clip, settings, extras or Extras()),),
        colliders=colliders,
        pushes=settings.pushes,
    )


def take_of(clip, extras=None, colliders=(), **settings):
    """The take, and its poses on the clip's frames."""
    chosen = Settings(**settings)
    request = request_of(clip, chosen, extras, colliders)
    with one_thread():
        take = finish(registry.find(chosen.method).code.solve(request, chosen))
    return take, take.body.poses


def replay_miss(record):
    """The largest gap between the record and stock MuJoCo, stepping from each recorded state."""
    model = mujoco.MjModel.from_xml_string(record.xml)
    data, arrays, worst = mujoco.MjData(model), record.arrays(), 0.0
    substeps = int(arrays.pop("substeps"))
    for row in range(len(record.qpos) - 1):
        for name, values in arrays.items():
            getattr(data, name)[:] = values[row]
        mujoco.mj_step(model, data, substeps)
        worst = max(worst, np.abs(data.qvel - record.qvel[row + 1]).max())
    return worst


def bake(armature, frames=None, **settings):
    """The outcome of the whole job."""
    return finish(job.run(bpy.context.scene, armature, Settings(**settings), None, frames))


def bake_miss(outcome, number=0):
    """The greatest distance, in metres, of a character's posed bone from its body in MuJoCo."""
    record, character = outcome.record, outcome.characters[number]
    model = mujoco.MjModel.from_xml_string(record.xml)
    baked = sampled(
        outcome.baked[number].owner, (outcome.report.frame_start, outcome.report.frame_end)
    )
    data, prefix, worst = mujoco.MjData(model), f"{number + 1}/" * bool(number), 0.0
    links = [link for link in character.body.links if link.bone >= 0]
    for row, heads in enumerate(character.motion.sim_frame.from_scene(baked.heads)):
        data.qpos[:] = record.qpos[round(row * signals.RATE_HZ / baked.fps)]
        mujoco.mj_kinematics(model, data)
        gaps = [data.body(prefix + link.name).xpos - heads[link.bone] for link in links]
        worst = max(worst, np.linalg.norm(gaps, axis=1).max())
    return worst


def in_place(clip):
    """A walk with its steady travel taken out."""
    matrices, root = clip.matrices.copy(), clip.heads[:, 0] * [1, 1, 0]
    matrices[..., :3, 3] -= np.linspace(0, 1, len(root))[:, None, None] * (root[-1] - root[0])
    return replace(clip, matrices=matrices)


def sampled(armature, frames=None):
    return finish(sampling.read_clip(bpy.context.scene, armature, frames)).clip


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
        sorted(key for key, value in armature.items() if key != "poise" or len(value)),
        [np.round(bone.matrix_basis, 6).tolist() for bone in armature.pose.bones],
    )


SPRINGS = """<mujoco><option timestep="0.05" gravity="0 0 0"/><worldbody><body>
<joint name="a" type="slide" stiffness="3" damping="0.2"/><geom size=".1" mass="1" contype="0"/>
<body><joint type="slide" stiffness="5"/><geom size=".1" mass="2" contype="0"/></body></body>
</worldbody><actuator><motor joint="a"/></actuator></mujoco>"""


def springs():
    """A linear plant, a cost, a path; and the value and gain of its infinite-horizon LQR."""
    plant = Plant(mujoco.MjModel.from_xml_string(SPRINGS))
    cost = ddp.Cost(np.array([0.1]), (StateCost(plant, np.zeros((1, 4)), np.ones((1, 4))),))
    path = plant.roll(np.array([1.0, -0.5, 0, 0.3]), np.zeros((400, 1)))
    a, b = np.zeros((4, 4)), np.zeros((4, 1))
    mujoco.mjd_transitionFD(plant.model, mujoco.MjData(plant.model), 1e-6, True, a, b, None, None)
    value = solve_discrete_are(a, b, np.eye(4), 0.1)
    return plant, cost, path, value, -np.linalg.solve(0.1 + b.T @ value @ b, b.T @ value @ a)


def added(name, clip, at=(0, 0, 0), turn=0.0):
    armature = armatures.add_animated(bpy.context.scene, name, clip, name)
    armature.location, armature.rotation_euler.z = at, turn
    bpy.context.view_layer.update()
    return armature


def trail(armature, bone, first, last):
    places = []
    for frame in range(first, last + 1):
        bpy.context.scene.frame_set(frame)
        places.append(armature.matrix_world @ armature.pose.bones[bone].head)
    return np.array(places)
