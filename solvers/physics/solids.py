"""The ground's part of the MuJoCo model: the floor, colliders and props."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from xml.etree import ElementTree as xml

import numpy as np

from ...base.errors import PoiseError
from ...rigs.body.mesh_fit import mass_properties
from ...rigs.math import convex, quat
from ...rigs.scene.ground import FRICTION, Ground, Solid
from ...rigs.scene.merging import merge
from .coverage import Coverage
from .elements import add, moments
from .restitution import contact_rules

MAX_PIECES = 40_000
"""The most convex pieces that may lie near the characters' paths."""
FIXED, PROP = 1, 2
"""Collision bits. Each character has one of its own above these."""
UNNOTICED = 2
"""The geom group of solids that a clip does not notice. Other scenery is in 0, and bodies in 1."""
_FIXED_RULES: dict[str, float] = {"contype": FIXED, "conaffinity": 0, "group": 0}
_ALWAYS_WHOLE = 2000  # triangles
_TOLERANCE_SHARE, _TOLERANCE_M = 0.005, (0.002, 0.01)
_ARENA_MB, _ARENA_MB_EACH, _MOST_ARENA_MB = 64, 32, 1024
_KEYED_KG = 1e5  # so that nothing that leans on a keyed collider moves it
_HINGE_DRAG_PER_S = 2.0


def add_ground(root: xml.Element, world: xml.Element, ground: Ground, path: np.ndarray) -> None:
    """Add the floor and the solids. Large, still meshes count only near `path` (N, 3) and props.

    Call it once the bodies have been added, since it also sizes the model's memory.
    """
    tilt = quat.between(quat.UP, np.array([-ground.gradient[0], -ground.gradient[1], 1.0]))
    floor = {"size": (0, 0, 1), "pos": (0, 0, ground.height), "quat": tilt}
    add(world, "geom", name="ground", type="plane", **floor, **_FIXED_RULES)
    if ground.solids:
        _add_solids(root, world, ground, path)
    _size_arena(root, world)


def _add_solids(root: xml.Element, world: xml.Element, ground: Ground, path: np.ndarray) -> None:
    assets, coverage, count = add(root, "asset"), Coverage(ground, path), 0
    for index, solid in enumerate(ground.solids):
        pieces = list(islice(_pieces(solid, coverage), MAX_PIECES + 1 - count))
        count += len(pieces)
        if count > MAX_PIECES:
            raise PoiseError(
                f"With '{solid.name}', the colliders have more than {MAX_PIECES} uneven faces near "
                "the character. Give them a Decimate modifier, or collide with a simpler copy."
            )
        body, rules = _body(world, solid, index), _FIXED_RULES
        if solid.mass:
            rules = {"contype": PROP, "conaffinity": FIXED | PROP, "group": 0}
            rules |= contact_rules(root, solid.bounce, isinstance(pieces[0], convex.Ball))
        if solid.unnoticed:
            rules = rules | {"group": UNNOTICED}
        if solid.friction != FRICTION:
            rules = rules | {"priority": 1, "friction": solid.friction}
        for number, piece in enumerate(pieces):
            add(body, "geom", **_shape(assets, f"solid{index}.{number}", piece, solid) | rules)
    _free_hinges(root, ground)
    coverage.write(root)


def _pieces(solid: Solid, coverage: Coverage) -> Iterator[convex.Box | convex.Ball | np.ndarray]:
    """Its convex pieces. One that moves may be rounded off by a share of its size."""
    hulls, prisms = convex.split(solid.vertices, solid.triangles)
    yield from map(convex.simplest, hulls)
    extent = quat.norm(np.ptp(solid.vertices, axis=0)) * solid.moves
    tolerance = float(np.clip(_TOLERANCE_SHARE * extent, *_TOLERANCE_M))
    if solid.moves or len(prisms) < _ALWAYS_WHOLE:
        yield from merge(prisms, tolerance)
    else:
        yield from merge(prisms, tolerance, partial(coverage.includes, solid))


def _size_arena(root: xml.Element, world: xml.Element) -> None:
    """Set the memory for contacts, since MuJoCo's own guess allows for only about a hundred.

    Pages that are never used cost next to nothing.
    """
    moving = sum(body.find("inertial") is not None for body in world.findall("body"))
    add(root, "size", memory=int(2**20 * min(_ARENA_MB + moving * _ARENA_MB_EACH, _MOST_ARENA_MB)))


def _body(world: xml.Element, solid: Solid, index: int) -> xml.Element:
    body = add(world, "body", name=body_name(index), pos=solid.places[0], quat=solid.quats[0])
    if not solid.moves:
        return body
    extent = float(quat.norm(np.ptp(solid.vertices, axis=0)))
    centre, inertia = np.zeros(3), _KEYED_KG * extent**2 * np.eye(3)
    if solid.mass:
        centre, inertia = mass_properties(solid.vertices)
        inertia = solid.mass * inertia
    add(body, "inertial", pos=centre, mass=solid.mass or _KEYED_KG, fullinertia=moments(inertia))
    if solid.hinge < 0:
        add(body, "freejoint")
    else:
        drag = _HINGE_DRAG_PER_S * inertia[solid.hinge, solid.hinge]
        add(body, "joint", axis=np.eye(3)[solid.hinge], damping=drag, armature=0)
    return body


def body_name(index: int) -> str:
    """The name of a solid's body. It is longer than a bone's name can be."""
    return f"solid {index}".ljust(64, ".")


def _shape(
    assets: xml.Element, name: str, piece: convex.Box | convex.Ball | np.ndarray, solid: Solid
) -> dict:
    if isinstance(piece, convex.Box):
        return {"type": "box", "pos": piece.centre, "quat": piece.turn, "size": piece.halves}
    if isinstance(piece, convex.Ball):
        rolling = {"condim": 6, "friction": (1, 0.005, 0.02 * piece.radius)} if solid.mass else {}
        return {"pos": piece.centre, "size": piece.radius, **rolling}
    add(assets, "mesh", name=name, vertex=piece.round(7), inertia="convex")
    return {"type": "mesh", "mesh": name}


def _free_hinges(root: xml.Element, ground: Ground) -> None:
    """A hinged prop passes through any still solid that its pivot lies in, as through its stand."""
    contact = root.find("contact")
    assert contact is not None
    for index, prop in enumerate(ground.solids):
        for other, stand in enumerate(ground.solids):
            if prop.hinge >= 0 and not stand.moves:
                pivot = quat.unrotate(stand.quats[0], prop.places[0] - stand.places[0])
                low, high = stand.vertices.min(0), stand.vertices.max(0)
                small = quat.norm(high - low) < quat.norm(np.ptp(prop.vertices, axis=0))
                if small and ((pivot > low - 0.1) & (pivot < high + 0.1)).all():
                    add(contact, "exclude", body1=body_name(index), body2=body_name(other))
