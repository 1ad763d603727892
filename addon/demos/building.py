"""The demos: each builds an ordinary scene and bakes it in the ordinary way."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import import_module
from inspect import isgenerator

import bpy
import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs import skin
from ...rigs.math import quat
from ...rigs.samples import dog, faults, fish, hand_moves, mannequin, moves, props, skills
from ...rigs.scene.ground import Ground
from ...rigs.skeleton.clip import Clip
from ...rigs.skeleton.sim_frame import SimFrame
from ...solvers import registry, unused
from ...solvers.settings import Settings
from ...solvers.status import Status
from ...solvers.take import AFTER_SOURCE, PHYSICS, BoneMotion, Take
from .. import crowds, job
from ..bake import retiming, writer
from ..bake.armatures import add_animated, add_armature
from ..bake.outcome import Outcome, outcome_of
from ..blender import stored, takes
from ..read.reader import BlenderReader
from ..read.surroundings import Cast
from ..render import limbs, scenery
from ..report import Report
from . import baselines, demo_sets

_FPS = 30
_CLIPS: dict[str, tuple[str, Callable[..., Clip]]] = {
    "walk": ("Mannequin", mannequin.walk),
    "stand": ("Mannequin", mannequin.stand),
    "jump": ("Mannequin", mannequin.jump_poses),
    "floaty": ("Mannequin", moves.floaty_leap),
    "backflip": ("Mannequin", skills.backflip),
    "roll": ("Mannequin", skills.roll),
    "sit": ("Mannequin", skills.sit),
    **{x: ("Mannequin", partial(hand_moves.move, x)) for x in presets.load("hand_moves")},
    "capture": ("Mannequin", faults.rough_walk),
    "dog": ("Dog", dog.stand),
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


def compares(name: str) -> bool:
    """Whether a demo has grey figures of its own beside its take."""
    return bool(presets.load("demos")[name].keys() & {"source_m", "baselines_m"})


def build(
    scene: bpy.types.Scene, name: str, settings: Settings, solver: job.Solver = job.solve_here
) -> Steps[tuple[Report, Outcome]]:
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
        if flesh := getattr(import_module(getattr(make, "func", make).__module__), "flesh", None):
            patches = [skin.hull(*shape) for shape in flesh(clip.skeleton)]
            limbs.add_skin(scene, armature, clip.skeleton, patches)
        colliders = demo_sets.furnish(scene, armature, demo)
        paths = sorted(x.name for x in scene.objects if x.type == "CURVE" and "path" in demo)
        targets = (x.name for x in scene.objects if x.name.partition(".")[0] == "Target")
        used = registry.find(settings.method).used(settings)
        settings = replace(
            settings,
            colliders=settings.colliders or colliders * ("colliders" in used),
            target=settings.target or next(targets, "") * ("target" in used),
            path=settings.path or "".join(paths[-1:]),
            examples=",".join(names.get(x, x) for x in settings.examples.split(",")),
        )
        if "sweep" in demo and (settings.method, settings.use) == ("combine", "interpolate"):
            outcome = yield from _sweep(scene, armature, settings, demo["sweep"], solver)
        elif "crowd" in demo:
            stored.store_settings(scene, armature, settings, 1)
            outcome = yield from crowds.run(scene, [armature], demo["crowd"])
        else:
            outcome = yield from job.run(scene, armature, settings, solver=solver)
        stored.store_settings(scene, armature, settings, outcome.report.frame_start)
        scenery.set_up(scene, outcome)
        report = outcome.report
        if "source_m" in demo:
            baselines.add_source(scene, clip, outcome, demo["source_m"])
        if "baselines_m" in demo and settings.method == "combine":
            report = yield from _compared(scene, demo, settings, outcome)
    else:
        if settings.pushes or settings.method != settings_of(name).method:
            raise PoiseError(
                "This demo has no pushes and no other method. Leave out --push and --method."
            )
        outcome = yield from _exhibit(scene, demo, settings)
        report = outcome.report
    scene.frame_start, scene.frame_end = report.frame_start, report.frame_end
    return report, outcome


def _sweep(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    settings: Settings,
    mixes: list[float],
    solver: job.Solver,
) -> Steps[Outcome]:
    """Bake each mix, and then the settings' own, whose report gives the worst miss of them all."""
    misses = []
    for mix in [*mixes, settings.mix]:
        outcome = yield from job.run(scene, armature, replace(settings, mix=mix), solver=solver)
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
    """Put its baselines beside a combination, and their figures in its report."""
    report, seconds = outcome.report, outcome.report.figures["motion_s"]
    examples = [demo_sets.move(_level(x), _FPS, seconds) for x in demo["actions"].values()]
    if settings.use != "interpolate":
        examples.insert(0, _CLIPS[demo["scene"]][1](seconds, _FPS))
    count = report.frame_end - report.frame_start + 1
    theirs = yield from baselines.add_baselines(
        scene, examples, settings, count, demo["baselines_m"]
    )
    figures = baselines.figures_of(outcome) | report.figures | theirs
    report = replace(report, figures=figures, notes=[*report.notes, baselines.NOTE])
    takes.describe(scene, outcome.baked[0].owner, outcome.baked[0].action, report)
    scene.camera.data.angle_y *= 1.25
    return report


def _exhibit(scene: bpy.types.Scene, demo: dict, settings: Settings) -> Steps[Outcome]:
    """Simulate one of the theses' systems, and bake it onto a rig made for it."""
    times = [time.perf_counter()] * 2
    module, _, name = demo["exhibit"].rpartition(".")
    make = getattr(import_module(f"...solvers.examples.{module}", __package__), name)
    given = [getattr(settings, key) for key in demo.get("takes", ())]
    shown = make(*demo.get("given", ()), demo["seconds"], _FPS, *given)
    if isgenerator(shown):
        shown = yield from shown
    times.append(time.perf_counter())
    skeleton = shown.clip.skeleton
    armature = add_armature(scene, shown.name, skeleton)
    changed = unused.changed_settings(settings, Settings().changed(demo["settings"]))
    ignored = [x for x in changed if x not in demo.get("takes", ())]
    motion = BoneMotion(shown.clip, range(len(skeleton.names)))
    take = Take(
        motion=motion,
        first_frame=1,
        record=shown.record,
        posed=shown.posed,
        figures=shown.figures,
        notes=[*shown.notes, *unused.ignoring("This demo", ignored)],
        status=Status.FELL if shown.fell else Status.UNPHYSICAL if shown.unphysical else None,
        went_down=bool(shown.fell),
        missed=shown.missed or shown.unphysical,
        kind=PHYSICS,
        name=AFTER_SOURCE,
    )
    with ExitStack() as undo:
        reader = BlenderReader(scene, Cast([armature], [], []), settings)
        baked = yield from writer.write(reader, take, undo)
    outcome = outcome_of(baked, demo["algorithm"], np.diff([*times, time.perf_counter()]))
    outcome.keep(scene)
    for muted in (False, True):
        if patches := [skin.hull(*x) for x in shown.shapes if (x[0] in shown.muted) == muted]:
            limbs.add_skin(scene, armature, skeleton, patches, muted)
    for table in demo.get("things", ()):
        demo_sets.add_thing(scene, armature, scene.collection, table)
    ground = Ground(gradient=(0.0, shown.rise))
    scenery.add_set(
        scene, SimFrame(quat.IDENTITY, 1.0), 1, shown.focus, shown.size, ground, shown.view
    )
    return outcome
