"""Slices of a table, as RGBA pixels from the bottom row up."""

import numpy as np

from .table import Problem, Table

SIZE = 252
_VALUES = np.array(
    [[1, 0.9, 0.3, 1], [0.85, 0.3, 0.2, 1], [0.25, 0.1, 0.45, 1], [0.03, 0.03, 0.1, 1]]
)
_CONTROLS = np.array([[0.15, 0.35, 0.9, 1], [0.95, 0.95, 0.95, 1], [0.9, 0.25, 0.15, 1]])


def _coloured(shares: np.ndarray, colours: np.ndarray) -> np.ndarray:
    stops = np.linspace(0, 1, len(colours))
    return np.stack([np.interp(shares, stops, x) for x in colours.T], axis=-1).reshape(
        SIZE, SIZE, 4
    )


def slices(problem: Problem, solved: Table, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The value and the policy over one coordinate (right) and its rate (up), with the rest zero.

    The value is the brighter the lower. The control is red where positive, and blue where negative.
    """
    grid, shares = problem.grid, np.linspace(0, 1, SIZE)
    axes, states = [axis, axis + len(grid.low) // 2], np.zeros((SIZE**2, len(grid.low)))
    states[:, axes] = (
        grid.low[axes]
        + np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2) * (grid.high - grid.low)[axes]
    )
    values, controls = solved.value(states), solved.control(states)
    reachable = values[values < 0.9 * problem.outside].max(initial=1e-9)
    return _coloured(values / reachable, _VALUES), _coloured(
        0.5 + controls / (2 * np.abs(controls).max() + 1e-9), _CONTROLS
    )
