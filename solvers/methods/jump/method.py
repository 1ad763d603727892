"""Run up and jump to a mark, or to a bar, over whatever is in the way."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.math import quat
from ....rigs.reference.walk_poses import Way
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...take import Take
from ...tracking.following import Follower
from ...tracking.jumping import jumping, with_landing
from ...tracking.performing import jumped

_NEAREST_M = 0.2  # a mark that is nearer is straight above


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The body, any walk or run that it plays, the mark, and all that it may meet."""
    first, model = scene.first_frame, (yield from scene.model())
    target, frame = scene.target(first, 1), model.motion.sim_frame
    way = np.array([frame.to_scene(model.motion.heads[0, model.body.bones[0]]), target.values[0]])
    request = scene.request(scene.journey(way, frame.scale), model=model, target=target)
    return (yield from scene.staged(request))


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """From a stand where the character is."""
    assert request.target is not None
    model, mark, stride = request.character, request.target.values[0], None
    with suppress(PoiseError):  # it has none
        stride = Follower(request, settings).stride
    start = model.motion.heads[0, model.body.bones[0]]
    goal = model.motion.sim_frame.from_scene(mark)
    if quat.norm((goal - start)[:2]) < _NEAREST_M * model.body.size:
        start = goal - _NEAREST_M * model.body.size * model.figure.facing
    way = Way.through(np.array([start, goal]), model.body.size)
    if not (made := jumping(model, stride, way, request, settings, float(goal[2]))):
        raise PoiseError("Only a humanoid that stands on two plain legs can jump to a mark.")
    take = yield from jumped(*made, request, replace(settings, target="", speed=0.0))
    return with_landing(take, mark, request)
