"""Keep one body on its course: plan ahead of it, and choose how to mend its trouble."""

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.signals import RATE_HZ
from ..limp import Fall
from ..settings import Settings
from . import assist, recovery
from .controller import FALLEN
from .course import WINDOW, Course
from .search import look_ahead

CHUNK = 60
"""Steps between two reports of progress."""
MEMORY = 3 * RATE_HZ
"""The tracker never goes back further than this."""
_REACTION = 10  # steps from the start of a push to the first change of footwork
_GIVE_UP_M = 0.15
_WEAK = 0.7


class Keeper:
    """Watches one course, and goes back to mend it.

    Attributes:
        watch_from: Trouble before this step has been looked into.
        failures: The steps of falls that were searched.
    """

    def __init__(self, course: Course, settings: Settings) -> None:
        self.course, self.line, self.settings = course, course.line, settings
        self.table = presets.load("tracking")["search"]
        self.effort = presets.load("tracking")["quality"][settings.quality]
        if settings.balance == "three-link":  # its regulators are tied to the first plan's steps
            self.effort = self.effort | {"detours": 0}
        self.detours = self.detours_left = self.watch_from = 0
        self.failures: list[int] = []
        self._rescues: list[int] = []
        self.pushed = -MEMORY  # the last step of the latest push
        self.endure_until = 0  # before this step, only a true fall counts as lost
        body = course.body
        self._bearers = [i for i, link in enumerate(body.links) if link.part == "spine"]
        self._bearers += [leg.upper for leg in body.legs]

    def expect(self, pushed: int) -> None:
        """Be ready to catch a push that began at the timeline's floor and ends at step `pushed`."""
        self.pushed, self.detours_left = pushed, self.effort["detours"]

    def weak(self, step: int, since: int) -> bool:
        """Whether the user has taken the strength from its legs or trunk between two steps."""
        return bool(
            self.course.actor.strength[max(since, 0) : step + 1, self._bearers].min() < _WEAK
        )

    def limit(self) -> float:
        """The trouble at which to stop and mend; higher for a while after each mending."""
        step = self.line.step
        if step >= self.watch_from:
            return self.table["off_course_m"]
        enduring = step < max(self.pushed + 2 * RATE_HZ, self.endure_until)
        return FALLEN if enduring else self.table["lost_m"]

    def extend(self, window: int = 0) -> None:
        """Plan on from where the last plan ends. Assist, if allowed, holds what defies physics."""
        window = window or WINDOW
        course, step = self.course, max(self.course.planned - 1, 0)
        if self.line.falls[course.index]:  # it needs no plan, unless it is never to fall after all
            window = min(window, 2 * MEMORY)
        elif self.detours and recovery.head_home(course, step):
            return
        draft = course.draft.rows(step, step + window)
        state = course.ref.planned[step] if course.planned else None
        ref = course.plan(step, draft, state)
        costs = assist.where_impossible(course.body, draft, ref)
        costs[course.actor.strength[step : step + len(draft), self._bearers].min(1) < _WEAK] = (
            np.inf
        )
        if self.settings.assist == "auto" and np.isfinite(costs).any():
            ref = course.plan(step, draft, state, costs, presets.load("tracking")["assisted"])
        course.adopt(step, ref)

    def _onset(self, level: float) -> int:
        """The last step, that may still change, with less trouble than `level`."""
        line = self.line
        calm = np.flatnonzero(self.course.troubles[line.floor : line.step] < level)
        return line.floor + (int(calm[-1]) if len(calm) else 0)

    def mend(self, limit: float) -> Steps[None]:
        """Deal with the trouble that has reached `limit` at the current step."""
        course, line, step, effort = self.course, self.line, self.line.step, self.effort
        fallen = not course.troubles[step] < FALLEN
        lost = limit > self.table["off_course_m"] or fallen  # then it must not stand
        # A step costs about as much for each body that it holds.
        budget = effort["budget"] * (line.steps + 5 * RATE_HZ) / len(line.refs)
        self._notice_blow(affordable=line.spent <= budget)
        rng = np.random.default_rng([self.settings.seed, step, len(self.failures)])
        onset, self.watch_from = self._onset(self.table["calm_m"]), step + RATE_HZ
        tries = sum(abs(step - failure) < 2 * RATE_HZ for failure in self.failures)
        able = not self.weak(step, step - RATE_HZ)
        # No search frees a plan that counts on assist, or one that has needed it time and again.
        rescued = sum(step - rescue < 2 * RATE_HZ for rescue in self._rescues)
        held = np.isfinite(course.ref.assist[step]) or rescued > 1
        affordable = able and not held and line.spent < budget
        shoved = step < self.pushed + 2 * RATE_HZ and line.steps - step > CHUNK // 2
        helped = able and self.settings.assist == "auto"
        if able and shoved and self.detours_left:
            self.detours_left -= 1
            yield from self._detour(onset, rng)
        elif affordable and (not lost or tries < effort["retries"]):
            self.failures += [step] if lost else []
            yield from self._search(onset, 1 + tries if lost else 0, rng)
        elif lost and helped and (yield from assist.rescue(course, onset, step)):
            self.watch_from = line.step
            self._rescues.append(step)
        elif lost and able and not fallen:
            self.endure_until = self.watch_from = step + 2 * RATE_HZ
        elif lost:
            line.step = line.floor = self._onset(_GIVE_UP_M)
            pose = line.trace.qpos[line.step, course.seat.qpos]
            line.falls[course.index] = Fall(course.body, line.step, pose)

    def _notice_blow(self, affordable: bool) -> None:
        """Treat a recent blow from a prop or another body as a push, and never brace for it."""
        line = self.line
        since = max(line.floor, self.pushed + RATE_HZ // 2, line.step - RATE_HZ)
        blows = since + np.flatnonzero(line.trace.struck[since : line.step + 1, self.course.index])
        if len(blows):
            line.floor = int(blows[0])
            self.expect(int(blows[-1]))
            self.detours_left *= affordable  # unlike pushes, blows may come without end
            line.spent += self.detours_left * self.effort["footworks"] * recovery.TRIAL

    def _search(self, onset: int, boost: int, rng: np.random.Generator) -> Steps[None]:
        """Look ahead from before `onset`; each `boost` starts earlier and tries more."""
        course, line, step = self.course, self.line, self.line.step
        start = max(onset - round((0.2 + 0.3 * boost) * RATE_HZ), line.floor)
        width, samples = (self.effort[name] * max(boost, 1) for name in ("width", "samples"))
        trace, nudges = yield from look_ahead(course, start, step + 20, width, samples, rng)
        if start + len(nudges) <= step + 1:
            return
        line.commit(start, trace)
        course.ref.nudge[start:] = 0
        course.ref.nudge[start : line.step + 1] = nudges
        self.watch_from = line.step + CHUNK
        lost = (trace.troubles > self.limit()).any(1)
        if lost.any():  # go back to there, to deal with that
            line.step = start + int(lost.argmax())

    def _detour(self, onset: int, rng: np.random.Generator) -> Steps[None]:
        course, line = self.course, self.line
        first = self.detours_left == self.effort["detours"] - 1
        start = min(line.floor + _REACTION if first else max(onset, line.step - 30), line.step)
        detour = yield from recovery.find_detour(course, start, self.effort["footworks"], rng)
        course.draft.paste(start, detour.draft)
        course.adopt(start, detour.ref)
        line.commit(start, detour.checkpoint)
        if line.steps - start > recovery.TRIAL + RATE_HZ // 2:
            course.planned = start + recovery.TRIAL
        line.floor, self.watch_from, self.detours = start, start + 30, self.detours + 1
