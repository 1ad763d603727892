"""The theses' small bodies: written as MJCF from a table, and shown on rigs of their own."""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from ... import presets
from ...rigs.body.model import Body, Capsule, ContactSphere, Joint, Limb, Link
from ...rigs.math import quat, signals
from ...rigs.math.constants import GRAVITY
from ...rigs.samples import mannequin
from ...rigs.skeleton.clip import Skeleton
from ..physics.elements import add, to_text
from ..physics.frames import body_frames
from ..runtime.engine import mujoco
from ..views import SIDE_VIEW, VIEW
from .exhibit import Exhibit

_AXES = dict(zip("xyz", np.eye(3), strict=True))


def figurine_xml(name: str, **changes: dict[str, Any]) -> str:
    """The model of a table in figurines.toml, which explains them; `changes` are to its parts."""
    table, root = presets.load("examples/figurines")[name], xml.Element("mujoco", model=name)
    option = {"gravity": (0, 0, -table.get("gravity", GRAVITY))} | table.get("option", {})
    add(root, "option", **option)
    defaults = add(root, "default")
    add(defaults, "geom", contype=0, conaffinity=0, **table.get("geom", {}))
    add(defaults, "joint", **table.get("joint", {}))
    world, motors, sensors = (add(root, x) for x in ("worldbody", "actuator", "sensor"))
    add(world, "geom", name="ground", type="plane", size=(0, 0, 1), conaffinity=1)
    made = {"": world}
    for label, own in table["parts"].items():
        part = own | changes.get(label, {})
        for side in "LR" if label.endswith(".L") else "L":
            flip = np.array([1 if side == "L" else -1, 1, 1])
            own_name, parent = (x.replace(".L", f".{side}") for x in (label, part.get("on", "")))
            made[own_name] = body = add(made[parent], "body", name=own_name, pos=flip * part["at"])
            _add_part(body, motors, part, flip)
    top = next(iter(table["parts"]))
    for kind in table.get("sensors", ()):
        add(sensors, kind, name=kind, body=top)
    for site in world.iter("site"):
        for kind in ("framepos", "framelinvel"):
            name = site.attrib["name"]
            add(sensors, kind, name=f"{name} {kind}", objtype="site", objname=name)
    return to_text(root)


def _add_part(body: xml.Element, motors: xml.Element, part: dict, flip: np.ndarray) -> None:
    ends = flip * np.array([part.get("from", (0, 0, 0)), part["to"]], float)
    capsule = {"type": "capsule", "fromto": ends, "size": part["radius"]}
    touches = int(part.get("touches", False))
    add(body, "geom", name=body.get("name"), **capsule, contype=touches, mass=part["mass"])
    if part.get("lumped"):
        add(body, "inertial", pos=ends[1], mass=part["mass"], diaginertia=[1e-9] * 3)
    for index, end in enumerate(ends if part.get("feels") else ()):
        add(body, "site", name=f"{body.get('name')} {index}", pos=end)
    for *centre, radius in part.get("pads", ()):
        add(body, "geom", pos=flip * centre, size=radius, mass=0, contype=1)
    if part.get("root") == "free":
        add(body, "freejoint")
    if part.get("root") == "planar":
        loose = {"armature": 0, "damping": 0}
        for kind, axis in (("slide", "y"), ("slide", "z"), ("hinge", "x")):
            add(body, "joint", type=kind, axis=_AXES[axis], **loose)
    if part.get("root") == "cart":
        add(body, "joint", name="cart", type="slide", axis=_AXES["y"])
        add(motors, "motor", joint="cart")
    for axis, bounds in part.get("joints", {}).items():
        label, way = f"{body.get('name')} {axis}", _AXES[axis] * (1 if axis == "x" else flip[0])
        add(body, "joint", name=label, axis=way, **({"range": bounds} if bounds else {}))
        if servo := part.get("servo"):
            add(motors, "position", joint=label, kp=servo[0], kv=servo[1])
        elif torque := part.get("torque"):
            limits = dict.fromkeys(("ctrlrange", "forcerange"), (-1, 1))
            add(motors, "motor", joint=label, gear=torque, **limits)


def body_of(name: str) -> Body:
    """A free figurine whose joints are hinges, as a `Body` with the same coordinates."""
    text = figurine_xml(name).replace("<option", '<compiler fusestatic="true"/><option', 1)
    model = mujoco.MjModel.from_xml_string(text)
    limbs: list[Limb] = []
    links, spheres = [], []
    for index in range(model.nbody - 1):
        own = model.body(index + 1)
        hinges = np.flatnonzero((model.jnt_bodyid == own.id) & (index > 0))
        gears = model.actuator_gear[np.isin(model.actuator_trnid[:, 0], hinges), :1]
        joint = Joint(
            quat.IDENTITY, model.jnt_axis[hinges], model.jnt_range[hinges], gears * [1, 1]
        )
        geoms = [model.geom(x) for x in np.flatnonzero(model.geom_bodyid == own.id)]
        halves = [(x, quat.rotate(x.quat, x.size[1] * quat.UP)) for x in geoms if x.size[1]]
        shapes = tuple(Capsule(x.pos - half, x.pos + half, x.size[0]) for x, half in halves)
        axes, part = quat.to_matrix(own.iquat), own.name.split(".")[0]
        parent = int(own.parentid[0]) - 1
        inertial = own.mass[0], own.ipos, axes * own.inertia @ axes.T
        links.append(Link(own.name, part, index, parent, own.pos, joint, *inertial, shapes))
        if pads := [x for x in geoms if not x.size[1]]:
            spheres += [ContactSphere(len(limbs), index, x.pos, x.size[0]) for x in pads]
            limbs.append(Limb(index - 2, index - 1, index))
    return Body(tuple(links), tuple(limbs), tuple(spheres), {}, 1.0)


def exhibit(
    name: str,
    model: mujoco.MjModel,
    poses: np.ndarray,
    step_s: float,
    fps: float,
    size: float,
    **more: Any,
) -> Exhibit:
    """The model in `poses` (T, nq), `step_s` apart, as a clip with a bone for each body."""
    bodies = range(1, model.nbody)
    places, quats = body_frames(model, np.vstack([model.qpos0, poses]))
    spheres: list[list[tuple[np.ndarray, float]]] = [[] for _ in bodies]
    for geom in np.flatnonzero(model.geom_bodyid):
        radius, half = model.geom_size[geom, :2]
        reach = quat.rotate(model.geom_quat[geom], half * quat.UP)
        ends = model.geom_pos[geom] + [[1], [-1]] * reach
        spheres[model.geom_bodyid[geom] - 1] += [(end, radius) for end in ends]
    names = [model.body(body).name for body in bodies]
    tips = [max((end for end, _ in own), key=quat.norm) for own in spheres]
    skeleton = mannequin.skeleton_of(
        {
            names[i]: (["", *names][model.body_parentid[i + 1]], head, head + tips[i])
            for i, head in enumerate(places[0])
        }
    )
    rows = np.arange(int((len(poses) - 1) * step_s * fps + 1e-6) + 1) / fps / step_s
    turns = quat.sample(quats[1:], rows)
    roots = signals.sample(places[1:, 0], rows)
    clip = mannequin.pose_clip(
        skeleton, roots, dict(zip(names, turns.swapaxes(0, 1), strict=True)), fps
    )
    shapes = [
        (bone, [(end @ skeleton.rest[bone, :3, :3], radius) for end, radius in own])
        for bone, own in enumerate(spheres)
    ]
    more.setdefault("figures", {})
    more.setdefault("focus", clip.heads.mean(1) * [1, 1, 0] + 0.8 * size * quat.UP)
    more.setdefault("view", VIEW if model.nq > model.nv else SIDE_VIEW)
    return Exhibit(name, clip, shapes, size=size, **more)


def abreast(shown: dict[str, Exhibit], gap: float) -> Exhibit:
    """The first exhibit with the others beside it along Y, and each one's name on its bones."""
    names: list[str] = []
    parents, rests, matrices, shapes = [], [], [], []
    for index, (label, each) in enumerate(shown.items()):
        skeleton, shift = each.clip.skeleton, np.eye(4)
        shift[1, 3], count = gap * (index - (len(shown) - 1) / 2), len(names)
        names += [f"{label} {name}" if index else name for name in skeleton.names]
        parents += [x + count * (x >= 0) for x in skeleton.parents]
        rests.append(shift @ skeleton.rest)
        matrices.append(shift @ each.clip.matrices)
        shapes += [(bone + count, spheres) for bone, spheres in each.shapes]
    first = next(iter(shown.values()))
    lengths = np.tile(first.clip.skeleton.lengths, len(shown))
    skeleton = Skeleton(tuple(names), tuple(parents), np.concatenate(rests), lengths)
    clip = replace(first.clip, skeleton=skeleton, matrices=np.concatenate(matrices, axis=1))
    return replace(first, clip=clip, shapes=shapes, muted=range(len(first.shapes), len(names)))
