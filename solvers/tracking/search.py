"""The one search: simulate some candidates on every core, score them, and keep the best."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.progress import Steps
from ..physics.world import World
from ..runtime.threads import in_parallel, workers
from .control.trace import Trace
from .tracked_body import Candidate, TrackedBody

Score = Callable[[Candidate, Trace, World], tuple[float, Any]]
"""A trial's cost, and whatever else was found. It may overwrite the world's state."""


class Trial(NamedTuple):
    """A candidate that was simulated and scored. Its `trace` starts with the candidate's rows."""

    candidate: Candidate
    trace: Trace
    cost: float
    finding: Any


class Search:
    """Holds the `best` trials so far, cheapest first. A recovery proposes each round from those.

    Attributes:
        tried: How many candidates there have been.
    """

    def __init__(self, tracked: TrackedBody, score: Score, kept: int = 1) -> None:
        self._tracked, self._score, self._kept = tracked, score, kept
        self.best: list[Trial] = []
        self.tried = 0

    def run(self, candidates: Sequence[Candidate]) -> Steps[Trial]:
        """Try a round of candidates, and return the best so far. Of two alike, that is the first.

        Threads live only while this one waits for them, which is all that Blender allows. A trial
        starts from a checkpoint, so its result does not depend on the core that it ran on.
        """
        timeline = self._tracked.timeline
        best = self._keep(in_parallel(self._try, candidates, timeline.shared))
        yield timeline.progress("Looking ahead")
        return best

    def in_turn(self, makers: Sequence[Callable[[], Candidate]]) -> Iterator[Trial]:
        """Make and try one candidate after another, and yield the best so far after each.

        Spare cores start on the next ones, which count only if the caller goes on to them.
        """
        count = workers() if self._tracked.timeline.shared else 1
        for first in range(0, len(makers), count):
            for trial in in_parallel(lambda make: self._try(make()), makers[first : first + count]):
                yield self._keep([trial])

    def _keep(self, trials: list[Trial]) -> Trial:
        for tried, trace, *_ in trials:
            simulated = len(trace.qpos) - len(tried.before.qpos)
            self._tracked.timeline.budget.spend(simulated, whole_body=tried.planned)
        self.best = sorted(self.best + trials, key=lambda trial: trial.cost)[: self._kept]
        self.tried += len(trials)
        return self.best[0]

    def _try(self, tried: Candidate) -> Trial:
        with self._tracked.timeline.borrowed() as controller:
            parts = zip(tried.before, self._tracked.simulate(tried, controller), strict=True)
            trace = Trace(*(np.concatenate([before[:-1], after]) for before, after in parts))
            cost, finding = self._score(tried, trace, controller.world)
        return Trial(tried, trace, np.inf if np.isnan(cost) else cost, finding)
