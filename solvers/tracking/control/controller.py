"""The control loop: each body senses, solves its QP and sets its motors; then the world steps."""

from collections.abc import Sequence

import numpy as np

from ....rigs.body.model import Body
from ....rigs.grips.grip import Holding
from ....rigs.scene.ground import Ground
from ...physics.world import World, body_indices
from ...runtime import diagnostics, native
from ...runtime.engine import mujoco
from . import impacts, loop
from .body_controller import BodyController, Reflex
from .hands import Hands, measure_grips
from .layout import STATE_SIZE, Plan
from .loop import Run
from .trace import Trace

FALLEN = 0.4
"""The tracking error, in metres, from which a body does not recover."""
REFLEX_SIZE = 8
"""The length of a reflex's memory."""

Switches = Sequence[tuple[int, Reflex | None]]
"""In order, the steps from which a reflex controls a body; or with None, its plan again."""


def reflex_at(switches: Switches, step: int) -> Reflex | None:
    """What is in control on a step."""
    for start, reflex in reversed(switches):
        if start <= step:
            return reflex
    return None


class Controller:
    """Drives its own world's motors so that each body follows a plan or a reflex.

    `tensions` has each body's (T,), as in `Actor`; without them, none gives way to a hit.
    `holdings` are those that the model's equalities were made from.
    """

    def __init__(
        self,
        bodies: Sequence[Body],
        model: mujoco.MjModel,
        ground: Ground | None = None,
        tensions: Sequence[np.ndarray] = (),
        holdings: Sequence[Holding | None] = (),
    ) -> None:
        self.world, solids = World(model, ground), ground.solids if ground else ()
        self.body_controllers = [
            BodyController(body, number, indices, self.world, casts_rays=bool(solids))
            for number, (body, indices) in enumerate(zip(bodies, body_indices(bodies), strict=True))
        ]
        self._impacts, self._tensions = impacts.Impacts(bodies, model, solids), tensions
        self._alone = bool(native.LIBRARY) and len(bodies) == 1 and not solids
        world, each, limbs = self.world, len(bodies), max(len(body.limbs) for body in bodies)
        memories = [
            np.zeros((each, *x)) for x in ((limbs, 6), (REFLEX_SIZE,), (impacts.MEMORY_SIZE,))
        ]
        memories.append(grips := np.zeros((model.neq, 2)))
        self._hands: dict[int, Hands] = {}
        for number, holding in enumerate(holdings):
            if holding:
                first = sum(len(x.ids) for x in self._hands.values())
                self._hands[number] = Hands(self.body_controllers[number], holding, first, grips)
        unused = [np.zeros((each, STATE_SIZE)), *np.zeros((3, each))]
        state, inputs = (world.qpos, world.qvel, world.guess), (world.ctrl, world.applied)
        self._now = Trace(*(x[None] for x in (*state, *memories, *inputs, *unused, world.warnings)))

    def blank(self, count: int) -> Trace:
        """A trace of zeros."""
        return Trace(*(np.zeros((count, *x.shape[1:])) for x in self._now))

    def follow(
        self,
        start: Trace,
        plans: Sequence[Plan],
        pushes: np.ndarray,
        step: int,
        limits: Sequence[float] = (FALLEN,),
        switches: Sequence[Switches] = ((),),
    ) -> Trace:
        """Follow `plans` from the first row of `start`, which is `step` of the clip's `pushes`.

        The trace has a row for each of theirs, unless a tracking error reaches its limit first.
        """
        world, count, row = self.world, len(plans[0].qpos), 0
        run = self._begin(start, pushes[step : step + count], step, count, limits)
        while (within := self._act(run, row, plans, switches)) and row + 1 < count:
            if self._alone and not self.body_controllers[0].extra:
                row = self._run_alone(run, row, plans[0], switches[0])
                within = run.trace.tracking_errors[row, 0] < limits[0]
            if not within or row + 1 == count:
                break
            if len(run.pushes):
                world.push[:] = run.pushes[row]
            world.advance()
            run.trace.warnings[row], row = world.warnings, row + 1
        trace = run.trace.rows(0, row + 1)
        return self._spoiled(trace, limits) if world.warnings.any() else trace

    def _begin(
        self, start: Trace, pushes: np.ndarray, step: int, count: int, limits: Sequence[float]
    ) -> Run:
        world, now, tensions = self.world, self._now, np.ones((len(limits), count))
        world.reset(start.qpos[0], start.qvel[0], start.guess[0])
        now.memory[:], now.reflex[:], now.hits[:] = start.memory[0], start.reflex[0], start.hits[0]
        now.grips[:] = start.grips[0]
        for own, given in zip(tensions, self._tensions, strict=False):
            own[:] = given[step : step + count]
        for each in self.body_controllers:
            each.work.error[:] = 0  # which a reflex does not fill in
        return Run(
            native.handle(world.model), native.handle(world.data), now, self.blank(count),
            world.push, pushes if pushes.any() else np.zeros((0, 0, 3)), self._impacts.hits,
            tensions, np.array(limits, float), step,
        )  # fmt: skip

    def _act(self, run: Run, row: int, plans: Sequence[Plan], switches: Sequence[Switches]) -> bool:
        """Set every input on one step; say whether each body is within its limit."""
        step, within = run.step + row, True
        loop.note_state(run, row)
        self.world.guide(step)
        touched = self._impacts.note(self.world.data, run.trace.struck[row])
        for number, hands in self._hands.items():
            planned = None if reflex_at(switches[number], step) else plans[number].spheres[row]
            hands.switch(step, planned)
        for number, own in enumerate(self.body_controllers):
            loop.feel(run, row, number, touched[number], own.work)
            if reflex := reflex_at(switches[number], step):
                failed = reflex.act(own, step, run.now.reflex[0, number])
            else:
                failed = own.act(plans[number], row, run.now.memory[0, number], step)
            within &= loop.note_action(run, row, number, own.work, failed)
        if self._hands:
            run.trace.struck[row, measure_grips(self._hands)] = impacts.STRUCK
            run.trace.grips[row] = run.now.grips[0]
        return within

    def _run_alone(self, run: Run, row: int, plan: Plan, switches: Switches) -> int:
        """Go on from `row` in compiled code, as far as that can; return the last row done."""
        (own,), count = self.body_controllers, len(plan.qpos)
        stop = min([count, *(at - run.step for at, _ in switches if at - run.step > row)])
        reflex = reflex_at(switches, run.step + row)
        if reflex is None:
            return loop.follow_plan(run, own.tunings, own.now, plan, own.work, row + 1, stop)
        return reflex.follow(own, run, row + 1, stop) if hasattr(reflex, "follow") else row

    def _spoiled(self, trace: Trace, limits: Sequence[float]) -> Trace:
        """End the trace at MuJoCo's first warning, as lost, so that no search keeps it.

        Nothing mends a lack of memory, or bodies that have all fallen.
        """
        diagnostics.check_memory(self.world.warnings)
        if not (np.isfinite(limits).any() and trace.warnings.any()):
            self.world.check()
        trace = trace.rows(0, int(trace.warnings.any(1).argmax()) + 2)
        trace.tracking_errors[-1, np.isfinite(limits)] = 10 * FALLEN
        return trace
