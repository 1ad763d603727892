"""Measure how a fall lands, and search for the one that lands most gently."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.body.model import Body
from ....rigs.math import quat
from ....rigs.math.signals import RATE_HZ, steps
from ...physics.world import BodyIndices, World
from ...runtime.engine import mujoco
from ..control.trace import Trace
from ..phases import FollowUp
from ..reflexes.falling import DOWN_S, Fall
from ..search import Search
from ..supervisor import Supervisor
from ..tracked_body import Candidate, TrackedBody

_TABLE = presets.load("recoveries")["fall"]
_MEASURED = 6 * RATE_HZ  # steps of each fall of a take
_ROUND = 4
_VARIED = ("arms", "legs", "trunk", "reach", "buckle", "trail", "lay")
_KINDS = {"head": 0, "pelvis": 1, "spine": 1, "foot": 3, "toe": 3}
_HEAD, _TRUNK, _LIMB, _FOOT = range(4)


class Landing(NamedTuple):
    """How a body met the scenery.

    Attributes:
        head_first: Whether its head touched no later than all else but its feet.
        head, trunk: The greatest speed at which each came onto a surface, m/s; -1 if it never did.
        inverted: The most that its hips were above its head, m.
    """

    head_first: bool
    head: float
    trunk: float
    inverted: float


def landing(body: Body, indices: BodyIndices, world: World, qpos: np.ndarray) -> Landing:
    """From the contacts in some rows (N, nq) of the whole world. It overwrites `world`'s state."""
    model, data = world.model, world.data
    kinds = np.full(model.nbody, -1)
    kinds[indices.links] = [_KINDS.get(link.part, _LIMB) for link in body.links]
    speeds, firsts, before = np.full(4, -1.0), np.full(4, np.inf), None
    approach = np.zeros((model.ngeom, 3))  # during the step before, which no contact has slowed
    inverted, head = -np.inf, np.flatnonzero(kinds == _HEAD)
    for row, pose in enumerate(qpos):
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        places, heights = data.geom_xpos.copy(), data.xpos[:, 2]
        inverted = max(inverted, heights[indices.links][0] - heights[head].max(initial=-np.inf))
        for geoms, frame in zip(data.contact.geom, data.contact.frame, strict=True):
            own = kinds[model.geom_bodyid[geoms]]
            if own.min() < 0 <= own.max() < _FOOT and before is not None:
                geom, kind = geoms[own.argmax()], own.max()
                speed = abs(quat.dot(approach[geom], frame[:3].copy())) * RATE_HZ
                speeds[kind], firsts[kind] = max(speeds[kind], speed), min(firsts[kind], row)
        approach = places - (places if before is None else before)
        before = places
    head_first = np.isfinite(firsts[_HEAD]) and firsts[_HEAD] <= firsts.min()
    inverted = float(inverted) if len(head) else 0.0
    return Landing(bool(head_first), float(speeds[_HEAD]), float(speeds[_TRUNK]), inverted)


def fall_figures(tracked: TrackedBody, falls: list[tuple[int, int]]) -> dict[str, float]:
    """From the contacts of a take during its `falls`, each a first and a last step."""
    world, qpos = tracked.timeline.controller.world, tracked.timeline.trace.qpos
    landings = [
        landing(tracked.body, tracked.indices, world, qpos[start : min(stop, start + _MEASURED)])
        for start, stop in falls
    ]
    if not landings:
        return {}
    return {
        "falls": len(landings),
        "head_first_falls": sum(x.head_first for x in landings),
        "head_impact_m_per_s": max(0.0, *(x.head for x in landings)),
        "trunk_impact_m_per_s": max(0.0, *(x.trunk for x in landings)),
        "hips_above_head_m": max(0.0, *(x.inverted for x in landings)),
    }


def _score(tracked: TrackedBody, _: Candidate, trace: Trace, world: World) -> tuple[float, Landing]:
    """The cost of a fall, in (m/s)², and how it lands."""
    found, scale = landing(tracked.body, tracked.indices, world, trace.qpos), tracked.body.size**0.5
    cost = 100 * found.head_first + 10 * (found.head >= 0) * (1 + found.head / scale) ** 2
    cost += _TABLE["inverted"] * max(found.inverted / scale**2 - _TABLE["level_m"], 0) ** 2
    return cost + max(found.trunk / scale, 0) ** 2 + 1e3 * trace.warnings.any(), found


def _candidate(tracked: TrackedBody, step: int, reflex: Fall) -> Candidate:
    checkpoint = tracked.checkpoint(step, replanned=False)
    checkpoint.reflex[0, tracked.index, DOWN_S] = 0
    plan = tracked.plan.rows(step, step + steps(_TABLE["trial_s"]))
    return Candidate(step, checkpoint, plan, [(step, reflex)], choice=reflex.gains)


def fall(
    supervisor: Supervisor, able: bool, rng: np.random.Generator, then: FollowUp | None
) -> Steps[None]:
    """Begin the gentlest of a few falls. Only an `able` body searches; its latest start is first.

    Each round varies the best so far. While the head lands or is far below the hips, twice as
    many are tried; and three times if it is the first to land. A loop that falls as it
    settles is simulated again, so that fall gets no search.
    """
    tracked, discarded = supervisor.tracked, supervisor.timeline.scene.lead and then is None
    tries = supervisor.effort["falls"] * (able and not discarded)
    early, late = (tracked.onset(level) for level in _TABLE["give_up_m"])
    starts = range(max(early, late - steps(_TABLE["earliest_s"])), late + 1) if able else [early]
    pose = tracked.timeline.trace.qpos[starts[-1], tracked.indices.qpos]
    plain = Fall.of(tracked.body, pose, tracked.actor.strength)
    best, search = _candidate(tracked, starts[-1], plain), Search(tracked, partial(_score, tracked))
    enough = tries
    while search.tried < enough:
        candidates = [best] * (not search.tried)
        while len(candidates) < _ROUND:
            factors = np.exp(_TABLE["variation"] * rng.standard_normal(len(_VARIED)))
            gains = best.choice
            changes = {x: gains[x] * factor for x, factor in zip(_VARIED, factors, strict=True)}
            changes["buckle"] = min(changes["buckle"], _TABLE["most_buckle"])
            candidates.append(_candidate(tracked, int(rng.choice(starts)), plain.varied(changes)))
        best, _, cost, found = yield from search.run(candidates)
        gentle = cost <= _TABLE["gentle_m_per_s"] ** 2
        ugly = found.head >= 0 or found.inverted > 2 * _TABLE["level_m"] * tracked.body.size
        enough = 0 if gentle else tries * (1 + found.head_first + ugly)
    supervisor.phases.begin("fall", best.switches, best.before, then, lying=True)
