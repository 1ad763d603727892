"""Write bodies and their ground as a self-contained MuJoCo model, from parts that others share."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from ... import presets
from ...rigs.body.model import Body, Link
from ...rigs.body.poses import Poses
from ...rigs.grips.grip import Holding
from ...rigs.math.constants import GRAVITY
from ...rigs.math.signals import STEP_S
from ...rigs.scene.ground import FRICTION, Ground
from .elements import add, moments, to_text
from .equalities import add_grips
from .overlaps import colliding_pairs
from .solids import PROP, add_ground

SUBSTEPS = 4
DAMPING_S = 0.04
"""A motor's damping over its larger limit. It steadies the joint between two control steps."""
TONE = 0.25
"""The share of that damping which a slack joint keeps."""
MAX_BODIES = 16
# A contact that sets in softly does not chatter. MuJoCo leaves J̇·q̇ out of a contact's acceleration,
# so a running foot creeps at a speed in proportion to the time constant; hence a short one.
_CONTACT = {"solref": (0.001, 4), "solimp": (0.05, 0.99, 0.002)}
_SECTIONS = ("worldbody", "contact", "actuator")
SPARE_M = 0.03  # limbs that overlap in the source may do so by this much more, or they would snag


def open_model(name: str, radians: bool = True, **options: Any) -> tuple[xml.Element, xml.Element]:
    """A new <mujoco> and its <option>, whose attributes are `options`.

    With `radians`, a <compiler> says that the model's angles are in radians.
    """
    root = xml.Element("mujoco", model=name)
    if radians:
        add(root, "compiler", angle="radian")
    return root, add(root, "option", **options)


def add_inertial(element: xml.Element, link: Link) -> None:
    """Give a <body> the link's mass, centre of mass and full inertia."""
    add(element, "inertial", pos=link.centre, mass=link.mass, fullinertia=moments(link.inertia))


def add_planar_joints(
    element: xml.Element, first: np.ndarray, second: np.ndarray, normal: np.ndarray
) -> None:
    """Let a <body> slide along two axes and turn about their normal, all in its own frame."""
    for kind, axis in (("slide", first), ("slide", second), ("hinge", normal)):
        add(element, "joint", type=kind, axis=axis)


def link_name(bone: str) -> str:
    """The name of a bone's body: its own, unless MuJoCo has taken that."""
    return "world " if bone == "world" else bone


def sphere_name(body: int, sphere: int) -> str:
    """The name of a contact sphere's geom."""
    return f"pad{body}.{sphere}"


def model_xml(
    cast: Sequence[tuple[Body, Poses]],
    ground: Ground | None = None,
    path: np.ndarray | None = None,
    holdings: Sequence[Holding | None] = (),
) -> str:
    """The model: each body's links in turn, then the solids, and the grips of their `holdings`.

    A body's limbs may overlap each other a little further than they do in its poses. `path`
    (N, 3) is where the ground matters; by default, where the bodies go.
    """
    root, option = open_model(
        "Poise", timestep=STEP_S / SUBSTEPS, gravity=(0, 0, -GRAVITY), integrator="discrete",
        cone="elliptic", impratio=30,
    )  # fmt: skip
    add(option, "flag", island="disable")
    defaults = add(root, "default")
    add(defaults, "joint", solreflimit=(0.01, 1))
    add(defaults, "geom", group=1, friction=FRICTION, **_CONTACT)
    add(defaults, "pair", condim=1, solref=(0.015, 1))
    world, _, _ = (add(root, tag) for tag in _SECTIONS)
    first_names = [link.name for body, _ in cast[:1] for link in body.links]
    for number, (body, source) in enumerate(cast):
        prefix = f"{number + 1}/" * bool(number)
        while prefix and any(name.startswith(prefix) for name in first_names):
            prefix += "/"
        _add_body(root, body, source, number, prefix)
    if path is None:
        path = np.concatenate([source.places[::10, 0] for _, source in cast])
    add_ground(root, world, ground or Ground(), path)
    if ground and any(holdings):
        add_grips(root, [x for x, _ in cast], [x.name for x in ground.solids], holdings)
    return to_text(root)


def _add_body(root: xml.Element, body: Body, source: Poses, number: int, prefix: str) -> None:
    """Its links bear their bones' names, after the prefix."""
    world, contact, motors = (root.findall(tag)[0] for tag in _SECTIONS)
    own = 2 * PROP << number
    bits = {"contype": own, "conaffinity": (2 * PROP << MAX_BODIES) - 1 - own}
    elements: list[xml.Element] = []
    shapes = 0
    for index, link in enumerate(body.links):
        name = link_name(prefix + link.name)
        parent = elements[link.parent] if index else world
        elements.append(add(parent, "body", name=name, pos=link.offset, quat=link.joint.neutral))
        add_inertial(elements[-1], link)
        if index:
            _add_joint(elements[-1], motors, link, f"{prefix}joint{index}")
        else:
            add(elements[-1], "freejoint")
        for shape in link.shapes:
            capsule = {"type": "capsule", "size": shape.radius, "fromto": (shape.start, shape.end)}
            add(elements[-1], "geom", name=f"{prefix}shape{shapes}", **capsule, **bits)
            shapes += 1
    for index, sphere in enumerate(body.spheres):
        limb, ball = body.limbs[sphere.limb], {"size": sphere.radius, "pos": sphere.centre}
        # A resting contact is the end of a capsule, which collides already.
        own_bits = dict.fromkeys(bits, 0) if limb.upper == limb.end else bits
        add(elements[sphere.link], "geom", name=sphere_name(number, index), **ball, **own_bits)
    for *pair, depth in colliding_pairs(body, source):
        first, second = (f"{prefix}shape{shape}" for shape in pair)
        spare = SPARE_M * body.size * (depth > 0)
        add(contact, "pair", geom1=first, geom2=second, margin=-depth - spare)


def rotor_inertia(link: Link) -> float:
    """What each axis of its joint is given, kg·m²; zero for all but the lightest links.

    A motor at its limit no longer damps, and one substep h at that torque can throw a light link
    about. So a link's least inertia is made up to a share of D·h, for the motor's damping D.
    """
    least = presets.load("tracking")["least_inertia"] * DAMPING_S * link.joint.torques.max()
    own = np.linalg.eigvalsh(link.inertia)[0] + link.mass * link.centre @ link.centre
    return max(least * STEP_S / SUBSTEPS - own, 0.0)


def _add_joint(element: xml.Element, motors: xml.Element, link: Link, name: str) -> None:
    """Add hinges or a ball joint, with motors whose torque is u − DAMPING_S·limit·v, clipped."""
    joint, rotor = link.joint, rotor_inertia(link)
    if len(joint.axes):
        drives = [(f"{name}.{i}", (1, 0, 0)) for i in range(len(joint.axes))]
        for (label, _), axis, bounds in zip(drives, joint.axes, joint.ranges, strict=True):
            add(element, "joint", name=label, axis=axis, range=bounds, armature=rotor)
    else:
        drives = [(name, gear) for gear in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        add(element, "joint", name=name, type="ball", range=joint.ranges, armature=rotor)
    for (label, gear), limits in zip(drives, joint.torques, strict=True):
        damper = {"biastype": "affine", "biasprm": (0, 0, -DAMPING_S * limits.max())}
        add(motors, "general", joint=label, gear=gear, **damper, forcerange=limits * [-1, 1])
