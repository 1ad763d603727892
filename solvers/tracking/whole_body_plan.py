"""Plan a stretch of motion with the whole body, and make a controller's `Plan` of it."""

from typing import NamedTuple

import numpy as np

from ... import presets
from ...base.progress import Progress, Steps
from ...rigs.body import poses as kinematics
from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.math import quat, signals
from ...rigs.math.constants import GRAVITY
from ...rigs.scene.ground import Ground
from ..numerics.dense import SLIP, SLOPE
from ..planning.following import Stretch, follow, survey
from ..planning.forces import edge_forces
from ..planning.problem import Costs, Iterate
from ..planning.terms.physics import motors_of
from ..planning.tree import Tree
from .centroidal.model import PLACE, SPEED, SPIN, Support, feedback_gains
from .centroidal.repair import wrench_along
from .control.layout import FOOT_XY, POS, ROOT_DOFS, STATE_SIZE, VEL, Plan

_LEAST_LOAD = 0.05  # m/s²
_LOADED_M, _STILL_M, _STILL_M_PER_S = 0.012, 0.003, 0.1
_LEVER_M = 0.3  # at which a torque that is unmet counts as a force
_STEERED_S = 0.12  # around its contacts, for anything but a foot


class Planned(NamedTuple):
    """A plan, and the `unmet` (N,) force on the pelvis that it leaves, in body weights."""

    plan: Plan
    unmet: np.ndarray


def plan_stretch(
    tree: Tree, stretch: Stretch, ground: Ground, costs: Costs, progress: Progress
) -> Steps[Planned]:
    """The motion nearest to the stretch's target that the body can perform on still `ground`.

    Its rows are at RATE_HZ, and every `stride`th is a knot.
    """
    count = len(stretch.target)
    knots = np.arange(0, count, int(costs["stride"]))
    for best in follow(tree, stretch, knots, ground, costs):  # noqa: B007
        yield progress
    motors = motors_of(tree.body, costs, np.isfinite(stretch.assist[knots]))
    left = motors.torques(best.found[0].duals)[:, :ROOT_DOFS]
    left[:, 3:] /= _LEVER_M * tree.body.size
    unmet = np.interp(np.arange(count), knots[1:-1], quat.norm(left)) / GRAVITY
    plan = _as_plan(tree, best, knots, stretch, ground, costs)
    return Planned(plan._replace(assist=stretch.assist), unmet)


def _as_plan(
    tree: Tree, best: Iterate, knots: np.ndarray, stretch: Stretch, ground: Ground, costs: Costs
) -> Plan:
    """The knots on a cubic spline, with their forces interpolated linearly.

    A sphere is planted while it bears a load, or lies still on the ground; a palm never is.
    """
    body, rows, size = tree.body, np.arange(count := len(stretch.target)), tree.body.size
    qpos = best.motion.qpos.copy()
    qpos[:, tree.ball_qpos] = quat.continuous(qpos[:, tree.ball_qpos])
    qpos = signals.spline(qpos, at := rows / knots[1])
    qpos[:, tree.ball_qpos] = quat.unit(qpos[:, tree.ball_qpos])
    qvel, poses = kinematics.to_qvel(body, qpos), kinematics.from_qpos(body, qpos)
    weights = signals.linear(best.found[0].weights, at.clip(1, len(knots) - 2) - 1)
    slips = signals.linear(best.found[0].slips, at - 0.5)

    points, owners = poses.spheres(body), body.owners
    spins = quat.rotate(poses.quats, kinematics.spins(poses.quats))[:, tree.sphere_links]
    velocities = signals.rate(points) - quat.cross(spins, tree.to_centres)
    heights, gradients = survey(tree, ground, points)
    gaps, speeds = (points[..., 2] - heights) / size, quat.norm(slips)
    planted = (weights.sum(2) > _LEAST_LOAD) & (gaps < _LOADED_M)
    planted |= (gaps < _STILL_M) & (np.hypot(speeds, velocities[..., 2]) < _STILL_M_PER_S)
    planted &= ~body.palms
    weights *= (planted | body.palms)[..., None]
    if payload := stretch.payload:
        weights /= 1 + (payload.shares @ payload.masses / body.mass)[:, None, None]
    cones = np.zeros((*gaps.shape, 4))
    sliding = signals.ease(speeds / costs["sliding_m_per_s"] - 1) * planted
    cones[..., SLIP:SLOPE], cones[..., SLOPE:] = quat.unit(slips) * sliding[..., None], gradients
    cones[:, body.palms, :SLOPE] = 0 if stretch.slips is None else stretch.slips

    centre, momentum = kinematics.momentum(body, poses)
    planned = np.zeros((count, STATE_SIZE))
    planned[:, PLACE], planned[:, SPEED], planned[:, SPIN] = centre, signals.rate(centre), momentum
    plan = Plan(
        qpos=qpos,
        qvel=qvel,
        qacc=signals.ahead(qvel),
        spheres=np.dstack([points, velocities, signals.ahead(velocities)]),
        pull=_pull(body, owners, gaps, planted, costs["pull_m"]),
        planted=planted,
        cones=cones,
        ground=heights,
        weights=weights,
        state=planned[:, :FOOT_XY],
        wrench=wrench_along(planned),
        gains=np.zeros(0),
        places=poses.places - poses.places[:, :1],
        centroidal=planned,
        assist=np.full(count, np.inf),
        strength=np.ones((count, len(body.links))),
        whole=np.ones(count, bool),
    )
    plan = Plan(*map(np.ascontiguousarray, plan))
    return plan._replace(gains=gains_along(body, plan))


def gains_along(body: Body, plan: Plan) -> np.ndarray:
    """The `gains` of the centroidal model's LQR about a whole-body plan."""
    owners = body.owners
    friction = presets.load("tracking")["whole_body"]["friction"]
    cones = plan.cones * (body.palms[:, None] | (np.arange(4) >= SLOPE))
    forces = edge_forces(plan.weights, cones, friction, body.palms)
    loads = np.stack([forces[:, np.minimum(owners, 2) == i].sum(1) for i in range(3)], axis=1)
    arms = plan.spheres[..., POS:VEL] - plan.centroidal[:, None, PLACE]
    spinning = _inertias(body, kinematics.from_qpos(body, plan.qpos)), plan.centroidal[:, SPIN]
    bearing = plan.planted | (body.palms & plan.weights.any(2))
    return feedback_gains(Support(arms, bearing, plan.cones, owners), loads, spinning)


def _pull(
    body: Body, owners: np.ndarray, gaps: np.ndarray, planted: np.ndarray, low_m: float
) -> np.ndarray:
    """(T, P) a foot is steered while it is low, and anything else around its contacts."""
    pull = np.zeros(gaps.shape)
    for limb in range(len(body.limbs)):
        own = owners == limb
        if limb < len(body.legs):
            pull[:, own] = signals.ease(2 - gaps[:, own].min(1) / low_m)[:, None]
        elif planted[:, own].any():
            pull[:, own] = signals.envelope(1.0 * planted[:, own].any(1), _STEERED_S)[:, None]
    return pull


def _inertias(body: Body, poses: Poses) -> np.ndarray:
    """(T, 3, 3) the whole body's inertia about its centre of mass, per kilogram."""
    arms, frames = poses.centres(body) - poses.centre(body)[:, None], quat.to_matrix(poses.quats)
    second = (arms * body.masses[:, None]).swapaxes(1, 2) @ arms
    own = (frames @ body.arrays.inertias @ frames.swapaxes(2, 3)).sum(1)
    trace = np.trace(second, axis1=1, axis2=2)[:, None, None]
    return (trace * np.eye(3) - second + own) / body.mass
