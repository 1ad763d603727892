"""Repair a motion into one that the body can perform, with the feedback gains to hold it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import presets
from ...rigs import poses as kinematics
from ...rigs import quat, signals
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY, find_contacts
from ...rigs.footwork import Path, clean_paths, leg_room
from ...rigs.poses import Poses
from ...rigs.reach import reach
from .centroidal import FEET, PLACE, SPEED, SPIN, TURN, Support, feedback_gains
from .plan import make_plan

_SLIDING_M_PER_S = 0.03


class Reference(NamedTuple):
    """What the controller follows, one row per control step.

    Attributes:
        qpos, qvel, qacc: The joints' motion, laid out as MuJoCo's.
        pads: (T, P, 9) position, velocity and acceleration of each pad's lowest point.
        pull: (T, P) from 0 to 1, how firmly each pad is steered while in the air.
        planted, slip: As in `Support`.
        weights: (T, P, 4) the planned weights of the friction cones' edges, m/s².
        state: (T, 12) the planned centre of mass, velocity, turn and angular momentum.
        wrench: (T, 6) the planned force and torque from the ground, per kilogram.
        gains: (T, 10, 16) of the centroidal model's feedback.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    pads: np.ndarray
    pull: np.ndarray
    planted: np.ndarray
    slip: np.ndarray
    weights: np.ndarray
    state: np.ndarray
    wrench: np.ndarray
    gains: np.ndarray


def pin_feet(body: Body, source: Poses) -> tuple[Poses, list[Path]]:
    """The source on a level floor, with its feet flat and pinned; and its limbs' paths."""
    down, floor = find_contacts(body, source)
    level = Poses(source.places - floor[:, None, None] * quat.UP, source.quats)
    return level, clean_paths(body, level, down)


def make_reference(body: Body, poses: Poses, paths: list[Path]) -> Reference:
    """Plan a motion that the contacts can produce, and move the body onto that plan."""
    rooms = np.stack([leg_room(body, limb, poses) for limb in body.limbs], axis=1)
    poses = reach(body, poses, paths)
    centre, spin = kinematics.momentum(body, poses)
    aim, calm = (signals.smooth(x, presets.load("tracking")["plan"]["cutoff_hz"]) for x in (centre, spin))
    turned = (np.cumsum(calm - spin, axis=0) - (calm - spin) / 2) * signals.STEP_S
    state = np.concatenate([aim, signals.rate(aim), turned, calm], axis=1)
    legs = poses.places[:, [limb.upper for limb in body.limbs]] - np.stack([path.place for path in paths], axis=1)
    rooms[~np.stack([path.planted.any(1) for path in paths], axis=1)] = np.inf
    plan = make_plan(_support(body, poses, paths, aim, True), _wrench(state), legs + (aim - centre)[:, None], rooms)
    state += plan.states[:, :12]
    feet = np.pad(plan.states[:, FEET].reshape(-1, 2, 2), ((0, 0), (0, 0), (0, 1)))
    lowest = poses.pads(body)[:, :12, 2].reshape(-1, 2, 6).min(2)
    feet[..., 2] = (state[:, 2] - centre[:, 2])[:, None] * signals.ease(lowest / (0.2 * body.size))
    paths = [replace(path, place=path.place + feet[:, i]) if i < 2 else path for i, path in enumerate(paths)]
    moved, state[:, TURN] = _follow_plan(body, poses, paths, state[:, PLACE], state[:, TURN])
    support = _support(body, moved, paths, state[:, PLACE])
    qpos = kinematics.to_qpos(body, moved)
    qvel, pads = kinematics.to_qvel(body, qpos), support.arms + state[:, None, PLACE]
    pad_velocities = signals.rate(pads)
    return Reference(
        qpos,
        qvel,
        signals.ahead(qvel),
        np.concatenate([pads, pad_velocities, signals.ahead(pad_velocities)], axis=2),
        np.ascontiguousarray(np.array([paths[pad.limb].pull for pad in body.pads]).T),
        support.planted,
        support.slip,
        plan.weights,
        state,
        _wrench(state),
        feedback_gains(support, plan.loads),
    )


def _wrench(state: np.ndarray) -> np.ndarray:
    return np.concatenate([signals.ahead(state[:, SPEED]) + GRAVITY * quat.UP, signals.ahead(state[:, SPIN])], axis=1)


def _support(body: Body, poses: Poses, paths: list[Path], centre: np.ndarray, ideal: bool = False) -> Support:
    pads, planted = poses.pads(body), np.concatenate([path.planted for path in paths], axis=1)
    owners = np.array([pad.limb for pad in body.pads])
    missed = [path.pull[:, None] * (path.place - poses.places[:, limb.end]) for limb, path in zip(body.limbs, paths, strict=True)]
    pads += np.stack(missed, axis=1)[:, owners] * (1 if ideal else planted[..., None])
    pivoting = np.stack([path.pivoting for path in paths], axis=1)[:, owners] & planted
    drift = signals.rate(pads[..., :2])
    slip = drift / np.maximum(quat.norm(drift), _SLIDING_M_PER_S)[..., None] * pivoting[..., None]
    return Support(pads - centre[:, None], planted, slip, owners)


def _follow_plan(body: Body, poses: Poses, paths: list[Path], place: np.ndarray, turned: np.ndarray) -> tuple[Poses, np.ndarray]:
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
        moved = reach(body, kinematics.assemble(body, root, quat.mul(tilt[:, None], poses.quats)), paths)
        gaps = moved.centres(body) - centres
        twists = quat.log(quat.mul(quat.inv(poses.quats), moved.quats))
        twists = quat.rotate(poses.quats, (twists.swapaxes(0, 1) @ inertias).swapaxes(0, 1))
        missed_place = place - centre - shares @ gaps
        missed_turn = turned - shares @ quat.cross(arms, gaps) - twists.sum(1)
    return moved, missed_turn
