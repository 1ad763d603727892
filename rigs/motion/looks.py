"""Measure what an animator sees in a motion: skate, hover and jitter."""

from dataclasses import replace

import numpy as np

from ..body.model import Body
from ..body.poses import Poses
from ..math import quat
from ..skeleton.sim_frame import Motion

_SEEN_HZ = 30
_DOWN_M = 0.015


def carried(motion: Motion, body: Body, poses: Poses) -> Motion:
    """The motion with its links at `poses`, and every bone below one carried along."""
    links, skeleton = {x.bone: i for i, x in enumerate(body.links) if x.bone >= 0}, motion.skeleton
    bones = skeleton.subtree(body.links[0].bone)
    above = [skeleton.nearest(bone, links) for bone in bones]
    own, heads, quats = [links[x] for x in above], motion.heads.copy(), motion.quats.copy()
    change = quat.mul(poses.quats[:, own], quat.inv(quats[:, above]))
    heads[:, bones] = poses.places[:, own] + quat.rotate(change, heads[:, bones] - heads[:, above])
    quats[:, bones] = quat.mul(change, quats[:, bones])
    return replace(motion, heads=heads, quats=quats)


def looks(motion: Motion, body: Body, velocity: np.ndarray, on_level: bool) -> dict[str, float]:
    """The figures of a motion that also travels at `velocity` (3,), at 30 Hz and an adult's size.

    Jitter is the mean jerk of the bones' ends. A foot is down while it is within 15 mm of its usual
    height. Skate is the speed of the stillest point of the feet that are down, and hover is how far
    the lower one strays from its median height. Those two are measured only for a biped
    `on_level` ground.
    """
    stride = max(round(motion.fps / _SEEN_HZ), 1)
    heads, quats = motion.heads[::stride], motion.quats[::stride]
    if len(heads) < 4:
        return {}
    motion = replace(motion, heads=heads, quats=quats, fps=motion.fps / stride)
    jerks = np.diff(_ends(motion, body, velocity, 0), 3, axis=0)
    figures = {"jitter_m_per_s3": float(quat.norm(jerks).mean()) * motion.fps**3}
    if not on_level or len(body.legs) != 2:
        return figures
    heights, speeds = _feet(motion, body, velocity)
    skate, lowest = speeds.min(0), heights.min(0)[heights.min(0) < _DOWN_M]
    if np.isfinite(skate).any():
        figures["skate_mm_per_s"] = 1000 * float(skate[np.isfinite(skate)].mean())
        figures["hover_mm"] = 1000 * float(np.abs(lowest - np.median(lowest)).mean())
    return figures


def skating(motion: Motion, body: Body, velocity: np.ndarray) -> np.ndarray:
    """(legs, F − 1) the speed of each foot as in `looks`, m/s; infinite where it is not down."""
    return _feet(motion, body, velocity)[1]


def _ends(motion: Motion, body: Body, velocity: np.ndarray, link: int) -> np.ndarray:
    """(F, N, 2, 3) the head and tail of all the bones from a link on, at an adult's size."""
    bones = motion.skeleton.subtree(body.bones[link])
    heads, reach = motion.heads[:, bones], motion.reach[bones]
    lengths = np.where(reach < body.size, reach, 0)  # an importer's may be absurd
    tails = heads + quat.rotate(motion.quats[:, bones], np.outer(lengths, [0, 1, 0]))
    travel = velocity * np.arange(len(heads))[:, None, None, None] / motion.fps
    return (np.stack([heads, tails], axis=2) + travel) / body.size


def _feet(motion: Motion, body: Body, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each foot's height (legs, F) over its usual one, and its `skating`."""
    feet = [_ends(motion, body, velocity, leg.end) for leg in body.legs]
    heights = np.array([(x[..., 2] - np.quantile(x[..., 2], 0.1, 0)).min((1, 2)) for x in feet])
    speeds = np.array([quat.norm(np.diff(x[..., :2], axis=0)).min((1, 2)) for x in feet])
    down = heights < _DOWN_M
    return heights, np.where(down[:, 1:] & down[:, :-1], speeds * motion.fps, np.inf)
