import numpy as np
import pytest
from poise.solvers.numerics import block_banded


def system(count, size):
    rng = np.random.default_rng(count)
    blocks = np.arange(count * size) // size
    apart = blocks - blocks[:, None]
    root = rng.standard_normal(apart.shape) * ((apart >= 0) & (apart <= 2))
    dense = root.T @ root + np.eye(len(root))
    padded = np.pad(dense, ((0, 0), (0, 2 * size)))
    rows = np.array([padded[at : at + size, at : at + 3 * size] for at in size * np.arange(count)])
    return dense, rows, rng.standard_normal((count, size))


@pytest.mark.parametrize(("count", "size"), [(2, 4), (3, 8), (4, 12), (7, 20), (31, 16)])
def test_it_solves_as_lapack_does(count, size):
    dense, rows, b = system(count, size)
    wanted = np.linalg.solve(dense, b.ravel())
    block_banded.solve(rows, b)
    assert b.ravel() == pytest.approx(wanted, abs=1e-9)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    _, rows, b = system(6, 4)
    rows[4, 1, 1] = -1
    with pytest.raises(np.linalg.LinAlgError):
        block_banded.solve(rows, b)
