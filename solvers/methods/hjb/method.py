"""Balance, swing up or arrive under a feedback table, from any start and any push."""

from dataclasses import replace

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.math import quat
from ....rigs.reference.walk_poses import on_a_bar
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...stance import first_pose
from ...take import Take
from . import playing, warm_up

_ON_A_BAR = "It is simulated as two stiff parts, with its hands on a bar and a motor at its hips."


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The pose on the first frame, the pushes, and any target."""
    first = scene.first_frame
    count = scene.length(presets.load("methods/hjb")["seconds"][settings.task])
    if settings.mesh == "adaptive" and settings.task != "arrive":
        raise PoiseError("The adaptive mesh is only for arriving. Use the regular one.")
    creature = settings.task != "swing"
    model = yield from scene.model((first, first + 1), creature=creature, any_tree=True)
    aimed = settings.task == "arrive" or scene.has_target()
    target = scene.target(first, count) if aimed else None
    extras = (yield from scene.surroundings(first, count))[1]
    return scene.request(count, model=model, target=target, extras=extras)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """With no target, it is to stay where it is."""
    model, frames = request.character, request.step_frames()
    pose = first_pose(model)
    target = np.tile(pose.places[0, 0], (len(frames), 1))
    if request.target is not None:
        target = model.motion.sim_frame.from_scene(request.target.at(frames))
    forces = request.external_forces(model)
    scene = playing.Scene(request, model.body, pose, target, forces, settings)
    yield from warm_up.for_tables()
    task = {"arrive": playing.arrive, "balance": playing.balance, "swing": _swing}[settings.task]
    return (yield from task(scene))


def _swing(scene: playing.Scene) -> Steps[Take]:
    """A humanoid bends at its hips; a chain at the joint that is nearest to its middle."""
    body, pose = scene.body, scene.pose
    if body.arms:
        pose, tops = on_a_bar(body, pose), body.hips
        hands, hips = pose.centres(body)[0, body.hands], pose.places[0, tops]
        axis, hanging = quat.unit((hips[1] - hips[0]) * [1, 1, 0]), replace(scene, pose=pose)
        take = yield from playing.swing(hanging, hands.mean(0), hips.mean(0), axis, tops)
        return take.noted(_ON_A_BAR)
    if len(body.links) < 2:
        raise PoiseError("To swing up, it needs two bones or more. Add one.")
    pivot, reaches = pose.places[0, 0], quat.norm(pose.ends(body)[0] - pose.places[0, 0])
    middle = 1 + int(np.abs(reaches[1:, 0] - reaches.max() / 2).argmin())
    x, z = (quat.across(quat.rotate(pose.quats[0, 0], np.eye(3)[i]), quat.UP) for i in (0, 2))
    axis = quat.unit(x if quat.norm(x) > 0.3 else z)
    return (yield from playing.swing(scene, pivot, pose.places[0, middle], axis, [middle]))
