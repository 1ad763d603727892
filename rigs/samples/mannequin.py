"""A generated character and its keyed motions, for demos and tests that need no outside file."""

from collections.abc import Iterable

import numpy as np

from ... import presets
from ..math import quat
from ..reference.foot_roll import euler, foot_cycle, toe_pitch
from ..skeleton.clip import Clip, Skeleton

_X, _Y, _Z = np.eye(3)
SIDES = {"L": 1.0, "R": -1.0}
_MIRROR = np.array([-1, 1, 1])
_HEEL = np.array([0.0, 0.055, -0.063])  # the point that the heel rolls about, from the ankle


Spheres = list[tuple[np.ndarray, float]]
"""Centres (3,) in a bone's space, with their radii. The bone carries their hull."""


def frame_times(seconds: float, fps: float) -> np.ndarray:
    """(F,) those of a clip's frames, in seconds."""
    return np.arange(round(seconds * fps) + 1) / fps


def tapered(skeleton: Skeleton, radii: Iterable[tuple[float, float]]) -> list[tuple[int, Spheres]]:
    """Each bone with a sphere at its head and one at its tail, of those radii."""
    return [
        (bone, [(np.zeros(3), near), (length * _Y, far)])
        for bone, (length, (near, far)) in enumerate(zip(skeleton.lengths, radii, strict=True))
    ]


def skeleton_of(bones: dict[str, tuple[str, np.ndarray, np.ndarray]]) -> Skeleton:
    """A skeleton from each bone's parent, head and tail, with its X axis along the world's."""
    names = tuple(bones)
    heads, tails = (np.array([bone[i] for bone in bones.values()], float) for i in (1, 2))
    along = quat.unit(tails - heads)
    rest = np.tile(np.eye(4), (len(names), 1, 1))
    rest[:, :3, :3] = quat.to_matrix(quat.from_axes(quat.across(_X, along), quat.cross(_X, along)))
    rest[:, :3, 3] = heads
    parents = tuple(names.index(parent) if parent else -1 for parent, _, _ in bones.values())
    return Skeleton(names, parents, rest, quat.norm(tails - heads))


def mannequin() -> Skeleton:
    """A 1.77 m figure that stands at the origin and faces -Y."""
    left = presets.load("mannequin")["bones"]
    right = {
        name.replace(".L", ".R"): (parent.replace(".L", ".R"), head * _MIRROR, tail * _MIRROR)
        for name, (parent, head, tail) in left.items()
        if name.endswith(".L")
    }
    return skeleton_of(left | right)


def pose_clip(
    skeleton: Skeleton, root: np.ndarray, turns: dict[str, np.ndarray], fps: float
) -> Clip:
    """The clip in which the first bone is at `root` (F, 3) and bones turn from rest by `turns`.

    Turns are world quaternions (F, 4); a bone that has none turns with its parent.
    """
    matrices = np.tile(np.eye(4), (len(root), len(skeleton.names), 1, 1))
    for bone, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        rest = skeleton.rest[bone]
        if parent >= 0:
            matrices[:, bone] = matrices[:, parent] @ np.linalg.inv(skeleton.rest[parent]) @ rest
        else:
            matrices[:, bone, :3, :3], matrices[:, bone, :3, 3] = rest[:3, :3], root
        if name in turns:
            matrices[:, bone, :3, :3] = quat.to_matrix(turns[name]) @ rest[:3, :3]
    return Clip(skeleton, matrices, 1, fps)


def still(bones: dict[str, tuple[str, np.ndarray, np.ndarray]], seconds: float, fps: float) -> Clip:
    """The rest pose of the skeleton that has those `bones`."""
    skeleton, count = skeleton_of(bones), round(seconds * fps) + 1
    return pose_clip(skeleton, np.tile(skeleton.rest[0, :3, 3], (count, 1)), {}, fps)


def _head(name: str) -> np.ndarray:
    return np.array(presets.load("mannequin")["bones"][name][1], float)


def ankle_height() -> float:
    """Metres, when it stands."""
    return float(_head("foot.L")[2])


def _hip(side: float) -> np.ndarray:
    return (_head("thigh.L") - _head("pelvis")) * [side, 1, 1]


def _step(phase: np.ndarray, stride_m: float, lift: float) -> tuple[np.ndarray, np.ndarray]:
    """An ankle's path (F, 3) and its foot's pitch in degrees; the heel lands at whole phases."""
    gait = presets.load("mannequin")["walk"]
    ball, stride = _head("toe.L") - _head("foot.L"), -stride_m * _Y
    ankle, share, pitch = foot_cycle(phase, _HEEL, ball, roll=stride_m / gait["stride_m"])
    swing = np.maximum(phase % 1 - gait["stance"], 0) / (1 - gait["stance"])
    ankle[:, 2] += lift * np.sin(np.pi * swing) ** 2
    return ankle + ankle_height() * _Z + share[:, None] * stride, pitch


def leg_turns(
    root: np.ndarray, pelvis: np.ndarray, ankles: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The world rotations of thighs and shins that put the ankles in place.

    The two are equally long, so each is acos(d / l) off the line from the hip to the ankle,
    where d is that line's length and l the leg's.
    """
    turns, length = {}, _head("thigh.L")[2] - _head("foot.L")[2]
    for name, side in SIDES.items():
        goal = ankles[name] - root - quat.rotate(pelvis, _hip(side))
        half_bend = np.degrees(np.arccos(np.minimum(quat.norm(goal) / length, 0.999)))
        aim = quat.between(-_Z, goal)
        turns[f"thigh.{name}"] = quat.mul(aim, euler(-half_bend))
        turns[f"shin.{name}"] = quat.mul(aim, euler(half_bend))
    return turns


def arm_turns(swing: np.ndarray, chest: np.ndarray) -> dict[str, np.ndarray]:
    """The arms' turns; `swing` runs from -1 to 1, where the left arm is back."""
    turns = {}
    for name, side in SIDES.items():
        upper = quat.mul(chest, euler(3 + 15 * side * swing, -7 * side))
        turns[f"upper_arm.{name}"] = upper
        turns[f"forearm.{name}"] = quat.mul(upper, euler(-24 + 10 * side * swing))
    return turns


def walk(seconds: float, fps: float = 30.0, **style: float) -> Clip:
    """A steady walk along -Y: heel strike, roll and toe-off, a swaying pelvis and swinging arms.

    `style` changes entries of mannequin.toml's `[walk]`.
    """
    gait = presets.load("mannequin")["walk"] | style
    phase = 0.25 + frame_times(seconds, fps) / gait["cycle_s"]

    def wave(peak: float, per_cycle: int = 1) -> np.ndarray:
        return np.cos(2 * np.pi * per_cycle * (phase - peak))

    bow = gait["bow_deg"]
    pelvis = euler(2 + bow / 2, -3 * wave(0.15), -5 * wave(0))
    chest = euler(3 + bow, wave(0.2), 4 * wave(0))
    turns = {
        "pelvis": pelvis,
        "spine": euler(3 + bow, 0, 0 * phase),
        "chest": chest,
        "head": euler(2, 0, wave(0)),
    }
    ankles = {}
    for name, side in SIDES.items():
        lag = 0.0 if side > 0 else 0.5
        ankle, pitch = _step(phase - lag, gait["stride_m"], gait["lift_m"])
        ankles[name] = ankle + [side * gait["half_width_m"], -lag * gait["stride_m"], 0]
        turns[f"foot.{name}"] = euler(pitch)
        turns[f"toe.{name}"] = euler(toe_pitch(phase - lag, pitch))
    ahead = gait["stride_m"] * (phase - 0.19) + 0.01 * wave(0.17, 2)
    root = np.stack([0.018 * wave(0.3), -ahead, gait["hip_m"] + 0.02 * wave(0.29, 2)], axis=1)
    for point in (root, *ankles.values()):
        point[:, 2] -= gait["rise"] * point[:, 1]
    for name in ("foot.L", "foot.R", "toe.L", "toe.R"):
        turns[name] = quat.mul(euler(-np.degrees(np.arctan(gait["rise"]))), turns[name])
    turns |= leg_turns(root, pelvis, ankles) | arm_turns(wave(0.02), chest)
    return pose_clip(mannequin(), root, turns, fps)


def stand(seconds: float, fps: float = 30.0) -> Clip:
    """Standing at ease, breathing and swaying a little."""
    times = frame_times(seconds, fps)
    sway, breath = np.sin(2 * np.pi * times / 5), np.sin(2 * np.pi * times / 3.5)
    pelvis, chest = euler(1, -sway), euler(2 + breath, 0.5 * sway)
    root = np.stack([0.012 * sway, -0.035 + 0 * times, 0.972 + 0 * times], axis=1)
    turns = {"pelvis": pelvis, "chest": chest}
    ankles = {name: np.array([0.11 * side, 0, _head("foot.L")[2]]) for name, side in SIDES.items()}
    turns |= {f"foot.{name}": euler(0 * times, 0, 6 * side) for name, side in SIDES.items()}
    turns |= leg_turns(root, pelvis, ankles) | arm_turns(0.1 * sway, chest)
    return pose_clip(mannequin(), root, turns, fps)


def jump_poses(seconds: float, fps: float = 30.0) -> Clip:
    """Three frames: standing, at the top of a tucked leap, and standing a metre further on."""
    root = np.array([[0, -0.03, 0.972], [0, -0.53, 1.27], [0, -1.03, 0.972]])
    pelvis, chest = euler(np.array([1.0, 10, 1])), euler(np.array([2.0, 18, 2]))
    ankle = np.array([[0, 0, 0], [0, -0.53, 0.5], [0, -1, 0]]) + ankle_height() * _Z
    ankles = {name: ankle + 0.11 * side * _X for name, side in SIDES.items()}
    turns = {"pelvis": pelvis, "chest": chest, "head": euler(np.array([2.0, 8, 2]))}
    for name, side in SIDES.items():
        turns[f"foot.{name}"] = euler(np.array([0.0, 25, 0]), 0, 6 * side)
        turns[f"upper_arm.{name}"] = euler(np.array([3.0, -70, 3]), -9 * side)
        turns[f"forearm.{name}"] = euler(np.array([-20.0, -115, -20]), -9 * side)
    return pose_clip(mannequin(), root, turns | leg_turns(root, pelvis, ankles), fps)
