"""The whole job on one armature and what it meets: read, solve, bake."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps, finish
from ..rigs import signals
from ..rigs.character import Character, prepare
from ..solvers.methods import Performance, Result, solve
from ..solvers.mjcf import MAX_BODIES
from ..solvers.settings import Push, Settings
from . import actions, baking, properties, read, stored, surroundings, takes
from .report import Report
from .surroundings import Cast, Prop


@dataclass(frozen=True)
class Prepared:
    """A cast that has been read and is ready to simulate; the lists run alike."""

    armatures: list[bpy.types.Object]
    readings: list[read.Reading]
    characters: list[Character]
    props: list[Prop]


@dataclass(frozen=True)
class Outcome:
    """A finished job. `frames` are the take's first and last, with any source around it."""

    report: Report
    cast: Prepared
    result: Result
    frames: tuple[int, int]


def simulate(
    armature: bpy.types.Object,
    settings: Settings | None = None,
    *,
    action: bpy.types.Action | None = None,
    frames: tuple[int, int] | None = None,
) -> Report:
    """Simulate an armature of the current scene, and make it play the take as a new action.

    Props and other characters in the collider collection get new actions too.

    Args:
        armature: The object.
        settings: By default, those stored on the armature.
        action: The animation to follow. By default what it plays, or the source of that take.
        frames: The first and last frame. By default, all of the animation.

    Raises:
        PoiseError: The rig or its animation cannot be used. The file is left as it was.
    """
    with properties.available():
        scene, origin = bpy.context.scene, None
        check(scene, armature)
        if settings is None:
            settings, origin = stored.read_settings(scene, armature)
            frames = frames or stored.frame_range(armature)
        return finish(run(scene, armature, settings, action, frames, origin)).report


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
    with ExitStack() as undo:
        undo.enter_context(properties.available())
        times = [time.perf_counter()]
        cast = surroundings.find_cast(scene, armature, settings.colliders)
        for each in cast.armatures:
            check(scene, each)
        for each in cast.armatures + cast.solids:
            undo.enter_context(takes.restoring_on_failure(scene, each))
            takes.play_source(each)
        if action is not None:
            actions.assign(armature, action)
            takes.play_source(armature)
        sources = [actions.active(each) for each in cast.armatures]
        ready = yield from read_cast(scene, cast, settings, frames, times)
        clip = ready.characters[0].clip
        if pushes_from_frame is not None:
            lead = (clip.first_frame - pushes_from_frame) / clip.fps
            pushes = (
                Push(max(p.time_s - lead, 0), p.force_n, p.duration_s) for p in settings.pushes
            )
            settings = replace(settings, pushes=tuple(pushes))
        result = yield from solve(ready.characters, settings)
        yield Progress("Baking", 0.0)
        times.append(time.perf_counter())

        owners = ready.armatures + [prop.owner for prop in ready.props]
        new = [undo.enter_context(takes.new_take(each, owners)) for each in owners]
        notes = yield from _bake(scene, ready, result, settings, frames is not None)
        times.append(time.perf_counter())
    seconds = dict(zip(("read", "solve", "bake"), np.diff(times).round(4).tolist(), strict=True))
    reports = [
        Report(
            armature=ready.armatures[i].name,
            source_action=source.name if source else None,
            baked_action=new[i].name,
            method=settings.method,
            limp=result.take.limp and not i,
            seconds=seconds,
            notes=notes[i],
            **_measures(ready.characters[i], result.performances[i]),
        )
        for i, source in enumerate(sources)
    ]
    reports[0].notes.extend(f"'{x.armature}': {x.verdict}." for x in reports[1:])
    for each, take, report in zip(ready.armatures, new, reports, strict=False):
        takes.describe(scene, each, take, report)
    if settings.length:
        scene.frame_end = max(scene.frame_end, reports[0].frame_end)
    whole = reports[0].frame_start, reports[0].frame_end
    if frames and not settings.length:
        span = ready.readings[0].span
        whole = min(whole[0], span[0]), max(whole[1], span[1])
    return Outcome(reports[0], ready, result, whole)


def read_cast(
    scene: bpy.types.Scene,
    cast: Cast,
    settings: Settings,
    frames: tuple[int, int] | None,
    times: list[float],
) -> Steps[Prepared]:
    """Read and prepare the cast. The time at which reading ends is added to `times`."""
    if len(cast.armatures) > MAX_BODIES:
        raise PoiseError(
            f"A take holds at most {MAX_BODIES} characters. Take some out of the colliders."
        )
    limp = settings.method == "ragdoll"
    setups = [settings, *(stored.read_settings(scene, each)[0] for each in cast.armatures[1:])]
    reading = yield from read.read_clip(scene, cast.armatures[0], frames, still_ok=limp)
    clip, played = reading.anatomy, reading.span[1] - reading.anatomy.first_frame + 1
    if 1 < played < len(clip.matrices) and not np.ptp(clip.matrices[played - 1 :], axis=0).any():
        shorter = replace(clip, matrices=clip.matrices[:played])
        if not settings.length and prepare(shorter, settings, any_tree=limp).cycle:
            # Frames beyond the end of a cycle ask for more of it.
            clip, settings = shorter, replace(settings, length=(len(clip.matrices) - 1) / clip.fps)
    count = len(clip.matrices) + round(settings.length * clip.fps)
    read.check_size(count if settings.length else 0, len(clip.skeleton.names), clip.fps)
    things, props, extras = yield from surroundings.read_surroundings(
        scene,
        cast,
        clip.first_frame,
        clip.first_frame + count,
        [x.shapes == "mesh" for x in setups],
    )
    times.append(time.perf_counter())
    alone, pushed = len(cast.armatures) == 1, bool(settings.pushes)
    first = prepare(clip, settings, extras[0], things, any_tree=limp, pushed=pushed, alone=alone)
    readings, characters = [reading], [first]
    span = first.clip.first_frame, first.clip.first_frame + first.frames - 1
    for armature, setup, own in zip(cast.armatures[1:], setups[1:], extras[1:], strict=True):
        readings.append((yield from read.read_clip(scene, armature, span, still_ok=True)))
        setup = replace(setup, length=0.0, loop="off", travel="on")
        characters.append(
            prepare(readings[-1].anatomy, setup, own, any_tree=limp, alone=False, beside=first)
        )
    return Prepared(cast.armatures, readings, characters, props)


def _bake(
    scene: bpy.types.Scene, ready: Prepared, result: Result, settings: Settings, ranged: bool
) -> Steps[list[list[str]]]:
    """Key every character and prop; return each character's notes."""
    first, notes = ready.characters[0], []
    start, blend = first.clip.first_frame, round(settings.blend * first.clip.fps)
    for armature, reading, character, performance in zip(
        ready.armatures, ready.readings, ready.characters, result.performances, strict=True
    ):
        beyond = (start - reading.span[0], reading.span[1] - (start + first.frames - 1))
        lead, tail = (
            min(x, blend) if ranged and x > 0 and not settings.length else None for x in beyond
        )
        keyed = yield from baking.key_character(
            scene, armature, character, performance.poses, reading, (lead, tail)
        )
        notes.append([*character.notes, *performance.notes, *keyed])
    for prop in ready.props:
        baking.key_prop(prop, first.motion.stage, *result.props[prop.thing.name], start, ranged)
    return notes


def check(scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
    """Refuse an object that cannot be baked as it is."""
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


def _measures(character: Character, performance: Performance) -> dict:
    """The fields of a report that describe one character's performance."""
    first, count, fps = character.clip.first_frame, character.frames, character.clip.fps
    helped = np.zeros(count, bool)  # the frames that are nearest to a step with assist
    within = np.linspace(0, 1, int(fps / signals.RATE_HZ) + 1, endpoint=False)
    rows = (np.flatnonzero(performance.helped)[:, None] + within) * fps / signals.RATE_HZ
    helped[np.minimum(np.round(rows).astype(int), count - 1)] = True
    return {
        "root_bone": character.body.links[0].name,
        "frame_start": first,
        "frame_end": first + count - 1,
        "in_place": bool(character.drift.any()),
        "fell": performance.fell,
        "assisted_frames": [(first + a, first + b - 1) for a, b in signals.runs(helped)],
        "figures": {name: round(float(value), 3) for name, value in performance.figures.items()},
    }
