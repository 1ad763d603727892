"""Write bodies and their ground as a self-contained MuJoCo model."""

from collections.abc import Sequence
from xml.etree import ElementTree as xml

import numpy as np

from ..rigs.body import Body, Link
from ..rigs.contacts import GRAVITY
from ..rigs.ground import Ground
from ..rigs.poses import Poses
from ..rigs.signals import STEP_S
from .elements import add, moments, to_text
from .overlaps import colliding_pairs
from .solids import PROP, add_ground

SUBSTEPS = 4
FRICTION = 1.0
DAMPING_S = 0.04
"""A motor's damping over its torque limit. It steadies the joint between two control steps."""
TONE = 0.25
"""The share of that damping which a slack joint keeps."""
MAX_BODIES = 16
_ARMATURE = 3e-4  # kg·m² per kilogram of the body


def model_xml(
    cast: Sequence[tuple[Body, Poses]], ground: Ground | None = None, path: np.ndarray | None = None
) -> str:
    """The model: each body's links in turn, and then the solids.

    A body's limbs may overlap each other as far as they do in its poses, and no further. `path`
    (N, 3) is where the ground matters; by default, where the bodies go.
    """
    root = xml.Element("mujoco", model="Poise")
    add(root, "compiler", angle="radian")
    option = add(
        root, "option", timestep=STEP_S / SUBSTEPS, gravity=(0, 0, -GRAVITY), integrator="discrete"
    )
    add(option, "flag", island="disable")
    defaults = add(root, "default")
    add(defaults, "joint", solreflimit=(0.01, 1))
    add(defaults, "geom", group=1, friction=FRICTION, solref=(0.005, 1), solimp=(0.95, 0.99, 0.001))
    add(defaults, "pair", condim=1, solref=(0.015, 1))
    world, contact, motors = (add(root, tag) for tag in ("worldbody", "contact", "actuator"))
    for number, (body, source) in enumerate(cast):
        _add_body(world, contact, motors, body, source, number)
    if path is None:
        path = np.concatenate([source.places[::10, 0] for _, source in cast])
    add_ground(root, world, ground or Ground(), path)
    return to_text(root)


def _add_body(
    world: xml.Element,
    contact: xml.Element,
    motors: xml.Element,
    body: Body,
    source: Poses,
    number: int,
) -> None:
    """The first body's links bear their bones' names; the others' are numbered as well."""
    prefix, own = f"{number + 1}/" * bool(number), 2 * PROP << number
    bits = {"contype": own, "conaffinity": (2 * PROP << MAX_BODIES) - 1 - own}
    elements: list[xml.Element] = []
    shapes = 0
    for index, link in enumerate(body.links):
        name = link_name(prefix + link.name)
        parent = elements[link.parent] if index else world
        elements.append(add(parent, "body", name=name, pos=link.offset, quat=link.joint.neutral))
        add(
            elements[-1],
            "inertial",
            pos=link.centre,
            mass=link.mass,
            fullinertia=moments(link.inertia),
        )
        if index:
            armature = _ARMATURE * body.mass * body.size**2
            _add_joint(elements[-1], motors, link, f"{prefix}joint{index}", armature)
        else:
            add(elements[-1], "freejoint")
        for shape in link.shapes:
            capsule = {"type": "capsule", "size": shape.radius, "fromto": (shape.start, shape.end)}
            add(elements[-1], "geom", name=f"{prefix}shape{shapes}", **capsule, **bits)
            shapes += 1
    for index, pad in enumerate(body.pads):
        ball = {"size": pad.radius, "pos": pad.centre}
        add(elements[pad.link], "geom", name=pad_name(number, index), **ball, **bits)
    for *pair, depth in colliding_pairs(body, source):
        first, second = (f"{prefix}shape{shape}" for shape in pair)
        add(contact, "pair", geom1=first, geom2=second, margin=-depth)


def link_name(bone: str) -> str:
    """The name of a bone's body: its own, unless MuJoCo has taken that."""
    return "world " if bone == "world" else bone


def pad_name(body: int, pad: int) -> str:
    """The name of a pad's geom."""
    return f"pad{body}.{pad}"


def _add_joint(
    element: xml.Element, motors: xml.Element, link: Link, name: str, armature: float
) -> None:
    joint = link.joint
    if len(joint.axes):
        drives = [(f"{name}.{i}", (1, 0, 0)) for i in range(len(joint.axes))]
        for (label, _), axis, bounds in zip(drives, joint.axes, joint.ranges, strict=True):
            add(element, "joint", name=label, axis=axis, range=bounds, armature=armature)
    else:
        drives = [(name, gear) for gear in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        add(element, "joint", name=name, type="ball", range=joint.ranges, armature=armature)
    for label, gear in drives:
        bias, limits = (0, 0, -DAMPING_S * joint.torque), (-joint.torque, joint.torque)
        add(
            motors,
            "general",
            joint=label,
            gear=gear,
            biastype="affine",
            biasprm=bias,
            forcerange=limits,
        )
