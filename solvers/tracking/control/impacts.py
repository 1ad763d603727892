"""Notice what strikes a body, and let its upper body give way for a moment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .... import presets
from ....base.jit import helper
from ....rigs.body.model import Body
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ....rigs.scene.ground import Solid
from ...physics.solids import body_name
from ...physics.world import body_indices
from ...runtime.engine import mujoco

LEFT_S, USUAL_LOAD, MEMORY_SIZE = 0, 1, 2
"""Of a body's memory of hits: the seconds until its tension is back, and the load that it has
grown used to, in body weights."""
STRUCK, TRIPPED, SLIPPED = 1, 2, 3
"""What may befall a body on a step; it is tripped by what strikes only its legs."""
_GROUND, _SCENERY, _OBSTACLE, _ICE = -1, -2, -3, -4  # geoms that are no body's
_STEEP = 0.5  # scenery whose normal rises less than this is a wall


class Hits(NamedTuple):
    """The `[hits]` table of reactions.toml, and the `shares` (A, nbody) of each body's weight.

    A share is what a newton on that link adds to the load on the body's upper part.
    """

    shares: np.ndarray
    slackness: float
    least_load: float
    hold_s: float
    return_s: float
    habit_s: float


class Impacts:
    """Tells the contacts that a clip expects from those that it does not.

    A body is struck by another body, by a solid that is not for walking on, and above its legs by
    a wall. It has slipped once it slides on slippery ground.
    """

    def __init__(
        self, bodies: Sequence[Body], model: mujoco.MjModel, solids: Sequence[Solid]
    ) -> None:
        self._table, self._model = presets.load("reactions")["hits"], model
        owners, upper = np.full(model.nbody, _GROUND), np.zeros(model.nbody, bool)
        numbers = (float(self._table[name]) for name in Hits._fields[1:])
        self.hits = Hits(np.zeros((len(bodies), model.nbody)), *numbers)
        for number, (body, indices) in enumerate(zip(bodies, body_indices(bodies), strict=True)):
            owners[indices.links] = number
            upper[indices.links] = ~np.isin(range(len(body.links)), body.leg_links)
            self.hits.shares[number] = upper * (owners == number) / (body.mass * GRAVITY)
        for index, solid in enumerate(solids):
            kind = _ICE if solid.slippery else _SCENERY if solid.walkable else _OBSTACLE
            owners[model.body(body_name(index)).id] = _GROUND if solid.support else kind
        self._owners, self._upper = owners[model.geom_bodyid], upper[model.geom_bodyid]
        self._possible = len(set(owners)) > 2

    def note(self, data: mujoco.MjData, struck: np.ndarray) -> np.ndarray:
        """Set `struck` (A,), and return each upper body's load: a touch counts as a body weight."""
        loads = np.zeros(len(struck))
        if self._possible and data.ncon:
            geoms = data.contact.geom
            owners, upper = self._owners[geoms], self._upper[geoms]
            others, steep = owners[:, ::-1], np.abs(data.contact.frame[:, 2:3]) < _STEEP
            hit = (owners >= 0) & (others != owners) & (others != _GROUND)
            for geom in geoms[hit & (others == _ICE)].tolist():
                if self._speed(data, geom) > self._table["slip_m_per_s"]:
                    struck[self._owners[geom]] = SLIPPED
            hit &= ((others != _SCENERY) & (others != _ICE)) | (steep & upper)
            struck[owners[hit]] = TRIPPED
            struck[owners[hit & upper]] = STRUCK
            loads[owners[hit & upper]] += 1
        return loads

    def _speed(self, data: mujoco.MjData, geom: int) -> float:
        """Across the floor, m/s."""
        velocity = np.zeros(6)
        mujoco.mj_objectVelocity(self._model, data, mujoco.mjtObj.mjOBJ_GEOM, geom, velocity, 0)
        return float(np.hypot(*velocity[3:5]))


@helper
def slackness(hits: Hits, memory: np.ndarray, load: float, tension: float) -> float:
    """Move `memory` (2,) on, and return `Work.slackness` for a tension from 0 to 1.

    A hit is a `load` on the upper body that is well above the usual one. So a body yields to the
    start of a gale, and then leans into it.
    """
    memory[LEFT_S] = max(memory[LEFT_S] - STEP_S, 0.0)
    if load > 2 * memory[USUAL_LOAD] + hits.least_load:
        memory[LEFT_S] = hits.hold_s + hits.return_s
    memory[USUAL_LOAD] += (load - memory[USUAL_LOAD]) * STEP_S / hits.habit_s
    return hits.slackness * (1 - tension) * min(memory[LEFT_S] / hits.return_s, 1.0) ** 2
