"""The demos: each builds an ordinary scene and bakes it in the ordinary way."""

import time
from dataclasses import replace
from importlib import import_module
from inspect import isgenerator

import bpy
import numpy as np

from .. import presets
from ..errors import PoiseError
from ..progress import Steps
from ..rigs import fish, mannequin, props, quat, skin
from ..rigs.ground import Ground
from ..rigs.stage import Stage
from ..solvers.settings import Settings
from ..solvers.world import Record
from . import demo_sets, job, limbs, retiming, rivals, scenery, stored, takes
from .armatures import add_animated, add_armature, key_all
from .outcome import Outcome, laps
from .report import Report

_FPS = 30
_CLIPS = {
    "walk": ("Mannequin", mannequin.walk),
    "stand": ("Mannequin", mannequin.stand),
    "jump": ("Mannequin", mannequin.jump_poses),
    "glide": ("Fish", fish.glide),
    "lamp": ("Lamp", props.lamp),
    "broom": ("Broom", props.broom),
    "rods": ("Acrobot", props.rods),
    "snake": ("Snake", fish.snake),
}


def settings_of(name: str) -> Settings:
    """The settings that a demo runs with."""
    known = presets.load("demos")
    if name not in known:
        raise PoiseError(f"There is no demo '{name}'. Choose one of: {', '.join(known)}.")
    return Settings().changed(known[name]["settings"])


def build(
    scene: bpy.types.Scene, name: str, settings: Settings
) -> Steps[tuple[Report, Record | None]]:
    """Add the demo's character, take, ground and camera to `scene`."""
    demo = presets.load("demos")[name]
    scene.render.fps, scene.render.fps_base = _FPS, 1.0
    if "scene" in demo:
        label, make = _CLIPS[demo["scene"]]
        clip = make(demo["seconds"], _FPS)
        armature = add_animated(scene, label, clip, demo["scene"].title())
        names = demo_sets.add_actions(scene, armature, demo)
        if "keyed" in demo:
            retiming.spread(armature, [1 + round(x * _FPS) for x in demo["keyed"]])
        if flesh := getattr(import_module(make.__module__), "flesh", None):
            patches = [skin.hull(*shape) for shape in flesh(clip.skeleton)]
            limbs.add_skin(scene, armature, clip.skeleton, patches)
        colliders = demo_sets.furnish(scene, armature, demo)
        targets = (x.name for x in scene.objects if x.name.partition(".")[0] == "Target")
        settings = replace(
            settings,
            colliders=settings.colliders or colliders,
            target=settings.target or next(targets, ""),
            examples=",".join(names.get(x, x) for x in settings.examples.split(",")),
        )
        if "sweep" in demo and (settings.method, settings.use) == ("combine", "interpolate"):
            outcome = yield from _sweep(scene, armature, settings, demo["sweep"])
        else:
            outcome = yield from job.run(scene, armature, settings)
        stored.store_settings(scene, armature, settings, outcome.report.frame_start)
        scenery.dress(scene, outcome)
        report, record = outcome.report, outcome.record
        if "rivals_m" in demo and settings.method == "combine":
            report = yield from _compared(scene, demo, settings, outcome)
    else:
        if settings.pushes or settings.method != settings_of(name).method:
            raise PoiseError(
                "This demo has no pushes and no other method. Leave out --push and --method."
            )
        report, record = yield from _exhibit(scene, demo, settings)
    scene.frame_start, scene.frame_end = report.frame_start, report.frame_end
    return report, record


def _sweep(
    scene: bpy.types.Scene, armature: bpy.types.Object, settings: Settings, mixes: list[float]
) -> Steps[Outcome]:
    """Bake each mix, and then the settings' own, whose report gives the worst miss of them all."""
    misses = []
    for mix in [*mixes, settings.mix]:
        outcome = yield from job.run(scene, armature, replace(settings, mix=mix))
        report = outcome.report
        misses.append(
            np.inf if report.fell or report.assisted_frames else report.figures["goal_miss"]
        )
    report.figures["worst_miss_m"] = min(max(misses), 1e3)
    return outcome


def _level(move: dict) -> dict:
    """Without its slope, which the combination takes off too."""
    return {key: value for key, value in move.items() if key != "rise"}


def _compared(
    scene: bpy.types.Scene, demo: dict, settings: Settings, outcome: Outcome
) -> Steps[Report]:
    """Put its rivals beside a combination, and their figures in its report."""
    report, seconds = outcome.report, outcome.report.figures["motion_s"]
    examples = [demo_sets.move(_level(x), _FPS, seconds) for x in demo["actions"].values()]
    if settings.use != "interpolate":
        examples.insert(0, _CLIPS[demo["scene"]][1](seconds, _FPS))
    count = report.frame_end - report.frame_start + 1
    theirs = yield from rivals.add_rivals(scene, examples, settings, count, demo["rivals_m"])
    figures = rivals.figures_of(outcome) | report.figures | theirs
    report = replace(report, figures=figures, notes=[*report.notes, rivals.NOTE])
    takes.describe(scene, outcome.cast.armatures[0], outcome.takes[0], report)
    scene.camera.data.angle_y *= 1.25
    return report


def _exhibit(
    scene: bpy.types.Scene, demo: dict, settings: Settings
) -> Steps[tuple[Report, Record | None]]:
    """Simulate one of the theses' systems, and bake it onto a rig made for it."""
    times = [time.perf_counter()] * 2
    module, _, name = demo["exhibit"].rpartition(".")
    make = getattr(import_module(f"..solvers.{module}", __package__), name)
    given = [getattr(settings, key) for key in demo.get("takes", ["seed"])]
    shown = make(*demo.get("given", ()), demo["seconds"], _FPS, *given)
    if isgenerator(shown):
        shown = yield from shown
    times.append(time.perf_counter())
    skeleton = shown.clip.skeleton
    armature = add_armature(scene, shown.name, skeleton)
    with takes.new_take(armature) as action:
        key_all(armature, shown.clip)
    report = Report(
        armature=armature.name,
        source_action=None,
        baked_action=action.name,
        root_bone=skeleton.names[0],
        frame_start=1,
        frame_end=len(shown.clip.matrices),
        method=settings.method,
        fell=False,
        assisted_frames=[],
        seconds=laps([*times, time.perf_counter()]),
        figures={name: round(float(value), 5) for name, value in shown.figures.items()},
        notes=list(shown.notes),
        posed=shown.posed,
    )
    takes.describe(scene, armature, action, report)
    for muted in (False, True):
        if patches := [skin.hull(*x) for x in shown.shapes if (x[0] in shown.muted) == muted]:
            limbs.add_skin(scene, armature, skeleton, patches, muted)
    for table in demo.get("things", ()):
        demo_sets.add_thing(scene, armature, scene.collection, table)
    ground = Ground(gradient=(0.0, shown.rise))
    scenery.add_set(
        scene, Stage(quat.IDENTITY, 1.0), 1, shown.focus, shown.size, ground, shown.view
    )
    return report, shown.record
