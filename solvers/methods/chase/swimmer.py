"""Any tree of links as a swimmer: springy joints with muscles, in a fluid that has no gravity."""

from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ....rigs.math.signals import STEP_S
from ...physics.elements import add, to_text
from ...physics.mjcf import add_planar_joints, link_name, open_model
from ...runtime.engine import mujoco
from ...trajopt.plant import Drag, Plant

PROBES = 7
"""The points by which it keeps clear of things. The first is its nose."""


@dataclass(frozen=True)
class Swimmer:
    """A swimmer as it is simulated, and as it is planned for.

    Attributes:
        xml: The simulated model. The fluid is dampers, which follow the muscles among its
            actuators.
        plant: The same with a coarser step. It senses the probes' positions, then its heading and
            its up, all in the world's frame.
        beat: Control steps in one of the plant's.
        flat: Whether it keeps to a level plane.
        length: Metres.
        girths: Its radius at each probe, metres, shape (PROBES,).
        spans: The share of its length that each muscle bends, shape (muscles,).
    """

    xml: str
    plant: Plant
    beat: int
    flat: bool
    length: float
    girths: np.ndarray
    spans: np.ndarray


def _tips(body: Body) -> np.ndarray:
    """(L, 3) each link's far end, in its own frame."""
    return np.array([2 * link.centre for link in body.links])


def find_nose(body: Body, pose: Poses, link: int | None) -> tuple[int, np.ndarray]:
    """The leading link and its outer end. By default it is the end that is nearer to the root."""
    local = np.stack([0 * _tips(body), _tips(body)], axis=1)
    ends = pose.places[0, :, None] + quat.rotate(pose.quats[0, :, None], local)
    arms = ends - pose.centre(body)[0]
    if link is None:
        names = [x.name.lower() for x in body.links]
        link = next((i for i, x in enumerate(names) if "head" in x or "nose" in x), None)
    if link is not None:
        link = max(body.below(link) if link else [0], key=lambda i: quat.norm(arms[i]).max())
        return link, local[link, quat.norm(arms[link]).argmax()]
    along = arms @ np.linalg.svd(arms.reshape(-1, 3), full_matrices=False)[2][0]
    extremes = (np.unravel_index(x, along.shape) for x in (along.argmin(), along.argmax()))
    index = min(extremes, key=lambda at: float(quat.norm(ends[at] - ends[0, 0])))
    return int(index[0]), local[index]


def _spans(body: Body, most: int) -> np.ndarray:
    """(L,) the length that each link's joint bends; zero if it is welded, to leave `most`."""
    lengths, least = quat.norm(_tips(body)), 0.0
    while True:
        owners, spans = [0] * len(lengths), lengths.copy()
        for index, link in enumerate(body.links[1:], 1):
            above = owners[link.parent]
            owners[index] = above if above and spans[above] < least else index
            if owners[index] != index:
                spans[above], spans[index] = spans[above] + spans[index], 0
        spans[0] = 0
        spans[1:][spans[1:] < least / 3] = 0
        if np.count_nonzero(spans) <= most:
            return spans
        least = max(1.1 * least, lengths.min())


def _probes(body: Body, pose: Poses, nose: tuple[int, np.ndarray]) -> list[tuple[int, np.ndarray]]:
    """The nose, and then each time the point that is farthest from those before."""
    spots = [nose, *((i, x * tip) for i, tip in enumerate(_tips(body)) for x in (0, 0.5, 1))]
    points = pose.points([link for link, _ in spots], np.array([at for _, at in spots]))[0]
    chosen = [0]
    while len(chosen) < PROBES:
        chosen.append(int(quat.norm(points[:, None] - points[chosen]).min(1).argmax()))
    return [spots[i] for i in chosen]


def _finned(body: Body, pose: Poses, heading: np.ndarray) -> Body:
    """The body with its mass, and so its grip on the fluid, spread along it as fins spread it.

    What sticks out sideways is feathered, or it would only be a brake.
    """
    tips = _tips(body)
    along = quat.rotate(pose.quats[0], quat.unit(tips)) @ heading
    forks = [x.parent for x in body.links]
    side = np.zeros(len(tips), bool)
    for index, link in enumerate(body.links[1:], 1):
        branches = forks.count(link.parent) > 1 and abs(along[index]) < 0.7
        side[index] = side[link.parent] or branches
    feathered = presets.load("methods/chase")["swimmer"]["feathered"]
    shares = quat.norm(tips) * np.where(side, feathered, 1)
    masses = body.mass * (shares / shares.sum())
    links = (link.weighing(mass) for link, mass in zip(body.links, masses, strict=True))
    return replace(body, links=tuple(links))


def _reduced_inertia(body: Body, pose: Poses, link: int) -> float:
    """I₁·I₂ / (I₁ + I₂), kg·m², for the inertias about a link's joint of the two sides of it."""
    arms = quat.norm(pose.centres(body)[0] - pose.places[0, link])
    each = body.masses * (arms**2 + quat.norm(_tips(body)) ** 2 / 12)
    beyond = each[body.below(link)].sum()
    return float(beyond * (1 - beyond / each.sum()))


def build(body: Body, pose: Poses, nose: int | None, flat: bool, tempo: float) -> Swimmer:
    """The swimmer that is at rest in `pose`. If `flat`, it keeps to a level plane.

    With the plant's step h, a joint that bends a share s of the length has the stiffness
    k = spring·I/(h²·s), where I is its `_reduced_inertia`. Its muscle's torque is at most
    k·min(curl·s, most_bend). The spring behind the head is then stiffened, and each joint's damping
    is damping·k·h. The named constants are the preset's.
    """
    table, tips, quats = presets.load("methods/chase")["swimmer"], _tips(body), pose.quats[0]
    probes = _probes(body, pose, find_nose(body, pose, nose))
    points = pose.points([link for link, _ in probes], np.array([at for _, at in probes]))[0]
    length = float(quat.norm(points - points[0]).max())
    heading = quat.unit(points[0] - pose.centre(body)[0] + 1e-9)
    body = _finned(body, pose, heading)
    beat = int(np.clip(round(table["beat"] * (length / 1.5) ** 0.3 / tempo), 2, 12))
    step_s, spans = beat * STEP_S, _spans(body, table["most_joints"][flat]) / length
    across, along = table["across"] / step_s, table["along"] / step_s

    leader = probes[0][0]
    necks = [i for i, x in enumerate(body.links) if leader in (i, x.parent) and (leader or i == 1)]

    root, option = open_model("Poise swimmer", radians=False, timestep=step_s, gravity=(0, 0, 0))
    add(option, "flag", contact="disable")
    world, motors, sensors = (add(root, x) for x in ("worldbody", "actuator", "sensor"))
    elements: list[xml.Element] = []
    shares, girths, dampers = [], [], []
    for index, (link, tip) in enumerate(zip(body.links, tips, strict=True)):
        turn = quat.relative(quats[link.parent], quats[index]) if index else quat.IDENTITY
        if index:
            element = add(elements[link.parent], "body", pos=link.offset, quat=turn)
        else:
            element = add(world, "body", pos=pose.places[0, 0], quat=quats[0])
        element.set("name", link_name(link.name))
        elements.append(element)
        girths.append(max((shape.radius for shape in link.shapes), default=0.02 * length))
        own = quat.between(quat.UP + 1e-9, tip)
        rolling = link.mass * max(girths[-1], 0.05 * length) ** 2 / 2
        moments = [rolling / 2 + link.mass * tip @ tip / 12] * 2 + [rolling]
        add(element, "inertial", pos=link.centre, quat=own, mass=link.mass, diaginertia=moments)
        add(element, "site", name=f"fluid{index}", pos=link.centre, quat=own)
        rates = [link.mass * across] * 2 + [link.mass * along] + [x * across for x in moments]
        dampers += [(index, gear, rate) for gear, rate in zip(np.eye(6), rates, strict=True)]
        x, y, z = quat.unrotate(quats[index], np.eye(3))
        if not index:
            if flat:
                add_planar_joints(element, x, y, z)
            else:
                add(element, "freejoint")
        elif spans[index]:
            inertia = _reduced_inertia(body, pose, index)
            spring = inertia * table["spring"] / step_s**2 / spans[index]
            torque = spring * min(table["curl"] * spans[index], table["most_bend"])
            spring *= table["stiff_neck"] if index in necks else 1
            form: dict = {"axis": z} if flat else {"type": "ball"}
            passive = {"stiffness": spring, "damping": table["damping"] * spring * step_s}
            add(element, "joint", name=f"joint{index}", **form, **passive)
            axes = quat.to_matrix(quat.from_axes(z + 1e-6, tip)).T
            for gear in np.eye(3)[:1] if flat else np.diag(table["strengths"]) @ axes:
                add(motors, "motor", joint=f"joint{index}", gear=torque * gear, ctrlrange=(-1, 1))
                shares.append(spans[index])
    for number, (index, at) in enumerate(probes):
        upright = quat.from_axes(heading, quat.across(quat.UP + 1e-6, heading))
        frame = quat.relative(quats[index], upright)
        add(elements[index], "site", name=f"probe{number}", pos=at, quat=frame)
        add(sensors, "framepos", objtype="site", objname=f"probe{number}")
    for kind in ("framexaxis", "framezaxis"):
        add(sensors, kind, objtype="site", objname="probe0")
    drag = Drag(across, along, np.vstack([np.zeros(3), quat.unit(tips)]))
    plant = Plant(mujoco.MjModel.from_xml_string(to_text(root)), drag)

    option.set("timestep", repr(STEP_S))
    for index, gear, rate in dampers:
        bias = {"biastype": "affine", "biasprm": (0, 0, -rate), "gainprm": 0}
        add(motors, "general", site=f"fluid{index}", gear=gear, **bias)
    sizes = np.array([girths[index] for index, _ in probes])
    return Swimmer(to_text(root), plant, beat, flat, length, sizes, np.array(shares))
