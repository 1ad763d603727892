"""Open any input: a scene's file, or a motion from a video or a text-to-motion tool."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..rigs.formats.reading import read_motion
from ..rigs.math import quat, signals
from ..rigs.skeleton.clip import Clip
from ..solvers.settings import Settings
from .bake import armatures
from .io import files, pose_values
from .io.kinds import MOTION, input_kind


def opened(path: Path, settings: Settings | Mapping[str, Any] | None) -> files.Source:
    """Replace the open file by `path`. Only a motion heeds any of the `settings`."""
    if input_kind(path) != MOTION:
        return files.load(path)
    whole = settings if isinstance(settings, Settings) else Settings().changed(settings or {})
    clip = read_motion(path, whole)
    files.start_empty()
    add_motion(scene := bpy.context.scene, path.stem, clip)
    scene.frame_start = 1
    return files.Source(path, pose_values.unanimated(), notes=clip.notes)


def add_motion(scene: bpy.types.Scene, name: str, clip: Clip) -> bpy.types.Object:
    """A new armature that plays the clip. A scene with no other animation takes on its rate."""
    render, alone = scene.render, not bpy.data.actions
    if alone:
        render.fps, render.fps_base = round(clip.fps), round(clip.fps) / clip.fps
    fps = render.fps / render.fps_base
    if abs(fps / clip.fps - 1) > 1e-5:
        rows = np.arange(0, len(clip.matrices) - 1 + 1e-6, clip.fps / fps)
        matrices = signals.sample(clip.matrices, rows)
        turns = quat.continuous(quat.from_matrix(clip.matrices[..., :3, :3]))
        matrices[..., :3, :3] = quat.to_matrix(quat.unit(signals.sample(turns, rows)))
        clip = replace(clip, matrices=matrices, fps=fps)
    scene.frame_end = max(scene.frame_end * (not alone), len(clip.matrices))
    return armatures.add_animated(scene, name, clip, name)
