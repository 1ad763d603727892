"""Close and open a body's grips, and tell its controller what they bear."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....rigs.body.model import Body
from ....rigs.grips.grip import RULES, Holding, Kind
from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ....rigs.reference.targets import Targets
from ...physics.world import World
from ...runtime.engine import mujoco
from .body_controller import BodyController, Reflex
from .pinning import Pinning

STATE, FORCE = range(2)
"""The columns of `Trace.grips`. The force is in newtons."""
OPEN, CLOSED, TORN = range(3)
"""A grip's states. One that is torn open stays so."""


class Hands:
    """One body's grips, which are the model's equalities `ids`.

    Attributes:
        grips: (G, 2) a view of their present row of `Trace.grips`.
    """

    def __init__(
        self,
        body: Body,
        controller: BodyController,
        holding: Holding,
        first: int,
        grips: np.ndarray,
    ) -> None:
        self.body, self.controller, self.holding = body, controller, holding
        self.ids, self.world = first + np.arange(len(holding.grips)), controller.world
        self.grips, model = grips[first:][: len(self.ids)], self.world.model
        self._sites = model.eq_obj1id[self.ids], model.eq_obj2id[self.ids]
        self._arms = np.array([x.arm for x in holding.grips])
        self._spare, self._still = holding.are(Kind.SPARE), holding.are(Kind.SPARE, Kind.STILL)
        pins = [Pinning(x, controller.indices, body.size) for x in holding.targets]
        controller.extra += [*pins, self._reach]
        self._reached = np.zeros(len(self.ids), bool)
        if holding.payload:
            now = controller.now
            controller.now = now._replace(qfrc_bias=now.qfrc_bias.copy(), centre=now.centre.copy())

    @classmethod
    def of_all(
        cls,
        bodies: Sequence[Body],
        controllers: Sequence[BodyController],
        holdings: Sequence[Holding | None],
        grips: np.ndarray,
    ) -> dict[int, "Hands"]:
        """By its number, those of each body that has any grip."""
        found: dict[int, Hands] = {}
        for number, holding in enumerate(holdings):
            if holding:
                first = sum(len(x.ids) for x in found.values())
                found[number] = cls(bodies[number], controllers[number], holding, first, grips)
        return found

    def switch(self, step: int, reflex: Reflex | None) -> None:
        """Close each grip that is due and within reach, and open each that is over."""
        data, states, due = self.world.data, self.grips[:, STATE], self.holding.due[step]
        if self._spare.any():
            self._reached = self._in_reach() & due & hasattr(reflex, "opening")  # a stagger
            due = np.where(self._spare, self._reached, due)
        gaps = quat.norm(data.site_xpos[self._sites[0]] - data.site_xpos[self._sites[1]])
        states[(states == OPEN) & due & (gaps < RULES["closing_m"])] = CLOSED
        states[(states == CLOSED) & ~due] = OPEN
        self.apply()
        holds = np.isin(range(len(self.body.arms)), self._arms[self._still & (states == CLOSED)])
        self.controller.gripping[self.body.palms] = holds[: self.body.palms.sum()]
        if self.holding.payload:
            self._bear(step)

    def apply(self) -> None:
        """Give the simulation the grips' states."""
        data, closed = self.world.data, self.grips[:, STATE] == CLOSED
        if (data.eq_active[self.ids] != closed).any():
            data.eq_active[self.ids] = closed
            mujoco.mj_step1(self.world.model, data)

    def _in_reach(self) -> np.ndarray:
        """(G,) for each arm, the spare grip that it has, or else the one that it is heading for."""
        now, states, chosen = self.controller.now, self.grips[:, STATE], ~np.ones_like(self._spare)
        anchors = self.world.data.site_xpos[self._sites[1]]
        for number, arm in enumerate(self.body.arms):
            ways, own = anchors - now.xpos[arm.upper], self._spare & (self._arms == number)
            values = quat.norm(ways - RULES["foresight_s"] * now.qvel[:3])
            values[quat.norm(ways) > self.body.span(arm) + RULES["near_m"]] = np.inf
            values = np.where(own & (states != TORN), np.where(states, 0, values), np.inf)
            chosen[values.argmin()] |= values.min() < np.inf
        return chosen

    def _reach(self, world: World, _: int) -> np.ndarray:
        """An `Objectives` that takes each palm to the spare grip that it has chosen."""
        if not self._reached.any():
            return np.zeros((0, 0))
        links = np.array(self.body.hands)[self._arms[self._reached]]
        palms, anchors = (world.data.site_xpos[x[self._reached]] for x in self._sites)
        gaps = quat.norm(anchors - palms)[:, None]
        places = palms + (anchors - palms) * np.minimum(1, RULES["lunge_m"] / (gaps + 1e-9))
        places = np.stack([places] * 2)
        weights = np.full(places.shape, RULES["reaching"])
        targets = Targets(links, self.body.arrays.centres[links], places, weights)
        return Pinning(targets, self.controller.indices, self.body.size)(world, 0)

    def _bear(self, step: int) -> None:
        """Add Jᵀ·I·J to the mass matrix for each mass that is borne, and its bias to the body's."""
        payload, world, (links, _, dofs, _) = (
            self.holding.payload,
            self.world,
            self.controller.indices,
        )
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
                surprised.append(number)
    return surprised
