"""Inverse dynamics on evenly spaced knots.

With x a link's centre of mass, R its orientation, and everything per kilogram of the body, the
wrench about the world's origin that the link needs on a knot is

    f = m·((x₊ − 2x + x₋) / h² + g·ẑ),    n = x × f + (ℓ₊ − ℓ₋) / h²,    ℓ₊ = Ī·log(R₊Rᵀ),

where Ī is its mean inertia over the interval. A body whose wrenches sum to zero conserves its
momentum exactly. A degree of freedom's generalised force is its twist times the sum of the
wrenches on all that it moves.
"""

from typing import NamedTuple

import numpy as np

from ...base.jit import kernel
from ...rigs.body.payload import Payload
from ...rigs.math import tuples
from ...rigs.math.constants import GRAVITY
from ...rigs.math.tuples import along, cross, quadruple, scaled, store, triple, unit_axis
from .problem import Motion
from .spatial import Branches, add_row, add_up, power, six


class Dynamics(NamedTuple):
    """The forces that a motion on T knots needs on the T − 2 inner ones, per kilogram.

    Attributes:
        owners: (N,) the link of each mass: the L links' own, and then any payload's.
        shares: (N,) of the body's mass.
        borne, pulls: (T, N) and (T, N, 3) as a `Payload`'s shares and forces.
        twists: As in `Motion`.
        centres: (T, N, 3) x.
        inertias: (T, N, 3, 3) each link's, in the world frame.
        turns, spins: (T − 1, N, 3) each link's rotation over each interval, rad; and ℓ.
        forces: (T − 2, N, 3) f, as far as it is borne, less the pulls.
        wrenches: (T − 2, L, 6) the sum of (n, f) over all that each link carries.
        needed: (T − 2, V) the generalised forces.
    """

    step_s: float
    owners: np.ndarray
    shares: np.ndarray
    borne: np.ndarray
    pulls: np.ndarray
    twists: np.ndarray
    centres: np.ndarray
    inertias: np.ndarray
    turns: np.ndarray
    spins: np.ndarray
    forces: np.ndarray
    wrenches: np.ndarray
    needed: np.ndarray

    @classmethod
    def of(cls, motion: Motion, step_s: float, payload: Payload | None = None) -> "Dynamics":
        """For knots that are `step_s` apart."""
        (tree, _, poses, twists), body = motion, motion.tree.body
        (count, dofs, _), links = twists.shape, len(body.links)
        own = [np.arange(links), body.masses, body.arrays.centres, body.arrays.inertias]
        own += [np.ones((count, links)), np.zeros((count, links, 3))]
        if payload:
            own = [np.concatenate([x, payload[i]], axis=i // 4) for i, x in enumerate(own)]
        owners, masses, centres, inertias, borne, pulls = own
        shapes = [(0, 3), (0, 3, 3), (1, 3), (1, 3), (2, 3)]
        arrays = [np.empty((count - less, len(owners), *shape)) for less, *shape in shapes]
        arrays += [np.zeros((count - 2, links, 6)), np.empty((count - 2, dofs))]
        found = cls(step_s, owners, masses / body.mass, borne, pulls / body.mass, twists, *arrays)
        _momenta(centres, inertias, body.mass, poses.places, poses.quats, found)
        _wrenches(tree.branches, found)
        return found


@kernel
def _momenta(
    centres: np.ndarray, inertias: np.ndarray, mass: float, places: np.ndarray, quats: np.ndarray,
    out: Dynamics,
) -> None:  # fmt: skip
    """Fill in `centres`, `inertias`, `turns` and `spins`."""
    for t in range(len(places)):
        for n, link in enumerate(out.owners):
            frame = quadruple(quats[t], link, 0)
            arm = tuples.rotate(frame, triple(centres, n, 0))
            store(out.centres[t], n, along(triple(places[t], link, 0), arm, 1.0))
            for i in range(3):
                axis = tuples.rotate(tuples.inv(frame), unit_axis(i))
                column = scaled(tuples.times(inertias[n], axis), 1 / mass)
                store(out.inertias[t, n], i, tuples.rotate(frame, column))
            if t:
                turn = tuples.log(tuples.mul(frame, tuples.inv(quadruple(quats[t - 1], link, 0))))
                before = tuples.times(out.inertias[t - 1, n], turn)
                both = along(before, tuples.times(out.inertias[t, n], turn), 1.0)
                store(out.turns[t - 1], n, turn)
                store(out.spins[t - 1], n, scaled(both, 0.5))


@kernel
def _wrenches(tree: Branches, out: Dynamics) -> None:
    """Fill in `forces`, `wrenches` and `needed`."""
    rate = 1 / out.step_s**2
    for k in range(len(out.needed)):
        for n, link in enumerate(out.owners):
            centre, borne = triple(out.centres[k + 1], n, 0), out.borne[k + 1, n]
            around = along(triple(out.centres[k], n, 0), triple(out.centres[k + 2], n, 0), 1.0)
            acceleration = along((0.0, 0.0, GRAVITY), along(around, centre, -2.0), rate)
            force = scaled(acceleration, borne * out.shares[n])
            force = along(force, triple(out.pulls[k + 1], n, 0), -1.0)
            change = along(triple(out.spins[k + 1], n, 0), triple(out.spins[k], n, 0), -1.0)
            store(out.forces[k], n, force)
            torque = along(cross(centre, force), change, borne * rate)
            add_row(out.wrenches[k], link, torque + force, 1.0)
        add_up(tree.parents, out.wrenches[k])
        for dof in range(len(tree.owners)):
            out.needed[k, dof] = power(
                six(out.twists[k + 1], dof), out.wrenches[k], tree.owners[dof]
            )
