"""The demos: each builds an ordinary scene and bakes it in the ordinary way."""

import time

import bpy

from .. import presets
from ..errors import PoiseError
from ..progress import Steps
from ..rigs import fish, mannequin, quat, skin
from ..rigs.ground import Ground
from ..rigs.stage import Stage
from ..solvers.oscillator import exhibits
from ..solvers.settings import Settings
from ..solvers.track import standing_links
from ..solvers.world import Record
from . import demo_sets, job, scenery, stored, takes
from .armatures import add_animated, add_armature, key_all
from .outcome import laps
from .report import Report

_FPS = 30
_CLIPS = {
    "walk": ("Mannequin", mannequin.walk),
    "stand": ("Mannequin", mannequin.stand),
    "glide": ("Fish", fish.glide),
}
_EXHIBITS = {
    "ships": exhibits.ship_roll,
    "spring": exhibits.spring,
    "ball": exhibits.ball,
    "passive-walker": exhibits.passive_walker,
    "coupled-walker": exhibits.coupled_walker,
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
    if demo["scene"] in _CLIPS:
        label, make = _CLIPS[demo["scene"]]
        clip = make(demo["seconds"], _FPS)
        armature = add_animated(scene, label, clip, demo["scene"].title())
        if make is fish.glide:
            patches = [skin.hull(*shape) for shape in fish.flesh(clip.skeleton)]
            scenery.add_skin(scene, armature, clip.skeleton, patches)
        colliders = demo_sets.furnish(scene, armature, demo)
        settings = settings.changed({"colliders": settings.colliders or colliders})
        outcome = yield from job.run(scene, armature, settings)
        stored.store_settings(scene, armature, settings, outcome.report.frame_start)
        scenery.dress(scene, outcome)
        report, record = outcome.report, outcome.record
    else:
        if settings.pushes or settings.method != settings_of(name).method:
            raise PoiseError(
                "This demo has no pushes and no other method. Leave out --push and --method."
            )
        report, record = _exhibit(scene, demo, settings)
    scene.frame_start, scene.frame_end = report.frame_start, report.frame_end
    return report, record


def _exhibit(
    scene: bpy.types.Scene, demo: dict, settings: Settings
) -> tuple[Report, Record | None]:
    """Simulate one of the theses' systems, and bake it onto a rig made for it."""
    times = [time.perf_counter()] * 2
    if demo["scene"] == "three-link":
        shown = standing_links.recover(demo["seconds"], _FPS, settings.mass, settings.height)
    else:
        shown = _EXHIBITS[demo["scene"]](demo["seconds"], _FPS, settings.seed)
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
    )
    takes.describe(scene, armature, action, report)
    scenery.add_skin(scene, armature, skeleton, [skin.hull(*shape) for shape in shown.shapes])
    ground = Ground(gradient=(0.0, shown.rise))
    scenery.add_set(scene, Stage(quat.IDENTITY, 1.0), 1, shown.focus, shown.size, ground)
    return report, shown.record
