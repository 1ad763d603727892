"""The cost of the contact forces and torques that a motion needs, and of sinking into the ground.

    V(y) + ½·depth·Σ min(gap − clearance, 0)²

y is the generalised force that the motion needs (`dynamics`), and V the cost of what gives it
(`forces`). No schedule says which points bear weight. Any that is allowed to may, at

    price = ½·gap_cost·(gap² + dwell·(gap₋² + gap₊²)) + ¼·slip_cost·(slip₋² + slip₊²)

for each unit of force, after Mordatch, Todorov and Popović (2012). So a point that is needed is
drawn down and held still, and one that is not needed is free. The term in `dwell` makes a blow on
a single knot dear. A palm pulls or pushes at no price, on the knots on which it grips.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ....rigs.body.model import Body
from ....rigs.body.payload import Payload
from ....rigs.math import quat
from ...numerics.dense import SLOPE
from ..banded import Model
from ..curvature import Solved, add_curvature
from ..dynamics import Dynamics
from ..forces import Contacts, Motors, cheapest_forces, edge_forces
from ..problem import Costs, Motion
from ..springs import Springs, add_springs
from ..tree import ROOT_DOFS, Tree

_DEAREST = 100.0  # a contact at a higher price is passed over
_WARY_M, _WARY_SHARE = 0.004, 0.05  # a point this near to sinking in gets some of that curvature


class Surface(NamedTuple):
    """The ground under each contact sphere, on each knot.

    Attributes:
        heights: (T, P) in metres.
        gradients: (T, P, 2) its slope.
        clearances: (T, P) how far above it the sphere is to keep, in metres.
        bearing: (T, P) whether the sphere may push on it.
        slips: (T, P, 2) as in `Support.cones`, if any palm slides a prop.
    """

    heights: np.ndarray
    gradients: np.ndarray
    clearances: np.ndarray
    bearing: np.ndarray
    slips: np.ndarray | None = None


class Forces(NamedTuple):
    """What `Physics` finds of a motion.

    Attributes:
        points: (T, P, 3) each contact sphere's lowest point.
        gaps: (T, P) their heights above the ground, m.
        slips: (T − 1, P, 2) their velocities over it between knots, m/s.
        duals, weights: ν and λ of `forces`, on the T − 2 inner knots.
    """

    dynamics: Dynamics
    contacts: Contacts
    points: np.ndarray
    gaps: np.ndarray
    slips: np.ndarray
    duals: np.ndarray
    weights: np.ndarray


def motors_of(
    body: Body, costs: Costs, assisted: np.ndarray, work: np.ndarray | float = 1.0
) -> Motors:
    """With help on the pelvis where `assisted` (T,), and `work` (T − 2, V) times the usual cost."""
    size, torques = body.size, body.torques / body.mass
    strongest = np.concatenate([[torques[x].max() or 1.0] * (x.stop - x.start) for x in body.dofs])
    stiff = np.tile(costs["overload"] / strongest**2, (len(assisted) - 2, 1))
    for rows, kind in ((slice(None), ""), (assisted[1:-1], "assisted_")):
        stiff[rows, :ROOT_DOFS] = np.repeat(
            [costs[f"{kind}force"], costs[f"{kind}torque"] / size**2], 3
        )
    gentle = work * costs["work"] / strongest**2 * np.ones_like(stiff)
    return Motors(costs["strength"] * torques, gentle, stiff)


class Physics:
    """A `Term`, for knots `step_s` apart. `guess` is a nearby motion's `duals`, to start from."""

    def __init__(
        self,
        tree: Tree,
        surface: Surface,
        motors: Motors,
        costs: Costs,
        step_s: float,
        guess: np.ndarray | None,
        payload: Payload | None = None,
    ) -> None:
        self.surface, self.motors, self._costs, self._step_s = surface, motors, costs, step_s
        self._guess = np.zeros_like(motors.stiff) if guess is None else guess
        body, size, self._payload = tree.body, tree.body.size, payload
        resting = [body.limbs[x.limb].upper == body.limbs[x.limb].end for x in body.spheres]
        self._slip = costs["slip"] / size * np.where(resting, costs["resting_slip"], 1.0)
        self._dwell = costs["dwell"] * np.where(resting, costs["resting_dwell"], 1.0)
        self._gap, self._depth = costs["gap"] / size**2 * ~body.palms, costs["depth"] / size**2
        self._slip *= ~body.palms

    def evaluate(self, motion: Motion) -> tuple[float, Forces]:
        """As `Term.evaluate`."""
        tree, costs, surface = motion.tree, self._costs, self.surface
        points = motion.poses.spheres(tree.body)
        dynamics = Dynamics.of(motion, self._step_s, self._payload)
        gaps = points[..., 2] - surface.heights
        rolled = quat.cross(dynamics.turns[:, tree.sphere_links], -tree.to_centres)
        slips = (np.diff(points, axis=0) + rolled)[..., :2] / self._step_s
        squares = (slips**2).sum(2)
        near = gaps[1:-1] ** 2 + self._dwell * (gaps[2:] ** 2 + gaps[:-2] ** 2)
        prices = self._gap * near / 2 + self._slip * (squares[1:] + squares[:-1]) / 4
        prices[(prices > _DEAREST) | ~surface.bearing[1:-1]] = np.inf
        cones = np.zeros((*prices.shape, 4))
        cones[..., SLOPE:] = surface.gradients[1:-1]
        cones[..., :SLOPE] = 0 if surface.slips is None else surface.slips[1:-1]
        contacts = Contacts(
            points[1:-1], cones, prices, motion.twists[1:-1], tree.sphere_links, tree.body.palms,
            costs["effort"], costs["friction"], costs["rounding"],
        )  # fmt: skip
        values, duals, weights = cheapest_forces(
            tree.branches, contacts, self.motors, dynamics.needed, self._guess
        )
        sunk = self._depth * (np.minimum(gaps - surface.clearances, 0) ** 2).sum()
        found = Forces(dynamics, contacts, points, gaps, slips, duals, weights)
        return values.sum() + sunk / 2, found

    def add_to(self, model: Model, motion: Motion, now: Forces) -> None:
        """As `Term.add_to`."""
        self._guess = now.duals
        self._add_contacts(model, motion, now)
        tree, costs = motion.tree, self._costs
        forces = edge_forces(now.weights, now.contacts.cones, costs["friction"], tree.body.palms)
        found = now.dynamics, now.contacts, self.motors, forces, tree.to_centres
        solved = Solved(*found, now.duals, now.weights, costs["caution"])
        model.parts.append(partial(add_curvature, tree, solved))

    def _add_contacts(self, model: Model, motion: Motion, now: Forces) -> None:
        """Add the prices at fixed forces, and the cost of sinking in."""
        spare = now.gaps - self.surface.clearances
        loads, around, ties = np.zeros((3, *now.gaps.shape))
        loads[1:-1] = now.weights @ np.ones(4)
        around[:-1] += loads[1:]
        around[1:] += loads[:-1]
        on_gaps, on_depths = self._gap * (loads + self._dwell * around), self._depth * (spare < 0)
        ties[:-1] = on_slips = self._slip * (loads[1:] + loads[:-1]) / (2 * self._step_s**2)
        pulls, stiffness = np.zeros((2, *loads.shape, 6))
        stiffness[..., 5] = on_gaps + on_depths + _WARY_SHARE * self._depth * (spare < _WARY_M)
        pulls[..., 5] = on_gaps * now.gaps + on_depths * spare
        for axis in range(2):
            drag = on_slips * now.slips[..., axis] * self._step_s
            for side, sign in ((slice(1, None), 1), (slice(-1), -1)):
                stiffness[side, :, 3 + axis] += on_slips
                pulls[side, :, 3 + axis] += sign * drag
        springs = Springs(motion.tree.sphere_links, now.points, pulls, stiffness, ties)
        add_springs(model, motion.tree, motion.twists, springs)
