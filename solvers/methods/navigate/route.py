"""A way to a goal from anywhere, by the stationary linear Bellman equation.

The desirability is 1 at the goal and 0 in obstacles. Between them it has no peak of its own, so
climbing it leads to the goal from every start that has a way there.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt

from ....base.errors import PoiseError
from ....rigs.math import quat, signals
from ...numerics import bellman
from ...numerics.grid import Grid, interpolate

_CELLS, _FADE_CELLS = 220, 7  # along the longer side; and over which the desirability falls by e


def _occupied(grid: Grid, triangles: np.ndarray) -> np.ndarray:
    """Whether each node has the edge of a triangle (M, 3, 2) near it."""
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    starts = (edges[:, 0] - grid.low) / grid.spacing
    ways = (edges[:, 1] - edges[:, 0]) / grid.spacing
    counts = np.ceil(2 * quat.norm(ways)).astype(int) + 1
    owners = np.repeat(np.arange(len(edges)), counts)
    shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]) / counts[owners]
    cells = np.round(starts[owners] + shares[:, None] * ways[owners]).astype(int)
    taken = np.zeros(tuple(grid.counts), bool)
    taken[tuple(cells[((cells >= 0) & (cells < grid.counts)).all(1)].T)] = True
    return taken


def find_route(
    start: np.ndarray, goal: np.ndarray, triangles: np.ndarray, radius: float
) -> tuple[np.ndarray, float]:
    """For a disc of that `radius`, among triangles (M, 3, 2) in its plane.

    Returns points (N, 2) from the start to the goal, and their least gap to an obstacle.
    """
    span = float(quat.norm(goal - start)) + 4 * radius
    corners = np.clip(
        triangles.reshape(-1, 2), (start + goal) / 2 - 3 * span, (start + goal) / 2 + 3 * span
    )
    every = np.vstack([start, goal, corners])
    margin = 3 * radius + 0.1 * np.ptp(every, axis=0).max()
    low, high = every.min(0) - margin, every.max(0) + margin
    cell = (high - low).max() / _CELLS
    counts = np.ceil((high - low) / cell).astype(int) + 1
    grid = Grid.of(*zip(low, low + cell * (counts - 1), counts, strict=True))
    taken, x = _occupied(grid, triangles), grid.nodes()
    room = cell * distance_transform_edt(~taken).ravel() if taken.any() else np.full(len(x), np.inf)
    there = quat.norm(x - goal) < 1.5 * cell
    # Where it is too tight the loss is high, so it can still leave a start that is beside a wall.
    loss = (1 + 400 * np.clip(1.2 - room / radius, 0, 1) ** 2) / (2 * (_FADE_CELLS * cell) ** 2)
    values = bellman.first_exit(
        bellman.operator(grid, np.zeros(2), np.eye(2), loss), there, room < cell
    )
    values = np.minimum(values, 800)
    slopes, points = grid.gradient(values), [start]
    while quat.norm(points[-1] - goal) > 2 * cell:
        way = quat.unit(interpolate(grid, slopes, points[-1][None], False)[0])
        points.append(points[-1] - 0.5 * cell * way)
        if not way.any() or len(points) > 100 * _CELLS:
            raise PoiseError("The colliders leave no way to the target. Open a gap, or move it.")
    line = np.vstack([*points, goal])
    line = signals.smooth(
        line, 3.0, np.where(np.arange(len(line)) % (len(line) - 1), 1.0, 1e6), order=2
    )
    gaps = interpolate(grid, np.minimum(room, 1e9)[:, None], line, False)
    return line, float(gaps.min())


def travel(points: np.ndarray, speed: float, fps: float) -> tuple[np.ndarray, np.ndarray]:
    """Places (F, 2) and headings (F,) along `points` (N, 2), from rest to `speed` to rest."""
    along = np.concatenate([[0], np.cumsum(quat.norm(np.diff(points, axis=0)))])
    seconds = along[-1] / speed + 0.6
    clock = np.linspace(0, seconds, max(round(seconds * fps), 2) + 1)
    rate = signals.ease(np.minimum(clock, seconds - clock) / 0.6)
    gone = (np.cumsum(rate) - rate / 2) / rate.sum() * along[-1]
    steps = np.gradient(points, axis=0)
    headings = np.interp(gone, along, np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))
    return np.column_stack([np.interp(gone, along, x) for x in points.T]), headings
