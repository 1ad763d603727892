"""The `search` and `hjb` methods on an armature."""

from dataclasses import replace

import numpy as np

from ..errors import PoiseError
from ..progress import Steps
from ..rigs import poses, quat, signals
from ..rigs.character import Character
from ..rigs.gait import on_a_bar
from ..rigs.poses import Poses
from ..solvers.hjb import pictures, playing, warm_up
from ..solvers.scene import all_shoves
from ..solvers.search.chain import Chain
from ..solvers.search.crossing import cross
from . import images
from .making import DEFAULT_TARGET, Making
from .outcome import Outcome

_MOST_LINKS, _FARTHEST = 12, 300  # of a hopper; the second in its heights
_USUAL_S = {"arrive": 5.0, "balance": 8.0, "swing": 14.0}


def _first_pose(model: Character) -> Poses:
    return poses.on_bones(model.body, model.motion, np.zeros(1, int))


def search(making: Making) -> Steps[Outcome]:
    """From where it stands on the first frame to the target, for as long as that takes."""
    settings, first = making.settings, making.span(1.0)[0]
    model = yield from making.read_model((first, first + 1), creature=True)
    target = model.motion.stage.from_scene(making.read_target(first, 1).values[0])
    things = (yield from making.read_things(first, 0))[0]
    making.lap()

    body, pose = model.body, _first_pose(model)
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

    count = int((len(done.record.qpos) - 1) * making.fps / signals.RATE_HZ + 1e-6) + 1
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


def _swung(scene: playing.Scene, model: Character) -> Steps[playing.Played]:
    """A humanoid bends at its hips; a chain at the joint that is nearest to its middle."""
    body, pose = scene.body, scene.pose
    if body.arms:
        pose = on_a_bar(body, pose)
        hands, hips = (
            pose.centres(body)[0, [x.end for x in body.arms]],
            pose.places[0, [x.upper for x in body.legs]],
        )
        tops, axis = [x.upper for x in body.legs], quat.unit((hips[1] - hips[0]) * [1, 1, 0])
        return (
            yield from playing.swing(
                replace(scene, pose=pose), hands.mean(0), hips.mean(0), axis, tops
            )
        )
    if len(body.links) < 2:
        raise PoiseError("To swing up, it needs two bones or more. Add one.")
    pivot, reaches = pose.places[0, 0], quat.norm(pose.ends(body)[0] - pose.places[0, 0])
    middle = 1 + int(np.abs(reaches[1:, 0] - reaches.max() / 2).argmin())
    axis = quat.across(quat.rotate(pose.quats[0, 0], np.eye(3)[0]), quat.UP)
    axis = quat.unit(
        axis
        if quat.norm(axis) > 0.3
        else quat.across(quat.rotate(pose.quats[0, 0], np.eye(3)[2]), quat.UP)
    )
    return (yield from playing.swing(scene, pivot, pose.places[0, middle], axis, [middle]))


def feedback(making: Making) -> Steps[Outcome]:
    """From the pose on the first frame. With no target, it is to stay where it is."""
    settings, (first, count) = making.settings, making.span(_USUAL_S[making.settings.task])
    if settings.mesh == "adaptive" and settings.task != "arrive":
        raise PoiseError("The adaptive mesh is only for arriving. Use the regular one.")
    model = yield from making.read_model(
        (first, first + 1), creature=settings.task != "swing", any_tree=True
    )
    frames = first + np.arange(signals.steps_for(count, making.fps)) * making.fps / signals.RATE_HZ
    pose = _first_pose(model)
    target = np.tile(pose.places[0, 0], (len(frames), 1))
    if settings.task == "arrive" or settings.target or DEFAULT_TARGET in making.scene.objects:
        target = model.motion.stage.from_scene(making.read_target(first, count).at(frames))
    extras = (yield from making.read_things(first, count))[1]
    making.lap()

    shoves = all_shoves(replace(model, extras=extras), making.pushes(first), frames)
    scene = playing.Scene(model.body, pose, target, shoves, settings)
    yield from warm_up.for_tables()
    task = {"arrive": playing.arrive, "balance": playing.balance}.get(settings.task)
    done = yield from (task(scene) if task else _swung(scene, model))
    figures = done.figures | {"nodes": len(done.table.values), "iterations": done.table.iterations}
    notes = [
        "It does not end where it should. Lengthen the take, soften the pushes, or raise Power."
    ] * (not done.done)
    if settings.task == "swing" and model.body.arms:
        notes.append(
            "It is simulated as two stiff parts, with its hands on a bar and a motor at its hips."
        )
    outcome = yield from making.key(
        model,
        done.poses,
        (first, count),
        first,
        figures,
        notes,
        record=done.record,
        missed=not done.done,
    )
    kept, (values, policy) = (
        making.armature.poise,
        pictures.slices(done.problem, done.table, done.axis),
    )
    kept.values_image = images.replaced(kept.values_image, "Poise Value", values)
    kept.policy_image = images.replaced(kept.policy_image, "Poise Policy", policy)
    return outcome
