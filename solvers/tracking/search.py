"""The one search: simulate some candidates on every core, score them, and keep the best."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ...base.progress import Steps
from ..physics.world import World
from .control.controller import Controller
from .control.trace import Trace
from .tracked_body import Candidate, TrackedBody

_BATCH = 6  # the most trials that a core runs between two reports of progress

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
        cores = min(len(timeline.controllers), len(candidates))
        batch = min(-(-len(candidates) // cores), _BATCH)
        for first in range(0, len(candidates), cores * batch):
            shares = [candidates[first + i * batch :][:batch] for i in range(cores)]
            with ThreadPoolExecutor(cores) as pool:
                for trials in pool.map(self._try, timeline.controllers, shares):
                    self.best += trials
            yield timeline.progress("Looking ahead")
        self.best = sorted(self.best, key=lambda trial: trial.cost)[: self._kept]
        self.tried += len(candidates)
        return self.best[0]

    def _try(self, controller: Controller, candidates: Sequence[Candidate]) -> list[Trial]:
        trials = []
        for each in candidates:
            parts = zip(each.before, self._tracked.simulate(each, controller), strict=True)
            trace = Trace(*(np.concatenate([before[:-1], after]) for before, after in parts))
            cost, finding = self._score(each, trace, controller.world)
            trials.append(Trial(each, trace, np.inf if np.isnan(cost) else cost, finding))
        return trials
