import numpy as np
import pytest
from helpers import random_quats
from poise.rigs.math import quat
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


@pytest.mark.parametrize("width", [3, 4])
def test_continuous_flips_only_whole_vectors(width):
    given = np.random.default_rng(0).standard_normal((20, 5, width))
    found = quat.continuous(given)
    assert (np.ptp(found / given, axis=2) == 0).all() and (
        quat.dot(found[1:], found[:-1]) > 0
    ).all()
