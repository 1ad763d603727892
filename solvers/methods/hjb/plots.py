"""Slices of a table, as pictures for the panel."""

import numpy as np

from ...take import Plot
from .table import Problem, Table

SIZE = 252
_VALUES = np.array(
    [[1, 0.9, 0.3, 1], [0.85, 0.3, 0.2, 1], [0.25, 0.1, 0.45, 1], [0.03, 0.03, 0.1, 1]]
)
_CONTROLS = np.array([[0.15, 0.35, 0.9, 1], [0.95, 0.95, 0.95, 1], [0.9, 0.25, 0.15, 1]])


def _coloured(shares: np.ndarray, colours: np.ndarray) -> np.ndarray:
    stops = np.linspace(0, 1, len(colours))
    return np.stack([np.interp(shares.reshape(SIZE, SIZE), stops, x) for x in colours.T], axis=-1)


def slices(problem: Problem, solved: Table, axis: int) -> dict[str, Plot]:
    """The value and the policy over one coordinate (right) and its rate (up), with the rest zero.

    The value is the brighter the lower. The control is red where positive, and blue where negative.
    """
    grid, shares = problem.grid, np.linspace(0, 1, SIZE)
    axes, states = [axis, axis + len(grid.low) // 2], np.zeros((SIZE**2, len(grid.low)))
    square = np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2)
    states[:, axes] = grid.low[axes] + square * (grid.high - grid.low)[axes]
    values, controls = solved.value(states), solved.control(states)
    reachable = values[values < 0.9 * problem.outside].max(initial=1e-9)
    signed = controls / (2 * np.abs(controls).max() + 1e-9)
    return {
        "values_image": Plot("Poise Value", _coloured(values / reachable, _VALUES)),
        "policy_image": Plot("Poise Policy", _coloured(0.5 + signed, _CONTROLS)),
    }
