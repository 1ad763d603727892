"""The linear Bellman equation with a deadline (da Silva 2010, ch. 5): steps, and a closed form.

`bellman.operator` gives the L of −∂z/∂t = L·z, where z = exp(−value) is the desirability.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...numerics.bellman import factorise
from ...numerics.grid import Grid, interpolate

SCHEMES = ("explicit", "implicit", "crank-nicolson", "rk3")


def _stepper(matrix: sparse.csc_array, scheme: str) -> Callable[[np.ndarray], np.ndarray]:
    """One step of ż = L·z, where `matrix` is L times the step. Any factor is found once."""
    unit = sparse.eye_array(matrix.shape[0], format="csc")
    if scheme == "explicit":
        return lambda z: z + matrix @ z
    if scheme == "rk3":  # on a linear equation, every three-stage method of third order is this
        return lambda z: z + matrix @ (z + matrix @ (z + matrix @ z / 3) / 2)
    if scheme == "implicit":
        return factorise(unit - matrix).solve
    factor = factorise(unit - matrix / 2)
    return lambda z: factor.solve(z + matrix @ z / 2)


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
    return -interpolate(grid, grid.gradient(values), states, False)
