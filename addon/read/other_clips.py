"""Read a clip that the armature does not play: an action, another armature, or a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import bpy

from ...base.errors import PoiseError
from ...base.progress import Steps, finish
from ...rigs.formats.reading import chosen, labels_in, read_motion
from ...rigs.scene.inputs import Skin
from ...rigs.skeleton.clip import Clip
from ...rigs.skeleton.setup import Setup
from ..blender import actions, choosing
from ..io import files
from ..io.importing import import_bvh, run_gltf_importer
from ..io.kinds import MOTION, input_kind, parts_of
from . import sampling, surroundings

_IMPORTED = (
    *("objects", "armatures", "actions", "meshes", "materials", "images", "collections"),
    *("cameras", "lights", "node_groups", "scenes"),
)
_noted: list[set[Path]] = []


@contextmanager
def noting_files() -> Iterator[set[Path]]:
    """Gives the set of all the files that clips are read from within the block."""
    _noted.append(set())
    try:
        yield _noted[-1]
    finally:
        _noted.pop()


def read_clip(
    scene: bpy.types.Scene, armature: bpy.types.Object, name: str, setup: Setup
) -> Steps[tuple[str, Clip, Skin | None]]:
    """The label, the clip and any skin of what has that name, on its own skeleton."""
    others = [x for x in scene.objects if x.pose and x != armature]
    if name not in bpy.data.actions:
        if named := [x for x in others if x.name == name]:
            clip = (yield from sampling.read_clip(scene, named[0])).anatomy
            return name, clip, _skin(scene, named[0])
        if (path := Path(bpy.path.abspath(name))).is_file():
            for noted in _noted:
                noted.update(parts_of(path.absolute()))
            if input_kind(path) == MOTION:
                return path.stem, read_motion(path, setup), None
            return path.stem, *_file_clip(scene, armature, path, setup.file_clip)
    action = files.find_action(name)
    owner = max([armature, *others], key=lambda x: _claim(x, action, x == armature))
    return name, (yield from _played(scene, owner, action)), _skin(scene, owner)


def _skin(scene: bpy.types.Scene, owner: bpy.types.Object) -> Skin | None:
    alone = surroundings.Cast([owner], [], [])
    return finish(surroundings.read_surroundings(scene, alone, 0, 0, [True]))[1][0].skin


def _played(
    scene: bpy.types.Scene, owner: bpy.types.Object, action: bpy.types.Action
) -> Steps[Clip]:
    with choosing.trying(scene, owner, action):
        return (yield from sampling.read_clip(scene, owner)).anatomy


def _claim(owner: bpy.types.Object, action: bpy.types.Action, ours: bool) -> tuple[float, ...]:
    """How surely the action is that armature's: it has the bones; it plays it; it is ours."""
    paths = {x.data_path for x in actions.all_curves(action) if x.data_path.startswith("pose.")}
    fits = sum(actions.resolves(owner, path) for path in paths) / max(len(paths), 1)
    return round(2 * fits), choosing.holds(owner, action), ours


def _file_clip(
    scene: bpy.types.Scene, armature: bpy.types.Object, path: Path, choice: str
) -> tuple[Clip, Skin | None]:
    """What it plays, or its action of that `choice`. The armature plays a BVH of its own."""
    known = set(bpy.data.actions)
    with _imported(scene, path) as other:
        own = _new_actions(other, known)
        try:
            number, notes = chosen([x.name for x in own], choice)
        except PoiseError as error:
            raise PoiseError(f"'{path}' {error}") from None
        if input_kind(path) == ".bvh" and _same_skeleton(other, armature):
            other = armature
        clip = finish(_played(scene, other, own[number]))
        return replace(clip, notes=tuple(notes)), _skin(scene, other)


def _new_actions(owner: bpy.types.Object, known: set[bpy.types.Action]) -> list[bpy.types.Action]:
    own = [x for x in actions.posing(owner, bpy.data.actions) if x not in known]
    return sorted(own, key=lambda x: x != actions.active(owner))


def motions_in(scene: bpy.types.Scene, path: Path) -> list[str]:
    """The names of a file's motions, in the order in which `file_clip` numbers them."""
    if input_kind(path) == MOTION:
        return labels_in(path)
    known = set(bpy.data.actions)
    with _imported(scene, path) as other:
        return [x.name for x in _new_actions(other, known)]


def _same_skeleton(other: bpy.types.Object, armature: bpy.types.Object) -> bool:
    bones = armature.data.bones
    return all(
        x.name in bones
        and (x.matrix_local.to_3x3() - bones[x.name].matrix_local.to_3x3()).median_scale < 0.05
        for x in other.data.bones
    )


@contextmanager
def _imported(scene: bpy.types.Scene, path: Path) -> Iterator[bpy.types.Object]:
    """The file's animated armature, at the scene's rate; all that it brought is removed again."""
    if (kind := input_kind(path)) == ".blend":
        raise PoiseError(f"Append the armature from '{path}', and name that in place of the file.")
    view, render = bpy.context.view_layer, scene.render
    selected = list(bpy.context.selected_objects)
    active, rate, frame = view.objects.active, (render.fps, render.fps_base), scene.frame_current
    mode, before = getattr(active, "mode", "OBJECT"), _everything()
    try:
        with files.quiet():
            bring_in(path, kind)
        stretch = rate[0] / rate[1] * render.fps_base / render.fps
        render.fps, render.fps_base = rate
        new = [x for x in scene.objects if x not in before and actions.active(x)]
        curves = (x for each in set(bpy.data.actions) - before for x in actions.all_curves(each))
        for curve in curves if abs(stretch - 1) > 1e-3 else ():
            frames, values = actions.points(curve).T
            actions.fill(curve, 1 + (frames - 1) * stretch, values)
        if not (armatures := [x for x in new if x.pose]):
            raise PoiseError(f"'{path}' has no animated armature. Choose another file.")
        yield max(armatures, key=lambda x: len(x.pose.bones))
    finally:
        render.fps, render.fps_base = rate
        bpy.data.batch_remove(_everything() - before)
        view.objects.active = active
        for each in selected:
            each.select_set(True)
        if active and active.mode != mode:
            bpy.ops.object.mode_set(mode=mode)
        scene.frame_set(frame)


def _everything() -> set[bpy.types.ID]:
    return {each for kind in _IMPORTED for each in getattr(bpy.data, kind)}


def bring_in(path: Path, kind: str) -> None:
    """Add what a file of that kind holds to the open scene."""
    files.enable(kind)
    try:
        if kind == ".bvh":
            import_bvh(path, path.read_bytes())
        elif kind == ".fbx":
            bpy.ops.import_scene.fbx(filepath=str(path))
        else:
            run_gltf_importer(path)
    except (RuntimeError, OSError) as error:
        raise PoiseError(
            f"Cannot read '{path}' ({files.cause_of(error)}). Export it again."
        ) from None
