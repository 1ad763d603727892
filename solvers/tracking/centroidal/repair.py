"""Reference repair: a motion that the body can perform, and the feedback gains to hold it."""

from dataclasses import replace

import numpy as np

from .... import presets
from ....rigs.body import poses as kinematics
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.reference.limb_paths import LimbPath
from ....rigs.reference.reference import Reference
from ....rigs.reference.two_bone_ik import reach
from ..control.layout import COM, FOOT_XY, Plan
from .model import FEET, PLACE, SPEED, SPIN, TURN, Support, feedback_gains
from .optimiser import HIP_SHIFT, Reach, nearest_motion

_SLIDING_M_PER_S = 0.03  # a pivoting sphere that moves this fast counts as fully sliding
_HEIGHT, _GRADIENT = 0, slice(1, 3)  # the columns of `LimbPath.ground`
_LEAST_INWARD_M = 0.02  # by which the feet may always come nearer
_CARRIED_M = 0.2  # a foot that is this high rises and sinks with the body
_OVERTURN = 1.3  # how far the pelvis turns for each radian that the whole body does


def make_plan(
    body: Body,
    reference: Reference,
    start: np.ndarray | None = None,
    pushes: np.ndarray | None = None,
    assist: np.ndarray | float = np.inf,
    costs: dict[str, float] | None = None,
) -> Plan:
    """Plan a motion that the contacts of `reference` can produce, and move the body onto it.

    The nominal motion has the centre of mass c and angular momentum L of `reference`, low-passed,
    and the rotation θ = ∫ (low-passed L − L) dt. `nearest_motion` finds the feasible one nearest to
    it, and inverse kinematics follows that. While a limb falls short, this is done again, up to
    `passes` times in all.

    Args:
        body: Whose motion it is.
        reference: The reference, T rows.
        start: (16,) the first state, as a row of `Plan.centroidal`; by default, the best one.
        pushes: (T, L, 3) forces on the links that the plan knows of, in the world frame, N.
        assist: (T,) as `Plan.assist`.
        costs: Those that differ from `[plan]` in tracking.toml.
    """
    costs = presets.load("tracking")["plan"] | (costs or {})
    poses, paths, assist = reference.poses, reference.paths, np.full(len(reference), assist)
    centre, momentum = kinematics.momentum(body, poses)
    smoothed = signals.smooth(np.hstack([centre, momentum]), costs["cutoff_hz"])
    smooth_com, smooth_momentum = np.split(smoothed, 2, axis=1)
    change = smooth_momentum - momentum
    rotation = (np.cumsum(change, axis=0) - change / 2) * signals.STEP_S
    unmoved = np.zeros((len(reference), 4))
    nominal = np.hstack([smooth_com, signals.rate(smooth_com), rotation, smooth_momentum, unmoved])
    external = np.zeros((len(reference), 6))
    if pushes is not None and pushes.any():
        torques = quat.cross(poses.centres(body) - centre[:, None], pushes)
        external = np.concatenate([pushes, torques], axis=2).sum(1) / body.mass

    hips = [limb.upper for limb in body.limbs]
    legs = poses.places[:, hips] - _ends(paths) + (smooth_com - centre)[:, None]
    max_lengths = np.where(reference.down, reference.max_lengths, np.inf)
    right = quat.unit(poses.places[:, hips[1]] - poses.places[:, hips[0]])
    across = quat.dot(right, (paths[1].place - paths[0].place) * [1, 1, 0])
    inward = np.maximum(across - costs["apart_m"] * body.size, _LEAST_INWARD_M)
    support = _support(body, poses, paths, smooth_com)
    hip_correction = np.zeros_like(legs)
    grounds, owners = np.stack([path.ground for path in paths], axis=1), support.owners
    heights = poses.spheres(body)[..., 2] - grounds[:, owners, _HEIGHT]
    lowest = np.column_stack([heights[:, owners == foot].min(1) for foot in range(2)])
    needed = wrench_along(nominal) - external
    first = None if start is None else start - nominal[0]
    for _ in range(int(costs["passes"])):
        limits = Reach(legs + hip_correction, max_lengths, right, inward)
        motion = nearest_motion(support, needed, limits, first, assist < np.inf, costs)
        planned = nominal + motion.states
        carried = signals.ease(lowest / (_CARRIED_M * body.size))
        rise = (planned[:, COM + 2] - centre[:, 2])[:, None] * carried
        offsets = planned[:, FEET].reshape(-1, 2, 2)
        feet = np.dstack([offsets, rise + quat.dot(offsets, grounds[:, :2, _GRADIENT])])
        paths = tuple(
            replace(path, place=path.place + feet[:, i]) if i < 2 else path
            for i, path in enumerate(reference.paths)
        )
        state = planned[:, :FOOT_XY].copy()
        moved, state[:, TURN] = _follow_plan(
            body, poses, paths, planned[:, PLACE], planned[:, TURN]
        )
        lengths = quat.norm(moved.places[:, hips] - _ends(paths))
        if (lengths - max_lengths).max() < costs["overreach_m"] * body.size:
            break
        # The plan only estimates where the hips go as the body shifts and turns; tell it the rest.
        estimated = smooth_com - centre + HIP_SHIFT * motion.states[:, PLACE]
        hip_correction = moved.places[:, hips] - poses.places[:, hips] - estimated[:, None]
    support = _support(body, moved, paths, planned[:, PLACE])
    qpos = kinematics.to_qpos(body, moved)
    qvel, spheres = kinematics.to_qvel(body, qpos), support.arms + planned[:, None, PLACE]
    # Inverse kinematics jerks a knee that is nearly straight, and the motors need not copy that.
    legs = np.r_[*(body.dofs[x] for x in body.leg_links)]
    qvel[:, legs] = signals.smooth(qvel[:, legs], costs["legs_hz"])
    velocities, ends = signals.rate(spheres), _ends(reference.paths)[:, owners]
    climbed = quat.dot((spheres - ends)[..., :2], grounds[:, owners, _GRADIENT])
    plan = Plan(
        qpos=qpos,
        qvel=qvel,
        qacc=signals.ahead(qvel),
        spheres=np.dstack([spheres, velocities, signals.ahead(velocities)]),
        pull=np.array([paths[sphere.limb].pull for sphere in body.spheres]).T,
        planted=support.planted,
        cones=support.cones,
        ground=grounds[:, owners, _HEIGHT] + climbed,
        weights=motion.weights,
        state=state,
        wrench=wrench_along(planned) - external,
        gains=feedback_gains(support, motion.loads),
        places=moved.places - moved.places[:, :1],
        centroidal=planned,
        assist=assist,
        strength=np.ones((len(reference), len(body.links))),
        whole=np.zeros(len(reference), bool),
    )
    return Plan(*map(np.ascontiguousarray, plan))


def wrench_along(state: np.ndarray) -> np.ndarray:
    """(T, 6) the external wrench per kilogram, (c̈ + g·ẑ, L̇), that centroidal states need."""
    return np.hstack(
        [signals.ahead(state[:, SPEED]) + GRAVITY * quat.UP, signals.ahead(state[:, SPIN])]
    )


def _ends(paths: tuple[LimbPath, ...]) -> np.ndarray:
    """(T, limbs, 3) where they have each ankle or wrist."""
    return np.stack([path.place for path in paths], axis=1)


def _support(body: Body, poses: Poses, paths: tuple[LimbPath, ...], centre: np.ndarray) -> Support:
    """The contacts of `poses`; planted ones are on their paths even where the limb falls short."""
    spheres, planted = poses.spheres(body), np.hstack([path.planted for path in paths])
    owners = body.owners
    missed = _ends(paths) - poses.places[:, [limb.end for limb in body.limbs]]
    spheres += missed[:, owners] * planted[..., None]
    pivoting = np.stack([path.pivoting for path in paths], axis=1)[:, owners] & planted
    velocity = signals.rate(spheres[..., :2])
    speed = np.maximum(quat.norm(velocity), _SLIDING_M_PER_S)
    slip = velocity / speed[..., None] * pivoting[..., None]
    slopes = np.stack([path.ground[:, _GRADIENT] for path in paths], axis=1)
    cones = np.dstack([slip, slopes[:, owners]])
    planted, cones = np.ascontiguousarray(planted), np.ascontiguousarray(cones)
    return Support(spheres - centre[:, None], planted, cones, owners)


def _follow_plan(
    body: Body, poses: Poses, paths: tuple[LimbPath, ...], com: np.ndarray, rotation: np.ndarray
) -> tuple[Poses, np.ndarray]:
    """Shift and turn the pelvis, with the limbs on their paths, to where the plan has the body.

    Three fixed-point steps each shift the body by 1.15 times the centre of mass's residual, turn it
    by 1.3·I⁻¹ times that of θ, and solve the limbs again. I is the whole body's inertia per
    kilogram, with each link's own taken as isotropic.

    Args:
        body: Whose motion it is.
        poses: The reference's.
        paths: Where each limb's end must be.
        com: (T, 3) the planned centre of mass, m.
        rotation: (T, 3) the planned θ, in the world frame, m².

    Returns:
        The moved poses, and the part of the planned θ (T, 3) that is left over.
    """
    centres = poses.centres(body)
    centre, shares = body.masses @ centres / body.mass, body.masses / body.mass
    arms = centres - centre[:, None]
    inertias = body.arrays.inertias / body.mass
    second_moment = (arms * shares[:, None]).swapaxes(1, 2) @ arms
    own = np.trace(second_moment, axis1=1, axis2=2) + np.einsum("lii->", inertias) / 3
    inverse_inertia = np.linalg.inv(own[:, None, None] * np.eye(3) - second_moment)
    shift, turn = np.zeros((2, len(centre), 3))
    com_residual, rotation_residual = com - centre, rotation
    for _ in range(3):
        shift += HIP_SHIFT * com_residual
        turn += _OVERTURN * np.einsum("tij,tj->ti", inverse_inertia, rotation_residual)
        tilt = quat.exp(turn)
        root = centre + shift + quat.rotate(tilt, poses.places[:, 0] - centre)
        moved = reach(
            body, kinematics.assemble(body, root, quat.mul(tilt[:, None], poses.quats)), paths
        )
        com_residual = com - moved.centre(body)
        rotation_residual = rotation - rotation_between(body, poses, moved)
    return moved, rotation_residual


def rotation_between(body: Body, poses: Poses, moved: Poses) -> np.ndarray:
    """(T, 3) the body's rotation θ from `poses` to `moved`, in m².

    If link l, with mass m_l, inertia I_l and its centre at r_l from the body's, moves by Δp_l and
    turns by Δφ_l, then θ = Σ (m_l·r_l × Δp_l + I_l·Δφ_l) / m.
    """
    centres, shares = poses.centres(body), body.masses / body.mass
    inertias = body.arrays.inertias / body.mass
    twists = quat.log(quat.relative(poses.quats, moved.quats))
    twists = quat.rotate(poses.quats, (twists.swapaxes(0, 1) @ inertias).swapaxes(0, 1))
    arms = centres - (shares @ centres)[:, None]
    return shares @ quat.cross(arms, moved.centres(body) - centres) + twists.sum(1)
