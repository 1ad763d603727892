"""Track a cast, or let it go limp: read, solve, bake."""

import time
from contextlib import ExitStack
from dataclasses import replace

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import signals
from ..rigs.character import Character, prepare
from ..solvers.methods import Performance, Result, solve
from ..solvers.mjcf import MAX_BODIES
from ..solvers.settings import Push, Settings
from . import actions, baking, read, stored, surroundings, takes
from .outcome import Outcome, Prepared, laps
from .report import Report
from .surroundings import Cast


def run(
    scene: bpy.types.Scene,
    cast: Cast,
    settings: Settings,
    frames: tuple[int, int] | None,
    pushes_from_frame: int | None,
    undo: ExitStack,
) -> Steps[Outcome]:
    """Bake a take on each character and prop, which `undo` removes on a failure."""
    times, sources = [time.perf_counter()], [actions.active(each) for each in cast.armatures]
    ready = yield from read_cast(scene, cast, settings, frames, times)
    if pushes_from_frame is not None:
        settings = later(scene, settings, ready.characters[0].clip.first_frame - pushes_from_frame)
    result = yield from solve(ready.characters, settings)
    yield Progress("Baking", 0.0)
    times.append(time.perf_counter())

    owners = ready.armatures + [prop.owner for prop in ready.props]
    new = [undo.enter_context(takes.new_take(each, owners)) for each in owners]
    notes = yield from _bake(scene, ready, result, settings, frames is not None)
    times.append(time.perf_counter())
    reports = [
        Report(
            armature=ready.armatures[i].name,
            source_action=source.name if source else None,
            baked_action=new[i].name,
            method=settings.method,
            limp=i in result.take.limp,
            seconds=laps(times),
            notes=notes[i],
            **measures(ready.characters[i], result.performances[i]),
        )
        for i, source in enumerate(sources)
    ]
    reports[0].notes.extend(f"'{x.armature}': {x.verdict}." for x in reports[1:])
    whole = reports[0].frame_start, reports[0].frame_end
    if frames and not settings.length:
        span = ready.readings[0].span
        whole = min(whole[0], span[0]), max(whole[1], span[1])
    poses, record = result.performances[0].poses, result.take.record
    return Outcome(ready, poses, whole, new[: len(reports)], reports, record, result)


def later(scene: bpy.types.Scene, settings: Settings, frames: int) -> Settings:
    """The settings, with their pushes timed from that many frames later."""
    lead = frames * scene.render.fps_base / scene.render.fps
    pushes = (Push(max(x.time_s - lead, 0), x.force_n, x.duration_s) for x in settings.pushes)
    return replace(settings, pushes=tuple(pushes))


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
    start = first.clip.first_frame
    for armature, reading, character, performance in zip(
        ready.armatures, ready.readings, ready.characters, result.performances, strict=True
    ):
        margins = baking.margins(reading, start, first.frames, settings, ranged)
        keyed = yield from baking.key_character(
            scene, armature, character, performance.poses, reading, margins
        )
        notes.append([*character.notes, *performance.notes, *keyed])
    for prop in ready.props:
        baking.key_prop(prop, first.motion.stage, *result.props[prop.thing.name], start, ranged)
    return notes


def measures(character: Character, performance: Performance) -> dict:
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
