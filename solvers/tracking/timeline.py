"""A take in the making: the steps that all its bodies have been simulated through so far."""

from collections.abc import Sequence

import numpy as np

from ...base.progress import Progress
from ...rigs.math.signals import RATE_HZ
from ..ghost import Underway
from ..runtime import memo
from ..runtime.engine import mujoco
from ..runtime.threads import workers
from ..scene import Scene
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
        search_steps: Steps simulated in search of something better.
        shown_until: The steps after this one are known to be simulated again.
        likely: The step and the trace of the best trial so far, which is shown until a commit.
        world_key: If its steps are remembered, the digest of all that its controllers hold.
    """

    def __init__(self, scene: Scene, model: mujoco.MjModel) -> None:
        bodies, self.steps = [actor.body for actor in scene.actors], scene.steps
        self.ground, braced = scene.ground, np.ones(self.steps)
        tensions = [braced if x.tension is None else x.tension for x in scene.actors]
        self.controllers = [
            Controller(bodies, model, scene.ground, tensions) for _ in range(workers())
        ]
        for controller in self.controllers:
            for actor, own in zip(scene.actors, controller.body_controllers, strict=True):
                if actor.targets:
                    own.extra.append(Pinning(actor.targets, own.indices, actor.body.size))
        self.plans = [Plan.blank(body, self.steps) for body in bodies]
        self.switches: list[list[tuple[int, Reflex | None]]] = [[] for _ in bodies]
        self.trace = self.controllers[0].blank(self.steps)
        self.pushes = np.zeros((self.steps, model.nbody, 3))
        self.step = self.earliest = self.search_steps = 0
        self.shown_until, self.world_key, self._scene = self.steps, b"", scene
        self.likely: tuple[int, Trace] | None = None
        self._all_recalled = True

    def advance(self, stop: int, limits: Sequence[float]) -> None:
        """Simulate on from `step` to before `stop`, as `Controller.follow` does."""
        self.commit(self.step, self._follow(stop, limits))
        self.earliest = max(self.earliest, self.step - MEMORY)

    def _follow(self, stop: int, limits: Sequence[float]) -> Trace:
        step, start = self.step, self.trace.rows(self.step, self.step + 1)
        plans = [plan.rows(step, stop) for plan in self.plans]

        def follow() -> Trace:
            self._all_recalled = False
            return self.controllers[0].follow(
                start, plans, self.pushes, step, limits, self.switches
            )

        if not self.world_key or any(self.switches):
            return follow()
        state = start.qpos, start.qvel, start.guess, start.memory, start.reflex, start.hits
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
        return Underway(label, self.step / self.steps).of(self._scene, shown)
