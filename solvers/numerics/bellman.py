"""The linear Bellman equation on a grid (da Silva 2010, ch. 5).

For dx = (a + B·u)dt + B·dω and a loss of q + ½uᵀu, the desirability z = exp(−value) obeys
−∂z/∂t = L·z, with L = −q + a·∇ + ½·tr(BBᵀ∇²); and the best control is u = Bᵀ∇z / z.
"""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .grid import Grid


def _stencils(count: int, step: float, wraps: bool, space: str) -> list[sparse.csr_array]:
    """On one axis, the matrices of the forward and backward first derivative, and the second."""
    if space == "spectral":
        assert wraps, "a Fourier series needs an axis that wraps"
        waves = 2j * np.pi * np.fft.fftfreq(count, step)[:, None]
        modes = np.fft.fft(np.eye(count), axis=0)
        return [sparse.csr_array(np.fft.ifft(waves**n * modes, axis=0).real) for n in (1, 1, 2)]
    rows, unit = np.arange(count), sparse.eye_array(count, format="csr")
    ahead, behind = (
        unit[(rows + i) % count if wraps else np.clip(rows + i, 0, count - 1)] for i in (1, -1)
    )
    forward, backward = (ahead - unit) / step, (unit - behind) / step
    firsts = [forward, backward] if space == "upwind" else [(forward + backward) / 2] * 2
    return [*firsts, (forward - backward) / step]


def operator(
    grid: Grid, drift: np.ndarray, diffusion: np.ndarray, loss: np.ndarray, space: str = "upwind"
) -> sparse.csc_array:
    """The matrix (N, N) of L = −q + a·∇ + ½·tr(BBᵀ∇²) on the N nodes of a grid with K axes.

    The edge of an axis that does not wrap is a wall: z beyond it is taken as z on it. Each array
    may lack its first axis, if it is the same at every node.

    Args:
        grid: The nodes.
        drift: a, shape (N, K).
        diffusion: BBᵀ, shape (N, K, K).
        loss: q, shape (N,).
        space: "upwind" differences a·∇ toward where a points. "spectral" uses Fourier series,
            which need axes that wrap. Anything else uses central differences.
    """
    count, size = int(grid.counts.prod()), len(grid.counts)

    def scaled(values: np.ndarray, matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.diags_array(np.broadcast_to(values, count).astype(float)) @ matrix

    def along(axis: int, matrix: sparse.csr_array) -> sparse.csr_array:
        factors = [matrix if i == axis else sparse.eye_array(n) for i, n in enumerate(grid.counts)]
        return reduce(sparse.kron, factors).tocsr()

    total = scaled(-np.asarray(loss), sparse.eye_array(count))
    firsts: list[sparse.csr_array] = []
    for axis in range(size):
        given = int(grid.counts[axis]), grid.spacing[axis], bool(grid.wraps[axis]), space
        forward, backward, second = (along(axis, x) for x in _stencils(*given))
        total += scaled(np.maximum(drift[..., axis], 0), forward)
        total += scaled(np.minimum(drift[..., axis], 0), backward)
        total += scaled(diffusion[..., axis, axis] / 2, second)
        for other, first in enumerate(firsts):
            if np.abs(diffusion[..., axis, other]).max() > 1e-12:
                total += scaled(diffusion[..., axis, other], first @ (forward + backward) / 2)
        firsts.append((forward + backward) / 2)
    return total.tocsc()


def factorise(matrix: sparse.csc_array) -> sparse.linalg.SuperLU:
    """LU without pivoting, so that the tiniest entries of a positive solution stay accurate."""
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def first_exit(matrix: sparse.csc_array, goal: np.ndarray, barred: np.ndarray) -> np.ndarray:
    """Values −log z (N,) with no deadline: zero in the `goal`, infinite where `barred` or cut off.

    z is 1 in the `goal` (N,), is 0 where `barred` (N,), and elsewhere solves L·z = 0 for the
    `matrix` L from `operator`.
    """
    free, z, rows = ~(goal | barred), 1.0 * goal, matrix.tocsr()
    z[free] = factorise(-rows[free][:, free]).solve(rows[free] @ z)
    with np.errstate(divide="ignore"):
        return -np.log(np.maximum(z, 0))
