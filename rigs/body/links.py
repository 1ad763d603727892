"""Choose which bones become links, and hold still the ones in between."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from ..math import quat
from ..skeleton.roles import Roles
from ..skeleton.sim_frame import Motion

_LEAST_GAIN_M = 0.005
_STILL_M = 0.0003


def _mean_deviation(motion: Motion, bone: int, other: int) -> float:
    """Mean distance of `other`'s head from its mean place in the frame of `bone`."""
    places = motion.local(bone, motion.heads[:, other])
    return float(quat.norm(places - places.mean(0)).mean())


def choose_parts(motion: Motion, roles: Roles, size: float) -> dict[int, str]:
    """The part that each simulated bone plays.

    Bones with a role are always simulated. One that lies between them (a clavicle, a link of the
    spine) is simulated if its motion carries the next joint more than 5 mm on average.
    """
    skeleton = motion.skeleton
    parts = {roles.chest: "spine", roles.pelvis: "pelvis"}
    spine = skeleton.below(roles.pelvis, roles.chest)
    if spine:
        parts[spine[0]] = "spine"
    stretches = [(roles.pelvis, roles.chest, "spine")]
    if roles.head is not None:
        parts[roles.head] = "head"
        stretches.append((roles.chest, roles.head, "neck"))
    for arm in roles.arms:
        parts |= zip(arm, ("upper_arm", "forearm", "hand"), strict=True)
        stretches.append((roles.chest, arm[0], "collar"))
    for leg, toe in zip(roles.legs, roles.toes, strict=True):
        parts |= zip(leg, ("thigh", "shin", "foot"), strict=True)
        stretches.append((roles.pelvis, leg[0], "collar"))
        if toe is not None:
            parts[toe] = "toe"
    parts |= dict.fromkeys(roles.hocks, "hock") | dict.fromkeys(roles.tail, "tail")
    for top, bottom, part in stretches:
        chain, carrier = skeleton.below(top, bottom), top
        for bone, following in pairwise(chain):
            before, after = (_mean_deviation(motion, x, following) for x in (carrier, bone))
            if bone not in parts and before - after > _LEAST_GAIN_M * size:
                parts[bone] = part
            carrier = bone if bone in parts else carrier
    return parts


class LinkTree:
    """How the simulated `bones` of a motion hang together.

    Attributes:
        bones: Depth first.
        carrier: The nearest of them above each, or -1; and `children` is the other way.
        held: The mean pose, in its parent, of each other bone whose motion would shift a link.
        offsets: Each one's head (3,) in its carrier's frame, in metres, with those between held.
    """

    def __init__(self, motion: Motion, bones: Collection[int]) -> None:
        self.motion, skeleton = motion, motion.skeleton
        self.bones = sorted(bones, key=skeleton.lineage)
        self.carrier = {bone: skeleton.nearest(skeleton.parents[bone], bones) for bone in bones}
        self.children = {x: [y for y in self.bones if self.carrier[y] == x] for x in bones}
        self.held: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for bone, carrier in self.carrier.items():
            if carrier >= 0 and _mean_deviation(motion, carrier, bone) > _STILL_M:
                for between in skeleton.below(carrier, bone)[:-1]:
                    parent = skeleton.parents[between]
                    turn = quat.mean(motion.relative(parent, between))
                    self.held[between] = motion.seen_from(parent, between), turn
        self.offsets = {bone: self._offset(bone) for bone in self.bones[1:]}
        self.offsets[self.bones[0]] = np.zeros(3)

    def _offset(self, bone: int) -> np.ndarray:
        place, turn, last = np.zeros(3), quat.IDENTITY, self.carrier[bone]
        for between in self.motion.skeleton.below(last, bone):
            if between not in self.held:
                break
            place = place + quat.rotate(turn, self.held[between][0])
            turn, last = quat.mul(turn, self.held[between][1]), between
        return place + quat.rotate(turn, self.motion.seen_from(last, bone))
