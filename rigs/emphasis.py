"""What an animator cares for in keys: the gaze, the trunk, a limb that strikes, and the floor."""

from typing import NamedTuple

import numpy as np

from .. import presets
from .body.model import Body
from .body.poses import Poses
from .math import quat, signals
from .scene.inputs import Skin
from .skeleton.clip import Clip
from .skeleton.sim_frame import Motion
from .surface import Surface

TURN, PLACE = range(2)
_TABLE = presets.load("weight")["emphasis"]


class Emphasis(NamedTuple):
    """What a plan is to keep of some poses, on T steps.

    Attributes:
        factors: (T, L, 2) on what it costs each link to leave its TURN and its PLACE.
        keyed: (T,) the factor on the cost of the pelvis's place and of the joints' angles.
        lowest: (T, L, 3) the lowest point of each link's skin, in the link's frame.
        floors: (T, L) the height that this is to keep above, m.
    """

    factors: np.ndarray
    keyed: np.ndarray
    lowest: np.ndarray
    floors: np.ndarray

    def rows(self, rows: slice | np.ndarray) -> "Emphasis":
        """On some of its steps."""
        return Emphasis(*(x[rows] for x in self))


def emphasis_of(
    body: Body, poses: Poses, gaps: np.ndarray | None, lowest: np.ndarray | None, stature_m: float
) -> Emphasis:
    """For blocking, `gaps` (T,) are the seconds to the nearest key pose. `lowest` needs a skin.

    The eye judges a distance by the skin's `stature_m`, where the planner goes by the legs' length.
    """
    factors = np.ones((*poses.places.shape[:2], 2))
    factors[..., TURN] = [_TABLE["turns"].get(x.part, 1.0) for x in body.links]
    factors[:, body.heads, TURN] = _TABLE["head"]
    speeds = quat.norm(signals.rate(poses.places - poses.places[:, :1])) / body.size
    for limb in (*body.legs * (gaps is None), *body.arms):
        for link in body.below(limb.end):
            haste = signals.ease(speeds[:, link] / _TABLE["strike_m_per_s"]) ** 2
            striking = signals.envelope(haste, _TABLE["strike_s"])
            factors[:, link, PLACE] += _TABLE["strike"] * striking
    seen = (body.size * presets.load("human")["stature_m"] / stature_m) ** 2 if stature_m else 1.0
    factors[..., PLACE] *= np.clip(seen, *_TABLE["seen"])
    keyed = np.ones(len(factors))
    if gaps is not None:  # a spline is a fair guess at the upper body, and a poor one at the rest
        near, between = np.exp(-((gaps / _TABLE["key_s"]) ** 2)), _TABLE["between"]
        legs = body.leg_links
        shares = [between["legs" if x in legs else "upper"] for x in range(len(body.links))]
        factors *= (shares + _TABLE["key"] * near[:, None])[..., None]
        keyed = between["pelvis"] + _TABLE["key_place"] * near
    if lowest is None:
        return Emphasis(factors, keyed, 0 * poses.places, np.full(factors.shape[:2], -np.inf))
    heights = (poses.places + quat.rotate(poses.quats, lowest))[..., 2]
    return Emphasis(factors, keyed, lowest, heights.clip(max=0) - _TABLE["sunk_m"] * body.size)


def lowest_points(body: Body, motion: Motion, like: Clip, skin: Skin) -> np.ndarray:
    """(F, L, 3) the lowest point of each link's skin, in its frame; or else its origin."""
    skeleton, surface = motion.skeleton, Surface.of_skin(motion.skeleton.rest, skin)
    matrices, bones = motion.sim_frame.matrices(motion.as_clip(like)), body.bones
    carriers = np.array([skeleton.nearest(bone, bones) for bone in range(len(skeleton.names))])
    owners, lowest = carriers[surface.bones[:, 0]], np.zeros((len(matrices), len(bones), 3))
    for bone in set(owners.tolist()) - {-1}:
        points = surface.part(owners == bone).posed(matrices)
        bottoms = points[np.arange(len(points)), points[..., 2].argmin(1)]
        lowest[:, bones.index(bone)] = motion.local(bone, bottoms)
    return lowest
