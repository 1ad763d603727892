"""Unit quaternions (w, x, y, z) and vectors, as arrays that broadcast over leading axes."""

import numpy as np
from numpy.typing import ArrayLike

from ..jit import broadcasting

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
UP = np.array([0.0, 0.0, 1.0])


@broadcasting("(n),(n)->()")
def dot(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Dot product along the last axis."""
    out[0] = 0.0
    for i in range(len(a)):
        out[0] += a[i] * b[i]


def norm(v: np.ndarray) -> np.ndarray:
    """Length along the last axis."""
    return np.sqrt(dot(v, v))


def unit(v: np.ndarray) -> np.ndarray:
    """`v` scaled to length one; zero stays zero."""
    return v / np.maximum(norm(v), 1e-12)[..., None]


@broadcasting("(n),(n)->(n)")
def cross(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Cross product."""
    out[0] = a[1] * b[2] - a[2] * b[1]
    out[1] = a[2] * b[0] - a[0] * b[2]
    out[2] = a[0] * b[1] - a[1] * b[0]


def across(v: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The part of `v` that is perpendicular to the unit vector `axis`."""
    return v - dot(v, axis)[..., None] * axis


@broadcasting("(n),(n)->(n)")
def mul(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """The rotation `b` followed by `a`."""
    out[0] = a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]
    out[1] = a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2]
    out[2] = a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1]
    out[3] = a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0]


def inv(q: np.ndarray) -> np.ndarray:
    """The opposite rotation."""
    return q * np.array([1.0, -1.0, -1.0, -1.0])


@broadcasting("(m),(n)->(n)")
def rotate(q: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    """The vector `v` turned by `q`."""
    x = 2 * (q[2] * v[2] - q[3] * v[1])
    y = 2 * (q[3] * v[0] - q[1] * v[2])
    z = 2 * (q[1] * v[1] - q[2] * v[0])
    out[0] = v[0] + q[0] * x + q[2] * z - q[3] * y
    out[1] = v[1] + q[0] * y + q[3] * x - q[1] * z
    out[2] = v[2] + q[0] * z + q[1] * y - q[2] * x


def unrotate(q: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The world vector `v` in the frame whose orientation is `q`."""
    return rotate(inv(q), v)


def exp(v: np.ndarray) -> np.ndarray:
    """The rotation whose axis times angle (radians) is `v`."""
    half = norm(v)[..., None] / 2 + 1e-30
    return np.concatenate([np.cos(half), v * (np.sin(half) / (2 * half))], axis=-1)


def log(q: np.ndarray) -> np.ndarray:
    """Axis times angle of `q`, the short way round."""
    sine = norm(q[..., 1:]) + 1e-30
    angle = 2 * np.arctan2(sine, np.abs(q[..., 0]))
    return q[..., 1:] * np.copysign(angle / sine, q[..., 0])[..., None]


def about(axis: np.ndarray, angle: ArrayLike) -> np.ndarray:
    """The rotation by `angle` radians about the unit vector `axis`."""
    return exp(axis * np.asarray(angle)[..., None])


def between(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The smallest rotation that turns direction `a` into `b`, which must not be opposite."""
    a, b = unit(a), unit(b)
    return unit(np.concatenate([1 + 1e-12 + dot(a, b)[..., None], cross(a, b)], axis=-1))


def continuous(q: np.ndarray) -> np.ndarray:
    """The same rotations, with signs chosen so that no step along axis 0 flips."""
    signs = np.ones(q.shape[:-1])
    signs[1:] = np.cumprod(np.where(dot(q[1:], q[:-1]) < 0, -1.0, 1.0), axis=0)
    return q * signs[..., None]


def mean(q: np.ndarray) -> np.ndarray:
    """The chordal mean of rotations (N, 4)."""
    return np.linalg.eigh(q.T @ q)[1][:, -1]


def to_matrix(q: np.ndarray) -> np.ndarray:
    """Rotation matrices (..., 3, 3)."""
    w, x, y, z = (q[..., i] for i in range(4))
    out = np.empty((*q.shape[:-1], 3, 3))
    for i, (j, k), (a, b, c) in (
        (0, (1, 2), (x, y, z)),
        (1, (2, 0), (y, z, x)),
        (2, (0, 1), (z, x, y)),
    ):
        out[..., i, i] = 1 - 2 * (b * b + c * c)
        out[..., j, k] = 2 * (b * c - w * a)
        out[..., k, j] = 2 * (b * c + w * a)
    return out


def from_matrix(m: np.ndarray) -> np.ndarray:
    """The rotations in matrices (..., 3, 3), whose columns may be scaled or mirrored."""
    x, y, z = (unit(m[..., i].astype(float)) for i in range(3))
    x = x * np.sign(dot(x, cross(y, z)))[..., None]
    outer = np.empty((*m.shape[:-2], 4, 4))  # 4·q·qᵀ; its largest row is the best conditioned
    columns = (x, y, z)
    trace = x[..., 0] + y[..., 1] + z[..., 2]
    outer[..., 0, 0] = 1 + trace
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        jk, kj = columns[k][..., j], columns[j][..., k]
        outer[..., i + 1, i + 1] = 1 + 2 * columns[i][..., i] - trace
        outer[..., 0, i + 1] = outer[..., i + 1, 0] = kj - jk
        outer[..., j + 1, k + 1] = outer[..., k + 1, j + 1] = kj + jk
    best = np.einsum("...ii->...i", outer).argmax(-1)
    return unit(np.take_along_axis(outer, best[..., None, None], axis=-2)[..., 0, :])


def from_axes(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The frame whose Z axis is along `z` and whose X axis is as near to `x` as it can be."""
    z = unit(z)
    x = unit(across(x, z))
    x, y, z = np.broadcast_arrays(x, cross(z, x), z)
    return from_matrix(np.stack([x, y, z], axis=-1))


def to_euler(q: np.ndarray, order: str) -> np.ndarray:
    """Angles (N, 3) about X, Y and Z for a sequence of rotations, with no flips between them.

    `order` is as in Blender: "XYZ" turns about the fixed X axis first. Of the two sets of
    angles that give each rotation, the one nearer to the previous set is taken.
    """
    i, j, k = ("XYZ".index(axis) for axis in order)
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    w, a, b, c = q[:, 0], q[:, i + 1], q[:, j + 1], sign * q[:, k + 1]
    middle = 2 * np.arctan2(np.hypot(w + b, c - a), np.hypot(w - b, c + a)) - np.pi / 2
    total, gap = np.arctan2(c + a, w - b), np.arctan2(c - a, w + b)
    angles = np.empty((len(q), 3))
    angles[:, i], angles[:, j], angles[:, k] = total - gap, middle, sign * (total + gap)
    twin = angles + np.pi
    twin[:, j] = np.pi - middle

    def wrapped(x: np.ndarray) -> np.ndarray:
        return (x + np.pi) % (2 * np.pi) - np.pi

    swaps = norm(wrapped(twin[1:] - angles[:-1])) < norm(wrapped(angles[1:] - angles[:-1]))
    swapped = np.concatenate([[0], np.cumsum(swaps)]) % 2 == 1
    return np.unwrap(wrapped(np.where(swapped[:, None], twin, angles)), axis=0)
