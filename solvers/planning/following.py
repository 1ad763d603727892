"""Find the motion nearest to a target that a body can perform, as physics is made ever stiffer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ... import presets
from ...rigs.body import poses as kinematics
from ...rigs.body.payload import Payload
from ...rigs.emphasis import Emphasis
from ...rigs.math import quat, signals
from ...rigs.reference.targets import Targets
from ...rigs.scene.ground import Ground
from ..physics.mjcf import SPARE_M
from .knots import Open
from .problem import Costs, Iterate, Motion, Term, descend
from .terms.floor import Floor
from .terms.likeness import Likeness
from .terms.physics import Forces, Physics, Surface, motors_of
from .terms.posture import Posture
from .terms.ranges import Ranges
from .terms.reaching import Reaching
from .terms.self_collision import SelfCollision
from .terms.walls import walls_near
from .tree import Tree

_UNKEYED = 1e-3  # radians
_WATCHED_M = 0.03  # limbs that are this near to each other are kept apart
_DRIFT_S = 0.2
_PROBE_M, _STEEPEST = 0.01, 0.8
_RAY_LIFT_M = 0.06  # above a sphere's centre; a surface that is higher is no ground for it


class Stretch(NamedTuple):
    """What is to be planned, on N rows.

    Attributes:
        target: (N, nq) the motion to follow.
        start: (N, nq) the first guess.
        fixed: Whether the first two knots, and the last two, are to stay as they are.
        assist: (N,) the cost of assist; infinite where there is none.
        targets: Where points of the body are to be.
        lifted: (N, P) whether a contact sphere may not bear weight.
        emphasis: What to keep of the target, if that is an animator's intent.
        gripping, slips: (N, arms) and (N, arms, 2), as in `Holding`.
        payload: What the hands bear.
    """

    target: np.ndarray
    start: np.ndarray
    fixed: tuple[bool, bool]
    assist: np.ndarray
    targets: tuple[Targets, ...] = ()
    lifted: np.ndarray | None = None
    emphasis: Emphasis | None = None
    gripping: np.ndarray | None = None
    slips: np.ndarray | None = None
    payload: Payload | None = None


def survey(tree: Tree, ground: Ground, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The still ground's height (T, P) and slope (T, P, 2) under the spheres' lowest `points`."""
    above = points + tree.to_centres + _RAY_LIFT_M * tree.body.size * quat.UP
    heights, owners = ground.under(above, 0)
    if tree.body.palms.any():  # hands that grip do not collide with supports
        apart = np.isin(tree.sphere_links, tree.body.forearms) & (owners >= 0)
        heights[apart] = (ground.height + points[..., :2] @ ground.gradient)[apart]
        owners[apart] = -1
    gradients = np.tile(ground.gradient, (*heights.shape, 1))
    on_solid = (owners >= 0) & (points[..., 2] - heights < 0.1 * tree.body.size)
    if on_solid.any():
        beside = ground.under(above[on_solid][:, None] + _PROBE_M * np.eye(3)[:2], 0)[0]
        slopes = (beside - heights[on_solid][:, None]) / _PROBE_M
        gradients[on_solid] = slopes * (np.abs(slopes) < _STEEPEST)  # or else it is an edge
    return heights, gradients * ~tree.body.palms[:, None]


def _clearances(now: Forces, costs: Costs, size: float) -> np.ndarray:
    """(T, P) the height at which a point that moves fast and bears nothing is to pass."""
    speeds, loads = (
        np.pad(x, ((1, 1), (0, 0)), "edge") for x in (quat.norm(now.slips), now.weights.sum(2))
    )
    moving = signals.ease(np.minimum(speeds[1:], speeds[:-1]) / costs["clear_m_per_s"])
    return costs["clearance_m"] * size * moving * np.exp(-loads)


def _yielding(target: np.ndarray, qpos: np.ndarray, costs: Costs, size: float) -> np.ndarray:
    """The target, moved by as much of the pelvis's slow drift from it as exceeds `give_m`.

    That makes the cost of a steady offset linear, as Huber's is. A source that lies in the floor,
    or skates, then keeps its pose and is not bent to stay in its place.
    """
    step_s = costs["stride"] * signals.STEP_S
    drift = gaussian_filter1d((qpos - target)[:, :3], _DRIFT_S / step_s, axis=0, mode="nearest")
    moved, give = target.copy(), costs["give_m"] * size
    moved[:, :3] += drift - drift.clip(-give, give)
    return moved


def _stiffening(errors: np.ndarray, costs: Costs, size: float) -> np.ndarray:
    """(T, L, 2) factors that make a link dearer where it has strayed, as `Likeness` found.

    Over the stages, that lowers the worst errors more than the usual ones.
    """
    scales = [costs["turned"], costs["moved_m"] * size]
    shares = quat.norm(errors.reshape(*errors.shape[:2], 2, 3)) / scales
    return gaussian_filter1d(shares.clip(1, costs["stiffening"]), 2, axis=0, mode="nearest")


def _tracking(
    tree: Tree, target: np.ndarray, factors: np.ndarray, keyed: np.ndarray, costs: Costs
) -> list[Term]:
    """The terms that keep a motion like its `target` (T, nq), and within its joints' ranges."""
    body, size = tree.body, tree.body.size
    unkeyed = np.ptp(tree.minus(target, target[:1]), axis=0) < _UNKEYED
    unkeyed &= np.array([link.bone >= 0 for link in body.links])[tree.owners]
    stiffness = np.where(unkeyed, costs["still_joint"], costs["joint"])
    stiffness[:3] = np.array([costs["place"]] * 2 + [costs["height"]]) / size**2
    weights = np.repeat(factors * [costs["turn"], costs["pose"] / size**2], 3, -1) / len(body.links)
    smoothness = costs["smooth"] / (costs["stride"] * signals.STEP_S) ** 4
    return [
        Likeness(kinematics.from_qpos(body, target), weights),
        Posture(target, keyed[:, None] * stiffness, smoothness),
        Ranges(tree, costs["limit"], costs["least_knee_rad"]),
    ]


def follow(
    tree: Tree, stretch: Stretch, knots: np.ndarray, ground: Ground, costs: Costs
) -> Iterator[Iterate]:
    """Yield ever better motions on the stretch's rows `knots`. Their first term is `Physics`.

    From one stage to the next, the costs of `[whole_body.first]` move geometrically toward their
    own values, which the last two stages have. While they are soft, forces act from a distance,
    and so find the contacts. A start that has its contacts can skip to a later `first_stage`.
    """
    tables, body, size = presets.load("tracking"), tree.body, tree.body.size
    first, stages = tables["whole_body"]["first"], int(costs["stages"])
    step_s = costs["stride"] * signals.STEP_S
    target, motion, found = stretch.target[knots], Motion.of(tree, stretch.start[knots]), None
    bearing = np.ones((len(knots), len(body.spheres)), bool)
    if stretch.lifted is not None:
        bearing = ~stretch.lifted[knots]
    bearing[:, body.palms] = False if stretch.gripping is None else stretch.gripping[knots]
    slips = np.zeros((*bearing.shape, 2))
    slips[:, body.palms] = 0 if stretch.slips is None else stretch.slips[knots]
    payload = stretch.payload and stretch.payload.rows(knots)
    reaching = [Reaching(x.rows(knots), tables["pins"]["plan"] / size**2) for x in stretch.targets]
    source = kinematics.from_qpos(body, target)
    emphasis = stretch.emphasis and stretch.emphasis.rows(knots)
    if emphasis:
        factors, keyed = emphasis.factors, emphasis.keyed
    else:  # no joint shows the head's turn, so the plan would swing it freely for balance
        factors, keyed = np.ones((len(knots), len(body.links), 2)), np.ones(1)
        factors[:, body.heads, 0] = costs["head"]
    limbs = SelfCollision.of(body, source, SPARE_M * size, costs["limbs"] / size**2)
    heavy = bool(payload)  # which a free end would let drop, to spare the motors
    steps = Open(costs["damping"], costs["bending"], stretch.fixed, (heavy, heavy))
    for stage in range(int(costs["first_stage"]), stages):
        share = min(stage / (stages - 2), 1)
        own = costs | {name: x ** (1 - share) * costs[name] ** share for name, x in first.items()}
        heights, gradients = survey(tree, ground, motion.poses.spheres(body))
        surface = Surface(heights, gradients, 0 * heights, bearing, slips)
        motors = motors_of(body, own, np.isfinite(stretch.assist[knots]))
        if found is None:
            found = Physics(tree, surface, motors, own, step_s, None, payload).evaluate(motion)[1]
        surface = surface._replace(clearances=_clearances(found, own, size))
        wall = own["depth"] / size**2 / 4  # several balls meet one edge
        terms = [
            Physics(tree, surface, motors, own, step_s, found.duals, payload),
            *_tracking(tree, _yielding(target, motion.qpos, own, size), factors, keyed, own),
            walls_near(tree, motion.poses, ground, costs["room_m"] * size, wall),
            limbs.near(motion.poses, _WATCHED_M * size),
            *reaching,
        ]
        if emphasis:
            terms.append(Floor(emphasis.lowest, emphasis.floors, wall))
        start = Iterate.of(terms, motion)
        for now in descend(start, steps, int(costs["steps"]), costs["tolerance"]):
            motion, found = now.motion, now.found[0]
            yield now
        if emphasis:
            factors = factors * _stiffening(now.found[1], costs, size)
