"""Add costs on points of the body to a `Model`: springs along the world's axes, or along a line."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.jit import kernel
from ...rigs.math.tuples import triple, unit_axis
from .banded import Model
from .spatial import (
    Branches,
    add_outer,
    add_product,
    add_row,
    add_up,
    add_up_blocks,
    power,
    six,
    wrench_of,
)
from .tree import Tree


class Springs(NamedTuple):
    """A cost's gradient and Hessian by the rotations and places of K points, on T knots.

    Attributes:
        links: (K,) those that the points are fixed in.
        points: (T, K, 3) in the world frame, m.
        pulls, stiffness: (T, K, 6) the gradient and the Hessian's diagonal: about X, Y and Z, and
            then along them.
        ties: (T, K) minus the Hessian between a point's X, or Y, and the same on the next knot.
    """

    links: np.ndarray
    points: np.ndarray
    pulls: np.ndarray
    stiffness: np.ndarray
    ties: np.ndarray


class Struts(NamedTuple):
    """N costs, each of one distance on one knot.

    Attributes:
        knots: (N,).
        links: (N, 2) the link whose motion adds to the distance, and one whose takes from it or −1.
        rows: (N, 6) that take a link's twist to that motion.
        pulls, stiffness: (N,) the cost's first and second derivatives by the distance.
    """

    knots: np.ndarray
    links: np.ndarray
    rows: np.ndarray
    pulls: np.ndarray
    stiffness: np.ndarray


@kernel
def _add_springs(
    tree: Branches, twists: np.ndarray, springs: Springs, first: int, rows: np.ndarray,
    gradient: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    links, points, pulls, stiffness, ties = springs
    count = len(tree.parents)
    own, across, wrenches = np.empty((count, 6, 6)), np.empty((count, 6, 6)), np.empty((count, 6))
    used, tied = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for t in range(start, stop):
        own.fill(0.0)
        across.fill(0.0)
        wrenches.fill(0.0)
        used.fill(False)
        tied.fill(False)
        for k in range(len(links)):
            link, point = links[k], triple(points[t], k, 0)
            for i in range(3):
                own[link, i, i] += stiffness[t, k, i]
                wrenches[link, i] += pulls[t, k, i]
                if stiffness[t, k, i] == 0.0 and stiffness[t, k, 3 + i] == 0.0:
                    continue
                axis = unit_axis(i)
                row, used[link] = wrench_of(point, axis), True
                add_row(wrenches, link, row, pulls[t, k, 3 + i])
                add_outer(own[link], row, row, stiffness[t, k, 3 + i])
                if i < 2 and ties[t, k] != 0.0:
                    later, tied[link] = wrench_of(triple(points[t + 1], k, 0), axis), True
                    add_outer(across[link], row, later, -ties[t, k])
        add_up(tree.parents, wrenches)
        for dof in range(first, len(tree.owners)):
            gradient[t, dof] += power(six(twists[t], dof), wrenches, tree.owners[dof])
        for block in range(min(2, len(twists) - t)):
            sums, any_at = (across, tied) if block else (own, used)
            add_up_blocks(tree.parents, sums, any_at)
            column, right = block * rows.shape[1], twists[t + block]
            add_product(rows[t], column, tree, sums, any_at, twists[t], right, first, block == 0)


@kernel
def _add_struts(
    tree: Branches, twists: np.ndarray, struts: Struts, rows: np.ndarray, gradient: np.ndarray,
    start: int, stop: int,
) -> None:  # fmt: skip
    slopes = np.empty(len(tree.owners))
    for n in range(len(struts.knots)):
        t = struts.knots[n]
        if t < start or t >= stop:
            continue
        slopes.fill(0.0)
        for side in range(1 + (struts.links[n, 1] >= 0)):
            last = tree.lasts[struts.links[n, side]]
            for depth in range(tree.depths[last] + 1):
                dof = tree.chains[last, depth]
                slopes[dof] += (1 - 2 * side) * power(six(struts.rows, n), twists[t], dof)
        for i in range(len(slopes)):
            gradient[t, i] += struts.pulls[n] * slopes[i]
            factor = struts.stiffness[n] * slopes[i]
            if factor != 0.0:
                for j in range(len(slopes)):
                    rows[t, i, j] += factor * slopes[j]


def add_springs(
    model: Model, tree: Tree, twists: np.ndarray, springs: Springs, from_pelvis: bool = False
) -> None:
    """For a motion with those `twists` (T, V, 6). The points may be seen `from_pelvis`."""
    links, *rest = springs
    springs = Springs(np.asarray(links, np.int64), *map(np.ascontiguousarray, rest))
    model.parts.append(partial(_add_springs, tree.branches, twists, springs, 3 * from_pelvis))


def add_struts(model: Model, tree: Tree, twists: np.ndarray, struts: Struts) -> None:
    """For a motion with those `twists` (T, V, 6)."""
    indices = (np.ascontiguousarray(x, np.int64) for x in struts[:2])
    struts = Struts(*indices, *(np.ascontiguousarray(x, float) for x in struts[2:]))
    model.parts.append(partial(_add_struts, tree.branches, twists, struts))
