"""What a scene holds besides the clip, as plain arrays in the scene's own units and axes."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import NamedTuple

import numpy as np

from ..skeleton.clip import Clip
from ..skeleton.setup import Pin

MOVERS = 4
"""The most bones that move one point of a `Skin`."""


@dataclass(frozen=True)
class Keyed:
    """Values on consecutive frames from `first_frame`. The first and the last hold beyond them."""

    values: np.ndarray
    first_frame: int = 0

    def at(self, frames: np.ndarray) -> np.ndarray:
        """The values at fractional frames, interpolated linearly."""
        rows = np.clip(frames - self.first_frame, 0, len(self.values) - 1)
        before = rows.astype(int)
        a, b = self.values[before], self.values[np.minimum(before + 1, len(self.values) - 1)]
        return a + (rows - before).reshape(-1, *[1] * (a.ndim - 1)) * (b - a)


@dataclass(frozen=True)
class Collider:
    """A mesh that the character can touch.

    Attributes:
        vertices, triangles: (V, 3) in the object's space, and (M, 3).
        matrices: (4, 4) each, object to world; only one if it keeps still.
        mass: Kilograms for a prop, which moves freely; zero if it only follows its keys.
        hinge: The object's axis, through its origin, about which alone a prop turns; or -1.
        release_frame: A prop follows its keys until this frame.
        bounce: The share of its speed that a prop keeps in an impact.
        support: Whether the clip is known to rest on it, and need not be laid over it.
        unnoticed: Whether the character moves as if it were not there, until it strikes it.
        slippery: Whether it has as little friction as ice.
        release_set: Whether the user chose `release_frame`.
    """

    name: str
    vertices: np.ndarray
    triangles: np.ndarray
    matrices: Keyed
    mass: float = 0.0
    hinge: int = -1
    release_frame: float = -np.inf
    bounce: float = 0.0
    support: bool = False
    unnoticed: bool = False
    slippery: bool = False
    release_set: bool = False


@dataclass(frozen=True)
class Load:
    """A weight that a bone carries, in the bone's own space.

    Attributes:
        centre, radius: Of a ball with its mass.
        halves: (3, 3) the half edges, as rows, of the box round it.
    """

    bone: str
    mass: float
    centre: np.ndarray
    radius: float
    halves: np.ndarray
    name: str = ""


class Hold(NamedTuple):
    """A prop that follows a bone from its `first` frame to its `last`, which may be infinite.

    `matrix` (4, 4) places it in the bone's own space. Unless it is `constrained`, the bone is its
    parent.
    """

    prop: Collider
    bone: str
    first: float
    last: float
    matrix: np.ndarray
    constrained: bool = True


class Partner(NamedTuple):
    """A bone that is tied to the character of that `number`, from frame `first` to `last`."""

    bone: str
    number: int
    first: float
    last: float


@dataclass(frozen=True)
class Arrow:
    """A push: its force (3,) in newtons, and the place (3,) at which it points.

    Attributes:
        timed: Whether it has a frame, a duration and a strength, and no keys. Its forces are then
            for each kilogram of the body, and end on their last frame.
        bone: If not empty, it pushes the link of this bone, wherever it points.
    """

    name: str
    forces: Keyed
    places: Keyed
    timed: bool = False
    bone: str = ""

    def newtons(self, frames: np.ndarray, mass: float) -> np.ndarray:
        """(N, 3) its force on a body of `mass` kg, on fractional frames (N,)."""
        return self.forces.at(frames) * (mass if self.timed else 1.0)

    @property
    def last_frame(self) -> int:
        """The one on which its forces end."""
        return self.forces.first_frame + len(self.forces.values) - 1


def pulse(frame: int, duration_s: float, fps: float) -> Keyed:
    """A curve that is zero up to `frame`, lasts for that long, and has an integral of 1 over time.

    Times a change of speed, it is the acceleration that gives that change.
    """
    frames = duration_s * fps
    shares = np.diff(np.clip(np.arange(-1, np.ceil(frames) + 2), 0, frames))
    return Keyed(shares / duration_s, frame)


@dataclass(frozen=True)
class Skin:
    """A mesh's `points` (N, 3) at rest in the armature's space.

    Attributes:
        movers, weights: (N, MOVERS) the bones that move each, strongest first; and their shares.
    """

    points: np.ndarray
    movers: np.ndarray
    weights: np.ndarray

    @classmethod
    def rigid(cls, points: np.ndarray, bones: np.ndarray) -> "Skin":
        """With one of `bones` (N,) for each point."""
        return cls(points, np.tile(bones[:, None], MOVERS), np.eye(MOVERS)[np.zeros_like(bones)])

    @classmethod
    def joined(cls, parts: Sequence["Skin"]) -> "Skin":
        """Several as one."""
        return cls(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))

    @property
    def bones(self) -> np.ndarray:
        """(N,) the one that moves each point most."""
        return self.movers[:, 0]


class Carried(NamedTuple):
    """An object of `mass` kg that follows a bone by a constraint, and is no part of the physics."""

    name: str
    bone: str
    mass: float


@dataclass(frozen=True)
class Contacts:
    """Which limbs are `down` (N, limbs) in a motion that Poise made on a floor at zero.

    Its rows start on `first_frame`, and there are `rate` of them to a frame. If it is `cyclic`
    they repeat, and otherwise the last one holds.
    """

    down: np.ndarray
    first_frame: int
    rate: float
    cyclic: bool = False

    def at(self, frames: np.ndarray, limbs: int) -> np.ndarray:
        """(T, limbs) 1 where a limb is down on fractional frames (T,), and 0 where it is not."""
        rows = np.round((frames - self.first_frame) * self.rate).astype(int)
        down = self.down.take(rows, axis=0, mode="wrap" if self.cyclic else "clip")
        return np.pad(1.0 * down[:, :limbs], ((0, 0), (0, max(limbs - down.shape[1], 0))))


@dataclass(frozen=True)
class Extras:
    """What belongs to one character.

    Attributes:
        strength, tension: Those settings, if they are keyed; the first by `setup.REGIONS`.
        get_up: Its own animation of getting up.
        get_up_found: The name of that action, if the user did not choose it.
        idle: Its own animation of standing, for a take that travels and stops.
        contacts: Those of its animation, if Poise made that.
        anchors: For each pin on an object, its place and any surface's normal there, (2, 3).
        attached: The meshes that are parented to its bones, such as a sword.
        manner: Those of `setup.MANNERS` that are keyed.
        gaze: The place (3,) that it looks at.
        holds, partners: What the scene ties to its bones.
    """

    skin: Skin | None = None
    loads: tuple[Load, ...] = ()
    arrows: tuple[Arrow, ...] = ()
    strength: Mapping[str, Keyed] = field(default_factory=dict)
    tension: Keyed | None = None
    get_up: Clip | None = None
    get_up_found: str = ""
    idle: Clip | None = None
    contacts: Contacts | None = None
    anchors: Mapping[Pin, Keyed] = field(default_factory=dict)
    attached: Skin | None = None
    manner: Mapping[str, Keyed] = field(default_factory=dict)
    gaze: Keyed | None = None
    holds: tuple[Hold, ...] = ()
    partners: tuple[Partner, ...] = ()

    @property
    def whole_skin(self) -> Skin | None:
        """Its skin, with all that is attached."""
        return self.skin and Skin.joined([x for x in (self.skin, self.attached) if x])
