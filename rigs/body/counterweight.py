"""Spread the mass of a body whose trunk is level so that it balances over its legs."""

from dataclasses import replace

import numpy as np

from ..math import quat
from ..skeleton.clip import ANKLE
from ..skeleton.roles import Roles
from ..skeleton.sim_frame import Motion
from .model import Link

_HEAVIEST_TAIL = 3.0  # times its usual mass
_MOST_SHIFT = 0.3  # of the trunk's mass, in leg lengths
_AHEAD_OF_ANKLES_M = 0.04


def balanced(links: list[Link], motion: Motion, roles: Roles, size: float) -> list[Link]:
    """The links, with the clip's mean centre of mass over the feet as nearly as is plausible.

    A man's masses on a bird's bones would tip it forward. The moment Σ mᵢ xᵢ about the feet, with
    x along the way it faces, is cancelled by a heavier tail, and then by moving the trunk's mass
    back, as a rump does. Shapes stay where they are.
    """
    left, right = (motion.heads[:, leg[0]] for leg in roles.legs)
    ahead = quat.unit(quat.cross(quat.UP, right - left))
    feet = motion.heads[:, [leg[ANKLE] for leg in roles.legs]].mean(1)

    def lever(link: Link) -> float:
        centre = motion.point(link.bone, link.centre)
        return float(quat.dot(centre - feet, ahead).mean()) - _AHEAD_OF_ANKLES_M * size

    moments = np.array([link.mass * lever(link) if link.bone >= 0 else 0.0 for link in links])
    of_tail = moments[[link.part == "tail" for link in links]].sum()
    factor = float(np.clip(1 - moments.sum() / of_tail, 0.5, _HEAVIEST_TAIL)) if of_tail < 0 else 1
    trunk = sum(link.mass for link in links if link.part in ("pelvis", "spine"))
    left_over = moments.sum() + (factor - 1) * of_tail
    shift = np.clip(left_over / trunk, 0, _MOST_SHIFT * size)

    def changed(link: Link) -> Link:
        if link.part in ("pelvis", "spine"):
            own = quat.unrotate(motion.quats[:, link.bone], ahead).mean(0)
            return replace(link, centre=link.centre - shift * own)
        return link.weighing(factor * link.mass) if link.part == "tail" else link

    return [changed(link) for link in links]
