"""Compiled passes over a table's nodes (Amos 2002, §4.1).

Row `node·A + a` of a sparse matrix holds the weights of the nodes among which control `a` lands.
"""

from typing import NamedTuple

import numpy as np

from ...jit import helper, kernel
from ..grid import Grid, locate


class Moves(NamedTuple):
    """That matrix in CSR form; and for each row, what is paid whatever the other nodes' values."""

    starts: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    paid: np.ndarray
    controls: int
    keep: float


@kernel
def grid_weights(grid: Grid, points: np.ndarray, kuhn: bool) -> tuple[np.ndarray, np.ndarray]:
    """(P, W) each: the nodes around each point, and their weights."""
    size = points.shape[1]
    width = size + 1 if kuhn else 1 << size
    found, shares = (
        np.empty((len(points), width), np.int32),
        np.empty((len(points), width), np.float32),
    )
    at, nodes, weights = np.empty(size), np.empty((1 << size) + size, np.int64), np.empty(1 << size)
    for p in range(len(points)):
        for j in range(locate(grid, points[p], kuhn, at, nodes, weights)):
            found[p, j], shares[p, j] = nodes[j], weights[j]
    return found, shares


@helper
def _estimate(moves: Moves, values: np.ndarray, node: int, control: int, limit: bool) -> float:
    """With the `limit` update, what staying on this node again and again would converge to."""
    row, total, own = node * moves.controls + control, 0.0, 0.0
    for j in range(moves.starts[row], moves.starts[row + 1]):
        if limit and moves.nodes[j] == node:
            own += moves.weights[j]
        else:
            total += moves.weights[j] * values[moves.nodes[j]]
    return (moves.keep * total + moves.paid[row]) / max(1 - moves.keep * own, 1e-12)


@kernel
def choose(
    moves: Moves,
    values: np.ndarray,
    choices: np.ndarray,
    order: np.ndarray,
    limit: bool,
    update: bool,
) -> float:
    """Choose each node's control. If `update`, set its value too, and return the change."""
    change = 0.0
    for node in order:
        best = np.inf
        for control in range(moves.controls):
            estimate = _estimate(moves, values, node, control, limit)
            if estimate < best:
                best, choices[node] = estimate, control
        if update:
            change, values[node] = max(change, abs(best - values[node])), best
    return change


@kernel
def evaluate(
    moves: Moves, values: np.ndarray, choices: np.ndarray, order: np.ndarray, ceiling: float
) -> float:
    """Update each value in `order` under its chosen control; return the largest change."""
    change = 0.0
    for node in order:
        value = min(_estimate(moves, values, node, choices[node], True), ceiling)
        change, values[node] = max(change, abs(value - values[node])), value
    return change
