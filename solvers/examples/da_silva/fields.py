"""The thesis's systems that are solved on grids: two particles, the brick and the robot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....rigs.math import signals
from ...methods.combine import mixture
from ...numerics import bellman
from ...numerics.grid import Grid, interpolate
from ...views import HIGH_VIEW
from ..exhibit import Exhibit, beads
from . import finite_horizon

Policy = Callable[[int, np.ndarray], np.ndarray]
Paths = dict[str, np.ndarray]
ONE = np.ones((1, 1))


def _run(rates: Callable, policy: Policy, starts: np.ndarray, step_s: float, steps: int) -> tuple:
    """States (steps + 1, P, K) and controls (steps, P, M) by Euler's method, with no noise."""
    states, controls = [starts], []
    for step in range(steps):
        controls.append(policy(step, states[-1]))
        states.append(states[-1] + step_s * rates(states[-1], controls[-1]))
    return np.array(states), np.array(controls)


def _downhill(grid: Grid, values: np.ndarray, finer: int = 1) -> Policy:
    """Minus the gradient of the `values` (T, N), each of which holds for `finer` steps."""
    return lambda step, x: finite_horizon.downhill(grid, values[step // finer], x)


def _framed(states: np.ndarray, seconds: float, fps: float) -> np.ndarray:
    return signals.sample(states, np.linspace(0, len(states) - 1, round(seconds * fps) + 1))


def _upright(along: np.ndarray, up: np.ndarray | float, aside: float = 0.0) -> np.ndarray:
    """Points of a graph, which stands up and runs along Y."""
    return np.stack(np.broadcast_arrays(aside, along, up), axis=-1)


def particle_problem(count: int) -> tuple[Grid, np.ndarray]:
    """The grid and the terminal cost for dx = (1 + u)dt + dω on a ring, with q = 1 (§5.4.1)."""
    grid = Grid.of((-1, 1, count, True))
    x = grid.nodes()[:, 0]
    return grid, 2 * x**2 - x**4


def particle(seconds: float, fps: float) -> Exhibit:
    """A bead under the closed form's policy, and above it one under that of 16 points."""
    paths: Paths = {}
    horizon, steps, figures = 1.0, 400, {}
    coarse, fine = particle_problem(16), particle_problem(256)
    matrix = bellman.operator(coarse[0], ONE[0], ONE, ONE[0], "spectral")
    solved = finite_horizon.solve(matrix, coarse[1], horizon, steps, "rk3")
    left = np.linspace(horizon, 0, steps + 1)
    exact = np.array(
        [finite_horizon.closed_form(fine[0], ONE[0], ONE, 1, fine[1], t) for t in left]
    )
    for name, grid, values in (("closed form", fine[0], exact), ("spectral", coarse[0], solved)):
        policy = _downhill(grid, values)
        states = _run(lambda x, u: 1 + u, policy, -0.7 * ONE, horizon / steps, steps)[0][:, 0, 0]
        paths[name] = _upright(_framed(states, seconds, fps), 0.6 + 0.25 * len(paths))
        figures[f"{name.replace(' ', '_')}_end"] = states[-1]
    figures["value_error"] = np.abs(solved[0] - exact[0, ::16]).max()
    marks = _upright(np.linspace(-1, 1, 41), 0.4)
    return beads("Particle", paths, marks, 1.0, fps, figures=figures)


def sine_particle(seconds: float, fps: float) -> Exhibit:
    """Goals of 0.35 and 1.35 give one of 1.2, for ẋ = sin 4πx + u (§6.5.1)."""
    grid, ends, goal = Grid.of((-12, 13, 2501)), np.array([[0.35], [1.35]]), np.array([1.2])
    x, horizon, steps, width, variance = grid.nodes(), 1.0, 400, 0.6, 12.0
    matrix = bellman.operator(grid, np.sin(4 * np.pi * x), variance * ONE, 0 * ONE[0], "central")
    values = [
        finite_horizon.solve(matrix, (x - end)[:, 0] ** 2 / (2 * width**2), horizon, steps)
        for end in ends
    ]
    weights = mixture.project(ends, goal, width)
    mixes: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "": lambda v: mixture.shares(weights, v),
        "blend_": lambda v: np.full(2, 0.5),
        "weighted_blend_": lambda v: weights / weights.sum(),
        "single_": lambda v: np.array([0.0, 1.0]),
    }
    paths: Paths = {}
    figures = {}
    for name, mix in mixes.items():

        def policy(step: int, at: np.ndarray, mix: Callable = mix) -> np.ndarray:
            now = np.column_stack([each[step] for each in values])
            controls = [variance * finite_horizon.downhill(grid, each, at)[0] for each in now.T]
            return (mix(interpolate(grid, now, at, False)[0]) @ controls)[None]

        states, controls = _run(
            lambda x, u: np.sin(4 * np.pi * x) + u, policy, 0 * ONE, horizon / steps, steps
        )
        figures[f"{name}end"] = end = states[-1, 0, 0]
        effort = (controls**2).mean() * horizon / (2 * variance)
        figures[f"{name}cost"] = (end - goal[0]) ** 2 / (2 * width**2) + effort
        along = _framed(states[:, 0, 0], seconds, fps)
        paths[name.strip("_") or "combination"] = _upright(
            along, _hills(along) + 0.06, -0.2 * len(paths)
        )
    line = np.linspace(-0.2, 1.6, 120)
    marks = np.vstack([_upright(line, _hills(line)), _upright(goal, np.linspace(0.6, 1, 10))])
    shown = beads("Sine Particle", paths, marks, 0.95, fps, figures=figures, muted=(0, 2, 3, 4))
    return replace(shown, missed=abs(figures["end"] - goal[0]) > 0.1)


def _hills(x: np.ndarray) -> np.ndarray:
    return 0.5 + np.cos(4 * np.pi * x) / (4 * np.pi)


def _value_iteration(grid: Grid, loss: np.ndarray, step_s: float, steps: int) -> np.ndarray:
    """The brick's values by the nonlinear equation: each node tries controls and interpolates."""
    x, values, controls = grid.nodes(), [loss], np.linspace(-20, 20, 41)[:, None]
    after = np.stack(
        np.broadcast_arrays(x[:, 0] + step_s * x[:, 1], x[:, 1] + step_s * controls), -1
    )
    for _ in range(steps):
        later = interpolate(grid, values[-1][:, None], after.reshape(-1, 2), False)
        values.append(
            step_s * loss + (later.reshape(len(controls), -1) + step_s * controls**2 / 2).min(0)
        )
    return np.array(values[::-1])


def brick(seconds: float, fps: float, seed: int) -> Exhibit:
    """ẍ = u with q = g = 100x² + 10v², by the linear equation and by value iteration (§5.4.2)."""
    grid, horizon, steps, finer = Grid.of((-0.8, 0.8, 32, True), (-3, 3, 32, True)), 2.0, 100, 4
    x, scale = grid.nodes(), np.array([100, 10])
    solutions = {}
    for name, space, scheme in (
        ("", "spectral", "crank-nicolson"),
        ("upwind_", "upwind", "implicit"),
    ):
        matrix = bellman.operator(grid, x[:, ::-1] * [1, 0], np.diag([0, 1.0]), x**2 @ scale, space)
        solutions[name] = finite_horizon.solve(matrix, x**2 @ scale, horizon, steps, scheme)
    solutions["value_iteration_"] = _value_iteration(grid, x**2 @ scale, horizon / steps, steps)
    # Further out, the desirability is below what a Fourier series of this length resolves.
    starts = np.vstack([[0.4, 0], np.random.default_rng(seed).uniform(-0.4, 0.4, (99, 2))])
    paths: Paths = {}
    figures, step_s = {}, horizon / steps / finer
    for name, values in solutions.items():
        policy = _downhill(grid, values, finer)
        states, controls = _run(
            lambda x, u: np.hstack([x[:, 1:], u[:, 1:]]), policy, starts, step_s, steps * finer
        )
        running = (states[:-1] ** 2 @ scale + controls[..., 1] ** 2 / 2).sum(0) * step_s
        figures[f"{name}cost"] = (running + states[-1] ** 2 @ scale).mean()
        along = _framed(states[:, 0, 0], seconds, fps)
        paths[name.strip("_") or "spectral"] = _upright(along, 0.036, -0.15 * len(paths))
    marks = _upright(np.zeros(12), np.linspace(0, 0.4, 12))
    return beads(
        "Brick on Ice", paths, marks, 0.6, fps, figures=figures, muted=(0, 2, 3), view=HIGH_VIEW
    )


def _wheels(heading: np.ndarray) -> np.ndarray:
    """(..., 3, 3) B: what each wheel's speed does to x, y and the heading."""
    angles = heading[..., None] + 2 * np.pi / 3 * np.arange(3)
    return 2 / 3 * np.stack([-np.sin(angles), np.cos(angles), 0.5 + 0 * angles], axis=-2)


def omni_robot(seconds: float, fps: float) -> Exhibit:
    """Three omnidirectional wheels go round a costly disc, and turn half round (§5.4.3)."""
    grid = Grid.of((-1.5, 1.5, 31), (-2, 2, 41), (-np.pi, np.pi, 8, True))
    x, goal, centre, radius = grid.nodes(), np.array([0, -1.3]), np.array([0.1, 0]), 0.45
    wheels, horizon, steps, finer = _wheels(x[:, 2]), 1.0, 50, 8
    loss = 1 + 300.0 * (np.linalg.norm(x[:, :2] - centre, axis=1) < radius + 0.15)
    ending = 60 * ((x[:, :2] - goal) ** 2).sum(1) + 6 * (1 + np.cos(x[:, 2] + 0.5))
    matrix = bellman.operator(grid, np.zeros(3), wheels @ wheels.swapaxes(1, 2), loss)
    values = finite_horizon.solve(matrix, np.minimum(ending, 600), horizon, steps)

    def rates(at: np.ndarray, downhill: np.ndarray) -> np.ndarray:
        return downhill @ _wheels(at[0, 2]) @ _wheels(at[0, 2]).T

    start, step_s = np.array([[0, 1.3, 0]]), horizon / steps / finer
    states = _run(rates, _downhill(grid, values, finer), start, step_s, steps * finer)[0][:, 0]
    figures = {
        "end_distance": np.linalg.norm(states[-1, :2] - goal),
        "clearance": np.linalg.norm(states[:, :2] - centre, axis=1).min() - radius,
    }

    def around(middle: np.ndarray, angles: np.ndarray, reach: float) -> np.ndarray:
        flat = middle + reach * np.column_stack([np.cos(angles), np.sin(angles)])
        return np.pad(flat, ((0, 0), (0, 1)), constant_values=0.09)

    framed, circle = _framed(states, seconds, fps), np.linspace(0, 2 * np.pi, 50)
    paths = {
        f"wheel.{i + 1}": around(framed[:, :2], framed[:, 2] + 2 * np.pi / 3 * i, 0.1)
        for i in range(3)
    }
    marks = np.vstack([around(centre, circle, radius), around(goal, circle[::5], 0.2)])
    shown = beads("Omni Robot", paths, marks, 1.5, fps, figures=figures, view=HIGH_VIEW)
    return replace(shown, missed=figures["end_distance"] > 0.2 or figures["clearance"] < 0)
