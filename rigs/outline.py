"""A character's shape as one convex hull for each link, in regions that a hand may touch."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from .body.model import Body, Link
from .body.poses import Poses, assemble
from .character import Character
from .math import convex, quat
from .surface import Surface

Box = tuple[np.ndarray, np.ndarray]
"""Its lowest corner (3,) and its size (3,), m."""
_MOST_POINTS = 10_000
_ROUND, _THINNEST_M = convex.sphere_points(60), 0.002
_PALM = 0.7  # the share of a hand's hull that is solid
_SPREAD = 40  # points on a hull
_FEWEST = 8  # points of skin that make a hull
TRUNK, HEAD, HAND = range(3)
"""The first regions. Then come the other forearm and upper arm, the thighs and the shins."""


class Hull(NamedTuple):
    """In a link's frame: faces n·(p − centre) ≤ depth, and `corners` (N, 3) spread over them."""

    link: int
    corners: np.ndarray
    centre: np.ndarray
    normals: np.ndarray
    depths: np.ndarray

    def gaps(
        self, poses: Poses, points: np.ndarray, share: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far world `points` (T, N, 3) are outside a `share` of it, and the way out (T, N, 3).

        The way out is that of the face which the ray from its centre meets, so it does not jump
        about for a point that is deep inside.
        """
        turn = poses.quats[:, self.link, None]
        local = quat.unrotate(turn, points - poses.places[:, self.link, None]) - self.centre
        along = local @ self.normals.T
        faces, beyond = (along / self.depths).argmax(2), along - share * self.depths
        gaps = np.take_along_axis(beyond, faces[..., None], 2)[..., 0]
        outside = beyond.max(2)
        faces = np.where(outside > 0, beyond.argmax(2), faces)
        return np.where(outside > 0, outside, gaps), quat.rotate(turn, self.normals[faces])

    def in_world(self, poses: Poses) -> np.ndarray:
        """(T, N, 3) its corners."""
        return poses.points([self.link] * len(self.corners), self.corners)


def _hulls_of(body: Body, skins: dict[int, np.ndarray]) -> list[Hull]:
    """One for each link. `skins` has any points (N, 3) of its skin, in its own frame."""
    found = []
    for number, link in enumerate(body.links):
        points = skins[number] if len(skins.get(number, ())) >= _FEWEST else _on_shapes(link)
        corners = points[(points @ _ROUND.T).argmax(0)] + _THINNEST_M * _ROUND
        hull = ConvexHull(corners)
        centre = (corners.min(0) + corners.max(0)) / 4 + corners.mean(0) / 2
        normals = hull.equations[:, :3]
        depths = (-hull.equations[:, 3] - normals @ centre).clip(_THINNEST_M)
        faces = corners[hull.simplices]
        edges = (faces + np.roll(faces, 1, axis=1)).reshape(-1, 3) / 2
        if link.part == "hand" and number in skins:  # which is too hollow to touch by its hull
            corners, edges, depths = points, points[:0], _PALM * depths
        spread = _spread(np.vstack([corners, edges]), centre)
        found.append(Hull(number, spread, centre, normals, depths))
    return found


def _spread(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Some of the `points` (N, 3), each the farthest from those before it."""
    chosen, apart = [points[quat.norm(points - centre).argmax()]], np.full(len(points), np.inf)
    while len(chosen) < _SPREAD:
        apart = np.minimum(apart, quat.norm(points - chosen[-1]))
        chosen.append(points[apart.argmax()])
    return np.array(chosen)


def _on_shapes(link: Link) -> np.ndarray:
    ends = [end + (x.radius + x.soft) * _ROUND for x in link.shapes for end in (x.start, x.end)]
    return np.vstack(ends or [link.centre[None]])


class Outline(NamedTuple):
    """A body with its links' `hulls`, and its pose as it stands `straight` with its arms down."""

    body: Body
    hulls: list[Hull]
    straight: Poses

    @classmethod
    def of(cls, character: Character, straight: np.ndarray, row: int = 0) -> "Outline":
        """With its skin as on that row of its clip, and `straight` (L, 4) for its links."""
        body, motion, skins = character.body, character.motion, {}
        skeleton = motion.skeleton
        if skin := character.extras.skin:
            some, bones = slice(None, None, len(skin.points) // _MOST_POINTS + 1), body.bones
            surface = Surface(
                skin.points[some], skin.movers[some], skin.weights[some], skeleton.rest
            )
            points = surface.posed(motion.sim_frame.matrices(character.clip)[row : row + 1])[0]
            for link in (x for x in range(len(bones)) if bones[x] >= 0):
                own = [b for b in skeleton.subtree(bones[link]) if _carries(character, link, b)]
                own += skeleton.lineage(bones[0])[-2:] * (link == 0)  # or a hub's
                away = points[np.isin(surface.bones[:, 0], own)] - motion.heads[row, bones[link]]
                skins[link] = quat.unrotate(motion.quats[row, bones[link]], away)
        return cls(body, _hulls_of(body, skins), assemble(body, np.zeros((1, 3)), straight[None]))

    def regions(self, arm: int, swapped: bool = False) -> list[list[int]]:
        """The links of each region that a hand may touch."""
        body, other, legs = self.body, self.body.arms[1 - arm], self.body.legs[:: 1 - 2 * swapped]
        limbs = [other.end, other.middle, other.upper]
        limbs += [x.upper for x in legs] + [x.middle for x in legs]
        trunk, head = body.links_of("pelvis", "spine", "collar"), body.links_of("neck", "head")
        return [trunk, head, *([x] for x in limbs)]

    def box(self, links: list[int]) -> Box:
        """Round those links, as it stands."""
        points = np.hstack([self.hulls[x].in_world(self.straight) for x in links])[0]
        return points.min(0), np.ptp(points, axis=0)

    def gaps(self, poses: Poses, arm: int, links: list[int]) -> np.ndarray:
        """(T, links) from a hand to each of those links, m."""
        corners = self.hulls[self.body.hands[arm]].in_world(poses)
        return np.column_stack([self.hulls[x].gaps(poses, corners)[0].min(1) for x in links])

    def palms(self, poses: Poses) -> np.ndarray:
        """(T, 2, 3) the middle of each hand."""
        hands = self.body.hands
        return poses.points(hands, np.array([self.hulls[x].centre for x in hands]))


def _carries(character: Character, link: int, bone: int) -> bool:
    """Whether a bone's skin is that link's own: so are fingers, but not ears or a cape."""
    body, skeleton = character.body, character.motion.skeleton
    nearest = skeleton.nearest(bone, body.bones)
    between = any(x in body.bones for x in skeleton.subtree(bone))
    helps = between or (skeleton.parents[bone] == nearest and not skeleton.children[bone])
    own = helps or body.links[link].part in ("hand", "forearm", "upper_arm")
    return nearest == body.bones[link] and own
