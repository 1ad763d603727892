"""A simple visible surface for a rig that has no mesh: on each bone, the hull of a few spheres."""

from typing import NamedTuple

import numpy as np
import scipy

from .body.mesh_fit import to_link_frame
from .character import Character
from .math import convex, quat

_TAPER = {"thigh": 1.2, "shin": 1.15, "upper_arm": 1.15}


class Patch(NamedTuple):
    """Vertices (N, 3) in one bone's own space, and outward-facing triangles (M, 3)."""

    bone: int
    vertices: np.ndarray
    triangles: np.ndarray


def hull(bone: int, balls: list[tuple[np.ndarray, float]]) -> Patch:
    """The convex hull of spheres (centre, radius)."""
    ball = convex.sphere_points(160)
    points = np.concatenate([centre + radius * ball for centre, radius in balls])
    shape = scipy.spatial.ConvexHull(points)
    a, b, c = shape.points[shape.simplices.T]
    inward = quat.dot(quat.cross(b - a, c - a), shape.equations[:, :3]) < 0
    outward = np.where(inward[:, None], shape.simplices[:, ::-1], shape.simplices)
    used, triangles = np.unique(outward, return_inverse=True)
    return Patch(bone, shape.points[used], triangles.reshape(-1, 3))


def body_skin(character: Character) -> list[Patch]:
    """Patches that show the body's collision shapes, joined up at the joints."""
    body, motion = character.body, character.motion
    patches = []
    for index, link in enumerate(body.links):
        joint = 0.032 * body.size
        balls = [(end, x.radius + x.soft) for x in link.shapes for end in (x.start, x.end)]
        if link.part in _TAPER:
            (top, upper), (bottom, lower) = balls[:2]
            balls = [(top, upper * _TAPER[link.part]), (bottom, lower * 0.85)]
        balls += [(sphere.centre, sphere.radius) for sphere in body.spheres if sphere.link == index]
        if link.part not in ("toe", "hand"):
            balls.append((np.zeros(3), joint))
        groups = [balls]
        for child in (child for child in body.links if child.parent == index):
            if child.part == "toe":
                fronts = [sphere for sphere in body.spheres if body.links[sphere.link] is child][:2]
                balls += [
                    (child.offset + quat.rotate(child.joint.neutral, sphere.centre), sphere.radius)
                    for sphere in fronts
                ]
            elif child.part in ("head", "neck") and link.part != "neck":
                groups.append([(link.centre, 1.3 * joint), (child.offset, 1.2 * joint)])
            else:
                balls.append((child.offset, 0.85 * joint))
        bone = body.bones[index]
        shift = np.zeros(3) if link.bone >= 0 else link.offset
        to_bone = np.linalg.inv(to_link_frame(character.clip, motion, bone))
        for patch in (hull(bone, group) for group in groups):
            patches.append(patch._replace(vertices=(patch.vertices + shift) @ to_bone.T))
    return patches
