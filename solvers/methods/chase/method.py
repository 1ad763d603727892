"""Swim after a target, and round the colliders."""

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body import poses
from ....rigs.math import quat
from ....rigs.scene.ground import place_collider
from ....rigs.scene.obstacles import Obstacles
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...take import Take
from ...trajopt import warm_up
from . import swimmer
from .pursuit import Pursuit, swim

_REACHED, _LEVEL = 0.25, 0.1  # of a swimmer's length


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The pose on the first frame; and the target and colliders until the scene's last."""
    first = scene.first_frame
    count = scene.length((scene.scene_frames[1] - scene.scene_frames[0]) / scene.fps)
    model = yield from scene.model((first, first + 1), creature=True)
    target = scene.target(first, count)
    colliders, extras = yield from scene.surroundings(first, count)
    return scene.request(count, model=model, target=target, colliders=colliders, extras=extras)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """Swim in a level plane if the target keeps to one, and else in 3D."""
    assert request.target is not None
    model, frames, first = request.character, request.step_frames(), request.first_frame
    sim_frame, body = model.motion.sim_frame, model.body
    solids = tuple(place_collider(x, sim_frame, frames) for x in request.colliders)
    pursuit = Pursuit(sim_frame.from_scene(request.target.at(frames)), Obstacles.of(solids))
    pose = poses.follow(body, model.motion, 10.0).rows(0, 1)
    nose = model.link_of(settings.nose, "to lead with") if settings.nose else None
    height = pose.points(*swimmer.find_nose(body, pose, nose))[0, 2]
    rise, extent = np.abs(pursuit.target[:, 2] - height).max(), np.ptp(pose.places[0], axis=0)
    level = bool(rise < _LEVEL * quat.norm(extent))
    flat = settings.space == "2d" or (
        settings.space == "auto" and (level or settings.steering == "library")
    )
    if settings.steering == "library" and not flat:
        raise PoiseError("Steering from practice is 2D. Plan ahead, or set the space to 2D.")
    yield from warm_up.for_ddp()
    swum = yield from swim(swimmer.build(body, pose, nose, flat, settings.tempo), pursuit, settings)
    figures, done = swum.figures, min(request.frames, request.frames_in(len(swum.record.qpos)))
    take = Take.of(swum, model, first, max(done, 2), hold=True)
    if done < request.frames:
        take = take.noted(f"The chase was stopped on frame {first + done - 1}.")
    if figures["closest_m"] > _REACHED * figures["length_m"]:
        take = take.missing(
            f"It came no nearer than {figures['closest_m']:.2f} m. Slow the target, lengthen the "
            "take, raise the tempo, or lower the laziness."
            + " To reach its height, set the space to 3D."
            * (flat and not level)
        )
    if figures.get("clearance_m", 0) < 0:
        take = take.noted(
            f"It goes {-1000 * figures['clearance_m']:.0f} mm into an obstacle, which it avoids "
            "but cannot feel. Raise the caution, or give it more room."
        )
    return take
