"""What a body's hands bear for a time, on top of its own links."""

from typing import NamedTuple

import numpy as np

from ..math import quat, signals
from ..math.constants import GRAVITY
from .model import Body
from .poses import Poses, spins


class Payload(NamedTuple):
    """K rigid masses that move with links, on T steps or knots. One may be negative.

    Attributes:
        links: (K,) each one's.
        masses, centres, inertias: (K,), (K, 3) and (K, 3, 3), as in `Link`.
        shares: (T, K) how much of each the body bears, from 0 to 1.
        forces: (T, K, 3) what else acts at each centre, such as a crate's friction, N.
        grips: (K,) the grip without which each is not borne.
    """

    links: np.ndarray
    masses: np.ndarray
    centres: np.ndarray
    inertias: np.ndarray
    shares: np.ndarray
    forces: np.ndarray
    grips: np.ndarray

    def rows(self, rows: slice | np.ndarray) -> "Payload":
        """On some of its steps."""
        return self._replace(shares=self.shares[rows], forces=self.forces[rows])

    def without(self, lost: np.ndarray) -> "Payload":
        """Less what depends on the grips that are `lost` (G,)."""
        kept = ~lost[self.grips]
        return self._replace(shares=self.shares * kept, forces=self.forces * kept[:, None])

    def places(self, poses: Poses) -> np.ndarray:
        """(T, K, 3) each centre in the world."""
        return poses.points(self.links, self.centres)

    def centre(self, body: Body, poses: Poses) -> np.ndarray:
        """(T, 3) the centre of mass of the body and its payload together."""
        borne = self.shares * self.masses
        moment = body.mass * poses.centre(body) + (borne[:, None] @ self.places(poses))[:, 0]
        return moment / (body.mass + borne.sum(1, keepdims=True))

    def added_to(self, body: Body, poses: Poses, own: np.ndarray) -> np.ndarray:
        """The centroidal motion of body and payload together, from the body's `own`.

        Both are (T, 5, 3), at RATE_HZ: the centre of mass c and its velocity v; the angular
        momentum about c; and the force, and the torque about c, that contacts must give. All but c
        and v are per kilogram. Each part adds m·(x − c) × ẋ + I·ω to the momentum.
        """
        places, quats = self.places(poses), poses.quats[:, self.links]
        turning = quat.rotate(quats, (self.inertias @ spins(quats)[..., None])[..., 0])
        speeds, masses = signals.rate(places), self.masses[:, None]
        weights = masses * (signals.ahead(speeds) + GRAVITY * quat.UP)
        theirs = masses * places, masses * speeds, turning, weights, signals.ahead(turning)
        parts = np.stack(theirs, axis=2) * self.shares[..., None, None]
        parts[:, :, 3] -= self.forces
        parts = np.hstack([body.mass * own[:, None], parts])
        total = body.mass + self.shares @ self.masses
        arms = np.hstack([own[:, :1], places]) - (parts[:, :, 0].sum(1) / total[:, None])[:, None]
        parts[:, :, 2::2] += quat.cross(arms[:, :, None], parts[:, :, 1::2])
        return parts.sum(1) / total[:, None, None]
