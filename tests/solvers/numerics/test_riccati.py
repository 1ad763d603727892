import numpy as np
from poise.solvers.numerics import riccati
from scipy.linalg import solve_discrete_are


def test_riccati_gains_settle_on_scipys():
    rng = np.random.default_rng(0)
    a = np.eye(5) + 0.1 * rng.standard_normal((5, 5))
    b = rng.standard_normal((5, 2))
    q = np.eye(5)
    r = np.eye(2)
    value = q.copy()
    tiled = [np.tile(x, (600, 1, 1)) for x in (a, b, r)]
    gains = riccati.backward(tiled[0], tiled[1], q[None], tiled[2], np.zeros((600, 2)), value)
    exact = solve_discrete_are(a, b, q, r)
    assert np.allclose(value, exact)
    assert np.allclose(gains[0], -np.linalg.solve(r + b.T @ exact @ b, b.T @ exact @ a))
