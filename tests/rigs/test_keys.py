import numpy as np
import pytest
from mathutils import Euler
from poise.rigs import keys
from poise.rigs.math import quat, signals


def tumble(seed):
    """A smooth rotation that turns many times about wandering axes."""
    rng, turns = np.random.default_rng(seed), [quat.IDENTITY]
    for step in 0.02 + 0.15 * signals.smooth(rng.standard_normal((600, 3)), 1.0):
        turns.append(quat.mul(turns[-1], quat.exp(step)))
    return np.array(turns)


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_euler_angles_are_blenders_and_do_not_flip(order):
    turns = tumble(1)
    angles = quat.to_euler(turns, order)
    assert np.allclose(
        [Euler(row, order).to_matrix() for row in angles], quat.to_matrix(turns), atol=1e-5
    )
    assert np.abs(np.diff(angles, axis=0)).max() < np.pi / 2


@pytest.mark.parametrize("seed", range(3))
def test_quaternion_and_axis_angle_channels_do_not_flip(seed):
    turns = tumble(seed)
    matrices = quat.to_matrix(turns)
    quats, axis_angles = (
        keys.rotation_channels(matrices, mode) for mode in ("QUATERNION", "AXIS_ANGLE")
    )
    assert quat.dot(quats[1:], quats[:-1]).min() > 0.99
    assert np.allclose(
        quat.to_matrix(quat.about(axis_angles[:, 1:], axis_angles[:, 0])), matrices, atol=1e-6
    )
    assert np.abs(np.diff(axis_angles[:, 0])).max() < 0.5
