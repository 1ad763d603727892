"""Combine DDP's local controllers by their values (da Silva 2010, §6.4)."""

from collections.abc import Sequence

import numpy as np

from ...methods.combine.mixture import mixed_command
from ...trajopt.costs import evaluate
from ...trajopt.ddp import Solution, System, Trajectory


def simulate(
    system: System,
    controllers: Sequence[Solution],
    weights: np.ndarray,
    start: np.ndarray,
    noise: float = 1.0,
    fixed: bool = False,
) -> tuple[Trajectory, np.ndarray]:
    """The path under DDP's local controllers, and their shares (T, N) along it (6.7).

    `noise` divides the values: it is the variance of the noise, over the inverse of the effort's
    weight. If `fixed`, the shares are just the weights, which is the blend that this improves on.
    """
    usual, planned, gains, forms = (
        np.stack(x, axis=1)
        for x in zip(*((*c.path[:2], c.gains, c.values) for c in controllers), strict=True)
    )
    steps: list[Trajectory] = []
    mixed, state = [], start
    for t in range(len(planned)):
        gaps = system.gaps(np.tile(state, (len(weights), 1)), usual[t])
        values = evaluate(forms[t], gaps) / noise * (not fixed)
        controls = planned[t] + (gains[t, :, :, :-1] @ gaps[..., None])[..., 0]
        command, shares = mixed_command(weights, values, controls)
        mixed.append(shares)
        step = system.roll(state, command[None])
        steps.append(step or steps[-1])  # one that diverges stays where it was lost
        state = steps[-1].states[1]
    states, controls, senses = (np.array([step[i][0] for step in steps]) for i in range(3))
    states, senses = np.vstack([states, state]), np.vstack([senses, steps[-1].senses[1:]])
    return Trajectory(states, controls, senses), np.array(mixed)
