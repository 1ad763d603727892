"""One body's way through a take: its reference, and what is planned from it so far."""

from typing import Any, NamedTuple

import numpy as np

from ...rigs.body.payload import Payload
from ...rigs.body.poses import Poses, from_qpos
from ...rigs.math.signals import RATE_HZ
from ...rigs.reference.reference import Reference
from ..scene import Actor
from .centroidal.repair import make_plan
from .control.body_controller import Reflex
from .control.controller import FALLEN, Controller, Switches, reflex_at
from .control.hands import STATE, TORN
from .control.layout import Plan
from .control.trace import Trace
from .timeline import Timeline

WINDOW = 12 * RATE_HZ
"""Steps that are planned at once."""
OVERLAP = RATE_HZ
"""Steps at a plan's end that only serve to prepare the ones before them, and are planned again."""
_WEAK = 0.7  # a strength below this in the legs or trunk rules out recovery


class Candidate(NamedTuple):
    """Something to try from `step`: a `plan`, for as long as its rows last; or some reflexes.

    Attributes:
        before: The rows that lead up to it, of which the last is that of `step`.
        limit: The tracking error at which the trial ends.
        choice: Whatever a search made it from.
        planned: The steps that were planned for it with the whole body.
    """

    step: int
    before: Trace
    plan: Plan
    switches: Switches = ()
    limit: float = FALLEN
    choice: Any = None
    planned: int = 0


class TrackedBody:
    """The part of body number `index` in a timeline.

    Attributes:
        plan: Final before row `planned`, and filled in before row `known`.
        pushes: (T, L, 3) its share of the timeline's.
        weak: (T,) whether the user has taken the strength from its legs or trunk.
        errors, tracking_errors: Its share of the timeline's trace.
    """

    def __init__(self, timeline: Timeline, index: int, actor: Actor, reference: Reference) -> None:
        self.timeline, self.index, self.actor, self.body = timeline, index, actor, actor.body
        self.reference, self.plan, self.planned = reference, timeline.plans[index], 0
        self.known, self.switches = 0, timeline.switches[index]
        bearing = self.body.links_of("spine") + self.body.hips
        self.weak = actor.strength[:, bearing].min(1) < _WEAK
        self.indices = timeline.controller.body_controllers[index].indices
        self.pushes = timeline.pushes[:, self.indices.links]
        self.errors = timeline.trace.errors[:, index]
        self.tracking_errors = timeline.trace.tracking_errors[:, index]

    def centroidal_plan(
        self,
        step: int,
        reference: Reference,
        state: np.ndarray | None,
        assist: np.ndarray | float = np.inf,
        costs: dict[str, float] | None = None,
    ) -> Plan:
        """A plan for `reference` from `state` at `step`, which knows of the pushes begun so far."""
        rows = slice(step, step + len(reference))
        plan = make_plan(self.body, reference, state, self.pushes[rows], assist, costs)
        return self.completed(step, plan)

    def payload(self, start: int, stop: int) -> Payload | None:
        """What it is to bear on some steps, less what has been torn from it before them."""
        if not ((holding := self.actor.holding) and holding.payload):
            return None
        own = self.timeline.scene.grips_of(self.index)
        states = self.timeline.trace.grips[min(start, self.timeline.step), own, STATE]
        return holding.payload.rows(slice(start, stop)).without(states == TORN)

    def completed(self, step: int, plan: Plan) -> Plan:
        """A plan of the body alone from `step` on, with its strength and its payload."""
        stop = step + len(plan.qpos)
        plan = plan._replace(strength=self.actor.strength[step:stop])
        if not (payload := self.payload(step, stop)):
            return plan
        own, parts = np.hstack([plan.state, plan.wrench]).reshape(-1, 6, 3), [0, 1, 3, 4, 5]
        own[:, parts] = payload.added_to(self.body, from_qpos(self.body, plan.qpos), own[:, parts])
        return plan._replace(
            state=own[:, :4].reshape(-1, 12).copy(), wrench=own[:, 4:].reshape(-1, 6).copy()
        )

    def paste(self, step: int, plan: Plan) -> None:
        """Overwrite some rows of the plan, from `step` on."""
        for ours, theirs in zip(self.plan, plan, strict=True):
            ours[step : step + len(theirs)] = theirs

    def adopt(self, step: int, plan: Plan) -> None:
        """Use a new plan from `step` on."""
        self.paste(step, plan)
        self.known = stop = step + len(plan.qpos)
        self.planned = stop if stop == self.timeline.steps else stop - OVERLAP

    def checkpoint(self, step: int, replanned: bool = True) -> Trace:
        """A copy of that row of the take. A new plan has the feet where they are, at no offset."""
        start = Trace(*(array[step : step + 1].copy() for array in self.timeline.trace))
        start.memory[:, self.index] *= not replanned
        return start

    def replan(
        self,
        step: int,
        reference: Reference,
        assist: np.ndarray | float = np.inf,
        costs: dict[str, float] | None = None,
    ) -> tuple[Trace, Plan]:
        """A checkpoint at `step`, and a plan for `reference` from the body's true state there."""
        state = self.plan.centroidal[step] + self.errors[step]
        return self.checkpoint(step), self.centroidal_plan(step, reference, state, assist, costs)

    def simulate(self, candidate: Candidate, controller: Controller | None = None) -> Trace:
        """The trace from the candidate's step on, while the other bodies follow their plans."""
        timeline, step, own = self.timeline, candidate.step, self.index
        plans = [each.rows(step, step + len(candidate.plan.qpos)) for each in timeline.plans]
        limits = [np.inf] * len(plans)
        switches: list[Switches] = list(timeline.switches)
        plans[own], limits[own], switches[own] = candidate.plan, candidate.limit, candidate.switches
        start, controller = candidate.before.rows(-1), controller or timeline.controller
        return controller.follow(start, plans, timeline.pushes, step, limits, switches)

    def go_on(self, last: int) -> None:
        """Follow the plan up to step `last`, however large the error grows."""
        step = self.timeline.step
        start, plan = self.checkpoint(step, replanned=False), self.plan.rows(step, last + 1)
        self.timeline.commit(step, self.simulate(Candidate(step, start, plan, limit=np.inf)))

    def poses(self, qpos: np.ndarray) -> Poses:
        """Its own, in some rows (N, nq) of the whole world."""
        return from_qpos(self.body, qpos[:, self.indices.qpos])

    def onset(self, level: float) -> int:
        """The last step, that may still change, with a tracking error below `level`."""
        timeline = self.timeline
        calm = np.flatnonzero(self.tracking_errors[timeline.earliest : timeline.step] < level)
        return timeline.earliest + (int(calm[-1]) if len(calm) else 0)

    def reflex_at(self, step: int) -> Reflex | None:
        """What controls it on a step, unless its plan does."""
        return reflex_at(self.switches, step)

    def take_over(self, switches: Switches, checkpoint: Trace) -> None:
        """Go back for good to the first switch, and use these in place of all from there on."""
        step = switches[0][0]
        self.switches[:] = [*(x for x in self.switches if x[0] < step), *switches]
        self.timeline.commit(step, checkpoint.rows(0, 1))
        self.timeline.freeze(step)
