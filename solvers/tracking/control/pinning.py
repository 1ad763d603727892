"""The QP's objective for a pin: feedback that steers a point of the body to its target."""

import numpy as np

from .... import presets
from ....rigs.math import quat, signals
from ....rigs.reference.targets import Targets
from ...physics.world import BodyIndices, World

_TABLE = presets.load("tracking")["pins"]


class Pinning:
    """An `Objectives` for one body's `targets`."""

    def __init__(self, targets: Targets, indices: BodyIndices, size: float) -> None:
        self._targets, self._indices, self._size = targets, indices, size
        self._velocities = signals.rate(targets.places)
        self._accelerations = signals.rate(self._velocities)

    def __call__(self, world: World, step: int) -> np.ndarray:
        """Three rows for each point p: J·q̈ + J̇·q̇ = p̈* + k·(p* − p) + 2√k·(ṗ* − ṗ).

        A target that is out of reach fades, so that it does not drag the body down.
        """
        targets, data, rows = self._targets, world.data, []
        stiffness, reach = _TABLE["stiffness"], _TABLE["reach_m"] * self._size
        for k in np.flatnonzero(targets.weights[step].any(1)):
            link, base = self._indices.links.start + np.array([targets.links[k], targets.base])
            point, place = world.point(link, targets.points[k]), targets.places[step, k]
            jacobian, rate = world.jacobians(link, point)[:, :3]
            if targets.base >= 0:
                place = world.point(base, place)
                jacobian, rate = (jacobian, rate) - world.jacobians(base, place)[:, :3]
            gap = place - point
            wanted = self._accelerations[step, k] + stiffness * gap - rate @ data.qvel
            wanted += 2 * stiffness**0.5 * (self._velocities[step, k] - jacobian @ data.qvel)
            weight = _TABLE["qp"] * signals.ease(2 - 2 * quat.norm(gap) / reach)
            own = jacobian[:, self._indices.dofs]
            rows.append(np.column_stack([own, wanted, weight * targets.weights[step, k]]))
        return np.vstack(rows) if rows else np.zeros((0, 0))
