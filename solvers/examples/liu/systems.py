"""The small systems of Liu (2010): the free oscillator, the ship, the spring and the ball."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from ....rigs.math.constants import GRAVITY
from ...methods.oscillator import matsuoka
from ...methods.oscillator.matsuoka import Neurons

STEP_S = 0.002
"""Between the rows that each system returns."""
_APART = (0.1, 0.0, 0.0, 0.0)  # neurons that start alike stay so, and give no output
_RESTING_M_PER_S = 0.02


def _solved(rates: Callable, start: np.ndarray, begin: float, end: float, **more: Any) -> Any:
    times = np.arange(np.ceil(begin / STEP_S - 1e-9), end / STEP_S + 1e-9) * STEP_S
    return solve_ivp(
        rates, (begin, end), start, t_eval=times.clip(begin, end), rtol=1e-7, atol=1e-9, **more
    )


def _coupled(neurons: Neurons, sensed: int, force: Callable[[np.ndarray], float]) -> Callable:
    """The rates of (place, speed, oscillator), whose input is the place (0) or the speed (1)."""

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        out = np.array([state[1], force(state), 0, 0, 0, 0])
        matsuoka.set_rates(neurons, state, 2, (state[sensed],), out)
        return out

    return rates


def outputs(states: np.ndarray) -> np.ndarray:
    """The oscillator's output in rows that end with its state."""
    return np.maximum(states[:, -4], 0) - np.maximum(states[:, -2], 0)


def free(neurons: Neurons, seconds: float) -> np.ndarray:
    """The output of an oscillator with no input."""
    rates = _coupled(neurons, 0, lambda _: 0.0)
    return outputs(_solved(rates, np.array([0, 0, *_APART]), 0, seconds).y.T)


def ship(inertia: float, heel: float, seconds: float, spin: float = 0.0) -> np.ndarray:
    """The roll, in radians, of a ship whose buoyancy rights it (§1.3), after a blow of `spin`."""

    def rates(_: float, state: np.ndarray) -> list[float]:
        return [state[1], (-0.7 * state[1] - 6.0 * np.sin(state[0])) / inertia]

    return _solved(rates, np.array([heel, spin / inertia]), 0, seconds).y[0]


def spring(start: float, seconds: float) -> np.ndarray:
    """Rows of (place, speed, oscillator) for a unit mass on a spring that it moves (§5.1.1)."""

    def force(state: np.ndarray) -> float:
        return -25 * (state[0] - 0.2 * matsuoka.output(state, 2)) - state[1]

    rates = _coupled(Neurons(), 0, force)
    return _solved(rates, np.array([start, 0, *_APART]), 0, seconds).y.T


def ball(height: float, seconds: float) -> np.ndarray:
    """Rows of (height, speed, oscillator) for a ball on a floor that it moves (§5.1.4)."""
    rates, state = _coupled(Neurons(), 1, lambda _: -GRAVITY), np.array([height, 0, *_APART])

    def gap(_: float, now: np.ndarray) -> float:
        return now[0] - ball_floor(now[None])[0]

    gap.terminal, gap.direction = True, -1  # type: ignore[attr-defined]
    rows, time = [], 0.0
    while time < seconds:
        flight = _solved(rates, state, time, seconds, events=gap, max_step=0.02)
        rows.append(np.reshape(flight.y, (6, -1)).T)
        if not flight.status:
            break
        time, state = flight.t_events[0][0], flight.y_events[0][0]
        rising = (ball_floor((state + 1e-7 * rates(time, state))[None])[0] - state[0]) / 1e-7
        # A least rebound keeps a ball that lies on the floor from endless tiny impacts.
        state[1] = rising + max(0.8 * (rising - state[1]), _RESTING_M_PER_S)
        state[0] += 1e-9
    return np.concatenate(rows)


def ball_floor(states: np.ndarray) -> np.ndarray:
    """The height of the ball's floor."""
    return 0.15 * outputs(states)


def cycle(values: np.ndarray) -> tuple[float, float]:
    """The period and the height of a signal's last peaks."""
    tail = values[-round(4.0 / STEP_S) :]
    curve = CubicSpline(np.arange(len(tail)) * STEP_S, tail)
    turns = curve.derivative().roots(extrapolate=False)
    peaks = turns[curve(turns) > tail.max() - 0.05 * np.ptp(tail)]
    peaks = peaks[np.diff(peaks, prepend=-1) > 0.1]
    return float(np.diff(peaks).mean()), float(curve(peaks).mean())
