"""Motion that obeys physics, from rest to rest through key poses."""

from collections.abc import Callable

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body import poses
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ...blocking import LONGEST_S
from ...planning import synthesis
from ...planning.knots import Open
from ...planning.tree import Tree
from ...settings import Settings
from .footsteps import Footsteps, Key


def _keys(body: Body, qpos: np.ndarray, knots: np.ndarray) -> list[Key]:
    """Each pose that nearly stands is first moved up or down, in `qpos`, onto the floor."""
    table, found = presets.load("methods/inbetween")["inbetween"], []
    limbs = synthesis.sphere_limbs(body)[0]
    radii = np.outer([x.radius for x in body.spheres], quat.UP)
    for knot, pose in zip(knots.tolist(), qpos, strict=True):
        heights = poses.from_qpos(body, pose[None]).spheres(body)[0, :, 2]
        lowest = np.array([heights[limbs == limb].min() for limb in limbs])
        down = lowest < min(lowest.min(), 0) + table["down"] * body.size
        pose[2] -= lowest[down].mean() if down.any() else 0
        now = poses.from_qpos(body, pose[None])
        places, centre = now.places[0], float(now.centre(body)[0, 2])
        slack = min(body.span(x) - quat.norm(places[x.upper] - places[x.end]) for x in body.legs)
        tallest = centre + 0.8 * slack + table["tiptoe"] * body.size
        found.append(Key(knot, now.spheres(body)[0] + radii, down, centre, tallest))
    return found


def _eased(tree: Tree, qpos: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(K, nq) from each key to the next by the shortest turns."""
    at = np.interp(np.arange(knots[-1] + 1), knots, np.arange(len(knots)))
    before = np.minimum(at.astype(int), len(knots) - 2)
    hops = tree.minus(qpos[1:], qpos[:-1])[before]
    return tree.plus(qpos[before], signals.ease(at - before)[:, None] * hops)


def _flanked(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows[:1], rows, rows[-1:]])


def _first_guess(eased: np.ndarray, plan: Footsteps, step_s: float) -> np.ndarray:
    """(K, 3) offsets that keep the root over its feet, and throw it when it is in the air."""
    roots = eased[:, :3].copy()
    for first, start, stop, last in plan.flights:
        rows, (a, b) = np.arange(first.knot, last.knot + 1), roots[[first.knot, last.knot]]
        share = np.interp(rows, [first.knot, start, stop, last.knot], [0, 0.12, 0.88, 1])
        arc = GRAVITY / 2 * step_s**2 * np.maximum((rows - start) * (stop - rows), 0)
        roots[rows] = a + share[:, None] * (b - a) + arc[:, None] * quat.UP
    return roots - eased[:, :3]


def find_transition(
    body: Body, keyed: Poses, times: np.ndarray, fps: float, settings: Settings
) -> Steps[tuple[Callable[[np.ndarray], Poses], synthesis.Solution]]:
    """Optimise the motion through the poses `keyed`, which are on frames at `times` from zero.

    Returns the poses as a function of times in seconds, and the optimiser's account of them.
    """
    if times[-1] > LONGEST_S:
        raise PoiseError(
            f"The key poses span {times[-1]:.0f} s, and the limit is {LONGEST_S:.0f}. "
            "Choose a shorter frame range."
        )
    table = presets.load("methods/inbetween")["inbetween"]
    step_s = times[-1] / max(round(times[-1] * fps / max(round(fps / 30), 1)), 4)
    knots, chosen = np.unique(np.round(times / step_s).astype(int), return_index=True)
    tree, qpos = Tree(body), poses.to_qpos(body, keyed)[chosen]
    keys, kinds = _keys(body, qpos, knots), synthesis.sphere_limbs(body)[1]
    plan, eased = Footsteps(body, keys, step_s), _eased(tree, qpos, knots)
    eased[:, :3] += _first_guess(eased, plan, step_s)
    eased[knots] = qpos
    hold = np.tile(
        synthesis.hold_for(tree, qpos[0], table["hold"], settings.posture), (len(eased), 1, 1)
    )
    scale = np.where(np.arange(len(tree.owners)) < 3, table["key_place"] / body.size**2, 1)
    hold[knots] = table["key"] * np.diag(scale)
    firm = np.where(kinds[:, None] == synthesis.BALL, *table["pinned"]) * np.ones(3)
    footwork = plan.bearing, plan.lift, plan.marks, plan.bearing[..., None] * firm
    objective = synthesis.Objective(
        step_s=step_s,
        base=_flanked(eased),
        hold=_flanked(hold),
        calm=synthesis.calm_for(body, settings, [table["gentle"]] * 3),
        work=1.0,
        footwork=synthesis.Footwork(*map(_flanked, footwork)),
        source=keyed,
        costs=(costs := synthesis.costs_for(settings)),
    )
    at_rest = bool(keys[0].down.any()), bool(keys[-1].down.any())  # one in the air is not
    free = Open(costs["damping"], costs["bending"], at_rest=at_rest)
    stages = synthesis.stages_for(settings)
    found = yield from synthesis.synthesise(tree, objective, free, objective.base, stages)
    on_knots = poses.from_qpos(body, found.qpos[1:-1])

    def poses_at(seconds: np.ndarray) -> Poses:
        at = seconds / step_s
        quats = quat.sample(on_knots.quats, at)
        return poses.assemble(body, signals.sample(on_knots.places[:, 0], at), quats)

    return poses_at, found
