"""A body that has stopped trying: slack as a ragdoll, or first reaching out to break its fall."""

import numpy as np

from ...rigs.body.model import Body
from ...rigs.math import quat, signals
from .mjcf import TONE
from .world import BodyIndices, World

_STIFFNESS = {
    "upper_arm": 1.5,
    "forearm": 1.0,
    "hand": 0.5,
    "neck": 0.8,
    "head": 0.8,
    "collar": 1.0,
    "spine": 0.5,
}
_LEG_STIFFNESS = 0.35  # all in torque limits per radian
_BENDS = {"forearm": 0.45, "shin": 0.5}  # radians
_FADE_S = 1.0  # from the trunk's coming down until the body is slack


def slack(world: World, indices: BodyIndices) -> np.ndarray:
    """The torques (1 − TONE)·d·v, N·m, which cancel all but TONE of each motor's damping d."""
    bias = world.model.actuator_biasprm[indices.motors, 2]
    return (TONE - 1) * bias * world.qvel[indices.dofs][6:]


class Fall:
    """Torques that hold the head and trunk, trail the legs, and aim the arms at the ground.

    Attributes:
        step: When the body gave up.
    """

    def __init__(self, body: Body, step: int, pose: np.ndarray) -> None:
        self.step, self._body, self._pose = step, body, pose.copy()
        self._gains = np.zeros(body.dofs[-1].stop)
        self._owners = np.zeros(len(self._gains), int)
        for index, (link, where) in enumerate(zip(body.links, body.coordinates, strict=True)):
            stiffness = _STIFFNESS.get(link.part, _LEG_STIFFNESS)
            self._gains[body.dofs[index]] = stiffness * link.joint.torque
            self._owners[body.dofs[index]] = index
            if link.part in _BENDS:
                self._pose[where.start] = _BENDS[link.part]
            elif link.part in ("spine", "neck", "head"):
                self._pose[where] = quat.IDENTITY

    def inputs(
        self, world: World, indices: BodyIndices, strength: np.ndarray, down_s: np.ndarray
    ) -> np.ndarray:
        """The motors' torques (nv − 6,), in N·m.

            u = s²·(1 − ease(t / _FADE_S))·k·e + (1 − s)·slack

        Here k is a joint's stiffness and e its error from the bracing pose, in radians.

        Args:
            world: The simulation.
            indices: The body's entries in it.
            strength: s for each link's joint, from 0 to 1.
            down_s: t, the seconds since the trunk came down, shape (1,). It is advanced in place.
        """
        body, arms, error = self._body, self._body.arms, world.gap_to(indices, self._pose)
        places, quats = world.data.xpos[indices.links], world.data.xquat[indices.links]
        chest = places[[arm.upper for arm in arms] or [0]].mean(0)
        feet = places[[leg.end for leg in body.legs]]
        velocity = world.qvel[indices.dofs][:3]
        ahead = quat.unit(quat.across(chest - feet.mean(0) + 0.2 * velocity, quat.UP))
        for limb in (*body.legs, *arms) if len(body.legs) == 2 else ():
            top = places[limb.upper]
            out = top - chest
            wanted = out if limb.sole else 0.7 * ahead - quat.UP + 0.5 * quat.unit(out)
            turn = quat.log(quat.between(places[limb.end] - top, wanted))
            error[body.dofs[limb.upper]] = quat.unrotate(
                quats[limb.upper], np.clip(turn, -0.7, 0.7)
            )
        low = min(chest[2], places[0, 2] + 0.2 * body.size) - places[:, 2].min()
        down_s += signals.STEP_S * (down_s[0] > 0 or low < 0.4 * body.size)
        share = strength[self._owners[6:]]
        bracing = (self._gains * error)[6:] * (1 - signals.ease(down_s[0] / _FADE_S))
        return share**2 * bracing + (1 - share) * slack(world, indices)
