"""One body's control step: sense the ground, solve the QP, and set the motors."""

from collections.abc import Callable

import mujoco
import numpy as np

from ... import presets
from ...rigs.body.model import Body
from ...rigs.math import quat
from ..numerics import bounded_qp
from ..physics.limp import Fall
from ..physics.mjcf import sphere_name
from ..physics.world import BodyIndices, World
from . import layout, qp
from .layout import FELT_HIT, ROOT_DOFS, Reference
from .objectives import EARLY

_PASSES = 4  # the most solves of one step's QP, as violated limits are added
_SOLIDS = np.array([1, 0, 0, 0, 0, 0], np.uint8)  # the geom groups that can be stood on
_RAY_LIFT_M = 0.02  # a ray starts this far above a contact sphere's centre


class BodyController:
    """Sets one body's inputs in a world.

    Attributes:
        extra: If set, gives more objectives for a step, as `qp.condense` takes them.
    """

    def __init__(
        self, body: Body, number: int, indices: BodyIndices, world: World, casts_rays: bool
    ) -> None:
        self.indices, self.world = indices, world
        tables = presets.load("tracking")
        usual, whole = tables["qp"], tables["qp"] | tables["whole_body"]["qp"]
        whole["style"] = usual["style"] | whole["style"]
        self.constants, self.gains = layout.constants_of(body, usual), layout.qp_gains(usual)
        self._for_whole = layout.constants_of(body, whole), layout.qp_gains(whole)
        self.now = layout.sense(world.data, indices, body)
        self.work = layout.work_space(self.constants)
        self.extra: Callable[[World, int], np.ndarray] | None = None
        self._no_extra = np.zeros((0, len(self.now.qvel) + 2))
        self._ctrl = world.ctrl[indices.motors]
        self._assist = world.applied[indices.dofs][:ROOT_DOFS]
        count = world.model.nv
        self._inertia = (
            self.now.inertia if count == len(self.now.qvel) else np.zeros((count, count))
        )
        spheres = range(len(body.spheres) * casts_rays)
        self._spheres = [world.model.geom(sphere_name(number, sphere)).id for sphere in spheres]
        self._limbs = len(body.limbs)

    def act(self, ref: Reference, row: int, memory: np.ndarray, step: int) -> bool:
        """Set the inputs for a row of the reference, at `step` of the take; say if DAQP failed."""
        tuning = self._for_whole if ref.whole[row] else (self.constants, self.gains)
        world, problem = self.world, (*tuning, self.now, ref, row, self.work)
        mujoco.mj_fullM(world.model, world.data, self._inertia)
        if self._inertia is not self.now.inertia:
            self.now.inertia[:] = self._inertia[self.indices.dofs, self.indices.dofs]
        if self._spheres:
            self._cast_rays(ref.planted[row : row + EARLY + 1].any(0))
        extra = self.extra(world, step) if self.extra else self._no_extra
        equations, offsets = ROOT_DOFS, memory[: self._limbs]
        for _ in range(_PASSES):
            hessian, gradient, upper, lower, to_qacc = qp.condense(
                *problem, equations, offsets, extra
            )
            u, failed = bounded_qp.solve(hessian, gradient, upper, lower)
            solved = equations
            equations = qp.apply(*problem, equations, u, to_qacc, self._ctrl, self._assist)
            if equations == solved:
                break
        return failed

    def let_go(self, fall: Fall, strength: np.ndarray, down_s: np.ndarray) -> None:
        """Set the inputs of a body that is falling, or has fallen."""
        self._ctrl[:], self._assist[:] = fall.inputs(self.world, self.indices, strength, down_s), 0

    def _cast_rays(self, spheres: np.ndarray) -> None:
        """Fill in `felt` for the chosen contact `spheres` (P,), by a ray straight down from each.

        The ground's upward velocity is (v + ω × r)_z, for a solid whose `cvel` is (ω, v) and a
        point at r from its tree's centre of mass.
        """
        model, data, felt = self.world.model, self.world.data, self.now.felt
        hit, down = np.zeros(1, np.int32), -quat.UP
        felt[:, FELT_HIT] = 0
        for sphere in np.flatnonzero(spheres).tolist():
            start = data.geom_xpos[self._spheres[sphere]] - _RAY_LIFT_M * self.constants.size * down
            depth = mujoco.mj_ray(model, data, start, down, _SOLIDS, True, -1, hit)
            if depth >= 0:
                solid = model.geom_bodyid[hit[0]]
                x, y, _ = start - data.subtree_com[solid]
                wx, wy, _, _, _, vz = data.cvel[solid]
                felt[sphere] = 1, start[2] - depth, vz + wx * y - wy * x
