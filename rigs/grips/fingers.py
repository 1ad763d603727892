"""Close fingers that have no motion of their own on what their hand holds."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..body.model import Body
from ..math import quat
from ..scene.ground import Solid
from ..skeleton.sim_frame import Motion
from .grip import RULES, Grip, Kind, is_thin

_TABLE = RULES["fingers"]
_AT_REST_RAD = 0.03
_KNUCKLES = 0.4  # of the way from the wrist to the furthest joint; a nearer bone is in the palm


def closed_fingers(
    body: Body,
    motion: Motion,
    grips: Sequence[Grip],
    closed: np.ndarray,
    solids: Mapping[str, Solid],
) -> dict[int, np.ndarray]:
    """By bone, turns (F, 4) in its own frame, for grips that are `closed` (F, G) by some share.

    At rest, a palm is taken to face down and in, as it does in a T-pose and with the arm lowered.
    """
    skeleton, found = motion.skeleton, {}
    heads, frames = skeleton.rest[:, :3, 3], quat.from_matrix(skeleton.rest[:, :3, :3])
    shoulders = heads[[body.bones[arm.upper] for arm in body.arms]]
    for number, hand in enumerate(body.bones[x] for x in body.hands):
        bends = [_TABLE[_shape(x, solids)] * (x.arm == number) for x in grips]
        bend, bones = np.radians((closed * bends).max(1)), skeleton.subtree(hand)[1:]
        if not (bones and bend.any()) or any(_is_posed(motion, frames, x) for x in bones):
            continue
        ways, middle = heads[bones] - heads[hand], shoulders.mean(0)
        facing = quat.unit(heads[body.bones[0]] - middle) + quat.unit(middle - shoulders[number])
        axis = quat.unit(quat.cross(ways.mean(0), facing))
        for bone, out in zip(bones, quat.norm(ways) / quat.norm(ways).max(), strict=True):
            name = skeleton.names[bone].lower()
            if out > _KNUCKLES and not any(x in name for x in ("thumb", "slot", "ik", "weapon")):
                found[bone] = quat.about(quat.unrotate(frames[bone], axis), bend)
    return found


def _shape(grip: Grip, solids: Mapping[str, Solid]) -> str:
    """Its key in `[fingers]`."""
    boxy = grip.kind != Kind.PARTNER and not is_thin(solids[grip.held])
    return "flat" if boxy else "round"


def _is_posed(motion: Motion, rest: np.ndarray, bone: int) -> bool:
    parent = motion.skeleton.parents[bone]
    turns = quat.mul(quat.relative(rest[bone], rest[parent]), motion.relative(parent, bone))
    return bool(quat.norm(quat.log(turns)).max() > _AT_REST_RAD)
