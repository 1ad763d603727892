"""Reach a goal between examples that have the same footfalls."""

from itertools import pairwise

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.math import quat
from ....rigs.math.signals import STEP_S
from ...take import Take
from . import mixture
from .blend_schedule import BlendSchedule, Transition
from .conditions import Conditions
from .example import RULES, Example, turned
from .family import Family
from .performing import perform


def _outcome(places: np.ndarray, heading: float) -> np.ndarray:
    """Of a pelvis's places (T, 3): its travel as seen from its start, its top, and its speed."""
    travel = turned(np.array(-heading), places[-1, :2] - places[0, :2])
    return np.array([*travel, places[:, 2].max(), quat.norm(travel) / ((len(places) - 1) * STEP_S)])


def _goal(
    family: Family, conditions: Conditions, target: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which entries of an `_outcome` count, the members' outcomes in those, and the goal's."""
    outcomes, settings, spans = [], conditions.settings, np.round(family.rows[[0, -1]]).astype(int)
    for member, first, last in zip(family.members, *spans, strict=True):
        outcomes.append(_outcome(member.path[first : last + 1], member.heading[first]))
    ends, spread = np.array(outcomes), np.ptp(outcomes, axis=0)
    close = RULES["close"]
    counted = np.array([2] if spread[2] > max(0.5 * quat.norm(spread[:2]), close) else [0, 1])
    if settings.speed or (target is None and family.busy[-1] and spread[3] > 0.1):
        counted = np.array([3])
    at = settings.mix * (len(ends) - 1)
    wanted = np.array([np.interp(at, range(len(ends)), x) for x in ends.T])
    wanted[3] = settings.speed or wanted[3]
    if target is not None:
        origin, heading = conditions.start
        wanted[:3] = *turned(np.array(-heading), target[:2] - origin), target[2]
    return counted, ends[:, counted], wanted[counted]


def _apart(family: Family) -> tuple[float, float]:
    """The most, of neighbouring members: the value of each other's states; their links' turn."""
    unit, phases = np.eye(len(family.members)), np.arange(0.0, len(family), 12)
    values, turns = [], []
    for i, (ours, theirs) in enumerate(pairwise(unit)):
        each = [family.values(family.state(x, ours), np.array([x]), 0)[0] for x in phases]
        values.append(np.quantile(np.abs(np.diff(each)[:, i]), 0.9))
        a, b = (family.play(phases, x)["quats"] for x in (ours, theirs))
        turns.append(quat.norm(quat.log(quat.relative(a, b))).mean())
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
    counted, ends, goal = _goal(family, conditions, target)
    gaps = quat.norm(ends[:, None] - ends) + np.diag(np.full(len(ends), np.inf))
    width, (value, turn), notes = float(gaps.min(1).mean()), _apart(family), []
    if turn > np.radians(RULES["farthest_deg"]):
        notes.append(
            f"The examples are too far apart to combine well: their limbs differ by "
            f"{np.degrees(turn):.0f}° on average. Add one between them."
        )
    wanted, tolerance = goal, max(RULES["missed"] * conditions.body.size, 0.1 * width)
    if alike := width < RULES["close"]:  # they differ in style, so there is nothing to aim at
        ends, width = np.linspace(0, 1, len(ends))[:, None], 1 / (len(ends) - 1)
        goal = np.array([conditions.settings.mix])
    along = np.linalg.svd(ends - ends.mean(0))[2][: len(ends) - 1]
    if outside := not mixture.spans(mixture.project(ends, goal, width)):
        notes.append("The goal lies outside the examples, so the take goes only as far as they do.")
    aim, best = goal.copy(), None
    for _ in range(1 if alike or outside or conditions.external_forces else RULES["attempts"]):
        nearest = ends.mean(0) + (aim - ends.mean(0)) @ along.T @ along
        nearest = np.clip(nearest, ends.min(0) - 0.2 * width, ends.max(0) + 0.2 * width)
        weights = np.maximum(mixture.project(ends, nearest, width), 1e-6)
        if conditions.settings.scheme == "blend":  # whose outcome is the mean of the examples'
            weights = np.maximum(mixture.barycentric(ends / width, nearest / width), 1e-6)
            if counted[0] == 3 and not alike:  # a speed is the mean travel over the mean time
                weights /= family.rows[-1] - family.rows[0]
        first = Transition(0, 0, 0.0, weights / weights.sum(), 1)
        steps = conditions.steps or len(family.phases_from(0, first.shares))
        schedule = BlendSchedule(conditions, [family], steps, first)
        done = yield from perform(schedule, weights, value / RULES["separation"])
        assert done.record is not None
        reached = _outcome(done.record.qpos[:, :3], conditions.start[1])
        miss = (goal - reached[counted]) @ along.T @ along if not alike else 0 * goal
        measured = done.with_figures(
            speed_m_per_s=reached[3],
            travel_m=float(quat.norm(reached[:2])),
            top_m=reached[2],
            goal_miss=float(quat.norm(wanted - reached[counted])),
        )
        rank = done.fell, done.record.assist.any(), float(quat.norm(miss))
        if best is None or rank < best[0]:
            best = rank, measured
        if not any(rank[:2]) and rank[2] < RULES["reached"] * conditions.body.size:
            break
        aim += miss * (not done.fell) + 0.02 * width * done.fell
    assert best is not None
    take, unit = best[1].noted(*notes), "m/s" if counted[0] == 3 else "m"
    miss = take.figures["goal_miss"]
    return take.missing(f"It misses the goal by {miss:.2f} {unit}.") if miss > tolerance else take
