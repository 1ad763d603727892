"""The `track` method: follow the plan; where that goes wrong, look ahead; and only then assist."""

import mujoco
import numpy as np

from ... import presets
from ...progress import Progress, Steps
from ...rigs.body import Body
from ...rigs.draft import Draft, make_draft
from ...rigs.poses import Poses
from ...rigs.signals import RATE_HZ
from ..limp import go_limp
from ..mjcf import SUBSTEPS, body_xml
from ..settings import Push, Settings
from ..take import Take
from ..world import Record, push_forces
from . import assist, recovery
from .controller import FALLEN
from .course import WINDOW, Course
from .layout import Reference
from .link_balance import LinkBalance
from .reference import make_reference
from .search import look_ahead
from .warm_up import warm_up

_CHUNK = 60  # steps between two reports of progress
_MEMORY = 3 * RATE_HZ  # the tracker never goes back further than this
_REACTION = 10  # steps from the start of a push to the first change of footwork
_GIVE_UP_M = 0.15


def track(body: Body, source: Poses, settings: Settings) -> Steps[Take]:
    """Simulate `body` as it performs `source`."""
    yield from warm_up()
    yield Progress("Planning", 0.0)
    xml, draft = body_xml(body, source), make_draft(body, source)
    by_links = settings.balance == "three-link"
    first = _plan_ahead(
        body, draft.rows(0, len(draft) if by_links else WINDOW), None, 0.0, settings
    )
    course = Course(body, mujoco.MjModel.from_xml_string(xml), draft, first)
    if by_links:
        course.controllers[1:] = []  # the regulators keep their work in one place
        controller = course.controllers[0]
        controller.extra = LinkBalance(body, first)
        controller.tune = controller.tune._replace(linear=0.0, vertical=0.0, angular=0.0, yaw=0.0)
    tracker = _Tracker(course, settings)
    for push in sorted(settings.pushes, key=lambda push: push.time_s):
        yield from tracker.meet(push)
    yield from tracker.run(course.steps - 1)
    trace = course.trace
    record = Record(xml, SUBSTEPS, trace.qpos, trace.qvel, trace.ctrl, trace.assist, course.pushes)
    if tracker.fall is not None:
        yield from go_limp(body, course.controllers[0].world, record, tracker.fall, brace=True)
    return Take(
        record,
        tracker.fall is not None,
        {"searched_s": course.spent / RATE_HZ, "detours": tracker.detours},
    )


def _plan_ahead(
    body: Body,
    draft: Draft,
    start: np.ndarray | None,
    pushes: np.ndarray | float,
    settings: Settings,
) -> Reference:
    """The plan for `draft`. Assist, if allowed, holds it to a draft that defies physics."""
    ref = make_reference(body, draft, start, pushes)
    help_costs = assist.where_impossible(body, draft, ref)
    if settings.assist == "off" or np.isinf(help_costs).all():
        return ref
    costs = presets.load("tracking")["assisted"]
    return make_reference(body, draft, start, pushes, help_costs, costs)


class _Tracker:
    """Runs a course forward, and goes back to mend it.

    Attributes:
        fall: The step at which the body gave up, if it did.
    """

    def __init__(self, course: Course, settings: Settings) -> None:
        self.course = course
        self.settings = settings
        self.table = presets.load("tracking")["search"]
        self.effort = presets.load("tracking")["quality"][settings.quality]
        if settings.balance == "three-link":  # its regulators are tied to the first plan's steps
            self.effort = self.effort | {"detours": 0}
        self.fall: int | None = None
        self.detours = 0
        self.pushed = -_MEMORY  # the last step of the latest push
        self.watch_from = 0  # trouble before this step has been looked into
        self.endure_until = 0  # before this step, only a true fall counts as lost
        self.failures: list[int] = []  # the steps of falls that were searched
        self.detours_left = 0

    def meet(self, push: Push) -> Steps[None]:
        """Finish the take up to `push` as if it never came, and let it act from there."""
        course = self.course
        forces = push_forces((push,), course.steps)
        begin = min(int(push.time_s * RATE_HZ + 1e-6), course.steps - 1)
        yield from self.run(min(begin + _MEMORY + 2 * RATE_HZ, course.steps - 1))
        course.pushes += forces
        if self.fall is None or self.fall > begin:
            course.step = begin
            course.floor = begin
            self.watch_from = begin
            self.fall = None
            self.failures = []
            self.pushed = begin + round(push.duration_s * RATE_HZ)
            self.detours_left = self.effort["detours"]

    def run(self, last: int) -> Steps[None]:
        """Simulate up to step `last`, or until the body falls for good."""
        course, controller = self.course, self.course.controllers[0]
        while course.step < last and self.fall is None:
            if course.step + 1 >= course.planned:
                yield course.progress("Planning")
                self._extend()
            start = course.step
            stop = min((start // _CHUNK + 1) * _CHUNK + 1, course.planned)
            limit = self._limit()
            trace = controller.follow(
                course.trace.rows(start), course.ref.rows(start, stop), course.pushes, start, limit
            )
            course.commit(start, trace)
            course.floor = max(course.floor, course.step - _MEMORY)
            if not trace.trouble[-1] < limit:
                yield from self._mend(lost=limit > self.table["off_course_m"] or trace.fell)
            yield course.progress("Simulating")

    def _limit(self) -> float:
        """The trouble at which to stop and mend; higher for a while after each mending."""
        step = self.course.step
        if step >= self.watch_from:
            return self.table["off_course_m"]
        return (
            FALLEN
            if step < max(self.pushed + 2 * RATE_HZ, self.endure_until)
            else self.table["lost_m"]
        )

    def _extend(self) -> None:
        """Plan the next window from where the last plan ends."""
        course, step = self.course, self.course.planned - 1
        if not (self.detours and recovery.head_home(course, step)):
            draft = course.draft.rows(step, step + WINDOW)
            pushes = course.pushes[step : step + len(draft)]
            course.adopt(
                step,
                _plan_ahead(course.body, draft, course.ref.planned[step], pushes, self.settings),
            )

    def _onset(self, level: float) -> int:
        """The last step, that may still change, with less trouble than `level`."""
        course = self.course
        calm = np.flatnonzero(course.trace.trouble[course.floor : course.step] < level)
        return course.floor + (int(calm[-1]) if len(calm) else 0)

    def _mend(self, lost: bool) -> Steps[None]:
        """Deal with the trouble at the current step; if the take is `lost`, it must not stand."""
        course, step, effort = self.course, self.course.step, self.effort
        rng = np.random.default_rng([self.settings.seed, step, len(self.failures)])
        onset, self.watch_from = self._onset(self.table["calm_m"]), step + RATE_HZ
        tries = sum(abs(step - failure) < 2 * RATE_HZ for failure in self.failures)
        affordable = course.spent < effort["budget"] * (course.steps + 5 * RATE_HZ)
        shoved = step < self.pushed + 2 * RATE_HZ and course.steps - step > _CHUNK // 2
        helped = self.settings.assist == "auto"
        if shoved and self.detours_left:
            self.detours_left -= 1
            yield from self._detour(onset, rng)
        elif affordable and (not lost or tries < effort["retries"]):
            self.failures += [step] if lost else []
            yield from self._search(onset, 1 + tries if lost else 0, rng)
        elif lost and helped and (yield from assist.rescue(course, onset, step)):
            self.watch_from = course.step
        elif lost and course.trace.trouble[step] < FALLEN:
            self.endure_until = self.watch_from = step + 2 * RATE_HZ
        elif lost:
            self.fall = self._onset(_GIVE_UP_M)

    def _search(self, onset: int, boost: int, rng: np.random.Generator) -> Steps[None]:
        """Look ahead from before `onset`; each `boost` starts earlier and tries more."""
        course, step = self.course, self.course.step
        start = max(onset - round((0.2 + 0.3 * boost) * RATE_HZ), course.floor)
        width, samples = (self.effort[name] * max(boost, 1) for name in ("width", "samples"))
        trace, nudges = yield from look_ahead(course, start, step + 20, width, samples, rng)
        if start + len(nudges) <= step + 1:
            return
        course.commit(start, trace)
        course.ref.nudge[start:] = 0
        course.ref.nudge[start : course.step + 1] = nudges
        self.watch_from = course.step + _CHUNK
        lost = trace.trouble > self._limit()
        if lost.any():  # go back to there, to deal with that
            course.step = start + int(lost.argmax())

    def _detour(self, onset: int, rng: np.random.Generator) -> Steps[None]:
        course = self.course
        first = self.detours_left == self.effort["detours"] - 1
        start = min(
            course.floor + _REACTION if first else max(onset, course.step - 30), course.step
        )
        detour = yield from recovery.find_detour(course, start, self.effort["footworks"], rng)
        course.draft.paste(start, detour.draft)
        course.adopt(start, detour.ref)
        course.commit(start, detour.trace.rows(0, 1))
        if course.steps - start > recovery.TRIAL + RATE_HZ // 2:
            course.planned = start + recovery.TRIAL
        course.floor, self.watch_from, self.detours = start, start + 30, self.detours + 1
