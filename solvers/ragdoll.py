"""The `ragdoll` method: the body starts as the clip does, and only a little muscle tone resists."""

import mujoco

from ..progress import Steps
from ..rigs import poses, signals
from ..rigs.body import Body
from ..rigs.poses import Poses
from .limp import go_limp
from .mjcf import body_xml
from .settings import Settings
from .take import Take
from .world import Record, World, push_forces


def ragdoll(body: Body, source: Poses, settings: Settings) -> Steps[Take]:
    """Drop the body from the source's first pose, with the velocity it has there."""
    steps, xml = len(source.places), body_xml(body, source)
    model = mujoco.MjModel.from_xml_string(xml)
    record = Record.blank(xml, model, push_forces(settings.pushes, steps))
    opening = Poses(source.places[: signals.RATE_HZ], source.quats[: signals.RATE_HZ])
    qpos = poses.to_qpos(body, opening)
    record.qpos[0], record.qvel[0] = qpos[0], poses.to_qvel(body, qpos)[0]
    record.qpos[0, 2] -= min(opening.pads(body)[0, :, 2].min(), 0)  # not from under the floor
    yield from go_limp(body, World(model), record, 0, brace=False)
    return Take(record, fell=bool(record.qpos[:, 2].min() < 0.5 * qpos[0, 2]))
