"""The linear Bellman equation on a grid (da Silva 2010, ch. 5).

For dx = (a + B·u)dt + B·dω and a loss of q + ½uᵀu, the desirability z = exp(−value) obeys
−∂z/∂t = L·z, with L = −q + a·∇ + ½·tr(BBᵀ∇²); and the best control is u = Bᵀ∇z / z.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..grid import Grid, interpolate

SCHEMES = ("explicit", "implicit", "crank-nicolson", "rk3")


def _stencils(count: int, step: float, wraps: bool, space: str) -> list[sparse.csr_array]:
    """On one axis: the first derivative looking ahead and looking back, and the second."""
    if space == "spectral":
        assert wraps, "a Fourier series needs an axis that wraps"
        waves, modes = (
            2j * np.pi * np.fft.fftfreq(count, step)[:, None],
            np.fft.fft(np.eye(count), axis=0),
        )
        return [sparse.csr_array(np.fft.ifft(waves**n * modes, axis=0).real) for n in (1, 1, 2)]
    rows, unit = np.arange(count), sparse.eye_array(count, format="csr")
    ahead, behind = (
        unit[(rows + i) % count if wraps else np.clip(rows + i, 0, count - 1)] for i in (1, -1)
    )
    forward, backward = (ahead - unit) / step, (unit - behind) / step
    firsts = [forward, backward] if space == "upwind" else [(forward + backward) / 2] * 2
    return [*firsts, (forward - backward) / step]


def operator(
    grid: Grid, drift: np.ndarray, spread: np.ndarray, loss: np.ndarray, space: str = "upwind"
) -> sparse.csc_array:
    """L, from a (N, K), BBᵀ (N, K, K) and q (N,), each of which may lack its first axis.

    The edge of an axis that does not wrap is a wall.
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
        total += scaled(spread[..., axis, axis] / 2, second)
        for other, first in enumerate(firsts):
            if np.abs(spread[..., axis, other]).max() > 1e-12:
                total += scaled(spread[..., axis, other], first @ (forward + backward) / 2)
        firsts.append((forward + backward) / 2)
    return total.tocsc()


def _stepper(matrix: sparse.csc_array, scheme: str) -> Callable[[np.ndarray], np.ndarray]:
    """One step of ż = L·z, where `matrix` is L times the step. Any factor is found once."""
    unit = sparse.eye_array(matrix.shape[0], format="csc")
    if scheme == "explicit":
        return lambda z: z + matrix @ z
    if scheme == "rk3":  # on a linear equation, every three-stage method of third order is this
        return lambda z: z + matrix @ (z + matrix @ (z + matrix @ z / 3) / 2)
    if scheme == "implicit":
        return _factor(unit - matrix).solve
    factor = _factor(unit - matrix / 2)
    return lambda z: factor.solve(z + matrix @ z / 2)


def _factor(matrix: sparse.csc_array) -> sparse.linalg.SuperLU:
    """Without pivoting, so that the tiniest entries of a positive solution stay accurate."""
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def solve(
    matrix: sparse.csc_array,
    ending: np.ndarray,
    seconds: float,
    steps: int,
    scheme: str = "implicit",
) -> np.ndarray:
    """Values (steps + 1, N) from the start to the end, where they are the terminal cost `ending`.

    The desirability is rescaled at each step, or it would underflow.
    """
    advance, values = _stepper(matrix * (seconds / steps), scheme), [ending]
    offset = ending.min()
    z = np.exp(offset - ending)
    for _ in range(steps):
        z = advance(z)
        offset, z = offset - np.log(z.max()), z / z.max()
        values.append(offset - np.log(np.maximum(z, 1e-300)))
    return np.array(values[::-1])


def first_exit(matrix: sparse.csc_array, goal: np.ndarray, barred: np.ndarray) -> np.ndarray:
    """Values (N,) with no deadline: zero in the `goal`, and infinite where `barred` or cut off."""
    free, z, rows = ~(goal | barred), 1.0 * goal, matrix.tocsr()
    z[free] = _factor(-rows[free][:, free]).solve(rows[free] @ z)
    with np.errstate(divide="ignore"):
        return -np.log(np.maximum(z, 0))


def closed_form(
    grid: Grid,
    drift: np.ndarray,
    spread: np.ndarray,
    loss: float,
    ending: np.ndarray,
    seconds: float,
) -> np.ndarray:
    """The first values (N,) if a, BBᵀ and q are constant and every axis wraps, mode by mode."""
    axes = (
        2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(grid.counts, grid.spacing, strict=True)
    )
    k = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    rates = 1j * k @ drift - (k @ spread * k).sum(-1) / 2 - loss
    modes = np.fft.fftn(np.exp(-ending).reshape(rates.shape)) * np.exp(rates * seconds)
    return -np.log(np.fft.ifftn(modes).real.ravel())


def downhill(grid: Grid, values: np.ndarray, states: np.ndarray) -> np.ndarray:
    """(P, K) minus the gradient of the values (N,) at `states`. The control is Bᵀ times that."""
    return -interpolate(grid, grid.slopes(values), states, False)
