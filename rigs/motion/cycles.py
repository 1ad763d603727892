"""Cycles: find their period and the travel that their feet imply, repeat them, and close seams."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import PoiseError
from ..math import quat
from ..skeleton.sim_frame import Motion

_SEAM_M, _WIDEST_SEAM_M = 0.002, 0.08
_NEARLY = 0.25
_LOW_M, _SHORTEST_S = 0.025, 0.15
_STRIDE_S = (0.5, 1.8)  # the shortest and the longest, for an adult
_RUNNING = 4.0  # m²/s²: an adult walks at up to 2 m/s


@dataclass(frozen=True)
class Cycle:
    """A motion that repeats after `period` frames, `stride` (3,) metres further on."""

    period: int
    stride: np.ndarray


def one_on(values: np.ndarray, period: int) -> np.ndarray:
    """Row `period` of `values`, extrapolated linearly if it is the one after the last."""
    return values[period] if period < len(values) else 2 * values[-1] - values[-2]


def find_cycle(
    motion: Motion, bones: list[int], size: float, demanded: bool, nearly: bool = False
) -> Cycle | None:
    """The cycle, whether its last frame repeats the first or leads into it.

    `bones` are the joints that have to match, with the pelvis first. A cycle that is `demanded`
    may have a visible seam. So may one that need only `nearly` loop, if the seam is small beside
    how far the pose gets from the first.
    """
    heads, count = motion.heads[:, bones], len(motion.heads)
    step = float(quat.norm(np.diff(heads - heads[:, :1] * [1, 1, 0], axis=0)).mean())
    found = []
    for period in (count - 1, count):
        gap = one_on(heads, period) - heads[0]
        stride = gap[0] * [1, 1, 0]
        found.append((float(quat.norm(gap - stride).mean()), period, stride))
    seam, period, stride = min(found, key=lambda item: item[0])
    allowed = _SEAM_M * size + 0.4 * step
    if nearly:
        poses = heads - heads[:, :1] * [1, 1, 0]
        farthest = float(quat.norm(poses - poses[0]).mean(1).max())
        allowed = max(allowed, min(_NEARLY * farthest, _WIDEST_SEAM_M * size))
    plain = seam <= allowed and count > max(4, _SHORTEST_S * motion.fps)
    if plain or (demanded and seam <= _WIDEST_SEAM_M * size):
        return Cycle(period, stride)
    if demanded:
        raise PoiseError(
            f"The animation is no cycle: its last pose is {1000 * seam:.0f} mm from its first. "
            "Choose frames that loop, or leave Length at 0 and Loop on Automatic."
        )
    return None


def repeated(motion: Motion, cycle: Cycle, rows: np.ndarray) -> Motion:
    """The endless cycle on the given `rows`, with any gap at its seam spread over its length.

    For the row n · period + i and s = i / period, a bone's position is pᵢ − s gap + n stride,
    where gap = p_period − p₀ − stride. Its orientation is exp(s log(q₀ q_period⁻¹)) qᵢ.
    """
    laps, phases = np.divmod(rows, cycle.period)
    share = (phases / cycle.period)[:, None, None]
    gap = one_on(motion.heads, cycle.period) - motion.heads[0] - cycle.stride
    heads = motion.heads[phases] - share * gap + laps[:, None, None] * cycle.stride
    last = quat.unit(one_on(motion.quats, cycle.period))
    rotation_gap = quat.difference(motion.quats[0], last)
    quats = quat.continuous(quat.mul(quat.exp(share * rotation_gap), motion.quats[phases]))
    return replace(motion, heads=heads, quats=quats)


def treadmill(
    motion: Motion, pelvis: int, feet: list[int], size: float, loosely: bool = False
) -> np.ndarray:
    """The velocity (3,), in m/s, at which a motion that stays in place should travel; else zero.

    It is minus the median horizontal velocity of the `feet` (ankles, toes) while they are low;
    if `loosely`, that is four times as high.
    At walking speeds, that is reduced if the lowest foot keeps up under 85% of it on average.
    """
    if not feet:
        return np.zeros(3)
    points = motion.heads[:, feet]
    heights = points[..., 2] - points[..., 2].min(0)
    low = np.maximum(heights[1:], heights[:-1]) < _LOW_M * size * (4 if loosely else 1)
    low &= points[..., 2].min(0) < points[..., 2].min() + 0.2 * size
    every = np.diff(points, axis=0) * motion.fps * [1, 1, 0]
    velocities = every[low]
    if len(velocities) < 2:
        return np.zeros(3)
    belt = np.median(velocities, axis=0)
    along = velocities @ belt > 0.3 * belt @ belt
    drift = np.ptp(motion.heads[:, pelvis, :2], axis=0)
    distance = float(quat.norm(belt)) * (len(points) - 1) / motion.fps
    steady = quat.norm(belt) > 0.12 * size**0.5 and along.mean() > 0.6
    if not steady or distance < 0.25 * size or quat.norm(drift) > 0.4 * distance:
        return np.zeros(3)
    belt = np.median(velocities[along], axis=0)
    if belt @ belt < _RUNNING * size:  # some foot is always down, even if it was keyed unevenly
        middles = (heights[1:] + heights[:-1]) / 2
        lowest = middles < middles.min(1, keepdims=True) + _LOW_M * size
        share = np.where(lowest, every @ belt, 0).max(1).mean() / (belt @ belt)
        belt *= (share > 0.5) * (share if share < 0.85 else 1.0)
    return -belt


def travelling(motion: Motion, velocity: np.ndarray, first_row: int) -> Motion:
    """The motion, moving at `velocity` (3,) and in its own place on row `-first_row`."""
    times = (first_row + np.arange(len(motion.heads))) / motion.fps
    return replace(motion, heads=motion.heads + times[:, None, None] * velocity)


def best_stride(motion: Motion, bones: list[int], size: float) -> slice | None:
    """The frames of the stride that loops best, in a walk or run that does not; None if none does.

    Its ends are compared by the `bones`' places from the pelvis, which is first, and their
    velocities. It must carry the body along, and the legs must move in between.
    """
    heads, fps, found = motion.heads[:, bones], motion.fps, []
    poses, speeds = heads - heads[:, :1] * [1, 1, 0], 0.1 * np.gradient(heads, axis=0) * fps
    states = np.concatenate([poses, speeds], axis=2)
    for period in range(*(round(x * size**0.5 * fps) for x in _STRIDE_S)):
        if period + 2 < len(heads):
            changes = states[period:] - states[:-period]
            gaps, seams = quat.norm(changes).mean(1), quat.norm(changes[..., :3]).mean(1)
            halfway = quat.norm(states[period // 2 :][: len(gaps)] - states[:-period]).mean(1)
            travel = quat.norm((heads[period:] - heads[:-period])[:, 0, :2])
            unfit = (travel < 0.5 * size) | (halfway < 2 * gaps) | (seams > _WIDEST_SEAM_M * size)
            gaps[unfit] = np.inf
            first = int(gaps.argmin())
            found.append((gaps[first] / travel[first].clip(0.1, 1.5 * size), first, period))
    cost, first, period = min(found, default=(np.inf, 0, 0))
    return slice(first, first + period + 1) if np.isfinite(cost) else None
