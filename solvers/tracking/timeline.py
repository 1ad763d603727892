"""A take in the making: the steps that all its bodies have been simulated through so far."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...base.progress import Progress
from ...rigs.math.signals import RATE_HZ
from ..ghost import Underway
from ..runtime import memo
from ..runtime.engine import mujoco
from ..scene import Scene
from .budget import Budget
from .control.body_controller import Reflex
from .control.controller import Controller
from .control.layout import Plan
from .control.pinning import Pinning
from .control.trace import Trace

MEMORY = 3 * RATE_HZ
"""The tracker never goes back further than this."""


class Timeline:
    """Whole-clip arrays that the tracker fills in, and overwrites when it goes back.

    Attributes:
        plans: What each body follows.
        switches: When reflexes control each body.
        trace: Valid up to and including row `step`.
        pushes: (T, nbody, 3) the pushes that have begun so far, in the world frame, N.
        earliest: No step before this one may change. Only the methods here set it, and `step`.
        controller: What simulates the take itself.
        shared: Whether trials may have controllers of their own, and so run at once.
        shown_until: The steps after this one are known to be simulated again.
        likely: The step and the trace of the best trial so far, which is shown until a commit.
        world_key: If its steps are remembered, the digest of all that its controllers hold.
    """

    def __init__(self, scene: Scene, model: mujoco.MjModel, budget: Budget) -> None:
        bodies, self.steps = [actor.body for actor in scene.actors], scene.steps
        self.scene, self.ground, self.budget, self._model = scene, scene.ground, budget, model
        self.controller, self.shared = self._new_controller(), True
        self._idle = [self.controller]
        self.plans = [Plan.blank(body, self.steps) for body in bodies]
        self.switches: list[list[tuple[int, Reflex | None]]] = [[] for _ in bodies]
        self.trace = self.controller.blank(self.steps)
        self.pushes = np.zeros((self.steps, model.nbody, 3))
        self.step = self.earliest = 0
        self.shown_until, self.world_key = self.steps, b""
        self.likely: tuple[int, Trace] | None = None
        self._all_recalled = True

    def _new_controller(self) -> Controller:
        actors, braced = self.scene.actors, np.ones(self.steps)
        tensions = [braced if x.tension is None else x.tension for x in actors]
        bodies, holdings = [x.body for x in actors], [x.holding for x in actors]
        controller = Controller(bodies, self._model, self.ground, tensions, holdings)
        for actor, own in zip(actors, controller.body_controllers, strict=True):
            if actor.targets:
                own.extra.append(Pinning(actor.targets, own.indices, actor.body.size))
        return controller

    @contextmanager
    def borrowed(self) -> Iterator[Controller]:
        """A controller that no other thread is using."""
        try:
            controller = self._idle.pop()
        except IndexError:
            controller = self._new_controller()
        try:
            yield controller
        finally:
            self._idle.append(controller)

    @property
    def within_budget(self) -> bool:
        """Whether its recoveries may still search."""
        return self.budget.lasts(self.steps, len(self.plans))

    def advance(self, stop: int, limits: Sequence[float]) -> None:
        """Simulate on from `step` to before `stop`, as `Controller.follow` does."""
        self.commit(self.step, self._follow(stop, limits))
        self.earliest = max(self.earliest, self.step - MEMORY)

    def _follow(self, stop: int, limits: Sequence[float]) -> Trace:
        step, start = self.step, self.trace.rows(self.step, self.step + 1)
        plans = [plan.rows(step, stop) for plan in self.plans]

        def follow() -> Trace:
            self._all_recalled = False
            return self.controller.follow(start, plans, self.pushes, step, limits, self.switches)

        if not self.world_key or any(self.switches):
            return follow()
        state = start[: start._fields.index("ctrl")]
        key = self.world_key, step, state, plans, self.pushes[step:stop], limits
        return memo.recall(key, follow)

    def commit(self, step: int, trace: Trace) -> None:
        """Make `trace` the take from `step` on."""
        self.step, self.likely = step + len(trace.qpos) - 1, None
        for ours, theirs in zip(self.trace, trace, strict=True):
            ours[step : self.step + 1] = theirs

    def rewind(self, step: int) -> None:
        """Go back to `step`."""
        self.step = step

    def freeze(self, step: int) -> None:
        """Let the steps from this one on change, and no earlier one."""
        self.earliest = step

    def progress(self, label: str) -> Progress:
        """How far the take has come; with its steps so far, once any of them is new."""
        if self._all_recalled:
            return Progress(label, self.step / self.steps)
        qpos = self.trace.qpos[: self.step + 1]
        if self.likely:
            qpos = np.vstack([qpos[: self.likely[0]], self.likely[1].qpos])
        shown = qpos[: self.shown_until + 1]
        return Underway(label, self.step / self.steps).of(self.scene, shown)
