"""The dynamic model of a character: a tree of rigid links."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .soles import Sole

LOW, HIGH = range(2)
"""The columns of `Joint.ranges`."""
BEND = 0
"""The row of `Joint.axes` and `Joint.ranges` about which a knee or an elbow bends."""
_PALM_M = 1e-4  # the radius of a sphere that grips


@dataclass(frozen=True)
class Joint:
    """How a link rotates in its parent: a ball joint, or H = 1 to 3 hinges in series.

    Attributes:
        neutral: The link's orientation in its parent's frame when the joint reads zero.
        axes: Hinge axes in the link's frame, outermost first, shape (H, 3); none for a ball.
        ranges: Limits in radians, shape (H, 2). A ball has one row, from zero to the largest
            rotation from neutral.
        torques: (dofs, 2) the most that it gives against and along each hinge, or each of a
            ball's X, Y and Z, N·m. Both are positive.
    """

    neutral: np.ndarray
    axes: np.ndarray
    ranges: np.ndarray
    torques: np.ndarray

    @property
    def dofs(self) -> int:
        """Degrees of freedom."""
        return len(self.axes) or 3

    def powered(self, power: float) -> "Joint":
        """That many times as strong."""
        return replace(self, torques=power * self.torques)


@dataclass(frozen=True)
class Capsule:
    """A collision shape in its link's frame, in metres; with the `soft` flesh that lies over it."""

    start: np.ndarray
    end: np.ndarray
    radius: float
    soft: float = 0.0

    def scaled(self, width: float, length: float) -> "Capsule":
        """With its radius, and its axis about its middle, multiplied by those."""
        more = (length - 1) * (self.end - self.start) / 2
        return replace(
            self, start=self.start - more, end=self.end + more, radius=width * self.radius
        )


@dataclass(frozen=True)
class Link:
    """A rigid part. Its frame is that of its bone, with the origin at the bone's head.

    Attributes:
        name: The bone's name.
        part: A key of `[parts]` in human.toml; "tail" stands for whatever else a creature has.
        bone: The bone's index; -1 for the toes of a rig that has no toe bone.
        parent: The parent link's index; -1 for the pelvis.
        offset: The origin in the parent's frame, metres.
        joint: The pelvis's is unused: it moves freely.
        centre: The centre of mass in the link's frame, metres.
        inertia: About that centre and in the link's axes, kg·m², shape (3, 3).
    """

    name: str
    part: str
    bone: int
    parent: int
    offset: np.ndarray
    joint: Joint
    mass: float
    centre: np.ndarray
    inertia: np.ndarray
    shapes: tuple[Capsule, ...]

    @property
    def bends(self) -> bool:
        """Whether its joint is a knee or an elbow, whose other axes only give a little."""
        return self.part in ("shin", "hock", "forearm")

    def weighing(self, mass: float) -> "Link":
        """The link with another mass, and its inertia scaled in proportion."""
        return replace(self, mass=mass, inertia=self.inertia * mass / self.mass)


@dataclass(frozen=True, eq=False)
class Limb:
    """What may bear weight, as link indices: a leg, an arm, or a resting contact such as a knee.

    Only a biped's leg has toes and a sole. A resting contact is one link, named three times.

    Attributes:
        hock: The link between `middle` and `end` in a three-part leg, or -1.
        lower_m: The farthest that such a leg's ankle gets from its knee.
    """

    upper: int
    middle: int
    end: int
    toe: int = -1
    sole: Sole | None = None
    hock: int = -1
    lower_m: float = 0.0


@dataclass(frozen=True)
class ContactSphere:
    """A sphere by which a limb may bear weight.

    Attributes:
        centre: In the frame of `link`.
        spare: Whether the clip does not rest on it, since it is there to get up or to grip.
        grips: Whether it is a palm, which can pull too, and bears weight only in a grip.
    """

    limb: int
    link: int
    centre: np.ndarray
    radius: float
    spare: bool = False
    grips: bool = False


class LinkArrays(NamedTuple):
    """A body's L links and V degrees of freedom, as kernels take them.

    Attributes:
        parents, offsets, centres, inertias: As in `Link`, with a row for each.
        neutrals: (L, 4) as in `Joint`.
        hinges: (L,) how many each joint has; none for a ball, or for the pelvis.
        dofs, coordinates: (L + 1,) where each link's entries begin in `qvel` and in `qpos`.
        axes: (V, 3) each hinge's, in its link's frame.
    """

    parents: np.ndarray
    offsets: np.ndarray
    centres: np.ndarray
    inertias: np.ndarray
    neutrals: np.ndarray
    hinges: np.ndarray
    dofs: np.ndarray
    coordinates: np.ndarray
    axes: np.ndarray


@dataclass(frozen=True)
class Body:
    """A character's links in depth-first order from the pelvis.

    Attributes:
        limbs: The legs, left before right, then any arms, then any resting contacts.
        spheres: Six for each sole, in the order of `Sole.spheres`; two for a hand; else one.
        held: Unsimulated bones that lie between links and must keep still for the keys to be
            the simulation: each one's position and orientation in its parent bone's frame.
        size: Leg length over an average adult's.
        upright: Whether its trunk stands on its legs, and does not lie across them.
        margin: Scales the distance that is kept from a straight knee, and from the floor in a
            swing. It is below 1 if its motion was optimised for it.
    """

    links: tuple[Link, ...]
    limbs: tuple[Limb, ...]
    spheres: tuple[ContactSphere, ...]
    held: dict[int, tuple[np.ndarray, np.ndarray]]
    size: float
    upright: bool = True
    margin: float = 1.0

    @property
    def stretch(self) -> float:
        """The share of its length that a limb may span."""
        return 1 - 0.003 * self.margin

    def span(self, limb: Limb) -> float:
        """The farthest that an ankle or wrist is put from its hip or shoulder, metres.

        That is a little short of the limb's length, since a straight knee is a singularity.
        """
        if limb.upper == limb.end:
            return np.inf
        return self.stretch * sum(self.segments(limb))

    def segments(self, limb: Limb) -> tuple[float, float]:
        """A limb's length down to its knee or elbow, and from there on, metres."""
        upper, lower = (
            float(np.linalg.norm(self.links[x].offset)) for x in (limb.middle, limb.end)
        )
        return upper, limb.lower_m or lower

    def powered(self, power: float) -> "Body":
        """The body with every joint that many times as strong."""
        links = (replace(x, joint=x.joint.powered(power)) for x in self.links)
        return replace(self, links=tuple(links))

    def weighing(self, masses: np.ndarray) -> "Body":
        """With those masses (L,), and joints that are as strong for its weight as before."""
        links = tuple(link.weighing(mass) for link, mass in zip(self.links, masses, strict=True))
        return replace(self, links=links).powered(float(masses.sum()) / self.mass)

    def links_of(self, *parts: str) -> list[int]:
        """The links that are one of those parts."""
        return [index for index, link in enumerate(self.links) if link.part in parts]

    def below(self, top: int) -> list[int]:
        """`top` and all the links that it carries."""
        found = [top]
        for index in range(top + 1, len(self.links)):
            found += [index] * (self.links[index].parent in found)
        return found

    @cached_property
    def legs(self) -> tuple[Limb, ...]:
        """The first limbs: two of a humanoid, more of a creature."""
        thighs = self.links_of("thigh")
        return tuple(x for x in self.limbs if x.upper != x.end and x.upper in thighs)

    @cached_property
    def arms(self) -> tuple[Limb, ...]:
        """The left and the right arm, or none."""
        return tuple(x for x in self.limbs if x.upper != x.end and self.links[x.end].part == "hand")

    @cached_property
    def leg_links(self) -> list[int]:
        """All the links of its legs."""
        return [link for leg in self.legs for link in self.below(leg.upper)]

    @cached_property
    def hips(self) -> list[int]:
        """The links that its legs start with."""
        return [leg.upper for leg in self.legs]

    @cached_property
    def feet(self) -> list[int]:
        """The links that its legs end in."""
        return [leg.end for leg in self.legs]

    @cached_property
    def shoulders(self) -> list[int]:
        """The links that its arms start with."""
        return [arm.upper for arm in self.arms]

    @cached_property
    def hands(self) -> list[int]:
        """The links that its arms end in."""
        return [arm.end for arm in self.arms]

    @cached_property
    def forearms(self) -> list[int]:
        """All the links of its arms from the elbows on."""
        return [link for arm in self.arms for link in self.below(arm.middle)]

    @cached_property
    def owners(self) -> np.ndarray:
        """(P,) the limb of each contact sphere."""
        return np.array([x.limb for x in self.spheres], int)

    @cached_property
    def palms(self) -> np.ndarray:
        """(P,) whether each contact sphere `grips`. If any does, there is one for each arm."""
        return np.array([x.grips for x in self.spheres], bool)

    def with_palms(self) -> "Body":
        """The body with a contact sphere that grips in the middle of each hand."""
        limbs, first = tuple(Limb(x, x, x) for x in self.hands), len(self.limbs)
        spheres = tuple(
            ContactSphere(first + i, x, self.links[x].centre, _PALM_M, spare=True, grips=True)
            for i, x in enumerate(self.hands)
        )
        return replace(self, limbs=self.limbs + limbs, spheres=self.spheres + spheres)

    @cached_property
    def heads(self) -> list[int]:
        """The link that looks, or none. A creature's is known only by its name, or its neck's."""
        names = [link.name.lower() for link in self.links]
        heads, necks = ([i for i, x in enumerate(names) if word in x] for word in ("head", "neck"))
        return [*self.links_of("head"), *heads, *necks[::-1]][:1]

    @cached_property
    def bones(self) -> list[int]:
        """Each link's bone; for toes that have none, their foot's."""
        return [x.bone if x.bone >= 0 else self.links[x.parent].bone for x in self.links]

    @cached_property
    def masses(self) -> np.ndarray:
        """(L,) kilograms."""
        return np.array([link.mass for link in self.links])

    @cached_property
    def mass(self) -> float:
        """Kilograms in all."""
        return float(self.masses.sum())

    @cached_property
    def dofs(self) -> tuple[slice, ...]:
        """Each link's entries in MuJoCo's `qvel`; the pelvis has the first six."""
        ends = np.cumsum([0, 6, *(link.joint.dofs for link in self.links[1:])]).tolist()
        return tuple(slice(a, b) for a, b in pairwise(ends))

    @cached_property
    def torques(self) -> np.ndarray:
        """(V, 2) as `Joint.torques`, for each degree of freedom; zero for the pelvis's."""
        return np.vstack([np.zeros((6, 2)), *(link.joint.torques for link in self.links[1:])])

    @cached_property
    def coordinates(self) -> tuple[slice, ...]:
        """Each link's entries in MuJoCo's `qpos`; the pelvis has the first seven."""
        ends = np.cumsum([0, 7, *(len(link.joint.axes) or 4 for link in self.links[1:])]).tolist()
        return tuple(slice(a, b) for a, b in pairwise(ends))

    @cached_property
    def arrays(self) -> LinkArrays:
        """Its links, for kernels."""
        axes, links = np.zeros((self.dofs[-1].stop, 3)), self.links
        for link, dofs in zip(links, self.dofs, strict=True):
            axes[dofs][: len(link.joint.axes)] = link.joint.axes
        return LinkArrays(
            parents=np.array([x.parent for x in links], np.int64),
            offsets=np.array([x.offset for x in links], float),
            centres=np.array([x.centre for x in links], float),
            inertias=np.array([x.inertia for x in links], float),
            neutrals=np.array([x.joint.neutral for x in links], float),
            hinges=np.array([len(x.joint.axes) for x in links], np.int64),
            dofs=np.array([0, *(x.stop for x in self.dofs)], np.int64),
            coordinates=np.array([0, *(x.stop for x in self.coordinates)], np.int64),
            axes=axes,
        )
