"""Distances between line segments."""

import numpy as np

from ...base.jit import helper, kernel
from . import quat
from .tuples import Vector, along, dot, store, triple


@helper
def closest(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[float, float, Vector]:
    """The s and t in [0, 1] for the shortest r = a + s·(b − a) − c − t·(d − c), and that r."""
    u, v, w = along(b, a, -1.0), along(d, c, -1.0), along(a, c, -1.0)
    uu, vv, uv, uw, vw = dot(u, u) + 1e-12, dot(v, v) + 1e-12, dot(u, v), dot(u, w), dot(v, w)
    s = min(max((uv * vw - vv * uw) / (uu * vv - uv * uv + 1e-18), 0.0), 1.0)
    t = min(max((uv * s + vw) / vv, 0.0), 1.0)
    s = min(max((uv * t - uw) / uu, 0.0), 1.0)
    return s, t, along(along(w, u, s), v, -t)


@kernel
def _each_closest(ends: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(ends)):
        a, b, c, d = triple(ends, i, 0), triple(ends, i, 3), triple(ends, i, 6), triple(ends, i, 9)
        s, t, (x, y, z) = closest(a, b, c, d)
        store(out, i, (s, t, x, y, z))


def nearest(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, ...]:
    """As `closest`, for the segments a–b and c–d, whose ends broadcast to (..., 3)."""
    ends = np.concatenate(np.broadcast_arrays(a, b, c, d), axis=-1, dtype=float)
    out = np.empty((*ends.shape[:-1], 5))
    _each_closest(np.ascontiguousarray(ends).reshape(-1, 12), out.reshape(-1, 5))
    return out[..., 0], out[..., 1], out[..., 2:]


def segment_distance(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The least distance between the segments a–b and c–d, each (..., 3)."""
    return quat.norm(nearest(a, b, c, d)[2])
