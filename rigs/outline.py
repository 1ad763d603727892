"""A character's shape as one convex hull for each link, in regions that a hand may touch."""

from typing import NamedTuple

import numpy as np

from .body.hulls import Hull, hulls_of
from .body.model import Body
from .body.poses import Poses, assemble
from .character import Character
from .math import quat
from .surface import Surface

Box = tuple[np.ndarray, np.ndarray]
"""Its lowest corner (3,) and its size (3,), m."""
_MOST_POINTS = 10_000
TRUNK, HEAD, HAND = range(3)
"""The first regions. Then come the other forearm and upper arm, the thighs and the shins."""


class Outline(NamedTuple):
    """A body with its links' `hulls`, and its pose as it stands `straight` with its arms down."""

    body: Body
    hulls: list[Hull]
    straight: Poses

    @classmethod
    def of(cls, character: Character, straight: np.ndarray, row: int = 0) -> "Outline":
        """With its skin as on that row of its clip, and `straight` (L, 4) for its links."""
        body, motion, skins = character.body, character.motion, {}
        if skin := character.extras.skin:
            some, bones = slice(None, None, len(skin.points) // _MOST_POINTS + 1), body.bones
            surface = Surface(skin.points, skin.movers, skin.weights, motion.skeleton.rest).part(
                some
            )
            points = surface.posed(motion.sim_frame.matrices(character.clip)[row : row + 1])[0]
            for link in (x for x in range(len(bones)) if bones[x] >= 0):
                own = [
                    b for b in motion.skeleton.subtree(bones[link]) if _carries(character, link, b)
                ]
                own += motion.skeleton.lineage(bones[0])[-2:] * (link == 0)  # or a hub's
                away = points[np.isin(surface.bones[:, 0], own)] - motion.heads[row, bones[link]]
                skins[link] = quat.unrotate(motion.quats[row, bones[link]], away)
        return cls(body, hulls_of(body, skins), assemble(body, np.zeros((1, 3)), straight[None]))

    def regions(self, arm: int, swapped: bool = False) -> list[list[int]]:
        """The links of each region that a hand may touch."""
        body, other, legs = self.body, self.body.arms[1 - arm], self.body.legs[:: 1 - 2 * swapped]
        trunk, head = (
            body.links_of(*parts) for parts in (("pelvis", "spine", "collar"), ("neck", "head"))
        )
        limbs = (
            other.end,
            other.middle,
            other.upper,
            *(x.upper for x in legs),
            *(x.middle for x in legs),
        )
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
        return poses.points(
            self.body.hands, np.array([self.hulls[x].centre for x in self.body.hands])
        )


def _carries(character: Character, link: int, bone: int) -> bool:
    """Whether a bone's skin is that link's own: so are fingers, but not ears or a cape."""
    body, skeleton = character.body, character.motion.skeleton
    nearest = next(x for x in skeleton.lineage(bone)[::-1] if x in body.bones)
    between = any(x in body.bones for x in skeleton.subtree(bone))
    helps = between or (skeleton.parents[bone] == nearest and not skeleton.children[bone])
    own = helps or body.links[link].part in ("hand", "forearm", "upper_arm")
    return nearest == body.bones[link] and own
