"""Find what a motion may rest on besides hands and feet: knees, elbows, seat, back."""

from dataclasses import replace

import numpy as np

from ..math import quat
from ..scene.ground import Ground
from ..skeleton.sim_frame import Motion
from .model import Body, ContactSphere, Limb
from .poses import Poses

_NEAR_M = 0.1
_SAMPLES_PER_S = 15


def add_resting_contacts(body: Body, motion: Motion, ground: Ground) -> Body:
    """As `with_rests`, for the bones of a motion."""
    rows = slice(None, None, max(round(motion.fps / _SAMPLES_PER_S), 1))
    poses = Poses(motion.heads[rows][:, body.bones], motion.quats[rows][:, body.bones])
    return with_rests(body, poses, ground)


def with_rests(body: Body, poses: Poses, ground: Ground, spare: bool = False) -> Body:
    """The body with a contact sphere at each end of a capsule that ever comes near the ground.

    A foot's and a shin's lower end are near it whenever they stand, so they count only while
    that knee is near the floor too.
    """
    limbs, spheres, near = list(body.limbs), list(body.spheres), _NEAR_M * body.size

    for index, link in enumerate(body.links):
        if link.part == "hand" or link.bone < 0:
            continue
        leg = next((x for x in body.legs if x.middle <= index <= x.end), None)
        kneeling = leg is None or poses.places[:, leg.middle, 2] < 2 * near
        for shape in link.shapes:
            for end in (shape.start, shape.end):
                if any(x.link == index and x.centre is end for x in body.spheres):
                    continue
                path = poses.points(index, end)
                heights = path[:, 2] - ground.under(path + near / 2 * quat.UP, 0)[0]
                if np.any((heights < shape.radius + near) & kneeling):
                    spheres.append(ContactSphere(len(limbs), index, end, shape.radius, spare))
                    limbs.append(Limb(index, index, index))
    return replace(body, limbs=tuple(limbs), spheres=tuple(spheres))
