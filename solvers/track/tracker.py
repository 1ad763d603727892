"""The `track` method: follow the plan; where that goes wrong, look ahead; and only then assist."""

from typing import Protocol

import mujoco
import numpy as np

from ...errors import PoiseError
from ...progress import Progress, Steps
from ...rigs.draft import Draft, make_draft
from ...rigs.signals import RATE_HZ
from ...rigs.terrain import lay
from ..mjcf import SUBSTEPS, model_xml
from ..scene import Scene, Shove
from ..settings import Settings
from ..take import Take
from ..world import Record
from .centroidal import FEET
from .course import Course
from .foresight import foresee
from .keeper import CHUNK, MEMORY, Keeper
from .link_balance import LinkBalance
from .timeline import Timeline
from .warm_up import warm_up

_BEAT, _AHEAD = 12, 3 * RATE_HZ  # steps between a conductor's decisions, and that each plans


class Conductor(Protocol):
    """Decides, as the take goes on, what the first actor is to perform.

    Attributes:
        patience: The steps after a push for which its own answer is given a chance.
    """

    patience: int

    def draft(self) -> Draft:
        """The whole take as it is now meant to be, on the scene's ground."""

    def decide(self, course: Course, step: int) -> bool:
        """Look at the body on `step`, and say whether the draft changes from there on."""


def track(scene: Scene, settings: Settings, conductor: Conductor | None = None) -> Steps[Take]:
    """Simulate each actor as it performs its source, or what the conductor gives it."""
    by_links, actors = settings.balance == "three-link", scene.actors
    if by_links and (scene.ground.solids or len(actors) > 1 or len(actors[0].body.legs) != 2):
        raise PoiseError(
            "The three-link balance is for one humanoid on a bare floor. Use the centroidal one."
        )
    yield from warm_up()
    yield Progress("Planning", 0.0)
    drafts = [conductor.draft()] if conductor else _drafts(scene)
    path = np.concatenate([draft.poses.places[::10, 0] for draft in drafts])
    xml = model_xml([(actor.body, actor.source) for actor in actors], scene.ground, path)
    line = Timeline(scene, mujoco.MjModel.from_xml_string(xml))
    keepers = [
        Keeper(Course(line, index, actor, draft), settings)
        for index, (actor, draft) in enumerate(zip(actors, drafts, strict=True))
    ]
    for keeper in keepers:
        keeper.extend(scene.steps * by_links)
    trace, controller = line.trace, line.controllers[0]
    states = [(ref.qpos[0], ref.qvel[0]) for ref in line.refs]
    trace.qpos[0], trace.qvel[0] = controller.world.opening(states)
    if by_links:
        line.controllers[1:] = []  # the regulators keep their work in one place
        driver = controller.drivers[0]
        driver.extra = LinkBalance(actors[0].body, line.refs[0])
        driver.tune = driver.tune._replace(linear=0.0, vertical=0.0, angular=0.0, yaw=0.0)
    shoves = [(shove, keeper) for keeper in keepers for shove in keeper.course.actor.shoves]
    if conductor:
        yield from _conduct(keepers[0], conductor, [shove for shove, _ in shoves])
    for shove, keeper in sorted([] if conductor else shoves, key=lambda item: item[0].begin):
        yield from _meet(line, keepers, keeper, shove)
    yield from _run(line, keepers, line.steps - 1)
    record = Record(xml, SUBSTEPS, trace.qpos, trace.qvel, trace.ctrl, trace.applied, line.pushes)
    figures = {"searched_s": line.spent / RATE_HZ, "detours": keepers[0].detours}
    ends = [fall.step + RATE_HZ if fall else line.steps for fall in line.falls]
    limp = tuple(i for i, keeper in enumerate(keepers) if keeper.weak(ends[i], since=0))
    return Take(record, line.falls[0] is not None, figures, limp)


def _drafts(scene: Scene) -> list[Draft]:
    drafts = [make_draft(actor.body, actor.source, actor.contacts) for actor in scene.actors]
    expected = foresee(scene, drafts)
    return [lay(x.body, draft, expected) for x, draft in zip(scene.actors, drafts, strict=True)]


def _conduct(keeper: Keeper, conductor: Conductor, shoves: list[Shove]) -> Steps[None]:
    """Ask the conductor every few steps, until a fall or until the body finds its own footwork."""
    line, course = keeper.line, keeper.course
    for step in sorted({*range(_BEAT, line.steps - CHUNK // 2, _BEAT), *(x.begin for x in shoves)}):
        yield from _run(line, [keeper], step, exact=True)
        if not (keeper.detours or line.falls[0]) and conductor.decide(course, step):
            old, new = course.draft, conductor.draft()
            shift = [
                (a.place - b.place)[step, :2]
                for a, b in zip(old.paths[:2], new.paths, strict=False)
            ]
            course.errors[step, FEET] += np.ravel(shift)
            old.paste(step, new.rows(step, line.steps))
            start, ref = course.replan(step, new.rows(step, step + _AHEAD))
            course.adopt(step, ref)
            line.commit(step, start)
            line.floor = step
        for shove in (x for x in shoves if x.begin == step):
            course.pushes[shove.rows, shove.link] += shove.forces
            line.floor, keeper.failures = step, []
            keeper.expect(shove.rows.stop)
            keeper.watch_from = shove.rows.stop + conductor.patience


def _meet(line: Timeline, keepers: list[Keeper], pushed: Keeper, shove: Shove) -> Steps[None]:
    """Finish the take up to `shove` as if it never came, and let it act from there."""
    yield from _run(line, keepers, min(shove.begin + MEMORY + 2 * RATE_HZ, line.steps - 1))
    pushed.course.pushes[shove.rows, shove.link] += shove.forces
    line.step = line.floor = shove.begin
    for index, (keeper, fall) in enumerate(zip(keepers, line.falls, strict=True)):
        line.falls[index] = fall if fall and fall.step <= shove.begin else None
        keeper.watch_from, keeper.failures = shove.begin, []
    pushed.expect(shove.rows.stop)


def _run(line: Timeline, keepers: list[Keeper], last: int, exact: bool = False) -> Steps[None]:
    """Simulate up to step `last`, and if `exact` no further, going back to mend what goes wrong."""
    while line.step < last:
        for keeper in keepers:
            while line.step + 1 >= keeper.course.planned:
                yield line.progress("Planning")
                keeper.extend()
        start, limits = line.step, [keeper.limit() for keeper in keepers]
        stop = min((start // CHUNK + 1) * CHUNK + 1, *(x.course.planned for x in keepers))
        stop = min(stop, last + 1) if exact else stop
        refs = [ref.rows(start, stop) for ref in line.refs]
        trace = line.controllers[0].follow(
            line.trace.rows(start), refs, line.pushes, start, limits, line.falls
        )
        line.commit(start, trace)
        line.floor = max(line.floor, line.step - MEMORY)
        for keeper, trouble, limit in zip(keepers, trace.troubles[-1], limits, strict=True):
            if not trouble < limit:
                for other in keepers:  # the others need plans for as long as a trial may run
                    while other is not keeper and other.course.planned < min(
                        line.step + 2 * RATE_HZ, line.steps
                    ):
                        other.extend()
                yield from keeper.mend(limit)
                break
        yield line.progress("Simulating")
    line.step = min(line.step, last) if exact else line.step
