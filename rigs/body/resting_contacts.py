"""Find what a motion may rest on besides hands and feet: knees, elbows, seat, back."""

from dataclasses import replace

import numpy as np

from ..math import quat
from ..scene.ground import Ground
from ..skeleton.sim_frame import Motion
from .model import Body, ContactSphere, Limb

_NEAR_M = 0.1
_SAMPLES_PER_S = 15


def add_resting_contacts(body: Body, motion: Motion, ground: Ground) -> Body:
    """The body with a contact sphere at each end of a capsule that ever comes near the ground.

    A foot's and a shin's lower end are near it whenever they stand, so they count only while
    that knee is near the floor too.
    """
    limbs, spheres, near = list(body.limbs), list(body.spheres), _NEAR_M * body.size
    rows = slice(None, None, max(round(motion.fps / _SAMPLES_PER_S), 1))

    def heights(link: int, point: np.ndarray) -> np.ndarray:
        bone = body.links[link].bone
        path = motion.heads[rows, bone] + quat.rotate(motion.quats[rows, bone], point)
        return path[:, 2] - ground.under(path + near / 2 * quat.UP, 0)[0]

    for index, link in enumerate(body.links):
        if link.part == "hand" or link.bone < 0:
            continue
        leg = next((x for x in body.legs if x.middle <= index <= x.end), None)
        kneeling = leg is None or motion.heads[rows, body.links[leg.middle].bone, 2] < 2 * near
        for shape in link.shapes:
            for end in (shape.start, shape.end):
                if np.any((heights(index, end) < shape.radius + near) & kneeling):
                    spheres.append(ContactSphere(len(limbs), index, end, shape.radius))
                    limbs.append(Limb(index, index, index))
    return replace(body, limbs=tuple(limbs), spheres=tuple(spheres))
