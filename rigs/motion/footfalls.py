"""Measure a motion's footfalls from how high its feet are."""

import numpy as np

from ..math import signals

TOUCHING_M = 0.005
"""An adult's foot that is this near the ground is on it."""
_LIFTED_M, _SHORTEST_SWING_S = 0.012, 0.1
_TOGETHER = 0.15  # the share of a stride within which two feet land as one


def flight_share(gaps: np.ndarray) -> float:
    """The share of the time with no limb down, from their `gaps` (T, limbs) to the ground.

    Here and below, gaps are in metres for an adult.
    """
    return float((gaps.min(1) > TOUCHING_M).mean())


def landings(gaps: np.ndarray, step_s: float) -> np.ndarray:
    """(N,) the seconds at which one foot, whose `gaps` (T,) are `step_s` apart, ends a swing."""
    times = []
    for start, stop in signals.runs(gaps > TOUCHING_M):
        swung = gaps[start:stop].max() > _LIFTED_M and (stop - start) * step_s >= _SHORTEST_SWING_S
        if swung and stop < len(gaps):
            early = (TOUCHING_M - gaps[stop]) / (gaps[stop - 1] - gaps[stop])
            times.append((stop - early) * step_s)
    return np.array(times)


def stride_s(gaps: np.ndarray, step_s: float) -> float:
    """The median time between two landings of one foot; if none lands twice, the whole time.

    It is at least the whole time over one more than the most landings, as for a gait that stops.
    """
    times, whole = [landings(foot, step_s) for foot in gaps.T], (len(gaps) - 1) * step_s
    periods = np.concatenate([np.diff(x) for x in times])
    median = float(np.median(periods)) if len(periods) else whole
    return max(median, whole / (max(map(len, times)) + 1))


def cadence(gaps: np.ndarray, step_s: float) -> float:
    """Steps a minute, from a pair of feet's `gaps` (T, 2). Landing together is one step."""
    (left, right), period = (landings(foot, step_s) for foot in gaps.T), stride_s(gaps, step_s)
    if not (len(left) and len(right)):
        return 60 * (len(left) + len(right)) / ((len(gaps) - 1) * step_s)
    together = np.median(np.abs(left[:, None] - right).min(1)) < _TOGETHER * period
    return (1 if together else 2) * 60 / period
