"""Differential dynamic programming with first-order dynamics (iLQG), after Erez (2011, §3.2–3.4).

Quadratic forms are homogeneous: a function of the tangent vector δ is ½·[δ; 1]ᵀ·Q·[δ; 1], so one
(n + 1, n + 1) matrix holds its Hessian, its gradient and twice its value. Likewise the last column
of a gain matrix is the open-loop step.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..progress import Steps, improving
from . import riccati

_LEAST_DAMPING, _MOST_DAMPING, _FACTOR = 1e-6, 1e10, 2.0
_SHARES = tuple(0.5**i for i in range(11))
_ACCEPTABLE = 0.5  # of the fall in cost that the quadratic model expects


class Path(NamedTuple):
    """States (T + 1, ·), controls (T, m), and what is sensed in each state (T + 1, s)."""

    states: np.ndarray
    controls: np.ndarray
    senses: np.ndarray


class Linear(NamedTuple):
    """Along a path: [δ'; 1] = a·[δ; 1] + b·δu, and δsenses = c·δ."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray

    @classmethod
    def blank(cls, path: Path, n: int) -> "Linear":
        """Zeros, but for the constant's own 1."""
        steps, m = path.controls.shape
        a = np.zeros((steps, n + 1, n + 1))
        a[:, n, n] = 1
        return cls(a, np.zeros((steps, n + 1, m)), np.zeros((*path.senses.shape, n)))


class System(Protocol):
    """Discrete dynamics. `limits` (m,) bound each control's size."""

    limits: np.ndarray

    def roll(
        self,
        start: np.ndarray,
        controls: np.ndarray,
        usual: np.ndarray | None = None,
        gains: np.ndarray | None = None,
        share: float = 0.0,
    ) -> Path | None:
        """The path under u = controls + gains·[x − usual; share]; None if it diverges."""

    def linearise(self, path: Path) -> Linear:
        """The derivatives along a path that `roll` gave."""

    def gaps(self, states: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """(T, n) tangent vectors to `states` from `origins`, of which there are T or one."""


class Term(Protocol):
    """A cost on the states of a path."""

    def total(self, path: Path) -> float:
        """Its sum over the path."""

    def expand(self, path: Path, linear: Linear, forms: np.ndarray) -> None:
        """Add its quadratic form at each state to `forms` (T + 1, n + 1, n + 1)."""


@dataclass(frozen=True)
class Cost:
    """Σ ½·effort·(u − rest)², with `effort` (m,), plus the terms."""

    effort: np.ndarray
    terms: tuple[Term, ...]
    rest: np.ndarray | float = 0.0

    def total(self, path: Path) -> float:
        """The cost of a path."""
        work = float(((path.controls - self.rest) ** 2).sum(0) @ self.effort) / 2
        return work + sum(term.total(path) for term in self.terms)

    def expand(self, path: Path, linear: Linear) -> tuple[np.ndarray, np.ndarray]:
        """The quadratic form at each state (T + 1, n + 1, n + 1), and the gradient in u (T, m)."""
        forms, excess = np.zeros((len(path.states), *linear.a.shape[1:])), path.controls - self.rest
        forms[: len(excess), -1, -1] = excess**2 @ self.effort
        for term in self.terms:
            term.expand(path, linear, forms)
        return forms, excess * self.effort


@dataclass(frozen=True)
class Solution:
    """A path and its local controller, u = controls[t] + gains[t]·(x − states[t]).

    Attributes:
        gains: (T, m, n + 1); `values` (T + 1, n + 1, n + 1) are the costs to go. Unless the solve
            converged, both are from the path before the last step.
    """

    path: Path
    gains: np.ndarray
    values: np.ndarray
    cost: float
    iterations: int
    converged: bool


class Damping:
    """The thesis's schedule (§3.4.3), which speeds up as long as it moves the same way."""

    def __init__(self) -> None:
        self.value, self._rate = 0.0, 1.0

    def more(self) -> bool:
        """Raise it; False if no amount will help."""
        self._rate = max(_FACTOR, self._rate * _FACTOR)
        self.value = max(_LEAST_DAMPING, self.value * self._rate)
        return self.value < _MOST_DAMPING

    def less(self) -> None:
        """Lower it."""
        self._rate = min(1 / _FACTOR, self._rate / _FACTOR)
        self.value *= self._rate * (self.value * self._rate > _LEAST_DAMPING)


def optimise(
    system: System, cost: Cost, path: Path, iterations: int = 200, tolerance: float = 1e-6
) -> Steps[Solution]:
    """Improve a path that `system.roll` gave, until the next step would gain under `tolerance`.

    That is a share of the cost. If the user has seen enough, the best path so far is returned.
    """
    total, damping, done, converged = cost.total(path), Damping(), 0, False
    effort = np.diag(cost.effort)
    while True:
        linear = system.linearise(path)
        forms, pull = cost.expand(path, linear)
        bounds, better, raised = (system.limits, path.controls), None, False
        while better is None:
            gains, values, slope, curve = riccati.sweep(
                linear.a, linear.b, forms, effort, pull, *bounds, damping.value
            )
            if slope <= 0:  # else it is NaN: the controls' Hessian was not positive definite
                converged = -(slope + curve) <= tolerance * abs(total)
                if converged:
                    break
                better = _search(system, cost, path, gains, total, slope, curve)
            if better is None and not (raised := damping.more()):
                break
        if better is None:
            break
        if not raised:
            damping.less()
        (path, total), done = better, done + 1
        if done >= iterations or not (yield from improving(total, done / iterations)):
            break
    return Solution(path, gains, values, total, done, converged and damping.value < 1)


def _search(
    system: System,
    cost: Cost,
    path: Path,
    gains: np.ndarray,
    total: float,
    slope: float,
    curve: float,
) -> tuple[Path, float] | None:
    """The first of ever shorter steps that gains enough of what is expected, and its cost."""
    for share in _SHARES:
        trial = system.roll(path.states[0], path.controls, path.states, gains, share)
        new = cost.total(trial) if trial else np.inf
        if trial and total - new > -_ACCEPTABLE * share * (slope + share * curve):
            return trial, new
    return None
