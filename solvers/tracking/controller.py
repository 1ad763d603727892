"""The control loop: each body senses, solves its QP and sets its motors; then the world steps."""

from collections.abc import Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from ...rigs.body.model import Body
from ...rigs.scene.ground import Ground
from ..physics.limp import Fall
from ..physics.solids import body_name
from ..physics.world import World, body_indices
from ..runtime import diagnostics
from .body_controller import BodyController
from .layout import STATE_SIZE, Reference

FALLEN = 0.4
"""The tracking error, in metres, from which a body does not recover."""
_GROUND, _OBSTACLE = -1, -2  # geoms that are no body's


class Trace(NamedTuple):
    """Consecutive control steps of A bodies. From any row, the simulation can go on.

    Attributes:
        qpos, qvel, guess: The world's state before the step; `guess` is `qacc_warmstart`.
        memory: (N, A, limbs + 1, 6) each limb's offset; and in the last row, the time since a fall.
        ctrl, applied: The motors' inputs and the applied forces during the step.
        errors: (N, A, 16) the centroidal model's state.
        tracking_errors: (N, A) each body's, in metres, as `measurement.tracking_error`.
        struck: (N, A) whether it touches another body, or a moving solid that is not ground.
        qp_failed: (N, A) whether DAQP failed, so that the inputs came from its fallback.
        warnings: (N, mjNWARNING) MuJoCo's counters after the step. Any at all spoils a take.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    guess: np.ndarray
    memory: np.ndarray
    ctrl: np.ndarray
    applied: np.ndarray
    errors: np.ndarray
    tracking_errors: np.ndarray
    struck: np.ndarray
    qp_failed: np.ndarray
    warnings: np.ndarray

    def rows(self, start: int, stop: int | None = None) -> "Trace":
        """A view of some rows."""
        return Trace(*(array[start:stop] for array in self))


class Controller:
    """Drives its own world's motors so that each body follows a reference."""

    def __init__(
        self, bodies: Sequence[Body], model: mujoco.MjModel, ground: Ground | None = None
    ) -> None:
        self.world, solids = World(model, ground), ground.solids if ground else ()
        self.body_controllers = [
            BodyController(body, number, indices, self.world, casts_rays=bool(solids))
            for number, (body, indices) in enumerate(zip(bodies, body_indices(bodies), strict=True))
        ]
        self._memory = np.zeros((len(bodies), max(len(body.limbs) for body in bodies) + 1, 6))
        owners = np.full(model.nbody, _GROUND)
        for number, body_controller in enumerate(self.body_controllers):
            owners[body_controller.indices.links] = number
        for index, solid in enumerate(solids):
            owners[model.body(body_name(index)).id] = _GROUND if solid.walkable else _OBSTACLE
        self._owners = owners[model.geom_bodyid] if len(set(owners)) > 2 else None

    def blank(self, count: int) -> Trace:
        """A trace of zeros."""
        world, each = self.world, np.zeros(len(self.body_controllers))
        errors = np.zeros((len(each), STATE_SIZE))
        state = (world.qpos, world.qvel, world.guess, self._memory)
        like = (*state, world.ctrl, world.applied, errors, each, each, each, world.warnings)
        return Trace(*(np.zeros((count, *np.shape(x))) for x in like))

    def follow(
        self,
        start: Trace,
        refs: Sequence[Reference],
        pushes: np.ndarray,
        step: int,
        limits: Sequence[float] = (FALLEN,),
        falls: Sequence[Fall | None] = (None,),
    ) -> Trace:
        """Follow `refs` from the first row of `start`, which is `step` of the clip's `pushes`.

        The trace has a row for each of theirs, unless a tracking error reaches its limit first.
        """
        world, count = self.world, len(refs[0].qpos)
        trace, within = self.blank(count), True
        world.reset(start.qpos[0], start.qvel[0], start.guess[0])
        self._memory[:] = start.memory[0]
        each = zip(self.body_controllers, refs, self._memory, limits, falls, strict=True)
        bodies = list(enumerate(each))
        pushed = pushes[step : step + count].any()
        for row in range(count):
            if row:
                if pushed:
                    world.push[:] = pushes[step + row - 1]
                world.advance()
                trace.warnings[row - 1] = world.warnings
            trace.qpos[row] = world.qpos
            trace.qvel[row] = world.qvel
            trace.guess[row] = world.guess
            trace.memory[row] = self._memory
            world.guide(step + row)
            for number, (body_controller, ref, memory, limit, fall) in bodies:
                if fall and step + row >= fall.step:
                    body_controller.let_go(fall, ref.strength[row], memory[-1, :1])
                    continue
                if body_controller.act(ref, row, memory, step + row):
                    trace.qp_failed[row, number] = 1
                trace.errors[row, number] = body_controller.work.error
                tracking_error = body_controller.work.tracking_error[0]
                trace.tracking_errors[row, number] = tracking_error
                within = within and tracking_error < limit
            trace.ctrl[row] = world.ctrl
            trace.applied[row] = world.applied
            if self._owners is not None:
                self._note_impacts(trace.struck[row])
            if not within:
                trace = trace.rows(0, row + 1)
                break
        return self._spoiled(trace, limits, falls) if world.warnings.any() else trace

    def _spoiled(
        self, trace: Trace, limits: Sequence[float], falls: Sequence[Fall | None]
    ) -> Trace:
        """End the trace at MuJoCo's first warning, as lost, so that no search keeps it.

        Nothing mends a lack of memory, or a body that has already fallen.
        """
        diagnostics.check_memory(self.world.warnings)
        if any(falls) or not trace.warnings.any():
            self.world.check()
        trace = trace.rows(0, int(trace.warnings.any(1).argmax()) + 2)
        trace.tracking_errors[-1, np.isfinite(limits)] = 10 * FALLEN
        return trace

    def _note_impacts(self, struck: np.ndarray) -> None:
        assert self._owners is not None
        pairs = self._owners[self.world.data.contact.geom]
        owners = pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs != _GROUND).all(1)]
        struck[owners[owners >= 0]] = 1
