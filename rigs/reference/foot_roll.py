"""A walking foot's roll and swing, for a figure that faces -Y. The heel lands at whole phases."""

import numpy as np
import scipy

from ... import presets
from ..math import quat


def euler(
    pitch: np.ndarray | float, roll: np.ndarray | float = 0.0, yaw: np.ndarray | float = 0.0
) -> np.ndarray:
    """The quaternion of rotations in degrees about the fixed X, then Y, then Z axis."""
    x, y, z = map(quat.about, np.eye(3), map(np.radians, (pitch, roll, yaw)))
    return quat.mul(z, quat.mul(y, x))


def foot_cycle(
    phase: np.ndarray, heel: np.ndarray, ball: np.ndarray, size: float = 1.0, roll: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One foot's roll in stance and its arc in swing, from `[walk]` in mannequin.toml.

    In stance the ankle's offset is p − R(pitch)·p, where the pivot p is the ball if the pitch is
    positive and otherwise the heel. In swing, a cubic Hermite curve joins lift-off to landing
    with matching velocities, and a sin² arc is added to its height.

    Args:
        phase: Gait cycles, shape (F,).
        heel: The heel's pivot from the ankle in metres, shape (3,).
        ball: The ball's, likewise.
        size: As `Body.size`; it scales the arc.
        roll: Scales the pitch.

    Returns:
        The ankle's offset in metres from where it is when the foot lies flat, shape (F, 3); the
        strides taken, shape (F,); and the pitch in degrees, positive heel up, shape (F,).
    """
    gait = presets.load("mannequin")["walk"]
    pitch = scipy.interpolate.PchipInterpolator(
        gait["pitch_at"], roll * np.array(gait["pitch_deg"])
    )

    def planted(at: np.ndarray) -> np.ndarray:
        pivot = np.where(pitch(at)[:, None] > 0, ball, heel)
        return pivot - quat.rotate(euler(pitch(at)), pivot)

    cycle, at = np.divmod(phase, 1)
    stance, delta = gait["stance"], 1e-3
    before, leave, land, after = planted(np.array([stance - delta, stance, 0, delta]))
    speeds = [(leave - before) / delta, (after - land) / delta]
    swing = scipy.interpolate.CubicHermiteSpline([stance, 1], [leave, land], speeds)(at)
    arc = np.sin(np.pi * (at - stance) / (1 - stance)) ** 2
    swing[:, 2] += size * arc * (0.05 - 0.072 * roll)
    share = scipy.interpolate.CubicHermiteSpline([stance, 1], [0, 1], [0.5, 0.2])(at) * (
        at >= stance
    )
    return np.where((at < stance)[:, None], planted(at), swing), cycle + share, pitch(at)


def toe_pitch(phase: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """The toes' pitch under a foot that has `pitch`: flat while down, then straightening."""
    stance = presets.load("mannequin")["walk"]["stance"]
    return pitch - np.maximum(pitch, 0) * np.clip((0.8 - phase % 1) / (0.8 - stance), 0, 1)
