"""A hand's hold on something, and what a take makes of all those of one body."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from ... import presets
from ..body.model import Body
from ..body.payload import Payload
from ..body.poses import Poses
from ..math import quat, signals
from ..reference.targets import Targets
from ..scene.ground import Solid

RULES = presets.load("grips")
_APPROACH_S, _LEAVING_S = RULES["approach_s"], RULES["leaving_s"]


class Kind(Enum):
    """What a grip is for.

    STILL holds on to scenery, and SPARE does so only in a stagger. CARRY has a prop rigidly in
    hand, and SHARE is the other hand on it. SLIDE moves a prop along the ground. STRAIN pulls at
    one that is too heavy. PARTNER holds another character's hand.
    """

    STILL, SPARE, CARRY, SHARE, SLIDE, STRAIN, PARTNER = range(7)


@dataclass(frozen=True)
class Grip:
    """One of `Body.arms` on the solid that is named `held`.

    Attributes:
        start, stop: In seconds from the take's first frame. Either may be infinite.
        point, anchor: (3,) the point that is held, in the hand's frame and in the solid's, m.
        turn: (4,) the hand's orientation in the solid's frame, unless it is free to pivot.
        partner: The number of a character and its link, which stand for the solid.
    """

    kind: Kind
    arm: int
    start: float
    stop: float
    held: str
    point: np.ndarray
    anchor: np.ndarray
    turn: np.ndarray | None = None
    partner: tuple[int, int] | None = None

    def due(self, times: np.ndarray) -> np.ndarray:
        """(T,) whether it is meant to be closed."""
        return (times > self.start - 1e-6) & (times < self.stop)

    def eased(
        self, times: np.ndarray, before: float = _APPROACH_S, after: float = _LEAVING_S
    ) -> np.ndarray:
        """(T,) 1 while it is due, and falling to 0 over that many seconds on either side."""
        away = np.maximum((self.start - times) / before, (times - self.stop) / after)
        return signals.ease(1 - away)


class Holding(NamedTuple):
    """A body's G grips over T control steps.

    Attributes:
        due: (T, G) whether each is meant to be closed.
        targets: Where they need the hands to be.
        payload: What they bear, if any has a prop.
        steered: (T, arms) from 0 to 1, how much each palm's place in the world matters.
        slips: (T, arms, 2) as `Support.cones`, for a palm that slides a prop; else zero.
        passes: Links, each with the name of a solid that it does not collide with.
    """

    grips: tuple[Grip, ...]
    due: np.ndarray
    targets: tuple[Targets, ...]
    payload: Payload | None
    steered: np.ndarray
    slips: np.ndarray
    passes: tuple[tuple[int, str], ...]

    def are(self, *kinds: Kind) -> np.ndarray:
        """(G,) whether each is of one of those kinds."""
        return np.array([x.kind in kinds for x in self.grips])

    @property
    def gripping(self) -> np.ndarray:
        """(T, arms) whether each hand is to bear weight, on scenery or a prop that slides."""
        arms = np.eye(self.steered.shape[1], dtype=bool)[[x.arm for x in self.grips]]
        return (self.due & self.are(Kind.STILL, Kind.SLIDE)) @ arms


def palms(body: Body, poses: Poses) -> np.ndarray:
    """(T, arms, 3) the middle of each hand, in the world."""
    return poses.points(body.hands, body.arrays.centres[body.hands])


def on_surface(solid: Solid, point: np.ndarray, reach: float) -> np.ndarray | None:
    """A `point` (3,) of the solid's frame, moved until a palm there holds it; if within `reach`."""
    way, inside = solid.toward(point, reach), solid.outside(point) < 0
    if inside and (way is None or solid.is_box):
        return point if solid.is_box or solid.mass else None
    if way is None:
        return None
    return point + way * max(1 - RULES["surface_m"] / (quat.norm(way) + 1e-9), 0)


def is_thin(solid: Solid) -> bool:
    """Whether a hand can close round it."""
    return bool(np.sort(np.ptp(solid.vertices, axis=0))[1] < RULES["thickest_m"])
