"""Vectors and quaternions (w, x, y, z) as tuples, which kernels keep in registers."""

import numpy as np

from ...base.jit import helper

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@helper
def triple(array: np.ndarray, row: int, column: int) -> Vector:
    """Three entries of one row, from `column` on."""
    return array[row, column], array[row, column + 1], array[row, column + 2]


@helper
def quadruple(array: np.ndarray, row: int, column: int) -> Quaternion:
    """Four entries of one row, from `column` on."""
    at = array[row]
    return at[column], at[column + 1], at[column + 2], at[column + 3]


@helper
def store(array: np.ndarray, row: int, values: tuple[float, ...]) -> None:
    """Set the first entries of one row."""
    for i in range(len(values)):
        array[row, i] = values[i]


@helper
def along(a: Vector, b: Vector, share: float) -> Vector:
    """The vector a + share·b."""
    return a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]


@helper
def scaled(a: Vector, factor: float) -> Vector:
    """The vector factor·a."""
    return factor * a[0], factor * a[1], factor * a[2]


@helper
def dot(a: Vector, b: Vector) -> float:
    """The dot product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    """The cross product a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def times(matrix: np.ndarray, v: Vector) -> Vector:
    """The product of a (3, 3) matrix and `v`."""
    x, y, z = triple(matrix, 0, 0), triple(matrix, 1, 0), triple(matrix, 2, 0)
    return dot(x, v), dot(y, v), dot(z, v)


@helper
def unit_axis(number: int) -> Vector:
    """X, Y or Z."""
    return 1.0 * (number == 0), 1.0 * (number == 1), 1.0 * (number == 2)


@helper
def mul(a: Quaternion, b: Quaternion) -> Quaternion:
    """The Hamilton product a b, which is the rotation `b` followed by `a`."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@helper
def inv(q: Quaternion) -> Quaternion:
    """The opposite rotation."""
    return q[0], -q[1], -q[2], -q[3]


@helper
def rotate(q: Quaternion, v: Vector) -> Vector:
    """The vector `v` turned by `q`."""
    axis = q[1], q[2], q[3]
    twice = scaled(cross(axis, v), 2.0)
    return along(along(v, twice, q[0]), cross(axis, twice), 1.0)


@helper
def about(axis: Vector, angle: float) -> Quaternion:
    """The rotation by `angle` radians about the unit vector `axis`."""
    sine = np.sin(angle / 2)
    return np.cos(angle / 2), sine * axis[0], sine * axis[1], sine * axis[2]


@helper
def log(q: Quaternion) -> Vector:
    """The rotation vector of `q`: its axis times its angle, from 0 to π rad."""
    axis = q[1], q[2], q[3]
    sine = np.sqrt(dot(axis, axis)) + 1e-30
    return scaled(axis, np.copysign(2 * np.arctan2(sine, abs(q[0])) / sine, q[0]))
