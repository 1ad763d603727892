"""Render the scene's camera to a movie or a contact sheet."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Vector

from ..blender import timing
from ..io.console import quiet
from ..processes import answer_requests
from .framing import framing

MOVIE_FPS = 30
"""About the most that a movie has."""
COLUMNS, ROWS = 6, 3
RING_COLOUR, _BORDER_COLOUR, _BORDER = (0.9, 0.1, 0.1, 1.0), (0.75, 0.77, 0.8, 1.0), 4


class Shot(NamedTuple):
    """One file to render. All its values are JSON's.

    Attributes:
        path: Of an .mp4 movie, or of a .png sheet.
        frames: A movie's, or those of a sheet's tiles.
        words: The legend on each frame, by its number as text.
        own: Whether to keep the scene's engine, look and size. Such a movie has no legend.
        wide: Whether a tile has to hold two figures.
        framed: The objects that each tile has to show whole, by name.
        ringed: The frames whose tiles get a red ring.
    """

    path: str
    frames: Sequence[int]
    words: Mapping[str, str]
    own: bool = False
    wide: bool = False
    framed: Sequence[str] = ()
    ringed: Sequence[int] = ()


def serve() -> None:
    """Be the process that `renderer` asks."""

    def handle(blend: str, name: str, shots: list[list], draws: bool) -> dict[str, Any]:
        bpy.ops.wm.open_mainfile(filepath=blend, load_ui=False, use_scripts=False)
        with bpy.context.temp_override(scene=bpy.data.scenes[name]):
            for shot in shots:
                render(bpy.context.scene, Shot(*shot), draws)
        return {}

    answer_requests(handle)


def render(scene: bpy.types.Scene, shot: Shot, draws: bool) -> None:
    """Write it, and overwrite the scene's render settings. Unless it `draws`, Cycles is used."""
    settings, path, own = scene.render, Path(shot.path), shot.own
    size = settings.resolution_x, settings.resolution_y, settings.resolution_percentage
    if not own:
        set_up(scene, draws)
    elif settings.engine != "CYCLES" and not draws:
        _stand_in_cycles(scene)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        quiet(),
        ExitStack() as undo,
    ):
        scratch = Path(folder, f"render{path.suffix}")
        settings.filepath, settings.use_file_extension = str(scratch), True
        if path.suffix == ".mp4":
            shape = [max(round(x * size[2] / 200) * 2, 4) for x in size[:2]] if own else (640, 480)
            if not own:
                undo.enter_context(_stamped(scene, shot.words, 20, numbered=False))
            _movie(scene, shot.frames[0], shot.frames[-1], shape)
        else:
            undo.enter_context(_stamped(scene, shot.words, 13, numbered=True))
            width = 420 if shot.wide else 300
            tile = width, max(round(width * size[1] / size[0]), 4) if own else 340
            _sheet(scene, shot, tile)
        shutil.copyfile(scratch, path)
    settings.resolution_x, settings.resolution_y, settings.resolution_percentage = size


def _stand_in_cycles(scene: bpy.types.Scene) -> None:
    """A quick Cycles, which is the one engine that needs no OpenGL."""
    import addon_utils  # on the path only once bpy is loaded

    if not addon_utils.check("cycles")[1]:
        addon_utils.enable("cycles", default_set=True)
    scene.render.engine, scene.cycles.device = "CYCLES", "CPU"
    scene.cycles.samples, scene.cycles.use_denoising = 12, False


def set_up(scene: bpy.types.Scene, draws: bool = True) -> None:
    """Choose a quick engine and a plain look, lit from above the scene's camera."""
    settings = scene.render
    if not draws:
        _stand_in_cycles(scene)
    else:
        settings.engine, scene.display.render_aa = "BLENDER_WORKBENCH", "FXAA"
        scene.display.shading.show_shadows, scene.display.shading.color_type = True, "TEXTURE"
        scene.display.light_direction = _light_direction(scene)
    settings.use_border = settings.film_transparent = False
    settings.use_sequencer = settings.use_compositing = False
    scene.view_settings.view_transform = "Standard"
    scene.view_settings.exposure = 0.9 if settings.engine == "BLENDER_WORKBENCH" else 0.0
    for marker in scene.timeline_markers:
        marker.camera = None


def _light_direction(scene: bpy.types.Scene) -> tuple[float, float, float]:
    """Workbench's shadow direction, which is given with Y up, for light from above the camera."""
    x, y, z = scene.camera.rotation_euler.to_matrix() @ Vector((0.3, 1.0, 0.5)).normalized()
    return x, z, -y


@contextmanager
def _stamped(
    scene: bpy.types.Scene, words: Mapping[str, str], points: int, numbered: bool
) -> Iterator[None]:
    """Write the legend on what is rendered in the block, and if `numbered`, the frame."""
    settings = scene.render

    def write(*_: object) -> None:
        settings.stamp_note_text = words.get(str(scene.frame_current), "")
        settings.use_stamp_note = bool(settings.stamp_note_text)

    for name in dir(settings):
        if name.startswith("use_stamp"):
            setattr(settings, name, name == "use_stamp")
    settings.use_stamp_frame, settings.stamp_font_size = numbered, points
    settings.stamp_foreground, settings.stamp_background = (1, 1, 1, 1), (0, 0, 0, 0.92)
    bpy.app.handlers.render_pre.append(write)
    try:
        yield
    finally:
        bpy.app.handlers.render_pre.remove(write)
        settings.use_stamp = False


def file_format(scene: bpy.types.Scene, media: str, name: str) -> None:
    """Choose what a render writes, such as "IMAGE" and "PNG"."""
    if hasattr(scene.render.image_settings, "media_type"):
        scene.render.image_settings.media_type = media
    scene.render.image_settings.file_format = name


def _movie(scene: bpy.types.Scene, first: int, last: int, shape: Sequence[int]) -> None:
    """At most about 30 pictures a second, at the clip's own speed."""
    settings = scene.render
    scene.frame_start = first
    scene.frame_end = last
    scene.frame_step = max(1, round(timing.fps(scene) / MOVIE_FPS))
    settings.fps_base *= scene.frame_step
    (settings.resolution_x, settings.resolution_y), settings.resolution_percentage = shape, 100
    file_format(scene, "VIDEO", "FFMPEG")
    settings.ffmpeg.format, settings.ffmpeg.codec = "MPEG4", "H264"
    bpy.ops.render.render(animation=True)
    settings.fps_base /= scene.frame_step


def _sheet(scene: bpy.types.Scene, shot: Shot, shape: tuple[int, int]) -> None:
    """The frames in rows, each as a tile of that width and height, with its border."""
    settings, rows, (width, height) = scene.render, len(shot.frames) // COLUMNS, shape
    border = min(_BORDER, (min(shape) - 4) // 2)
    settings.resolution_x, settings.resolution_y = (x - 2 * border for x in shape)
    settings.resolution_percentage, settings.use_border = 100, False
    file_format(scene, "IMAGE", "PNG")
    tiles = np.empty((rows * COLUMNS, height, width, 4), np.float32)
    pixels = np.empty((settings.resolution_y, settings.resolution_x, 4), np.float32)
    for tile, frame in zip(tiles, shot.frames, strict=True):
        scene.frame_set(frame)
        with framing(scene, [scene.objects[x] for x in shot.framed if x in scene.objects]):
            bpy.ops.render.render(write_still=True)
        image = bpy.data.images.load(settings.filepath)
        image.pixels.foreach_get(pixels.ravel())
        bpy.data.images.remove(image)
        tile[:] = RING_COLOUR if frame in shot.ringed else _BORDER_COLOUR
        tile[border : height - border, border : width - border] = pixels
    sheet = bpy.data.images.new("Poise Sheet", COLUMNS * width, rows * height)
    sheet.pixels.foreach_set(tiles.reshape(rows, COLUMNS, height, -1)[::-1].swapaxes(1, 2).ravel())
    sheet.filepath_raw, sheet.file_format = settings.filepath, "PNG"
    sheet.save()
    bpy.data.images.remove(sheet)
