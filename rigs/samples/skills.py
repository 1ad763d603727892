"""The mannequin's backflip, roll and sitting down, from the few keys of key_poses.toml.

Like an animator's keys, they are only roughly physical.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from ... import presets
from ..math import quat
from ..math.constants import GRAVITY
from ..reference.foot_roll import euler
from ..skeleton.clip import Clip
from .mannequin import SIDES, frame_times, mannequin, pose_clip

_AHEAD, _UP = 1, 2  # it faces -Y
_TOUCH_M = 0.008  # parts that are within about this of the lowest share the floor
_ARMS_OUT_DEG, _TOE_BEND_DEG = 10, 45


def backflip(seconds: float, fps: float = 30.0) -> Clip:
    """A tucked somersault backward, from standing to standing."""
    return _keyed("backflip", seconds, fps)


def roll(seconds: float, fps: float = 30.0) -> Clip:
    """A roll forward over the shoulders, from standing to standing."""
    return _keyed("roll", seconds, fps)


def sit(seconds: float, fps: float = 30.0) -> Clip:
    """Sitting down on nothing, and getting up again."""
    return _keyed("sit", seconds, fps)


def _keyed(name: str, seconds: float, fps: float) -> Clip:
    """That skill, which holds its last pose. Its pelvis moves so that it rolls on the floor."""
    table, skeleton = presets.load("key_poses"), mannequin()
    keys, times = np.array(table[name]["keys"]), frame_times(seconds, fps)
    curves = PchipInterpolator(keys[:, 0], keys[:, 1:])(times.clip(max=keys[-1, 0]))
    pitches = dict(zip(table["parts"], curves.T, strict=True))
    pitches["spine"] = (pitches["pelvis"] + pitches["chest"]) / 2
    pitches["neck"] = (pitches["chest"] + pitches["head"]) / 2
    tilt = (pitches["foot"] + 180) % 360 - 180
    pitches["toe"] = pitches["foot"] - np.minimum(tilt, 2 * _TOE_BEND_DEG - tilt).clip(0)
    parts, turns = [bone.partition(".")[0] for bone in skeleton.names], {}
    for bone, part in zip(skeleton.names, parts, strict=True):
        out = _ARMS_OUT_DEG * SIDES[bone[-1]] if part in ("upper_arm", "forearm", "hand") else 0
        turns[bone] = quat.mul(euler(pitches[part]), euler(0.0, -out))
    matrices = pose_clip(skeleton, np.zeros((len(times), 3)), turns, fps).matrices
    tails = matrices[..., :3, 3] + matrices[..., :3, 1] * skeleton.lengths[:, None]
    radii = np.array([table["radii"].get(part, -1.0) for part in parts])
    spins = np.radians(np.diff([pitches[part] for part in parts])).T
    gaps, root = tails[..., _UP] - radii, np.zeros((len(times), 3))
    slides = np.diff(tails[..., _AHEAD], axis=0) + spins * radii
    shares = softmax(-(gaps[1:] + gaps[:-1]) / (2 * _TOUCH_M), axis=1)
    root[1:, _AHEAD], root[:, _UP] = -np.cumsum((shares * slides).sum(1)), -gaps.min(1)
    if "smooth_s" in table[name]:
        root = gaussian_filter1d(root, table[name]["smooth_s"] * fps, axis=0, mode="nearest")
    if "flight" in table[name]:
        _throw(root, matrices[..., :3, 3].mean(1), table[name]["flight"], fps)
    return pose_clip(skeleton, root, turns, fps)


def _throw(root: np.ndarray, middle: np.ndarray, flight: list[float], fps: float) -> None:
    """Change `root` (F, 3), so that the body's `middle` (F, 3) from it flies on a parabola."""
    *times, ahead_m = flight
    start, stop = (min(round(x * fps), len(root) - 1) for x in times)
    centre, share = root + middle, np.linspace(0, 1, stop - start + 1)
    landing = centre[stop].copy()
    landing[_AHEAD] = centre[start, _AHEAD] - ahead_m
    root[stop:] += landing - centre[stop]
    path = centre[start] + np.outer(share, landing - centre[start])
    path[:, _UP] += GRAVITY / 2 * ((stop - start) / fps) ** 2 * share * (1 - share)
    root[start : stop + 1] = path - middle[start : stop + 1]
