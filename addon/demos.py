"""The demos: each builds an ordinary scene and bakes it in the ordinary way."""

import time

import bpy
import numpy as np
from mathutils import Matrix

from .. import presets
from ..errors import PoiseError
from ..progress import Steps
from ..rigs import mannequin, quat, skin
from ..rigs.clip import Clip, Skeleton
from ..rigs.stage import Stage
from ..solvers.settings import Settings
from ..solvers.track import standing_links
from ..solvers.world import Record
from . import actions, job, keying, properties, scenery, takes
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
        clip = {"walk": mannequin.walk, "stand": mannequin.stand}[demo["scene"]](
            demo["seconds"], _FPS
        )
        armature = add_animated(scene, "Mannequin", clip, demo["scene"].title())
        outcome = yield from job.run(scene, armature, settings)
        properties.show_settings(armature, settings, outcome.report.frame_start, _FPS)
        scenery.dress(scene, armature, outcome)
        report, record = outcome.report, outcome.take.record
    scene.frame_start, scene.frame_end = report.frame_start, report.frame_end
    return report, record


def add_armature(scene: bpy.types.Scene, name: str, skeleton: Skeleton) -> bpy.types.Object:
    """A new, active armature object with the skeleton's bones."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    armature = scenery.add_object(scene, name, bpy.data.armatures.new(name))
    for each in bpy.context.view_layer.objects:
        each.select_set(each == armature)
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [armature.data.edit_bones.new(bone) for bone in skeleton.names]
    for bone, parent, rest, length in zip(
        bones, skeleton.parents, skeleton.rest, skeleton.lengths, strict=True
    ):
        bone.tail, bone.parent = (0, length, 0), bones[parent] if parent >= 0 else None
        bone.matrix = Matrix(rest.tolist())
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def _key_all(armature: bpy.types.Object, clip: Clip) -> None:
    still = np.tile(np.eye(4), (len(clip.matrices), 1, 1))
    keying.key_bones(armature, clip, still, list(range(len(clip.skeleton.names))), None)


def add_animated(scene: bpy.types.Scene, name: str, clip: Clip, action: str) -> bpy.types.Object:
    """A new armature object that plays `clip` from an action of the given name."""
    armature = add_armature(scene, name, clip.skeleton)
    actions.assign(armature, bpy.data.actions.new(action))
    _key_all(armature, clip)
    return armature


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
        _key_all(armature, clip)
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
    scenery.add_set(scene, stage, 1, np.tile(size * quat.UP, (len(clip.matrices), 1)), 1.1 * size)
    return report, take.record
