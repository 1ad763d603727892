"""The systems that have tables: a mass that is to stop, and a pole on a hand."""

from dataclasses import dataclass, replace

import numpy as np

from ...rigs import quat
from ..grid import Grid
from .table import Problem


def _at_rest(states: np.ndarray) -> np.ndarray:
    return (np.abs(states) < 1e-9).all(1)


def bush(cells: int = 33, reach: float = 1.0) -> Problem:
    """Bush's problem: p̈ = ±1 or 0, to the origin in the least time (Table 4.1)."""
    return Problem(
        key=f"bush {cells} {reach}",
        grid=Grid.of((-reach, reach, cells), (-reach, reach, cells)),
        options=lambda x: np.tile([-1.0, 0, 1], (len(x), 1)),
        advance=lambda x, u, h: x + h * np.column_stack([x[:, 1], u]),
        loss=lambda x, u: np.ones(len(x)),
        goal=_at_rest,
        step_s=0.01,
        discount=0.0,
        tolerance=0.001,
        outside=4.0 * reach,
    )


def bush_time(states: np.ndarray) -> np.ndarray:
    """Its value, in closed form."""
    place, speed = states.T
    side = np.where(place + speed * np.abs(speed) / 2 >= 0, 1, -1)
    return side * speed + 2 * np.sqrt(np.maximum(side * place + speed**2 / 2, 0))


def modified_bush(cells: int = 65) -> Problem:
    """The same with a discounted cost of |p| (Table 5.1)."""
    changes = {"discount": 0.5, "outside": 2.0, "key": f"modified bush {cells}"}
    return replace(bush(cells), loss=lambda x, u: np.abs(x[:, 0]), **changes)  # type: ignore[arg-type]


def arrival(cells: int = 321) -> Problem:
    """Bush's problem in the coordinates of `ARRIVAL`, with steps that shorten near the goal."""

    def span(z: np.ndarray) -> np.ndarray:
        x = np.abs(ARRIVAL.states(z))
        return np.clip(np.sqrt(x[:, 0]) + x[:, 1], 0.02, 1)

    def advance(z: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
        (place, speed), step = ARRIVAL.states(z).T, h * span(z)
        return ARRIVAL.of(
            np.column_stack([place + step * (speed + step * u / 2), speed + step * u])
        )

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
    is the hand's place, the pole's lean toward +x, and their rates; each is `stretched`.
    """

    def advance(z: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
        def rates(x: np.ndarray) -> np.ndarray:
            return np.column_stack([x[:, 2:], u, np.sin(x[:, 1]) - u * np.cos(x[:, 1])])

        x = BROOM.states(z)
        return BROOM.of(x + h * rates(x + h / 2 * rates(x)))

    return Problem(
        key=f"broom {cells}",
        grid=BROOM.grid(cells),
        options=lambda z: np.clip(
            2 * BROOM.states(z)[:, [1, 3]].sum(1, keepdims=True) + _NUDGES, -2, 2
        ),
        advance=advance,
        loss=lambda z, u: np.sqrt(BROOM.states(z) ** 2 @ [0.3, 1, 0.3, 0.3] + 0.5 * u**2),
        goal=_at_rest,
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
        """The opposite."""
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
_NUDGES = np.array([-1.5, -0.5, -0.15, -0.04, 0, 0.04, 0.15, 0.5, 1.5])
_REACH = np.array([3.0, 0.8, 2.5, 2.0])
BROOM = Stretch(np.array([0.3, 0.06, 0.2, 0.1]), -_REACH, _REACH, (False,) * 4)
