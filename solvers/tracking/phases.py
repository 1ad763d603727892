"""The phases that take a body off its clip and back: a stagger, a fall, a rise, and so on."""

from collections.abc import Callable
from typing import NamedTuple

from ...base.progress import Steps
from .control.controller import Switches
from .control.trace import Trace
from .tracked_body import TrackedBody

FollowUp = Callable[[], Steps[None] | None]
"""Gives the job that leads on from a phase, once the phase is done; and until then, None."""


class Phase(NamedTuple):
    """What a body does from `step` on, under a reflex or a plan.

    Attributes:
        then: None if nothing is to follow.
        lying: Whether it is falling or down, so that it has no tracking error to watch.
        due: The step from which it is to rejoin its clip, if it follows some other plan.
        risen: Whether it has got up since it was last on its clip.
    """

    step: int
    name: str
    then: FollowUp | None = None
    lying: bool = False
    due: int | None = None
    risen: bool = False


class Phases:
    """One body's, in order. The first is its clip.

    Attributes:
        detours: How often it has left its clip's footwork.
        refusals: The tries at rejoining the clip since the last that held.
    """

    def __init__(self, tracked: TrackedBody) -> None:
        self._tracked, self.all = tracked, [Phase(-1, "clip")]
        self.detours = self.refusals = 0

    @property
    def now(self) -> Phase:
        """That of the timeline's present step."""
        return next(x for x in reversed(self.all) if x.step <= self._tracked.timeline.step)

    @property
    def last(self) -> Phase:
        """The one that lasts to the end, as things stand."""
        return self.all[-1]

    @property
    def rising(self) -> bool:
        """Whether it is on its way from all fours to its feet."""
        return self.last.risen and self.last.due is not None

    def spans(self, name: str) -> list[tuple[int, int]]:
        """The first step of each phase of that name, and the step on which it was over."""
        stops = [*(x.step for x in self.all[1:]), self._tracked.timeline.steps]
        return [(x.step, stop) for x, stop in zip(self.all, stops, strict=True) if x.name == name]

    def enter(self, phase: Phase) -> None:
        """Put it in place of all from its step on."""
        self.all = [*(x for x in self.all if x.step < phase.step), phase]

    def begin(
        self,
        name: str,
        switches: Switches,
        checkpoint: Trace,
        then: FollowUp | None,
        lying: bool = False,
    ) -> None:
        """Go back to the first of the switches, and let their reflexes take over."""
        step = switches[0][0]
        self._tracked.take_over(switches, checkpoint)
        self.enter(Phase(step, name, then, lying, risen=self.last.risen))

    def needs_steps(self, afterward: int) -> int:
        """How long a take must be, to go on for `afterward` steps once it is back on its clip."""
        if self.last.name != "clip":
            return self._tracked.timeline.steps
        return self.last.step + afterward if len(self.all) > 1 else 0

    def rewind(self, step: int) -> None:
        """Forget all that it was to do after `step`."""
        self._tracked.switches[:] = [x for x in self._tracked.switches if x[0] <= step]
        self.all, self.refusals = [x for x in self.all if x.step <= step], 0
