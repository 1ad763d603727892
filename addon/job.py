"""The whole job on one armature: read, solve, bake."""

import time
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps, finish
from ..rigs import keys, quat, signals
from ..rigs.character import Character, prepare
from ..rigs.clip import Clip
from ..solvers.methods import solve
from ..solvers.settings import Push, Settings
from ..solvers.take import Take
from . import actions, keying, read, takes
from .report import Report

_FAITHFUL_M = 0.005


@dataclass(frozen=True)
class Outcome:
    """A finished job."""

    report: Report
    character: Character
    take: Take


def simulate(
    armature: bpy.types.Object,
    settings: Settings | None = None,
    *,
    action: bpy.types.Action | None = None,
    frames: tuple[int, int] | None = None,
) -> Report:
    """Simulate an armature of the current scene, and make it play the take as a new action.

    Args:
        armature: The object.
        settings: By default, `Settings()`.
        action: The animation to follow. By default what it plays, or the source of that take.
        frames: The first and last frame. By default, all of the animation.

    Raises:
        PoiseError: The rig or its animation cannot be used. The file is left as it was.
    """
    return finish(run(bpy.context.scene, armature, settings or Settings(), action, frames)).report


def run(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    settings: Settings,
    action: bpy.types.Action | None = None,
    frames: tuple[int, int] | None = None,
    pushes_from_frame: int | None = None,
) -> Steps[Outcome]:
    """`simulate` as a job that can be paused, or cancelled by closing it.

    The settings' pushes are timed from `pushes_from_frame`, or else from the first baked frame.
    """
    _check(scene, armature)
    with takes.restoring_on_failure(scene, armature):
        times = [time.perf_counter()]
        if action is not None:
            takes.play_source(armature)
            actions.assign(armature, action)
        takes.play_source(armature)
        source = actions.active(armature)
        clip, objects = yield from read.read_clip(scene, armature, frames)
        times.append(time.perf_counter())

        character = prepare(clip, settings.mass, settings.height)
        objects, clip = objects[character.clip.first_frame - clip.first_frame :], character.clip
        if pushes_from_frame is not None:
            lead = (clip.first_frame - pushes_from_frame) / clip.fps
            pushes = tuple(
                Push(max(p.time_s - lead, 0.0), p.force_n, p.duration_s) for p in settings.pushes
            )
            settings = replace(settings, pushes=pushes)
        take, poses = yield from solve(character, settings)
        yield Progress("Baking", 1.0)
        times.append(time.perf_counter())

        matrices, bones, carried = keys.bone_matrices(character, poses)
        bones += [b for b in carried if not keying.follows_parent(armature.pose.bones[b].bone)]
        baked = replace(clip, matrices=matrices)
        with takes.new_take(armature) as new:
            keying.key_bones(armature, baked, objects, bones, clip)
            notes = [
                *character.notes,
                *_unfaithful(scene, armature, baked, bones, character.motion.stage.scale),
            ]
        times.append(time.perf_counter())

    report = Report(
        armature=armature.name,
        source_action=source.name if source else None,
        baked_action=new.name,
        root_bone=character.body.links[0].name,
        frame_start=clip.first_frame,
        frame_end=clip.first_frame + len(matrices) - 1,
        method=settings.method,
        fell=take.fell,
        assisted_frames=_assisted_frames(take, clip),
        seconds=dict(zip(("read", "solve", "bake"), np.diff(times).round(4).tolist(), strict=True)),
        figures={name: round(float(value), 3) for name, value in take.figures.items()},
        notes=notes,
    )
    takes.describe(scene, armature, new, report)
    return Outcome(report, character, take)


def _check(scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
    if getattr(armature, "type", None) != "ARMATURE":
        raise PoiseError("The object is not an armature. Select the character's armature.")
    if armature.library:
        raise PoiseError(
            f"Armature '{armature.name}' is linked from another file. "
            "Make a library override of it."
        )
    if armature.name not in bpy.context.view_layer.objects:
        raise PoiseError(
            f"Armature '{armature.name}' is not in the view layer. "
            f"Include its collection in '{scene.name}'."
        )
    if armature.mode == "EDIT":
        raise PoiseError(
            f"Armature '{armature.name}' is in Edit Mode. Switch to Object or Pose Mode."
        )
    if armature.animation_data and armature.animation_data.use_tweak_mode:
        raise PoiseError(
            f"An NLA strip of '{armature.name}' is being edited. "
            "Leave Tweak Mode with Tab in the NLA editor."
        )


def _assisted_frames(take: Take, clip: Clip) -> list[tuple[int, int]]:
    """First and last of each run of frames that are nearest to a step with assist."""
    helped = np.zeros(len(clip.matrices), bool)
    rows = np.flatnonzero(take.record.assist.any(1))[:, None] + np.linspace(
        0, 1, int(clip.fps / signals.RATE_HZ) + 1, endpoint=False
    )
    helped[np.minimum(np.round(rows * clip.fps / signals.RATE_HZ).astype(int), len(helped) - 1)] = (
        True
    )
    return [
        (clip.first_frame + start, clip.first_frame + stop - 1)
        for start, stop in signals.runs(helped)
    ]


def _unfaithful(
    scene: bpy.types.Scene, armature: bpy.types.Object, baked: Clip, bones: list[int], scale: float
) -> list[str]:
    """A note if, on a few sampled frames, the rig does not take the pose that was keyed."""
    misses = []
    with read.posed(scene, armature):
        for row in np.linspace(0, len(baked.matrices) - 1, 5).astype(int).tolist():
            placed, pose = read.sample_frame(scene, armature, baked.first_frame + row)
            misses.append(scale * quat.norm((placed @ pose - baked.matrices[row])[bones][:, :3, 3]))
    worst = np.max(misses, axis=0)
    if worst.max() <= _FAITHFUL_M:
        return []
    name = baked.skeleton.names[bones[worst.argmax()]]
    return [
        f"Bone '{name}' ends up {1000 * worst.max():.0f} mm from the simulation: constraints, "
        "drivers, "
        "stretching or NLA blending override its keys. Mute them to see the take."
    ]
