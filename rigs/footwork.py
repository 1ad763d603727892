"""Clean paths for hands and feet: flat and pinned while down, clear of the ground between."""

from dataclasses import dataclass, replace

import numpy as np

from .. import presets
from . import joints, quat, signals
from .body import Body, Limb
from .poses import Poses
from .soles import Sole

_RIGHT = np.array([1.0, 0.0, 0.0])
_HELD = 1e6  # weight of a planted frame against a free one, in smoothing


@dataclass(frozen=True)
class Path:
    """Where a limb's last link should be.

    Attributes:
        place: (T, 3) of the ankle or wrist.
        turn: (T, 4) the foot's or hand's orientation.
        toe: (T,) the toes' angle, radians.
        planted: (T, pads) which of the limb's pads are on the ground.
        pivoting: (T,) whether the limb is turning about one of them.
        pull: (T,) from 0, where the limb keeps its own pose, to 1, where it follows this path.
        ground: (T, 3) the ground's height under `place`, and its gradient.
    """

    place: np.ndarray
    turn: np.ndarray
    toe: np.ndarray
    planted: np.ndarray
    pivoting: np.ndarray
    pull: np.ndarray
    ground: np.ndarray

    def arrays(self) -> tuple[np.ndarray, ...]:
        """The fields in order."""
        return self.place, self.turn, self.toe, self.planted, self.pivoting, self.pull, self.ground


def clean_paths(body: Body, poses: Poses, down: np.ndarray) -> list[Path]:
    """A path for each limb, given when it is `down` (T, limbs)."""
    if len(body.legs) > 2:
        return [_paw_path(body, i, poses, down[:, i]) for i in range(len(body.legs))]
    on_heels = down[:, :2].any(1) & ~down[:, 2:].any(1)
    for foot, limb in enumerate(body.limbs[:2]):
        on_heels &= ~down[:, foot] | (_sole_angles(limb, poses)[1] < -0.05)
    for start, stop in signals.runs(
        on_heels
    ):  # nobody balances on heels for long: that is capture error
        on_heels[start : stop if stop - start < 15 else min(start + 6, stop)] = False
    flatten = signals.envelope(on_heels.astype(float), 0.12)
    paths = [
        _foot_path(body, limb, poses, down[:, i], flatten) for i, limb in enumerate(body.limbs[:2])
    ]
    paths += [_hand_path(body, i, poses, down[:, i]) for i in range(2, 2 + len(body.arms))]
    for i in range(len(paths), len(body.limbs)):  # a rest stays where the motion puts it
        link, never = body.limbs[i].end, np.zeros(len(down))
        paths.append(
            Path(
                poses.places[:, link],
                poses.quats[:, link],
                never,
                down[:, i, None],
                never > 0,
                never,
                np.zeros((len(down), 3)),
            )
        )
    return paths


def _join(source: np.ndarray, pinned: np.ndarray, down: np.ndarray) -> np.ndarray:
    """`pinned` while down, and `source` between, corrected so that the two meet smoothly."""
    bridged = signals.bridge(pinned - source, down)
    cutoff_hz = presets.load("tracking")["feet"]["join_hz"]
    return source + signals.smooth(bridged, cutoff_hz, np.where(down, _HELD, 1.0), order=2)


def _hand_path(body: Body, number: int, poses: Poses, down: np.ndarray) -> Path:
    """While down, the hand is still: flat, or on its fingers if the wrist is too high for that."""
    end = body.limbs[number].end
    place, turn = poses.places[:, end], poses.quats[:, end]
    palm, tip = (pad for pad in body.pads if pad.limb == number)
    planted, pull = np.column_stack([down, down]), np.zeros(len(down))
    if down.any():
        pinned, fix, length = place.copy(), np.zeros_like(place), quat.norm(tip.centre)
        for start, stop in signals.runs(down):
            still, wrist = quat.mean(turn[start:stop]), np.median(place[start:stop], axis=0)
            slope = min((wrist[2] - tip.radius) / length, 0.95)
            slope *= slope > 0.35
            fingers = quat.rotate(still, tip.centre)
            aim = quat.unit(quat.across(fingers, quat.UP)) * np.sqrt(1 - slope**2) - slope * quat.UP
            still = quat.mul(quat.between(fingers, aim), still)
            pinned[start:stop] = (*wrist[:2], tip.radius + slope * length)
            planted[start:stop, 0] = slope == 0
            fix[start:stop] = quat.log(quat.mul(still, quat.inv(turn[start:stop])))
        arm = quat.norm(poses.places[:, body.limbs[number].upper] - pinned)
        down = _within_reach(down, arm < body.span(body.limbs[number]) + 0.02 * body.size, 30)
        planted &= down[:, None]
        place = _join(place, pinned, down)
        turn = quat.mul(quat.exp(_join(0 * fix, fix, down)), turn)
        lowest = np.minimum(
            *(quat.rotate(turn, pad.centre)[:, 2] - pad.radius for pad in (palm, tip))
        )
        place[:, 2] = np.maximum(place[:, 2], -lowest)
        pull = signals.envelope(down.astype(float), 0.2)
    return Path(place, turn, np.zeros(len(down)), planted, np.zeros_like(down), pull, 0 * place)


def _paw_path(body: Body, number: int, poses: Poses, down: np.ndarray) -> Path:
    """While down, the paw stays on one spot; it turns as it does in the source."""
    end, pad = body.limbs[number].end, poses.pads(body)[:, number]
    pinned = pad * [1, 1, 0]
    for start, stop in signals.runs(down):
        pinned[start:stop] = pinned[start:stop].mean(0)
    moved, never = _join(pad, pinned, down), np.zeros(len(down))
    place = poses.places[:, end] + moved - pad
    path = Path(place, poses.quats[:, end], never, down[:, None], never > 0, never + 1, 0 * pad)
    return _lift_clear(path, moved[:, 2], body.size)


def _sole_angles(limb: Limb, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """The foot's heading, and its pitch, which is positive with the heel up."""
    assert limb.sole is not None
    axes = quat.to_matrix(quat.mul(poses.quats[:, limb.end], limb.sole.frame))
    return np.unwrap(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])), np.arctan2(
        -axes[:, 2, 1], axes[:, 2, 2]
    )


def _foot_path(body: Body, limb: Limb, poses: Poses, down: np.ndarray, flatten: np.ndarray) -> Path:
    """While down, the foot rolls on its heel, lies flat or rises on its toes; it never skates."""
    sole, rules = limb.sole, presets.load("tracking")["feet"]
    assert sole is not None
    ankle, foot = poses.places[:, limb.end], poses.quats[:, limb.end]
    yaw, raw_pitch = _sole_angles(limb, poses)
    pitch = signals.smooth(np.clip(raw_pitch, -0.8, 1.4), 8)
    pitch -= flatten * np.minimum(pitch, 0)
    beyond = np.maximum(np.degrees(np.abs(pitch)) - rules["flat_deg"], 0)
    pitch = pitch * (1 - np.exp(-((beyond / rules["roll_deg"]) ** 2)))
    prints = ankle - _ankle_over_print(sole, yaw, raw_pitch, pitch > 0)
    pivoting = np.zeros_like(down)
    for start, stop in signals.runs(down):
        span = slice(start, stop)
        prints[span], yaw[span] = _pin(
            prints[span], yaw[span], pitch[span], sole.pads, rules["pivot_deg"]
        )
        pivoting[span] = np.diff(yaw[span], append=yaw[stop - 1]) != 0
    prints[:, 2] = sole.depth

    hip, room = poses.places[:, limb.upper], leg_room(body, limb, poses)
    pitch = pitch + _heel_lift(sole, hip - prints, yaw, pitch, np.where(down, room, np.inf))
    pinned = prints + _ankle_over_print(sole, yaw, pitch, pitch > 0)
    down = _within_reach(down, quat.norm(hip - pinned) - room < rules["overreach_m"] * body.size, 6)
    flat = quat.mul(
        quat.mul(quat.about(quat.UP, yaw), quat.about(_RIGHT, -pitch)), quat.inv(sole.frame)
    )
    fix = quat.log(quat.mul(flat, quat.inv(foot)))
    toe = joints.to_coordinates(
        body.links[limb.toe].joint, quat.mul(quat.inv(foot), poses.quats[:, limb.toe])
    )
    planted = (
        np.repeat(np.stack([pitch < 0.01, pitch > -0.01, pitch > -0.01], axis=1), 2, axis=1)
        & down[:, None]
    )
    path = Path(
        _join(ankle, pinned, down),
        quat.mul(quat.exp(_join(0 * fix, fix, down)), foot),
        _join(np.clip(signals.smooth(toe, 4), -0.2, 1.0), np.maximum(pitch, 0)[:, None], down)[
            :, 0
        ],
        planted,
        pivoting,
        np.ones(len(down)),
        np.zeros_like(ankle),
    )
    return clear_of_floor(body, limb, path)


def leg_room(body: Body, limb: Limb, poses: Poses) -> np.ndarray:
    """(T,) how long a limb may get under load: as long as in `poses`, or else short of straight."""
    length = quat.norm(poses.places[:, limb.upper] - poses.places[:, limb.end])
    longest = body.span(limb)
    return np.clip(length, presets.load("tracking")["feet"]["stretch"] * longest, 0.997 * longest)


def _ankle_over_print(
    sole: Sole, yaw: np.ndarray, pitch: np.ndarray, on_toes: np.ndarray
) -> np.ndarray:
    """The ankle's offset from where it is when the foot lies flat."""
    pivot = np.where(on_toes[..., None], sole.ball, sole.pads[0] * [0, 1, 1])
    return quat.rotate(
        quat.about(quat.UP, yaw), pivot - quat.rotate(quat.about(_RIGHT, -pitch), pivot)
    )


def _heel_lift(
    sole: Sole, hip: np.ndarray, yaw: np.ndarray, pitch: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """The extra pitch that keeps a trailing leg within `room`; `hip` is from the footprint."""
    lift = np.zeros(len(pitch))
    length = quat.norm(hip - _ankle_over_print(sole, yaw, pitch, pitch > 0))
    ahead = quat.unrotate(quat.about(quat.UP, yaw), hip)[:, 1]
    rows = (length > room) & (pitch >= 0)
    nudged = pitch[rows] + 0.2
    gain = (
        length[rows] - quat.norm(hip[rows] - _ankle_over_print(sole, yaw[rows], nudged, nudged > 0))
    ) / 0.2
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
            down[stop - most : stop] = np.maximum.accumulate(reachable[stop - most : stop][::-1])[
                ::-1
            ]
    return down


def _pin(
    prints: np.ndarray, yaw: np.ndarray, pitch: np.ndarray, pads: np.ndarray, pivot_deg: float
) -> tuple[np.ndarray, np.ndarray]:
    """One stance's footprint (N, 3) and heading (N,): still, but for real pivots about one pad."""
    steps = np.diff(signals.smooth(yaw, 5), prepend=yaw[0])
    steps[0] = 0
    turning = np.zeros(len(yaw))
    moves = np.zeros_like(prints)
    speed = np.abs(steps) / signals.STEP_S
    for sign in (1, -1):
        for start, stop in signals.runs(sign * steps > 0.3 * signals.STEP_S):
            span = slice(start, stop)
            if abs(steps[span].sum()) < np.radians(pivot_deg):
                continue
            turning[span] = steps[span] * signals.ease(speed[span] / 0.3 - 1)
            arms = quat.rotate(quat.about(quat.UP, yaw[span])[:, None], pads)
            wander = (prints[span, None] + arms)[..., :2].std(0).sum(1)
            lifted = np.repeat(
                [(pitch[span] > 0.01).mean(), *[(pitch[span] < -0.01).mean()] * 2], 2
            )
            moves[span] = -turning[span, None] * quat.cross(
                quat.UP, pads[(wander + lifted)[:4].argmin()]
            )
    weights = np.exp(-4 * np.abs(pitch)) * np.hanning(len(yaw) + 2)[1:-1] ** 0.5
    heading = np.cumsum(turning)
    heading += np.average(yaw - heading, weights=weights)
    travel = np.cumsum(quat.rotate(quat.about(quat.UP, heading - turning / 2), moves), axis=0)
    return travel + np.average(prints - travel, axis=0, weights=weights), heading


def clear_of_floor(body: Body, limb: Limb, path: Path) -> Path:
    """A foot's path, raised wherever a swing would scuff the ground."""
    toe = body.links[limb.toe]
    bend = joints.to_rotation(toe.joint, path.toe[:, None])
    up = quat.unrotate(path.turn, quat.UP)
    ups = {limb.end: (up, 0.0), limb.toe: (quat.unrotate(bend, up), up @ toe.offset)}
    heights = [
        ups[p.link][0] @ p.centre + ups[p.link][1] - p.radius
        for p in body.pads
        if body.limbs[p.limb] is limb
    ]
    return _lift_clear(path, path.place[:, 2] + np.min(heights, axis=0), body.size)


def _lift_clear(path: Path, lowest: np.ndarray, size: float) -> Path:
    """The path, raised wherever a swing would scuff the ground with its `lowest` point."""
    rules, speed = presets.load("tracking")["feet"], quat.norm(signals.rate(path.place[:, :2]))
    clearance = size * (rules["clearance_m"] + rules["fast_clearance_m"] * signals.ease(speed / 2))
    place = path.place.copy()
    for start, stop in signals.runs(~path.planted.any(1)):
        rows = slice(start, stop)
        rising, lifting = (signals.from_ends(start, stop, len(place), s) for s in (0.035, 0.045))
        short = np.maximum(clearance[rows] * rising - lowest[rows], 0)
        place[rows, 2] += np.maximum(signals.envelope(short, 0.06) * lifting, short)
    return replace(path, place=place)
