"""The ragdoll: the body starts as the clip does, and nothing but a little muscle tone drives it."""

import numpy as np

from ..progress import Progress, Steps
from ..rigs import poses
from ..rigs.body import Body
from ..rigs.poses import Poses
from .mjcf import body_xml
from .settings import Settings
from .take import Take
from .track.reference import pin_feet
from .world import World, push_forces

_TONE = 0.4  # the share of the motors' damping that is left
_OPENING = 120  # steps from which the first pose's contacts are judged


def go_limp(world: World) -> Steps[None]:
    """Simulate the rest of the world's steps with slack joints."""
    damping = -world.model.actuator_biasprm[:, 2]
    world.assist[:] = 0
    while world.step < world.steps:
        world.ctrl[:] = (1 - _TONE) * damping * world.qvel[6:]
        world.advance()
        if world.step % 60 == 0:
            yield Progress("Simulating", world.step / world.steps)


def ragdoll(body: Body, source: Poses, settings: Settings) -> Steps[Take]:
    """Drop the body from the source's first pose, with the velocity it has there."""
    opening, _ = pin_feet(body, Poses(source.places[:_OPENING], source.quats[:_OPENING]))
    qpos = poses.to_qpos(body, opening)
    pushes = push_forces(settings.pushes, len(source.places))
    world = World(body_xml(body, source), qpos[0], poses.to_qvel(body, qpos)[0], pushes)
    yield from go_limp(world)
    return Take(world.record, fell=bool(np.min(world.record.qpos[:, 2]) < 0.5 * qpos[0, 2]))
