"""The demos: each builds an ordinary scene and bakes it in the ordinary way."""

import time

import bpy
import numpy as np

from .. import presets
from ..errors import PoiseError
from ..progress import Steps
from ..rigs import mannequin, quat, skin
from ..rigs.clip import Clip
from ..rigs.ground import Ground
from ..rigs.stage import Stage
from ..solvers.settings import Settings
from ..solvers.track import standing_links
from ..solvers.world import Record
from . import demo_sets, job, scenery, stored, takes
from .armatures import add_animated, add_armature, key_all
from .report import Report

_FPS = 30


def settings_of(name: str) -> Settings:
    """The settings that a demo runs with."""
    known = presets.load("demos")
    if name not in known:
        raise PoiseError(f"There is no demo '{name}'. Choose one of: {', '.join(known)}.")
    return Settings().changed(known[name]["settings"])


def build(scene: bpy.types.Scene, name: str, settings: Settings) -> Steps[tuple[Report, Record]]:
    """Add the demo's character, take, ground and camera to `scene`."""
    demo = presets.load("demos")[name]
    scene.render.fps, scene.render.fps_base = _FPS, 1.0
    if demo["scene"] == "three-link":
        report, record = _three_links(scene, demo["seconds"], settings)
    else:
        armature = add_animated(scene, "Mannequin", _clip(demo), demo["scene"].title())
        colliders = demo_sets.furnish(scene, armature, demo)
        settings = settings.changed({"colliders": settings.colliders or colliders})
        outcome = yield from job.run(scene, armature, settings)
        stored.store_settings(scene, armature, settings, outcome.report.frame_start)
        scenery.dress(scene, outcome)
        report, record = outcome.report, outcome.result.take.record
    scene.frame_start, scene.frame_end = report.frame_start, report.frame_end
    return report, record


def _clip(demo: dict) -> Clip:
    return {"walk": mannequin.walk, "stand": mannequin.stand}[demo["scene"]](demo["seconds"], _FPS)


def _three_links(
    scene: bpy.types.Scene, seconds: float, settings: Settings
) -> tuple[Report, Record]:
    if settings.pushes or settings.method != "track":
        raise PoiseError(
            "This demo has no pushes and no other method. Leave out --push and --method."
        )
    started = time.perf_counter()
    take, clip = standing_links.recover(seconds, _FPS, settings.mass, settings.height)
    solved, skeleton = time.perf_counter(), clip.skeleton
    armature = add_armature(scene, "Three Links", skeleton)
    with takes.new_take(armature) as action:
        key_all(armature, clip)
    report = Report(
        armature=armature.name,
        source_action=None,
        baked_action=action.name,
        root_bone=skeleton.names[0],
        frame_start=1,
        frame_end=len(clip.matrices),
        method=settings.method,
        fell=take.fell,
        assisted_frames=[],
        seconds={
            "read": 0.0,
            "solve": round(solved - started, 4),
            "bake": round(time.perf_counter() - solved, 4),
        },
        figures={name: round(value, 3) for name, value in take.figures.items()},
        notes=[
            "The model stands on a ball joint that is fixed to the ground, "
            "and its torques have no limit."
        ],
    )
    takes.describe(scene, armature, action, report)
    size, stage = float(skeleton.lengths[0]), Stage(quat.IDENTITY, 1.0)
    radii = size * np.array([(0.03, 0.07), (0.1, 0.14), (0.07, 0.04)])
    rods = [
        skin.hull(i, [(np.zeros(3), a), (np.array([0, skeleton.lengths[i] - b, 0]), b)])
        for i, (a, b) in enumerate(radii)
    ]
    scenery.add_skin(scene, armature, skeleton, rods)
    scenery.add_set(
        scene, stage, 1, np.tile(size * quat.UP, (len(clip.matrices), 1)), 1.1 * size, Ground()
    )
    return report, take.record
