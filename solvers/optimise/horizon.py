"""Infinite-horizon MPC: plans end on a limit cycle's fitted value (Erez 2011, ch. 5)."""

from dataclasses import dataclass

import numpy as np

from .. import riccati
from ..costs import add_form, evaluate
from ..ddp import Cost, Linear, Path
from .ring import Stepper

_MOST_LAPS, _SETTLED = 200, 1e-9


def fit_values(
    system: Stepper, cost: Cost, cycle: Path, counted: np.ndarray
) -> tuple[np.ndarray, float]:
    """The quadratic value (N, n + 1, n + 1) at each knot, over the cycle's mean cost.

    The thesis minimises each knot's distance from the backup of the next. With costs that are
    convex, backing up round and round takes that distance to zero; what is left of it is returned
    too. Only the coordinates that are `counted` (n,) belong to the cycle.
    """
    linear = system.linearise(cycle)
    forms, pull = cost.expand(cycle, linear)
    kept = np.append(counted, True)
    bends, axes = np.linalg.eigh(forms[:, :-1, :-1])
    forms[:, :-1, :-1] = axes * np.maximum(bends, 0)[:, None] @ axes.swapaxes(1, 2)
    forms[:, -1, -1] -= forms[:, -1, -1].mean()
    forms, free = np.concatenate([forms, 0 * forms[:1]]), np.full(pull.shape[1], np.inf)
    given = linear.a * kept[:, None], linear.b * kept[:, None], forms, np.diag(cost.effort), pull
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
class Ending:
    """A `ddp.Term`: the value of the knot that is nearest to a path's last state.

    Attributes:
        scale: (n,) multiplies each coordinate, in the distance.
        trust: The value beyond which the quadratic is no guide, and so flattens to a cone.
    """

    states: np.ndarray
    values: np.ndarray
    scale: np.ndarray
    trust: float = np.inf

    def knot(self, state: np.ndarray) -> int:
        """The nearest."""
        return int((((state - self.states) * self.scale) ** 2).sum(1).argmin())

    def _nearest(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
        """The knot's form, the gap from it, the value, and the share of the quadratic's slope."""
        knot = self.knot(state)
        gap = (state - self.states[knot]) * (self.scale > 0)
        value = float(evaluate(self.values[knot], gap))
        root = np.sqrt(1 + 2 * max(value, 0) / self.trust)
        return self.values[knot], gap, 2 * value / (1 + root), 1 / root

    def total(self, path: Path) -> float:
        """As `ddp.Term.total`."""
        return self._nearest(path.states[-1])[2]

    def expand(self, path: Path, linear: Linear, forms: np.ndarray) -> None:
        """As `ddp.Term.expand`."""
        form, gap, value, share = self._nearest(path.states[-1])
        slope = form[:-1] @ np.append(gap, 1)
        add_form(forms[-1], np.array(value), share * slope, share * form[:-1, :-1])
