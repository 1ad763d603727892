import numpy as np
import pytest
from helpers import random_quats
from mathutils import Euler
from poise.rigs import keys, quat, signals
from scipy.spatial.transform import Rotation


def scipy_of(q):
    return Rotation.from_quat(q, scalar_first=True)


@pytest.mark.parametrize("seed", range(3))
def test_algebra_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    a, b, v = random_quats(rng, 200), random_quats(rng, 200), rng.standard_normal((200, 3))
    assert np.allclose(quat.to_matrix(quat.mul(a, b)), (scipy_of(a) * scipy_of(b)).as_matrix())
    assert np.allclose(quat.rotate(a, v), scipy_of(a).apply(v))
    assert np.allclose(quat.log(a), scipy_of(a).as_rotvec())
    assert np.allclose(quat.to_matrix(quat.exp(v)), Rotation.from_rotvec(v).as_matrix())
    assert np.allclose(quat.rotate(quat.between(v, v[::-1]), quat.unit(v)), quat.unit(v[::-1]))


def test_rotation_is_found_in_a_scaled_matrix():
    rng = np.random.default_rng(0)
    q = np.concatenate([random_quats(rng, 200), np.eye(4)])
    found = quat.from_matrix(quat.to_matrix(q) * rng.uniform(0.01, 100, (len(q), 1, 3)))
    assert np.allclose(np.abs(quat.dot(found, q)), 1)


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


def test_smoothing_keeps_free_fall_and_halves_its_cutoff():
    times = np.arange(1200) * signals.STEP_S
    assert np.allclose(signals.smooth(3 - 4.9 * times**2, 10), 3 - 4.9 * times**2, atol=1e-5)
    wave = np.sin(2 * np.pi * 10 * times)
    assert np.allclose(signals.smooth(wave, 10)[200:-200], wave[200:-200] / 2, atol=1e-3)
