"""Write a body and its ground as a self-contained MuJoCo model."""

from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from ..rigs.body import Body, Link
from ..rigs.contacts import GRAVITY
from ..rigs.poses import Poses
from ..rigs.signals import STEP_S
from .overlaps import colliding_pairs

SUBSTEPS = 4
FRICTION = 1.0
DAMPING_S = 0.04
"""A motor's damping over its torque limit. It steadies the joint between two control steps."""
_ARMATURE = 3e-4  # kg·m² per kilogram of the body


def add(parent: xml.Element, tag: str, **values: Any) -> xml.Element:
    """Append an element; numbers and arrays become MJCF's space-separated text."""
    text = {
        k: v if isinstance(v, str) else " ".join(map(repr, np.ravel(v).tolist()))
        for k, v in values.items()
    }
    return xml.SubElement(parent, tag, text)


def to_text(root: xml.Element) -> str:
    """The indented document."""
    xml.indent(root)
    return xml.tostring(root, encoding="unicode")


def body_xml(body: Body, source: Poses) -> str:
    """The model. Its limbs may overlap each other as far as they do in `source`, and no further."""
    root = xml.Element("mujoco", model="Poise")
    add(root, "compiler", angle="radian")
    option = add(
        root, "option", timestep=STEP_S / SUBSTEPS, gravity=(0, 0, -GRAVITY), integrator="discrete"
    )
    add(option, "flag", island="disable")
    defaults = add(root, "default")
    add(defaults, "joint", armature=_ARMATURE * body.mass * body.size**2, solreflimit=(0.01, 1))
    add(
        defaults,
        "geom",
        contype=0,
        conaffinity=1,
        friction=FRICTION,
        solref=(0.005, 1),
        solimp=(0.95, 0.99, 0.001),
    )
    add(defaults, "pair", condim=1, solref=(0.015, 1))
    world, contact, motors = (add(root, tag) for tag in ("worldbody", "contact", "actuator"))
    add(world, "geom", name="ground", type="plane", size=(0, 0, 1), contype=1, conaffinity=0)
    elements: list[xml.Element] = []
    shapes = 0
    for index, link in enumerate(body.links):
        elements.append(_link(elements[link.parent] if index else world, motors, link, index))
        for shape in link.shapes:
            add(
                elements[-1],
                "geom",
                name=f"shape{shapes}",
                type="capsule",
                size=shape.radius,
                fromto=(shape.start, shape.end),
            )
            shapes += 1
    for pad in body.pads:
        add(elements[pad.link], "geom", size=pad.radius, pos=pad.centre)
    for first, second, depth in colliding_pairs(body, source):
        add(contact, "pair", geom1=f"shape{first}", geom2=f"shape{second}", margin=-depth)
    return to_text(root)


def _link(parent: xml.Element, motors: xml.Element, link: Link, index: int) -> xml.Element:
    name = "world " if link.name == "world" else link.name  # MuJoCo keeps that name for itself
    joint = link.joint
    element = add(parent, "body", name=name, pos=link.offset, quat=joint.neutral)
    moments = link.inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    add(element, "inertial", pos=link.centre, mass=link.mass, fullinertia=moments)
    if index == 0:
        add(element, "freejoint")
        return element
    if len(joint.axes):
        drives = [(f"joint{index}.{i}", (1, 0, 0)) for i in range(len(joint.axes))]
        for (label, _), axis, bounds in zip(drives, joint.axes, joint.ranges, strict=True):
            add(element, "joint", name=label, axis=axis, range=bounds)
    else:
        drives = [(f"joint{index}", gear) for gear in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        add(element, "joint", name=drives[0][0], type="ball", range=joint.ranges)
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
    return element
