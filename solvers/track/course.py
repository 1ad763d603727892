"""One body's way through a take: its draft, and the reference planned from it so far."""

import numpy as np

from ...rigs.draft import Draft
from ...rigs.signals import RATE_HZ
from ..scene import Actor
from .controller import FALLEN, Controller, Trace
from .layout import Reference
from .reference import make_reference
from .timeline import Timeline

WINDOW = 12 * RATE_HZ
"""Steps that are planned at once."""
OVERLAP = RATE_HZ
"""Steps at a plan's end that only serve to prepare the ones before them, and are planned again."""


class Course:
    """The part of body number `index` in a timeline.

    Attributes:
        ref: Valid before row `planned`.
        pushes: (T, L, 3) its share of the timeline's.
        errors, troubles: Its share of the timeline's trace.
    """

    def __init__(self, line: Timeline, index: int, actor: Actor, draft: Draft) -> None:
        self.line, self.index, self.actor, self.body = line, index, actor, actor.body
        self.draft, self.ref, self.planned = draft, line.refs[index], 0
        self.seat = line.controllers[0].drivers[index].seat
        self.pushes = line.pushes[:, self.seat.links]
        self.errors, self.troubles = line.trace.errors[:, index], line.trace.troubles[:, index]

    def plan(
        self,
        step: int,
        draft: Draft,
        state: np.ndarray | None,
        assist: np.ndarray | float = np.inf,
        costs: dict[str, float] | None = None,
    ) -> Reference:
        """A plan for `draft` from `state` at `step`, which knows of the pushes that have begun."""
        rows = slice(step, step + len(draft))
        ref = make_reference(self.body, draft, state, self.pushes[rows], assist, costs)
        return ref._replace(strength=self.actor.strength[rows])

    def adopt(self, step: int, ref: Reference) -> None:
        """Use a new plan from `step` on."""
        stop = step + len(ref.qpos)
        for ours, theirs in zip(self.ref, ref, strict=True):
            ours[step:stop] = theirs
        self.planned = stop if stop == self.line.steps else stop - OVERLAP

    def replan(
        self,
        step: int,
        draft: Draft,
        assist: np.ndarray | float = np.inf,
        costs: dict[str, float] | None = None,
    ) -> tuple[Trace, Reference]:
        """A checkpoint at `step`, and a plan for `draft` from the body's true state there."""
        start = Trace(*(array[step : step + 1].copy() for array in self.line.trace))
        start.memory[:, self.index] = 0  # the new plan has the feet where they are
        state = self.ref.planned[step] + self.errors[step]
        return start, self.plan(step, draft, state, assist, costs)

    def attempt(
        self, controller: Controller, start: Trace, ref: Reference, step: int, limit: float = FALLEN
    ) -> tuple[Trace, np.ndarray]:
        """Follow `ref` while the other bodies follow theirs; the trace, and this body's trouble."""
        line = self.line
        refs = [each.rows(step, step + len(ref.qpos)) for each in line.refs]
        limits = [np.inf] * len(refs)
        refs[self.index], limits[self.index] = ref, limit
        trace = controller.follow(start, refs, line.pushes, step, limits, line.falls)
        return trace, trace.troubles[:, self.index]
