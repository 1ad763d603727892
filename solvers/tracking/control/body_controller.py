"""One body's control step: sense the ground, solve the QP, and set the motors."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ....rigs.math import quat
from ....rigs.scene.ground import FRICTION
from ...physics.limp import slack
from ...physics.mjcf import sphere_name
from ...physics.world import BodyIndices, World
from ...runtime.engine import mujoco
from . import layout, objectives, qp
from .layout import FOUND, MIN_ANGLE, ROOT_DOFS, BodyConstants, Plan, QpGains
from .objectives import EARLY

_NOTICED = np.array([1, 0, 0, 0, 0, 0], np.uint8)  # the geom groups that can be stood on
_SOLIDS = np.array([1, 0, 1, 0, 0, 0], np.uint8)  # with those that a clip does not notice
_RAY_LIFT_M = 0.02  # a ray starts this far above a contact sphere's centre


Objectives = Callable[[World, int], np.ndarray]
"""For a step, rows (K, V + 2) of more objectives: a Jacobian, its wanted value, and its weight."""
_STOP_AT, _MOST_RETREAT = 0.6, 0.3  # shares of the room ahead, and of the speed, at a wall


class Reflex(Protocol):
    """What controls a body in place of its plan.

    It may also have a compiled `follow(controller, run, start, stop)`, like `loop.follow_plan`.
    """

    def act(self, controller: "BodyController", step: int, memory: np.ndarray) -> bool:
        """Set the inputs and the tracking error, and move `memory` on; say if the QP failed."""


class BodyController:
    """Sets one body's inputs in a world.

    Attributes:
        extra: What it is to do besides following a plan or a reflex.
        gripping: (P,) which of its palms are closed on something that can bear its weight.
        borne: Terms that a payload adds to its mass matrix (V, V) and its bias (V,), if it has one.
        own_plan: One row, for a reflex to fill in.
        ctrl, assist: Views of its inputs.
    """

    def __init__(
        self, body: Body, number: int, indices: BodyIndices, world: World, casts_rays: bool
    ) -> None:
        self.body, self.indices, self.world = body, indices, world
        self.constants, self.gains = layout.tuning(body, {})
        self._for_whole = layout.tuning(body, presets.load("tracking")["whole_body"]["qp"])
        self.now = layout.sense(world.data, indices, body)
        self.work = layout.work_space(self.constants)
        self.extra: list[Objectives] = []
        self.gripping, self.among_solids = np.zeros(len(body.spheres), bool), casts_rays
        self.borne: tuple[np.ndarray, np.ndarray] | None = None
        self.ctrl, self.assist = self.now.ctrl, self.now.assist
        count, alone = world.model.nv, world.model.nv == len(self.now.qvel)
        self._inertia = self.now.inertia if alone else np.zeros((count, count))
        spheres = range(len(body.spheres) * casts_rays)
        self._spheres = [world.model.geom(sphere_name(number, sphere)).id for sphere in spheres]
        self.own_plan, self._hit = Plan.blank(body, 1), np.zeros(1, np.int32)
        self.own_plan.assist[:] = np.inf

    @property
    def tunings(self) -> tuple[tuple[BodyConstants, QpGains], ...]:
        """For a centroidal plan, and for a whole-body one."""
        return (self.constants, self.gains), self._for_whole

    def act(self, plan: Plan, row: int, memory: np.ndarray, step: int) -> bool:
        """Set the inputs for a row of the plan, at `step` of the take; say if the QP failed."""
        tuning = self.tunings[int(plan.whole[row])]
        self.sense()
        if self.among_solids:
            self.cast_rays(plan.planted[row : row + EARLY + 1].any(0), noticing=False)
        offsets = memory[: len(self.body.limbs)]
        objectives.form_objectives(*tuning, self.now, plan, row, self.work, offsets)
        return self.solve(*tuning, plan, row, step)

    def sense(self) -> None:
        """Bring `now` up to date, but for what it has `felt`."""
        mujoco.mj_fullM(self.world.model, self.world.data, self._inertia)
        if self._inertia is not self.now.inertia:
            self.now.inertia[:] = self._inertia[self.indices.dofs, self.indices.dofs]
        if self.borne:
            self.now.inertia[:] += self.borne[0]
            self.now.qfrc_bias[:] = self.world.data.qfrc_bias[self.indices.dofs] + self.borne[1]

    def solve(
        self, constants: BodyConstants, gains: QpGains, plan: Plan, row: int, step: int
    ) -> bool:
        """Set the inputs that best serve `work` and the `extra` objectives; say if that failed."""
        np.copyto(self.work.in_contact, self.gripping, where=self.body.palms)
        for each in self.extra:
            if len(rows := each(self.world, step)):
                weighted = rows[:, :-2].T * rows[:, -1]
                self.work.hessian[:] += weighted @ rows[:, :-2]
                self.work.qacc_free[:, 0] += weighted @ rows[:, -2]
        return qp.set_motors(constants, gains, self.now, plan, row, self.work)

    def servo(self, shares: np.ndarray, strength: np.ndarray) -> None:
        """Set the motors to `shares` (V,) of their limits, as far as `strength` (L,) allows.

        The motors add their own damping. The tracking error is then zero.
        """
        own, limits = strength[self.constants.owners[ROOT_DOFS:]], self.constants.limits
        torques = (shares * limits[:, :MIN_ANGLE].max(1))[ROOT_DOFS:]
        self.ctrl[:] = own**2 * torques + (1 - own) * slack(self.world, self.indices)
        self.assist[:] = self.work.tracking_error[:] = 0

    def ray(self, start: np.ndarray, way: np.ndarray, groups: np.ndarray = _SOLIDS) -> float:
        """The distance from `start` along the unit vector `way` to the scenery, or infinity."""
        world = self.world
        depth = mujoco.mj_ray(world.model, world.data, start, way, groups, True, -1, self._hit)
        return depth if depth >= 0 else np.inf

    def height_under(self, point: np.ndarray) -> float:
        """The height of the scenery under a point."""
        return point[2] - self.ray(point, -quat.UP)

    def unobstructed(self, velocity: np.ndarray, room_m: float) -> np.ndarray:
        """A `velocity` (2,), slowed to nothing as the pelvis comes within `room_m` of scenery."""
        way = quat.unit(np.append(velocity, 0.0))
        free = self.ray(self.now.xpos[0], way) if way.any() else np.inf
        return velocity * min(max(2 * (free / room_m - _STOP_AT), -_MOST_RETREAT), 1.0)

    def cast_rays(self, spheres: np.ndarray, noticing: bool) -> np.ndarray:
        """Fill in `felt` for the chosen contact `spheres` (P,), by a ray straight down from each.

        The ground's upward velocity is (v + ω × r)_z, for a solid whose `cvel` is (ω, v) and a
        point at r from its tree's centre of mass. Only if `noticing` does every solid count.

        Returns:
            (P,) the friction of the ground under each.
        """
        model, data, felt = self.world.model, self.world.data, self.now.felt
        frictions, down = np.full(len(spheres), FRICTION), -quat.UP
        felt[:, FOUND] = 0
        for sphere in np.flatnonzero(spheres).tolist():
            start = data.geom_xpos[self._spheres[sphere]] - _RAY_LIFT_M * self.constants.size * down
            if (depth := self.ray(start, down, _SOLIDS if noticing else _NOTICED)) < np.inf:
                solid = model.geom_bodyid[self._hit[0]]
                x, y, _ = start - data.subtree_com[solid]
                wx, wy, _, _, _, vz = data.cvel[solid]
                felt[sphere] = start[2] - depth, vz + wx * y - wy * x, 1
                frictions[sphere] = model.geom_friction[self._hit[0], 0]
        return frictions
