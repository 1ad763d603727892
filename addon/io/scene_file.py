"""Write the scene as glTF or FBX: all that its source had, and before that the take.

A source of the same format is kept as it is, and gains the take. From any other, Blender exports
the objects, and each animation is sampled and added as the take is.
"""

from contextlib import ExitStack
from pathlib import Path

import bpy
import numpy as np

from ...errors import PoiseError
from ..blender import actions, takes
from . import animations, export_state, exporting, pose_values
from .animations import NamedAnimation
from .document import Animation, Document
from .exporting import listed
from .fbx_file import FbxFile
from .files import Source
from .gltf_file import GltfFile
from .kinds import KINDS, kind_of
from .node_sampler import NodeSampler
from .outputs import Outputs


def write(
    path: Path,
    staged: Path,
    outputs: Outputs,
    source: Source,
    character: bpy.types.Object,
    take: str,
    frames: tuple[int, int],
) -> list[str]:
    """Write what the scene plays on `frames` as the animation `take`. Returns any notes."""
    as_fbx, kept = kind_of(path) == ".fbx", KINDS[kind_of(path)] == KINDS[kind_of(source.path)]
    playing = {x: actions.active(x) for x in pose_values.owners() if actions.active(x)}
    others = [] if kept else animations.find(source, character)
    others = [x for x in others if not _is_in_take(x, playing)]
    shown, hidden = (list(bpy.data.objects), []) if kept else export_state.shown_objects(character)
    clock = _Clock(source, as_fbx)
    with ExitStack() as undo:
        keyed = [(x.owner, y.data_path) for each in others for x in each.parts for y in x.curves]
        now = export_state.keep_pose(undo, keyed)
        collection = export_state.evaluate(undo, shown)
        with ExitStack() as stopped:
            export_state.stop_animation(stopped)
            document, sampler = _document(undo, source, collection, as_fbx, kept)
            if lacking := sampler.lacks(character):
                raise PoiseError(
                    f"Cannot write '{path}': {listed(lacking)} cannot be told from other nodes "
                    "of the file. Give each its own name, or write another kind of file."
                )
            written = set()
            for each in reversed(others):
                animations.play(each)
                pose_values.write(now | source.pose)
                samples, owners = each.frames(), {part.owner for part in each.parts}
                made = sampler.sample(each.name, samples, clock.times(each.name, samples), owners)
                if _add(document, made):
                    written |= {part.action for part in each.parts}
        pose_values.write(now)
        samples = np.arange(frames[0], frames[1] + 1.0)
        _add(document, sampler.sample(take, samples, clock.times(take, samples), playing))
        document.write(path, staged, outputs)
    written |= {x for x in playing.values() if takes.is_take(x)}
    unwritten = [] if kept else [x.name for x in bpy.data.actions if x not in written]
    unsampled = {x.action.name for x in _other_animation() if x.action} - set(unwritten)
    scenes = [] if kept else [x.name for x in bpy.data.scenes if x != bpy.context.scene]
    notes = {
        "These hidden objects are left out: {}.": hidden,
        "These other scenes are left out: {}.": scenes,
        "These actions move none of its objects or shape keys, and are left out: {}.": unwritten,
        "What {} does to materials, lights and lenses is not in the take.": sorted(unsampled),
        "glTF has no time below zero, so these now start at zero: {}.": clock.shifted,
        "The format has no shear, so the skin of {} differs a little.": sorted(sampler.sheared),
    }
    return document.notes + [text.format(listed(names)) for text, names in notes.items() if names]


def _is_in_take(animation: NamedAnimation, playing: dict[bpy.types.ID, bpy.types.Action]) -> bool:
    return any(
        takes.is_take(x.action) and playing.get(x.owner) == x.action for x in animation.parts
    )


def _other_animation() -> list[bpy.types.AnimData]:
    trees = [x.node_tree for x in bpy.data.materials if x.node_tree]
    every = (*bpy.data.materials, *trees, *bpy.data.lights, *bpy.data.cameras)
    return [x.animation_data for x in every if x.animation_data]


def _add(document: Document, animation: Animation) -> bool:
    """Add it, unless it is empty."""
    if animation.transforms or animation.weights:
        document.add(animation)
    return bool(animation.transforms or animation.weights)


def _document(
    undo: ExitStack, source: Source, collection: bpy.types.Collection, as_fbx: bool, kept: bool
) -> tuple[Document, NodeSampler]:
    """The file without the new animations, and a sampler for it. No animation may be playing."""
    objects = list(collection.objects)
    pose_values.write(pose_values.invertible(source.pose))
    with ExitStack() as resting:
        for each in (x for x in objects if x.type == "ARMATURE" and not kept):
            export_state.change(resting, each.data, "pose_position", "REST")
        bpy.context.view_layer.update()
        document: Document
        if kept:
            document = FbxFile(source.path) if as_fbx else GltfFile(source.path)
        else:
            document = exporting.export(undo, collection, as_fbx)
        bpy.context.view_layer.update()
        return document, NodeSampler(document, objects)


class _Clock:
    """The time in the file of each frame in the scene.

    An imported file keeps its times. A .blend's frames get those that Blender's importers bring
    back to the same frames.
    """

    def __init__(self, source: Source, as_fbx: bool) -> None:
        kind, render = kind_of(source.path), bpy.context.scene.render
        self._zero = int(as_fbx if kind == ".blend" else kind in (".bvh", ".fbx"))
        self._frame_s, self._as_fbx = render.fps_base / render.fps, as_fbx
        self.shifted: list[str] = []

    def times(self, name: str, frames: np.ndarray) -> np.ndarray:
        """(F,) in seconds, for the animation of that name."""
        times = (frames - self._zero) * self._frame_s
        if self._as_fbx or times[0] >= 0:
            return times
        self.shifted.insert(0, name)
        return times - times[0]
