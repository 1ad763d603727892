"""A take in the making: the draft, the reference planned so far, and the steps simulated so far."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import mujoco
import numpy as np

from ...progress import Progress, Steps
from ...rigs.body import Body
from ...rigs.draft import Draft
from ...rigs.signals import RATE_HZ
from .controller import Controller, Trace
from .layout import Reference
from .reference import make_reference

T = TypeVar("T")
R = TypeVar("R")

WINDOW = 12 * RATE_HZ
"""Steps that are planned at once."""
OVERLAP = RATE_HZ
"""Steps at a plan's end that only serve to prepare the ones before them, and are planned again."""
_MOST_WORKERS = 4


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Course:
    """Whole-clip arrays that the tracker fills in, and overwrites when it goes back.

    Attributes:
        ref: Valid before row `planned`.
        trace: Valid up to and including row `step`.
        pushes: (T, 3) the pushes that have begun so far.
        floor: No step before this one may change.
        spent: Steps simulated in search of something better.
    """

    def __init__(self, body: Body, model: mujoco.MjModel, draft: Draft, first: Reference) -> None:
        self.body, self.draft, self.steps = body, draft, len(draft)
        self.controllers = [Controller(body, model) for _ in range(min(cores(), _MOST_WORKERS))]
        self.ref = Reference.blank(body, self.steps)
        self.trace, self.pushes = self.controllers[0].blank(self.steps), np.zeros((self.steps, 3))
        self.trace.qpos[0], self.trace.qvel[0] = first.qpos[0], first.qvel[0]
        self.step = self.floor = self.planned = self.spent = 0
        self.adopt(0, first)

    def adopt(self, step: int, ref: Reference) -> None:
        """Use a new plan from `step` on."""
        stop = step + len(ref.qpos)
        for ours, theirs in zip(self.ref, ref, strict=True):
            ours[step:stop] = theirs
        self.planned = stop if stop == self.steps else stop - OVERLAP

    def commit(self, step: int, trace: Trace) -> None:
        """Make `trace` the take from `step` on."""
        self.step = step + len(trace.qpos) - 1
        for ours, theirs in zip(self.trace, trace, strict=True):
            ours[step : self.step + 1] = theirs

    def replan(
        self,
        step: int,
        draft: Draft,
        assist: np.ndarray | float = np.inf,
        costs: dict[str, float] | None = None,
    ) -> tuple[Trace, Reference]:
        """A checkpoint at `step`, and a plan for `draft` from the body's true state there."""
        start = Trace(*(array[step : step + 1].copy() for array in self.trace))
        state = self.ref.planned[step] + start.error[0]
        start.offsets[:] = 0  # the new plan has the feet where they are
        return start, make_reference(
            self.body, draft, state, self.pushes[step : step + len(draft)], assist, costs
        )

    def progress(self, label: str) -> Progress:
        """How far the take has come."""
        return Progress(label, self.step / self.steps)

    def explore(
        self, attempt: Callable[[Controller, T], R], options: Sequence[T], batch: int = 1
    ) -> Steps[list[R]]:
        """The result of `attempt` for each option, worked out on every core in batches.

        Threads live only while this one waits for them, which is all that Blender allows. An
        attempt starts from a checkpoint, so its result does not depend on the core that it ran on.
        """
        results: list[R] = []

        def work(controller: Controller, share: Sequence[T]) -> list[R]:
            return [attempt(controller, option) for option in share]

        while len(results) < len(options):
            shares = [
                options[len(results) + i * batch :][:batch] for i in range(len(self.controllers))
            ]
            with ThreadPoolExecutor(len(shares)) as pool:
                results += [
                    result for share in pool.map(work, self.controllers, shares) for result in share
                ]
            yield self.progress("Looking ahead")
        return results
