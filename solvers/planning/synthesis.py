"""Make a motion from nothing, by optimising its poses alone (Erez 2011, ch. 6).

The ground supplies what it can of the forces that the poses need, and the joints what they can. The
rest is a force on the pelvis, which the figures call fictitious. Its weight rises with each stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import presets
from ...base.progress import Steps, improving
from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.math import quat
from ...rigs.math.constants import GRAVITY
from ...rigs.reference.targets import Targets
from ..physics.mjcf import SPARE_M
from ..settings import Settings
from .knots import Knots
from .problem import Costs, Iterate, Motion, Term, descend
from .terms.physics import Physics, Surface, motors_of
from .terms.posture import Posture
from .terms.ranges import Ranges
from .terms.reaching import Reaching
from .terms.self_collision import SelfCollision
from .tree import ROOT_DOFS, Tree

HEEL, BALL, TIP = range(3)
_TABLE = presets.load("synthesis")
_TOUCH_M = 0.01  # the gap within which a sphere touches the floor


class Footwork(NamedTuple):
    """What the P contact spheres do on T knots, over a floor at zero.

    Attributes:
        bearing: (T, P) where each may bear weight.
        lift: (T, P) its least clearance, m.
        marks: (T, P, 3) places that guide its centre in the early stages, or NaN.
        weights: (T, P, 3) the weight that those keep in the last.
    """

    bearing: np.ndarray
    lift: np.ndarray
    marks: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Objective:
    """What is wanted on T knots, `step_s` apart, of which the first and the last only flank it.

    Attributes:
        base: (T, nq) the poses that it keeps near.
        hold: (T or 1, V, V) the weight of its offsets from those.
        calm: (V,) the weight of its accelerations.
        work: (T − 2, V) the factors on the cost of torque.
        source: Its limbs may overlap as they do in these poses.
        costs: Like `[whole_body]` in tracking.toml.
    """

    step_s: float
    base: np.ndarray
    hold: np.ndarray
    calm: np.ndarray
    work: np.ndarray | float
    footwork: Footwork
    source: Poses
    costs: Costs


@dataclass(frozen=True)
class Solution:
    """The poses `qpos` (T, nq) that were found, and how far the search came."""

    qpos: np.ndarray
    converged: bool
    stopped: bool
    figures: dict[str, float]

    @property
    def credible(self) -> bool:
        """Whether the fictitious force is too small to show."""
        worst = max(self.figures[f"fictitious_{x}"] for x in ("force_pct", "torque_cm"))
        return worst <= _TABLE["credible"]

    def doubts(self, remedy: str) -> list[str]:
        """Sentences on whatever keeps the motion from being sound physics."""
        figures, notes = self.figures, []
        force, torque = figures["fictitious_force_pct"], figures["fictitious_torque_cm"]
        if self.stopped or not self.converged:
            why = "was stopped" if self.stopped else "ran out of time, which Quality can add,"
            notes.append(
                f"The search {why} before it converged, at a cost of {figures['cost']:.3g}."
            )
        notes.append(
            f"The motion that was found keeps a mean fictitious force of {force:.2f}% of the "
            f"body's weight, and a torque of that weight at {torque:.2f} cm."
            + f" That is too much to be physics. {'Let it run on.' if self.stopped else remedy}"
            * (not self.credible)
        )
        if (peak := figures["peak_strength_pct"]) > 100:
            notes.append(f"It needs {peak:.0f}% of a joint's strength; raise Power.")
        return notes


def costs_for(settings: Settings) -> Costs:
    """An objective's `costs`. A smoother motion also pays more for a hard landing."""
    costs = presets.load("tracking")["whole_body"] | _TABLE["costs"]
    softer = {name: costs[name] * settings.smoothness for name in ("effort", "rounding", "caution")}
    return costs | softer | {"work": costs["work"] * settings.effort}


def stages_for(settings: Settings) -> list[list[Any]]:
    """From a pose that only meets its marks, to hard contact and next to no fictitious force."""
    patience = _TABLE["patience"][settings.quality]
    return [[*weights, max(round(patience * most), 3)] for *weights, most in _TABLE["stages"]]


def calm_for(body: Body, settings: Settings, gentle: Sequence[float]) -> np.ndarray:
    """An objective's `calm`. `gentle` (3,) weighs the squares of the pelvis's acceleration, in g.

    An angular acceleration α counts as (α·size/g)², times the square root of the share of the mass
    that its joint carries.
    """
    carried = [body.masses[body.below(link)].sum() / body.mass for link in range(len(body.links))]
    calm = np.repeat(np.sqrt(carried), [x.stop - x.start for x in body.dofs]) * _TABLE["calm"]
    return np.concatenate([gentle, calm[3:] * body.size**2]) * settings.smoothness / GRAVITY**2


def hold_for(tree: Tree, pose: np.ndarray, table: dict, posture: float) -> np.ndarray:
    """An objective's `hold` (V, V), the weight of offsets from a `pose` (nq,).

    Joints swing most freely about X. Each has the block posture·(w₀·I + (w₁ − w₀)·a·aᵀ), where a is
    the world's X in the joint's frame, or its first hinge. The `table` gives each part's w₁ and w₀.
    The pelvis's position has no weight.
    """
    swings = Motion.of(tree, pose[None]).twists[0, :, 0]
    hold = np.zeros((len(swings), len(swings)))
    for link, dofs in zip(tree.body.links, tree.body.dofs, strict=True):
        rows = slice(max(dofs.start, 3), dofs.stop)
        swing, other = table.get(link.part, table["other"])
        along = np.eye(rows.stop - rows.start)[0] if len(link.joint.axes) else swings[rows]
        hold[rows, rows] = other * np.eye(len(along)) + (swing - other) * np.outer(along, along)
    return posture * hold


def sphere_limbs(body: Body) -> tuple[np.ndarray, np.ndarray]:
    """Each contact sphere's limb (P,), and whether it is a HEEL, BALL or TIP. A paw is a ball."""
    limbs = body.owners
    ranks = np.arange(len(limbs)) - np.searchsorted(limbs, limbs)
    return limbs, np.where([body.limbs[limb].sole is not None for limb in limbs], ranks // 2, BALL)


def synthesise(
    tree: Tree,
    objective: Objective,
    knots: Knots,
    start: np.ndarray,
    stages: Sequence[Sequence[Any]],
) -> Steps[Solution]:
    """Solve each stage from the last one's motion, and the first from `start` (T, nq).

    If the user stops it, the best motion so far is returned.
    """
    body, base, step_s, costs = tree.body, objective.base, objective.step_s, objective.costs
    (bearing, lift, marks, weights), size = objective.footwork, body.size
    inner = np.pad(np.ones((len(base) - 2, 1, 1)), ((1, 1), (0, 0), (0, 0)))
    bends = np.diff(tree.minus(base[1:], base[:-1]), axis=0)
    lasting: list[Term] = [
        Posture(base, inner * objective.hold, objective.calm / step_s**4, bends),
        Ranges(tree, costs["limit"], costs["least_knee_rad"]),
        SelfCollision.of(body, objective.source, SPARE_M * size, costs["limbs"] / size**2),
    ]
    surface = Surface(0 * lift, np.zeros((*lift.shape, 2)), lift, bearing)
    centres, marked = np.array([x.centre for x in body.spheres]), inner * np.isfinite(marks)
    motion, duals = Motion.of(tree, start), None
    ends, done, going = np.cumsum([stage[-1] for stage in stages]), 0, True

    def physics(surface: Surface, own: Costs, force: float, guess: np.ndarray | None) -> Physics:
        own = own | {"force": force, "torque": force}
        motors = motors_of(body, own, np.zeros(len(base), bool), objective.work)
        return Physics(tree, surface, motors, own, step_s, guess)

    for (force, contact, guide, most), end in zip(stages, ends, strict=True):
        own = costs | {x: contact * costs[x] for x in ("gap", "slip")}
        guides = marked * (weights + guide)
        targets = Targets(tree.sphere_links, centres, np.nan_to_num(marks), guides)
        terms: list[Term] = [physics(surface, own, force, duals), Reaching(targets, size**-2)]
        iterates = descend(Iterate.of(terms + lasting, motion), knots, most, costs["tolerance"])
        for count, now in enumerate(iterates, 1):
            motion, duals, done = now.motion, now.found[0].duals, done + 1
            going = yield from improving(now.cost / len(duals), (end - most + count) / ends[-1])
            if not going:
                break
        if not going:
            break
    # The figures allow no force from a distance: what a hovering sphere bore is fictitious.
    touching = surface._replace(bearing=now.found[0].gaps < _TOUCH_M * size)
    figures = {"cost": now.cost / len(base[2:]), "iterations": done}
    figures |= _figures(physics(touching, own, stages[-1][0], None), motion)
    return Solution(motion.qpos, going and count < most, not going, figures)


def _figures(physics: Physics, motion: Motion) -> dict[str, float]:
    found, body = physics.evaluate(motion)[1], motion.tree.body
    left, loads = physics.motors.torques(found.duals), found.weights.sum(2)
    torques, limits = left[:, ROOT_DOFS:], body.torques[ROOT_DOFS:] / body.mass
    slips = quat.norm(found.slips[1:] + found.slips[:-1]) / 2
    return {
        "fictitious_force_pct": 100 * quat.norm(left[:, :3]).mean() / GRAVITY,
        "fictitious_torque_cm": 100 * quat.norm(left[:, 3:ROOT_DOFS]).mean() / GRAVITY,
        "peak_strength_pct": 100
        * np.maximum(-torques / limits[:, 0], torques / limits[:, 1]).max(),
        "planned_slide_mm_per_s": 1000 * (loads * slips).sum() / max(loads.sum(), 1e-9),
    }
