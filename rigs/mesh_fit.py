"""Fit a body's masses and collision shapes to the mesh that its bones deform."""

from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from . import quat
from .body import Body, Capsule, Link
from .clip import Clip
from .inputs import Skin
from .stage import Motion

DENSITY = 1000.0  # kg/m³
_FEWEST_POINTS = 6


def to_link_frame(clip: Clip, motion: Motion, bone: int) -> np.ndarray:
    """(3, 3) from a bone's own space to its frame in the simulation, in metres."""
    frame = quat.to_matrix(quat.mul(quat.inv(motion.quats[0, bone]), motion.stage.turn))
    return motion.stage.scale * frame @ clip.matrices[0, bone, :3, :3]


def points_on(skin: Skin, clip: Clip, motion: Motion, bone: int, others: list[int]) -> np.ndarray:
    """(N, 3) the skin of `others` at rest, in the frame of `bone`."""
    rest = np.linalg.inv(clip.skeleton.rest[bone])
    points = skin.points[np.isin(skin.bones, others)] @ rest[:3, :3].T + rest[:3, 3]
    return points @ to_link_frame(clip, motion, bone).T


def solid_of(points: np.ndarray) -> tuple[float, np.ndarray, np.ndarray] | None:
    """Volume, centre, and second moments (3, 3) about it of the points' hull; None if flat."""
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        return None
    inside = points.mean(0)
    corners = points[hull.simplices] - inside
    volumes = np.abs(np.linalg.det(corners)) / 6
    sums, volume = corners.sum(1), float(volumes.sum())
    centre = volumes @ sums / (4 * volume)
    second = np.einsum("t,tki,tkj->ij", volumes, corners, corners) + (sums.T * volumes) @ sums
    return volume, inside + centre, second / (20 * volume) - np.outer(centre, centre)


def inertia_of(second: np.ndarray) -> np.ndarray:
    """The inertia per kilogram that goes with second moments."""
    return np.trace(second) * np.eye(3) - second


def fit_to_skin(body: Body, skin: Skin, clip: Clip, motion: Motion, mass_kg: float) -> Body:
    """The body with each link as heavy as water in the hull of its skin, and shaped like it.

    Feet keep their shapes, which lie above their soles. With `mass_kg`, the total is that.
    """
    own = {link.bone: [link.bone] for link in body.links if link.bone >= 0}
    for bone in np.unique(skin.bones).tolist():
        carrier = next((b for b in motion.skeleton.lineage(bone)[::-1] if b in own), -1)
        own.get(carrier, []).append(bone)
    links, fitted = list(body.links), []
    ends = {pad.link for pad in body.pads if pad.limb < len(body.legs)}
    for index, link in enumerate(body.links):
        points = points_on(skin, clip, motion, link.bone, own.get(link.bone, []))
        joints = [np.zeros(3), *(x.offset for x in body.links if x.parent == index)]
        solid = solid_of(np.vstack([points, *joints])) if len(points) >= _FEWEST_POINTS else None
        if solid is not None:
            volume, centre, second = solid
            mass = DENSITY * volume
            shapes = link.shapes if index in ends else _shapes(link, centre, second)
            links[index] = replace(
                link, mass=mass, centre=centre, inertia=mass * inertia_of(second), shapes=shapes
            )
            fitted.append(index)
    if body.masses[fitted].sum() < 0.6 * body.mass:  # a hat or a sword is no guide to a body
        return body
    masses = np.array([link.mass for link in links])
    masses[fitted] /= masses[fitted].sum() / body.masses[fitted].sum()
    bulk = sum(links[i].mass for i in fitted) / body.masses[fitted].sum()
    masses = np.clip(masses, body.masses / 4, body.masses * 6)
    masses *= (mass_kg or body.mass * float(np.clip(bulk, 0.5, 3))) / masses.sum()
    weighed = tuple(link.weighing(mass) for link, mass in zip(links, masses, strict=True))
    return replace(body, links=weighed).powered(masses.sum() / body.mass)


def _shapes(link: Link, centre: np.ndarray, second: np.ndarray) -> tuple[Capsule, ...]:
    """The link's capsules, as thick as a solid with these moments and moved onto its middle."""
    if not link.shapes:
        return ()
    middle = np.mean([(shape.start + shape.end) / 2 for shape in link.shapes], axis=0)
    along = quat.unit(link.shapes[0].end - link.shapes[0].start)
    crosswise = np.eye(3) - np.outer(along, along)
    spreads = np.linalg.eigvalsh(crosswise @ second @ crosswise)[1:]
    wide = link.part in ("pelvis", "spine")  # its capsules lie across it, one above the other
    radius = 2 * float(np.sqrt(spreads[0] if wide else np.sqrt(spreads.prod())))
    half = max(np.sqrt(3.6 * along @ second @ along) - radius, 0.05 * radius)
    return tuple(
        Capsule(at - half * along, at + half * along, radius)
        for at in ((shape.start + shape.end) / 2 + centre - middle for shape in link.shapes)
    )
