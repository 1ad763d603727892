"""The `combine` method's three uses: interpolate, coordinate and sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ... import presets
from ...errors import PoiseError
from ...progress import Steps
from ...rigs import quat
from ...rigs.body import Body
from ...rigs.ground import Ground
from ...rigs.poses import Poses
from ...rigs.signals import RATE_HZ, STEP_S
from ..scene import Actor, Scene, Shove
from ..settings import Settings
from ..take import Take
from ..track.tracker import track
from . import mixture
from .conductor import Conductor, fade_for
from .example import Example, turned
from .family import Family
from .score import Cue, Score


@dataclass(frozen=True)
class Stage:
    """Where a combination is performed: from a place (2,) and a heading, for some steps or any."""

    body: Body
    ground: Ground
    start: tuple[np.ndarray, float]
    steps: int | None
    shoves: tuple[Shove, ...]
    settings: Settings


@dataclass(frozen=True)
class Combined:
    """A take; the motion that was asked of it, on a level floor; and the shares (T, N) by name."""

    take: Take
    ground: Ground
    asked: Poses
    shares: dict[str, np.ndarray]
    notes: tuple[str, ...] = ()
    missed: bool = False


def _perform(
    stage: Stage, score: Score, weights: np.ndarray | None, noise: float
) -> Steps[Combined]:
    conductor = Conductor(score, stage.ground, stage.start, weights, noise)
    strength = np.ones((score.steps, len(stage.body.links)))
    shoves = [x for x in stage.shoves if x.begin < score.steps - 1]
    shoves = [replace(x, forces=x.forces[: score.steps - x.begin]) for x in shoves]
    actor = Actor(stage.body, score.draft(*stage.start).poses, strength, tuple(shoves))
    settings = replace(stage.settings, balance="centroidal")
    take = yield from track(Scene((actor,), stage.ground), settings, conductor)
    names = [x.name for family in score.families for x in family.members]
    return Combined(
        take, stage.ground, conductor.level.poses, dict(zip(names, score.shares.T, strict=True))
    )


def _outcome(places: np.ndarray, heading: float) -> np.ndarray:
    """Of a pelvis's places (T, 3): its travel as seen from its start, its top, and its speed."""
    travel = turned(np.array(-heading), places[-1, :2] - places[0, :2])
    return np.array([*travel, places[:, 2].max(), quat.norm(travel) / ((len(places) - 1) * STEP_S)])


def _goal(
    family: Family, stage: Stage, target: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which entries of an `_outcome` count, the members' outcomes in those, and the goal's."""
    outcomes, settings = [], stage.settings
    for member, rows in zip(
        family.members, np.round(family.rows[[0, -1]].T).astype(int), strict=True
    ):
        places = member.path[rows[0] : rows[1] + 1]
        outcomes.append(_outcome(places, member.heading[rows[0]]))
    ends, spread = np.array(outcomes), np.ptp(outcomes, axis=0)
    counted = np.array([2] if spread[2] > 0.5 * quat.norm(spread[:2]) else [0, 1])
    if settings.speed or (target is None and family.busy[-1] and spread[3] > 0.1):
        counted = np.array([3])
    wanted = np.array(
        [np.interp(settings.mix * (len(ends) - 1), range(len(ends)), x) for x in ends.T]
    )
    wanted[3] = settings.speed or wanted[3]
    if target is not None:
        wanted[:3] = *turned(np.array(-stage.start[1]), target[:2] - stage.start[0]), target[2]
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
    examples: list[Example], stage: Stage, target: np.ndarray | None
) -> Steps[Combined]:
    """Project the goal onto the examples and simulate; then aim off by the miss, and try again."""
    if (family := Family.of(examples)) is None:
        raise PoiseError(
            "These actions share no run of footfalls, so there is nothing between them. "
            "Choose more alike ones, or coordinate or sequence them instead."
        )
    table, (counted, ends, goal) = presets.load("combine"), _goal(family, stage, target)
    gaps = quat.norm(ends[:, None] - ends) + np.diag(np.full(len(ends), np.inf))
    width, (value, turn), notes = float(gaps.min(1).mean()), _apart(family), []
    if turn > np.radians(table["farthest_deg"]):
        notes.append(
            f"The examples are too far apart to combine well: their limbs differ by "
            f"{np.degrees(turn):.0f}° on average. Add one between them."
        )
    if alike := width < table["close"]:  # they differ in style, so there is nothing to aim at
        ends, goal, width = (
            np.linspace(0, 1, len(ends))[:, None],
            np.array([stage.settings.mix]),
            1 / (len(ends) - 1),
        )
    along = np.linalg.svd(ends - ends.mean(0))[2][: len(ends) - 1]
    if outside := not mixture.spans(mixture.project(ends, goal, width)):
        notes.append("The goal lies outside the examples, so the take goes only as far as they do.")
    aim, best = goal.copy(), None
    for _ in range(1 if alike or outside or stage.shoves else table["attempts"]):
        nearest = ends.mean(0) + (aim - ends.mean(0)) @ along.T @ along
        nearest = np.clip(nearest, ends.min(0) - 0.2 * width, ends.max(0) + 0.2 * width)
        weights = np.maximum(mixture.project(ends, nearest, width), 1e-6)
        first = Cue(0, 0, 0.0, weights / weights.sum(), 1)
        score = Score(
            stage.body, [family], stage.steps or len(family.course(0, first.shares)), first
        )
        done = yield from _perform(stage, score, weights, value / table["separation"])
        reached = _outcome(done.take.record.qpos[:, :3], stage.start[1])
        miss = (goal - reached[counted]) @ along.T @ along if not alike else 0 * goal
        figures = {
            "speed_m_per_s": reached[3],
            "travel_m": quat.norm(reached[:2]),
            "top_m": reached[2],
        }
        figures["goal_miss"] = 0.0 if alike else float(quat.norm(goal - reached[counted]))
        rank = done.take.fell, done.take.record.assist.any(), float(quat.norm(miss))
        if best is None or rank < best[0]:
            best = rank, replace(done, take=replace(done.take, figures=done.take.figures | figures))
        if not any(rank[:2]) and rank[2] < table["close"]:
            break
        aim += miss * (not done.take.fell) + 0.02 * width * done.take.fell
    assert best is not None
    miss = best[1].take.figures["goal_miss"]
    if missed := bool(miss > max(table["missed"] * stage.body.size, 0.1 * width)):
        notes.append(f"It misses the goal by {miss:.2f} {'m/s' if counted[0] == 3 else 'm'}.")
    return replace(best[1], notes=tuple(notes), missed=missed)


def _steps(examples: list[Example], stage: Stage) -> int:
    return stage.steps or max(
        round(presets.load("combine")["usual_s"] * RATE_HZ), *(len(x.support) for x in examples)
    )


def coordinate(examples: list[Example], stage: Stage) -> Steps[Combined]:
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
    first = Cue(0, 0, 0.0, np.eye(len(families[0].members))[0], 1)
    score = Score(stage.body, families, _steps(examples, stage), first)
    return (
        yield from _perform(stage, score, np.ones(len(examples)), presets.load("combine")["noise"])
    )


def sequence(
    examples: list[Example], stage: Stage, marks: Sequence[tuple[int, int]]
) -> Steps[Combined]:
    """At each mark, a step and an example's index, only that one has a w.

    It takes over on whichever of the next steps, and at whichever of its phases, costs it least.
    """
    families, one = [x for example in examples if (x := Family.of([example]))], np.ones(1)
    steps = stage.steps or marks[-1][0] + _steps([examples[marks[-1][1]]], stage) // 2
    score, notes = Score(stage.body, families, steps, Cue(0, marks[0][1], 0.0, one, 1)), []
    patience = round(presets.load("combine")["patience_s"] * RATE_HZ)
    for mark, index in marks[1:]:
        options = []
        for step in range(mark, min(mark + patience, steps - 1), 3):
            state = families[score.playing[step]].state(score.phases[step], one)
            if len(entries := score.entries(index, score.support(step))):
                values = families[index].values(state, entries, 0)[:, 0]
                late = 1 + 0.3 * (step - mark) / patience
                options.append((values.min() * late, step, entries[values.argmin()], state))
        if options:
            _, step, phase, state = min(options, key=lambda option: option[0])
            score.enter(Cue(step, index, phase, one, fade_for(score, state, index, phase, one)))
        elif mark < steps - 1:
            notes.append(
                f"There is no way into '{examples[index].name}' at {mark * STEP_S:.1f} s: it never "
                "has the same feet down as what comes before. Put another action between them."
            )
    done = yield from _perform(stage, score, None, 1.0)
    return replace(done, notes=tuple(notes), missed=bool(notes))
