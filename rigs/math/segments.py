"""Distances between line segments."""

import numpy as np

from . import quat


def nearest(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, ...]:
    """The closest points of the segments a–b and c–d, whose ends have shape (..., 3).

    Returns:
        The s and t in [0, 1] that minimise the length of r = a + s·(b − a) − c − t·(d − c), and r.
    """
    u, v, w = b - a, d - c, a - c
    uu, vv, uv = quat.dot(u, u) + 1e-12, quat.dot(v, v) + 1e-12, quat.dot(u, v)
    uw, vw = quat.dot(u, w), quat.dot(v, w)
    s = np.clip((uv * vw - vv * uw) / (uu * vv - uv * uv + 1e-18), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    s = np.clip((uv * t - uw) / uu, 0, 1)
    return s, t, w + s[..., None] * u - t[..., None] * v


def segment_distance(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The least distance between the segments a–b and c–d, each (..., 3)."""
    return quat.norm(nearest(a, b, c, d)[2])
