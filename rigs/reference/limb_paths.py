"""Clean paths for hands and feet: flat and pinned while down, clear of the ground between."""

from dataclasses import dataclass, replace

import numpy as np

from ... import presets
from ..body import joints
from ..body.model import Body, Limb
from ..body.poses import Poses, toe_angles
from ..body.soles import HEEL, TIP, Sole
from ..math import quat, signals

_RIGHT = np.array([1.0, 0.0, 0.0])
_TOUCH_M, _SETTLED_M_PER_S = 0.004, 0.3
_STANCE_WEIGHT = 1e6  # weight of a planted frame against a free one, in smoothing


@dataclass(frozen=True)
class LimbPath:
    """The target for a limb's last link on each control step, in the world frame.

    Attributes:
        place: The ankle's or wrist's position in metres, shape (T, 3).
        turn: The foot's or hand's orientation, shape (T, 4).
        toe: The toes' hinge angle in radians, shape (T,).
        planted: Which of the limb's contact spheres are on the ground, shape (T, spheres).
        pivoting: Whether the limb is turning about one of them, shape (T,).
        pull: The IK weight, shape (T,): at 0 the limb keeps its own pose, and at 1 it follows
            this path.
        ground: The ground's height z under `place`, then ∂z/∂x and ∂z/∂y, shape (T, 3).
    """

    place: np.ndarray
    turn: np.ndarray
    toe: np.ndarray
    planted: np.ndarray
    pivoting: np.ndarray
    pull: np.ndarray
    ground: np.ndarray

    @classmethod
    def level(
        cls,
        place: np.ndarray,
        turn: np.ndarray,
        planted: np.ndarray,
        toe: np.ndarray | float = 0.0,
        pull: np.ndarray | float = 1.0,
    ) -> "LimbPath":
        """One over a level floor that never pivots. `planted` may be (T,), for a single sphere."""
        count = len(place)
        toe, pull, never = np.full(count, toe), np.full(count, pull), np.zeros(count, bool)
        return cls(place, turn, toe, planted.reshape(count, -1), never, pull, np.zeros((count, 3)))

    def arrays(self) -> tuple[np.ndarray, ...]:
        """The fields in order."""
        return self.place, self.turn, self.toe, self.planted, self.pivoting, self.pull, self.ground


def clean_paths(body: Body, poses: Poses, down: np.ndarray) -> list[LimbPath]:
    """A path for each limb, given when it is `down` (T, limbs)."""
    if len(body.legs) > 2:
        return [_paw_path(body, i, poses, down[:, i]) for i in range(len(body.legs))]
    on_heels = down[:, :2].any(1) & ~down[:, 2:].any(1)
    for foot, limb in enumerate(body.limbs[:2]):
        on_heels &= ~down[:, foot] | (_sole_angles(limb, poses)[1] < -0.05)
    # Nobody balances on the heels for long: that is capture error.
    for start, stop in signals.runs(on_heels):
        on_heels[start : stop if stop - start < 15 else min(start + 6, stop)] = False
    flatten = signals.envelope(on_heels.astype(float), 0.12)
    paths = [
        _exact_foot_path(body, i, poses, down[:, i])
        if body.margin < 1
        else _foot_path(body, body.limbs[i], poses, down[:, i], flatten)
        for i in range(2)
    ]
    paths += [_hand_path(body, i, poses, down[:, i]) for i in range(2, 2 + len(body.arms))]
    for i in range(len(paths), len(body.limbs)):  # resting contacts follow the source
        place, turn = poses.places[:, body.limbs[i].end], poses.quats[:, body.limbs[i].end]
        paths.append(LimbPath.level(place, turn, down[:, i], pull=0.0))
    return paths


def joined_to(source: np.ndarray, pinned: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Follow `pinned` while `down` (T,), and blend into `source` between; both are (T, K).

    The result is source + e. The correction e is pinned − source in stance, bridged across each
    swing, and low-passed at `join_hz` with weights that keep it all but fixed in stance.
    """
    bridged = signals.bridge(pinned - source, down)
    cutoff_hz = presets.load("tracking")["feet"]["join_hz"]
    return source + signals.smooth(bridged, cutoff_hz, np.where(down, _STANCE_WEIGHT, 1.0), order=2)


def turn_joined_to(source: np.ndarray, correction: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Likewise for orientations (T, 4), which a world `correction` (T, 3) turns while `down`."""
    return quat.mul(quat.exp(joined_to(0 * correction, correction, down)), source)


def _hand_path(body: Body, number: int, poses: Poses, down: np.ndarray) -> LimbPath:
    """While down, the hand is still: flat, or on its fingers if the wrist is too high for that."""
    end = body.limbs[number].end
    place, turn = poses.places[:, end], poses.quats[:, end]
    palm, tip = (sphere for sphere in body.spheres if sphere.limb == number)
    planted, pull = np.column_stack([down, down]), np.zeros(len(down))
    if down.any():
        pinned, correction, length = place.copy(), np.zeros_like(place), quat.norm(tip.centre)
        for start, stop in signals.runs(down):
            still, wrist = quat.mean(turn[start:stop]), np.median(place[start:stop], axis=0)
            slope = min((wrist[2] - tip.radius) / length, 0.95)
            slope *= slope > 0.35
            fingers = quat.rotate(still, tip.centre)
            aim = quat.unit(quat.across(fingers, quat.UP)) * np.sqrt(1 - slope**2) - slope * quat.UP
            still = quat.mul(quat.between(fingers, aim), still)
            pinned[start:stop] = (*wrist[:2], tip.radius + slope * length)
            planted[start:stop, 0] = slope == 0
            correction[start:stop] = quat.difference(still, turn[start:stop])
        arm = quat.norm(poses.places[:, body.limbs[number].upper] - pinned)
        down = _within_reach(down, arm < body.span(body.limbs[number]) + 0.02 * body.size, 30)
        planted &= down[:, None]
        place = joined_to(place, pinned, down)
        turn = turn_joined_to(turn, correction, down)
        lows = (quat.rotate(turn, sphere.centre)[:, 2] - sphere.radius for sphere in (palm, tip))
        place[:, 2] = np.maximum(place[:, 2], -np.minimum(*lows))
        pull = signals.envelope(down.astype(float), 0.2)
    return LimbPath.level(place, turn, planted, pull=pull)


def _paw_path(body: Body, number: int, poses: Poses, down: np.ndarray) -> LimbPath:
    """While down, the paw stays on one spot; it turns as it does in the source."""
    end, sphere = body.limbs[number].end, poses.spheres(body)[:, number]
    pinned = sphere * [1, 1, 0]
    for start, stop in signals.runs(down):
        pinned[start:stop] = pinned[start:stop].mean(0)
    moved = joined_to(sphere, pinned, down)
    path = LimbPath.level(poses.places[:, end] + moved - sphere, poses.quats[:, end], down)
    return _lift_clear(path, moved[:, 2], body.size)


def _sole_angles(limb: Limb, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """The sole's yaw (T,) and pitch (T,) in radians. The pitch is positive with the heel up."""
    assert limb.sole is not None
    axes = quat.to_matrix(quat.mul(poses.quats[:, limb.end], limb.sole.frame))
    axes = axes.transpose(1, 2, 0).copy()  # so that NumPy always rounds them alike
    return np.unwrap(np.arctan2(axes[1, 0], axes[0, 0])), np.arctan2(-axes[2, 1], axes[2, 2])


def _foot_path(
    body: Body, limb: Limb, poses: Poses, down: np.ndarray, flatten: np.ndarray
) -> LimbPath:
    """While down, the foot rolls on its heel, lies flat or rises on its toes; it never skates.

    The source's low-passed pitch θ gets a soft dead zone, so that a nearly flat foot lies flat:
    θ ← θ (1 − exp(−(max(|θ| − flat_deg, 0) / roll_deg)²)), with `[feet]` of tracking.toml.
    Before that, `flatten` (T,), from 0 to 1, takes away that share of any toes-up pitch.
    """
    sole, rules = limb.sole, presets.load("tracking")["feet"]
    assert sole is not None
    ankle, foot = poses.places[:, limb.end], poses.quats[:, limb.end]
    yaw, raw_pitch = _sole_angles(limb, poses)
    pitch = signals.smooth(np.clip(raw_pitch, -0.8, 1.4), 8)
    pitch -= flatten * np.minimum(pitch, 0)
    beyond = np.maximum(np.degrees(np.abs(pitch)) - rules["flat_deg"], 0)
    pitch = pitch * (1 - np.exp(-((beyond / rules["roll_deg"]) ** 2)))
    footprints = ankle - _ankle_offset(sole, yaw, raw_pitch, pitch > 0)
    pivoting = np.zeros_like(down)
    for start, stop in signals.runs(down):
        span = slice(start, stop)
        footprints[span], yaw[span] = _pin(
            footprints[span], yaw[span], pitch[span], sole.spheres, rules["pivot_deg"]
        )
        pivoting[span] = np.diff(yaw[span], append=yaw[stop - 1]) != 0
    footprints[:, 2] = sole.depth

    hip, room = poses.places[:, limb.upper], max_length(body, limb, poses)
    pitch = pitch + _heel_lift(sole, hip - footprints, yaw, pitch, np.where(down, room, np.inf))
    pinned = footprints + _ankle_offset(sole, yaw, pitch, pitch > 0)
    down = _within_reach(down, quat.norm(hip - pinned) - room < rules["overreach_m"] * body.size, 6)
    flat = quat.mul(quat.about(quat.UP, yaw), quat.about(_RIGHT, -pitch))
    correction = quat.difference(quat.mul(flat, quat.inv(sole.frame)), foot)
    toe = np.clip(signals.smooth(toe_angles(body, poses, limb)[:, None], 4), -0.2, 1.0)
    toe = joined_to(toe, np.maximum(pitch, 0)[:, None], down)[:, 0]
    heel_down, toes_down = pitch < 0.01, pitch > -0.01
    pairs = np.stack([heel_down, toes_down, toes_down], axis=1)  # HEEL, BALL, TIP
    planted = np.repeat(pairs, 2, axis=1) & down[:, None]
    place, turn = joined_to(ankle, pinned, down), turn_joined_to(foot, correction, down)
    path = replace(LimbPath.level(place, turn, planted, toe), pivoting=pivoting)
    return clear_of_floor(body, limb, path)


def _exact_foot_path(body: Body, number: int, poses: Poses, down: np.ndarray) -> LimbPath:
    """The foot turns as it does in the source, and is only shifted so that it does not slip."""
    limb = body.limbs[number]
    ankle, foot = poses.places[:, limb.end], poses.quats[:, limb.end]
    spheres = poses.spheres(body)[:, body.owners == number]
    heights = spheres[..., 2].reshape(len(down), -1, 2).mean(2).repeat(2, 1)
    above = (heights - heights.min(1, keepdims=True)) / (_TOUCH_M * body.size)
    shares = np.exp(-(above**2))
    slip = (shares[..., None] * signals.rate(spheres)).sum(1) / shares.sum(1, keepdims=True)
    shift = np.zeros_like(ankle)
    down = _within_reach(down, quat.norm(slip[:, :2]) < _SETTLED_M_PER_S * body.size**0.5, 4)
    for start, stop in signals.runs(down):
        slid = np.cumsum(slip[start:stop], axis=0) * signals.STEP_S
        shift[start:stop] = slid.mean(0) - slid
    shift[:, 2] = -heights.min(1)
    planted, place = (above < 1) & down[:, None], joined_to(ankle, ankle + shift, down)
    path = LimbPath.level(place, foot, planted, toe_angles(body, poses, limb))
    return clear_of_floor(body, limb, path)


def max_length(body: Body, limb: Limb, poses: Poses) -> np.ndarray:
    """The limb's greatest length (T,) under load, in metres.

    It is the length in `poses`, clipped to between `stretch` and `Body.stretch` times `Body.span`.
    """
    length = quat.norm(poses.places[:, limb.upper] - poses.places[:, limb.end])
    longest = body.span(limb)
    least = 1 - (1 - presets.load("tracking")["feet"]["stretch"]) * body.margin
    return np.clip(length, least * longest, body.stretch * longest)


def _ankle_offset(
    sole: Sole, yaw: np.ndarray, pitch: np.ndarray, on_toes: np.ndarray
) -> np.ndarray:
    """The ankle's world offset (T, 3) from its footprint, where it is when the foot lies flat.

    It is R_z(yaw)·(p − R_x(−pitch)·p), with p the ball where `on_toes`, and otherwise the heel.
    """
    pivot = np.where(on_toes[..., None], sole.ball, sole.spheres[HEEL] * [0, 1, 1])
    rolled = quat.rotate(quat.about(_RIGHT, -pitch), pivot)
    return quat.rotate(quat.about(quat.UP, yaw), pivot - rolled)


def on_ball(limb: Limb, path: LimbPath, pitch: np.ndarray) -> LimbPath:
    """A foot's path, with its heel raised by a further `pitch` (T,) in radians."""
    assert limb.sole is not None
    sole = quat.mul(path.turn, limb.sole.frame)
    roll, ball = quat.about(quat.rotate(sole, _RIGHT), -pitch), quat.rotate(sole, limb.sole.ball)
    place = path.place + ball - quat.rotate(roll, ball)
    return replace(path, place=place, turn=quat.mul(roll, path.turn), toe=path.toe + pitch)


def _heel_lift(
    sole: Sole, hip: np.ndarray, yaw: np.ndarray, pitch: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """The extra pitch (T,), in radians, that keeps a trailing leg's length within `room` (T,).

    It is one secant step on the length as a function of the pitch, of at most 0.3 rad. `hip`
    (T, 3) is measured from the footprint.
    """
    lift = np.zeros(len(pitch))
    length = quat.norm(hip - _ankle_offset(sole, yaw, pitch, pitch > 0))
    ahead = quat.unrotate(quat.about(quat.UP, yaw), hip)[:, 1]
    rows = (length > room) & (pitch >= 0)
    perturbed = pitch[rows] + 0.2
    lifted = _ankle_offset(sole, yaw[rows], perturbed, perturbed > 0)
    gain = (length[rows] - quat.norm(hip[rows] - lifted)) / 0.2
    lift[rows] = np.minimum((length - room)[rows] / np.maximum(gain, 0.05), 0.3)
    lift *= np.maximum(signals.ease(ahead / sole.ball[1] - 1), signals.ease(pitch / 0.2))
    return signals.envelope(lift, 0.06) * (pitch >= 0)


def _within_reach(down: np.ndarray, reachable: np.ndarray, steps: int) -> np.ndarray:
    """`down`, less up to `steps` at either end of a stance that the limb cannot reach."""
    down = down.copy()
    for start, stop in signals.runs(down):
        most = min(steps, (stop - start) // 4)
        if start:
            down[start : start + most] = np.maximum.accumulate(reachable[start : start + most])
        if stop < len(down):
            last = slice(stop - most, stop)
            down[last] = np.maximum.accumulate(reachable[last][::-1])[::-1]
    return down


def _pin(
    footprints: np.ndarray,
    yaw: np.ndarray,
    pitch: np.ndarray,
    spheres: np.ndarray,
    pivot_deg: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Hold one stance's footprint still, except in real pivots about one contact sphere.

    A pivot is a turn in one direction, faster than 0.3 rad/s, through at least `pivot_deg`. Its
    centre is the heel or ball sphere that moves least and is least often lifted. The result is
    aligned with the source by a mean that favours mid-stance and a flat foot.

    Args:
        footprints: Where the ankle would be with the foot flat, in metres, shape (N, 3).
        yaw: The sole's heading in radians, shape (N,).
        pitch: Its pitch in radians, shape (N,).
        spheres: As `Sole.spheres`.
        pivot_deg: The least turn that counts as a pivot.

    Returns:
        The new footprints and yaw.
    """
    steps = np.diff(signals.smooth(yaw, 5), prepend=yaw[0])
    steps[0] = 0
    turning = np.zeros(len(yaw))
    moves = np.zeros_like(footprints)
    speed = np.abs(steps) / signals.STEP_S
    for sign in (1, -1):
        for start, stop in signals.runs(sign * steps > 0.3 * signals.STEP_S):
            span = slice(start, stop)
            if abs(steps[span].sum()) < np.radians(pivot_deg):
                continue
            turning[span] = steps[span] * signals.ease(speed[span] / 0.3 - 1)
            offsets = quat.rotate(quat.about(quat.UP, yaw[span])[:, None], spheres)
            deviation = (footprints[span, None] + offsets)[..., :2].std(0).sum(1)
            heel_up, toes_up = (pitch[span] > 0.01).mean(), (pitch[span] < -0.01).mean()
            lifted = np.repeat([heel_up, toes_up, toes_up], 2)
            pivot = spheres[(deviation + lifted)[:TIP].argmin()]
            moves[span] = -turning[span, None] * quat.cross(quat.UP, pivot)
    weights = np.exp(-4 * np.abs(pitch)) * np.hanning(len(yaw) + 2)[1:-1] ** 0.5
    heading = np.cumsum(turning)
    heading += np.average(yaw - heading, weights=weights)
    travel = np.cumsum(quat.rotate(quat.about(quat.UP, heading - turning / 2), moves), axis=0)
    return travel + np.average(footprints - travel, axis=0, weights=weights), heading


def clear_of_floor(body: Body, limb: Limb, path: LimbPath) -> LimbPath:
    """A foot's path, raised wherever a swing would scuff the ground."""
    toe = body.links[limb.toe]
    bend = joints.to_rotation(toe.joint, path.toe[:, None])
    up = quat.unrotate(path.turn, quat.UP)
    ups = {limb.end: (up, 0.0), limb.toe: (quat.unrotate(bend, up), up @ toe.offset)}
    heights = [
        ups[p.link][0] @ p.centre + ups[p.link][1] - p.radius
        for p in body.spheres
        if body.limbs[p.limb] is limb
    ]
    lowest = path.place[:, 2] + np.min(heights, axis=0)
    return _lift_clear(path, lowest, body.size * body.margin**0.5)


def _lift_clear(path: LimbPath, lowest: np.ndarray, scale: float) -> LimbPath:
    """The path, raised in swing so that its `lowest` (T,) point clears the floor.

    The clearance is scale · (clearance_m + fast_clearance_m · ease(v / 2)) at a horizontal speed
    of v m/s. It fades to zero at lift-off and landing.
    """
    rules, speed = presets.load("tracking")["feet"], quat.norm(signals.rate(path.place[:, :2]))
    clearance = scale * (rules["clearance_m"] + rules["fast_clearance_m"] * signals.ease(speed / 2))
    place = path.place.copy()
    for start, stop in signals.runs(~path.planted.any(1)):
        rows = slice(start, stop)
        rising, lifting = (signals.from_ends(start, stop, len(place), s) for s in (0.035, 0.045))
        deficit = np.maximum(clearance[rows] * rising - lowest[rows], 0)
        place[rows, 2] += np.maximum(signals.envelope(deficit, 0.06) * lifting, deficit)
    return replace(path, place=place)
