"""The phase and amplitude of a Matsuoka oscillator, so that its state can set a gait's steps."""

from functools import cache

import numpy as np

from ....base.jit import kernel
from . import matsuoka
from .matsuoka import V1, V2, X1, X2, Neurons

PERIOD_S = 0.8921
"""Of the usual neurons, left to themselves."""
_SAMPLES = 200


@kernel
def advance(states: np.ndarray, inputs: np.ndarray, cycles: float, drive: float = 1.0) -> None:
    """Step the usual neurons (N, 4) in place under `inputs` (N,), for some of their free cycles."""
    usual, rates = Neurons(0.1, 0.2, drive, 2.5, 2.5), np.zeros(4)
    count = int(cycles * PERIOD_S / 0.001) + 1
    for i in range(len(states)):
        for _ in range(count):
            matsuoka.set_rates(usual, states[i], 0, (inputs[i],), rates)
            for j in range(4):
                states[i, j] += rates[j] * cycles * PERIOD_S / count


def _angles(states: np.ndarray) -> np.ndarray:
    """Round the limit cycle, in turns. The adaptation is scaled to make that nearly a circle."""
    potential, adaptation = (states[..., a] - states[..., b] for a, b in ((X1, X2), (V1, V2)))
    return np.arctan2(3.4 * adaptation, potential) / (2 * np.pi)


@cache
def limit_cycle() -> np.ndarray:
    """(K, 4) states of a free oscillator, evenly in time from phase 0."""
    state, found = np.array([[0.1, 0, 0, 0]]), np.zeros((_SAMPLES, 4))
    advance(state, np.zeros(1), 12.0)
    for row in found:
        advance(state, np.zeros(1), 1 / _SAMPLES)
        row[:] = state[0]
    return np.roll(found, -(_angles(found) % 1).argmin(), axis=0)


def states_at(phases: np.ndarray) -> np.ndarray:
    """(N, 4) on the limit cycle, at `phases` (N,) in cycles."""
    return limit_cycle()[np.round(phases * _SAMPLES).astype(int) % _SAMPLES]


def phases_of(states: np.ndarray) -> np.ndarray:
    """(...) from 0 to 1, of states (..., 4). It grows evenly while an oscillator is left alone."""
    own, angles = _angles(limit_cycle()) % 1, _angles(states)
    return (angles + np.interp(angles, own, np.arange(_SAMPLES) / _SAMPLES - own, period=1)) % 1


def amplitudes_of(states: np.ndarray) -> np.ndarray:
    """(...) their adaptation, over that on the limit cycle. It settles at the drive."""
    return (states[..., V1] + states[..., V2]) / states_at(phases_of(states))[..., [V1, V2]].sum(-1)
