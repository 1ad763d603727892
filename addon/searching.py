"""The `search` method on an armature."""

from dataclasses import replace

import numpy as np

from ..errors import PoiseError
from ..progress import Steps
from ..rigs import quat
from ..rigs.poses import Poses
from ..solvers.search import warm_up
from ..solvers.search.chain import Chain
from ..solvers.search.crossing import cross
from .making import Making, first_pose
from .outcome import Outcome

_MOST_LINKS, _FARTHEST = 12, 300  # of a hopper; the second in its heights


def run(making: Making) -> Steps[Outcome]:
    """From where it stands on the first frame to the target, for as long as that takes."""
    settings, first = making.settings, making.span(1.0)[0]
    model = yield from making.read_model((first, first + 1), creature=True)
    target = model.motion.stage.from_scene(making.read_target(first, 1).values[0])
    things = (yield from making.read_things(first, 0))[0]
    making.lap()

    body, pose = model.body, first_pose(model)
    if not 2 <= len(body.links) <= _MOST_LINKS:
        raise PoiseError(
            f"A hopper has from 2 to {_MOST_LINKS} bones, not {len(body.links)}. Use another rig."
        )
    touching = [
        model.link_of(name.strip(), "to touch the ground with")
        for name in settings.touching.split(",")
        if name.strip()
    ]
    foot = int(pose.ends(body)[0, ..., 2].min(1).argmin())
    chain = Chain(body, pose, quat.UP, foot, settings.moves == "jumps", touching)
    away = (target - chain.sole) * [1, 1, 0]
    if not 0.5 < quat.norm(away) / chain.height < _FARTHEST:
        raise PoiseError(
            f"Put the target from half a height to {_FARTHEST} heights from the hopper."
        )
    chain = replace(chain, way=quat.unit(away))
    way = chain.sole + np.linspace(0, 1, 200)[:, None] * away
    ground = model.ground_along(tuple(replace(x, mass=0.0) for x in things), way, settings.slope)
    under, owner = ground.under(chain.sole + 0.1 * chain.height * quat.UP, 0)
    if owner < 0:  # the floor is wherever it stands
        ground = replace(ground, height=ground.height + chain.sole[2] - float(under))
    else:
        ground = replace(ground, height=min(ground.height, float(under) - 0.05 * chain.height))
        chain = replace(
            chain, pose=Poses(pose.places + (under - chain.sole[2]) * quat.UP, pose.quats)
        )
    yield from warm_up.for_search()
    done = yield from cross(
        chain.weighted() if chain.base else chain, ground, float(quat.norm(away)), settings
    )

    count = making.frames_in(done.record)
    notes = ["Pushes do not act on a hopper."] * bool(settings.pushes)
    if done.left:
        x, y, z = model.motion.stage.to_scene(done.poses.places[-1, foot])
        notes.append(
            f"The search stuck at ({x:.2f}, {y:.2f}, {z:.2f}), on frame {first + count - 1}, "
            f"{done.left:.2f} m from the target. Ease the ground there, or raise Power or Quality."
        )
    model, span = replace(model, ground=ground), (first, count)
    return (
        yield from making.key(
            model,
            done.poses,
            span,
            first,
            done.figures,
            notes,
            record=done.record,
            missed=done.left > 0,
        )
    )
