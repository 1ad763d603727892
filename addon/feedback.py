"""The `hjb` method on an armature."""

from dataclasses import replace

import numpy as np

from ..errors import PoiseError
from ..progress import Steps
from ..rigs import quat
from ..rigs.character import Character
from ..rigs.gait import on_a_bar
from ..solvers.hjb import pictures, playing, warm_up
from ..solvers.scene import all_shoves
from . import images
from .making import DEFAULT_TARGET, Making, first_pose
from .outcome import Outcome

_USUAL_S = {"arrive": 5.0, "balance": 8.0, "swing": 14.0}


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


def run(making: Making) -> Steps[Outcome]:
    """From the pose on the first frame. With no target, it is to stay where it is."""
    settings, (first, count) = making.settings, making.span(_USUAL_S[making.settings.task])
    if settings.mesh == "adaptive" and settings.task != "arrive":
        raise PoiseError("The adaptive mesh is only for arriving. Use the regular one.")
    model = yield from making.read_model(
        (first, first + 1), creature=settings.task != "swing", any_tree=True
    )
    frames = making.step_frames(first, count)
    pose = first_pose(model)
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
