"""Open the kinds of file that Poise takes, with Blender's importers."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np

from ...errors import PoiseError
from ...rigs.skeleton.bvh_text import clean_bvh
from ..blender import actions
from .kinds import KINDS, kind_of


@contextmanager
def quiet() -> Iterator[None]:
    """Silence what Blender prints, from Python and from C."""

    def flush() -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)

    flush()
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with open(os.devnull, "w") as nowhere:
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
        yield
    finally:
        flush()
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)


def cause_of(error: Exception) -> str:
    """The line of an operator's error that says what went wrong."""
    lines = [
        line
        for line in str(error).splitlines()
        if line.strip() and not line.startswith(("Location", " "))
    ]
    return (lines or ["no reason given"])[-1].removeprefix("Error: ").rstrip(". ")[:200]


def enable(kind: str) -> None:
    """Enable the add-on that reads and writes a kind of file."""
    import addon_utils  # on the path only once bpy is loaded

    if KINDS[kind] and not addon_utils.check(KINDS[kind])[1]:
        addon_utils.enable(KINDS[kind])


def start_empty() -> None:
    """Replace the open file by an empty scene."""
    with quiet():
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def load(path: Path) -> None:
    """Replace the open file by `path`. Scripts in a .blend are not run."""
    kind = kind_of(path)
    try:
        with path.open("rb") as file:
            raw = file.read(-1 if kind == ".bvh" else 1)
    except OSError as error:
        raise PoiseError(
            f"Cannot read '{path}': {error.strerror}. Check the file's name and folder."
        ) from None
    if not raw:
        raise PoiseError(f"'{path}' is empty. Export or copy the file again.")
    start_empty()
    try:
        with quiet():
            enable(kind)
            if kind == ".blend":
                bpy.ops.wm.open_mainfile(
                    filepath=str(path.resolve()), load_ui=False, use_scripts=False
                )
            elif kind == ".bvh":
                _import_bvh(path, raw)
            elif kind == ".fbx":
                bpy.ops.import_scene.fbx(filepath=str(path.resolve()))
            else:
                _import_gltf(path)
    except RuntimeError as error:
        raise PoiseError(
            f"'{path}' is cut short or damaged ({cause_of(error)}). Export or copy the file again."
        ) from None


def _import_bvh(path: Path, raw: bytes) -> None:
    text, names = clean_bvh(raw, str(path))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"{path.stem}.bvh")
        copy.write_text(text, encoding="ascii", errors="replace")
        bpy.ops.import_anim.bvh(filepath=str(copy), update_scene_fps=True)
    armature = bpy.context.object
    for stand_in, name in names.items():
        armature.data.bones[stand_in].name = name


def _import_gltf(path: Path) -> None:
    """The format is timed in seconds, so the scene gets the rate at which its keys come."""
    bpy.ops.import_scene.gltf(filepath=str(path.resolve()))
    curves = [curve for each in bpy.context.scene.objects for curve in actions.curves(each)]
    densest = max(curves, key=lambda curve: len(curve.keyframe_points), default=None)
    if densest is None or len(densest.keyframe_points) < 8:
        return
    gaps = np.diff([key.co.x for key in densest.keyframe_points])
    fps = bpy.context.scene.render.fps / max(float(np.median(gaps)), 1e-6)
    if bpy.context.scene.render.fps + 0.5 < fps < 500 and np.ptp(gaps[1:-1]) < 0.1 * gaps.mean():
        start_empty()
        bpy.context.scene.render.fps = round(fps)
        bpy.ops.import_scene.gltf(filepath=str(path.resolve()))


def import_action(path: Path, armature: bpy.types.Object) -> bpy.types.Action:
    """A BVH file of the armature's own skeleton, as a new action at the scene's rate."""
    if kind_of(path) != ".bvh":
        raise PoiseError(f"Only a BVH file can be an example. Import '{path}' and name its action.")
    view, chosen = bpy.context.view_layer, list(bpy.context.selected_objects)
    active, render = view.objects.active, bpy.context.scene.render
    ours = render.fps, render.fps_base
    try:
        with quiet():
            enable(".bvh")
            _import_bvh(path, path.read_bytes())
        other, stretch = view.objects.active, ours[0] / ours[1] * render.fps_base / render.fps
    except (RuntimeError, OSError) as error:
        raise PoiseError(f"Cannot read '{path}' ({cause_of(error)}). Export it again.") from None
    finally:
        (render.fps, render.fps_base), view.objects.active = ours, active
    action, bones = actions.active(other), armature.data.bones
    same = all(
        x.name in bones
        and (x.matrix_local.to_3x3() - bones[x.name].matrix_local.to_3x3()).median_scale < 0.05
        for x in other.data.bones
    )
    for curve in actions.curves(other) if abs(stretch - 1) > 1e-3 else ():
        frames, values = actions.points(curve).T
        actions.fill(curve, 1 + (frames - 1) * stretch, values)
    bpy.data.batch_remove([other, other.data, *([] if same else [action])])
    for each in chosen:
        each.select_set(True)
    if not same:
        raise PoiseError(
            f"'{path}' has another skeleton than '{armature.name}'. Retarget it first."
        )
    return action


def find_armature(name: str | None, any_object: bool = False) -> bpy.types.Object:
    """The scene's armature of that name, or its only one. With `any_object`, any may be named."""
    if any_object and name is not None and name in bpy.context.scene.objects:
        return bpy.context.scene.objects[name]
    found = {each.name: each for each in bpy.context.scene.objects if each.type == "ARMATURE"}
    if not found:
        raise PoiseError("The file has no armature. Give Poise a rigged, animated character.")
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name not in found:
        cause = (
            "The file has several armatures" if name is None else f"There is no armature '{name}'"
        )
        raise PoiseError(f"{cause}. Choose one with --armature: {', '.join(found)}.")
    return found[name]


def find_action(name: str | None) -> bpy.types.Action | None:
    """The action of that name; None for no name."""
    if name is not None and name not in bpy.data.actions:
        remedy = (
            f"Choose one of: {', '.join(bpy.data.actions.keys())}"
            if bpy.data.actions
            else "Animate the armature first"
        )
        raise PoiseError(f"There is no action '{name}'. {remedy}.")
    return None if name is None else bpy.data.actions[name]
