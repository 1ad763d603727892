"""Close and open a body's grips, and tell its controller what they bear."""

from collections.abc import Mapping

import numpy as np

from ....rigs.grips.grip import RULES, Holding, Kind
from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ...runtime.engine import mujoco
from .body_controller import BodyController
from .layout import ACC, POS, VEL
from .objectives import MOST_MISS_M
from .pinning import Pinning

STATE, FORCE = range(2)
"""The columns of `Trace.grips`. The force is in newtons."""
OPEN, CLOSED, TORN = range(3)
"""A grip's states. One that is torn open stays so."""
_WEIGHT = 9  # the column of a palm's objective, after those of `Plan.spheres`


class Hands:
    """One body's grips, which are the model's equalities `ids`.

    Attributes:
        grips: (G, 2) a view of their present row of `Trace.grips`.
    """

    def __init__(
        self, controller: BodyController, holding: Holding, first: int, grips: np.ndarray
    ) -> None:
        self.body = body = controller.body
        self.controller, self.holding = controller, holding
        self.ids, self.world = first + np.arange(len(holding.grips)), controller.world
        self.grips, model = grips[first:][: len(self.ids)], self.world.model
        self._sites = model.eq_obj1id[self.ids], model.eq_obj2id[self.ids]
        self._arms = np.array([x.arm for x in holding.grips])
        self._spare, self._still = holding.are(Kind.SPARE), holding.are(Kind.SPARE, Kind.STILL)
        self._bearing = self._still | holding.are(Kind.SLIDE)
        self._palms, self._rows = np.flatnonzero(body.palms), np.zeros((len(body.arms), 10))
        shared = [Pinning(x, controller.indices, body.size) for x in holding.targets if x.base >= 0]
        controller.extra += [*shared, self._steer]
        if holding.payload:
            now = controller.now
            controller.now = now._replace(qfrc_bias=now.qfrc_bias.copy(), centre=now.centre.copy())

    def switch(self, step: int, planned: np.ndarray | None) -> None:
        """Close each grip that is due and within reach, and open each that is over.

        `planned` is the step's row of `Plan.spheres`, unless a reflex is in control.
        """
        states, due, rows = self.grips[:, STATE], self.holding.due[step], self._rows
        palms, anchors = (self.world.data.site_xpos[x] for x in self._sites)
        rows[:], near = 0, quat.norm(palms - anchors) < RULES["closing_m"]
        if planned is not None:
            due = due & ~self._spare
            rows[:, :_WEIGHT] = planned[self._palms]
            rows[:, _WEIGHT] = RULES["steering"] * self.holding.steered[step]
        elif self._spare.any():
            due = due & (~self._spare | (reached := self._in_reach(anchors, due, near)))
            rows[self._arms[reached], POS:VEL] = anchors[reached]
            rows[self._arms[reached], _WEIGHT] = RULES["reaching"]
        states[(states == OPEN) & due & near] = CLOSED
        states[(states == CLOSED) & ~due] = OPEN
        self.apply()
        fixed, bearing = (self._arms[x & (states == CLOSED)] for x in (self._still, self._bearing))
        rows[fixed], self.controller.gripping[:] = 0, False
        rows[fixed, POS:VEL] = anchors[self._still & (states == CLOSED)]
        rows[bearing, _WEIGHT], self.controller.gripping[self._palms[bearing]] = RULES["held"], True
        rows[bearing, _WEIGHT] *= planned is not None or self._still.any()
        if self.holding.payload:
            self._bear(step)

    def apply(self) -> None:
        """Give the simulation the grips' states."""
        data, closed = self.world.data, self.grips[:, STATE] == CLOSED
        if (data.eq_active[self.ids] != closed).any():
            data.eq_active[self.ids] = closed
            mujoco.mj_step1(self.world.model, data)

    def _in_reach(self, anchors: np.ndarray, due: np.ndarray, near: np.ndarray) -> np.ndarray:
        """(G,) for each arm, the spare grip that it has, or else the one that it is heading for."""
        now, states, chosen = self.controller.now, self.grips[:, STATE], np.zeros_like(due)
        for number, arm in enumerate(self.body.arms):
            ways, own = anchors - now.xpos[arm.upper], self._spare & due & (self._arms == number)
            values = quat.norm(ways - RULES["foresight_s"] * now.qvel[:3])
            values[quat.norm(ways) > self.body.span(arm) + RULES["near_m"]] = np.inf
            values = np.where(own & (states != TORN), np.where(near, 0, values), np.inf)
            chosen[values.argmin()] |= values.min() < np.inf
        return chosen

    def _steer(self, *_: object) -> np.ndarray:
        """An `Objectives` that takes each palm along its path, as `steer_spheres` does a foot."""
        work, used, stiffness = self.controller.work, self._rows[:, _WEIGHT] > 0, RULES["stiffness"]
        rows, own = self._rows[used], work.points[self._palms[used]]
        gaps = rows[:, :_WEIGHT] - own
        wanted = gaps[:, ACC:] + stiffness * gaps[:, POS:VEL].clip(-MOST_MISS_M, MOST_MISS_M)
        wanted += 2 * stiffness**0.5 * gaps[:, VEL:ACC]
        jacobians = work.jacobians[self._palms[used]].reshape(-1, len(work.qacc))
        return np.column_stack([jacobians, wanted.ravel(), rows[:, _WEIGHT].repeat(3)])

    def _bear(self, step: int) -> None:
        """Add Jᵀ·I·J to the mass matrix for each mass that is borne, and its bias to the body's."""
        payload, world = self.holding.payload, self.world
        links, _, dofs, _ = self.controller.indices
        assert payload
        data, now, closed = world.data, self.controller.now, self.grips[:, STATE] == CLOSED
        inertia, bias = np.zeros_like(now.inertia), np.zeros_like(now.qfrc_bias)
        total, moment = self.body.mass, self.body.mass * now.subtree_com[0]
        for k in np.flatnonzero(closed[payload.grips]):
            link, share = links.start + payload.links[k], payload.shares[step, k]
            point, frame = world.point(link, payload.centres[k]), data.xmat[link].reshape(3, 3)
            jacobian, rate = world.jacobians(link, point)[..., dofs]
            mass, spin = share * payload.masses[k], data.cvel[link, :3]
            spatial = mass * np.eye(6)
            spatial[3:, 3:] = share * frame @ payload.inertias[k] @ frame.T
            wrench = spatial @ (rate @ now.qvel)
            wrench[:3] += mass * GRAVITY * quat.UP - payload.forces[step, k]
            wrench[3:] += quat.cross(spin, spatial[3:, 3:] @ spin)
            inertia += jacobian.T @ spatial @ jacobian
            bias += wrench @ jacobian
            total, moment = total + mass, moment + mass * point
        now.mass[:], now.centre[:], self.controller.borne = total, moment / total, (inertia, bias)


def measure_grips(everyone: Mapping[int, Hands]) -> list[int]:
    """Once the inputs are set, find each grip's force, and tear open any that it is too much for.

    Returns:
        The numbers of the bodies that this takes by surprise, or that a partner pulls.
    """
    world, surprised = next(iter(everyone.values())).world, []
    model, data, torn = world.model, world.data, True
    while torn:
        torn, forces = False, np.zeros(model.neq)
        if data.ne:
            mujoco.mj_forwardSkip(model, data, mujoco.mjtStage.mjSTAGE_VEL, 1)
            ids, firsts = np.unique(data.efc_id[: data.ne], return_index=True)
            forces[ids] = quat.norm(data.efc_force[firsts[:, None] + np.arange(3)])
        for number, hands in everyone.items():
            hands.grips[:, FORCE] = forces[hands.ids]
            shares = forces[hands.ids] / (hands.body.mass * GRAVITY)
            pairs = zip(hands.holding.grips, shares > RULES["felt"], strict=True)
            surprised += [
                y for x, felt in pairs if felt and x.partner for y in (number, x.partner[0])
            ]
            if shares.max() > RULES["strongest"]:
                hands.grips[shares.argmax(), STATE], torn = TORN, True
                hands.apply()
                surprised += [number] * (hands.holding.grips[shares.argmax()].kind != Kind.STILL)
    return surprised
