"""How tall a biped is for its legs, and what it may weigh."""

from dataclasses import replace

import numpy as np

from ... import presets
from ..math import quat
from ..scene.inputs import Skin
from ..skeleton.by_name import accessories
from ..skeleton.clip import Skeleton
from ..skeleton.roles import Roles
from .model import Body
from .soles import rest_vertical

_STYLISED = 1.35  # times an adult's height for such legs
_INDEX = (10.0, 34.0)  # kg/m², as in the body mass index
_TALLEST_M = 2.0  # beyond this, height is a hat, ears or a cartoon's head
_FAR = 3.0


def proportion_of(skeleton: Skeleton, roles: Roles, skin: Skin | None) -> float:
    """A stylised biped's height at rest over its legs' length; zero for any other."""
    human, rest = presets.load("human"), skeleton.rest
    if roles.hocks or not roles.upright:
        return 0.0
    if skin:
        points = skin.points[~np.isin(skin.bones, list(accessories(skeleton)))]
    else:
        bones, heads = roles.bones, rest[roles.bones, :3, 3]
        points = np.vstack([heads, heads + rest[bones, :3, 1] * skeleton.spans[bones, None]])
    leg = quat.norm(np.diff(rest[np.array(roles.legs), :3, 3], axis=1)).sum() / 2
    if not (len(points) and leg):
        return 0.0
    found = float(np.ptp(points @ rest_vertical(rest, roles.legs)) / leg)
    return found * (found > _STYLISED * human["stature_m"] / human["leg_m"])


def _plausible_kg(body: Body, stature_m: float) -> tuple[float, float]:
    """The least and the most for that height; but never far from an adult with such legs."""
    by_legs = presets.load("human")["mass_kg"] * body.size**2
    square = min(stature_m, _TALLEST_M) ** 2
    return _INDEX[0] * square, max(_INDEX[1] * square, 1.25 * by_legs)


def plausible(body: Body, stature_m: float) -> Body:
    """With a mass that an upright body of that height could have."""
    mass = float(np.clip(body.mass, *_plausible_kg(body, stature_m)))
    changed = body.upright and mass != body.mass
    return body.weighing(body.masses * mass / body.mass) if changed else body


def weighed_as(body: Body, like: Body) -> Body:
    """With the masses of another body of the same rig. Any further link takes a share of them."""
    known = {link.name: link.mass for link in like.links}
    masses = np.array([known.get(link.name, link.mass) for link in body.links])
    return body.weighing(masses * like.mass / masses.sum())


def mass_notes(mass_kg: float, body: Body, stature_m: float) -> list[str]:
    """A query, if the mass that the user has set is far from any that such a body could have."""
    least, most = _plausible_kg(body, stature_m)
    if not (mass_kg and body.upright) or least / _FAR < mass_kg < most * _FAR:
        return []
    return [
        f"A mass of {mass_kg:g} kg is far from the {least:.0f} to {most:.0f} kg of a body that is "
        f"{stature_m:.2f} m tall. Check Mass and Height."
    ]


def hollowed(body: Body, average: Body) -> Body:
    """With its total mass, but the spread of mass, the joints and the legs of an `average` body.

    A cartoon's head is not solid flesh, and nor is armour. Its stout legs would drag on the floor.
    """
    average = average.weighing(average.masses * body.mass / average.mass)
    links = (
        x if x.part in ("thigh", "shin") else replace(x, shapes=own.shapes)
        for x, own in zip(average.links, body.links, strict=True)
    )
    return replace(body, links=tuple(links))
