"""Find the rails that a body could catch hold of when it is pushed."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ..body.model import Body
from ..body.poses import Poses
from ..math import quat
from ..scene.ground import Ground, Solid
from .grip import RULES, Grip, Kind, is_thin, on_surface, palms

_LASTS_S = 4.0  # after a push
_ALONG = (0, -1, 1, 2, 3)  # places on a rail, in the direction of a push


def rails(ground: Ground) -> list[Solid]:
    """The solids that keep still, and that a hand can close round."""
    return [x for x in ground.solids if not x.moves and is_thin(x)]


def spare_grips(
    body: Body, poses: Poses, ground: Ground, pushes: Sequence[tuple[float, int, np.ndarray]]
) -> Iterator[Grip]:
    """Some places for each hand, around each push: its time, its row of `poses`, and its force."""
    for time, row, force in pushes if body.palms.any() else ():
        hands = palms(body, poses.rows(row, row + 1))[0]
        along = np.outer(_ALONG, RULES["along_m"] * quat.unit(force * [1, 1, 0]))
        for (number, arm), solid in product(enumerate(body.arms), rails(ground)):
            point, places = body.links[arm.end].centre, solid.seen(hands[number] + along)
            anchors = [on_surface(solid, x, body.span(arm) * 1.5) for x in places[::-1]]
            kept = {tuple(np.round(x / RULES["near_m"])): x for x in anchors if x is not None}
            for anchor in kept.values():
                yield Grip(Kind.SPARE, number, time, time + _LASTS_S, solid.name, point, anchor)
