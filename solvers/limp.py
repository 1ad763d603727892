"""A body that has stopped trying: slack as a ragdoll, or first reaching out to break its fall."""

import mujoco
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import quat, signals
from ..rigs.body import Body
from .world import Record, World

_TONE = 0.25  # the share of the motors' damping that a slack body keeps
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
_BENDS = {"forearm": 0.45, "shin": 0.5}
_FADE_S = 1.0  # from the trunk's coming down until the body is slack


class _Brace:
    """Torques that hold the head and trunk, trail the legs, and aim the arms at the ground."""

    def __init__(self, body: Body, world: World) -> None:
        self.body, self.world, self.pose, self.down_s = body, world, world.qpos.copy(), 0.0
        self.gains, self.gap = np.zeros((2, world.model.nv))
        for link, dofs, where in zip(
            body.links[1:], body.dofs[1:], body.coordinates[1:], strict=True
        ):
            self.gains[dofs] = _STIFFNESS.get(link.part, _LEG_STIFFNESS) * link.joint.torque
            if link.part in _BENDS:
                self.pose[where.start] = _BENDS[link.part]
            elif link.part in ("spine", "neck", "head"):
                self.pose[where] = quat.IDENTITY

    def torques(self) -> np.ndarray:
        body, world = self.body, self.world
        places, quats = world.data.xpos[1:], world.data.xquat[1:]
        mujoco.mj_differentiatePos(world.model, self.gap, 1.0, world.qpos, self.pose)
        arms = body.arms
        chest = places[[arm.upper for arm in arms] or [0]].mean(0)
        feet = places[[leg.end for leg in body.limbs[:2]]].mean(0)
        ahead = quat.unit(quat.across(chest - feet + 0.2 * world.qvel[:3], quat.UP))
        for limb in (*body.limbs[:2], *arms):
            top = places[limb.upper]
            wanted = (
                top - chest if limb.sole else 0.7 * ahead - quat.UP + 0.5 * quat.unit(top - chest)
            )
            turn = quat.log(quat.between(places[limb.end] - top, wanted))
            self.gap[body.dofs[limb.upper]] = quat.unrotate(
                quats[limb.upper], np.clip(turn, -0.7, 0.7)
            )
        if self.down_s or min(chest[2], places[0, 2] + 0.2 * body.size) < 0.45 * body.size:
            self.down_s += signals.STEP_S
        return (self.gains * self.gap)[6:] * (1 - signals.ease(self.down_s / _FADE_S))


def go_limp(body: Body, world: World, record: Record, start: int, brace: bool) -> Steps[None]:
    """Overwrite `record` from row `start`, whose state it keeps, with the body's collapse."""
    world.reset(record.qpos[start], record.qvel[start])
    damping, bracing = -world.model.actuator_biasprm[:, 2], _Brace(body, world) if brace else None
    record.assist[start:] = 0
    for step in range(start, len(record.qpos)):
        record.qpos[step], record.qvel[step] = world.qpos, world.qvel
        record.ctrl[step] = bracing.torques() if bracing else (1 - _TONE) * damping * world.qvel[6:]
        world.ctrl[:], world.push[:] = record.ctrl[step], record.pushes[step]
        world.advance()
        if step % 30 == 0:
            yield Progress("Simulating", step / len(record.qpos))
    if world.data.warning[mujoco.mjtWarning.mjWARN_BADQACC].number:
        raise PoiseError(
            "The body moves too fast to simulate. Use gentler pushes, or check its height."
        )
