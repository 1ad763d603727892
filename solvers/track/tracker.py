"""The `track` method: follow the repaired clip, and assist only where the character would fall."""

import numpy as np

from ...progress import Progress, Steps
from ...rigs.body import Body
from ...rigs.poses import Poses
from ...rigs.signals import RATE_HZ
from ..mjcf import body_xml
from ..ragdoll import go_limp
from ..settings import Settings
from ..take import Take
from ..world import World, push_forces
from .controller import Controller
from .reference import make_reference, pin_feet


def track(body: Body, source: Poses, settings: Settings) -> Steps[Take]:
    """Simulate `body` as it performs `source`."""
    yield Progress("Planning", 0.0)
    ref = make_reference(body, *pin_feet(body, source))
    world = World(body_xml(body, source), ref.qpos[0], ref.qvel[0], push_forces(settings.pushes, len(ref.qpos)))
    controller = Controller(body, world)
    while world.step < world.steps:
        controller.act(ref, world.step)
        if abs(controller.work.error[2]) > 0.25:
            yield from go_limp(world)
            return Take(world.record, True)
        world.advance()
    return Take(world.record, False)
