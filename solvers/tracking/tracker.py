"""The tracker's run loop: plan ahead, follow the plan, and go back to recover from errors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum
from functools import partial
from typing import Protocol

import numpy as np

from ...base.errors import PoiseError, likely_causes
from ...base.progress import Progress, Steps
from ...rigs.body.poses import Poses
from ...rigs.math.signals import RATE_HZ
from ...rigs.reference import blows
from ...rigs.reference.reference import Reference, make_reference
from ...rigs.reference.terrain import lay
from ...rigs.scene.ground import Ground
from ..physics.equalities import put_in_hand
from ..physics.mjcf import SUBSTEPS, model_xml
from ..physics.penetration import embedded_notes, penetration_notes
from ..physics.rollout import Rollout, covered
from ..physics.world import Record
from ..pins import on_the_ground
from ..runtime import diagnostics, memo
from ..runtime.engine import mujoco
from ..runtime.threads import one_thread
from ..scene import AFTERWARD, Actor, ExternalForce, Scene
from ..settings import Settings
from .budget import Budget
from .centroidal.model import FEET
from .control.hands import CLOSED, FORCE, STATE
from .control.link_balance import LinkBalance
from .planner import Planner
from .prop_prediction import predict_props
from .recoveries import order
from .recoveries.failure import Recovery
from .recoveries.landing import fall_figures
from .reference_editor import ReferenceEditor
from .supervisor import Supervisor
from .timeline import MEMORY, Timeline
from .tracked_body import TrackedBody
from .warm_up import warm_up
from .whole_body_planner import WholeBodyPlanner

_CHUNK = 60  # steps between two reports of progress
_PERIOD = 12  # steps between a scheduler's decisions
_BACK_M = 0.02  # a body whose reference is this near to the scheduler's is back on that
_HORIZON = 3 * RATE_HZ  # steps that are planned after each


class Mode(Enum):
    """Whether hard stretches get the whole body, or none does, or assist acts throughout.

    Keys that are intent always get the whole body, which may also be STRICT about their poses.
    """

    WHOLE_BODY, CENTROIDAL, HELD, STRICT = range(4)


class Scheduler(Protocol):
    """Decides, as the take goes on, what the first actor is to perform.

    Attributes:
        patience: The steps after a push for which its own answer is given a chance.
        revocable: Whether a recovery may start from before its last decision.
    """

    patience: int
    revocable: bool

    @property
    def level(self) -> Reference:
        """The latest reference, before it was laid on the ground."""

    def reference(self) -> Reference:
        """The whole take as it is now meant to be, on the scene's ground."""

    def decide(self, tracked: TrackedBody, step: int) -> bool:
        """Look at the body on `step`; say whether the reference changes from there."""


def track(
    scene: Scene,
    settings: Settings,
    scheduler: Scheduler | None = None,
    mode: Mode = Mode.WHOLE_BODY,
    budget: Budget | None = None,
) -> Steps[Rollout]:
    """Simulate each actor as it performs its source, or what the scheduler gives it."""
    run = partial(_track, scene, settings, scheduler, mode, budget or Budget(settings.quality))
    with one_thread():
        return (yield from covered(run, repeatable=scheduler is None))


def _track(
    scene: Scene,
    settings: Settings,
    scheduler: Scheduler | None,
    mode: Mode,
    budget: Budget,
    visited: np.ndarray,
) -> Steps[tuple[mujoco.MjModel, Rollout]]:
    actors = scene.actors
    disturbed = scene.ground.solids or len(actors) > 1 or any(x.external_forces for x in actors)
    yield from warm_up(staggers=bool(disturbed))
    yield Progress("Planning", 0.0)
    if scheduler:
        references = [scheduler.reference()]
        levels, ground = [scheduler.level], scene.ground
    else:
        levels, ground, references = _references(scene)
    for number, actor in enumerate(actors):
        if actor.targets and actor.in_scene is None:
            poses = levels[number].poses, references[number].poses
            targets = on_the_ground(actor.targets, scene.characters[number], *poses)
            actors = (*actors[:number], replace(actor, targets=targets), *actors[number + 1 :])
    scene = replace(scene, actors=actors)
    path = np.vstack([visited, *(x.poses.places[::10, 0] for x in references)])
    holdings = [x.holding for x in actors]
    xml = model_xml([(x.body, _every_pose(x)) for x in actors], scene.ground, path, holdings)
    model = mujoco.MjModel.from_xml_string(xml)
    opening = [(actor.body, x.poses) for actor, x in zip(actors, references, strict=True)]
    embedded = embedded_notes(model, scene.ground, opening, scene.first_frame)
    with likely_causes(lambda: embedded), diagnostics.explaining_overflow():
        timeline, supervisors = Timeline(scene, model, budget), []
        usual = settings.balance == "centroidal" and not scheduler
        if memo.is_on() and usual:  # other controllers have more to them
            bodies = [(x.body, x.tension, x.targets, x.holding) for x in actors]
            timeline.world_key = memo.digest([xml, scene.ground, bodies])
        whole = usual and not scene.ground.moves_underfoot
        for index, (actor, reference) in enumerate(zip(actors, references, strict=True)):
            tracked = TrackedBody(timeline, index, actor, reference)
            wanted = mode == Mode.WHOLE_BODY or actor.emphasis is not None or actor.holding
            whole_body = None
            if whole and wanted:
                whole_body = WholeBodyPlanner(tracked, scene.ground, mode.name.lower())
            planner = Planner(tracked, settings, whole_body, held=mode == Mode.HELD)
            editor = ReferenceEditor(planner, levels[index], ground)
            supervisors.append(Supervisor(editor, settings))
        count = yield from _Run(supervisors).to_the_end(scene, scheduler)
        notes = [*embedded, *_blow_notes(scene, supervisors)]
        return model, _rollout(supervisors, xml, count, notes)


def _blow_notes(scene: Scene, supervisors: list[Supervisor]) -> Iterator[str]:
    """One for each blow that a push was added to, with the impulse that the take has."""
    for tracked, character in zip((x.tracked for x in supervisors), scene.characters, strict=False):
        firsts = {x.begin: x for x in tracked.actor.external_forces[::-1] if x.striker}
        for added in firsts.values():
            if impulse := np.linalg.norm(tracked.pushes[added.rows].sum((0, 1))) / RATE_HZ:
                frames = (added.begin - scene.lead) * character.clip.fps / RATE_HZ
                frame = scene.first_frame + frames
                yield (
                    f"Hit adds a push of {impulse:.0f} N·s to the blow on the bone "
                    f"'{tracked.body.links[added.link].name}', on frame {frame:.0f}."
                )


def _rollout(supervisors: list[Supervisor], xml: str, count: int, notes: Sequence[str]) -> Rollout:
    """The take's first `count` steps."""
    timeline, phases = supervisors[0].timeline, supervisors[0].phases
    trace, model = timeline.trace, timeline.controller.world.model
    diagnostics.check(trace.warnings[:count].max(0))
    grips = np.where(trace.grips[..., STATE] == CLOSED, trace.grips[..., FORCE], np.nan)
    record = Record(
        xml, SUBSTEPS, trace.qpos, trace.qvel, trace.ctrl, trace.applied, timeline.pushes, grips
    ).rows(0, count)
    figures = {"searched_s": timeline.budget.spent / RATE_HZ, "detours": phases.detours}
    figures["qp_failures"] = failures = int(trace.qp_failed[:count].any(1).sum())
    notes = [*notes, *penetration_notes(model, timeline.ground, record.qpos)]
    if failures:
        notes.append(
            f"The balance solver did not converge on {failures} control steps. "
            "If the take twitches, check the masses and the height."
        )
    limp = tuple(i for i, supervisor in enumerate(supervisors) if supervisor.went_limp)
    figures |= fall_figures(supervisors[0].tracked, falls := phases.spans("fall"))
    down = bool(falls) and (phases.now.lying or phases.rising)
    attempts = [(x.recovery, x.start, x.kept) for x in supervisors[0].history.attempts]
    targets = [x.tracked.actor.targets for x in supervisors]
    return Rollout(record, down, figures, limp, notes=notes, attempts=attempts, targets=targets)


def _every_pose(actor: Actor) -> Poses:
    """Those of its source, and of getting up."""
    if actor.rise is None:
        return actor.source
    source, rise = actor.source, actor.rise
    return Poses(np.vstack([source.places, rise.places]), np.vstack([source.quats, rise.quats]))


def _references(scene: Scene) -> tuple[list[Reference], Ground, list[Reference]]:
    """Each actor's on a level floor; the ground as it is foreseen; and each laid on that."""
    given = [(x.body, x.source, x.contacts) for x in scene.actors]
    levels = [memo.recall(("level", x), partial(make_reference, *x)) for x in given]
    ground = predict_props(scene, levels).unsupported
    laid = [lay(x.body, level, ground) for x, level in zip(scene.actors, levels, strict=True)]
    return levels, ground, [x.rows(0, len(x)) for x in laid]


def _on_three_links(supervisors: list[Supervisor]) -> Steps[list[Recovery]]:
    """Hand the balance to the three-link regulators; return the recoveries that they can bear.

    They are tied to the steps of one plan of the whole take.
    """
    timeline, body = supervisors[0].timeline, supervisors[0].tracked.body
    if timeline.ground.solids or len(supervisors) > 1 or len(body.legs) != 2:
        raise PoiseError(
            "The three-link balance is for one humanoid on a bare floor. Use the centroidal one."
        )
    yield from supervisors[0].planner.extend(timeline.steps)
    timeline.shared = False  # the regulators keep their work in one place
    (controller,) = timeline.controller.body_controllers
    controller.extra.append(LinkBalance(body, timeline.plans[0]))
    controller.gains = controller.gains._replace(linear=0.0, vertical=0.0, angular=0.0, yaw=0.0)
    return [x for x in order.RECOVERIES if x not in order.OWN_FOOTWORK]


class _Run:
    """Takes the bodies of one timeline through their take."""

    def __init__(self, supervisors: list[Supervisor]) -> None:
        self.supervisors, self.timeline = supervisors, supervisors[0].timeline
        self.recoveries = order.RECOVERIES

    def to_the_end(self, scene: Scene, scheduler: Scheduler | None) -> Steps[int]:
        """Simulate the take, and return how many steps it has."""
        timeline, first = self.timeline, self.supervisors[0]
        if first.settings.balance == "three-link":
            self.recoveries = yield from _on_three_links(self.supervisors)
        for supervisor in (x for x in self.supervisors if not x.planned()):
            yield from supervisor.extend()
        states = [(plan.qpos[0], plan.qvel[0]) for plan in timeline.plans]
        qpos, qvel = opening = timeline.controller.world.opening(states)
        if due := [x.holding.due[0] for x in scene.actors if x.holding]:
            put_in_hand(timeline.controller.world.model, qpos, qvel, np.concatenate(due))
        timeline.trace.qpos[0], timeline.trace.qvel[0] = opening
        if known := scene.opening:
            rows = slice(len(known.qpos))
            timeline.trace.qpos[rows], timeline.trace.qvel[rows] = known.qpos, known.qvel
            timeline.rewind(rows.stop - 1)
            timeline.freeze(rows.stop - 1)
        if scheduler:
            yield from self._scheduled(scheduler)
        else:
            forces = [
                (x, each) for each in self.supervisors for x in each.tracked.actor.external_forces
            ]
            for external, pushed in sorted(forces, key=lambda item: item[0].begin):
                yield from self._push(pushed, external)
        count = scene.enough or scene.steps
        yield from self._until(count - 1)
        while count < (needed := min(first.phases.needs_steps(AFTERWARD), scene.steps)):
            count = min(needed, max(count, timeline.step) + RATE_HZ)
            yield from self._until(count - 1)
        return count

    def _scheduled(self, scheduler: Scheduler) -> Steps[None]:
        """Ask the scheduler every few steps, but while the body is away on its own footwork."""
        timeline, (supervisor,) = self.timeline, self.supervisors
        tracked, history = supervisor.tracked, supervisor.history
        decisions = range(_PERIOD, timeline.steps - _CHUNK // 2, _PERIOD)
        meant = tracked.reference.poses.places[:, 0].copy()
        for step in sorted({*decisions, *(x.begin for x in tracked.actor.external_forces)}):
            yield from self._until(step, exact=True)
            away = np.abs(tracked.reference.poses.places[step:, 0] - meant[step:]).max() > _BACK_M
            if tracked.switches:  # only an oscillator can take up again what a reflex has cut short
                away = away or not scheduler.revocable or supervisor.phases.now.name != "clip"
            if not away and scheduler.decide(tracked, step):
                old, new = tracked.reference, scheduler.reference()
                feet = zip(old.paths[:2], new.paths, strict=False)
                tracked.errors[step, FEET] += np.ravel(
                    [(a.place - b.place)[step, :2] for a, b in feet]
                )
                old.paste(step, new.rows(step, timeline.steps))
                meant[step:] = new.poses.places[step:, 0]
                supervisor.editor.level = scheduler.level
                start, plan = tracked.replan(step, new.rows(step, step + _HORIZON))
                tracked.adopt(step, plan)
                timeline.commit(step, start)
                if not scheduler.revocable:
                    timeline.freeze(step)
            for external in (x for x in tracked.actor.external_forces if x.begin == step):
                tracked.pushes[external.rows, external.link] += external.forces
                timeline.freeze(step)
                history.expect(external.rows.stop)
                history.watch_from = external.rows.stop + scheduler.patience

    def _push(self, pushed: Supervisor, external: ExternalForce) -> Steps[None]:
        """Finish the take up to `external` as if it never came, and let it act from there."""
        timeline = self.timeline
        timeline.shown_until = external.begin
        yield from self._until(min(external.begin + MEMORY + 2 * RATE_HZ, timeline.steps - 1))
        timeline.shown_until = timeline.steps
        if external.striker and not self._lands(pushed, external.begin, *external.striker):
            return
        pushed.tracked.pushes[external.rows, external.link] += external.forces
        timeline.rewind(external.begin)
        timeline.freeze(external.begin)
        for supervisor in self.supervisors:
            supervisor.rewind(external.begin)
        pushed.history.expect(external.rows.stop)

    def _lands(self, struck: Supervisor, step: int, striker: int, link: int) -> bool:
        """Whether a blow that is in the keys also reaches the simulated body."""
        ours, theirs = self.supervisors[striker].tracked, struck.tracked
        qpos = self.timeline.trace.qpos[step : step + 1]
        given = ours.poses(qpos), ours.body.below(link), theirs.body, theirs.poses(qpos)
        gap = blows.gaps_between(ours.body, *given).min()
        return bool(gap < blows.RULES["missed_m"] * ours.body.size)

    def _until(self, last: int, exact: bool = False) -> Steps[None]:
        """Simulate up to step `last`, and if `exact` no further."""
        timeline, supervisors = self.timeline, self.supervisors
        while timeline.step < last:
            for supervisor in supervisors:
                while timeline.step + 1 >= supervisor.planned():
                    yield timeline.progress("Planning")
                    yield from supervisor.extend()
            limits = [supervisor.limit() for supervisor in supervisors]
            stop = min(
                (timeline.step // _CHUNK + 1) * _CHUNK + 1, *(x.planned() for x in supervisors)
            )
            timeline.advance(min(stop, last + 1) if exact else stop, limits)
            yield timeline.progress("Simulating")
            errors = timeline.trace.tracking_errors[timeline.step]
            for supervisor, error, limit in zip(supervisors, errors, limits, strict=True):
                if not error < limit:
                    yield from self._plan_others(supervisor)
                    yield from order.recover(supervisor, limit, self.recoveries)
                    break
            else:
                for supervisor in supervisors:
                    if job := supervisor.follow_up():
                        yield from self._plan_others(supervisor)
                        yield from job
        if exact:
            timeline.rewind(min(timeline.step, last))

    def _plan_others(self, trying: Supervisor) -> Steps[None]:
        """The others need plans for as long as one body's trials may run."""
        needed = min(self.timeline.step + MEMORY, self.timeline.steps)
        for other in self.supervisors:
            while other is not trying and other.planned() < needed:
                yield from other.extend()
