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
from ...rigs.math.tuples import Vector, along, cross, triple, unit_axis
from ..numerics.tiles import SIDE, add_scaled, add_tile
from .dynamics import Dynamics
from .forces import Contacts, Knot, Motors, factorise, gather
from .spatial import (
    Branches,
    add_outer,
    add_product,
    add_row,
    add_up,
    add_up_blocks,
    power,
    wrench_of,
)
from .tree import Tree


class Solved(NamedTuple):
    """A motion's `dynamics`, and the `duals` ν and `weights` λ that `cheapest_forces` found.

    The `forces` (T − 2, P, 3) of those stay fixed in the world. They act at the contacts' points,
    which move as the centres of their spheres do, at `to_centres` (P, 3) from them.
    """

    dynamics: Dynamics
    contacts: Contacts
    motors: Motors
    forces: np.ndarray
    to_centres: np.ndarray
    duals: np.ndarray
    weights: np.ndarray
    caution: float


@helper
def _add_lever(block: np.ndarray, point: Vector, force: Vector, sign: float) -> None:
    """Add how the moment of a fixed force changes with the twist that moves its point."""
    for i in range(3):
        axis = unit_axis(i)
        add_row(block, i, wrench_of(point, cross(force, axis)), sign)


@helper
def _link_blocks(now: Dynamics, k: int, side: int, blocks: np.ndarray) -> None:
    """Set how each link's wrench on inner knot k changes with its twist on knot k + `side`."""
    blocks.fill(0.0)
    for n, link in enumerate(now.owners):
        own, here = blocks[link], triple(now.centres[k + 1], n, 0)
        there, rate = triple(now.centres[k + side], n, 0), now.borne[k + 1, n] / now.step_s**2
        mass = now.shares[n] * rate * (-2.0 if side == 1 else 1.0)
        for i in range(3):
            axis = unit_axis(i)
            add_outer(own, wrench_of(here, axis), wrench_of(there, axis), mass)
        for interval in range(k + (side == 2), k + 1 + (side > 0)):
            sign = 1.0 if interval == k + 1 else -1.0  # of its ℓ in the wrench
            ends = 1.0 if k + side > interval else -1.0  # whether this knot ends it, or starts it
            inertias, spin = now.inertias[interval:], triple(now.spins[interval], n, 0)
            for j in range(3):
                turned = cross(spin, unit_axis(j))
                for i in range(3):
                    both = inertias[0, n, i, j] + inertias[1, n, i, j]
                    own[i, j] += sign * rate * (ends * both - turned[i]) / 2
        if side == 1:
            _add_lever(own, here, triple(now.forces[k], n, 0), 1.0)


@helper
def _set_jacobian(out: np.ndarray, tree: Branches, solved: Solved, k: int, work: Knot) -> None:
    """Set `out` (V, 3W) to J on inner knot k: three blocks, by the knots before, at and after."""
    now, links, points = solved.dynamics, solved.contacts.links, solved.contacts.points
    size, here = out.shape[1] // 3, now.twists[k + 1]
    blocks, wrenches, every = work.blocks, work.wrenches, work.used
    every.fill(True)
    out.fill(0.0)
    wrenches.fill(0.0)
    for side in range(3):
        _link_blocks(now, k, side, blocks)
        for p in range(len(links) * (side == 1)):
            point, force = triple(points[k], p, 0), triple(solved.forces[k], p, 0)
            if force[2] != 0.0:
                centre = along(point, triple(solved.to_centres, p, 0), 1.0)
                _add_lever(blocks[links[p]], centre, force, -1.0)
                add_row(wrenches, links[p], wrench_of(point, force), 1.0)
        add_up_blocks(tree.parents, blocks, every)
        add_product(out, side * size, tree, blocks, every, here, now.twists[k + side], 0, False)
    add_up(tree.parents, wrenches)
    # Each twist is carried along by those above it: (s_j × s_i)·F, which is linear in s_j.
    for dof in range(3, len(tree.owners)):
        link, omega, v = tree.owners[dof], triple(here, dof, 0), triple(here, dof, 3)
        n = along(triple(now.wrenches[k], link, 0), triple(wrenches, link, 0), -1.0)
        f = along(triple(now.wrenches[k], link, 3), triple(wrenches, link, 3), -1.0)
        carried = along(cross(omega, n), cross(v, f), 1.0) + cross(omega, f)
        for depth in range(tree.depths[dof]):
            above = tree.chains[dof, depth]
            out[dof, size + above] += power(carried, here, above)
        for beside in range(dof, tree.turning[dof]):
            out[dof, size + beside] += power(carried, here, beside)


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
    z = np.empty((dofs, 3 * size))
    for k in range(max(start - 2, 0), min(stop, inner)):
        sides = range(max(start - k, 0), min(stop - k, 3))
        _set_jacobian(z, tree, now, k, work)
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
