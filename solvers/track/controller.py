"""The control loop: sense the body, solve the QP, set the motors, and step the world."""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import mujoco
import numpy as np

from ...rigs.body import Body
from ..world import World
from . import layout, qp
from .layout import Reference

FALLEN = 0.4
"""The trouble, in metres, from which a body does not recover."""
_PASSES = 4


class Trace(NamedTuple):
    """Consecutive control steps. Any row is a checkpoint from which the simulation can go on.

    Attributes:
        qpos, qvel, offsets: The state of the body, and the controller's memory, before the step.
        ctrl, assist: The inputs during the step.
        error: (N, 16) the centroidal model's state.
        trouble: (N,) how far off course the body is, as `objectives.trouble`.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    offsets: np.ndarray
    ctrl: np.ndarray
    assist: np.ndarray
    error: np.ndarray
    trouble: np.ndarray

    def rows(self, start: int, stop: int | None = None) -> "Trace":
        """A view of some rows."""
        return Trace(*(array[start:stop] for array in self))

    @property
    def fell(self) -> bool:
        """Whether it ends in a fall."""
        return not self.trouble[-1] < FALLEN


class Controller:
    """Drives its own world's motors so that the body follows a reference.

    Attributes:
        extra: If set, gives more objectives for a step, as `qp.condense` takes them.
    """

    def __init__(self, body: Body, model: mujoco.MjModel) -> None:
        self.world, self.build, self.tune = World(model), layout.describe(body), layout.tuning()
        self.now, self.work = layout.sense(self.world.data), layout.work_space(self.build)
        self.extra: Callable[[World, int], np.ndarray] | None = None
        self._offsets, self._no_extra = np.zeros((len(body.limbs), 6)), np.zeros((0, model.nv + 2))

    def blank(self, count: int) -> Trace:
        """A trace of zeros."""
        world = self.world
        like = (world.qpos, world.qvel, self._offsets, world.ctrl, world.assist, self.work.error, 0)
        return Trace(*(np.zeros((count, *np.shape(x))) for x in like))

    def follow(
        self, start: Trace, ref: Reference, pushes: np.ndarray, step: int, limit: float = FALLEN
    ) -> Trace:
        """Follow `ref` from the first row of `start`, which is `step` of the clip's `pushes`.

        The trace has a row for each of the reference's, unless its trouble reaches `limit` first.
        """
        world, work, trace = self.world, self.work, self.blank(len(ref.qpos))
        world.reset(start.qpos[0], start.qvel[0])
        self._offsets[:] = start.offsets[0]
        for row in range(len(ref.qpos)):
            if row:
                world.push[:] = pushes[step + row - 1]
                world.advance()
            trace.qpos[row] = world.qpos
            trace.qvel[row] = world.qvel
            trace.offsets[row] = self._offsets
            self.act(ref, row, self.extra(world, step + row) if self.extra else self._no_extra)
            trace.ctrl[row] = world.ctrl
            trace.assist[row] = world.assist
            trace.error[row] = work.error
            trace.trouble[row] = trouble = work.trouble[0]
            if not trouble < limit:
                return trace.rows(0, row + 1)
        return trace

    def act(self, ref: Reference, row: int, extra: np.ndarray) -> None:
        """Set the world's inputs for one row of the reference."""
        world, problem = self.world, (self.build, self.tune, self.now, ref, row, self.work)
        mujoco.mj_fullM(world.model, world.data, self.now.inertia)
        equations = 6
        for _ in range(_PASSES):
            hessian, gradient, upper, lower, to_qacc = qp.condense(
                *problem, equations, self._offsets, extra
            )
            u = daqp.solve(hessian, gradient, hessian[:0], upper, lower)[0] if len(upper) else upper
            solved = equations
            equations = qp.apply(*problem, equations, u, to_qacc, world.ctrl, world.assist)
            if equations == solved:
                break
