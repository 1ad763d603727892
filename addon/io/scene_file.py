"""Write the scene as glTF or FBX: all that its source had, and before that the takes.

A source of the same format is kept as it is, and gains the take. From any other, Blender exports
the objects, and each animation is sampled and added as the take is.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...base.errors import PoiseError
from ..blender import actions, rna, takes, timing
from . import animations, export_state, exporting, fbx_root, pose_values
from .document import Animation, Document
from .exporting import listed
from .fbx_file import FbxFile
from .files import Source
from .gltf_file import GltfFile
from .kinds import KINDS, MOTION, kind_of
from .matching import Item
from .node_sampler import NodeSampler
from .outputs import Outputs
from .playing import Playing

_NTSC = (24, 30, 60, 120)  # each is also played 1.001 times slower
_ROUNDING = 0.005  # of a rate: the most that a frame time of two or three digits is off


def write(
    path: Path,
    staged: Path,
    outputs: Outputs,
    source: Source,
    character: bpy.types.Object,
    made: Sequence[Playing],
) -> list[str]:
    """Write the takes in their order; the scene is playing the last. Returns any notes."""
    as_fbx, kept = kind_of(path) == ".fbx", KINDS[kind_of(path)] == KINDS.get(source.kind)
    written = {x.action for take in made for x in take.parts if takes.is_take(x.action)}
    others = [] if kept else animations.find(source, character)
    others = [x for x in others if written.isdisjoint(part.action for part in x.parts)]
    shown, hidden = (list(bpy.data.objects), []) if kept else export_state.shown_objects(character)
    root = next(filter(None, (x.root for x in made)), None)
    with ExitStack() as undo:
        if whole_frames := as_fbx and not kept:
            _use_standard_rate(undo)
        clock = _Clock(source, as_fbx)
        keyed = [(x.owner, y.data_path) for each in others for x in each.parts for y in x.curves]
        now = export_state.keep_pose(undo, keyed)
        collection = export_state.evaluate(undo, shown)
        with ExitStack() as stopped:
            export_state.stop_animation(stopped)
            document, sampler = _document(undo, source, collection, as_fbx, kept, root)
            if lacking := sampler.lacks(character):
                raise PoiseError(
                    f"Cannot write '{path}': {listed(lacking)} cannot be told from other nodes "
                    "of the file. Give each its own name, or write another kind of file."
                )
            for each in reversed(others):
                animations.play(each)
                pose_values.write(now | source.pose)
                samples, owners = each.frames(whole_frames), {part.owner for part in each.parts}
                times = clock.times(each.name, samples)
                if _add(document, sampler.sample(each.name, samples, times, owners), each.is_take):
                    written |= {part.action for part in each.parts}
        pose_values.write(now)
        undo.callback(made[-1].resume)
        for take in reversed(made):
            take.resume()
            samples, owners = np.arange(take.frames[0], take.frames[1] + 1.0), take.owners
            times = clock.times(take.name, samples, from_zero=take.closed)
            _add(document, sampler.sample(take.name, samples, times, owners), True)
        document.write(path, staged, outputs)
    moved = any(x.data_path == "location" for x in actions.curves(character))
    rootless = [character.name] * (moved and Item(character) not in sampler.items.values())
    unwritten = [] if kept else [x.name for x in bpy.data.actions if x not in written]
    unsampled = {x.action.name for x in _other_animation() if x.action} - set(unwritten)
    scenes = [] if kept else [x.name for x in bpy.data.scenes if x != bpy.context.scene]
    notes = {
        "These hidden objects are left out: {}.": hidden,
        "These other scenes are left out: {}.": scenes,
        "These actions move none of its objects or shape keys, and are left out: {}.": unwritten,
        "What {} does to materials, lights and lenses is not in the take.": sorted(unsampled),
        "glTF has no time below zero, so these now start at zero: {}.": clock.shifted,
        "The file has no node for {}, so its topmost bones carry its travel.": rootless,
        "The format has no shear, so the skin of {} differs a little.": sorted(sampler.sheared),
    }
    return document.notes + [text.format(listed(names)) for text, names in notes.items() if names]


def _other_animation() -> list[bpy.types.AnimData]:
    trees = [x.node_tree for x in bpy.data.materials if x.node_tree]
    every = (*bpy.data.materials, *trees, *bpy.data.lights, *bpy.data.cameras)
    return [x.animation_data for x in every if x.animation_data]


def _add(document: Document, animation: Animation, is_take: bool) -> bool:
    """Add it, unless it is empty."""
    if animation.transforms or animation.weights:
        document.add(replace(animation, is_take=is_take))
    return bool(animation.transforms or animation.weights)


def _document(
    undo: ExitStack,
    source: Source,
    collection: bpy.types.Collection,
    as_fbx: bool,
    kept: bool,
    root: Item | None,
) -> tuple[Document, NodeSampler]:
    """The file without the new animations, and a sampler for it. No animation may be playing."""
    objects = list(collection.objects)
    pose_values.write(pose_values.invertible(source.pose))
    resting = [x.data for x in objects if x.type == "ARMATURE" and not kept]
    with rna.temporarily(resting, "pose_position", "REST"):
        bpy.context.view_layer.update()
        document: Document
        if kept:
            document = FbxFile(source.path) if as_fbx else GltfFile(source.path)
        else:
            document = exporting.export(undo, collection, as_fbx, bool(root and root.bone))
        if root and isinstance(document, FbxFile):
            fit_root = fbx_root.warnings if kept else fbx_root.promote
            document.notes += fit_root(document, root, objects)
        bpy.context.view_layer.update()
        return document, NodeSampler(document, objects)


def _use_standard_rate(undo: ExitStack) -> None:
    """Give the scene the rate that its own stands for, as 120 for a BVH's 1 / 0.0083333."""
    render, fps = bpy.context.scene.render, timing.fps(bpy.context.scene)
    rates = [(max(round(fps * base), 1), base) for base in (1.0, 1.001)]
    rates = [(count, base) for count, base in rates if base == 1 or count in _NTSC]
    count, base = min(rates, key=lambda x: abs(x[0] / x[1] - fps))
    if abs(count / base / fps - 1) < _ROUNDING:
        undo.enter_context(rna.temporarily([render], "fps", count))
        undo.enter_context(rna.temporarily([render], "fps_base", base))


class _Clock:
    """The time in the file of each frame in the scene.

    An imported file keeps its times. A .blend's frames get those that Blender's importers bring
    back to the same frames.
    """

    def __init__(self, source: Source, as_fbx: bool) -> None:
        kind, render = source.kind, bpy.context.scene.render
        self._zero = int(as_fbx if kind == ".blend" else kind in (".bvh", ".fbx", MOTION))
        self._frame_s, self._as_fbx = float(f"{render.fps_base:.7g}") / render.fps, as_fbx
        self.shifted: list[str] = []

    def times(self, name: str, frames: np.ndarray, from_zero: bool = False) -> np.ndarray:
        """(F,) in seconds, for the animation of that name.

        A loop starts `from_zero`, since a player holds its first pose until its first key.
        """
        times = (frames - (frames[0] if from_zero else self._zero)) * self._frame_s
        if self._as_fbx or times[0] >= 0:
            return times
        self.shifted.insert(0, name)
        return times - times[0]
