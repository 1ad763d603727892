"""Pose a four-legged body from the phases of its legs."""

import numpy as np
from scipy.linalg import solve_banded

from ..body.model import Body
from ..body.poses import Poses, assemble, turn_below
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..math.signals import STEP_S
from .foot_roll import euler
from .limb_paths import LimbPath
from .stance_and_swing import headroom, with_idle_limbs
from .steering import headings, moved
from .two_bone_ik import reach
from .walk_poses import Way

_X, _, _Z = np.eye(3)
_STRAIGHT = 0.97
_LIFT = (0.09, 0.22)  # of a paw over its leg's length, in a walk and at the least duty
_ROLL_DEG, _CURL_DEG = 22.0, (35.0, 75.0)  # of a paw as it pushes off; hind and fore, in swing
_SEESAW = 0.5  # how much of two separate masses' pitching is left by a head and a tail
_FLEX_DEG = 7.0  # of the back, as both hind legs swing together


def hip_height(body: Body, pose: Poses) -> float:
    """Metres from the hips and shoulders down to the paws, on average, in one pose."""
    return float((pose.places[0, body.hips, 2] - pose.spheres(body)[0, :4, 2]).mean())


def _bounce(loads: np.ndarray, frequency: float) -> np.ndarray:
    """The height (T,) of a mass that bears `loads` (T,) in weights, less its drift, in metres."""
    steady = signals.smooth(loads, 0.3 * frequency, order=2)
    bands = np.tile([[1.0], [-2 - (np.pi * frequency * STEP_S) ** 2], [1.0]], len(loads))
    return solve_banded((1, 1), bands, GRAVITY * STEP_S**2 * (loads / steady - 1))


def _trunk(body: Body, neutral: Poses, pitch: np.ndarray, flex: np.ndarray) -> np.ndarray:
    """(T, L, 4) pitched nose down, and arched, by those degrees (T,). The head keeps steady."""
    back = [body.links[body.legs[2].upper].parent]
    while back[0] > 0:
        back.insert(0, body.links[back[0]].parent)
    turns: list[np.ndarray] = []
    for index, link in enumerate(body.links):
        if index in back:
            turns.append(pitch + flex * (2 * back.index(index) / max(len(back) - 1, 1) - 1))
        else:
            turns.append(turns[link.parent] * (1.0 if index in body.hips else 0.4))
    return quat.mul(quat.about(_X, np.radians(np.stack(turns, axis=1))), neutral.quats)


def _paw_path(
    body: Body,
    neutral: Poses,
    number: int,
    phase: np.ndarray,
    duty: np.ndarray,
    metres: np.ndarray,
    way: Way,
) -> LimbPath:
    """It lands at each whole `phase`, so as to be under its hip or shoulder in mid-stance."""
    leg, sphere = body.legs[number], body.spheres[number]
    laps = np.arange(np.floor(phase[0]), phase[-1] + 2)
    prints = np.interp(laps + np.interp(laps, phase, duty) / 2, phase, metres)
    since = phase % 1
    swing = np.maximum(since - duty, 0) / (1 - duty)
    along = np.interp(np.floor(phase) + signals.ease(swing), laps, prints)
    x, y, _ = neutral.places[0, leg.upper] - neutral.places[0, 0]
    places, heading = way.at(along - y)
    arc, brisk = np.sin(np.pi * swing), np.clip((0.7 - duty) / 0.4, 0, 1)
    roll = np.where(swing, 1 - signals.ease(1.3 * swing), signals.ease(2 * since / duty - 1))
    curl = _CURL_DEG[number // 2] * (0.6 + 0.4 * brisk) * np.sin(np.pi * swing**0.8) ** 2
    change = quat.mul(heading, euler(_ROLL_DEG * roll + curl))
    lift = np.interp(brisk, (0, 1), _LIFT) * hip_height(body, neutral) * arc**1.5
    centre = places + quat.rotate(heading, x * _X) + np.outer(lift + sphere.radius, _Z)
    offset = neutral.places[0, leg.end] - neutral.points(sphere.link, sphere.centre)[0]
    place, turn = centre + quat.rotate(change, offset), quat.mul(change, neutral.quats[0, leg.end])
    return LimbPath.level(place, turn, swing == 0)


def _square(body: Body, pose: Poses) -> Poses:
    """The pose facing -Y, with each pair of paws turned as the flatter of the two is."""
    pose = moved(pose, np.zeros((1, 3)), -np.pi / 2 - headings(body, pose))
    quats, lows = pose.quats.copy(), pose.spheres(body)[0, :4, 2]
    for pair in ((0, 1), (2, 3)):
        down, up = sorted(pair, key=lambda number: lows[number])
        pads = [pose.points(body.spheres[i].link, body.spheres[i].centre)[0] for i in (down, up)]
        wanted, own = pads - pose.places[0, [body.feet[down], body.feet[up]]]
        turn_below(body, quats, body.feet[up], quat.between(own, wanted * [-1, 1, 1]))
    return assemble(body, pose.places[:, 0], quats)


def pose_gait(
    body: Body, pose: Poses, phases: np.ndarray, duty: np.ndarray, metres: np.ndarray, way: Way
) -> tuple[Poses, np.ndarray]:
    """The poses on a level floor at RATE_HZ, and which limbs are down (T, limbs).

    The hips and the shoulders each rise and fall as a mass would that their own two legs bear, with
    half a sine wave of force in each stance. They ride as high as those legs can reach.

    Args:
        body: One with four legs.
        pose: One in which it stands, whose trunk, head and tail keep their bearing.
        phases: (T, 4) of the legs, in cycles.
        duty: (T,) the share of a cycle for which each is down.
        metres: (T,) how far the pelvis is along the way.
        way: The line on the floor to follow.
    """
    neutral, frequency = _square(body, pose), float(signals.rate(phases).mean())
    paths = [_paw_path(body, neutral, i, phases[:, i], duty, metres, way) for i in range(4)]
    length = float(quat.norm(np.subtract(*neutral.places[0, body.hips].reshape(2, 2, 3).mean(1))))
    centre = way.at(metres)[0]
    heading = way.at(metres + length / 2)[1][:, None]
    stance = np.minimum(phases % 1 / duty[:, None], 1)
    loads, running = np.sin(np.pi * stance), signals.ease((0.6 - duty) / 0.15)
    bounces = [running * _bounce(loads[:, pair].sum(1), frequency) for pair in ([0, 1], [2, 3])]
    bounces = [_SEESAW * own + (1 - _SEESAW) * sum(bounces) / 2 for own in bounces]
    flex = _FLEX_DEG * np.cos(2 * np.pi * (phases[:, :2] + 0.1)).mean(1)
    heights = np.tile(neutral.places[0, body.hips, 2].reshape(2, 2).mean(1), (len(duty), 1))
    heights -= neutral.spheres(body)[0, :4, 2].min()
    pitch, tallest = np.zeros(len(duty)), heights[0].copy()
    for _ in range(3):
        poses = assemble(body, centre, quat.mul(heading, _trunk(body, neutral, pitch, flex)))
        joints = poses.places[:, body.hips]
        for pair, bounce in enumerate(bounces):
            highest = np.full(len(duty), tallest[pair])
            for i in (2 * pair, 2 * pair + 1):
                span, gap = _STRAIGHT * body.span(body.legs[i]), paths[i].place - joints[:, i]
                reached = joints[:, i, 2] + headroom(gap, span, 0.6 * span) - bounce
                highest = np.minimum(highest, np.where(paths[i].planted[:, 0], reached, np.inf))
            heights[:, pair] = bounce - signals.envelope(-highest, 1 / frequency)
        hind, fore = (heights - joints[..., 2].reshape(-1, 2, 2).mean(2)).T
        root = centre + np.outer(hind, _Z)
        quats, pitch = poses.quats, pitch + np.degrees((hind - fore) / length)
    every = with_idle_limbs(body, paths)
    down = np.column_stack([path.planted[:, 0] for path in every]) > 0
    return reach(body, assemble(body, root, quats), every), down
