"""Keyed moves of the mannequin that end standing: examples for demos and tests to combine."""

from dataclasses import replace

import numpy as np

from ..math import quat, signals
from ..math.constants import GRAVITY
from ..reference.foot_roll import euler
from ..skeleton.clip import Clip
from .mannequin import SIDES, ankle_height, arm_turns, frame_times, leg_turns, mannequin, pose_clip

_X, _Y, _Z = np.eye(3)
_HIP_M = 0.965


def _clip(
    root: np.ndarray, feet: dict[str, np.ndarray], bow: np.ndarray, swing: np.ndarray, fps: float
) -> Clip:
    """`feet` are from where each stands at first; `bow` is in degrees."""
    pelvis, chest = euler(1 + 0.6 * bow), euler(2 + bow)
    ankles = {x: feet[x] + 0.11 * side * _X + ankle_height() * _Z for x, side in SIDES.items()}
    turns = {"pelvis": pelvis, "chest": chest, "head": euler(2 + 0.4 * bow)}
    turns |= {f"foot.{x}": euler(0 * bow, 0, 6 * side) for x, side in SIDES.items()}
    root = root + [0, -0.035, _HIP_M]
    turns |= leg_turns(root, pelvis, ankles) | arm_turns(swing, chest)
    return pose_clip(mannequin(), root, turns, fps)


def step(seconds: float, fps: float = 30.0, length: float = 0.5, swing_s: float = 0.45) -> Clip:
    """A step ahead, or back if the length is negative, and one that brings the feet together."""
    times = frame_times(seconds, fps)
    first, second = (np.clip((times - 0.6 - lag * swing_s) / swing_s, 0, 1) for lag in (0, 1.35))
    feet = {
        name: np.outer(signals.ease(share), -length * _Y)
        + np.outer(np.sin(np.pi * share) ** 2, 0.07 * _Z)
        for name, share in (("L", first), ("R", second))
    }
    gone = signals.ease((times - 0.6 + 0.25 * swing_s) / (2.6 * swing_s))
    swaying = np.clip((times - 0.6 + 0.3 * swing_s) / (3 * swing_s), 0, 1)
    sway = -0.12 * swing_s * np.sin(2 * np.pi * swaying)
    middle = np.sin(np.pi * gone) ** 2
    root = np.column_stack([sway, -length * gone, -(0.01 + 0.16 * length**2) * middle])
    return _clip(root, feet, 8 * length * middle, 1.5 * length * middle, fps)


def leap(seconds: float, fps: float = 30.0, height: float = 0.2) -> Clip:
    """A jump on the spot, in which the body rises that far after its feet have left the floor."""
    times, speed = frame_times(seconds, fps), np.sqrt(2 * GRAVITY * height)
    beyond = np.abs(times - seconds / 2) - speed / GRAVITY
    depth = 0.12 + 0.5 * height
    push_s = 2 * depth / speed
    crouch = np.where(
        beyond < push_s, 1 - (1 - beyond / push_s) ** 2, 1 - signals.ease((beyond - push_s) / 0.5)
    )
    crouch = depth * np.maximum(crouch, 0)
    aloft = np.maximum(height - GRAVITY / 2 * (times - seconds / 2) ** 2, 0)
    root = np.column_stack([0 * times, 0.35 * crouch, aloft - crouch])
    feet = dict.fromkeys(SIDES, np.outer(1.2 * aloft, _Z))
    return _clip(root, feet, 130 * crouch, 0 * times, fps)


def floaty_leap(seconds: float, fps: float = 30.0, height: float = 0.35, hang: float = 1.8) -> Clip:
    """A `leap` whose flight is keyed to last `hang` times as long as it should."""
    half = np.sqrt(2 * height / GRAVITY)
    clip = leap(seconds, fps, height)
    times = frame_times(seconds, fps) - seconds / 2
    true = times - (1 - 1 / hang) * times.clip(-hang * half, hang * half)
    return replace(clip, matrices=signals.sample(clip.matrices, (true + seconds / 2) * fps))


def blend(clips: list[Clip], count: int) -> Clip:
    """Their plain mean, frame by frame, for `count` frames. One that ends holds its last pose."""
    every = np.array([x.matrices[np.minimum(np.arange(count), len(x.matrices) - 1)] for x in clips])
    turns, skeleton, mean = quat.from_matrix(every[..., :3, :3]), clips[0].skeleton, every.mean(0)
    turns *= np.sign(quat.dot(turns, turns[0]))[..., None]
    mean[..., :3, :3] = quat.to_matrix(quat.unit(turns.sum(0)))
    for bone, parent in enumerate(skeleton.parents):
        if parent >= 0:
            offset = np.linalg.solve(skeleton.rest[parent], skeleton.rest[bone, :, 3])
            mean[:, bone, :, 3] = mean[:, parent] @ offset
    return replace(clips[0], matrices=mean)
