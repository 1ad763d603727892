"""A tracking error that has reached its limit, and what a recovery needs to know of it."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.math.signals import RATE_HZ, steps
from ..control.controller import FALLEN
from ..control.impacts import SLIPPED, TRIPPED
from ..supervisor import REACTION, WATCH, Supervisor

_PATIENCE = presets.load("recoveries")["correction"]["patience"]
_DELAYS = {TRIPPED: "tripped_s", SLIPPED: "slipped_s"}


class Outcome(NamedTuple):
    """The step that a recovery went back to, and whether it found anything that helps."""

    start: int
    kept: bool


class Reaction(NamedTuple):
    """When a shaken body can `start` to answer.

    Attributes:
        first: Whether nothing has been tried about this push.
        exhausted: Whether so much has been that it is to fall.
    """

    start: int
    first: bool
    exhausted: bool


class Failure:
    """The error on the timeline's present `step`.

    Attributes:
        onset: The last step before the error grew.
        lost: Whether the error is too large to let stand.
        able: Whether the body has its strength.
        may_assist: Whether assist is allowed, and would not resist a push that the user made.
        correctable: Whether a new plan may help, and is within the take's budget.
        rescues, corrections: How many of those there have just been.
        shaken: Whether it is staggering, or is on its feet soon after a push or a reaction.
    """

    def __init__(self, supervisor: Supervisor, limit: float) -> None:
        self.supervisor, self.history = supervisor, supervisor.history
        self.tracked, self.timeline = tracked, timeline = supervisor.tracked, supervisor.timeline
        self.step = step = timeline.step
        self._notice_impact()
        self.onset = tracked.onset(WATCH["calm_m"])
        self.fallen = not tracked.tracking_errors[step] < FALLEN
        self.lost = limit > WATCH["off_course_m"] or self.fallen
        self.able = not tracked.weak[max(step - RATE_HZ, 0) : step + 1].any()
        wanted = self.able and supervisor.settings.assist == "auto"
        self.may_assist = wanted and not self._is_users_doing()
        self.rng = np.random.default_rng([supervisor.settings.seed, step])
        self.rescues = sum(step - x < 2 * RATE_HZ for x in self.history.of("assist"))
        self.corrections = sum(abs(step - x) < RATE_HZ // 2 for x in self.history.of("correction"))
        # No search frees a plan that counts on assist, or one that has needed it time and again.
        held = np.isfinite(tracked.plan.assist[step]) or self.rescues > 1
        allowed = timeline.within_budget and self.corrections < supervisor.effort["corrections"]
        allowed &= self.able and not (held or self._is_hopeless())
        self.correctable = allowed and bool(supervisor.planner.whole_body)
        self.shaken = bool(tracked.reflex_at(step)) or (self.able and self._is_shaken())

    def _is_users_doing(self) -> bool:
        """Whether the user has just pushed it, or it has not been back on its clip since then."""
        tracked, step = self.tracked, self.step
        pushed = np.flatnonzero(tracked.pushes[: step + 1].any((1, 2)))
        if not len(pushed):
            return False
        recent = step < pushed[-1] + steps(WATCH["shaken_s"])
        return bool(recent or (tracked.reflex_at(step) and self.history.pushed <= pushed[-1] + 1))

    def _is_hopeless(self) -> bool:
        """Whether to leave it to assist, as new plans failed just now or in an earlier lap."""
        recent = [x for x in self.history.attempts if abs(self.step - x.step) < RATE_HZ]
        failed = [x.recovery == "correction" and not x.kept for x in recent[-_PATIENCE:]]
        repeats = self.timeline.scene.lead and self.history.of("assist")
        return self.may_assist and bool(sum(failed) == _PATIENCE or repeats)

    def _notice_impact(self) -> None:
        """Treat a recent impact from a prop or another body as a push, and never brace for it."""
        timeline = self.timeline
        since = max(timeline.earliest, self.history.pushed + RATE_HZ // 2, self.step - RATE_HZ)
        struck = timeline.trace.struck[since : self.step + 1, self.tracked.index]
        dealt = [step for span in self.tracked.actor.strikes for step in span]
        if len(impacts := np.setdiff1d(since + np.flatnonzero(struck), dealt)):
            timeline.freeze(int(impacts[0]))
            self.history.expect(int(impacts[-1]))

    def _is_shaken(self) -> bool:
        """Once the push has been answered, a whole-body plan is first corrected if it can be."""
        step, plan, history = self.step, self.tracked.plan, self.history
        correctable = self.correctable and not self.lost and plan.whole[step]
        if np.isfinite(plan.assist[step]) or (correctable and self._is_answered()):
            return False
        recent = step < max(history.pushed, history.resumed) + steps(WATCH["shaken_s"])
        on_floor = self.supervisor.planner.on_floor(self.onset, step + 1)
        return (recent or self.supervisor.phases.rising) and not on_floor

    def _is_answered(self) -> bool:
        resumed = self.history.resumed >= self.timeline.earliest
        return resumed or any(x.shaken for x in self.history.since_push)

    @cached_property
    def reaction(self) -> Reaction:
        """For a body that is `shaken`. The take goes on until it has had time to feel the push."""
        tracked, timeline = self.tracked, self.timeline
        cause = int(timeline.trace.struck[timeline.earliest, tracked.index])
        felt = timeline.earliest + steps(REACTION[_DELAYS.get(cause, "delay_s")])
        start = max(felt, self.onset - steps(REACTION["delay_s"]))
        if tracked.reflex_at(self.step):
            start = max(timeline.earliest, self.step - steps(REACTION["hindsight_s"]))
        elif start > self.step:
            tracked.go_on(start := min(start, tracked.planned - 1))
        start = min(start, timeline.step)
        tries = [x for x in self.history.since_push if x.shaken and abs(start - x.start) < RATE_HZ]
        hopeless = len(timeline.plans) == 1 and not all(x.kept for x in tries)  # nothing changes
        most = self.supervisor.effort["reactions"] if timeline.within_budget else 1
        exhausted = not self.able or hopeless or len(tries) >= most
        if not exhausted:
            self.history.watch_from = start
        return Reaction(start, not (exhausted or self._is_answered()), exhausted)


class Recovery(Protocol):
    """A module that deals with some failures."""

    __name__: str

    def applies(self, failure: Failure) -> bool:
        """Whether to try it."""

    def recover(self, failure: Failure) -> Steps[Outcome | None]:
        """Change the take; or return None, to leave the failure to the next recovery."""
