"""The cheapest contact forces and torques that give a motion, and how their cost changes with it.

On each knot, y (V,) is the generalised force that the motion needs, per kilogram. With λ the
weights of the friction cones' edges and G their generalised forces, τ = y − Gλ is left over, and

    V(y) = min over λ ≥ 0 of  Σ p(τ) + Σ (½·effort·λ² + price·λ).

p is piecewise quadratic, with the curvature `gentle` up to `limits` and `stiff` beyond. The
pelvis has no motors, so its limits are zero. The problem is solved in the dual, whose size does
not depend on the number of contacts:

    V(y) = max over ν of  νᵀy − Σ p*(ν) − Σ Φ(gᵀν − price) / effort,    Φ(x) = ½·max(x, 0)².

The corner of Φ′ is rounded over ±`rounding`. Then ∇V = ν and λ = Φ′ / effort.
"""

from typing import NamedTuple

import numpy as np

from ...base.jit import helper, kernel
from ...rigs.math.tuples import along, store, triple
from ..numerics.dense import contact_edge
from ..numerics.tiles import add_scaled
from ..runtime.threads import over_rows
from .spatial import (
    Branches,
    add_outer,
    add_row,
    add_up,
    add_up_blocks,
    power,
    six,
    times,
    wrench_of,
)

_LEAST_RUN = 24  # knots that are worth a thread
_NEWTON_STEPS, _HALVINGS = 25, 20
_SETTLED = 1e-4  # of the cost that a Newton step may still gain


class Contacts(NamedTuple):
    """What P points may push on, on each of T knots.

    Attributes:
        points: (T, P, 3) in the world frame, m.
        cones: (T, P, 4) as `Support.cones`.
        prices: (T, P) the cost of each m/s² of normal force; infinite for none at all.
        twists: (T, V, 6) of the degrees of freedom.
        links, grips: (P,) each point's link, and whether it can pull.
    """

    points: np.ndarray
    cones: np.ndarray
    prices: np.ndarray
    twists: np.ndarray
    links: np.ndarray
    grips: np.ndarray
    effort: float
    friction: float
    rounding: float


class Motors(NamedTuple):
    """The penalty p of each degree of freedom: `limits` (V, 2) as `Body.torques`; others (T, V)."""

    limits: np.ndarray
    gentle: np.ndarray
    stiff: np.ndarray

    def torques(self, duals: np.ndarray) -> np.ndarray:
        """(T, V) the τ that is left over at those ν."""
        within = duals.clip(-self.gentle * self.limits[:, 0], self.gentle * self.limits[:, 1])
        return within / self.gentle + (duals - within) / self.stiff


class Knot(NamedTuple):
    """Work space for one knot, with E edges at most.

    Attributes:
        edges: (E, 6) each one's wrench, from which g follows.
        points: (E,) whose they are.
        weights, slopes: (E,) λ, and dλ/dx.
        factor: (V, D) a matrix's entries along `Branches.chains`; and then its L and D.
        moved, wrenches, blocks, used: (L, ...) scratch.
    """

    edges: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray
    factor: np.ndarray
    moved: np.ndarray
    wrenches: np.ndarray
    blocks: np.ndarray
    used: np.ndarray

    @classmethod
    def of(cls, tree: Branches, contacts: Contacts) -> "Knot":
        """Fresh."""
        most, links = 4 * len(contacts.links), len(tree.parents)
        return cls(
            edges=np.empty((most, 6)),
            points=np.empty(most, np.int64),
            weights=np.empty(most),
            slopes=np.empty(most),
            factor=np.empty(tree.chains.shape),
            moved=np.empty((links, 6)),
            wrenches=np.empty((links, 6)),
            blocks=np.empty((links, 6, 6)),
            used=np.empty(links, bool),
        )


@helper
def gather(contacts: Contacts, t: int, work: Knot) -> int:
    """Fill in the `edges` of knot t and their `points`; return how many there are."""
    count = 0
    for point in range(len(contacts.links)):
        for edge in range(4 * (contacts.prices[t, point] < np.inf)):
            force = contact_edge(
                edge, contacts.friction, contacts.cones[t, point], contacts.grips[point]
            )
            store(work.edges, count, wrench_of(triple(contacts.points[t], point, 0), force))
            work.points[count] = point
            count += 1
    return count


@helper
def _dual(
    tree: Branches, contacts: Contacts, motors: Motors, t: int, count: int, needed: np.ndarray,
    nu: np.ndarray, gradient: np.ndarray, work: Knot,
) -> float:  # fmt: skip
    """The dual's value at `nu`. It sets the `gradient` (V,), and each edge's λ and dλ/dx.

    gᵀν is the power of an edge's wrench in the twist that ν gives its link.
    """
    value, s, twists, moved = 0.0, contacts.rounding, contacts.twists[t], work.moved
    moved.fill(0.0)
    work.wrenches.fill(0.0)
    for dof in range(len(nu)):
        link = tree.owners[dof]
        if link and link != tree.owners[dof - 1]:
            store(moved, link, six(moved, tree.parents[link]))
        add_row(moved, link, six(twists, dof), nu[dof])
    for edge in range(count):
        link, wrench = contacts.links[work.points[edge]], six(work.edges, edge)
        x = power(wrench, moved, link) - contacts.prices[t, work.points[edge]]
        work.weights[edge] = work.slopes[edge] = 0.0
        if x > -s:
            near = min(x + s, 2 * s)
            value -= (near**3 / (12 * s) if x < s else x * x / 2 + s * s / 6) / contacts.effort
            work.weights[edge] = (near**2 / (4 * s) if x < s else x) / contacts.effort
            work.slopes[edge] = near / (2 * s * contacts.effort)
            add_row(work.wrenches, link, wrench, work.weights[edge])
    add_up(tree.parents, work.wrenches)
    for i in range(len(nu)):
        limit, gentle = motors.limits[i, int(nu[i] > 0)], motors.gentle[t, i]
        within = min(abs(nu[i]), gentle * limit)
        beyond = abs(nu[i]) - within
        torque, excess = within / gentle, beyond / motors.stiff[t, i]
        value += nu[i] * needed[t, i] - within * torque / 2 - beyond * (limit + excess / 2)
        gradient[i] = needed[t, i] - np.copysign(torque + excess, nu[i])
        gradient[i] -= power(six(twists, i), work.wrenches, tree.owners[i])
    return value


@helper
def factorise(
    tree: Branches, contacts: Contacts, motors: Motors, t: int, count: int, nu: np.ndarray,
    work: Knot,
) -> None:  # fmt: skip
    """Set `factor` to the LᵀDL of diag(p*″) + Σ slope·g·gᵀ.

    It is taken from the leaves to the root, and so has no entries but those between a degree of
    freedom and the ones above it (Featherstone 2005). One that moves no edge in use has only its D.
    """
    factor, twists, used = work.factor, contacts.twists[t], work.used
    work.blocks.fill(0.0)
    used.fill(False)
    for edge in range(count):
        if work.slopes[edge] > 0:
            link, wrench = contacts.links[work.points[edge]], six(work.edges, edge)
            add_outer(work.blocks[link], wrench, wrench, work.slopes[edge])
            used[link] = True
    add_up_blocks(tree.parents, work.blocks, used)
    for i in range(len(nu)):
        depth, link = tree.depths[i], tree.owners[i]
        factor[i, depth] = 0.0
        if used[link]:
            wrench = times(work.blocks[link], six(twists, i))
            for d in range(depth + 1):
                factor[i, d] = power(wrench, twists, np.uint64(tree.chains[i, d]))
        within = abs(nu[i]) < motors.gentle[t, i] * motors.limits[i, int(nu[i] > 0)]
        factor[i, depth] += 1 / (motors.gentle[t, i] if within else motors.stiff[t, i])
    for i in range(len(nu) - 1, -1, -1):
        own, depth = factor[i], tree.depths[i]
        own[depth] = max(own[depth], 1e-14)
        for d in range(depth * used[tree.owners[i]] - 1, -1, -1):
            share = own[d] / own[depth]
            add_scaled(factor, tree.chains[i, d], factor, i, -share, d + 1)
            own[d] = share


@helper
def _solve(tree: Branches, work: Knot, x: np.ndarray) -> None:
    """Overwrite x (V,) by (LᵀDL)⁻¹x."""
    for i in range(len(x) - 1, -1, -1):
        for d in range(tree.depths[i] * work.used[tree.owners[i]]):
            x[np.uint64(tree.chains[i, d])] -= work.factor[i, d] * x[i]
    for i in range(len(x)):
        total = x[i] / work.factor[i, tree.depths[i]]
        for d in range(tree.depths[i] * work.used[tree.owners[i]]):
            total -= work.factor[i, d] * x[np.uint64(tree.chains[i, d])]
        x[i] = total


@kernel
def _newton(
    tree: Branches, contacts: Contacts, motors: Motors, needed: np.ndarray, work: Knot,
    values: np.ndarray, duals: np.ndarray, weights: np.ndarray, first: int, stop: int,
) -> None:  # fmt: skip
    dofs = needed.shape[1]
    gradient, start, step = np.empty(dofs), np.empty(dofs), np.empty(dofs)
    for t in range(first, stop):
        count, nu = gather(contacts, t, work), duals[t]
        value = _dual(tree, contacts, motors, t, count, needed, nu, gradient, work)
        for _ in range(_NEWTON_STEPS):
            factorise(tree, contacts, motors, t, count, nu, work)
            for i in range(dofs):
                step[i], start[i] = gradient[i], nu[i]
            _solve(tree, work, step)
            gain, share, before = 0.0, 1.0, value
            for i in range(dofs):
                gain += step[i] * gradient[i]
            for _ in range(_HALVINGS):
                for i in range(dofs):
                    nu[i] = start[i] + share * step[i]
                value = _dual(tree, contacts, motors, t, count, needed, nu, gradient, work)
                if value >= before + 0.1 * share * gain - 1e-12:
                    break
                share *= 0.4
            if gain < _SETTLED:
                break
        values[t] = value
        for edge in range(count):
            weights[t, work.points[edge], edge % 4] = work.weights[edge]


def cheapest_forces(
    tree: Branches, contacts: Contacts, motors: Motors, needed: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve each knot's dual by Newton's method with backtracking, from ν = `guess` (T, V).

    Returns:
        V (T,), ν (T, V) and λ (T, P, 4) for the generalised forces `needed` (T, V).
    """
    found = np.zeros(len(needed)), guess.copy(), np.zeros((*contacts.prices.shape, 4))

    def solve(start: int, stop: int) -> None:
        _newton(tree, contacts, motors, needed, Knot.of(tree, contacts), *found, start, stop)

    over_rows(solve, len(needed), _LEAST_RUN)
    return found


@kernel
def _add_edges(
    weights: np.ndarray, cones: np.ndarray, friction: float, grips: np.ndarray, out: np.ndarray
) -> None:
    for t in range(len(out)):
        for point in range(len(grips)):
            for edge in range(4):
                force = contact_edge(edge, friction, cones[t, point], grips[point])
                store(
                    out[t], point, along(triple(out[t], point, 0), force, weights[t, point, edge])
                )


def edge_forces(
    weights: np.ndarray, cones: np.ndarray, friction: float, grips: np.ndarray
) -> np.ndarray:
    """(T, P, 3) the forces of edges' `weights` (T, P, 4), for those arrays of `Contacts`."""
    _add_edges(weights, cones, friction, grips, forces := np.zeros((*weights.shape[:2], 3)))
    return forces
