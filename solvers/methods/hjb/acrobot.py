"""Two links on a passive pivot, with a motor between them (Amos 2002, §6.3–6.5)."""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from ....rigs.math.constants import GRAVITY
from ...numerics.regulator import regulator
from .problems import Stretch
from .table import Problem

_CAUGHT = 60.0  # the regulator's value within which it takes over
ANGLE, BEND, SPIN, BEND_RATE = range(4)
"""The columns of a state, and of its counterpart in `Acrobot.seen`."""


@dataclass(frozen=True)
class Acrobot:
    """A state is the first link's angle q₁ from upright, the bend q₂, and their rates; all SI.

    Attributes:
        masses, centres, inertias: Each link's m, c and I; the last two are from and about its own
            pivot.
        length: l, from the first pivot to the second.
        torque: The motor's limit.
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
        """The first moments μ₁ = m₁·c₁ + m₂·l and μ₂ = m₂·c₂ along the two links, kg·m."""
        first = self.masses[0] * self.centres[0] + self.masses[1] * self.length
        return first, self.masses[1] * self.centres[1]

    @property
    def rate(self) -> float:
        """The frequency ω = √(g·(μ₁ + μ₂) / M₁₁(0)) of its swing when held straight, rad/s."""
        return float(np.sqrt(GRAVITY * sum(self.moments) / self.inertia(np.zeros(1))[0][0]))

    def inertia(self, bend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mass matrix's first row. Its last entry, M₂₂, is I₂.

        M₁₁ = I₁ + I₂ + m₂·l² + 2·l·μ₂·cos q₂,    M₁₂ = I₂ + l·μ₂·cos q₂
        """
        coupling = self.length * self.moments[1] * np.cos(bend)
        whole = sum(self.inertias) + self.masses[1] * self.length**2
        return whole + 2 * coupling, self.inertias[1] + coupling

    def _first_moment(self, bend: np.ndarray) -> np.ndarray:
        """μ₁ + μ₂·exp(i·q₂), kg·m, whose argument is the centre of mass's angle from link 1."""
        return self.moments[0] + self.moments[1] * np.exp(1j * bend)

    def rates(self, x: np.ndarray, torque: np.ndarray) -> np.ndarray:
        """The derivatives (N, 4) of states (N, 4) under torques τ (N,), from M·q̈ = f.

        f₁ = g·μ₁·sin q₁ + g·μ₂·sin(q₁ + q₂) + l·μ₂·sin q₂·q̇₂·(2·q̇₁ + q̇₂)
        f₂ = τ + g·μ₂·sin(q₁ + q₂) − l·μ₂·sin q₂·q̇₁²
        """
        (angle, bend, spin, bending), (first, second) = x.T, self.moments
        whole, shared = self.inertia(bend)
        coriolis = self.length * second * np.sin(bend)
        gravity = GRAVITY * second * np.sin(angle + bend)
        f1 = GRAVITY * first * np.sin(angle) + gravity + coriolis * bending * (2 * spin + bending)
        f2, own = torque + gravity - coriolis * spin**2, self.inertias[1]
        scaled = np.array([own * f1 - shared * f2, whole * f2 - shared * f1])
        return np.column_stack([spin, bending, *(scaled / (whole * own - shared**2))])

    def seen(self, x: np.ndarray) -> np.ndarray:
        """States (N, 4) in the controller's coordinates y, which have no units.

        They are the centre of mass's angle from upright, q₂, the angular momentum about the pivot
        over M₁₁(0)·ω, and q̇₂/ω.
        """
        whole, shared = self.inertia(x[:, BEND])
        momentum = (whole * x[:, SPIN] + shared * x[:, BEND_RATE]) / self.inertia(np.zeros(1))[0]
        angle = x[:, ANGLE] + np.angle(self._first_moment(x[:, BEND]))
        bending = x[:, BEND_RATE] / self.rate
        return np.column_stack([angle, x[:, BEND], momentum / self.rate, bending])

    def unseen(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `seen`."""
        (whole, shared), bending = self.inertia(y[:, BEND]), y[:, BEND_RATE] * self.rate
        spin = (y[:, SPIN] * self.rate * self.inertia(np.zeros(1))[0] - shared * bending) / whole
        angle = y[:, ANGLE] - np.angle(self._first_moment(y[:, BEND]))
        return np.column_stack([angle, y[:, BEND], spin, bending])

    @cached_property
    def stretch(self) -> Stretch:
        """The table's coordinates, of what is `seen`."""
        low, high = self.bends or (-np.pi, np.pi)
        fine, reach = np.array([0.15, 1, 0.2, 1.5]), np.array([np.pi, high, 2.4, 4.0])
        wraps = True, not self.bends, False, False
        return Stretch(fine, np.array([-np.pi, low, -2.4, -4.0]), reach, wraps)

    def torque_for(self, x: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        """The torque, within its limit, that gives q̈₂ = `acceleration`·ω².

        This is partial feedback linearisation. To brake the bend in time for the ends of its range,
        the acceleration is first held between the values of 25·(end − q₂) − 10·q̇₂/ω at those ends.
        """
        free, unit = (self.rates(x, np.full(len(x), u))[:, BEND_RATE] for u in (0.0, 1.0))
        if self.bends:
            bounds = (
                25 * (end - x[:, BEND]) - 10 * x[:, BEND_RATE] / self.rate for end in self.bends
            )
            acceleration = np.clip(acceleration, *bounds)
        torque = (acceleration * self.rate**2 - free) / (unit - free)
        return np.clip(torque, -self.torque, self.torque)

    def step_seen(self, y: np.ndarray, acceleration: np.ndarray, span: float) -> np.ndarray:
        """What is `seen` after `span`/ω seconds under `torque_for`, by two midpoint steps."""
        x, h = self.unseen(y), span / self.rate / 2
        for _ in range(2):
            middle = x + h / 2 * self.rates(x, self.torque_for(x, acceleration))
            x = x + h * self.rates(middle, self.torque_for(middle, acceleration))
        return self.seen(x)

    @cached_property
    def upright(self) -> tuple[np.ndarray, np.ndarray]:
        """The handstand's `regulator`, from what is `seen` to an acceleration: its gain and P."""
        return regulator(lambda y, u: self.step_seen(y, u, 0.05), [1, 1, 1, 0.3], 0.1)

    def caught(self, y: np.ndarray) -> np.ndarray:
        """Whether the regulator can take over from what is `seen`, which is where yᵀPy is small."""
        return (y @ self.upright[1] * y).sum(1) < _CAUGHT

    def swing_up(self, cells: int = 41) -> Problem:
        """To a handstand from anywhere. The control u is the acceleration of `torque_for`.

        Time is in units of 1/ω. For the coordinates y of `seen`, the running cost is
        1 + ½·(1 − cos y₀) + 0.02·u² + 0.03·y₃², until the state is `caught`.
        """
        stretch, gain, levels = self.stretch, self.upright[0], np.array([-6, -2, 0, 2, 6])
        grid = stretch.grid(cells, (1, 0.4, 1, 0.3))

        def advance(z: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
            after = stretch.of(self.step_seen(stretch.states(z), u, h))
            return np.clip(after, *np.where(grid.wraps, [[-np.inf], [np.inf]], grid[:2]))

        def loss(z: np.ndarray, u: np.ndarray) -> np.ndarray:
            y = stretch.states(z)
            return 1 + 0.5 * (1 - np.cos(y[:, ANGLE])) + 0.02 * u**2 + 0.03 * y[:, BEND_RATE] ** 2

        def options(z: np.ndarray) -> np.ndarray:
            steady = np.clip(stretch.states(z) @ gain, levels[0], levels[-1])
            return np.column_stack([np.tile(levels, (len(z), 1)), steady])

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
