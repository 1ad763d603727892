"""Pose a jump between the strides, or the stands, that come before and after it."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from ..body.model import Body
from ..body.poses import Poses, assemble
from ..body.postures import Poser, mirrored, posture
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..math.signals import STEP_S
from ..scene.level import through_flights
from .leaps import HANGING, RULES, STANDING, End, Leap
from .limb_paths import LimbPath, joined_to, on_ball, turn_joined_to
from .reference import Reference, in_sequence, make_reference
from .steering import moved, planar, spatial
from .two_bone_ik import reach


def _keys(end: End, side: str, leap: Leap, size: float) -> np.ndarray:
    """(3, K) the examples' postures for one end, mixed by the take-off's direction and speed."""
    table = RULES[end.kind]
    high, long = (
        np.array([posture(x) for x in table.get(name, table["high"])[side]])
        for name in ("high", "long")
    )
    if end.kind == HANGING:
        return high
    steepness = np.clip(np.arctan2(leap.off.upward, leap.speed) / (np.pi / 4) - 0.6, 0, 1)
    return leap.vigour(size) * (long + steepness * (high - long))


def hanging(body: Body, leap: Leap, bar: np.ndarray, heading: float) -> Reference:
    """From a bar at (3,), as a damped pendulum that was caught in that jump's flight."""
    table, on = RULES["hanging"], leap.on
    times = np.arange(signals.steps(table["lasts_s"] * body.size**0.5)) * STEP_S
    length, first = np.hypot(on.ahead, on.height), np.arctan2(on.ahead, on.height) - np.pi
    rate = (leap.speed * np.cos(first) - on.upward * np.sin(first)) / length
    pace, fading = np.sqrt(GRAVITY / length / 1.25), np.exp(-times / table["settling_s"])
    swing = fading * (first * np.cos(pace * times) + 0.8 * rate / pace * np.sin(pace * times))
    hang, caught, _ = _keys(on, "landing", leap, body.size)
    rows = caught + np.outer(signals.ease(times / table["ease_s"] / 2), hang - caught)
    poses = Poser(body).poses(rows)
    upright = quat.between(poses.centres(body)[:, body.hands].mean(1) - poses.centre(body), quat.UP)
    turn = quat.mul(quat.about(np.eye(3)[0], swing), upright)
    turn = quat.mul(quat.about(quat.UP, heading - np.pi / 2), turn)
    poses = assemble(body, poses.places[:, 0], quat.mul(turn[:, None], poses.quats))
    poses = assemble(body, bar - poses.centres(body)[:, body.hands].mean(1), poses.quats)
    aloft = make_reference(body, poses, np.zeros((len(times), len(body.limbs))))
    return replace(aloft, poses=poses)


def leaping(
    body: Body, before: Reference, after: Reference, leap: Leap, heading: float
) -> Reference:
    """Both of those on one level, with the jump between them.

    `before` ends in a stand or in mid-stance, and `after` begins in one, or hangs. The jump's rise
    is left for `terrain.lay` to add.
    """
    off, on, scale = leap.off, leap.on, body.size**0.5
    spans = (RULES[off.kind]["ease_s"] * scale, off.push_s, leap.flight_s, on.push_s)
    rows = np.cumsum([0, *map(signals.steps, (*spans, RULES[on.kind]["ease_s"] * scale))])
    first, low, lift, touch, deep, last = rows = rows + len(before) - 1 - rows[1]
    middle = (lift + touch) // 2
    holds = before.retimed(body, np.full(middle - low, len(before) - 1.0))
    whole = in_sequence(before, holds, after.retimed(body, np.zeros(deep - middle - 1)), after)
    every, rows = np.arange(len(whole)), rows.clip(0, len(whole) - 1)
    down = whole.down
    down[lift + 1 : touch] = False
    up, back = _keys(off, "take_off", leap, body.size), _keys(on, "landing", leap, body.size)
    keys = np.vstack([up[:2], back[2] if on.kind == HANGING else (up + back)[2] / 2, back[1::-1]])
    keys = keys if down[low, 0] else mirrored(keys)
    knots = [low, lift, middle, touch, max(deep, touch + 1)]
    posed = Poser(body).poses(PchipInterpolator(knots, keys)(every.clip(low, knots[-1])))
    posed = moved(posed, np.zeros((len(every), 3)), np.full(len(every), heading - np.pi / 2))
    fading = (middle, touch) if on.kind == HANGING else (deep, last)
    share = signals.ease(np.interp(every, [first, low, *fading], [0, 1, 1, 0]))[:, None, None]
    quats = quat.blend(whole.poses.quats, posed.quats, share)
    feet = underfoot(body, whole)
    centre = _centre(leap, rows, whole.poses.centre(body), feet, np.exp(1j * heading))
    poses = _about(body, assemble(body, whole.poses.places[:, 0], quats), centre)
    legs = (_foot(body, i, whole, poses, down[:, i], leap, rows) for i in (0, 1))
    paths = (*legs, *whole.paths[2:])
    root = poses.places[:, 0]
    for _ in range(3):
        reached = reach(body, assemble(body, root, quats), paths)
        root = _about(body, reached, centre).places[:, 0]
    return Reference(reached, paths, whole.max_lengths)


def underfoot(body: Body, reference: Reference) -> np.ndarray:
    """(T, 3) the middle of the soles that are down."""
    down = reference.down[:, body.owners, None]
    return (reference.poses.spheres(body) * down).sum(1) / down.sum(1).clip(1)


def _about(body: Body, poses: Poses, centre: np.ndarray) -> Poses:
    return replace(poses, places=poses.places + (centre - poses.centre(body))[:, None])


def _centre(
    leap: Leap, rows: np.ndarray, own: np.ndarray, feet: np.ndarray, ahead: complex
) -> np.ndarray:
    """(T, 3) the centre of mass: its `own`, but for the push, the free flight and the landing."""
    times, rates, off, on = rows * STEP_S, signals.rate(own), leap.off, leap.on
    places, speeds = own[rows], rates[rows]
    for end, (low, air), way in ((off, (1, 2), ahead), (on, (4, 3), -ahead)):
        if end.kind == HANGING:
            continue
        foot = planar(places[low]) + way * (planar(feet[rows[low]] - places[low]) / way).real
        growth = leap.speed / max(end.ahead, 1e-3)
        lean, speed = 0.0, leap.speed
        if end.kind == STANDING:  # it topples ever faster
            lean = end.ahead * np.exp(-growth * end.push_s)
            speed = lean * growth
        places[air] = spatial(foot + end.ahead * way) + end.height * quat.UP
        places[low] = spatial(foot + lean * way) + end.lowest * quat.UP
        speeds[low] = spatial(np.array(speed * ahead))
    flight, rise = times[3] - times[2], leap.rise * (on.kind != HANGING) * quat.UP
    places[3:] += rise
    falling = GRAVITY * flight / 2 * quat.UP
    speeds[2:4] = (places[3] - places[2]) / flight + np.outer([1, -1], falling)
    every, count = np.arange(len(own)), 4 if on.kind == HANGING else 6
    steps, aloft = np.outer(every >= rows[3], rise), (rows[2] < every) & (every < rows[3])
    centre = own + steps
    within = np.arange(rows[0], rows[count - 1] + 1)
    curve = CubicHermiteSpline(times[:count], places[:count], speeds[:count])
    centre[within] = curve(within * STEP_S)
    return centre - through_flights(steps, steps, aloft, signals.RATE_HZ)


def _foot(
    body: Body,
    number: int,
    whole: Reference,
    free: Poses,
    down: np.ndarray,
    leap: Leap,
    rows: np.ndarray,
) -> LimbPath:
    """It rises on its ball to push, goes with the `free` poses, and lands on its ball."""
    path, leg, every = whole.paths[number], body.legs[number], np.arange(len(down))
    _, low, lift, touch, deep, _ = rows
    pitch = RULES[leap.off.kind]["pitch_deg"][0] * ((every - low) / (lift - low)).clip(0, 1) ** 2
    pitch *= every <= lift
    if leap.on.kind != HANGING:
        settling = (1 - 2 * (every - touch) / (deep - touch)).clip(0, 1) ** 2 * (every >= touch)
        pitch += RULES[leap.on.kind]["pitch_deg"][1] * settling
    path = on_ball(leg, path, np.radians(pitch) * down)
    known = down | (every < low) | (every > deep)
    turn = quat.difference(path.turn, free.quats[:, leg.end])
    place = joined_to(free.places[:, leg.end], path.place, known)
    if down[touch]:  # it is drawn back, so as to meet the ground at rest
        near = slice(touch - signals.steps(RULES["drawing_back_s"] * body.size**0.5), touch)
        share = signals.ease(np.linspace(0, 1, touch - near.start))[:, None]
        place[near, :2] += share * (path.place - place)[near, :2]
    toe = joined_to(0 * turn[:, :1], path.toe[:, None], known)[:, 0]
    turn = turn_joined_to(free.quats[:, leg.end], turn, known)
    return replace(path, place=place, turn=turn, toe=toe, planted=path.planted & down[:, None])
