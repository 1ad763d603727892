"""A user's bones as a planar hopper: hinges under servos, in the upright plane toward its goal."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ....rigs.scene.ground import Ground
from ...physics.elements import add, to_text
from ...physics.frames import body_frames
from ...physics.mjcf import add_inertial, add_planar_joints, link_name, open_model
from ...physics.solids import FIXED, add_ground
from .edges import Edges, Rule

TABLE = presets.load("methods/search")["search"]
_SUBSTEPS = 2


@dataclass(frozen=True)
class Chain:
    """A body at rest in `pose`, which is to go along the level unit vector `way`.

    Attributes:
        foot: The link that it stands on; with a `base`, flat, and else on one point.
        touching: The other links that may touch the ground.
    """

    body: Body
    pose: Poses
    way: np.ndarray
    foot: int
    base: bool
    touching: Collection[int] = ()

    @property
    def ends(self) -> np.ndarray:
        """(L, 2, 3) where each link begins and ends."""
        return self.pose.ends(self.body)[0]

    @property
    def height(self) -> float:
        """Metres, from end to end."""
        return float(quat.norm(self.ends.reshape(-1, 3) - self.sole).max())

    @property
    def sole(self) -> np.ndarray:
        """(3,) the point that it stands on."""
        ends, flat = self.ends[self.foot], self.base and np.ptp(self.ends[self.foot, :, 2]) < 1e-3
        return ends.mean(0) if flat else ends[ends[:, 2].argmin()]

    def weighted(self) -> "Chain":
        """With a base as heavy and as wide as a lamp's, which its bone's length does not show."""
        links = list(self.body.links)
        foot = links[self.foot]
        mass = max(foot.mass, TABLE["base_weight"] * (self.body.mass - foot.mass))
        disc = mass * (TABLE["base"] * self.height) ** 2 / 4 * np.eye(3)
        links[self.foot] = replace(foot, mass=mass, inertia=foot.inertia + disc)
        return replace(self, body=replace(self.body, links=tuple(links)))

    def edges(self, ground: Ground, reach: float, power: float) -> Edges:
        """The simulation, on a ground that matters for `reach` metres.

        An input is the angle from rest, in radians, that each hinge's position servo aims at. A
        hinge carries the links on its side away from the foot. With r their distances from it plus
        a tenth of the height, its load is g·Σ m·r and its inertia is I = Σ m·r². Then
        kp = stiffness·load and kv = damping·√(kp·I), and the torque is at most
        strength·load·`power`.
        """
        root, _ = open_model("Poise hopper", timestep=STEP_S / _SUBSTEPS, integrator="implicitfast")
        defaults = add(root, "default")
        add(defaults, "geom", friction=1.2, solref=(0.01, 1), contype=4, conaffinity=FIXED)
        world, motors, sensors = (add(root, tag) for tag in ("worldbody", "actuator", "sensor"))
        body, quats, elements = self.body, self.pose.quats[0], [world]
        across, centres = quat.cross(quat.UP, self.way), self.pose.centres(body)[0]
        for index, link in enumerate(body.links):
            turn = quat.relative(quats[link.parent], quats[index]) if index else quats[0]
            place = link.offset if index else self.pose.places[0, 0]
            name = link_name(link.name)
            element = add(elements[link.parent + 1], "body", name=name, pos=place, quat=turn)
            elements.append(element)
            add_inertial(element, link)
            way, up, axis = quat.unrotate(quats[index], np.array([self.way, quat.UP, across]))
            if index:
                below = np.isin(np.arange(len(body.links)), body.below(index))
                carried = below != below[self.foot]
                arms = quat.norm(centres[carried] - self.pose.places[0, index]) + 0.1 * self.height
                load = GRAVITY * body.masses[carried] @ arms
                inertia = body.masses[carried] @ arms**2
                spring = TABLE["stiffness" if self.base else "free_stiffness"] * load
                most = TABLE["strength"] * load * power
                add(element, "joint", name=f"joint{index}", axis=axis, armature=0.01 * inertia)
                gains = {"kp": spring, "kv": TABLE["damping"] * np.sqrt(spring * inertia)}
                add(motors, "position", joint=f"joint{index}", forcerange=(-most, most), **gains)
            else:
                add_planar_joints(element, way, up, axis)
            self._add_shapes(element, index, way, up)
            add(sensors, "contact", name=f"touch{index}", body1=name, data="found")
        top = link_name(body.links[0].name)
        for kind in ("subtreecom", "subtreeangmom"):
            add(sensors, kind, name=kind, body=top)
        add(sensors, "framepos", name="sole", objtype="site", objname="sole")
        add(sensors, "framezaxis", name="upright", objtype="site", objname="sole")
        add(sensors, "contact", name="floor", geom1="ground", subtree2=top, data="found")
        add(root, "contact")
        add_ground(root, world, ground, self.sole + np.arange(-1, reach + 1)[:, None] * self.way)
        return Edges(to_text(root), _SUBSTEPS)

    def _add_shapes(
        self, element: xml.Element, index: int, way: np.ndarray, up: np.ndarray
    ) -> None:
        """The foot is two balls, or one; every other link is a rod."""
        radius = 0.02 * self.height
        turn, origin = self.pose.quats[0, index], self.pose.places[0, index]
        ends = quat.unrotate(turn, self.ends[index] - origin)
        if index != self.foot:
            add(element, "geom", type="capsule", fromto=ends, size=radius)
            return
        sole = quat.unrotate(turn, self.sole - origin)
        add(element, "site", name="sole", pos=sole, quat=quat.from_axes(way, up))
        half = max(TABLE["base"] * self.height, abs((ends[1] - ends[0]) @ way) / 2)
        for along in (-half, half) if self.base else (0,):
            add(element, "geom", pos=sole + along * way + radius * up, size=radius)

    def rules(self, edges: Edges) -> list[Rule]:
        """The rules that no link touches anything, but for the foot and those that may."""
        links = set(range(len(self.body.links))) - {self.foot, *self.touching}
        return [(edges.sensor(f"touch{index}")[0],) for index in sorted(links)]

    def poses(self, edges: Edges, qpos: np.ndarray) -> Poses:
        """The links' poses for each row of `qpos`."""
        return Poses(*(x[:, : len(self.body.links)] for x in body_frames(edges.model, qpos)))
