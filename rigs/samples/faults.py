"""Give a clean clip, with Z up, the faults of a capture from one camera."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from ..cleanup.joint_signals import JointSignals, reposed
from ..math import quat
from ..skeleton.clip import Clip
from ..skeleton.sim_frame import SimFrame, to_sim_frame
from . import mannequin


def _wandering(rng: np.random.Generator, shape: tuple[int, ...], frames: float) -> np.ndarray:
    """Noise of unit variance along the first axis, which forgets itself in that many frames."""
    kept, lead = np.exp(-1 / frames), int(3 * frames) + 1
    white = rng.standard_normal((shape[0] + lead, *shape[1:]))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], white, axis=0)[lead:]


def spoiled(
    clip: Clip,
    rng: np.random.Generator,
    *,
    noise_deg: float = 0.0,
    memory_s: float = 0.04,
    wobble_m: float = 0.0,
    tilt_deg: float = 0.0,
    glitches: int = 0,
    frozen_s: float = 0.0,
    unit_m: float = 1.0,
) -> Clip:
    """The clip with those faults. Its first bone is to be its pelvis.

    Args:
        clip: The truth.
        rng: Draws all that is random.
        noise_deg: Of each bone's orientation in the world, about each axis.
        memory_s: How long that noise is correlated for.
        wobble_m: Of the pelvis along the camera's line of sight; across it, a fifth of that.
        tilt_deg: Of the world, about a level axis.
        glitches: Frames on which one bone is 40° off.
        frozen_s: The length of one dropout in the middle.
        unit_m: Metres in one of the clip's units.
    """
    joints = JointSignals.of(to_sim_frame(clip, SimFrame(quat.IDENTITY, unit_m)), 0)
    (count, bones), fps = joints.turns.shape[:2], clip.fps
    errors = np.radians(noise_deg) * _wandering(rng, (count, bones, 3), memory_s * fps)
    rows, hit = rng.integers(3, count - 3, glitches), rng.integers(1, bones, glitches)
    errors[rows, hit] += np.radians(40) * quat.unit(rng.standard_normal((glitches, 3)))
    sight, axis = quat.rotate(quat.about(quat.UP, rng.uniform(0, 2 * np.pi, 2)), np.eye(3)[0])
    tilt, offsets = quat.about(axis, np.radians(tilt_deg)), joints.offsets.copy()
    world = quat.mul(tilt, quat.mul(quat.exp(errors), joints.world_turns()))
    turns = quat.relative(world[:, joints.parents], world)
    turns[:, 0], start = world[:, 0], offsets[0, 0] * [1, 1, 0]
    wobbles = wobble_m * _wandering(rng, (count, 4), 0.3 * fps)
    offsets[:, 0] = start + quat.rotate(tilt, offsets[:, 0] - start)
    offsets[:, 0] += wobbles[:, :1] * sight + wobbles[:, 1:] / 5
    lost = slice(count // 2, count // 2 + round(frozen_s * fps))
    turns[lost], offsets[lost] = turns[lost.start - 1], offsets[lost.start - 1]
    return reposed(clip, replace(joints, turns=turns, offsets=offsets).posed())


def rough_walk(seconds: float, fps: float = 30.0) -> Clip:
    """The mannequin's walk with all of them."""
    return spoiled(
        mannequin.walk(seconds, fps),
        np.random.default_rng(0),
        noise_deg=2.0,
        wobble_m=0.03,
        tilt_deg=3.5,
        glitches=round(seconds),
        frozen_s=0.3,
    )
