"""Give a shot that plays in place its travel: along the floor, through its jumps, and on a path."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy
from scipy.ndimage import gaussian_filter1d

from ..body.figure import Figure
from ..body.model import Body
from ..body.poses import Poses, balls_of
from ..body.soles import BALL
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..math.time_map import carried
from ..reference.pacing import way_headings
from ..reference.stance_and_swing import swing_arc
from ..reference.walk_poses import Way
from ..scene.level import bend_to
from ..skeleton.clip import Chain
from ..skeleton.sim_frame import Motion
from .strips import RULES, Joined

_STRAIGHT_M = 0.4  # before it turns toward a way
_JOINING_M = 1.5  # along that way, until it is on it

_JUMP = RULES["jump"]
_FLOOR_WORK_M = 0.15  # a body with more than its lower legs this low is on the floor


def _poses(body: Body, motion: Motion) -> Poses:
    """With each link where its bone is, even on a rig whose limbs stretch."""
    poses = Poses(motion.heads[:, body.bones], motion.quats[:, body.bones])
    for link in (i for i, x in enumerate(body.links) if x.bone < 0):
        own, parent = body.links[link], body.links[link].parent
        poses.places[:, link] = poses.points(parent, own.offset)
        poses.quats[:, link] = quat.mul(poses.quats[:, parent], own.joint.neutral)
    return poses


def _slips(body: Body, motion: Motion, links: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The height (F,) of those links' lowest point, and its velocity (F, 3) across the floor."""
    poses, (owners, centres, radii) = _poses(body, motion), balls_of(body)
    own = np.isin(owners, links)
    points, quats = poses.points(owners[own], centres[own]), poses.quats[:, owners[own]]
    spins = 2 * quat.mul(np.gradient(quats, axis=0), quat.inv(quats))[..., 1:]
    speeds = np.gradient(points, axis=0) - quat.cross(spins, np.outer(radii[own], quat.UP))
    heights = points[..., 2] - radii[own]
    shares = np.exp((heights.min(1, keepdims=True) - heights) / (RULES["down_m"] * body.size / 3))
    speed = quat.norm(speeds) * motion.fps
    shares /= 1 + (speed / RULES["sliding_m_per_s"]) ** 2  # the stillest bears
    mean = (shares[:, None] @ speeds)[:, 0] / shares.sum(1, keepdims=True)
    return heights.min(1), mean * motion.fps * [1, 1, 0]


def jumps_in(body: Body, shot: Joined) -> list[tuple[int, int]]:
    """The first and last row of each: no foot is flat for long, and it neither runs nor lies."""
    poses, size, fps = _poses(body, shot.motion), body.size, shot.motion.fps
    heights, within = poses.spheres(body)[..., 2], RULES["flat_m"]
    soles = [heights[:, body.owners == leg][:, : BALL + 2] for leg in range(len(body.legs))]
    each = [(x.max(1) < within * size**0.5) & (np.ptp(x, axis=1) < within * size) for x in soles]
    flat = np.any(each, axis=0)
    upper = [i for i in range(len(body.links)) if i not in body.leg_links]
    low = _slips(body, shot.motion, upper)[0] < _FLOOR_WORK_M * size
    found = []
    for start, stop in signals.runs(~flat):
        lasts = (~shot.belts[start:stop].any(1)).sum() > _JUMP["least_s"] * fps
        if start and stop < len(flat) and lasts and not low[start:stop].any():
            found.append((start, stop))
    return found


def with_flight_times(body: Body, shot: Joined, jumps: list[tuple[int, int]]) -> Joined:
    """With each jump as long as its height needs, or as one that is keyed in place usually is.

    It is the frames on which it holds a pose that are cut.
    """
    motion, poses, pairs = shot.motion, _poses(body, shot.motion), [(0.0, 0.0)]
    heights, own = poses.centre(body)[:, 2], poses.places - poses.places[:, :1]
    change = quat.norm(np.diff(own, axis=0)).mean(1) * motion.fps / body.size
    for first, last in jumps:
        rise = heights[first : last + 1].max() - heights[[first, last]].mean()
        seconds = max(np.sqrt(8 * max(rise, 0) / GRAVITY), _JUMP["flight_s"] * body.size**0.25)
        shares = np.append(0, np.cumsum((change[first:last] / _JUMP["busy_m_per_s"]).clip(0.1, 1)))
        frames = np.arange(round(seconds * motion.fps) + 1)
        rows = np.interp(frames / frames[-1], shares / shares[-1], np.arange(first, last + 1))
        pairs += zip(rows, first + pairs[-1][1] - pairs[-1][0] + frames, strict=True)
    timing = np.array(pairs)
    rows = carried(np.arange(float(carried(np.array(len(heights)), timing))), timing[:, ::-1])
    heads, quats = signals.sample(motion.heads, rows), quat.unit(signals.sample(motion.quats, rows))
    knots = np.unique(np.concatenate([carried(shot.timing[:, 1], timing).round(), timing[:, 1]]))
    sources = carried(carried(knots, timing[:, ::-1]), shot.timing[:, ::-1])
    motion = replace(motion, heads=heads, quats=quats)
    return Joined(motion, signals.linear(shot.belts, rows), np.column_stack([sources, knots]))


def travelled(
    figure: Figure, body: Body, shot: Joined, jumps: list[tuple[int, int]], way: Way | None
) -> Motion:
    """The shot on the move, along any `way`, with its `jumps` ballistic and its feet planted."""
    motion, aloft = shot.motion, np.zeros(len(shot.belts), bool)
    centres, lift = _poses(body, motion).centre(body), np.zeros((len(aloft), 3))
    for first, last in jumps:
        rows, share = slice(first, last + 1), np.linspace(0, 1, last - first + 1)
        arc = GRAVITY / 2 * ((last - first) / motion.fps) ** 2 * share * (1 - share)
        lift[rows, 2] = np.interp(share, [0, 1], centres[[first, last], 2]) + arc - centres[rows, 2]
        aloft[first + 1 : last] = True
    velocities, strides = _velocities(body, shot, jumps, aloft)
    travel = np.cumsum(velocities, axis=0) / motion.fps
    heads, quats = motion.heads + (travel - travel[0] + lift)[:, None], motion.quats.copy()
    for leg in figure.legs:  # a slower run takes shorter steps
        ahead, forward = heads[:, leg[-1]] - heads[:, leg[0]], quat.unit(shot.belts)
        shifts = forward * ((strides - 1) * quat.dot(ahead, forward))[:, None]
        _shift_foot(replace(motion, heads=heads, quats=quats), leg, shifts)
    if way is not None:
        start, ahead, metres = _course(heads[:, figure.joints[0]], motion.fps)
        yaw = way_headings(way, metres) - np.arctan2(ahead[1], ahead[0])
        turns, course = quat.about(quat.UP, yaw)[:, None], start + np.outer(metres, ahead)
        heads = way.at(metres)[0][:, None] + quat.rotate(turns, heads - course[:, None])
        quats = quat.mul(turns, quats)
    return _planted(figure, body, replace(motion, heads=heads, quats=quats.copy()), aloft)


def _course(pelvis: np.ndarray, fps: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a `pelvis` (F, 3) starts on the floor, which way it goes, and how far (F,) it is."""
    course = gaussian_filter1d(pelvis * [1, 1, 0], 0.25 * fps, axis=0, mode="nearest")
    ahead = quat.unit(course[-1] - course[0])
    return course[0], ahead, (course - course[0]) @ ahead


def led_in(way: Way, figure: Figure, unled: Motion, row: int) -> Way:
    """A way on which a shot is where it is `unled` up to that row, and then curves onto `way`."""
    start, ahead, metres = _course(unled.heads[:, figure.joints[0]], unled.fps)
    size, off = figure.size, start + (metres[: row + 1].max() + _STRAIGHT_M * figure.size) * ahead
    nearest = int(quat.norm(way.points - off)[: len(way.points) // 2].argmin())
    on = min(nearest + round(_JOINING_M * size / way.spacing), len(way.points) - 2)
    reach = quat.norm(way.points[on] - off)
    slopes = reach * np.array([ahead, quat.unit(way.points[on + 1] - way.points[on])])
    curve = scipy.interpolate.CubicHermiteSpline([0, 1], [off, way.points[on]], slopes)
    join = curve(np.linspace(0, 1, 40))
    return Way.through(np.vstack([start, join, way.points[on + 1 :]]), size)


def _velocities(
    body: Body, shot: Joined, jumps: list[tuple[int, int]], aloft: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(F, 3) what the contacts imply, less what it cannot gain or lose; and (F,) its share."""
    fps, scale = shot.motion.fps, body.size**0.5
    heights, slips = _slips(body, shot.motion, list(range(len(body.links))))
    striding, rows = shot.belts.any(1), np.arange(len(aloft))
    down = (heights < RULES["down_m"] * body.size) & ~aloft
    implied = signals.bridge(-slips * ~striding[:, None], down | striding)
    implied = gaussian_filter1d(implied, 0.12 * fps, axis=0)
    implied *= signals.ease(quat.norm(implied) / (RULES["slowest_m_per_s"] * scale) - 1)[:, None]
    wanted = shot.belts + implied
    up, stop = RULES["speeding_m_per_s2"] / fps, RULES["braking_m_per_s2"] / fps
    for first, last in jumps:
        before = wanted[max(first - round(fps / 2), 0) : first + 1]
        run_up = before[(fastest := quat.norm(before).argmax())]
        speed = min(quat.norm(run_up), _JUMP["carried_m_per_s"] * scale)
        braking = (speed - stop * (rows - last).clip(0)).clip(0)
        kept = np.where(rows > first - len(before) + fastest, braking, 0)
        more = (kept > quat.norm(wanted)) | ((rows >= first) & (rows <= last))
        wanted[more] = np.outer(kept[more], quat.unit(run_up))
    speeds, most = quat.norm(wanted), RULES["fastest_m_per_s"] * scale
    gaining = np.minimum.accumulate(speeds.clip(max=most) - up * rows) + up * rows
    losing = np.minimum.accumulate((speeds + stop * rows)[::-1])[::-1] - stop * rows
    limit = np.minimum(gaining, losing)
    shares = np.where(striding, limit / (speeds + 1e-9), 1)  # only strides can be shortened
    smooth = partial(gaussian_filter1d, sigma=0.05 * fps, axis=0, mode="nearest")
    return smooth(wanted * shares[:, None]), smooth(shares)


def _shift_foot(motion: Motion, leg: Chain, shifts: np.ndarray) -> None:
    bend_to(motion.heads, motion.quats, leg, motion.heads[:, leg[-1]] + shifts, hinged=True)
    motion.heads[:, motion.skeleton.subtree(leg[-1])] += shifts[:, None]


def _planted(figure: Figure, body: Body, motion: Motion, aloft: np.ndarray) -> Motion:
    """With each foot kept from sliding while it is down. One that would slide far takes a step."""
    feet = [_slips(body, motion, body.below(leg.end)) for leg in body.legs]
    speeds, size, fps = np.array([quat.norm(x[1]) for x in feet]), body.size, motion.fps
    downs = np.array([(x[0] < RULES["down_m"] * size) & ~aloft for x in feet])
    for number, ((heights, slips), leg) in enumerate(zip(feet, figure.legs, strict=True)):
        down, shifts = downs[number], np.zeros((len(aloft), 3))
        others = np.delete(downs, number, 0).any(0) & (speeds.argmax(0) == number)
        sliding = speeds[number] > RULES["sliding_m_per_s"] * size**0.5
        for start, stop in signals.runs(down & others & sliding):
            if speeds[number, start:stop].sum() / fps > RULES["step_m"] * size:
                down[start:stop] = False
                shifts[start:stop, 2] = RULES["lift_m"] * size * swing_arc(stop - start)
        for start, stop in signals.runs(down):
            slid = (np.cumsum(slips[start:stop], axis=0) - slips[start:stop] / 2) / fps
            shifts[start:stop] = np.median(slid, axis=0) - slid
        shifts[:, :2] = signals.bridge(shifts[:, :2], down)
        shifts[:, 2] -= np.minimum(heights, 0)
        _shift_foot(motion, leg, shifts)
    return motion
