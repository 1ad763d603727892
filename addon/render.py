"""Render the scene's camera to a movie or a contact sheet."""

import ctypes.util
import shutil
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

from ..errors import PoiseError
from .files import quiet

_COLUMNS, _ROWS = 6, 3
_MOVIE_FPS = 30


def check_kind(path: Path) -> None:
    """Refuse a render whose name is neither a movie's nor a picture's."""
    if path.suffix.lower() not in (".mp4", ".png"):
        raise PoiseError(
            f"Cannot render to '{path}'. End its name in .mp4 for a movie or .png for a contact "
            "sheet."
        )


def render(scene: bpy.types.Scene, first: int, last: int, path: Path) -> None:
    """Write frames `first` to `last` to `path`. This overwrites the scene's render settings."""
    _set_up(scene)
    with tempfile.TemporaryDirectory() as folder, quiet():
        scratch = Path(folder, f"render{path.suffix}")
        scene.render.filepath = str(scratch)
        (_movie if path.suffix == ".mp4" else _sheet)(scene, first, last)
        shutil.copyfile(scratch, path)


def _set_up(scene: bpy.types.Scene) -> None:
    settings = scene.render
    if sys.platform == "linux" and bpy.app.background and not ctypes.util.find_library("EGL"):
        settings.engine = "CYCLES"  # the other engines abort the process without EGL
        scene.cycles.samples, scene.cycles.use_denoising = 12, False
    else:
        settings.engine, scene.display.render_aa = "BLENDER_WORKBENCH", "FXAA"
        scene.display.shading.show_shadows, scene.display.shading.color_type = True, "MATERIAL"
        scene.display.light_direction = _light_direction(scene)
    settings.resolution_percentage = 100
    settings.use_border = settings.use_sequencer = settings.use_compositing = (
        settings.film_transparent
    ) = False
    scene.view_settings.view_transform = "Standard"
    scene.view_settings.exposure = 0.9 if settings.engine == "BLENDER_WORKBENCH" else 0.0
    for marker in scene.timeline_markers:
        marker.camera = None


def _light_direction(scene: bpy.types.Scene) -> tuple[float, float, float]:
    """Workbench's shadow direction, which is given with Y up, for light from above the camera."""
    x, y, z = scene.camera.rotation_euler.to_matrix() @ Vector((0.3, 1.0, 0.5)).normalized()
    return -x, z, -y


def _file_format(scene: bpy.types.Scene, media: str, name: str) -> None:
    if hasattr(scene.render.image_settings, "media_type"):
        scene.render.image_settings.media_type = media
    scene.render.image_settings.file_format = name


def _movie(scene: bpy.types.Scene, first: int, last: int) -> None:
    """At most about 30 pictures a second, at the clip's own speed."""
    settings = scene.render
    fps = settings.fps / settings.fps_base
    scene.frame_start = first
    scene.frame_end = last
    scene.frame_step = max(1, round(fps / _MOVIE_FPS))
    settings.fps_base *= scene.frame_step
    settings.resolution_x, settings.resolution_y = 640, 480
    _file_format(scene, "VIDEO", "FFMPEG")
    settings.ffmpeg.format, settings.ffmpeg.codec = "MPEG4", "H264"
    bpy.ops.render.render(animation=True)


def _sheet(scene: bpy.types.Scene, first: int, last: int) -> None:
    """Evenly spaced frames in rows, each stamped with its number."""
    settings = scene.render
    settings.resolution_x, settings.resolution_y = width, height = 300, 340
    _file_format(scene, "IMAGE", "PNG")
    for name in dir(settings):
        if name.startswith("use_stamp"):
            setattr(settings, name, name in ("use_stamp", "use_stamp_frame"))
    tiles = np.empty((_ROWS * _COLUMNS, height * width * 4), np.float32)
    for tile, frame in zip(
        tiles, np.linspace(first, last, len(tiles)).round().astype(int).tolist(), strict=True
    ):
        scene.frame_set(frame)
        bpy.ops.render.render(write_still=True)
        image = bpy.data.images.load(settings.filepath)
        image.pixels.foreach_get(tile)
        bpy.data.images.remove(image)
    sheet = bpy.data.images.new("Poise Sheet", _COLUMNS * width, _ROWS * height)
    sheet.pixels.foreach_set(
        tiles.reshape(_ROWS, _COLUMNS, height, -1)[::-1].swapaxes(1, 2).ravel()
    )
    sheet.filepath_raw, sheet.file_format = settings.filepath, "PNG"
    sheet.save()
