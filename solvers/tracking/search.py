"""The one search: simulate some candidates on every core, score them, and keep the best."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.progress import Steps
from ..physics.world import World
from ..runtime.threads import in_parallel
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
        trials = in_parallel(self._try, candidates, timeline.shared)
        timeline.budget.spend(sum(len(x.trace.qpos) - len(x.candidate.before.qpos) for x in trials))
        self.best = sorted(self.best + trials, key=lambda trial: trial.cost)[: self._kept]
        self.tried += len(candidates)
        yield timeline.progress("Looking ahead")
        return self.best[0]

    def _try(self, tried: Candidate) -> Trial:
        with self._tracked.timeline.borrowed() as controller:
            parts = zip(tried.before, self._tracked.simulate(tried, controller), strict=True)
            trace = Trace(*(np.concatenate([before[:-1], after]) for before, after in parts))
            cost, finding = self._score(tried, trace, controller.world)
        return Trial(tried, trace, np.inf if np.isnan(cost) else cost, finding)
