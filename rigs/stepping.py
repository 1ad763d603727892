"""A walking foot's roll and swing, for a figure that faces -Y. The heel lands at whole phases."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from .. import presets
from . import quat


def euler(
    pitch: np.ndarray | float, roll: np.ndarray | float = 0.0, yaw: np.ndarray | float = 0.0
) -> np.ndarray:
    """The turn by those degrees about X, then Y, then Z."""
    x, y, z = map(quat.about, np.eye(3), map(np.radians, (pitch, roll, yaw)))
    return quat.mul(z, quat.mul(y, x))


def foot_cycle(
    phase: np.ndarray, heel: np.ndarray, ball: np.ndarray, size: float = 1.0, roll: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ankle's offset (F, 3) from where it is when flat; strides taken; the pitch in degrees.

    The foot rolls about `heel` and `ball`, from the ankle. `roll` scales its pitch.
    """
    gait = presets.load("mannequin")["walk"]
    pitch = PchipInterpolator(gait["pitch_at"], roll * np.array(gait["pitch_deg"]))

    def planted(at: np.ndarray) -> np.ndarray:
        pivot = np.where(pitch(at)[:, None] > 0, ball, heel)
        return pivot - quat.rotate(euler(pitch(at)), pivot)

    cycle, at = np.divmod(phase, 1)
    stance, tick = gait["stance"], 1e-3
    before, leave, land, after = planted(np.array([stance - tick, stance, 0, tick]))
    speeds = [(leave - before) / tick, (after - land) / tick]
    swing = CubicHermiteSpline([stance, 1], [leave, land], speeds)(at)
    arc = np.sin(np.pi * (at - stance) / (1 - stance)) ** 2
    swing[:, 2] += size * arc * (0.05 - 0.072 * roll)
    share = CubicHermiteSpline([stance, 1], [0, 1], [0.5, 0.2])(at) * (at >= stance)
    return np.where((at < stance)[:, None], planted(at), swing), cycle + share, pitch(at)


def toe_pitch(phase: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """The toes' pitch under a foot that has `pitch`: flat while down, then straightening."""
    stance = presets.load("mannequin")["walk"]["stance"]
    return pitch - np.maximum(pitch, 0) * np.clip((0.8 - phase % 1) / (0.8 - stance), 0, 1)
