"""The simulation's frame (metres, Z up, floor at zero), and a clip expressed in it."""

from dataclasses import dataclass, replace

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ..math import quat
from .clip import ANKLE, HIP, Clip, Skeleton
from .roles import Roles, leg_length

_HUMAN_LEGS_M, _HUMAN_STATURES_M = (0.4, 1.3), (0.5, 2.6)
_ADULT_LEGS_CM = (76.0, 100.0)
_CREATURES_M = (0.3, 12.0)


@dataclass(frozen=True)
class SimFrame:
    """The similarity transform from the scene to the simulation: p = s R p_scene − h ẑ.

    Attributes:
        turn: R, the quaternion that carries the character's up axis onto Z.
        scale: s, in metres per scene unit.
        floor_m: h, the floor's height after rotating and scaling.
    """

    turn: np.ndarray
    scale: float
    floor_m: float = 0.0

    def from_scene(self, points: np.ndarray) -> np.ndarray:
        """Scene positions (..., 3) in the simulation's frame."""
        return points @ (quat.to_matrix(self.turn).T * self.scale) - self.floor_m * quat.UP

    def matrices(self, clip: Clip) -> np.ndarray:
        """(F, B, 3, 4) the maps from each bone's own space to the simulation's frame."""
        turn = (self.scale * quat.to_matrix(self.turn)).astype(np.float32)
        matrices = turn @ clip.matrices[..., :3, :].astype(np.float32)
        matrices[..., 2, 3] -= self.floor_m
        return matrices

    def to_scene(self, points: np.ndarray) -> np.ndarray:
        """Simulated positions (..., 3) in the scene's frame."""
        return (points + self.floor_m * quat.UP) @ (quat.to_matrix(self.turn) / self.scale)


@dataclass(frozen=True)
class Motion:
    """A clip in the simulation's frame, as one rigid frame for each bone.

    Attributes:
        heads: World positions of the bones' heads in metres, shape (F, B, 3).
        quats: World orientations with no sign flips in time, shape (F, B, 4).
        reach: Each bone's length in metres, shape (B,).
    """

    skeleton: Skeleton
    sim_frame: SimFrame
    heads: np.ndarray
    quats: np.ndarray
    reach: np.ndarray
    fps: float

    def local(self, bone: int, points: np.ndarray) -> np.ndarray:
        """World points (F, 3) in the moving frame of `bone`."""
        return quat.unrotate(self.quats[:, bone], points - self.heads[:, bone])

    def point(self, bone: int, local: np.ndarray) -> np.ndarray:
        """(F, 3) where in the world a point (3,) of that frame is."""
        return self.heads[:, bone] + quat.rotate(self.quats[:, bone], local)

    def seen_from(self, bone: int, other: int) -> np.ndarray:
        """Where `other`'s head is on average, in the frame of `bone`."""
        return self.local(bone, self.heads[:, other]).mean(0)

    def relative(self, bone: int, other: int) -> np.ndarray:
        """(F, 4) orientations of `other` in the frame of `bone`."""
        return quat.relative(self.quats[:, bone], self.quats[:, other])

    def rows(self, count: int) -> "Motion":
        """Its first `count` frames."""
        return replace(self, heads=self.heads[:count], quats=self.quats[:count])

    def as_clip(self, like: Clip) -> Clip:
        """The motion back in the scene, with the bones' scales of the first frame of `like`."""
        matrices, turn = np.tile(like.matrices[0], (len(self.heads), 1, 1, 1)), self.sim_frame.turn
        first = quat.from_matrix(like.matrices[0, :, :3, :3])
        change = quat.mul(quat.relative(turn, self.quats), quat.inv(first))
        matrices[..., :3, :3] = quat.to_matrix(change) @ matrices[..., :3, :3]
        matrices[..., :3, 3] = self.sim_frame.to_scene(self.heads)
        return replace(like, matrices=matrices)

    def on_floor(self, height_m: float) -> "Motion":
        """The same motion in a frame whose floor is at what is now `height_m`."""
        sim_frame = replace(self.sim_frame, floor_m=self.sim_frame.floor_m + height_m)
        return replace(self, sim_frame=sim_frame, heads=self.heads - height_m * quat.UP)


def find_sim_frame(
    clip: Clip, roles: Roles, height_m: float = 0.0, up: str = "auto", proportion: float = 0.0
) -> SimFrame:
    """Find the scale and, unless `up` names it, the up axis. The floor is left at zero.

    Without `height_m`, the scene's units are believed if they give legs of a human length, and
    centimetres if they give an adult's; any other character is given an average adult's legs.
    A stylised one has a `proportion`, its height over its legs' length. Its height is believed too,
    if that is human; and otherwise it is given an adult's height.
    """
    human, leg = presets.load("human"), leg_length(clip.surveyed, roles)
    tall = leg * (proportion or human["stature_m"] / human["leg_m"])
    if leg <= 0:
        raise PoiseError("The legs have no length. Move the hip, knee and ankle joints apart.")
    if height_m > 0:
        scale = height_m / tall
    elif _HUMAN_LEGS_M[0] <= leg * clip.unit_m <= _HUMAN_LEGS_M[1]:
        scale = clip.unit_m
    elif proportion:
        believed = _HUMAN_STATURES_M[0] <= tall * clip.unit_m <= _HUMAN_STATURES_M[1]
        scale = clip.unit_m if believed else human["stature_m"] / tall
    elif _ADULT_LEGS_CM[0] <= leg <= _ADULT_LEGS_CM[1]:
        scale = 0.01
    else:
        scale = human["leg_m"] / leg
    return SimFrame(_turn_onto_z(_up_axis(clip, roles, leg) if up == "auto" else up), scale)


def creature_sim_frame(
    clip: Clip, bones: list[int], height_m: float = 0.0, up: str = "auto"
) -> SimFrame:
    """Find a creature's scale; its up axis is Z unless `up` names another.

    Without `height_m`, the scene's units, or else centimetres, are believed if they make the
    diagonal of the bones' bounding box 0.3 to 12 m long. Otherwise that diagonal is made 1.5 m.
    """
    points = np.concatenate([clip.heads[0, bones], [clip.tail(bones[-1])[0]]])
    turn = _turn_onto_z(up)
    spans = np.ptp(quat.rotate(turn, points), axis=0)
    length = float(quat.norm(spans)) or 1.0
    if height_m > 0:
        return SimFrame(turn, height_m / max(spans[2], 0.2 * length))
    scales = [s for s in (clip.unit_m, 0.01) if _CREATURES_M[0] <= length * s <= _CREATURES_M[1]]
    return SimFrame(turn, scales[0] if scales else 1.5 / length)


def is_overturned(clip: Clip, roles: Roles | None) -> bool:
    """Whether a mirroring scale has it head down: below its feet, or else below its origin."""
    if clip.placement is None or np.linalg.det(clip.placement[:3, :3]) > 0:
        return False
    if roles:
        return _up_axis(clip, roles, leg_length(clip, roles) or 1.0) == "-z"
    heights = clip.heads[0, :, 2] - clip.placement[2, 3]
    return bool(heights.max() < -0.2 * heights.min())


def _turn_onto_z(up: str) -> np.ndarray:
    """The rotation that carries an axis, such as "-y", onto Z."""
    if up in ("z", "auto"):
        return quat.IDENTITY
    if up == "-z":
        return np.array([0.0, 1.0, 0.0, 0.0])
    return quat.between(np.eye(3)["xyz".index(up[-1])] * (-1 if "-" in up else 1), quat.UP)


def _up_axis(clip: Clip, roles: Roles, leg: float) -> str:
    """Z, unless the figure stands on a floor across another axis.

    It does so if its hips stay above its feet along that axis and never along Z, and its lowest
    joint keeps one level along that axis. One that crawls has no such level, since it travels.
    One that lies still has, so it must also not be lying on the scene's own floor.
    """
    rises = np.mean([clip.heads[:, x[HIP]] - clip.heads[:, x[ANKLE]] for x in roles.legs], 0) / leg
    rise = rises.mean(0)
    axis = int(np.abs(rise).argmax())
    if np.quantile(rises[:, 2], 0.95) > 0.8 or rise[2] > 0.25 or abs(rise[axis]) < 0.6:
        return "z"
    joints = clip.heads[:, roles.bones] / leg
    along, on_z = (joints[..., axis] * np.sign(rise[axis])).min(1), joints[..., 2].min(1)

    def steadiness(lowest: np.ndarray) -> float:
        return float(np.mean(np.abs(lowest - np.quantile(lowest, 0.15)) < 0.12))

    def height(lowest: np.ndarray) -> float:
        return abs(float(np.quantile(lowest, 0.15)) - 0.03)

    on_floor = steadiness(on_z) > 0.6 and height(on_z) < 0.13
    stands_on_zero = height(along) < 0.08 and np.quantile(on_z, 0.15) < 0.02
    if steadiness(along) < min(0.5, steadiness(on_z)) or (on_floor and not stands_on_zero):
        return "z"
    return "-" * bool(rise[axis] < 0) + "xyz"[axis]


def to_sim_frame(clip: Clip, sim_frame: SimFrame) -> Motion:
    """The clip in the simulation's frame."""
    quats = quat.continuous(quat.mul(sim_frame.turn, quat.from_matrix(clip.matrices[..., :3, :3])))
    stretch = quat.norm(clip.matrices[0, :, :3, 1].astype(float))
    reach = stretch * clip.skeleton.spans * sim_frame.scale
    heads = sim_frame.from_scene(clip.heads)
    return Motion(clip.skeleton, sim_frame, heads, quats, reach, clip.fps)
