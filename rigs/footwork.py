"""Clean paths for hands and feet: flat and pinned while down, clear of the ground between."""

from dataclasses import dataclass, replace

import numpy as np

from .. import presets
from . import joints, quat, signals
from .body import Body, Limb
from .poses import Poses

_RIGHT = np.array([1.0, 0.0, 0.0])
_HELD = 1e5  # weight of a planted frame against a free one, in smoothing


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
    """

    place: np.ndarray
    turn: np.ndarray
    toe: np.ndarray
    planted: np.ndarray
    pivoting: np.ndarray
    pull: np.ndarray


def clean_paths(body: Body, poses: Poses, down: np.ndarray) -> list[Path]:
    """A path for each limb, given when it is `down` (T, limbs)."""
    return [
        _foot_path(body, limb, poses, down[:, i]) if limb.sole else _hand_path(body, i, poses, down[:, i])
        for i, limb in enumerate(body.limbs)
    ]


def _join(source: np.ndarray, pinned: np.ndarray, down: np.ndarray) -> np.ndarray:
    """`pinned` while down, and `source` between, corrected so that the two meet smoothly."""
    joined = source + signals.bridge(pinned - source, down)
    return signals.smooth(joined, 12, np.where(down, _HELD, 1.0), order=2)


def _hand_path(body: Body, number: int, poses: Poses, down: np.ndarray) -> Path:
    end = body.limbs[number].end
    place, turn = poses.places[:, end], poses.quats[:, end]
    pull = np.zeros(len(down))
    if down.any():
        pad = next(pad for pad in body.pads if pad.limb == number)
        centre = poses.points(end, pad.centre)
        pinned = centre.copy()
        for start, stop in signals.runs(down):
            pinned[start:stop] = *np.median(centre[start:stop, :2], axis=0), pad.radius
        joined = _join(centre, pinned, down)
        joined[:, 2] = np.maximum(joined[:, 2], pad.radius)
        place, pull = place + joined - centre, signals.envelope(down.astype(float), 0.2)
    return Path(place, turn, np.zeros(len(down)), down[:, None], np.zeros_like(down), pull)


def _foot_path(body: Body, limb: Limb, poses: Poses, down: np.ndarray) -> Path:
    """While down, the foot rolls about its heel, lies flat or rises on its toes; it never skates."""
    sole, rules = limb.sole, presets.load("tracking")["feet"]
    assert sole is not None
    ankle, foot = poses.places[:, limb.end], poses.quats[:, limb.end]
    axes = quat.to_matrix(quat.mul(foot, sole.frame))
    yaw = np.unwrap(np.arctan2(axes[:, 1, 0], axes[:, 0, 0]))
    raw_pitch = np.arctan2(-axes[:, 2, 1], axes[:, 2, 2])  # positive with the heel up
    pitch = signals.smooth(np.clip(raw_pitch, -0.8, 1.4), 8)
    pitch = pitch * signals.ease(np.abs(pitch) / np.radians(rules["flat_deg"]) - 1)
    pivot = np.where(pitch[:, None] > 0, sole.ball, sole.pads[0] * [0, 1, 1])

    def above_print(yaw: np.ndarray, pitch: np.ndarray) -> np.ndarray:
        return quat.rotate(quat.about(quat.UP, yaw), pivot - quat.rotate(quat.about(_RIGHT, -pitch), pivot))

    prints, pivoting = ankle - above_print(yaw, raw_pitch), np.zeros_like(down)
    for start, stop in signals.runs(down):
        span = slice(start, stop)
        prints[span], yaw[span] = _pin(prints[span], yaw[span], pitch[span], sole.pads, rules["pivot_deg"])
        pivoting[span] = np.diff(yaw[span], append=yaw[stop - 1]) != 0
    prints[:, 2] = sole.depth
    flat = quat.mul(quat.mul(quat.about(quat.UP, yaw), quat.about(_RIGHT, -pitch)), quat.inv(sole.frame))
    fix = signals.bridge(quat.log(quat.mul(flat, quat.inv(foot))), down)
    turn = quat.continuous(quat.mul(quat.exp(fix), foot))
    toe = joints.to_coordinates(body.links[limb.toe].joint, quat.mul(quat.inv(foot), poses.quats[:, limb.toe]))
    planted = np.repeat(np.stack([pitch < 0.01, pitch > -0.01, pitch > -0.01], axis=1), 2, axis=1) & down[:, None]
    path = Path(
        _join(ankle, prints + above_print(yaw, pitch), down),
        quat.unit(_join(turn, turn, down)),
        _join(np.clip(signals.smooth(toe, 4), -0.2, 1.0), np.maximum(pitch, 0)[:, None], down)[:, 0],
        planted,
        pivoting,
        np.ones(len(down)),
    )
    return lift_clear(body, limb, path)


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
            lifted = np.repeat([(pitch[span] > 0.01).mean(), *[(pitch[span] < -0.01).mean()] * 2], 2)
            moves[span] = -turning[span, None] * quat.cross(quat.UP, pads[(wander + lifted)[:4].argmin()])
    weights = np.exp(-4 * np.abs(pitch)) * np.hanning(len(yaw) + 2)[1:-1] ** 0.5
    heading = np.cumsum(turning)
    heading += np.average(yaw - heading, weights=weights)
    travel = np.cumsum(quat.rotate(quat.about(quat.UP, heading - turning / 2), moves), axis=0)
    return travel + np.average(prints - travel, axis=0, weights=weights), heading


def lift_clear(body: Body, limb: Limb, path: Path) -> Path:
    """The foot's path, raised wherever a swing would scuff the ground."""
    toe = body.links[limb.toe]
    bend = joints.to_rotation(toe.joint, path.toe[:, None])
    up = quat.unrotate(path.turn, quat.UP)
    ups = {limb.end: (up, 0.0), limb.toe: (quat.unrotate(bend, up), up @ toe.offset)}
    heights = [ups[p.link][0] @ p.centre + ups[p.link][1] - p.radius for p in body.pads if p.link in ups]
    lowest = path.place[:, 2] + np.min(heights, axis=0)
    clearance = presets.load("tracking")["feet"]["clearance_m"] * body.size
    place = path.place.copy()
    for start, stop in signals.runs(~path.planted.any(1)):
        rows = np.arange(start, stop)
        since = rows - start + 1 if start else np.inf
        until = stop - rows if stop < len(place) else np.inf
        margin_s = np.minimum(since, until) * signals.STEP_S
        short = np.maximum(clearance * signals.ease(margin_s / 0.08) - lowest[rows], 0)
        place[rows, 2] += np.maximum(signals.envelope(short, 0.08) * signals.ease(margin_s / 0.06), short)
    return replace(path, place=place)
