"""Add the gradient and the Gauss-Newton Hessian of the forces' cost V to a `Model`, knot by knot.

With J the Jacobian of y − G·λ at fixed λ, the gradient is Jᵀν and the Hessian is ZᵀZ, where

    Z = D^(−½)·L⁻ᵀ·J,    LᵀDL = diag(p*″) + Σ g·gᵀ / (effort + (price + caution) / λ).

V's own Hessian lacks the last term. It takes the price for linear below λ = 0 too, and so steps
far beyond where a contact lets go. Like J, Z has entries only between degrees of freedom of which
one lies above the other, so most of the product is skipped.
"""

from typing import NamedTuple

import numpy as np

from ...base.jit import helper, kernel
from ..numerics.tiles import SIDE, add_scaled, add_tile
from .dynamics import Dynamics, Loads, set_jacobian
from .forces import Contacts, Knot, Motors, factorise, gather
from .spatial import Branches
from .tree import Tree


class Solved(NamedTuple):
    """A motion's `dynamics`, and the `duals` ν and `weights` λ that `cheapest_forces` found."""

    dynamics: Dynamics
    contacts: Contacts
    motors: Motors
    loads: Loads
    duals: np.ndarray
    weights: np.ndarray
    caution: float


@helper
def _whiten(tree: Branches, now: Solved, k: int, work: Knot, z: np.ndarray) -> None:
    """Overwrite J (V, 3W) by Z."""
    contacts = now.contacts
    count = gather(contacts, k, work)
    for edge in range(count):
        point = work.points[edge]
        weight, price = now.weights[k, point, edge % 4], contacts.prices[k, point]
        work.slopes[edge] = weight / (contacts.effort * weight + price + now.caution)
    factorise(tree, contacts, now.motors, k, count, now.duals[k], work)
    for i in range(len(z) - 1, -1, -1):
        own, depth = z[i], tree.depths[i]
        for d in range(depth * work.used[tree.owners[i]]):
            add_scaled(z, tree.chains[i, d], z, i, -work.factor[i, d], len(own))
        scale = 1 / np.sqrt(work.factor[i, depth])
        for j in range(len(own)):
            own[j] *= scale


@helper
def _add_square(
    out: np.ndarray, z: np.ndarray, side: int, shared: np.ndarray, counts: np.ndarray
) -> None:
    """Add block row `side` of ZᵀZ, from its diagonal on, to a knot's row."""
    size = len(out)
    for i in range(len(counts)):
        left = side * size + SIDE * i
        for j in range(len(counts)):
            skipped = 1 if j < i else 0  # below the diagonal
            column, parts = skipped * size + SIDE * j, 3 - side - skipped
            right, rows = side * size + column, shared[i, j]
            add_tile(out, SIDE * i, column, z, left, right, parts, size, rows, counts[i, j], 1.0)


@kernel
def _add_knots(
    tree: Branches, shared: np.ndarray, counts: np.ndarray, now: Solved, work: Knot,
    rows: np.ndarray, gradient: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    (inner, dofs), size = now.duals.shape, rows.shape[1]
    z, every = np.empty((dofs, 3 * size)), np.empty(len(tree.parents), np.bool_)
    every.fill(True)
    for k in range(max(start - 2, 0), min(stop, inner)):
        sides = range(max(start - k, 0), min(stop - k, 3))
        set_jacobian(z, tree, now.dynamics, now.loads, k, work.blocks, work.wrenches, every)
        for side in sides:
            slopes = gradient[k + side]
            for i in range(dofs):
                dual, own = now.duals[k, i], z[i, side * size :]
                for j in range(size):
                    slopes[j] += dual * own[j]
        _whiten(tree, now, k, work, z)
        for side in sides:
            _add_square(rows[k + side], z, side, shared, counts)


def add_curvature(
    tree: Tree, now: Solved, rows: np.ndarray, gradient: np.ndarray, start: int, stop: int
) -> None:
    """A `Part` of the model, once it is given the first two arguments."""
    shared, work = (tree.shared, tree.shared_counts), Knot.of(tree.branches, now.contacts)
    _add_knots(tree.branches, *shared, now, work, rows, gradient, start, stop)
