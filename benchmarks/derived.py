"""Hard cases that are made from the shared clips: other proportions, and a very long take."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from poise.rigs.math import quat, signals
from poise.rigs.skeleton.clip import Clip

CHIBI = {
    "Leg": 0.4, "Foot": 0.4, "ToeBase": 0.6, "Spine": 0.7, "Spine1": 0.7,
    "ForeArm": 0.55, "Hand": 0.55, "Neck1": 1.5, "Head": 3.5,
}  # fmt: skip
"""By the names of CMU's bones, less their side: the factor on each one's offset from its parent."""
_FADE_S = 0.15


def _locals(clip: Clip, matrices: np.ndarray) -> np.ndarray:
    parents = np.array(clip.skeleton.parents)
    above = np.where((parents >= 0)[:, None, None], matrices[..., parents, :, :], np.eye(4))
    return np.linalg.solve(above, matrices)


def _worlds(clip: Clip, local: np.ndarray) -> np.ndarray:
    worlds = local.copy()
    for bone, parent in enumerate(clip.skeleton.parents):
        if parent >= 0:
            worlds[..., bone, :, :] = worlds[..., parent, :, :] @ local[..., bone, :, :]
    return worlds


def proportioned(clip: Clip, factors: Mapping[str, float]) -> Clip:
    """The same rotations on other proportions; the travel shrinks with the legs."""
    skeleton = clip.skeleton
    names = [x.removeprefix("Left").removeprefix("Right") for x in skeleton.names]
    scales = np.array([factors.get(name, 1.0) for name in names])
    rest, local = _locals(clip, skeleton.rest), _locals(clip, clip.matrices)
    for each in (rest, local):
        each[..., :3, 3] *= scales[:, None]
    local[:, 0, :3, 3] *= factors["Leg"]
    matrices = _worlds(clip, local)
    matrices[..., 2, 3] -= np.median(matrices[..., 2, 3].min(1))
    skeleton = replace(skeleton, rest=_worlds(clip, rest), lengths=skeleton.lengths * scales)
    return replace(clip, skeleton=skeleton, matrices=matrices)


def chained(clips: Sequence[Clip], seconds: float) -> Clip:
    """One performer's clips over and over, each going on from the last with a short, crude fade."""
    first = clips[0]
    fade, local = round(_FADE_S * first.fps), _locals(first, first.matrices[1:])
    for clip in cycle([*clips[1:], first]):
        if len(local) > seconds * first.fps:
            break
        new, old = _locals(clip, clip.matrices[1:]), local[-fade:]
        unlike = np.abs(new[: len(new) // 2, 1:, :3, :3] - old[0, 1:, :3, :3]).sum((1, 2, 3))
        new = new[unlike.argmin() :]
        turn = old[0, 0, :3, :3] @ new[0, 0, :3, :3].T
        move = np.eye(4)
        move[:3, :3] = quat.to_matrix(quat.about(quat.UP, np.arctan2(turn[1, 0], turn[0, 0])))
        move[:2, 3] = (old[0, 0, :, 3] - move @ new[0, 0, :, 3])[:2]
        new[:, 0] = move @ new[:, 0]
        share = signals.ease(np.linspace(0, 1, fade))[:, None, None, None]
        new[:fade] = old + share * (new[:fade] - old)
        left, _, right = np.linalg.svd(new[:fade, :, :3, :3])
        new[:fade, :, :3, :3] = left @ right
        local = np.concatenate([local[:-fade], new])
    return replace(first, matrices=_worlds(first, local[: round(seconds * first.fps) + 1]))
