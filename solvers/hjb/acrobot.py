"""Two links on a passive pivot, with a motor between them (Amos 2002, §6.3–6.5)."""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from ...rigs.contacts import GRAVITY
from ..grid import Grid
from ..regulator import regulator
from .problems import Stretch
from .table import Problem

_CAUGHT = 60.0  # the regulator's value within which it takes over


@dataclass(frozen=True)
class Acrobot:
    """A state is the first link's angle from upright, the bend between the two, and their rates.

    Attributes:
        masses, centres, inertias: Each link's; the last two are from and about its own pivot.
        length: From the first pivot to the second.
        bends: The least and the most, or None if it may go all the way round.
    """

    masses: tuple[float, float] = (1.0, 1.0)
    centres: tuple[float, float] = (1.0, 1.0)
    inertias: tuple[float, float] = (1.0, 1.0)
    length: float = 1.0
    torque: float = 40.0
    bends: tuple[float, float] | None = None

    @property
    def moments(self) -> tuple[float, float]:
        """kg·m: of all that turns with the first link's direction, and with the second's."""
        return self.masses[0] * self.centres[0] + self.masses[1] * self.length, self.masses[
            1
        ] * self.centres[1]

    @property
    def rate(self) -> float:
        """rad/s: at which it swings, held straight."""
        return float(np.sqrt(GRAVITY * sum(self.moments) / self._inertia(np.zeros(1))[0][0]))

    def _inertia(self, bend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first row of the mass matrix; its last entry is the second link's inertia."""
        coupling = self.length * self.moments[1] * np.cos(bend)
        whole = sum(self.inertias) + self.masses[1] * self.length**2
        return whole + 2 * coupling, self.inertias[1] + coupling

    def _lead(self, bend: np.ndarray) -> np.ndarray:
        """The centre of mass's angle from the first link's, as a complex lever, kg·m."""
        return self.moments[0] + self.moments[1] * np.exp(1j * bend)

    def rates(self, x: np.ndarray, torque: np.ndarray) -> np.ndarray:
        """(N, 4) of states."""
        (angle, bend, spin, bending), (first, second) = x.T, self.moments
        whole, shared = self._inertia(bend)
        whirl, hang = self.length * second * np.sin(bend), GRAVITY * second * np.sin(angle + bend)
        outer = GRAVITY * first * np.sin(angle) + hang + whirl * bending * (2 * spin + bending)
        inner, own = torque + hang - whirl * spin**2, self.inertias[1]
        paces = np.array([own * outer - shared * inner, whole * inner - shared * outer])
        return np.column_stack([spin, bending, *(paces / (whole * own - shared**2))])

    def seen(self, x: np.ndarray) -> np.ndarray:
        """The centre's angle, the bend, the angular momentum as a rate, and the bend's rate."""
        whole, shared = self._inertia(x[:, 1])
        momentum = (whole * x[:, 2] + shared * x[:, 3]) / self._inertia(np.zeros(1))[0]
        angle = x[:, 0] + np.angle(self._lead(x[:, 1]))
        return np.column_stack([angle, x[:, 1], momentum / self.rate, x[:, 3] / self.rate])

    def unseen(self, y: np.ndarray) -> np.ndarray:
        """The opposite of `seen`."""
        (whole, shared), bending = self._inertia(y[:, 1]), y[:, 3] * self.rate
        spin = (y[:, 2] * self.rate * self._inertia(np.zeros(1))[0] - shared * bending) / whole
        return np.column_stack([y[:, 0] - np.angle(self._lead(y[:, 1])), y[:, 1], spin, bending])

    def stepped(self, x: np.ndarray, torque: np.ndarray, h: float) -> np.ndarray:
        """By the midpoint rule."""
        return x + h * self.rates(x + h / 2 * self.rates(x, torque), torque)

    @cached_property
    def stretch(self) -> Stretch:
        """The table's coordinates, of what is `seen`."""
        low, high = self.bends or (-np.pi, np.pi)
        fine, reach = np.array([0.15, 1, 0.2, 1.5]), np.array([np.pi, high, 2.4, 4.0])
        return Stretch(
            fine, np.array([-np.pi, low, -2.4, -4.0]), reach, (True, not self.bends, False, False)
        )

    def torque_for(self, x: np.ndarray, pace: np.ndarray) -> np.ndarray:
        """Within its limit, the torque that makes the bend accelerate at `pace`, in rate².

        It brakes the bend in time for the ends of its range.
        """
        free, unit = (self.rates(x, np.full(len(x), u))[:, 3] for u in (0.0, 1.0))
        if self.bends:
            pace = np.clip(
                pace, *(25 * (end - x[:, 1]) - 10 * x[:, 3] / self.rate for end in self.bends)
            )
        return np.clip((pace * self.rate**2 - free) / (unit - free), -self.torque, self.torque)

    def paced(self, y: np.ndarray, pace: np.ndarray, span: float) -> np.ndarray:
        """What is `seen` after `span` radians of its swing, at that `pace` of the bend."""
        x, h = self.unseen(y), span / self.rate / 2
        for _ in range(2):
            middle = x + h / 2 * self.rates(x, self.torque_for(x, pace))
            x = x + h * self.rates(middle, self.torque_for(middle, pace))
        return self.seen(x)

    @cached_property
    def upright(self) -> tuple[np.ndarray, np.ndarray]:
        """The `regulator` of the handstand, from what is `seen` to a pace."""
        return regulator(lambda y, u: self.paced(y, u, 0.05), [1, 1, 1, 0.3], 0.1)

    def caught(self, y: np.ndarray) -> np.ndarray:
        """Whether the regulator can take what is `seen` from there."""
        return (y @ self.upright[1] * y).sum(1) < _CAUGHT

    def swing_up(self, cells: int = 41) -> Problem:
        """To a handstand from anywhere. The control is the bend's acceleration, as `torque_for`."""
        stretch, gain, paces = self.stretch, self.upright[0], np.array([-6, -2, 0, 2, 6])
        grid = stretch.grid(cells, (1, 0.4, 1, 0.3))

        def advance(z: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
            after = stretch.of(self.paced(stretch.states(z), u, h))
            return np.clip(after, *np.where(grid.wraps, [[-np.inf], [np.inf]], grid[:2]))

        def loss(z: np.ndarray, u: np.ndarray) -> np.ndarray:
            y = stretch.states(z)
            return 1 + 0.5 * (1 - np.cos(y[:, 0])) + 0.02 * u**2 + 0.03 * y[:, 3] ** 2

        def options(z: np.ndarray) -> np.ndarray:
            steady = np.clip(stretch.states(z) @ gain, paces[0], paces[-1])
            return np.column_stack([np.tile(paces, (len(z), 1)), steady])

        return Problem(
            key=f"swing up {astuple(self)} {cells}",
            grid=grid,
            options=options,
            advance=advance,
            loss=loss,
            goal=lambda z: self.caught(stretch.states(z)),
            step_s=0.3,
            discount=0.01,
            tolerance=0.2,
            outside=300.0,
        )

    def balance(self, cells: int = 17) -> Problem:
        """The thesis's problem C: keep the centre over the pivot, in its coordinates (§6.5.1)."""
        straight = self._inertia(np.zeros(1))[0][0]
        units = np.array([1, 1, straight * self.rate, self.rate])

        def options(y: np.ndarray) -> np.ndarray:
            x = self.unseen(y / units)
            static = -GRAVITY * self.moments[1] * np.sin(x[:, 0] + x[:, 1])
            return np.column_stack(
                [np.tile(np.linspace(-1, 1, 9) * self.torque, (len(y), 1)), static]
            )

        def advance(y: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
            x = self.unseen(y / units)
            return self.seen(x + h * self.rates(x, u)) * units

        return Problem(
            key=f"acrobot balance {astuple(self)} {cells}",
            grid=Grid.of(*((-x, x, cells) for x in np.pi * np.array([1 / 16, 1, 1, 2]))),
            options=options,
            advance=advance,
            loss=lambda y, u: np.abs(y[:, 0]),
            goal=lambda y: (np.abs(y[:, [0, 2, 3]]) < 1e-9).all(1),
            step_s=0.001,
            discount=0.01,
            tolerance=0.01,
            outside=10.0,
        )
