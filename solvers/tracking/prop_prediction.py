"""Foresee how props that are walked on will give way, so that footsteps can be planned on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...rigs.math import quat, signals
from ...rigs.math.constants import GRAVITY
from ...rigs.math.signals import STEP_S
from ...rigs.reference.reference import Reference
from ...rigs.scene.ground import STEP_UP_M, Ground
from ..physics.mjcf import SUBSTEPS, model_xml
from ..physics.world import World, solid_frames
from ..runtime.engine import mujoco
from ..scene import Actor, Scene

_SPRING_PER_S = 9.0  # how quickly a body follows its feet down


class _PointMass:
    """A body as one mass, on a spring over wherever its reference has its feet.

    The spring is critically damped and only pushes. With ω = _SPRING_PER_S, its extension s, and
    the upward velocities v of the mass and v_g of the ground, the load per kilogram is

        f = max(g − ω²·s − 2ω·(v − v_g), 0),    v̇ = f − g,    ṡ = v − v_g.

    The feet that are down share that load, and v_g is their mean with the same shares.
    """

    def __init__(self, actor: Actor, reference: Reference) -> None:
        body, count = actor.body, len(actor.body.legs)
        spheres = reference.poses.spheres(body)
        owners = body.owners
        self.feet = np.stack([spheres[:, owners == leg].mean(1) for leg in range(count)], axis=1)
        down = reference.down[:, :count]
        shares = down * signals.smooth(1.0 * down, 3, order=1) ** 4
        self.shares = shares / np.maximum(shares.sum(1, keepdims=True), 1e-9)
        self.mass, self.size = body.mass, body.size
        self.extension = self.velocity = self.ground = 0.0

    def press(self, world: World, step: int) -> None:
        """Add its weight, during one of MuJoCo's steps, to what it stands on."""
        model, data, hit = world.model, world.data, np.zeros(1, np.int32)
        touches, ground_velocity = [], 0.0
        for foot, share in zip(self.feet[step], self.shares[step], strict=True):
            start = np.append(foot[:2], self.ground + STEP_UP_M * self.size)
            depth = (
                mujoco.mj_ray(model, data, start, -quat.UP, None, True, -1, hit) if share else -1
            )
            if depth >= 0:
                solid, point = model.geom_bodyid[hit[0]], start - depth * quat.UP
                x, y, _ = point - data.subtree_com[solid]
                wx, wy, _, _, _, vz = data.cvel[solid]
                ground_velocity += share * (vz + wx * y - wy * x)
                touches.append((solid, point, share))
        rate = self.velocity - ground_velocity
        relief = _SPRING_PER_S * (_SPRING_PER_S * self.extension + 2 * rate)
        load = max(GRAVITY - relief, 0.0)
        self.velocity += (load - GRAVITY) * STEP_S / SUBSTEPS
        self.extension += (self.velocity - ground_velocity) * STEP_S / SUBSTEPS
        for solid, point, share in touches:
            force, self.ground = -self.mass * load * share * quat.UP, point[2]
            mujoco.mj_applyFT(model, data, force, np.zeros(3), point, solid, world.applied)


def predict_props(scene: Scene, references: Sequence[Reference]) -> Ground:
    """The scene's ground, with its props moving as they do under the actors' weight alone."""
    ground = scene.ground
    if not any(solid.mass and solid.walkable for solid in ground.solids):
        return ground
    path = np.concatenate([reference.poses.places[::10, 0] for reference in references])
    world = World(mujoco.MjModel.from_xml_string(model_xml([], ground, path)), ground)
    masses = [
        _PointMass(actor, reference)
        for actor, reference in zip(scene.actors, references, strict=True)
    ]
    world.reset(*world.opening([]))
    qpos = np.zeros((scene.steps, world.model.nq))
    for step in range(scene.steps):
        qpos[step] = world.qpos
        for _ in range(SUBSTEPS):
            world.applied[:] = 0
            world.guide(step)
            for mass in masses:
                mass.press(world, step)
            mujoco.mj_step2(world.model, world.data)
            mujoco.mj_step1(world.model, world.data)
    solids = list(ground.solids)
    for index, solid in enumerate(solids):
        if solid.mass and solid.walkable:
            places, quats = solid_frames(world.model, qpos, index)
            quats = quat.unit(signals.smooth(quat.continuous(quats), 8, order=1))
            solids[index] = replace(solid, places=signals.smooth(places, 8, order=1), quats=quats)
    return replace(ground, solids=tuple(solids))
