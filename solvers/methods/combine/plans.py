"""The `combine` method's three uses: interpolate, coordinate and sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .... import presets
from ....errors import PoiseError
from ....progress import Steps
from ....rigs.body.model import Body
from ....rigs.body.poses import from_qpos
from ....rigs.character import Character
from ....rigs.math import quat
from ....rigs.math.signals import RATE_HZ, STEP_S
from ....rigs.scene.ground import Ground
from ...request import Request
from ...scene import Actor, ExternalForce, Scene
from ...settings import Settings
from ...status import Status
from ...take import BodyMotion, Take
from ...tracking.tracker import track
from . import mixture
from .blend_schedule import BlendSchedule, Transition
from .example import Example, turned
from .family import Family
from .scheduler import Scheduler, fade_for


@dataclass(frozen=True)
class Conditions:
    """How a combination is performed: from a place (2,) and a heading, for some steps or any."""

    request: Request
    model: Character
    ground: Ground
    start: tuple[np.ndarray, float]
    steps: int | None
    external_forces: tuple[ExternalForce, ...]
    settings: Settings

    @property
    def body(self) -> Body:
        """The model's."""
        return self.model.body


def _perform(
    conditions: Conditions, schedule: BlendSchedule, weights: np.ndarray | None, noise: float
) -> Steps[Take]:
    """Track the schedule, which the body's state may rewrite if there are `weights` (N,)."""
    request, model, steps = conditions.request, conditions.model, schedule.steps
    scheduler = Scheduler(schedule, conditions.ground, conditions.start, weights, noise)
    begun = [x for x in conditions.external_forces if x.begin < steps - 1]
    forces = tuple(replace(x, forces=x.forces[: steps - x.begin]) for x in begun)
    strength = np.ones((steps, len(model.body.links)))
    actor = Actor(model.body, schedule.kin_ref(*conditions.start).poses, strength, forces)
    settings = replace(conditions.settings, balance="centroidal")
    rollout = yield from track(Scene((actor,), conditions.ground), settings, scheduler)

    first, count = request.first_frame, request.frames_in(len(rollout.record.qpos))
    names = [x.name for family in schedule.families for x in family.members]
    shares = dict(zip(names, schedule.shares.T, strict=True))
    at, moving = (
        np.arange(count) * RATE_HZ / request.fps,
        from_qpos(model.body, rollout.record.qpos),
    )
    asked = BodyMotion.of(model, scheduler.level.poses, count, hold_frame=first)
    return Take(
        motion=BodyMotion.of(replace(model, ground=conditions.ground), moving, count, None),
        first_frame=first,
        record=rollout.record,
        figures=rollout.figures | {f"peak_weight_{name}": x.max() for name, x in shares.items()},
        status=Status.LOST if rollout.fell else None,  # until it is measured
        reference=Take(motion=asked, first_frame=first, posed=True),
        curves={f"weight {name}": np.interp(at, np.arange(steps), x) for name, x in shares.items()},
        name="{source} {method}",
    )


def _outcome(places: np.ndarray, heading: float) -> np.ndarray:
    """Of a pelvis's places (T, 3): its travel as seen from its start, its top, and its speed."""
    travel = turned(np.array(-heading), places[-1, :2] - places[0, :2])
    return np.array([*travel, places[:, 2].max(), quat.norm(travel) / ((len(places) - 1) * STEP_S)])


def _goal(
    family: Family, conditions: Conditions, target: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which entries of an `_outcome` count, the members' outcomes in those, and the goal's."""
    outcomes, settings = [], conditions.settings
    for member, rows in zip(
        family.members, np.round(family.rows[[0, -1]].T).astype(int), strict=True
    ):
        places = member.path[rows[0] : rows[1] + 1]
        outcomes.append(_outcome(places, member.heading[rows[0]]))
    ends, spread = np.array(outcomes), np.ptp(outcomes, axis=0)
    close = presets.load("methods/combine")["combine"]["close"]
    counted = np.array([2] if spread[2] > max(0.5 * quat.norm(spread[:2]), close) else [0, 1])
    if settings.speed or (target is None and family.busy[-1] and spread[3] > 0.1):
        counted = np.array([3])
    wanted = np.array(
        [np.interp(settings.mix * (len(ends) - 1), range(len(ends)), x) for x in ends.T]
    )
    wanted[3] = settings.speed or wanted[3]
    if target is not None:
        wanted[:3] = (
            *turned(np.array(-conditions.start[1]), target[:2] - conditions.start[0]),
            target[2],
        )
    return counted, ends[:, counted], wanted[counted]


def _apart(family: Family) -> tuple[float, float]:
    """The most, of neighbouring members: the value of each other's states; their links' turn."""
    unit, phases, values, turns = (
        np.eye(len(family.members)),
        np.arange(0.0, len(family), 12),
        [],
        [],
    )
    for i, (ours, theirs) in enumerate(pairwise(unit)):
        each = [family.values(family.state(x, ours), np.array([x]), 0)[0] for x in phases]
        values.append(np.quantile(np.abs(np.diff(each)[:, i]), 0.9))
        a, b = (family.play(phases, x)["quats"] for x in (ours, theirs))
        turns.append(quat.norm(quat.log(quat.mul(quat.inv(a), b))).mean())
    return max(*values, 1e-9), max(turns)


def interpolate(
    examples: list[Example], conditions: Conditions, target: np.ndarray | None
) -> Steps[Take]:
    """Project the goal onto the examples and simulate; then aim off by the miss, and try again."""
    if (family := Family.of(examples)) is None:
        raise PoiseError(
            "These actions share no run of footfalls, so there is nothing between them. "
            "Choose more alike ones, or coordinate or sequence them instead."
        )
    table, (counted, ends, goal) = (
        presets.load("methods/combine")["combine"],
        _goal(family, conditions, target),
    )
    gaps = quat.norm(ends[:, None] - ends) + np.diag(np.full(len(ends), np.inf))
    width, (value, turn), notes = float(gaps.min(1).mean()), _apart(family), []
    if turn > np.radians(table["farthest_deg"]):
        notes.append(
            f"The examples are too far apart to combine well: their limbs differ by "
            f"{np.degrees(turn):.0f}° on average. Add one between them."
        )
    wanted, tolerance = goal, max(table["missed"] * conditions.body.size, 0.1 * width)
    if alike := width < table["close"]:  # they differ in style, so there is nothing to aim at
        ends, goal, width = (
            np.linspace(0, 1, len(ends))[:, None],
            np.array([conditions.settings.mix]),
            1 / (len(ends) - 1),
        )
    along = np.linalg.svd(ends - ends.mean(0))[2][: len(ends) - 1]
    if outside := not mixture.spans(mixture.project(ends, goal, width)):
        notes.append("The goal lies outside the examples, so the take goes only as far as they do.")
    aim, best = goal.copy(), None
    for _ in range(1 if alike or outside or conditions.external_forces else table["attempts"]):
        nearest = ends.mean(0) + (aim - ends.mean(0)) @ along.T @ along
        nearest = np.clip(nearest, ends.min(0) - 0.2 * width, ends.max(0) + 0.2 * width)
        weights = np.maximum(mixture.project(ends, nearest, width), 1e-6)
        first = Transition(0, 0, 0.0, weights / weights.sum(), 1)
        schedule = BlendSchedule(
            conditions.body,
            [family],
            conditions.steps or len(family.phases_from(0, first.shares)),
            first,
        )
        done = yield from _perform(conditions, schedule, weights, value / table["separation"])
        assert done.record is not None
        reached = _outcome(done.record.qpos[:, :3], conditions.start[1])
        miss = (goal - reached[counted]) @ along.T @ along if not alike else 0 * goal
        figures = {
            "speed_m_per_s": reached[3],
            "travel_m": quat.norm(reached[:2]),
            "top_m": reached[2],
        }
        figures["goal_miss"] = float(quat.norm(wanted - reached[counted]))
        rank = done.fell, done.record.assist.any(), float(quat.norm(miss))
        if best is None or rank < best[0]:
            best = rank, replace(done, figures={**done.figures, **figures})
        if not any(rank[:2]) and rank[2] < table["close"]:
            break
        aim += miss * (not done.fell) + 0.02 * width * done.fell
    assert best is not None
    miss = best[1].figures["goal_miss"]
    if missed := bool(miss > tolerance):
        notes.append(f"It misses the goal by {miss:.2f} {'m/s' if counted[0] == 3 else 'm'}.")
    return replace(best[1], notes=tuple(notes), missed=missed)


def _steps(examples: list[Example], conditions: Conditions) -> int:
    return conditions.steps or max(
        round(presets.load("methods/combine")["combine"]["usual_s"] * RATE_HZ),
        *(len(x.support) for x in examples),
    )


def coordinate(examples: list[Example], conditions: Conditions) -> Steps[Take]:
    """Every w is 1, from the start of the first example. Those that walk alike are averaged."""
    families: list[Family] = []
    for example in examples:
        alone = Family.of([example])
        assert alone is not None
        for index, family in enumerate(families):
            joined = family.busy[-1] and alone.busy[-1] and Family.of([*family.members, example])
            if joined and len(joined) > 0.6 * min(len(family), len(alone)):
                families[index] = joined
                break
        else:
            families.append(alone)
    first = Transition(0, 0, 0.0, np.eye(len(families[0].members))[0], 1)
    schedule = BlendSchedule(conditions.body, families, _steps(examples, conditions), first)
    return (
        yield from _perform(
            conditions,
            schedule,
            np.ones(len(examples)),
            presets.load("methods/combine")["combine"]["noise"],
        )
    )


def sequence(
    examples: list[Example], conditions: Conditions, marks: Sequence[tuple[int, int]]
) -> Steps[Take]:
    """At each mark, a step and an example's index, only that one has a w.

    It takes over on whichever of the next steps, and at whichever of its phases, costs it least.
    """
    families, one = [x for example in examples if (x := Family.of([example]))], np.ones(1)
    steps = conditions.steps or marks[-1][0] + _steps([examples[marks[-1][1]]], conditions) // 2
    schedule, notes = (
        BlendSchedule(conditions.body, families, steps, Transition(0, marks[0][1], 0.0, one, 1)),
        [],
    )
    patience = round(presets.load("methods/combine")["combine"]["patience_s"] * RATE_HZ)
    for mark, index in marks[1:]:
        options = []
        for step in range(mark, min(mark + patience, steps - 1), 3):
            state = families[schedule.playing[step]].state(schedule.phases[step], one)
            if len(entries := schedule.entries(index, schedule.support(step))):
                values = families[index].values(state, entries, 0)[:, 0]
                late = 1 + 0.3 * (step - mark) / patience
                options.append((values.min() * late, step, entries[values.argmin()], state))
        if options:
            _, step, phase, state = min(options, key=lambda option: option[0])
            schedule.enter(
                Transition(step, index, phase, one, fade_for(schedule, state, index, phase, one))
            )
        elif mark < steps - 1:
            notes.append(
                f"There is no way into '{examples[index].name}' at {mark * STEP_S:.1f} s: it never "
                "has the same feet down as what comes before. Put another action between them."
            )
    done = yield from _perform(conditions, schedule, None, 1.0)
    return replace(done, notes=tuple(notes), missed=bool(notes))
