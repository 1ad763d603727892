"""Fit cubic Hermite splines to many curves at once, with their keys on a few shared rows."""

from itertools import pairwise

import numpy as np
import scipy

from . import signals

_STEADYING = 0.02  # the weight that keeps a slope near the curve's own, where few rows decide it
_FIXED = 1e4  # and that of the first and the last row


def basis(count: int, keys: np.ndarray) -> "scipy.sparse.csr_matrix":
    """(count, 2 N) what gives each row from the values and then the slopes at `keys` (N,)."""
    rows = np.arange(count)
    after = np.clip(np.searchsorted(keys, rows, "right"), 1, len(keys) - 1)
    span = keys[after] - keys[after - 1]
    s = (rows - keys[after - 1]) / span
    shares = 1 - signals.ease(s), signals.ease(s), span * s * (1 - s) ** 2, -span * s**2 * (1 - s)
    columns = after - 1, after, len(keys) + after - 1, len(keys) + after
    where = np.tile(rows, 4), np.concatenate(columns)
    return scipy.sparse.csr_matrix((np.concatenate(shares), where), (count, 2 * len(keys)))


def fit(values: np.ndarray, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(2, N, K) the values and slopes at `keys` that are nearest to `values` (F, K).

    That is by least squares, with `weights` (F,) of 1 or more. The keys rise from the first row to
    the last, whose values are kept.
    """
    from scipy.sparse.linalg import splu  # not at start-up, since few bakes need it

    design, weights = basis(len(values), keys), weights.copy()
    weights[[0, -1]] = _FIXED * weights.max()
    weighted = design.T @ scipy.sparse.diags(weights)
    own = np.vstack([values[keys], np.gradient(values, axis=0)[keys]])
    normal = weighted @ design + _STEADYING * scipy.sparse.identity(len(own))
    return (
        splu(normal.tocsc()).solve(weighted @ values + _STEADYING * own).reshape(2, len(keys), -1)
    )


def split(keys: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The keys, with one more in each span that has a row whose `excess` (F,) is over 1.

    As in Douglas and Peucker (1973) it goes near the worst row, but it keeps off the span's ends. A
    fit spreads an error to the spans around, so a span whose neighbour is worse waits its turn.
    """
    worst = np.array([excess[a : b + 1].max() * (b - a > 1) for a, b in pairwise(keys)])
    around, new = np.pad(worst, 1), []
    for index in np.flatnonzero((worst > 1) & (worst > around[:-2]) & (worst >= around[2:])):
        a, b = keys[index : index + 2]
        margin = max((b - a) // 3, 1)
        new.append(np.clip(a + excess[a : b + 1].argmax(), a + margin, b - margin))
    return np.union1d(keys, new).astype(int)


def spaced(rows: list[int], least: int) -> np.ndarray:
    """In rising order: the first two, and each other that is so far from all kept before it."""
    kept: list[int] = []
    taken = np.zeros(max(rows) + 1, bool)
    for row in rows:
        if not taken[row] or len(kept) < 2:
            kept.append(row)
            taken[max(row - least + 1, 0) : row + least] = True
    return np.unique(kept)
