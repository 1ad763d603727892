"""Get up: bring a body from however it lies to the first pose of its rise, and plan that.

Each move is chosen by the side that the body then lies on, and the best of a few variants is kept.
"""

from dataclasses import replace

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.body import poses as kinematics
from ....rigs.body import postures
from ....rigs.body.poses import Poses
from ....rigs.body.postures import Poser
from ....rigs.math import quat
from ....rigs.math.signals import steps
from ....rigs.motion.rising import keys_of
from ....rigs.reference.steering import moved, planar, spatial
from ...physics.world import World
from ..control.trace import Trace
from ..phases import FollowUp, Phase
from ..reference_editor import trial_steps
from ..reflexes.bracing import Braces
from ..reflexes.falling import DOWN_S
from ..reflexes.righting import Righting, through
from ..search import Search
from ..supervisor import Supervisor
from ..tracked_body import OVERLAP, Candidate, TrackedBody
from . import landing, rejoin

_TABLE = presets.load("recoveries")["get_up"]
_HOLD_S = 0.05  # in the first pose of the rise
_ROUND, _MOST_ROUNDS = 4, 12
# The pelvis's spin counts as a speed at this distance, and the floor is sought from so high.
_LEVER_M = 0.1
_STRONG = 0.9  # the least strength with which it tries
_SUPINE, _PRONE, _ON_ITS_SIDE = -0.3, 0.55, (-0.6, 0.5)  # gravity's cosines, ahead and sideways
_RAISED_M = 0.3  # a rise that starts with its chest this high starts on all fours
_TEMPO_NOISE, _CHANGED = 0.1, 0.4  # of a variant's logarithmic length; the share of its angles


def once_still(supervisor: Supervisor) -> FollowUp | None:
    """What follows a fall, for a character that is to get up."""
    rise = supervisor.tracked.actor.rise
    if rise is None or supervisor.planner.whole_body is None:
        return None
    return lambda: None if _is_worn_out(supervisor) else _right_if_still(supervisor, rise)


def _is_worn_out(supervisor: Supervisor) -> bool:
    """Whether it has tried to right itself too often in a row."""
    names, most = [x.name for x in supervisor.phases.all if x.name != "fall"], round(_TABLE["most"])
    return names[-most:] == ["righting"] * most


def _right_if_still(supervisor: Supervisor, rise: Poses) -> Steps[None]:
    """From the first recent step on which it has been down a while, is still, and is strong.

    That while is as long as the fall was hard.
    """
    tracked, trace = supervisor.tracked, supervisor.timeline.trace
    recent = rejoin.recent(supervisor)
    scale, velocities = tracked.body.size**0.5, trace.qvel[recent, tracked.indices.dofs]
    fall = trace.qvel[supervisor.phases.now.step : supervisor.timeline.step + 1]
    hardest = quat.norm(fall[:, tracked.indices.dofs][:, :3]).max(initial=0) / scale
    down = trace.reflex[recent, tracked.index, DOWN_S] / scale > _TABLE["pause_s"] * hardest
    down |= recent - supervisor.phases.now.step > steps(_TABLE["longest_s"])
    speeds = quat.norm(velocities[:, :3]) / scale + _LEVER_M * scale * quat.norm(velocities[:, 3:6])
    strong = tracked.actor.strength[recent].min(1) > _STRONG
    if len(ready := recent[strong & down & (speeds < _TABLE["still_m_per_s"])]):
        yield from _right(supervisor, rise, int(ready[0]))


def _rng(supervisor: Supervisor) -> np.random.Generator:
    return np.random.default_rng([supervisor.settings.seed, supervisor.timeline.step])


def _right(supervisor: Supervisor, rise: Poses, step: int) -> Steps[None]:
    righting = yield from _search(supervisor.tracked, rise, step, _rng(supervisor))

    def then() -> Steps[None] | None:
        done = supervisor.timeline.step >= righting.stop
        return _rise_if_ready(supervisor, rise, righting.stop) if done else None

    checkpoint = supervisor.tracked.checkpoint(step)
    supervisor.phases.begin("righting", [(step, righting)], checkpoint, then, lying=True)


def _rise_if_ready(supervisor: Supervisor, rise: Poses, step: int) -> Steps[None]:
    step, trace = max(step, supervisor.timeline.earliest), supervisor.timeline.trace
    if _miss_m(supervisor.tracked, rise, trace.qpos[step : step + 1]) < _TABLE["ready_m"]:
        yield from _plan_rise(supervisor, rise, step)
        then, due = rejoin.once_calm(supervisor), step + len(rise.places)
        supervisor.phases.enter(Phase(step, "rise", then, due=due, risen=True))
    elif _is_worn_out(supervisor):
        yield from landing.fall(supervisor, False, _rng(supervisor), None)
    else:
        yield from _right(supervisor, rise, step)


def _plan_rise(supervisor: Supervisor, rise: Poses, step: int) -> Steps[None]:
    """Plan it with the whole body, from where that is at `step`."""
    tracked, timeline = supervisor.tracked, supervisor.timeline
    planner = supervisor.planner.whole_body
    assert planner is not None
    body, editor, first = tracked.body, supervisor.editor, step - planner.stride
    editor.remember(first)
    count = min(len(rise.places) + trial_steps() + OVERLAP, timeline.steps - first)
    rows = (np.arange(count) - planner.stride).clip(0, len(rise.places) - 1)
    now = editor.true(step, step + 1)
    poses = _placed(Poses(rise.places[rows], rise.quats[rows]), now)
    feet = now.places[:, body.feet]
    floor = timeline.ground.under(feet + _LEVER_M * body.size * quat.UP, step)[0].mean()
    poses = replace(poses, places=poses.places + floor * quat.UP)
    low = rise.places[rows, 0, 2] < _TABLE["upright"] * rise.places[-1, 0, 2]
    editor.aim_for(first, poses, np.maximum.accumulate(low[::-1])[::-1])
    tracked.plan.qpos[first : first + count] = kinematics.to_qpos(body, poses)
    tracked.plan.whole[first : first + count], tracked.known = False, first + count
    plan = yield from planner.replan(step, first + count, planner.costs)
    editor.adopt(step, plan, tracked.checkpoint(step))


def _placed(rise: Poses, now: Poses) -> Poses:
    """The rise, turned and moved across the floor so that it starts nearest to the pose `now`."""
    ours, theirs = planar(rise.places[0]), planar(now.places[0])
    turn = np.angle(((theirs - theirs.mean()) * (ours - ours.mean()).conj()).sum())
    root = planar(rise.places[:, 0])
    shift = theirs.mean() + np.exp(1j * turn) * (root - ours.mean()) - root
    return moved(rise, spatial(shift), np.full(len(root), turn))


def _miss_m(tracked: TrackedBody, rise: Poses, qpos: np.ndarray) -> float:
    """The links' mean distance from a rise's first pose, for an adult, in the world's `qpos`."""
    now = tracked.poses(qpos)
    gaps = (now.places - _placed(rise.rows(0, 1), now).places)[0]
    miss = quat.norm(gaps - gaps.mean(0)).mean() / Poser(tracked.body).stature
    return float(np.nan_to_num(miss, nan=9))


def _routes(down: np.ndarray, wanted: np.ndarray, on_all_fours: bool) -> list[tuple[list, bool]]:
    """The moves, and whether they are mirrored, that may turn a body over as it should lie.

    `down` and `wanted` (3,) are gravity's direction as `Braces.seen` gives it, now and at last.
    """
    right, ahead, _ = down
    if wanted[1] < _SUPINE:  # it is to lie on its back
        return [(["to_back"] * int(ahead > _SUPINE), x) for x in (right > 0, right <= 0)]
    roll = ["to_side", "to_front"]
    if ahead > _PRONE:
        return [
            ([move] * on_all_fours, x) for move in ("push_up", "kneel_up") for x in (False, True)
        ]
    if ahead > _ON_ITS_SIDE[0] and abs(right) > _ON_ITS_SIDE[1]:
        return [(roll[1:], right > 0), (roll, right > 0)]
    return [(roll, right > 0), (roll, right <= 0)]


def _search(
    tracked: TrackedBody, rise: Poses, step: int, rng: np.random.Generator
) -> Steps[Righting]:
    """The best righting from `step`. One that rolls the body onto its front stops there."""
    body, start = tracked.body, tracked.checkpoint(step, replanned=False)
    poser, braces, pose = Poser(body), Braces(body), start.qpos[:, tracked.indices.qpos]
    goal, good = kinematics.to_qpos(body, rise.rows(0, 1)), _TABLE["good_m"]
    down, wanted = (braces.seen(-quat.UP, x.quats[0]) for x in (tracked.poses(start.qpos), rise))
    routes = _routes(down, wanted, bool(rise.places[0, braces.chest, 2] > _RAISED_M * body.size))
    rolling = "to_front" in routes[0][0]

    def candidate(times: np.ndarray, rows: np.ndarray) -> Candidate:
        """Through key postures (K, columns) at their times (K,)."""
        ends = poser.stature**0.5 * np.cumsum([_TABLE["last_s"] * (1 if len(rows) else 3), _HOLD_S])
        every = np.concatenate([[0], times, times.max(initial=0) + ends])
        keys = np.vstack([pose, *([poser.qpos(rows)] if len(rows) else []), goal, goal])
        used = slice(-2 if rolling else None)
        righting = Righting(step, through(body, every[used], keys[used]), tracked.actor.strength)
        plan = tracked.plan.rows(step, righting.stop + 1)
        return Candidate(step, start, plan, [(step, righting)], choice=(times, rows, righting))

    def score(_: Candidate, trace: Trace, __: World) -> tuple[float, None]:
        if not rolling:
            return _miss_m(tracked, rise, trace.qpos[-1:]), None
        last = tracked.poses(trace.qpos[-1:]).quats[0]
        pelvis = quat.unrotate(quat.mul(last[0], quat.inv(poser.straight[0])), -quat.UP)
        prone = min(braces.seen(-quat.UP, last)[1], pelvis[1])
        return float(good * (1 - prone) / (1 - _TABLE["prone"])), None

    search, options = Search(tracked, score, kept=2), []
    for moves, mirror in routes:
        times, rows = keys_of(moves, poser.stature)
        options.append((times, postures.mirrored(rows) if mirror else rows))
    for number in range(_MOST_ROUNDS):
        best = yield from search.run([candidate(*option) for option in options])
        _, rows, righting = best.candidate.choice
        if best.cost < good * (1 + number / _MOST_ROUNDS / 2) or not len(rows):
            break
        options = [_varied(x.candidate, rng) for x in search.best * (_ROUND // 2)]
    return righting


def _varied(parent: Candidate, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Its times and postures: a little slower or quicker, and with noise on some angles."""
    times, rows, _ = parent.choice
    times = times * np.exp(_TEMPO_NOISE * rng.standard_normal())
    noise = np.radians(_TABLE["noise_deg"]) * rng.standard_normal(rows.shape)
    return times, rows + noise * (rng.random(rows.shape) < _CHANGED)
