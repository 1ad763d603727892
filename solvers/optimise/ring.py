"""Limit cycles as the likeliest states on a ring, and their feedback law (Erez 2011, §4.4).

The unknowns are each knot's state and control, the controls taking the place of the thesis's
activation states. A state need not follow from the one before, but the difference has a price.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...progress import Steps
from ..ddp import Cost, Path, System
from . import newton


class Stepper(System, Protocol):
    """A system whose states are plain vectors, and which can be linearised about any of them."""

    def step_each(self, states: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state after each of `states`, and what is sensed in each."""


class Knots(NamedTuple):
    """A path of N states and N controls, and by how much (N, n) each step misses the next state."""

    path: Path
    misses: np.ndarray


@dataclass(frozen=True)
class Ring:
    """A `newton.Problem` over (N, n + m) unknowns.

    Attributes:
        precision: (n,) the weight of a miss. A coordinate with none, such as the distance gone,
            is not part of the cycle.
        swap: The order of the state's coordinates in which the last knot meets the first.
    """

    system: Stepper
    cost: Cost
    precision: np.ndarray
    swap: np.ndarray

    def measure(self, x: np.ndarray) -> tuple[float, Knots]:
        """As `newton.Problem.measure`."""
        n, limits = len(self.precision), self.system.limits
        states, controls = (y.copy() for y in np.hsplit(x.reshape(-1, n + len(limits)), [n]))
        after, senses = self.system.step_each(states, controls)
        misses = (after - np.vstack([states[1:], states[0, self.swap]])) * (self.precision > 0)
        path, excess = Path(states, controls, senses), self._excess(controls)
        price = (misses**2 @ self.precision).sum() + (excess**2).sum()
        return self.cost.total(path) + price / 2, Knots(path, misses)

    def _excess(self, controls: np.ndarray) -> np.ndarray:
        """A penalty's residuals, which keep the controls near their limits or within them."""
        limits = self.system.limits
        return 30 * np.sqrt(self.cost.effort) * (controls - np.clip(controls, -limits, limits))

    def normal_equations(self, knots: Knots) -> tuple[np.ndarray, sparse.csc_array]:
        """The gradient, and Gauss and Newton's Hessian (4.11)."""
        (path, misses), linear = knots, self.system.linearise(knots.path)
        (count, m), n = path.controls.shape, len(self.precision)
        forms, pull = self.cost.expand(path, linear)
        excess, own = self._excess(path.controls), np.zeros((count, n + m, n + m))
        own[:, :n, :n] = forms[:, :n, :n] + np.diag(1.0 * (self.precision == 0))
        own[:, n:, n:] = np.eye(m) * (self.cost.effort * (1 + 900 * (excess != 0)))[:, None]
        ahead = np.tile(-np.eye(n, n + m), (count, 1, 1))
        ahead[-1] = ahead[-1, self.swap]
        steps = np.concatenate([linear.a[:, :n, :n], linear.b[:, :n]], axis=2)
        slopes = _blocks(steps, 0) + _blocks(ahead, 1)
        weighted = slopes.T @ sparse.diags_array(np.tile(self.precision, count))
        gradient = np.hstack([forms[:, :n, n], pull + 30 * np.sqrt(self.cost.effort) * excess])
        return gradient.ravel() + weighted @ misses.ravel(), (
            _blocks(own, 0) + weighted @ slopes
        ).tocsc()

    def expand(self, seen: Knots) -> tuple[np.ndarray, newton.Solver]:
        """As `newton.Problem.expand`."""
        gradient, hessian = self.normal_equations(seen)
        unit = sparse.eye_array(len(gradient), format="csc")
        return gradient, lambda damping: -_factor(hessian + damping * unit).solve(gradient)


def _blocks(blocks: np.ndarray, shift: int) -> sparse.csr_array:
    """A matrix with one block in each row, that many columns right of the diagonal."""
    rows = np.arange(len(blocks) + 1)
    return sparse.bsr_array((blocks, (rows[:-1] + shift) % len(blocks), rows)).tocsr()


def _factor(hessian: sparse.csc_array) -> sparse.linalg.SuperLU:
    return splu(hessian, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})


def shape(
    rings: list[Ring], x: np.ndarray, iterations: int, tolerance: float = 2e-5
) -> Steps[newton.Minimum[Knots]]:
    """Solve each problem from the solution of the one before (§2.5)."""
    for index, ring in enumerate(rings):
        span = index / len(rings), (index + 1) / len(rings)
        least = yield from newton.minimise(ring, x.ravel(), iterations, tolerance, span)
        x = least.x
        if least.stopped:
            break
    return least


def feedback(ring: Ring, path: Path, laps: int = 3) -> np.ndarray:
    """Gains (N, m, n) about a whole cycle: the likeliest control, given the state (§4.4.5).

    On a ring of one lap, a deviation would have to come back a cycle later; so it is given more.
    """
    (count, m), n = path.controls.shape, len(ring.precision)
    ring = replace(ring, swap=np.arange(n))
    knots = ring.measure(np.tile(np.hstack(path[:2]), (laps, 1)))[1]
    factor, gains = _factor(ring.normal_equations(knots)[1]), np.empty((count, m, n))
    for knot in range(count):
        first = knot * (n + m)
        covariance = factor.solve(np.eye(laps * count * (n + m), n, -first))[first : first + n + m]
        gains[knot] = np.linalg.solve(covariance[:n].T, covariance[n:].T).T
    return gains * (ring.precision > 0)
