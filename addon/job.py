"""The whole job on one armature, by any method: read, solve, bake; undone if it fails."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import bpy
import numpy as np

from ..base.errors import PoiseError, likely_causes
from ..base.progress import Progress, Steps, finish
from ..solvers import blocking, registry, unused
from ..solvers.request import Request
from ..solvers.runtime.threads import one_thread
from ..solvers.settings import Settings
from ..solvers.take import PHYSICS, Take
from .bake import checking, inspecting, layering, reducing, root_motion, writer
from .bake.outcome import Outcome, outcome_of
from .blender import (
    actions,
    automatic,
    channels,
    choosing,
    libraries,
    properties,
    stored,
    supports,
    takes,
)
from .read import cautions, surroundings, surveys
from .read.reader import BlenderReader
from .report import Report

Solver = Callable[[Request, Settings], Steps[Take]]


def solve_here(request: Request, settings: Settings) -> Steps[Take]:
    """Run the settings' method in this process."""
    with one_thread():
        return (yield from registry.find(settings.method).code.solve(request, settings))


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
        armature: The object. To navigate, it need not be an armature.
        settings: By default, those stored on the armature.
        action: The animation to follow, in place of all that it plays. By default what it plays,
            or the source of that take.
        frames: The first and last frame. By default, all of the animation.

    Raises:
        PoiseError: The rig or its animation cannot be used. The file is left as it was.
    """
    with properties.available():
        scene, origin = bpy.context.scene, None
        check(scene, armature, any_object=isinstance(armature, bpy.types.Object))
        if settings is None:
            settings, origin = stored.read_settings(scene, armature)
            frames = frames or stored.frame_range(armature, action)
        return finish(run(scene, armature, settings, action, frames, origin)).report


def run(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    settings: Settings,
    action: bpy.types.Action | None = None,
    frames: tuple[int, int] | None = None,
    pushes_from_frame: int | None = None,
    default_pose: channels.DefaultPose | None = None,
    *,
    solver: Solver = solve_here,
    layered: bool = False,
) -> Steps[Outcome]:
    """`simulate` as a job that can be paused, or cancelled by closing it.

    The settings' pushes are timed from `pushes_from_frame`, or else from the first baked frame.
    Channels that `action` does not key take their values from `default_pose`, if it has them.
    If `layered`, the armature's take is keyed as an additive layer over its source.
    """
    method = registry.find(settings.method)
    with ExitStack() as undo:
        undo.enter_context(properties.available())
        undo.enter_context(likely_causes(libraries.missing))
        cast = surroundings.find_cast(scene, armature, settings.colliders)
        for each in cast.armatures:
            check(scene, each, method.any_object)
        everyone = cast.armatures + cast.solids
        everyone += [x for each in cast.armatures for x in surroundings.held_by(scene, each)]
        for each in everyone:
            undo.enter_context(takes.restoring_on_failure(scene, each))
        if action is not None:
            takes.leave(armature)
            blending = actions.blending(armature)
            undo.enter_context(choosing.chosen(scene, armature, action, default_pose or {}))
        kind = _replaced_kind(settings)
        for each in everyone if kind in ("", PHYSICS) else ():
            takes.leave(each, PHYSICS)
        takes.leave(armature, kind or None)
        for each in cast.armatures:
            yield from surveys.surveying(scene, each)
        reader = BlenderReader(scene, cast, settings, frames, pushes_from_frame)
        cut = stored.notes_on_range(armature, frames, method.follows_source)
        seconds = np.zeros(3)
        rehearsals: list[Outcome] = []
        with ExitStack() as keying:
            reader.rehearse = partial(_rehearse, reader, keying, solver, seconds, rehearsals)
            layers = yield from _layers(reader, keying, solver, seconds)
        undo.enter_context(takes.removing_on_failure(x.action for y in rehearsals for x in y.baked))
        undo.enter_context(takes.removing_on_failure(x.action for y in layers for x in y))
        started, last = time.perf_counter(), layers[-1]
        last[0] = writer.noted(last[0], cut)
        yield Progress("Checking", 0.0)
        last[:] = inspecting.inspected(scene, last)
        yield Progress("Checking", 0.5)
        for index, baked in enumerate(last):
            last[index] = yield from root_motion.rerooted(scene, baked, settings)
        if layered:
            last[0] = yield from layering.to_layer(scene, last[0])
        for index, baked in enumerate(last if settings.tolerance else ()):
            last[index] = yield from reducing.reduce(scene, baked, settings)
        seconds[-1] += time.perf_counter() - started
        outcomes = [outcome_of(baked, settings.method, seconds) for baked in layers]
        if action is not None:
            takes.keep_blending(outcomes[0].baked[0].action, blending)
        outcome = outcomes[-1]
        for each in cast.armatures:
            surveys.store(each)
        origin = outcome.report.frame_start if pushes_from_frame is None else pushes_from_frame
        stored.remember(outcome.baked[0].action, settings, origin, frames)
        automatic.keep(outcome.baked[0].action, settings, automatic.measured(outcome.take))
        if outcome.take.has_body:
            character = outcome.characters[0]
            supports.show(scene, armature, character.supports, character.motion.sim_frame)
        for each_outcome in rehearsals + outcomes:  # last, since nothing takes its markers back
            each_outcome.keep(scene)
    recovers = settings.get_up == "on" or any(x.poise_item.strength for x in cast.arrows)
    lengthened = settings.length or settings.path or recovers or outcome.report.timing
    if lengthened or not method.follows_source:
        scene.frame_end = max(scene.frame_end, outcome.report.frame_end)
    return outcome


def _layers(
    reader: BlenderReader, undo: ExitStack, solver: Solver, seconds: np.ndarray
) -> Steps[list[list[writer.Baked]]]:
    """The method's take; or the motion that it made, and over that the performance of it."""
    reader.settings = settings = yield from blocking.routed(reader, reader.settings)
    code = registry.find(settings.method).code
    brief, times = reader.brief(), [time.perf_counter()]
    request = yield from code.read(reader, settings)
    times.append(time.perf_counter())
    solved = yield from solver(request, settings)
    times.append(time.perf_counter())
    layers: list[list[writer.Baked]] = []
    for each in solved.layers:
        layers.append((yield from writer.write(reader, each, undo)))
        performs = solved.kind == PHYSICS and (each.kind != PHYSICS or solved.body.as_read)
        if each is not solved and performs:
            yield from reader.reread(each)
    seconds += np.diff([*times, time.perf_counter()])
    seconds[1] += solved.earlier_s
    last = layers[-1][0]
    if large := [x[0].miss for x in layers[:-1] if x[0].miss.large]:  # its keys are another motion
        layers[-1][0] = replace(last, miss=checking.worst([last.miss, *large]))
    take = code.measure(request, settings, last.take) if hasattr(code, "measure") else last.take
    remarks = [] if reader.rehearsal else unused.audit(brief, request, take)
    remarks += cautions.cautions(reader.scene, reader.cast, (take.first_frame, take.last_frame))
    layers[-1][0] = writer.noted(replace(layers[-1][0], take=take), remarks)
    return layers


def _rehearse(
    first: BlenderReader,
    undo: ExitStack,
    solver: Solver,
    seconds: np.ndarray,
    outcomes: list[Outcome],
    frames: tuple[int, int],
) -> Steps[dict[str, np.ndarray]]:
    """Key the motion that each other character's own method or path makes, for it to perform.

    Each is made alone and unpushed, and joins `outcomes`. Returns the paths, by armature.
    """
    scene, paths = first.scene, {}
    solids = [x for x in first.cast.solids if not surroundings.prop_mass(x)]
    for other in first.cast.armatures[1:]:
        if not unused.is_rehearsed(own := stored.read_settings(scene, other)[0]):
            continue
        needed_s = np.clip((frames[1] - frames[0]) / first.fps, 0.1, 3600)
        length = own.length or (not own.path) * needed_s
        own = replace(own, pushes=(), perform="off", physics="off", get_up="off", length=length)
        takes.leave(other, _replaced_kind(own) or None)
        reader = BlenderReader(scene, surroundings.Cast([other], solids, []), own)
        reader.rehearsal, reader.scene_frames = True, frames
        try:
            layers = yield from _layers(reader, undo, solver, seconds)
        except PoiseError as error:
            raise PoiseError(f"For '{other.name}', among the colliders: {error}") from None
        outcomes += [outcome_of(baked, own.method, seconds) for baked in layers]
        if own.path and "path_miss_mm" in outcomes[-1].take.figures:
            paths[other.name] = reader.curve(own.path)
    return paths


def _replaced_kind(settings: Settings) -> str:
    """The one kind of earlier take that the method undoes; empty for all."""
    code = registry.find(settings.method).code
    return code.replaces(settings) if hasattr(code, "replaces") else ""


@likely_causes(libraries.missing)
def check(scene: bpy.types.Scene, armature: bpy.types.Object, any_object: bool = False) -> None:
    """Refuse an object that cannot be baked as it is."""
    if getattr(armature, "type", None) != "ARMATURE" and not any_object:
        raise PoiseError("The object is not an armature. Select the character's armature.")
    if armature.library:
        raise PoiseError(
            f"Armature '{armature.name}' is linked from another file. "
            "Make a library override of it."
        )
    if armature not in bpy.context.view_layer.objects.values():
        raise PoiseError(
            f"Armature '{armature.name}' is not in the view layer. "
            f"Include its collection in '{scene.name}'."
        )
    if armature.mode == "EDIT":
        raise PoiseError(
            f"Armature '{armature.name}' is in Edit Mode. Switch to Object or Pose Mode."
        )
    actions.check_not_tweaked(armature)
