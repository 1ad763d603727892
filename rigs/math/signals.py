"""Smoothing, resampling and differencing of signals whose first axis is time."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.ndimage import convolve1d

from ...base.jit import kernel

RATE_HZ = 120
"""Samples per second of every reference motion, and the controller's rate."""
STEP_S = 1 / RATE_HZ


def steps(seconds: float) -> int:
    """The nearest whole number of control steps."""
    return round(seconds * RATE_HZ)


@kernel
def _substitute(bands: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x (T, N) by (L·Lᵀ)⁻¹x, where bands[k, t] is L[t + k, t]. All columns go at once."""
    for turn in range(2 * len(x)):
        forward = turn < len(x)
        t = turn if forward else 2 * len(x) - 1 - turn
        own = x[t]
        for k in range(1, min(len(bands), t + 1 if forward else len(x) - t)):
            factor, known = bands[k, t - k * forward], x[t - k if forward else t + k]
            for i in range(len(own)):
                own[i] -= factor * known[i]
        for i in range(len(own)):
            own[i] /= bands[0, t]


def smooth(
    x: np.ndarray, cutoff_hz: float, weights: np.ndarray | None = None, order: int = 3
) -> np.ndarray:
    """Low-pass a signal with no lag, by Whittaker's smoother.

    The result y minimises Σ wᵢ (yᵢ − xᵢ)² + λ Σ (Δᵏy)ᵢ², with λ = (2 sin(π f / RATE_HZ))⁻²ᵏ.
    Polynomials of degree below k pass unchanged, at the ends too.

    Args:
        x: Samples at RATE_HZ, shape (T, ...).
        cutoff_hz: f, at which the gain is ½ if the weights are 1.
        weights: w, shape (T,); 1 by default. Samples of weight zero are interpolated.
        order: k, the order of the differences Δᵏ.
    """
    count = len(x)
    if count <= order:
        return x
    columns = x.reshape(count, -1)
    if weights is None:
        factor, columns = _even_factor(count, cutoff_hz, order), columns * 1.0
    else:
        weights = weights + 1e-9
        factor, columns = _factor(weights, cutoff_hz, order), columns * weights[:, None]
    _substitute(factor, (columns := np.ascontiguousarray(columns)).view(float))
    return columns.reshape(x.shape)


def _factor(weights: np.ndarray, cutoff_hz: float, order: int) -> np.ndarray:
    """The bands of the Cholesky factor of the smoother's normal equations."""
    count, stiffness = len(weights), (2 * np.sin(np.pi * cutoff_hz / RATE_HZ)) ** (-2 * order)
    stencil = [(-1) ** i * math.comb(order, i) for i in range(order + 1)]
    bands = np.zeros((order + 1, count))
    bands[0] = weights
    for band in range(order + 1):
        for at in range(order + 1 - band):
            bands[band, at : at + count - order] += stiffness * stencil[at] * stencil[at + band]
    return np.ascontiguousarray(cholesky_banded(bands, lower=True, check_finite=False))


@lru_cache(16)
def _even_factor(count: int, cutoff_hz: float, order: int) -> np.ndarray:
    return _factor(np.ones(count), cutoff_hz, order)


def sprung(x: np.ndarray, hz: float, damping: float) -> np.ndarray:
    """What follows `x` (T, ...) on a spring, from rest: ÿ + 2ζω·ẏ + ω²·y = ω²·x, for ζ below 1."""
    omega, times = 2 * np.pi * hz, np.arange(steps(1 / (hz * damping))) * STEP_S
    kernel = np.exp(-damping * omega * times) * np.sin(omega * (1 - damping**2) ** 0.5 * times)
    return convolve1d(x, kernel / kernel.sum(), axis=0, mode="nearest", origin=-(len(kernel) // 2))


def _tangents(x: np.ndarray) -> np.ndarray:
    return np.concatenate([x[1:2] - x[:1], (x[2:] - x[:-2]) / 2, x[-1:] - x[-2:-1]])


def _hermite(x: np.ndarray, tangents: np.ndarray, at: np.ndarray) -> np.ndarray:
    index = np.clip(np.floor(at).astype(int), 0, len(x) - 2)
    t = (at - index).reshape(-1, *[1] * (x.ndim - 1))
    start, rise, a, b = x[index], np.diff(x, axis=0)[index], tangents[index], tangents[index + 1]
    return start + t * (a + t * (3 * rise - 2 * a - b + t * (a + b - 2 * rise)))


def sample(x: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Interpolate `x` (N, ...) at the fractional indices `at` (M,) by a Catmull-Rom spline.

    The tangents are central differences, and one-sided at the two ends.
    """
    return _hermite(x, _tangents(x), at)


def spline(x: np.ndarray, at: np.ndarray) -> np.ndarray:
    """As `sample`, for `x` (N ≥ 4, K), by the twice differentiable cubic with not-a-knot ends."""
    rises, bands = np.diff(x, axis=0), np.tile([[1.0], [4.0], [1.0]], len(x))
    bands[1, [0, -1]], bands[[0, 2], [1, -2]] = 1, 2
    first, last = 2.5 * rises[[0, -1]] + 0.5 * rises[[1, -2]]
    sums = np.vstack([first, 3 * (rises[1:] + rises[:-1]), last])
    return _hermite(x, solve_banded((1, 1), bands, sums, check_finite=False), at)


def linear(x: np.ndarray, at: np.ndarray) -> np.ndarray:
    """As `sample`, by straight lines, which go on past the ends."""
    index = np.clip(np.floor(at).astype(int), 0, len(x) - 2)
    return x[index] + (at - index).reshape(-1, *[1] * (x.ndim - 1)) * np.diff(x, axis=0)[index]


def rate(x: np.ndarray) -> np.ndarray:
    """Change per second of `x`, sampled at RATE_HZ, by central differences."""
    return _tangents(x) * RATE_HZ


def ahead(x: np.ndarray) -> np.ndarray:
    """Forward differences per second, (xᵢ₊₁ − xᵢ) · RATE_HZ; the last one repeats."""
    steps = np.diff(x, axis=0) * RATE_HZ
    return np.concatenate([steps, steps[-1:]])


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """Start and end (exclusive) of each stretch of true values."""
    padded = np.concatenate([[False], flags, [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def ease(t: np.ndarray | float) -> np.ndarray:
    """The smoothstep 3t² − 2t³, with t clipped to [0, 1]."""
    held = np.clip(t, 0, 1)
    return held * held * (3 - 2 * held)


def from_ends(start: int, stop: int, count: int, seconds: float) -> np.ndarray:
    """A window over rows `start` to `stop` that fades in and out over `seconds`.

    It is 1 in the middle. It does not fade at an end that is also an end of the `count` rows.
    """
    rows = np.arange(start, stop)
    since = rows - start + 1 if start else np.inf
    until = stop - rows if stop < count else np.inf
    return ease(np.minimum(since, until) * STEP_S / seconds) * np.ones(len(rows))


def steps_for(frames: int, fps: float) -> int:
    """How many samples at RATE_HZ cover that many frames."""
    return max(int(np.ceil((frames - 1) / fps * RATE_HZ - 1e-6)) + 1, 4)


def bridge(x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill the gaps in `x` (N, K), where `known` (N,) is false, by smoothstep interpolation.

    A gap at either end holds the nearest known value. If nothing is known, the result is zero.
    """
    out = np.where(known[:, None], x, 0.0)
    if known.any():
        for start, end in runs(~known):
            before, after = x[start - 1 if start else end], x[end if end < len(x) else start - 1]
            blend = ease(np.arange(1, end - start + 1) / (end - start + 1))
            out[start:end] = before + blend[:, None] * (after - before)
    return out


def envelope(x: np.ndarray, seconds: float) -> np.ndarray:
    """A smooth upper bound of `x` (T,): its moving maximum, averaged by a Hann window.

    Both windows are about `seconds` wide, so the result is nowhere below `x`.
    """
    half = max(1, round(seconds * RATE_HZ / 2))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, 2 * half, "edge"), 2 * half + 1)
    kernel = np.hanning(2 * half + 3)[1:-1]
    return np.convolve(windows.max(1), kernel / kernel.sum(), "valid")
