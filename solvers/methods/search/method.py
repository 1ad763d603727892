"""Search for the jumps that take a chain of bones to a target."""

from dataclasses import replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body.poses import Poses
from ....rigs.character import Character
from ....rigs.math import quat
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...stance import first_pose
from ...take import Take
from . import warm_up
from .chain import TABLE, Chain
from .crossing import cross

_MOST_LINKS, _FARTHEST = 12, 300  # of a hopper; the second in its heights


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The bones, the target and the colliders, as they are on the first frame."""
    first = scene.first_frame
    scene.length(1.0)  # refuses a range that is empty
    model = yield from scene.model((first, first + 1), creature=True)
    target = scene.target(first, 1)
    colliders = (yield from scene.surroundings(first, 0))[0]
    return scene.request(0, model=model, target=target, colliders=colliders)


def _chain(model: Character, settings: Settings) -> Chain:
    body, pose = model.body, first_pose(model)
    if not 2 <= len(body.links) <= _MOST_LINKS:
        raise PoiseError(
            f"A hopper has from 2 to {_MOST_LINKS} bones, not {len(body.links)}. Use another rig."
        )
    names = [name.strip() for name in settings.touching.split(",")]
    touching = [model.link_of(name, "to touch the ground with") for name in names if name]
    foot = int(pose.ends(body)[0, ..., 2].min(1).argmin())
    return Chain(body, pose, quat.UP, foot, settings.moves == "jumps", touching)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """From where it stands to the target, for as long as that takes."""
    assert request.target is not None
    model, first = request.character, request.first_frame
    chain, sim_frame = _chain(model, settings), model.motion.sim_frame
    away = (sim_frame.from_scene(request.target.values[0]) - chain.sole) * [1, 1, 0]
    goal = float(quat.norm(away))
    if not 0.5 < goal / chain.height < _FARTHEST:
        raise PoiseError(
            f"Put the target from half a height to {_FARTHEST} heights from the hopper."
        )
    chain = replace(chain, way=quat.unit(away))
    way = chain.sole + np.linspace(0, 1, 200)[:, None] * away
    fixed = tuple(replace(x, mass=0.0) for x in request.colliders)
    ground = model.ground_along(fixed, way, settings.slope)
    under, owner = ground.under(chain.sole + 0.1 * chain.height * quat.UP, 0)
    if owner < 0:  # the floor is wherever it stands
        ground = replace(ground, height=ground.height + chain.sole[2] - float(under))
    else:
        ground = replace(ground, height=min(ground.height, float(under) - 0.05 * chain.height))
        places = chain.pose.places + (under - chain.sole[2]) * quat.UP
        chain = replace(chain, pose=Poses(places, chain.pose.quats))
    yield from warm_up.for_search()
    done = yield from cross(chain.weighted() if chain.base else chain, ground, goal, settings)
    assert done.poses is not None
    count, left = request.frames_in(len(done.record.qpos)), abs(goal - done.figures["travel_m"])
    take = Take.of(done, replace(model, ground=ground), first, count, hold=True)
    if left < TABLE["near"] * chain.height:
        return take
    x, y, z = sim_frame.to_scene(done.poses.places[-1, chain.foot])
    return take.missing(
        f"The search stuck at ({x:.2f}, {y:.2f}, {z:.2f}), on frame {first + count - 1}, "
        f"{left:.2f} m from the target. Ease the ground there, or raise Power or Quality."
    )
