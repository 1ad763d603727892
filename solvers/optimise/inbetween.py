"""The `inbetween` method: motion that obeys physics, from rest to rest through key poses."""

from dataclasses import dataclass

import numpy as np

from ... import presets
from ...errors import PoiseError
from ...progress import Steps
from ...rigs import poses, quat, signals
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY
from ...rigs.poses import Poses
from ..settings import Settings
from . import manner, posing
from .footsteps import Footsteps, Key
from .layouts import Open
from .puppet import Puppet

LONGEST_S = 20.0


@dataclass(frozen=True)
class Passage:
    """Poses on knots that are `step_s` apart."""

    body: Body
    puppet: Puppet
    step_s: float
    found: posing.Found

    def poses(self, times: np.ndarray) -> Poses:
        """At any times, in seconds from the first key."""
        knots, at = poses.from_qpos(self.body, self.found.poses), times / self.step_s
        quats = quat.unit(signals.sample(quat.continuous(knots.quats), at))
        return poses.assemble(self.body, signals.sample(knots.places[:, 0], at), quats)


def _keys(body: Body, puppet: Puppet, qpos: np.ndarray, knots: np.ndarray) -> list[Key]:
    """Each pose that nearly stands is first moved up or down, in `qpos`, onto the floor."""
    table, (limbs, _), found = presets.load("optimise")["inbetween"], manner.pad_limbs(body), []
    for knot, pose in zip(knots.tolist(), qpos, strict=True):
        heights = puppet.points(pose)[: puppet.pads, 2] - puppet.radii[: puppet.pads]
        lowest = np.array([heights[limbs == limb].min() for limb in limbs])
        down = lowest < min(lowest.min(), 0) + table["down"] * body.size
        pose[2] -= lowest[down].mean() if down.any() else 0
        pads, data = puppet.points(pose)[: puppet.pads], puppet.data
        reaches = [quat.norm(data.xpos[x.upper + 1] - data.xpos[x.end + 1]) for x in body.legs]
        slack = min(body.span(leg) - reach for leg, reach in zip(body.legs, reaches, strict=True))
        centre = float(data.subtree_com[1, 2])
        found.append(
            Key(knot, pads, down, centre, centre + 0.8 * slack + table["tiptoe"] * body.size)
        )
    return found


def _eased(puppet: Puppet, qpos: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(K, nq) from each key to the next by the shortest turns."""
    at = np.interp(np.arange(knots[-1] + 1), knots, np.arange(len(knots)))
    before = np.minimum(at.astype(int), len(knots) - 2)
    hops = puppet.tangent.between(qpos[:-1], qpos[1:])[before]
    return puppet.tangent.moved(qpos[before], signals.ease(at - before)[:, None] * hops)


def _first_guess(eased: np.ndarray, plan: Footsteps, step_s: float) -> np.ndarray:
    """(K, 3) offsets that keep the root over its feet, and throw it when it is in the air."""
    roots = eased[:, :3].copy()
    for first, start, stop, last in plan.flights:
        rows, (a, b) = np.arange(first.knot, last.knot + 1), roots[[first.knot, last.knot]]
        share = np.interp(rows, [first.knot, start, stop, last.knot], [0, 0.12, 0.88, 1])
        arc = GRAVITY / 2 * step_s**2 * np.maximum((rows - start) * (stop - rows), 0)
        roots[rows] = a + share[:, None] * (b - a) + arc[:, None] * quat.UP
    return roots - eased[:, :3]


def find_passage(
    body: Body, keyed: Poses, times: np.ndarray, fps: float, settings: Settings
) -> Steps[Passage]:
    """Optimise the motion through the poses `keyed`, which are on frames at `times` from zero."""
    if times[-1] > LONGEST_S:
        raise PoiseError(
            f"The key poses span {times[-1]:.0f} s, and the limit is {LONGEST_S:.0f}. "
            "Choose a shorter frame range."
        )
    table = presets.load("optimise")["inbetween"]
    step_s = times[-1] / max(round(times[-1] * fps / max(round(fps / 30), 1)), 4)
    knots, chosen = np.unique(np.round(times / step_s).astype(int), return_index=True)
    puppet, qpos = Puppet.of(body, keyed), poses.to_qpos(body, keyed)[chosen]
    keys, kinds = _keys(body, puppet, qpos, knots), manner.pad_limbs(body)[1]
    plan, eased = Footsteps(body, keys, step_s), _eased(puppet, qpos, knots)
    eased[:, :3] += _first_guess(eased, plan, step_s)
    eased[knots] = qpos
    hold = np.tile(
        manner.holding(body, puppet, qpos[0], "inbetween", settings.posture), (len(eased), 1, 1)
    )
    scale = np.where(np.arange(puppet.model.nv) < 3, table["key_place"] / body.size**2, 1)
    hold[knots] = table["key"] * np.diag(scale)
    judged = np.ones(len(eased), bool)
    judged[[0, -1]] = keys[0].down.any(), keys[-1].down.any()  # one in the air is not at rest
    brief = posing.Brief(
        step_s=step_s,
        poses=np.pad(eased, ((1, 1), (0, 0)), "edge"),
        hold=hold,
        bearing=plan.bearing,
        lift=plan.lift,
        marks=plan.marks,
        keenness=plan.bearing[..., None]
        * np.where(kinds[:, None] == manner.BALL, *table["pinned"])
        * np.ones(3),
        judged=judged,
        **manner.weights(body, settings, table["gentle"]),
    )
    layout, rows = Open(puppet.model.nv), np.zeros((len(eased) + 2, puppet.model.nv))
    found = yield from posing.solve(puppet, brief, layout, rows, manner.stages(settings))
    return Passage(body, puppet, step_s, found)
