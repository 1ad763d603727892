"""Turn a draft into a motion that the body can perform, with the feedback gains to hold it."""

from dataclasses import replace

import numpy as np

from ... import presets
from ...rigs import poses as kinematics
from ...rigs import quat, signals
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY
from ...rigs.draft import Draft
from ...rigs.footwork import Path
from ...rigs.poses import Poses
from ...rigs.reach import reach
from .centroidal import FEET, PLACE, SPEED, SPIN, TURN, Support, feedback_gains
from .layout import Reference
from .plan import HIP_SHIFT, Reach, make_plan

_SLIDING_M_PER_S = 0.03


def make_reference(
    body: Body,
    draft: Draft,
    start: np.ndarray | None = None,
    pushes: np.ndarray | None = None,
    assist: np.ndarray | float = np.inf,
    costs: dict[str, float] | None = None,
) -> Reference:
    """Plan a motion that the draft's contacts can produce, and move the body onto that plan.

    Args:
        body: Whose motion it is.
        draft: T rows.
        start: (16,) the first state, as a row of `Reference.planned`; by default, the best one.
        pushes: (T, L, 3) forces on the links that the plan knows of, N.
        assist: (T,) as `Reference.assist`.
        costs: Those that differ from `[plan]` in tracking.toml.
    """
    costs = presets.load("tracking")["plan"] | (costs or {})
    poses, paths, assist = draft.poses, draft.paths, np.full(len(draft), assist)
    centre, spin = kinematics.momentum(body, poses)
    aim, calm = np.split(signals.smooth(np.hstack([centre, spin]), costs["cutoff_hz"]), 2, axis=1)
    turned = (np.cumsum(calm - spin, axis=0) - (calm - spin) / 2) * signals.STEP_S
    planned = np.hstack([aim, signals.rate(aim), turned, calm, np.zeros((len(draft), 4))])
    outside = np.zeros((len(draft), 6))
    if pushes is not None and pushes.any():
        torques = quat.cross(poses.centres(body) - centre[:, None], pushes)
        outside = np.concatenate([pushes, torques], axis=2).sum(1) / body.mass

    hips = [limb.upper for limb in body.limbs]
    legs = (
        poses.places[:, hips]
        - np.stack([path.place for path in paths], axis=1)
        + (aim - centre)[:, None]
    )
    rooms = np.where(draft.down, draft.rooms, np.inf)
    right = quat.unit(poses.places[:, hips[1]] - poses.places[:, hips[0]])
    gap = (paths[1].place - paths[0].place) * [1, 1, 0]
    passed = np.maximum(
        quat.norm(quat.across(gap, right)) - 0.1 * body.size, 0
    )  # feet may cross once clear
    inward = (
        np.maximum(quat.dot(right, gap) - costs["apart_m"] * body.size, 0.02)
        + costs["crossing"] * passed
    )
    support, nominal, unforeseen = _support(body, poses, paths, aim), planned, np.zeros_like(legs)
    grounds, owners = np.stack([path.ground for path in paths], axis=1), support.owners
    heights = poses.pads(body)[..., 2] - grounds[:, owners, 0]
    lowest = np.column_stack([heights[:, owners == foot].min(1) for foot in range(2)])
    first = None if start is None else start - nominal[0]
    for _ in range(int(costs["passes"])):
        plan = make_plan(
            support,
            _wrench(nominal) - outside,
            Reach(legs + unforeseen, rooms, right, inward),
            first,
            assist < np.inf,
            costs,
        )
        planned = nominal + plan.states
        rise = (planned[:, 2] - centre[:, 2])[:, None] * signals.ease(lowest / (0.2 * body.size))
        offsets = planned[:, FEET].reshape(-1, 2, 2)
        feet = np.dstack([offsets, rise + quat.dot(offsets, grounds[:, :2, 1:])])
        paths = tuple(
            replace(path, place=path.place + feet[:, i]) if i < 2 else path
            for i, path in enumerate(draft.paths)
        )
        state = planned[:, :12].copy()
        moved, state[:, TURN] = _follow_plan(
            body, poses, paths, planned[:, PLACE], planned[:, TURN]
        )
        lengths = quat.norm(
            moved.places[:, hips] - np.stack([path.place for path in paths], axis=1)
        )
        if (lengths - rooms).max() < costs["overreach_m"] * body.size:
            break
        # The plan only estimates where the hips go as the body shifts and turns; tell it the rest.
        unforeseen = (
            moved.places[:, hips]
            - poses.places[:, hips]
            - (aim - centre + HIP_SHIFT * plan.states[:, PLACE])[:, None]
        )
    support = _support(body, moved, paths, planned[:, PLACE])
    qpos = kinematics.to_qpos(body, moved)
    qvel, pads = kinematics.to_qvel(body, qpos), support.arms + planned[:, None, PLACE]
    pad_velocities = signals.rate(pads)
    ends = np.stack([path.place for path in draft.paths], axis=1)[:, owners]
    reference = Reference(
        qpos=qpos,
        qvel=qvel,
        qacc=signals.ahead(qvel),
        pads=np.concatenate([pads, pad_velocities, signals.ahead(pad_velocities)], axis=2),
        pull=np.array([paths[pad.limb].pull for pad in body.pads]).T,
        planted=support.planted,
        cones=support.cones,
        ground=grounds[:, owners, 0] + quat.dot((pads - ends)[..., :2], grounds[:, owners, 1:]),
        weights=plan.weights,
        state=state,
        wrench=_wrench(planned) - outside,
        gains=feedback_gains(support, plan.loads),
        places=moved.places - moved.places[:, :1],
        planned=planned,
        nudge=np.zeros_like(planned),
        assist=assist,
        strength=np.ones((len(draft), len(body.links))),
    )
    return Reference(*map(np.ascontiguousarray, reference))


def _wrench(state: np.ndarray) -> np.ndarray:
    return np.hstack(
        [signals.ahead(state[:, SPEED]) + GRAVITY * quat.UP, signals.ahead(state[:, SPIN])]
    )


def _support(body: Body, poses: Poses, paths: tuple[Path, ...], centre: np.ndarray) -> Support:
    """The pads of `poses`; planted ones are on their paths even where the limb falls short."""
    pads, planted = poses.pads(body), np.hstack([path.planted for path in paths])
    owners = np.array([pad.limb for pad in body.pads])
    missed = np.stack(
        [
            path.place - poses.places[:, limb.end]
            for limb, path in zip(body.limbs, paths, strict=True)
        ],
        axis=1,
    )
    pads += missed[:, owners] * planted[..., None]
    pivoting = np.stack([path.pivoting for path in paths], axis=1)[:, owners] & planted
    drift = signals.rate(pads[..., :2])
    slip = drift / np.maximum(quat.norm(drift), _SLIDING_M_PER_S)[..., None] * pivoting[..., None]
    cones = np.dstack([slip, np.stack([path.ground[:, 1:] for path in paths], axis=1)[:, owners]])
    return Support(
        pads - centre[:, None], np.ascontiguousarray(planted), np.ascontiguousarray(cones), owners
    )


def _follow_plan(
    body: Body, poses: Poses, paths: tuple[Path, ...], place: np.ndarray, turned: np.ndarray
) -> tuple[Poses, np.ndarray]:
    """Shift and turn the pelvis, with the limbs on their paths, to where the plan has the body.

    Also returns the part of the planned turn (T, 3) that is left over.
    """
    centres = poses.centres(body)
    centre, shares = body.masses @ centres / body.mass, body.masses / body.mass
    arms = centres - centre[:, None]
    inertias = np.array([link.inertia for link in body.links]) / body.mass
    second = (arms * shares[:, None]).swapaxes(1, 2) @ arms
    own = np.trace(second, axis1=1, axis2=2) + np.einsum("lii->", inertias) / 3
    compliance = np.linalg.inv(own[:, None, None] * np.eye(3) - second)
    shift, turn = np.zeros((2, len(centre), 3))
    missed_place, missed_turn = place - centre, turned
    for _ in range(3):
        shift += 1.15 * missed_place
        turn += 1.3 * np.einsum("tij,tj->ti", compliance, missed_turn)
        tilt = quat.exp(turn)
        root = centre + shift + quat.rotate(tilt, poses.places[:, 0] - centre)
        moved = reach(
            body, kinematics.assemble(body, root, quat.mul(tilt[:, None], poses.quats)), paths
        )
        gaps = moved.centres(body) - centres
        twists = quat.log(quat.mul(quat.inv(poses.quats), moved.quats))
        twists = quat.rotate(poses.quats, (twists.swapaxes(0, 1) @ inertias).swapaxes(0, 1))
        missed_place = place - centre - shares @ gaps
        missed_turn = turned - shares @ quat.cross(arms, gaps) - twists.sum(1)
    return moved, missed_turn
