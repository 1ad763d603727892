"""What a demo is shown beside: its source; or one example's tracker, and that of their blend."""

from dataclasses import replace

import bpy
import numpy as np

from ...base.progress import Steps
from ...rigs.character import Character
from ...rigs.samples import moves
from ...rigs.skeleton.clip import Clip
from ...rigs.skin import body_skin
from ...solvers.settings import Settings
from .. import job
from ..bake.armatures import add_animated
from ..bake.outcome import Outcome
from ..blender import objects
from ..render import limbs

NOTE = "For comparison, the grey figures track the first example alone, and an equal blend of all."


def figures_of(outcome: Outcome) -> dict[str, float]:
    """How far the pelvis went, and how far it rose at most."""
    path = outcome.poses.places[:, 0] - outcome.poses.places[0, 0]
    figures = {"travel_m": np.hypot(*path[-1, :2]), "rise_m": path[:, 2].max()}
    return {name: round(float(x), 4) for name, x in figures.items()}


def add_baselines(
    scene: bpy.types.Scene, examples: list[Clip], settings: Settings, count: int, gap_m: float
) -> Steps[dict[str, float]]:
    """Bake both for `count` frames, under the same pushes, and return their figures.

    Each is shown aside as an instance, with the colliders, so the scene still has one armature.
    """
    figures: dict[str, float] = {}
    hero = bpy.context.view_layer.objects.active
    tracking = replace(settings, method="track", length=0.0, loop="off")
    for name, clips, side in (("single", examples[:1], -1), ("blend", examples, -2)):
        baseline = add_animated(scene, name.title(), moves.blend(clips, count), name.title())
        outcome = yield from job.run(scene, baseline, tracking)
        character, report = outcome.characters[0], outcome.report
        own = figures_of(outcome) | {"fell": report.fell, "detours": report.figures["detours"]}
        figures |= {f"{name}_{key}": float(x) for key, x in own.items()}
        shown = _show_aside(scene, baseline, character, f"{name.title()} Controller", side * gap_m)
        shown.children.link(bpy.data.collections[settings.colliders])
    bpy.context.view_layer.objects.active = hero
    hero.select_set(True)
    return figures


def add_source(scene: bpy.types.Scene, clip: Clip, outcome: Outcome, gap_m: float) -> None:
    """Show the clip as it was, beside its take."""
    hero = bpy.context.view_layer.objects.active
    rough = add_animated(scene, "Source", clip, "Source")
    _show_aside(scene, rough, outcome.characters[0], "Source", -gap_m)
    scene.camera.delta_location.x = -gap_m / 2
    bpy.context.view_layer.objects.active = hero
    hero.select_set(True)


def _show_aside(
    scene: bpy.types.Scene, armature: bpy.types.Object, character: Character, name: str, x: float
) -> bpy.types.Collection:
    """Give it grey limbs, and move it into a new collection, of which an instance stands at `x`."""
    limbs.add_skin(scene, armature, character.clip.skeleton, body_skin(character), muted=True)
    shown = bpy.data.collections.new(name)
    for each in (armature, *armature.children):
        shown.objects.link(each)
        scene.collection.objects.unlink(each)
    instance = objects.add_object(scene, name, None)
    instance.instance_type, instance.instance_collection = "COLLECTION", shown
    instance.location.x, instance.empty_display_size = x, 0.1
    return shown
