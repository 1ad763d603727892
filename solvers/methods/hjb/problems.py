"""The systems that have tables: a mass that is to stop, and a pole on a hand."""

from dataclasses import dataclass

import numpy as np

from ....rigs.math import quat
from ...numerics.grid import Grid
from .table import Problem

_LEAN, _HAND_VELOCITY, _LEAN_RATE = 1, 2, 3  # the broom's columns, after the hand's position


def at_rest(states: np.ndarray) -> np.ndarray:
    """(N,) which of the states (N, K) are the origin."""
    return (np.abs(states) < 1e-9).all(1)


def arrival(cells: int = 321) -> Problem:
    """Bush's problem: bring ẍ = u, with |u| ≤ 1, to rest at the origin in the least time.

    The state (x, ẋ) is in the coordinates of `ARRIVAL`. A step is integrated exactly, and is
    shortened near the goal by the factor clip(√|x| + |ẋ|, 0.02, 1).
    """

    def span(z: np.ndarray) -> np.ndarray:
        x = np.abs(ARRIVAL.states(z))
        return np.clip(np.sqrt(x[:, 0]) + x[:, 1], 0.02, 1)

    def advance(z: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
        (position, velocity), step = ARRIVAL.states(z).T, h * span(z)
        after = position + step * (velocity + step * u / 2), velocity + step * u
        return ARRIVAL.of(np.column_stack(after))

    return Problem(
        key=f"arrival {cells}",
        grid=ARRIVAL.grid(cells),
        options=lambda z: np.tile(np.linspace(-1, 1, 9), (len(z), 1)),
        advance=advance,
        loss=lambda z, u: span(z),
        goal=lambda z: (np.abs(ARRIVAL.states(z)) < [1e-3, 0.02]).all(1),
        step_s=0.3,
        discount=0.0,
        tolerance=0.001,
        outside=12.0,
    )


def broom(cells: int = 21) -> Problem:
    """A pole on a hand whose acceleration is the control, in units of g and the pole's length.

    That length is a simple pendulum's of the same period, so one table suits every pole. The state
    is the hand's position x, the pole's lean θ toward +x, and their rates, in the coordinates of
    `BROOM`. The dynamics, stepped by the midpoint rule, and the running cost are

        ẍ = u,    θ̈ = sin θ − u·cos θ,    l = √(0.3·x² + θ² + 0.3·ẋ² + 0.3·θ̇² + 0.5·u²)

    The controls to choose from lie round 2·(θ + θ̇), within ±2.
    """

    def advance(z: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
        def rates(x: np.ndarray) -> np.ndarray:
            lean = x[:, _LEAN]
            return np.column_stack([x[:, _HAND_VELOCITY:], u, np.sin(lean) - u * np.cos(lean)])

        x = BROOM.states(z)
        return BROOM.of(x + h * rates(x + h / 2 * rates(x)))

    def options(z: np.ndarray) -> np.ndarray:
        feedback = 2 * BROOM.states(z)[:, [_LEAN, _LEAN_RATE]].sum(1, keepdims=True)
        return np.clip(feedback + _OFFSETS, -2, 2)

    return Problem(
        key=f"broom {cells}",
        grid=BROOM.grid(cells),
        options=options,
        advance=advance,
        loss=lambda z, u: np.sqrt(BROOM.states(z) ** 2 @ [0.3, 1, 0.3, 0.3] + 0.5 * u**2),
        goal=at_rest,
        step_s=0.15,
        discount=0.02,
        tolerance=0.01,
        outside=60.0,
    )


@dataclass(frozen=True)
class Stretch:
    """Coordinates asinh(x / `fine`), in which a regular grid is dense near zero (K,).

    They do for a grid what the thesis's first refinement round the goal does for its mesh.
    """

    fine: np.ndarray
    low: np.ndarray
    high: np.ndarray
    wraps: tuple[bool, ...]

    def of(self, states: np.ndarray) -> np.ndarray:
        """The coordinates of states; angles that wrap are first brought within a half turn."""
        turned = np.where(self.wraps, quat.wrapped(states), states)
        return np.arcsinh(turned / self.fine)

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        """The states `fine`·sinh(z) at the coordinates z."""
        return self.fine * np.sinh(coordinates)

    def grid(self, cells: int, shares: tuple[float, ...] | None = None) -> Grid:
        """With about that many nodes a side, times that axis's share, and one at zero."""
        axes, (lows, highs) = [], np.arcsinh([self.low, self.high] / self.fine)
        for i, (low, high, wraps) in enumerate(zip(lows, highs, self.wraps, strict=True)):
            half = max(int(cells * (shares[i] if shares else 1)) // 2, 2)
            step = (high - low) / (2 * half)
            shift = round(low / step) * step - low
            axes.append((low + shift, high + shift, 2 * half + 1 - wraps, wraps))
        return Grid.of(*axes)


ARRIVAL = Stretch(np.array([0.03, 0.2]), np.array([-2, -1.8]), np.array([2, 1.8]), (False,) * 2)
_OFFSETS = np.array([-1.5, -0.5, -0.15, -0.04, 0, 0.04, 0.15, 0.5, 1.5])
_REACH = np.array([3.0, 0.8, 2.5, 2.0])
BROOM = Stretch(np.array([0.3, 0.06, 0.2, 0.1]), -_REACH, _REACH, (False,) * 4)
