"""Foresee how props that are walked on will give way, so that footsteps can be planned on them."""

from collections.abc import Sequence
from dataclasses import replace

import mujoco
import numpy as np

from ...rigs import quat, signals
from ...rigs.contacts import GRAVITY
from ...rigs.draft import Draft
from ...rigs.ground import STEP_UP_M, Ground
from ...rigs.signals import STEP_S
from ..mjcf import SUBSTEPS, model_xml
from ..scene import Actor, Scene
from ..world import World, solid_frames

_SPRING_PER_S = 9.0  # how quickly a body follows its feet down


class _Weight:
    """A body as one mass, on a spring over wherever its draft has its feet."""

    def __init__(self, actor: Actor, draft: Draft) -> None:
        body, count = actor.body, len(actor.body.legs)
        pads, owners = draft.poses.pads(body), np.array([pad.limb for pad in body.pads])
        self.feet = np.stack([pads[:, owners == leg].mean(1) for leg in range(count)], axis=1)
        shares = (
            draft.down[:, :count] * signals.smooth(1.0 * draft.down[:, :count], 3, order=1) ** 4
        )
        self.shares = shares / np.maximum(shares.sum(1, keepdims=True), 1e-9)
        self.mass, self.size = body.mass, body.size
        self.stretch = self.speed = self.ground = 0.0

    def press(self, world: World, step: int) -> None:
        """Add its weight, during one of MuJoCo's steps, to what it stands on."""
        model, data, hit = world.model, world.data, np.zeros(1, np.int32)
        touches, sinking = [], 0.0
        for foot, share in zip(self.feet[step], self.shares[step], strict=True):
            start = np.append(foot[:2], self.ground + STEP_UP_M * self.size)
            depth = (
                mujoco.mj_ray(model, data, start, -quat.UP, None, True, -1, hit) if share else -1
            )
            if depth >= 0:
                solid, point = model.geom_bodyid[hit[0]], start - depth * quat.UP
                arm, speed = point - data.subtree_com[solid], data.cvel[solid]
                sinking += share * (speed[5] + speed[0] * arm[1] - speed[1] * arm[0])
                touches.append((solid, point, share))
        slack = _SPRING_PER_S * (_SPRING_PER_S * self.stretch + 2 * (self.speed - sinking))
        load = max(GRAVITY - slack, 0.0)
        self.speed += (load - GRAVITY) * STEP_S / SUBSTEPS
        self.stretch += (self.speed - sinking) * STEP_S / SUBSTEPS
        for solid, point, share in touches:
            force, self.ground = -self.mass * load * share * quat.UP, point[2]
            mujoco.mj_applyFT(model, data, force, np.zeros(3), point, solid, world.applied)


def foresee(scene: Scene, drafts: Sequence[Draft]) -> Ground:
    """The scene's ground, with its props moving as they do under the actors' weight alone."""
    ground = scene.ground
    if not any(solid.mass and solid.walkable for solid in ground.solids):
        return ground
    path = np.concatenate([draft.poses.places[::10, 0] for draft in drafts])
    world = World(mujoco.MjModel.from_xml_string(model_xml([], ground, path)), ground)
    weights = [_Weight(actor, draft) for actor, draft in zip(scene.actors, drafts, strict=True)]
    world.reset(*world.opening([]))
    qpos = np.zeros((scene.steps, world.model.nq))
    for step in range(scene.steps):
        qpos[step] = world.qpos
        for _ in range(SUBSTEPS):
            world.applied[:] = 0
            world.guide(step)
            for weight in weights:
                weight.press(world, step)
            mujoco.mj_step2(world.model, world.data)
            mujoco.mj_step1(world.model, world.data)
    solids = list(ground.solids)
    for index, solid in enumerate(solids):
        if solid.mass and solid.walkable:
            places, quats = solid_frames(world.model, qpos, index)
            quats = quat.unit(signals.smooth(quat.continuous(quats), 8, order=1))
            solids[index] = replace(solid, places=signals.smooth(places, 8, order=1), quats=quats)
    return replace(ground, solids=tuple(solids))
