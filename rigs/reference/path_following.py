"""Lay a gait along a way: turn its footsteps, lean it into bends, and calm it into a stand."""

from dataclasses import replace

import numpy as np

from ... import presets
from ..body import postures
from ..body.model import Body
from ..body.poses import Poses, assemble
from ..math import quat, signals
from ..math.constants import GRAVITY
from .pacing import Pacing, way_headings
from .reference import Reference
from .stance_and_swing import anchors, swing_arc
from .steering import headings, moved, planar, spatial, steered
from .two_bone_ik import reach
from .walk_poses import Way

_SHORTEST_SWING = 14  # steps
_LIFT_M, _SAG_M, _POISED_M = 0.05, 0.007, 0.04
_SUNK = 2.0  # how far the hips rise for a knee that an idle has in the floor
_MOST_LEAN = 0.4  # as a tangent
_TABLE = presets.load("paths")


def _standing_pose(body: Body, treadmill: Poses, idle: Poses | None) -> Poses:
    """Its `idle`, which faces +X, or else one pose; in the place of a cycle that goes nowhere."""
    quats = np.array([[quat.mean(x) for x in treadmill.quats.swapaxes(0, 1)]])
    mean = assemble(body, treadmill.places[:, 0].mean(0, keepdims=True), quats)
    if not postures.is_humanoid(body):
        return mean
    facing = np.angle(np.exp(1j * headings(body, treadmill)).mean()) - np.pi / 2 * (idle is None)
    pose = idle or postures.Poser(body).poses(postures.posture(_TABLE["stand"])[None])
    pose = moved(pose, np.zeros((1, 3)), np.array([facing]))
    soles = pose.spheres(body)[0, body.owners < 2]
    shift = (mean.places[0, 0] - pose.places[0, 0]) * [1, 1, 0] - soles[:, 2].min() * quat.UP
    return Poses(pose.places + shift, pose.quats)


def _calmed(
    body: Body, reference: Reference, travel: np.ndarray, pacing: Pacing, idle: Poses | None
) -> Reference:
    """The cycle, which has `travel` (T, 3), blended into a stand by the pacing's vigour."""
    poses, vigour = reference.poses, pacing.vigour[:, None]
    if vigour.min() > 0.99:
        return reference
    treadmill = Poses(poses.places - travel[:, None], poses.quats)
    going = ~pacing.standing | pacing.standing.all()
    stand = _standing_pose(body, Poses(treadmill.places[going], poses.quats[going]), idle)
    last = len(stand.places) - 1  # an idle plays forth and back, and so has no seam
    laps = np.abs((np.arange(len(vigour)) + last) % max(2 * last, 1) - last)
    paths, pads = list(reference.paths), stand.spheres(body)[0]

    def anchor(start: int, stop: int) -> int:
        return next(iter(start + np.flatnonzero(pacing.standing[start:stop])), (start + stop) // 2)

    for number, leg in enumerate(body.legs):
        path, down = paths[number], reference.down[:, number] | pacing.standing
        home = stand.places[0, leg.end] - pads[body.owners == number, 2].min() * quat.UP
        gaps, lift = home + travel - path.place, np.zeros(len(down))
        for start, stop in signals.runs(~down):
            down[start:stop] = stop - start < _SHORTEST_SWING and start > 0 and stop < len(down)
            lift[start:stop] = swing_arc(stop - start) * ~down[start:stop]
        rows, shifts = anchors(down, anchor), (1 - vigour) * gaps
        shifts[:, :2] = shifts[rows, :2]
        paused = pacing.standing[rows]  # wherever the paused cycle has it, it stands at home
        shifts[paused] = (home + travel[rows] - path.place)[paused]
        place = path.place + signals.bridge(shifts, down)
        place[:, 2] += _LIFT_M * body.size * lift * (1 - pacing.vigour)
        paths[number] = replace(
            path,
            place=place,
            turn=quat.blend(stand.quats[0, leg.end], path.turn, vigour),
            toe=path.toe * pacing.vigour,
            planted=np.tile(down[:, None], path.planted.shape[1]),
        )
    rest = stand.places[laps, 0] - _SAG_M * body.size * quat.UP
    off = (pads[body.owners < len(body.legs)].mean(0) - stand.centre(body).mean(0)) * [1, 1, 0]
    rest += quat.unit(off) * max(quat.norm(off) - _POISED_M * body.size, 0)  # over its feet
    links, centres, radii = stand.balls(body)
    upper = ~np.isin(links, [x for leg in body.legs for x in body.below(leg.end)])
    sunk = (radii - centres[..., 2])[:, upper].max(initial=0)
    rest[:, 2] += _SUNK * sunk
    root = travel + rest + vigour * (treadmill.places[:, 0] - rest)
    quats = quat.blend(stand.quats[laps], poses.quats, vigour[..., None])
    return Reference(assemble(body, root, quats), tuple(paths), reference.max_lengths)


def _on_stairs(body: Body, gait: Reference, heading: float, pacing: Pacing) -> Reference:
    """With the trunk leaning into any stairs, and the hips turning with each step on them."""
    if not (postures.is_humanoid(body) and np.abs(pacing.climbing).max() > 0.1):
        return gait
    up, down = (np.clip(x * pacing.climbing, 0, 1) * pacing.vigour for x in (1, -1))
    ahead = (planar(gait.paths[0].place - gait.paths[1].place) / np.exp(1j * heading)).real
    swing = (ahead - ahead.mean()) / (1.4 * ahead.std() + 1e-3) * (up + down / 2)
    added = [postures.posture(_TABLE["stairs"][x]) for x in ("up", "down", "swing")]
    added.append(postures.posture({"roll": -1, "twist": 1}))  # which undoes the hips' own turn
    own = headings(body, gait.poses)
    own = np.degrees(own - np.median(own)) * (up + down)
    poser, turn = postures.Poser(body), quat.about(quat.UP, heading - np.pi / 2)
    changes = poser.poses(np.column_stack([up, down, swing, own]) @ added).quats
    changes = quat.mul(quat.mul(turn, quat.mul(changes, quat.inv(poser.straight))), quat.inv(turn))
    changes[:, [x for x in body.leg_links if x]] = quat.IDENTITY
    quats = quat.mul(changes, gait.poses.quats)
    return replace(gait, poses=assemble(body, gait.poses.places[:, 0], quats))


def along(
    body: Body,
    cycle: Reference,
    velocity: complex,
    way: Way,
    pacing: Pacing,
    idle: Poses | None = None,
) -> Reference:
    """A `cycle`, which is repeated at a steady `velocity` (m/s), as it follows a way."""
    steady = velocity * np.arange(len(cycle)) * signals.STEP_S
    start = (planar(cycle.poses.places[:, 0]) - steady).mean()
    travel = spatial(start + velocity * pacing.rows * signals.STEP_S)
    timed, heading = cycle.retimed(body, pacing.rows), float(np.angle(velocity))
    return bent(body, timed, travel, heading, way, pacing, idle=idle)


def bent(
    body: Body,
    timed: Reference,
    travel: np.ndarray,
    heading: float,
    way: Way,
    pacing: Pacing,
    leaning: np.ndarray | float = 0.0,
    idle: Poses | None = None,
) -> Reference:
    """A gait that keeps the pacing's time, and goes straight ahead, as it follows a way.

    The pelvis keeps to the way. For an acceleration a, the body tilts by a / g about it, so that
    the feet land outside a bend.

    Args:
        body: Whose it is.
        timed: The gait.
        travel: (T, 3) its steady progress, in metres.
        heading: The direction of that, from +X.
        way: Where to go.
        pacing: When.
        leaning: (T,) the acceleration to its left that it already leans for, in m/s².
        idle: What it does while it stands, at RATE_HZ and facing +X.
    """
    timed = _on_stairs(body, _calmed(body, timed, travel, pacing, idle), heading, pacing)
    places, yaw = way.at(pacing.metres)[0], way_headings(way, pacing.metres) - heading
    root = timed.poses.places[:, 0]
    lean = signals.rate(signals.rate(signals.smooth(places, 1.0, order=3)))
    lean = (lean - spatial(1j * np.exp(1j * (yaw + heading)) * leaning)) / GRAVITY
    lean = quat.unit(lean) * np.minimum(quat.norm(lean), _MOST_LEAN)[:, None]
    lean *= pacing.vigour[:, None]
    sway = spatial(np.exp(1j * yaw) * planar(root - travel))
    outward = -lean * root[:, 2:]
    led = steered(body, timed, places + sway - root * [1, 1, 0] + outward, yaw)
    tilt = quat.between(quat.UP, quat.UP + lean)
    sag = root[:, 2:] * quat.dot(lean, lean)[:, None] / 2 * quat.UP
    root = led.poses.places[:, 0] - outward - sag
    poses = reach(body, assemble(body, root, quat.mul(tilt[:, None], led.poses.quats)), led.paths)
    return replace(led, poses=poses)
