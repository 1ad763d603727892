"""The test problems of Amos (2002): Bush's, its discounted form, and the acrobot's balance."""

from dataclasses import astuple, replace

import numpy as np

from ....rigs.math.constants import GRAVITY
from ...methods.hjb.acrobot import Acrobot
from ...methods.hjb.problems import at_rest
from ...methods.hjb.table import Problem
from ...numerics.grid import Grid


def bush(cells: int = 33, reach: float = 1.0) -> Problem:
    """Bush's problem: p̈ = ±1 or 0, to the origin in the least time (Table 4.1)."""
    return Problem(
        key=f"bush {cells} {reach}",
        grid=Grid.of((-reach, reach, cells), (-reach, reach, cells)),
        options=lambda x: np.tile([-1.0, 0, 1], (len(x), 1)),
        advance=lambda x, u, h: x + h * np.column_stack([x[:, 1], u]),
        loss=lambda x, u: np.ones(len(x)),
        goal=at_rest,
        step_s=0.01,
        discount=0.0,
        tolerance=0.001,
        outside=4.0 * reach,
    )


def modified_bush(cells: int = 65) -> Problem:
    """The same with a discounted cost of |p| (Table 5.1)."""
    changes = {"discount": 0.5, "outside": 2.0, "key": f"modified bush {cells}"}
    return replace(bush(cells), loss=lambda x, u: np.abs(x[:, 0]), **changes)  # type: ignore[arg-type]


def acrobot_balance(acrobot: Acrobot, cells: int = 17) -> Problem:
    """The thesis's problem C: keep the centre over the pivot, in its coordinates (§6.5.1)."""
    straight = acrobot.inertia(np.zeros(1))[0][0]
    units = np.array([1, 1, straight * acrobot.rate, acrobot.rate])

    def options(y: np.ndarray) -> np.ndarray:
        x = acrobot.unseen(y / units)
        static = -GRAVITY * acrobot.moments[1] * np.sin(x[:, 0] + x[:, 1])
        return np.column_stack(
            [np.tile(np.linspace(-1, 1, 9) * acrobot.torque, (len(y), 1)), static]
        )

    def advance(y: np.ndarray, u: np.ndarray, h: float) -> np.ndarray:
        x = acrobot.unseen(y / units)
        return acrobot.seen(x + h * acrobot.rates(x, u)) * units

    return Problem(
        key=f"acrobot balance {astuple(acrobot)} {cells}",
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
