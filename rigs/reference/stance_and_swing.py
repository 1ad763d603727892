"""What all footwork is built from: feet that stand, swing between stances, and bound the hips."""

from collections.abc import Callable, Sequence

import numpy as np

from ..body.model import Body
from ..math import signals
from .limb_paths import LimbPath


def with_idle_limbs(body: Body, legs: Sequence[LimbPath]) -> tuple[LimbPath, ...]:
    """The legs' paths, and for each other limb one that leaves it as it is."""
    return (*legs, *[LimbPath(*(0 * x for x in legs[0].arrays()))] * (len(body.limbs) - len(legs)))


def anchors(down: np.ndarray, anchor: Callable[[int, int], int]) -> np.ndarray:
    """(T,) each row's own number; but throughout a stance, the `anchor` for its start and stop."""
    rows = np.arange(len(down))
    for start, stop in signals.runs(down):
        rows[start:stop] = anchor(start, stop)
    return rows


def swing_arc(count: int) -> np.ndarray:
    """(`count`,) a foot's lift over the rows between two stances, from 0 to 1 and back."""
    return np.sin(np.pi * np.arange(1, count + 1) / (count + 1)) ** 2


def headroom(gaps: np.ndarray, length: np.ndarray | float, least: float = 0.0) -> np.ndarray:
    """(T,) how far a hip may rise, for its leg's `length` and the `gaps` (T, 3) to its ankle.

    However far away the ankle is across the floor, the hip may be the `least` above it.
    """
    return gaps[:, 2] + np.sqrt(np.maximum(length**2 - (gaps[:, :2] ** 2).sum(1), least**2))
