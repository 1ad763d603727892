"""Build a whole-body walk from a sequence of footfalls, on any humanoid."""

from dataclasses import dataclass

import numpy as np

from ..body.model import BEND, Body, Limb
from ..body.poses import Poses, assemble, turn_below
from ..body.soles import HEEL
from ..math import quat, signals
from ..math.constants import GRAVITY
from .foot_roll import euler, foot_cycle, toe_pitch
from .limb_paths import LimbPath, clear_of_floor
from .stance_and_swing import headroom, with_idle_limbs
from .two_bone_ik import reach

_X, _Y, _Z = np.eye(3)
_FACING = np.array([0.0, 0.0, 0.0, 1.0])  # turns a sole's frame to face -Y
_AXIAL_PARTS = ("spine", "neck", "head")
_TOES_OUT_DEG, _STRAIGHT = 5.0, 0.996


@dataclass(frozen=True)
class Footfalls:
    """A walk along a line, at RATE_HZ. Its strikes alternate, left first, and outlast it.

    Attributes:
        times, places: (N,) of each heel strike: seconds, and metres to where the ankle then rests.
        hip: (T,) the hips' distance along the line, metres.
        spread: (T,) the left leg's angle ahead of the right one, radians.
    """

    times: np.ndarray
    places: np.ndarray
    hip: np.ndarray
    spread: np.ndarray


@dataclass(frozen=True)
class Way:
    """A line on the floor, as points (N, 3) that are `spacing` apart. It runs on at both ends."""

    points: np.ndarray
    spacing: float

    @classmethod
    def through(cls, points: np.ndarray, size: float) -> "Way":
        """The way along a polyline, with its corners rounded."""
        flat = points * [1, 1, 0]
        along = np.concatenate([[0], np.cumsum(quat.norm(np.diff(flat, axis=0)))])
        even = np.linspace(0, along[-1], max(round(along[-1] / (0.02 * size)), 4) + 1)
        dense = np.column_stack([np.interp(even, along, column) for column in flat.T])
        return cls(signals.smooth(dense, 2.5, order=2), even[1])

    @property
    def length(self) -> float:
        """Metres."""
        return (len(self.points) - 1) * self.spacing

    def at(self, metres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places (..., 3), and the turns that face a figure along the way from facing -Y."""
        rows, index = metres / self.spacing, np.arange(len(self.points))
        steps = np.gradient(self.points, axis=0)
        yaw = np.interp(rows, index, np.unwrap(np.arctan2(steps[:, 0], -steps[:, 1])))
        turns = quat.about(_Z, yaw)
        places = np.stack([np.interp(rows, index, column) for column in self.points.T], axis=-1)
        beyond = metres - np.clip(metres, 0, self.length)
        return places + beyond[..., None] * quat.rotate(turns, -_Y), turns


def standing(body: Body, pose: Poses) -> Poses:
    """One pose with its hips and knees facing -Y, and its upper body straightened if far askew."""
    x, y, _ = np.subtract(*pose.places[0, body.hips])
    quats, root = quat.mul(quat.about(_Z, -np.arctan2(y, x)), pose.quats), 0 * pose.places[:, 0]

    def align(link: int, direction: np.ndarray, wanted: np.ndarray, most_deg: float) -> None:
        if quat.unit(direction) @ wanted < np.cos(np.radians(most_deg)):
            turn_below(body, quats, link, quat.between(direction + 1e-6, wanted))

    for index, link in enumerate(body.links):
        above = [x.offset for x in body.links if x.parent == index and x.part in _AXIAL_PARTS]
        if link.part in _AXIAL_PARTS and body.upright:
            direction = quat.rotate(quats[0, index], above[0] if above else link.centre)
            align(index, direction, _Z, 28)
        if link.part == "collar":
            places = assemble(body, root, quats).places[0]
            direction = places[body.below(index)[1]] - places[index]
            align(index, direction, np.sign(direction[0]) * _X, 50)
    for leg in body.legs:  # hanging, with its knee to the front
        knee = body.links[leg.middle]
        hinge = quat.from_axes(quat.rotate(knee.joint.neutral, knee.joint.axes[BEND]), knee.offset)
        now = quat.mul(quats[0, leg.upper], hinge)
        turn_below(body, quats, leg.upper, quat.mul(quat.from_axes(_X, -_Z), quat.inv(now)))
        assert leg.sole is not None
        quats[:, leg.end] = quat.mul(_FACING, quat.inv(leg.sole.frame))
    if body.arms and (spine := body.links_of("spine")):
        left, right = assemble(body, root, quats).places[0, body.shoulders]
        align(spine[0], (left - right) * [1, 1, 0], _X, 12)
    return assemble(body, root, quats)


def at_ease(body: Body, pose: Poses, elbow_deg: float) -> Poses:
    """`standing`, with its arms hanging and its elbows bent by that much."""
    neutral = standing(body, pose)
    quats = neutral.quats.copy()
    for arm, side in zip(body.arms, (1, -1), strict=False):
        _swing_arm(body, neutral, arm, side, np.zeros(1), quat.IDENTITY, quats, elbow_deg)
    return assemble(body, neutral.places[:, 0], quats)


def on_a_bar(body: Body, pose: Poses) -> Poses:
    """Hanging straight by its hands, with its toes pointed, above where it stood."""
    neutral = at_ease(body, pose, 3)
    quats = neutral.quats.copy()
    for arm in body.arms:
        direction = neutral.places[0, arm.end] - neutral.places[0, arm.upper]
        turn_below(body, quats, arm.upper, quat.mul(euler(180.0), quat.between(direction, -_Z)))
    for leg in body.legs:
        turn_below(body, quats, leg.end, euler(50.0))
    x, y, _ = np.subtract(*pose.places[0, body.hips])
    turned = quat.mul(quat.about(_Z, np.arctan2(y, x)), quats)
    return assemble(body, pose.places[:, 0] + 0.5 * body.size * _Z, turned)


def pose_gait(body: Body, neutral: Poses, falls: Footfalls, way: Way) -> Poses:
    """The poses of a walk on a level floor, at RATE_HZ.

    The feet roll from footfall to footfall, and the pelvis, chest and arms swing with the legs.
    The pelvis sways by a low-pass, at a pendulum's √(g / size) / 2π Hz, of the stance foot's
    side. It rides as high as both legs can reach.

    Args:
        body: A humanoid.
        neutral: One pose, whose trunk, head and hands keep their bearing.
        falls: The footfalls, as distances along `way`.
        way: The line on the floor to follow.
    """
    neutral, size = standing(body, neutral), body.size
    seconds = np.arange(len(falls.hip)) * signals.STEP_S
    phase = np.interp(seconds, falls.times, np.arange(len(falls.times)) / 2)
    step_ratio = float(np.median(np.diff(falls.places))) / (0.66 * size)

    def wave(peak: float) -> np.ndarray:
        return np.cos(2 * np.pi * (phase - peak))

    shin = max((x.radius for leg in body.legs for x in body.links[leg.middle].shapes), default=0)
    half_width = max(0.065 * size, shin + 0.015 * size)
    # A pendulum over each foot in turn sways as this filter does.
    natural_hz = np.sqrt(GRAVITY / size) / (2 * np.pi)
    sway = signals.smooth(half_width * np.clip(3 * wave(0.3), -1, 1), natural_hz, order=1)
    centre, heading = way.at(signals.smooth(falls.hip, 2.0) + 0.025 * size)
    swing = signals.smooth(falls.spread, 2.0)
    swing = (swing - swing.mean()) / max(float(swing.std()) * 2**0.5, 1e-6) * min(step_ratio, 1.3)

    quats = np.tile(neutral.quats, (len(seconds), 1, 1))
    spine = body.links_of("spine")
    pelvis = np.array([2 + 0 * swing, -3 * wave(0.15), -5 * swing])
    chest = np.array([2 + step_ratio + 0 * swing, wave(0.2), 4 * swing])
    turns = [euler(*pelvis)]
    for index, link in enumerate(body.links[1:], 1):
        if index in spine:
            share = (spine.index(index) + 1) / len(spine)
            turns.append(euler(*(pelvis + share * (chest - pelvis))))
        else:
            steady = link.part in ("neck", "head")
            turns.append(euler(2.0, 0.0, swing) if steady else turns[link.parent])
    quats = quat.mul(np.stack(turns, axis=1), quats)
    for arm, side in zip(body.arms, (1, -1), strict=False):
        _swing_arm(body, neutral, arm, side, swing, turns[body.links[arm.upper].parent], quats)
    poses = assemble(body, 0 * centre, quat.mul(heading[:, None], quats))

    paths = []
    for number, (leg, side) in enumerate(zip(body.legs, (1, -1), strict=True)):
        prints = falls.places[number::2]
        path = _foot_path(leg, side, phase - number / 2, prints, half_width, way, step_ratio)
        paths.append(clear_of_floor(body, leg, path))
    hips = poses.places[:, body.hips]
    root = centre + sway[:, None] * quat.rotate(heading, _X) - hips.mean(1) * [1, 1, 0]
    highest = np.full(len(seconds), np.inf)
    for index, (leg, path) in enumerate(zip(body.legs, paths, strict=True)):
        gap = path.place - root - hips[:, index]
        highest = np.minimum(highest, headroom(gap, _STRAIGHT * body.span(leg), 0.1**0.5 * size))
    root[:, 2] = signals.smooth(-signals.envelope(-highest, 0.05), 3.0)
    poses = Poses(poses.places + root[:, None], poses.quats)
    return reach(body, poses, with_idle_limbs(body, paths))


def _foot_path(
    leg: Limb,
    side: int,
    phase: np.ndarray,
    footprints: np.ndarray,
    half_width: float,
    way: Way,
    step_ratio: float,
) -> LimbPath:
    """One foot's path. It lands at each whole `phase`, `footprints` metres along the way."""
    sole = leg.sole
    assert sole is not None
    heel, ball = (quat.rotate(_FACING, x * [0, 1, 1]) for x in (sole.spheres[HEEL], sole.ball))
    roll = float(np.clip(step_ratio, 0.3, 1.1))
    offset, strides, pitch = foot_cycle(phase, heel, ball, sole.size, roll)
    places, heading = way.at(np.interp(strides, np.arange(len(footprints)), footprints))
    facing = quat.mul(heading, euler(0.0, 0.0, side * _TOES_OUT_DEG))
    place = places + quat.rotate(heading, side * half_width * _X) + quat.rotate(facing, offset)
    turn = quat.mul(quat.mul(facing, euler(pitch)), quat.mul(_FACING, quat.inv(sole.frame)))
    bend = np.radians(pitch - toe_pitch(phase, pitch))
    return LimbPath.level(place + sole.depth * _Z, turn, strides % 1 == 0, bend)


def _swing_arm(
    body: Body,
    neutral: Poses,
    arm: Limb,
    side: int,
    swing: np.ndarray,
    chest: np.ndarray,
    quats: np.ndarray,
    elbow_deg: float = 24,
) -> None:
    """Hang the arm clear of the hips, and swing it against its leg, in `quats`."""
    shoulder, elbow, wrist = neutral.places[0, [arm.upper, arm.middle, arm.end]]
    upper, lower = quat.unit(elbow - shoulder), quat.unit(wrist - elbow)
    hinge = quat.cross(upper, lower)  # an elbow that is straight bends forward
    hinge = hinge if quat.norm(hinge) > 0.2 else quat.cross(upper, -_Y + 0.1 * _Z)
    hip = body.legs[side < 0]
    thick = sum(x.radius for link in (hip.upper, arm.end) for x in body.links[link].shapes[:1])
    clear = abs(neutral.places[0, hip.upper, 0]) + thick + 0.05 * body.size - abs(shoulder[0])
    out = np.degrees(np.arcsin(np.clip(clear / quat.norm(wrist - shoulder), 0.12, 0.7)))
    turn = quat.mul(chest, euler(3 + 15 * side * swing, -out * side))
    bent = quat.mul(turn, euler(-elbow_deg + 10 * side * swing))
    hanging = quat.from_axes(-_X, -_Z)
    for links, aim, along in (([arm.upper], turn, upper), ([arm.middle, arm.end], bent, lower)):
        change = quat.mul(quat.mul(aim, hanging), quat.inv(quat.from_axes(hinge, along)))
        quats[:, links] = quat.mul(change[:, None], neutral.quats[0, links])
