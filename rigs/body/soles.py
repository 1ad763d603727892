"""Find the floor, and each foot's sole, from the frames on which the foot stands."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from ... import presets
from ..math import quat
from ..skeleton.clip import ANKLE, KNEE, Chain
from ..skeleton.roles import Roles
from ..skeleton.sim_frame import Motion

HEEL, BALL, TIP = 0, 2, 4
"""The rows of `Sole.spheres` at which each pair starts; its left sphere comes first."""
_STANDING_RISE = 0.4  # the least `_shin_rise` of a leg that stands
_OFF_ITS_FEET_M = 0.1  # is added to the ankle's height of any other, so that it sets no level
_NEVER_STANDS = 12.0  # a foot whose least stance cost is this far above the other's never stands


@dataclass(frozen=True)
class Sole:
    """The underside of a foot. Its frame has X to the right, Y ahead and Z up when it stands flat.

    Attributes:
        frame: The quaternion of that frame within the foot bone's.
        depth: Metres from the ankle down to the floor.
        ball: The toes' hinge, from the ankle, in the sole's frame.
        size: The character's size over an average adult's.
        toes: The toe bone's orientation in the foot bone's frame when the foot stands flat.
        lengths: The `[sole]` table of human.toml, for this foot.
    """

    frame: np.ndarray
    depth: float
    ball: np.ndarray
    size: float
    toes: np.ndarray
    lengths: dict[str, float]

    @property
    def radius(self) -> float:
        """The radius of its contact spheres, in metres."""
        return self.lengths["pad_radius_m"]

    @property
    def spheres(self) -> np.ndarray:
        """The spheres' centres (6, 3) from the ankle in the sole's frame: HEEL, BALL, TIP pairs."""
        lengths = self.lengths
        rows = (
            (lengths["heel_half_width_m"], -lengths["heel_behind_ankle_m"]),
            (lengths["ball_half_width_m"], self.ball[1] - self.radius),
            (lengths["heel_half_width_m"], self.ball[1] + lengths["toe_length_m"]),
        )
        return np.array(
            [(side * x, y, self.radius - self.depth) for x, y in rows for side in (-1, 1)]
        )


def find_soles(
    motion: Motion, roles: Roles, size: float, skins: list[np.ndarray | None], stance: Motion
) -> tuple[float, tuple[Sole, ...]]:
    """Find the floor's height in `motion`, and the soles that stand on it.

    A mesh that was modelled standing flat gives the soles directly. Otherwise each foot's up
    axis and ankle height are means over the frames, weighted by exp(−`_stance_cost`). The floor
    stays at zero if the feet stand just above zero; otherwise it is put under them.

    Args:
        motion: The source, on level ground.
        roles: Its legs and toes.
        size: As `Body.size`.
        skins: Each foot's mesh vertices (N, 3) in that foot's frame, or None if it has no mesh.
        stance: The motion whose stance gives the soles if the mesh does not; mostly `motion`.

    Returns:
        The floor's height in metres, and the left and the right sole.
    """
    lengths = {key: value * size for key, value in presets.load("human")["sole"].items()}
    if roles.hocks:  # it stands on its toes, whose joint is just above the floor
        lengths["ankle_height_m"] = 1.5 * lengths["ball_height_m"]
    if modelled := _modelled_soles(motion, roles, size, skins, lengths):
        return floor_under(motion, roles, modelled), modelled
    motion = stance
    level = _ankle_level(motion, roles)
    standing = np.any([_shin_rise(motion, leg) > _STANDING_RISE for leg in roles.legs], axis=0)
    usual = np.median(level[standing] if standing.any() else level - _OFF_ITS_FEET_M)
    costs = [
        _stance_cost(motion, leg, toe, level, size)
        for leg, toe in zip(roles.legs, roles.toes, strict=True)
    ]
    best = int(np.argmin([cost.min() for cost in costs]))
    feet: dict[int, tuple[np.ndarray, float, np.ndarray]] = {}
    rest = quat.from_matrix(motion.skeleton.rest[:, :3, :3])
    for side in (best, 1 - best):
        foot, toe = roles.legs[side][ANKLE], roles.toes[side]
        weights = np.exp(costs[side].min() - costs[side])
        weights /= weights.sum()
        up = quat.unit(weights @ quat.unrotate(motion.quats[:, foot], quat.UP))
        height = float(weights @ (motion.heads[:, foot, 2] - level + usual))
        toes = motion.relative(foot, foot if toe is None else toe)[weights > 0.3 * weights.max()]
        if costs[side].min() > costs[best].min() + _NEVER_STANDS:
            # It is taken to stand as the other foot does, by way of the rest pose.
            other_up, height, _ = feet[best]
            up = quat.unrotate(rest[foot], quat.rotate(rest[roles.legs[best][ANKLE]], other_up))
            toes = quat.relative(rest[foot], rest[[foot if toe is None else toe]])
        feet[side] = up, height, quat.mean(toes)

    frames = [_flat_frame(motion, roles, side, feet[side][0], lengths) for side in range(2)]
    own = [_measured(lengths, skin, *frame) for skin, frame in zip(skins, frames, strict=True)]
    least = [
        max(each["ankle_height_m"], lengths["ball_height_m"] - ball[2])
        for each, (_, ball) in zip(own, frames, strict=True)
    ]
    ceiling = min(feet[side][1] - least[side] for side in range(2))
    floor = 0.0 if -0.012 * size < ceiling < 0.05 * size else ceiling
    soles = []
    for side, (frame, ball) in enumerate(frames):
        depth = feet[side][1] - floor
        if depth > least[side] + ceiling - floor + 0.06 * size:  # it stands on something higher
            depth = least[side] + ceiling - floor
        if roles.toes[side] is None:
            ball = ball + (lengths["ball_height_m"] - depth) * quat.UP
        soles.append(Sole(frame, depth, ball, size, feet[side][2], own[side]))
    return floor, tuple(soles)


def rest_vertical(rest: np.ndarray, legs: tuple[Chain, ...]) -> np.ndarray:
    """(3,) the armature's axis along which the hips lie above the feet, in `rest` (B, 4, 4)."""
    rise = sum(rest[hip, :3, 3] - rest[foot, :3, 3] for hip, _, foot in legs)
    return np.sign(rise) * (np.abs(rise) == np.abs(rise).max())


def _modelled_soles(
    motion: Motion,
    roles: Roles,
    size: float,
    skins: list[np.ndarray | None],
    lengths: dict[str, float],
) -> tuple[Sole, ...]:
    """The soles of a mesh that was modelled standing flat; nothing if it was not."""
    rest, soles = motion.skeleton.rest, []
    vertical = rest_vertical(rest, roles.legs)
    for side, (leg, toe, skin) in enumerate(zip(roles.legs, roles.toes, skins, strict=True)):
        if skin is None or len(skin) < 8:
            return ()
        bones = [leg[ANKLE], leg[ANKLE] if toe is None else toe]
        foot, toes = quat.from_matrix(rest[bones, :3, :3])
        up = quat.unrotate(foot, vertical)
        frame, ball = _flat_frame(motion, roles, side, up, lengths)
        _, ahead, heights = quat.unrotate(frame, skin).T
        front, depth = ahead > ahead.min() + 0.45 * np.ptp(ahead), float(-heights.min())
        if abs(heights[front].min() - heights[~front].min()) > 0.025 * size or depth < 0.02 * size:
            return ()
        if toe is None:
            ball = np.array([0, 0.7 * ahead.max(), lengths["ball_height_m"] - depth])
        own = _measured(lengths, skin, frame, ball)
        soles.append(Sole(frame, depth, ball, size, quat.relative(foot, toes), own))
    return tuple(soles)


def floor_under(motion: Motion, roles: Roles, soles: tuple[Sole, ...]) -> float:
    """Zero, unless the lower sole's usual height says that the floor is elsewhere."""
    heights, flat = [], []
    for (_, _, foot), sole in zip(roles.legs, soles, strict=True):
        up = quat.unrotate(quat.mul(motion.quats[:, foot], sole.frame), quat.UP)
        heights.append(motion.heads[:, foot, 2] + (up @ sole.spheres[:TIP].T).min(1) - sole.radius)
        flat.append(up[:, 2] > 0.85)
    lowest, size = np.min(heights, axis=0), soles[0].size
    usual, joints = float(np.quantile(lowest, 0.15)), motion.heads[:, roles.bones, 2].min(1)
    stands = ((np.abs(np.array(heights) - usual) < 0.02 * size) & flat).any(0) & (lowest < joints)
    if stands.mean() > 0.4 and abs(usual) > 0.03 * size:
        return usual
    if -0.1 * size < joints.min() < 0.1 * size:  # at worst it digs its toes in
        return 0.0
    if stands.mean() > 0.1:
        return usual
    return min(0.0, float(min(lowest.min(), joints.min())) - 0.15 * size)  # it flies or swims


def _measured(
    lengths: dict[str, float], skin: np.ndarray | None, frame: np.ndarray, ball: np.ndarray
) -> dict[str, float]:
    """`lengths`, taken from a foot's mesh as far as that is within reason."""
    if skin is None or len(skin) < 8:
        return lengths
    points, radius = quat.unrotate(frame, skin), lengths["pad_radius_m"]
    low, high = points.min(0), points.max(0)
    found = {
        "ankle_height_m": -low[2],
        "heel_behind_ankle_m": -low[1] - radius,
        "toe_length_m": high[1] - radius - ball[1],
        "heel_half_width_m": 0.32 * (high[0] - low[0]),
        "ball_half_width_m": 0.45 * (high[0] - low[0]),
    }
    return lengths | {
        key: float(np.clip(value, 0.7 * lengths[key], 4 * lengths[key]))
        for key, value in found.items()
    }


def _shin_rise(motion: Motion, leg: Chain) -> np.ndarray:
    """(F,) the sine of the shin's slope. Under a level shin, as in kneeling, no foot stands."""
    return quat.unit(motion.heads[:, leg[KNEE]] - motion.heads[:, leg[ANKLE]])[:, 2]


def _ankle_level(motion: Motion, roles: Roles) -> np.ndarray:
    """(F,) how low the ankles come around each frame. Captured floors often tilt by centimetres."""
    heights = [
        motion.heads[:, leg[ANKLE], 2]
        + _OFF_ITS_FEET_M * (_shin_rise(motion, leg) < _STANDING_RISE)
        for leg in roles.legs
    ]
    lowest = np.min(heights, axis=0)
    window = max(1, round(1.2 * motion.fps))
    return uniform_filter1d(grey_opening(lowest, window, mode="nearest"), window, mode="nearest")


def _stance_cost(
    motion: Motion, leg: Chain, toe: int | None, level: np.ndarray, size: float
) -> np.ndarray:
    """A cost (F,) that is least on the frames where the foot is lowest, stillest and flattest.

        v / (0.15 + v₁₅) + ω / (1 + ω₁₅) + (h / 0.025)² + (max(0.7 − s, 0) / 0.1)²

    The ankle's speed v (m/s) and its height h above `level` (m) are divided by `size`. ω is the
    foot's angular speed (rad/s), ₁₅ marks a 15th percentile, and s is `_shin_rise`. With a toe
    bone, e / 12 + (max(e − 20, 0) / 8)² is added, where e is the difference in degrees between
    the instep's slope and a flat foot's 20°.
    """
    count, foot = len(motion.heads), leg[ANKLE]
    gap = max(1, round(motion.fps / 30))
    before, after = (np.clip(np.arange(count) + step, 0, count - 1) for step in (-gap, gap))
    seconds = (after - before) / motion.fps
    heads, quats = motion.heads[:, foot] / size, motion.quats[:, foot]
    speed = quat.norm(heads[after] - heads[before]) / seconds
    spin = quat.norm(quat.difference(quats[after], quats[before])) / seconds
    rise = np.maximum(heads[:, 2] - level / size, 0)
    cost = speed / (0.15 + np.quantile(speed, 0.15)) + spin / (1 + np.quantile(spin, 0.15))
    cost += (rise / 0.025) ** 2
    cost += (np.maximum(0.7 - _shin_rise(motion, leg), 0) / 0.1) ** 2
    if toe is not None:
        slope = np.degrees(np.arcsin(quat.unit(motion.heads[:, foot] - motion.heads[:, toe])[:, 2]))
        cost += np.abs(slope - 20) / 12 + (np.maximum(np.abs(slope - 20) - 20, 0) / 8) ** 2
    return cost


def _flat_frame(
    motion: Motion, roles: Roles, side: int, up: np.ndarray, lengths: dict[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The sole's frame, and the ball in it; with no toe bone the ball's height is left at zero."""
    (hip, knee, foot), toe = roles.legs[side], roles.toes[side]
    tip = np.array([0.0, motion.reach[foot], 0.0]) if toe is None else motion.seen_from(foot, toe)
    ahead = quat.across(tip, up)
    heads = motion.heads
    bend = quat.cross(heads[:, foot] - heads[:, knee], heads[:, knee] - heads[:, hip])
    by_knee = quat.cross(up, quat.unrotate(motion.quats[:, foot], bend).mean(0))
    askew = quat.norm(by_knee) > 1e-3 and quat.dot(quat.unit(tip), quat.unit(by_knee)) < 0.4
    if toe is None and askew:
        ahead = by_knee  # some importers point a last bone anywhere
    if quat.norm(ahead) < 1e-4:
        ahead = quat.across(np.eye(3)[np.abs(up).argmin()], up)
    frame = quat.from_axes(quat.cross(ahead, up), up)
    usual = np.array([0.0, lengths["ball_ahead_of_ankle_m"], 0.0])
    return frame, usual if toe is None else quat.unrotate(frame, tip)
