"""Keep one body on its reference: plan ahead of it, and choose how it recovers from an error."""

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.math.signals import RATE_HZ
from ..physics.limp import Fall
from ..settings import Settings
from . import assist, recovery
from .controller import FALLEN
from .correction import correct
from .planning import Planner
from .revision import Reviser
from .search import look_ahead
from .tracked_body import WINDOW, TrackedBody

CHUNK = 60
"""Steps between two reports of progress."""
MEMORY = 3 * RATE_HZ
"""The tracker never goes back further than this."""
_REACTION = 10  # steps from the start of a push to the first change of footwork
_GIVE_UP_M = 0.15  # a fall starts from the last step with less tracking error than this
_MOST_RESCUES = 3  # in two seconds, after which two bodies no longer take turns
_SETTLING = 12  # steps after a corrected error in which only a lost body is looked into


class RecoverySupervisor:
    """Watches one body's tracking error, and goes back to recover where it grows too large.

    Attributes:
        watch_from: Errors before this step have been looked into.
        failures: The steps of falls that were searched.
    """

    def __init__(self, tracked: TrackedBody, settings: Settings, reviser: Reviser | None) -> None:
        self.planner = Planner(tracked, settings, reviser)
        self.tracked, self.timeline, self.settings = tracked, tracked.timeline, settings
        self.table = presets.load("tracking")["search"]
        self.effort = presets.load("tracking")["quality"][settings.quality]
        if settings.balance == "three-link":  # its regulators are tied to the first plan's steps
            self.effort = self.effort | {"detours": 0}
        self.detours = self.detours_left = self.watch_from = 0
        self.failures: list[int] = []
        self._rescues: list[int] = []
        self._corrections: list[int] = []
        self.pushed = -MEMORY  # the last step of the latest push
        self.endure_until = 0  # before this step, only a true fall counts as lost

    def expect(self, pushed: int) -> None:
        """Be ready to catch a push that began at `timeline.earliest` and ends at step `pushed`."""
        self.pushed, self.detours_left = pushed, self.effort["detours"]

    def weak(self, step: int, since: int) -> bool:
        """Whether the user has taken the strength from its legs or trunk between two steps."""
        return bool(self.tracked.weak[max(since, 0) : step + 1].any())

    def limit(self) -> float:
        """The tracking error at which to stop and recover; higher for a while after a recovery."""
        step = self.timeline.step
        if step >= self.watch_from:
            if self.effort["corrections"] and self.tracked.ref.whole[step]:
                return presets.load("tracking")["revision"]["off_course_m"]
            return self.table["off_course_m"]
        enduring = step < max(self.pushed + 2 * RATE_HZ, self.endure_until)
        return FALLEN if enduring else self.table["lost_m"]

    def extend(self, window: int = 0) -> Steps[None]:
        """Plan on from where the last plan ends; after a detour, first back to the clip's path."""
        tracked, window = self.tracked, window or WINDOW
        step, fallen = max(tracked.planned - 1, 0), self.timeline.falls[tracked.index] is not None
        if fallen:  # it needs no plan, unless it is never to fall after all
            window = min(window, 2 * MEMORY)
        elif self.detours:
            easy = not self.planner.hard[step : step + recovery.LENGTH].any()
            if easy and recovery.return_to_path(tracked, step):
                return
        yield from self.planner.extend(window, plain=fallen)

    def _onset(self, level: float) -> int:
        """The last step, that may still change, with a tracking error below `level`."""
        timeline = self.timeline
        errors = self.tracked.tracking_errors[timeline.earliest : timeline.step]
        calm = np.flatnonzero(errors < level)
        return timeline.earliest + (int(calm[-1]) if len(calm) else 0)

    def recover(self, limit: float) -> Steps[None]:
        """Deal with a tracking error that has reached `limit` at the current step.

        It takes the first of these that applies: a detour, after a push; a correction and then the
        look-ahead search, within their budget; and for a body that is lost, assist, going on as it
        is, or a fall.
        """
        tracked, timeline = self.tracked, self.timeline
        step, effort = timeline.step, self.effort
        fallen = not tracked.tracking_errors[step] < FALLEN
        lost = limit > self.table["off_course_m"] or fallen  # then it must not stand
        # A step costs about as much for each body that it holds.
        budget = effort["budget"] * (timeline.steps + 5 * RATE_HZ) / len(timeline.refs)
        self._notice_impact(affordable=timeline.search_steps <= budget)
        rng = np.random.default_rng([self.settings.seed, step, len(self.failures)])
        onset, self.watch_from = self._onset(self.table["calm_m"]), step + RATE_HZ
        tries = sum(abs(step - failure) < 2 * RATE_HZ for failure in self.failures)
        able = not self.weak(step, step - RATE_HZ)
        # No search frees a plan that counts on assist, or one that has needed it time and again.
        rescued = sum(step - rescue < 2 * RATE_HZ for rescue in self._rescues)
        held = np.isfinite(tracked.ref.assist[step]) or rescued > 1
        affordable = able and not held and timeline.search_steps < budget
        after_push = step < self.pushed + 2 * RATE_HZ and timeline.steps - step > CHUNK // 2
        may_assist = able and self.settings.assist == "auto"
        reviser, on_feet = self.planner.reviser, not self.planner.on_floor(onset, step + RATE_HZ)
        corrected = sum(abs(step - x) < RATE_HZ // 2 for x in self._corrections)
        correctable = corrected < effort["corrections"] and not (after_push and on_feet)
        if able and after_push and on_feet and self.detours_left:
            self.detours_left -= 1
            yield from self._detour(onset, rng)
        elif affordable and reviser and correctable and not reviser.overruled[step]:
            yield from self._correct(reviser, onset, corrected, lost, rng)
        elif affordable and (not lost or tries < effort["retries"]):
            self.failures += [step] if lost else []
            yield from self._search(onset, 1 + tries if lost else 0, rng)
        elif lost and may_assist and (yield from assist.rescue(tracked, reviser, onset, step)):
            self.watch_from = timeline.step
            self._rescues.append(step)
            if rescued < _MOST_RESCUES:
                self._return_to_others(step)
        elif lost and able and not fallen:
            self.endure_until = self.watch_from = step + 2 * RATE_HZ
        elif lost:
            timeline.step = timeline.earliest = self._onset(_GIVE_UP_M)
            pose = timeline.trace.qpos[timeline.step, tracked.indices.qpos]
            timeline.falls[tracked.index] = Fall(tracked.body, timeline.step, pose)

    def _return_to_others(self, since: int) -> None:
        """Go back to where another body was lost, if one was while this one was being saved."""
        timeline = self.timeline
        lost = ~(timeline.trace.tracking_errors[since : timeline.step] < FALLEN)
        lost[:, self.tracked.index] = False
        if lost.any():
            timeline.step = since + int(lost.any(1).argmax())

    def _notice_impact(self, affordable: bool) -> None:
        """Treat a recent impact from a prop or another body as a push, and never brace for it."""
        timeline = self.timeline
        since = max(timeline.earliest, self.pushed + RATE_HZ // 2, timeline.step - RATE_HZ)
        struck = timeline.trace.struck[since : timeline.step + 1, self.tracked.index]
        impacts = since + np.flatnonzero(struck)
        if len(impacts):
            timeline.earliest = int(impacts[0])
            self.expect(int(impacts[-1]))
            self.detours_left *= affordable  # unlike pushes, impacts may come without end
            timeline.search_steps += self.detours_left * self.effort["footworks"] * recovery.TRIAL

    def _correct(
        self, reviser: Reviser, onset: int, boost: int, lost: bool, rng: np.random.Generator
    ) -> Steps[None]:
        """Plan again with the whole body. If a lost body is no better, it is looked at again."""
        step = self.timeline.step
        self._corrections.append(step)
        most_bent = self.table["lost_m"] if self.settings.assist == "auto" else np.inf
        changed = yield from correct(reviser, onset, boost, most_bent, rng)
        self.watch_from = step + (_SETTLING if changed and not lost else CHUNK // 2)
        if lost and not changed:
            self.timeline.step = max(step - 1, self.timeline.earliest)

    def _search(self, onset: int, boost: int, rng: np.random.Generator) -> Steps[None]:
        """Look ahead from before `onset`; each `boost` starts earlier and tries more."""
        tracked, timeline, step = self.tracked, self.timeline, self.timeline.step
        start = max(onset - round((0.2 + 0.3 * boost) * RATE_HZ), timeline.earliest)
        width, samples = (self.effort[name] * max(boost, 1) for name in ("width", "samples"))
        trace, target_offsets = yield from look_ahead(
            tracked, start, step + 20, width, samples, rng
        )
        if start + len(target_offsets) <= step + 1:
            return
        timeline.commit(start, trace)
        tracked.ref.target_offset[start:] = 0
        tracked.ref.target_offset[start : timeline.step + 1] = target_offsets
        self.watch_from = timeline.step + CHUNK
        lost = (trace.tracking_errors > self.limit()).any(1)
        if lost.any():  # go back to there, to deal with that
            timeline.step = start + int(lost.argmax())

    def _detour(self, onset: int, rng: np.random.Generator) -> Steps[None]:
        """Go back, and adopt the best footwork that `recovery.find_detour` finds from there."""
        tracked, timeline = self.tracked, self.timeline
        first = self.detours_left == self.effort["detours"] - 1
        wanted = timeline.earliest + _REACTION if first else max(onset, timeline.step - 30)
        start = min(wanted, timeline.step)
        detour = yield from recovery.find_detour(tracked, start, self.effort["footworks"], rng)
        tracked.kin_ref.paste(start, detour.kin_ref)
        tracked.adopt(start, detour.ref)
        timeline.commit(start, detour.checkpoint)
        if timeline.steps - start > recovery.TRIAL + RATE_HZ // 2:
            tracked.planned = start + recovery.TRIAL
        timeline.earliest, self.watch_from, self.detours = start, start + 30, self.detours + 1
