"""One body's control step: feel the ground, solve the QP, and set the motors."""

from collections.abc import Callable

import daqp
import mujoco
import numpy as np

from ...rigs import quat
from ...rigs.body import Body
from ..limp import Fall
from ..mjcf import pad_name
from ..world import Seat, World
from . import layout, qp
from .layout import Reference
from .objectives import EARLY

_PASSES = 4
_SOLIDS = np.array([1, 0, 0, 0, 0, 0], np.uint8)  # the geom groups that can be stood on
_FEELER_M = 0.02


class Driver:
    """Sets one body's inputs in a world.

    Attributes:
        extra: If set, gives more objectives for a step, as `qp.condense` takes them.
    """

    def __init__(self, body: Body, number: int, seat: Seat, world: World, feels: bool) -> None:
        self.seat, self.world = seat, world
        self.build, self.tune = layout.describe(body), layout.tuning()
        self.now, self.work = layout.sense(world.data, seat, body), layout.work_space(self.build)
        self.extra: Callable[[World, int], np.ndarray] | None = None
        self._no_extra = np.zeros((0, len(self.now.qvel) + 2))
        self._ctrl, self._assist = world.ctrl[seat.motors], world.applied[seat.dofs][:6]
        count = world.model.nv
        self._inertia = (
            self.now.inertia if count == len(self.now.qvel) else np.zeros((count, count))
        )
        pads = range(len(body.pads) * feels)
        self._pads = [world.model.geom(pad_name(number, pad)).id for pad in pads]
        self._limbs = len(body.limbs)

    def act(self, ref: Reference, row: int, memory: np.ndarray, step: int) -> None:
        """Set the inputs for one row of the reference, which is `step` of the take."""
        world, problem = self.world, (self.build, self.tune, self.now, ref, row, self.work)
        mujoco.mj_fullM(world.model, world.data, self._inertia)
        if self._inertia is not self.now.inertia:
            self.now.inertia[:] = self._inertia[self.seat.dofs, self.seat.dofs]
        if self._pads:
            self._feel(ref.planted[row : row + EARLY + 1].any(0))
        extra = self.extra(world, step) if self.extra else self._no_extra
        equations, offsets = 6, memory[: self._limbs]
        for _ in range(_PASSES):
            hessian, gradient, upper, lower, to_qacc = qp.condense(
                *problem, equations, offsets, extra
            )
            u = daqp.solve(hessian, gradient, hessian[:0], upper, lower)[0] if len(upper) else upper
            solved = equations
            equations = qp.apply(*problem, equations, u, to_qacc, self._ctrl, self._assist)
            if equations == solved:
                break

    def let_go(self, fall: Fall, strength: np.ndarray, down_s: np.ndarray) -> None:
        """Set the inputs of a body that is falling, or has fallen."""
        self._ctrl[:], self._assist[:] = fall.inputs(self.world, self.seat, strength, down_s), 0

    def _feel(self, pads: np.ndarray) -> None:
        """Find what lies under the chosen pads, and how fast it rises."""
        model, data, felt = self.world.model, self.world.data, self.now.felt
        hit, down = np.zeros(1, np.int32), -quat.UP
        felt[:, 0] = 0
        for pad in np.flatnonzero(pads).tolist():
            start = data.geom_xpos[self._pads[pad]] - _FEELER_M * self.build.size * down
            depth = mujoco.mj_ray(model, data, start, down, _SOLIDS, True, -1, hit)
            if depth >= 0:
                solid = model.geom_bodyid[hit[0]]
                (x, y, _), speed = start - data.subtree_com[solid], data.cvel[solid]
                felt[pad] = 1, start[2] - depth, speed[5] + speed[0] * y - speed[1] * x
