"""The 2D system of Erez (2011, §4.5.1 and §5.5.1), which is paid for moving at ±2.

Its dynamics are ẋ₁ = x₂ and ẋ₂ = −(x₁³ + x₂³)/6 + u, with noise of variance σ² = 1/4.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ....base.progress import Progress, Steps, finish
from ...trajopt import ddp
from ...trajopt.costs import Expansion, SensorCost
from ...trajopt.ddp import Cost, Linearisation, Trajectory
from ..exhibit import Exhibit, beads, on_frames
from . import ring
from .horizon import TerminalValue, fit_values

KNOTS, STEP_S, VARIANCE, STARTS = 150, 0.051, 0.25, 15
_EDGE, _CELLS = 4.0, 200


def _drift(x: np.ndarray) -> np.ndarray:
    return np.stack([x[..., 1], -(x**3).sum(-1) / 6], axis=-1)


def _pay(x: np.ndarray) -> Expansion:
    """The state cost of a step, with its Hessian kept convex."""
    gaps = x[:, 1, None] + [-2, 2]
    wells, slope, bend = 4 * STEP_S * np.exp(-(gaps**2)), 0 * x, np.zeros((len(x), 2, 2))
    slope[:, 1] = (2 * gaps * wells).sum(1)
    bend[:, 1, 1] = np.maximum(((2 - 4 * gaps**2) * wells).sum(1), 0)
    return 4 * STEP_S - wells.sum(1), slope, bend


COST = Cost(np.array([STEP_S / VARIANCE]), (SensorCost(_pay),))


class Swinger:
    """A `ring.Stepper` without the noise, which senses its state."""

    limits = np.array([1e3])

    def step_each(self, states: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `ring.Stepper.step_each`."""
        return states + STEP_S * (_drift(states) + controls * [0, 1]), states

    def roll(
        self,
        start: np.ndarray,
        controls: np.ndarray,
        usual: np.ndarray | None = None,
        gains: np.ndarray | None = None,
        share: float = 0.0,
    ) -> Trajectory | None:
        """As `ddp.System.roll`."""
        states, controls = np.tile(start, (len(controls) + 1, 1)), controls.copy()
        for t, control in enumerate(controls):
            if usual is not None and gains is not None:
                control += gains[t] @ np.append(states[t] - usual[t], share)
            states[t + 1] = self.step_each(states[t], control)[0]
            if np.abs(states[t + 1]).max() > 3 * _EDGE:
                return None
        return Trajectory(states, controls, states)

    def linearise(self, path: Trajectory) -> Linearisation:
        """As `ddp.System.linearise`."""
        a, b, c = linear = Linearisation.blank(path, 2)
        a[:, :2, :2], b[:, 1], c[:] = [[1, STEP_S], [0, 1]], STEP_S, np.eye(2)
        a[:, 1, :2] -= STEP_S * path.states[: len(a)] ** 2 / 2
        return linear

    def gaps(self, states: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """As `ddp.System.gaps`."""
        return states - origins


def problem(fiction: float = 1e4) -> ring.Ring:
    """The ring in which a miss costs `fiction` times what a control that caused it would."""
    return ring.Ring(Swinger(), COST, np.full(2, fiction / (STEP_S * VARIANCE)), np.arange(2))


def find_cycle(rng: np.random.Generator) -> Steps[Trajectory]:
    """From states that are each drawn at random."""
    start = rng.standard_normal((KNOTS, 3)) * [1, 1, 0]
    return (yield from ring.shape([problem(x) for x in (1, 100, 1e4)], start, 300, 1e-8)).seen.path


def apart(first: Trajectory, second: Trajectory) -> float:
    """The widest gap between two cycles' states, at the shift along the ring that suits best."""
    shifts = (np.roll(second.states, shift, axis=0) for shift in range(KNOTS))
    return min(float(np.linalg.norm(first.states - x, axis=1).max()) for x in shifts)


def grid_policy() -> tuple[np.ndarray, np.ndarray]:
    """The axis of a 201 × 201 grid, and on it the best control of the noisy system.

    The desirability exp(−value) is the leading eigenvector of the passive dynamics, weighted by
    exp(−cost). This shares nothing with the cycle's solvers.
    """
    axis, cell = np.linspace(-_EDGE, _EDGE, _CELLS + 1, retstep=True)
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    at = (x + STEP_S * _drift(x) + _EDGE) / cell
    near = np.floor(at).astype(int)
    rows, columns = near[:, :1] + np.arange(2), near[:, 1:] + np.arange(-9, 11)
    along = 1 - np.abs(rows - at[:, :1])
    across = np.exp(-((cell * (columns - at[:, 1:])) ** 2) / (2 * STEP_S * VARIANCE))
    across *= (np.exp(-_pay(x)[0]) / across.sum(1))[:, None]
    targets = np.clip(rows, 0, _CELLS)[..., None] * len(axis) + np.clip(columns, 0, _CELLS)[:, None]
    weights = (along[..., None] * across[:, None]).ravel()
    step = sparse.csr_array(
        (weights, targets.ravel(), targets[0].size * np.arange(len(x) + 1)), (len(x),) * 2
    )
    desirability = np.ones(len(x))
    for _ in range(1200):
        desirability = step @ desirability
        desirability = (desirability + 1e-300) / desirability.max()
    later = np.log(step @ desirability).reshape(len(axis), -1) + _pay(x)[0].reshape(len(axis), -1)
    return axis, VARIANCE * np.gradient(later, cell, axis=1)


def planned(cycle: Trajectory, states: np.ndarray, horizon: int) -> np.ndarray:
    """The control that infinite-horizon MPC chooses in each of some states."""
    system, controls = Swinger(), []
    ending = TerminalValue(
        cycle.states, fit_values(system, COST, cycle, np.ones(2, bool))[0], np.ones(2)
    )
    cost = replace(COST, terms=(*COST.terms, ending))
    for state in states:
        guess = system.roll(state, np.zeros((horizon, 1)))
        assert guess is not None
        controls.append(finish(ddp.optimise(system, cost, guess, 30, 1e-5)).path.controls[0, 0])
    return np.array(controls)


def agreement(cycle: Trajectory, horizons: tuple[int, ...]) -> dict[str, float]:
    """How MPC's policy compares with the grid's, on 19 × 19 states over ±3.6."""
    axis, policy = grid_policy()
    some = slice(10, -9, 10)
    states = np.stack(np.meshgrid(axis[some], axis[some], indexing="ij"), axis=-1).reshape(-1, 2)
    best, figures = policy[some, some].ravel(), {}
    for horizon in horizons:
        errors = np.abs(planned(cycle, states, horizon) - best) / np.ptp(best)
        figures[f"horizon_{horizon}_median_error_pct"] = 100 * float(np.median(errors))
        figures[f"horizon_{horizon}_agrees_pct"] = 100 * float((errors < 0.1).mean())
    return figures


def limit_cycle(seconds: float, fps: float, seed: int) -> Steps[Exhibit]:
    """Noisy beads fall onto the cycle under its feedback law, in the plane of x₁ and x₂."""
    rng, cycles = np.random.default_rng(seed), []
    for start in range(STARTS):
        cycles.append(finish(find_cycle(rng)))
        yield Progress("Optimising", start / STARTS)
    cycle = min(cycles, key=COST.total)
    figures = {
        "starts_converged": sum(apart(cycle, x) < 0.1 < np.ptp(x.states) / 10 for x in cycles),
        "starts": STARTS,
    }
    figures |= agreement(cycle, (2, 12))
    gains, track = ring.feedback(problem(), cycle), [rng.uniform(-3, 3, (5, 2))]
    for _ in range(round(seconds / STEP_S) + 1):
        gaps = track[-1][:, None] - cycle.states
        knots = (gaps**2).sum(2).argmin(1)
        controls = cycle.controls[knots] + (gains[knots] @ gaps[range(5), knots, :, None])[..., 0]
        noise = np.sqrt(VARIANCE / STEP_S) * rng.standard_normal((5, 1))
        track.append(Swinger().step_each(track[-1], controls + noise)[0])
    figures["end_distance"] = np.linalg.norm(track[-1][:, None] - cycle.states, axis=2).min(1).max()

    def placed(x: np.ndarray) -> np.ndarray:
        return np.pad(0.3 * x + [0, 1.3], ((0, 0), (1, 0)))

    frames = on_frames(np.array(track), STEP_S, seconds, fps)
    paths = {f"bead.{i + 1}": placed(x) for i, x in enumerate(frames.swapaxes(0, 1))}
    marks, missed = placed(cycle.states[::2]), figures["end_distance"] > 1
    return beads("Limit Cycle", paths, marks, 1.2, fps, figures=figures, missed=missed)
