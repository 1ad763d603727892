"""The whole job on one armature and what it meets, by any method, undone if it fails."""

from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from typing import Any

import bpy

from ..errors import PoiseError
from ..progress import Steps, finish
from ..solvers.settings import Settings
from . import actions, performing, properties, stored, surroundings, takes
from .making import Making
from .outcome import Outcome
from .report import Report

# Each is imported only when it is used, since they are slow to import.
_MAKERS = {
    "oscillator": "walking.run",
    "chase": "optimising.chase",
    "gait": "optimising.gait",
    "inbetween": "optimising.inbetween",
    "combine": "combining.run",
    "navigate": "navigating.run",
    "search": "searching.run",
    "hjb": "feedback.run",
}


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
        action: The animation to follow. By default what it plays, or the source of that take.
        frames: The first and last frame. By default, all of the animation.

    Raises:
        PoiseError: The rig or its animation cannot be used. The file is left as it was.
    """
    with properties.available():
        scene, origin = bpy.context.scene, None
        check(scene, armature, any_object=isinstance(armature, bpy.types.Object))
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
        cast = surroundings.find_cast(scene, armature, settings.colliders)
        for each in cast.armatures:
            check(scene, each, any_object=settings.method == "navigate")
        for each in cast.armatures + cast.solids:
            undo.enter_context(takes.restoring_on_failure(scene, each))
        if action is not None:
            takes.play_source(armature)
            actions.assign(armature, action)
        if settings.method == "oscillator" and settings.chain:
            from . import swaying

            takes.leave(armature, f"rhythm {settings.chain}")
            outcomes = [(yield from swaying.run(scene, armature, settings, frames, undo))]
        else:
            for each in cast.armatures + cast.solids:
                takes.leave(each, "physics")
            work = _make if settings.method in _MAKERS else _perform
            outcomes = yield from work(scene, cast, settings, frames, pushes_from_frame, undo)
    for outcome in outcomes:
        for each, take, report in zip(
            outcome.cast.armatures, outcome.takes, outcome.reports, strict=True
        ):
            takes.describe(scene, each, take, report)
    if settings.length or settings.method in _MAKERS:
        scene.frame_end = max(scene.frame_end, outcome.report.frame_end)
    return outcome


def _perform(*job: Any) -> Steps[list[Outcome]]:
    return [(yield from performing.run(*job))]


def _make(
    scene: bpy.types.Scene,
    cast: surroundings.Cast,
    settings: Settings,
    frames: tuple[int, int] | None,
    pushes_from_frame: int | None,
    undo: ExitStack,
) -> Steps[list[Outcome]]:
    """Make a take from something other than a clip; and then, maybe, perform it."""
    module, function = _MAKERS[settings.method].split(".")
    maker = getattr(import_module(f".{module}", __package__), function)
    takes.leave(cast.armatures[0])
    made = yield from maker(Making(scene, cast, settings, frames, pushes_from_frame, undo))
    if made.onward is None:
        return [made.before, made] if made.before else [made]
    first, span = made.report, (made.report.frame_start, made.report.frame_end)
    origin = first.frame_start if pushes_from_frame is None else pushes_from_frame
    tracked = yield from performing.run(scene, cast, made.onward, frames and span, origin, undo)
    report = replace(
        tracked.report,
        method=first.method,
        missed=first.missed,
        figures=first.figures | tracked.report.figures,
        notes=list(dict.fromkeys([*made.lasting_notes, *tracked.report.notes])),
        seconds={k: round(x + first.seconds[k], 4) for k, x in tracked.report.seconds.items()},
    )
    return [made, replace(tracked, reports=[report, *tracked.reports[1:]])]


def check(scene: bpy.types.Scene, armature: bpy.types.Object, any_object: bool = False) -> None:
    """Refuse an object that cannot be baked as it is."""
    if getattr(armature, "type", None) != "ARMATURE" and not any_object:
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
