"""Unit quaternions (w, x, y, z) and vectors, as arrays that broadcast over leading axes."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...base.jit import broadcasting, helper, kernel
from . import signals, tuples
from .tuples import quadruple, store, triple

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
UP = np.array([0.0, 0.0, 1.0])
_AXES = np.eye(3)


def _by_rows(compiled: Callable[..., None], x: np.ndarray, *shape: int) -> np.ndarray:
    """(..., *shape) what a kernel makes of each vector in `x` (..., n).

    NumPy takes several times as long over so short an axis.
    """
    x = np.asarray(x, float, order="C")
    rows = x.reshape(-1, x.shape[-1]) if x.flags.writeable else x.reshape(-1, x.shape[-1]).copy()
    out = np.empty((len(rows), math.prod(shape)))
    compiled(rows, out)
    return out.reshape(x.shape[:-1] + shape)


@broadcasting("(n),(n)->()")
def dot(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Dot product along the last axis."""
    out[0] = 0.0
    for i in range(len(a)):
        out[0] += a[i] * b[i]


def norm(v: np.ndarray) -> np.ndarray:
    """Length along the last axis."""
    return np.sqrt(dot(v, v))


@kernel
def _unit(v: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(v)):
        square = 0.0
        for i in range(v.shape[1]):
            square += v[row, i] ** 2
        for i in range(v.shape[1]):
            out[row, i] = v[row, i] / max(np.sqrt(square), 1e-12)


def unit(v: np.ndarray) -> np.ndarray:
    """`v` scaled to length one; zero stays zero."""
    return _by_rows(_unit, v, np.shape(v)[-1])


@broadcasting("(n),(n)->(n)")
def cross(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Cross product."""
    out[0], out[1], out[2] = tuples.cross((a[0], a[1], a[2]), (b[0], b[1], b[2]))


def across(v: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The part of `v` that is perpendicular to the unit vector `axis`: v − (v·a) a."""
    return v - dot(v, axis)[..., None] * axis


def perpendicular(v: np.ndarray) -> np.ndarray:
    """Some unit vector across `v`, which must not be zero."""
    return unit(cross(v, _AXES[np.abs(v).argmin(-1)]))


@broadcasting("(n),(n)->(n)")
def mul(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """The Hamilton product a b, which is the rotation `b` followed by `a`."""
    out[0], out[1], out[2], out[3] = tuples.mul((a[0], a[1], a[2], a[3]), (b[0], b[1], b[2], b[3]))


def inv(q: np.ndarray) -> np.ndarray:
    """The opposite rotation."""
    out = np.negative(q, dtype=float)
    out[..., 0] *= -1
    return out


@broadcasting("(m),(n)->(n)")
def rotate(q: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    """The vector `v` turned by `q`."""
    out[0], out[1], out[2] = tuples.rotate((q[0], q[1], q[2], q[3]), (v[0], v[1], v[2]))


@broadcasting("(m),(n)->(n)")
def unrotate(q: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    """The world vector `v` in the frame whose orientation is `q`."""
    out[0], out[1], out[2] = tuples.rotate((q[0], -q[1], -q[2], -q[3]), (v[0], v[1], v[2]))


@kernel
def _exp(v: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(v)):
        turn = triple(v, row, 0)
        angle = np.sqrt(tuples.dot(turn, turn)) + 1e-30
        store(out, row, tuples.about(tuples.scaled(turn, 1 / angle), angle))


def exp(v: np.ndarray) -> np.ndarray:
    """The quaternion (cos ½θ, sin ½θ · v/θ) of a rotation vector v (..., 3), with θ = |v| rad."""
    return _by_rows(_exp, v, 4)


@kernel
def _log(q: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(q)):
        store(out, row, tuples.log(quadruple(q, row, 0)))


def log(q: np.ndarray) -> np.ndarray:
    """The rotation vector (..., 3) of `q`: its axis times its angle, from 0 to π rad."""
    return _by_rows(_log, q, 3)


def relative(frame: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The orientation `q` as seen from a `frame`: frame⁻¹ q."""
    return mul(inv(frame), q)


def difference(end: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The rotation vector (..., 3) that turns `start` into `end`: log(end start⁻¹)."""
    return log(mul(end, inv(start)))


def chained(parents: Sequence[int], turns: np.ndarray) -> np.ndarray:
    """(T, N, 4) in the world, for a tree's `turns` in their parents' frames. Its root is first."""
    world = turns.copy()
    for index, parent in enumerate(parents[1:], 1):
        world[:, index] = mul(world[:, parent], turns[:, index])
    return world


def about(axis: np.ndarray, angle: ArrayLike) -> np.ndarray:
    """The rotation by `angle` radians about the unit vector `axis`."""
    return exp(axis * np.asarray(angle)[..., None])


def between(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The smallest rotation that turns direction `a` into `b`, which must not be opposite."""
    a, b = unit(a), unit(b)
    return unit(np.concatenate([1 + 1e-12 + dot(a, b)[..., None], cross(a, b)], axis=-1))


@kernel
def _make_continuous(q: np.ndarray, width: int) -> None:
    for row in range(1, len(q)):
        for at in range(0, q.shape[1], width):
            along = 0.0
            for i in range(at, at + width):
                along += q[row, i] * q[row - 1, i]
            for i in range(at, at + width * (along < 0)):
                q[row, i] = -q[row, i]


def continuous(q: np.ndarray) -> np.ndarray:
    """The same rotations or axes, with signs chosen so that no step along axis 0 flips."""
    out = np.array(q, float, order="C")
    _make_continuous(out.reshape(len(out), math.prod(out.shape[1:])), out.shape[-1])
    return out


def sample(q: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Interpolate orientations (N, ..., 4) at the fractional indices `at`, as `signals.sample`."""
    return unit(signals.sample(continuous(q), at))


def mean(q: np.ndarray) -> np.ndarray:
    """The chordal mean of rotations (N, 4): the principal eigenvector of Σ q qᵀ, of either sign."""
    return np.linalg.eigh(q.T @ q)[1][:, -1]


@kernel
def _to_matrix(q: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(q)):
        back = tuples.inv(quadruple(q, row, 0))
        x, y = tuples.rotate(back, (1.0, 0.0, 0.0)), tuples.rotate(back, (0.0, 1.0, 0.0))
        store(out, row, x + y + tuples.rotate(back, (0.0, 0.0, 1.0)))


def to_matrix(q: np.ndarray) -> np.ndarray:
    """Rotation matrices (..., 3, 3)."""
    return _by_rows(_to_matrix, q, 3, 3)


@helper
def _from_entries(m: np.ndarray) -> tuples.Quaternion:
    """From a matrix's nine entries, by rows."""
    x = np.sqrt(m[0] * m[0] + m[3] * m[3] + m[6] * m[6]) + 1e-30
    y = np.sqrt(m[1] * m[1] + m[4] * m[4] + m[7] * m[7]) + 1e-30
    z = np.sqrt(m[2] * m[2] + m[5] * m[5] + m[8] * m[8]) + 1e-30
    volume = m[0] * (m[4] * m[8] - m[5] * m[7]) + m[3] * (m[2] * m[7] - m[1] * m[8])
    x = np.copysign(x, volume + m[6] * (m[1] * m[5] - m[2] * m[4]))
    xx, yy, zz = m[0] / x, m[4] / y, m[8] / z
    xy, yx, xz, zx, yz, zy = m[1] / y, m[3] / x, m[2] / z, m[6] / x, m[5] / z, m[7] / y
    # Each is a row of 4·q·qᵀ; the largest is the best conditioned.
    if xx + yy + zz >= max(xx, yy, zz):
        a, b, c, d = 1 + xx + yy + zz, zy - yz, xz - zx, yx - xy
    elif xx >= max(yy, zz):
        a, b, c, d = zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx
    elif yy >= zz:
        a, b, c, d = xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy
    else:
        a, b, c, d = yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz
    length = np.sqrt(a * a + b * b + c * c + d * d)
    return a / length, b / length, c / length, d / length


@kernel
def _from_matrix(m: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(m)):
        store(out, row, _from_entries(m[row]))


def from_matrix(m: np.ndarray) -> np.ndarray:
    """The rotations in matrices (..., 3, 3), whose columns may be scaled or mirrored."""
    return _by_rows(_from_matrix, m.reshape(*m.shape[:-2], 9), 4)


def from_axes(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The frame whose Z axis is along `z` and whose X axis is as near to `x` as it can be.

    Where `z` is zero, or `x` lies along it, any direction that makes a frame is taken.
    """
    z = np.where(norm(z)[..., None] < 1e-11, UP, unit(z))
    x = across(x, z)
    x = unit(np.where(norm(x)[..., None] < 1e-11, perpendicular(z), x))
    x, y, z = np.broadcast_arrays(x, cross(z, x), z)
    return from_matrix(np.stack([x, y, z], axis=-1))


def wrapped(angle: np.ndarray) -> np.ndarray:
    """The same angles, from -π to π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


@kernel
def _to_euler(q: np.ndarray, i: int, j: int, k: int, angles: np.ndarray) -> None:
    sign, lap = 1.0 if (j - i) % 3 == 1 else -1.0, 2 * np.pi
    last = (0.0, 0.0, 0.0)
    for row in range(len(q)):
        w, a, b, c = q[row, 0], q[row, i + 1], q[row, j + 1], sign * q[row, k + 1]
        high, low = (w + b) ** 2 + (c - a) ** 2, (w - b) ** 2 + (c + a) ** 2
        y = 2 * np.arctan2(np.sqrt(high), np.sqrt(low)) - np.pi / 2
        total, gap = np.arctan2(c + a, w - b), np.arctan2(c - a, w + b)
        x, z, best, least = total - gap, sign * (total + gap), last, np.inf
        for _ in range(2 if row else 1):
            dx, dy, dz = x - last[0], y - last[1], z - last[2]
            dx, dy = dx - lap * np.floor(dx / lap + 0.5), dy - lap * np.floor(dy / lap + 0.5)
            step = (dx, dy, dz - lap * np.floor(dz / lap + 0.5))
            if not tuples.dot(step, step) >= least:
                best, least = tuples.along(last, step, 1.0), tuples.dot(step, step)
            x, y, z = x + np.pi, np.pi - y, z + np.pi
        angles[row, i], angles[row, j], angles[row, k] = last = best


def to_euler(q: np.ndarray, order: str) -> np.ndarray:
    """Angles (N, 3) about X, Y and Z for a sequence of rotations, with no flips between them.

    `order` is as in Blender: "XYZ" turns about the fixed X axis first. Of the two sets of
    angles that give each rotation, the one nearer to the previous set is taken.
    """
    i, j, k = ("XYZ".index(axis) for axis in order)
    _to_euler(np.array(q, float, order="C"), i, j, k, angles := np.empty((len(q), 3)))
    return angles


def skew(v: np.ndarray) -> np.ndarray:
    """The matrices (..., 3, 3) that take the cross product with `v`."""
    out = np.zeros((*v.shape, 3))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        out[..., k, j], out[..., j, k] = v[..., i], -v[..., i]
    return out


def blend(start: np.ndarray, end: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """Rotations (..., 4) that are the `share` (..., 1) of the way from `start` to `end`."""
    return mul(exp(share * difference(end, start)), start)
