"""Choose which bones become links, and hold still the ones in between."""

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
            gain = _mean_deviation(motion, carrier, following) - _mean_deviation(
                motion, bone, following
            )
            if bone not in parts and gain > _LEAST_GAIN_M * size:
                parts[bone] = part
            carrier = bone if bone in parts else carrier
    return parts


def carrier_of(motion: Motion, parts: dict[int, str], bone: int) -> int:
    """The nearest simulated bone above `bone`, or -1."""
    return next((b for b in motion.skeleton.lineage(bone)[-2::-1] if b in parts), -1)


def hold_between(motion: Motion, parts: dict[int, str]) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """The mean pose, in its parent, of each unsimulated bone whose motion would shift a link."""
    held = {}
    for bone in parts:
        carrier = carrier_of(motion, parts, bone)
        if carrier >= 0 and _mean_deviation(motion, carrier, bone) > _STILL_M:
            for between in motion.skeleton.below(carrier, bone)[:-1]:
                parent = motion.skeleton.parents[between]
                held[between] = (
                    motion.seen_from(parent, between),
                    quat.mean(motion.relative(parent, between)),
                )
    return held


def offset_of(
    motion: Motion, held: dict[int, tuple[np.ndarray, np.ndarray]], carrier: int, bone: int
) -> np.ndarray:
    """The head (3,) of `bone` in the frame of `carrier`, in metres, with those between held."""
    place, turn, last = np.zeros(3), quat.IDENTITY, carrier
    for between in motion.skeleton.below(carrier, bone):
        if between not in held:
            break
        place = place + quat.rotate(turn, held[between][0])
        turn, last = quat.mul(turn, held[between][1]), between
    return place + quat.rotate(turn, motion.seen_from(last, bone))
