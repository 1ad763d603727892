"""Infinite-horizon MPC: plans end on a limit cycle's fitted value (Erez 2011, ch. 5)."""

from dataclasses import dataclass

import numpy as np

from ...numerics import riccati
from ...trajopt.costs import add_quadratic, evaluate
from ...trajopt.ddp import Cost, Linearisation, Trajectory
from .ring import Stepper

_MOST_LAPS, _SETTLED = 200, 1e-9


def fit_values(
    system: Stepper, cost: Cost, cycle: Trajectory, counted: np.ndarray
) -> tuple[np.ndarray, float]:
    """The quadratic value (N, n + 1, n + 1) at each knot, over the cycle's mean cost.

    It solves the periodic Bellman equation Vᵢ(δ) = min_u [ℓᵢ(δ, u) − ℓ̄ + Vᵢ₊₁(δ')], with no limit
    on the controls and with the negative eigenvalues of the costs' Hessians set to zero.

    The thesis minimises each knot's distance from the backup of the next. With costs that are
    convex, backing up round and round takes that distance to zero; what is left of it is returned
    too. Only the coordinates that are `counted` (n,) belong to the cycle.
    """
    linear = system.linearise(cycle)
    forms, control_gradient = cost.expand(cycle, linear)
    kept = np.append(counted, True)
    eigenvalues, axes = np.linalg.eigh(forms[:, :-1, :-1])
    forms[:, :-1, :-1] = axes * np.maximum(eigenvalues, 0)[:, None] @ axes.swapaxes(1, 2)
    forms[:, -1, -1] -= forms[:, -1, -1].mean()
    forms, free = np.concatenate([forms, 0 * forms[:1]]), np.full(control_gradient.shape[1], np.inf)
    a, b = linear.a * kept[:, None], linear.b * kept[:, None]
    given = a, b, forms, np.diag(cost.effort), control_gradient
    for _ in range(_MOST_LAPS):
        values = riccati.sweep(*given, free, cycle.controls, 0.0)[1]
        change = np.abs(values[0] - values[-1])[:-1].max() / np.abs(values[0]).max()
        forms[-1] = values[0]
        forms[-1, -1, -1] = 0
        if change < _SETTLED:
            break
    drift = values[0, -1, -1] - values[-1, -1, -1]
    values[:, -1, -1] += drift * np.linspace(0, 1, len(values))
    values[:, -1, -1] -= values[:-1, -1, -1].mean()
    return values[:-1], float(change)


@dataclass(frozen=True)
class TerminalValue:
    """A `ddp.Term`: the value of the knot that is nearest to a trajectory's last state.

    For that knot's quadratic V, the cost is 2V / (1 + √(1 + 2·max(V, 0) / trust)).

    Attributes:
        states, values: The cycle's knots (N, n), and their forms from `fit_values`.
        scale: Multiplies each coordinate in the distance, shape (n,).
        trust: The value beyond which the quadratic is no guide, and so flattens to a cone.
    """

    states: np.ndarray
    values: np.ndarray
    scale: np.ndarray
    trust: float = np.inf

    def knot(self, state: np.ndarray) -> int:
        """The index of the nearest knot."""
        return int((((state - self.states) * self.scale) ** 2).sum(1).argmin())

    def _nearest(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
        """The nearest knot's form, the gap from it, the cost, and the cost's derivative in V."""
        knot = self.knot(state)
        gap = (state - self.states[knot]) * (self.scale > 0)
        value = float(evaluate(self.values[knot], gap))
        root = np.sqrt(1 + 2 * max(value, 0) / self.trust)
        return self.values[knot], gap, 2 * value / (1 + root), 1 / root

    def total(self, path: Trajectory) -> float:
        """As `ddp.Term.total`."""
        return self._nearest(path.states[-1])[2]

    def expand(self, path: Trajectory, linear: Linearisation, forms: np.ndarray) -> None:
        """As `ddp.Term.expand`."""
        form, gap, value, scale = self._nearest(path.states[-1])
        gradient = form[:-1] @ np.append(gap, 1)
        add_quadratic(forms[-1], np.array(value), scale * gradient, scale * form[:-1, :-1])
