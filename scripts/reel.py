"""Bake the most telling demos, and cut them into one captioned movie of source beside take."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Matrix, Vector
from poise import PoiseError, presets
from poise.addon import saving
from poise.addon.bake.outcome import Outcome
from poise.addon.blender import copies, objects, properties, takes
from poise.addon.cli import terminal
from poise.addon.demos import building
from poise.addon.io import files
from poise.addon.io.console import quiet
from poise.addon.io.outputs import Outputs
from poise.addon.render import annotating, limbs, markers, rendering, scenery
from poise.addon.report import Report
from poise.base.children import exit_now
from poise.base.progress import finish

FPS, SIZE = 30, (720, 540)
OVERSAMPLING = 1.2
"""Without a GPU, a larger picture that is scaled down costs less than Workbench's anti-aliasing."""


class Footage(NamedTuple):
    """A demo's `pictures`, the legend's `words` on each of them, and the take's report."""

    name: str
    pictures: list[Path]
    words: list[str]
    report: Report


def stage(
    name: str, outputs: Outputs | None = None, out: Path = Path()
) -> tuple[Report, dict[int, str]]:
    """Bake the demo, and frame and annotate it; return its report and the legend's words.

    With `outputs`, it is first saved into `out` as `poise demo` would save it.
    """
    shot = presets.load("reel")[name]
    files.start_empty()
    scene = bpy.context.scene
    with terminal.Display() as display:
        report, outcome = finish(building.build(scene, name, building.settings_of(name)), display)
    if outputs:
        saving.save_blend(out / f"{name}.blend", outputs.stage(out / f"{name}.blend"))
    scenery.follow(scene, outcome, shot["view"])
    scene.camera.data.lens *= shot["zoom"]
    scene.camera.data.shift_x, scene.camera.data.shift_y = shot["shift"]
    words = dict(annotating.annotate(scene, outcome).words)
    _add_source(scene, outcome, Vector(shot["aside"]))
    scene.frame_set(shot["still"])
    scene.camera.animation_data_clear()
    scene.camera.delta_location = Vector(shot["aside"]) / 2
    return report, words


def _add_source(scene: bpy.types.Scene, outcome: Outcome, aside: Vector) -> None:
    """Blue copies of the characters and the props, which play what they did before the bake."""
    hero, blue = outcome.baked[0].owner, objects.material("Poise Source", limbs.MUTED)
    before = set(scene.objects)
    takes.switch(scene, hero, False)
    for each in outcome.baked:
        copies.shifted(scene, each.owner, Matrix.Translation(aside))
    for prop in (scene.objects[x.name] for x in outcome.take.props):
        parts = []
        for frame in range(1, outcome.report.frame_end + 1):
            scene.frame_set(frame)
            parts.append(prop.matrix_world.decompose())
        places, turns, scales = map(np.array, zip(*parts, strict=True))
        mesh = prop.data.copy()
        mesh.transform(Matrix.Diagonal((*scales[0], 1)))
        markers.add_marker(scene, mesh, 1, places + aside, turns, np.ones(len(places)))
    for each in (x for x in set(scene.objects) - before if x.type == "MESH"):
        for slot in each.material_slots:
            slot.link = "OBJECT"
            slot.material = blue
    takes.switch(scene, hero, True)


def shoot(frames: range, size: tuple[int, int], stem: Path) -> list[Path]:
    """Render frames of the open scene, with no anti-aliasing, to files that start as `stem`."""
    scene = bpy.context.scene
    rendering.set_up(scene)
    rendering.file_format(scene, "IMAGE", "BMP")
    settings, scene.display.render_aa = scene.render, "OFF"
    (settings.resolution_x, settings.resolution_y), settings.resolution_percentage = size, 100
    scene.frame_start, scene.frame_end, scene.frame_step = frames[0], frames[-1], frames.step
    settings.filepath, settings.dither_intensity = str(stem.resolve()), 0.0
    with quiet():
        bpy.ops.render.render(animation=True)
    return [Path(settings.frame_path(frame=frame)) for frame in frames]


def cut(footage: list[Footage], path: Path) -> None:
    """Write the shots one after the other, each under its title, its caption and verdict."""
    files.start_empty()
    scene, first = bpy.context.scene, 1
    strips, settings = scene.sequence_editor_create().strips, scene.render
    (settings.resolution_x, settings.resolution_y), settings.resolution_percentage = SIZE, 100
    for name, pictures, words, report in footage:
        strip = strips.new_image(name, str(pictures[0]), 1, first, fit_method="FIT")
        for picture in pictures[1:]:
            strip.elements.append(picture.name)
        frames = range(first, first + len(pictures))
        _caption(strips, 2, frames, presets.load("reel")[name]["title"], 38, (0.5, 0.945))
        _caption(strips, 3, frames, presets.load("reel")[name]["caption"], 26, (0.5, 0.87))
        _caption(strips, 4, frames, report.verdict, 16, (0.5, 0.025), boxed=True)
        for frame, text in zip(frames, words, strict=True):
            if text:
                _caption(strips, 5, range(frame, frame + 1), text, 24, (0.17, 0.7), boxed=True)
        first = frames.stop
    scene.frame_start, scene.frame_end, settings.fps = 1, first - 1, FPS
    scene.view_settings.view_transform, settings.filepath = "Standard", str(path)
    rendering.file_format(scene, "VIDEO", "FFMPEG")
    settings.ffmpeg.format, settings.ffmpeg.codec = "MPEG4", "H264"
    with quiet():
        bpy.ops.render.render(animation=True)


def font() -> str:
    """The file of the font in Blender's own interface."""
    return str(Path(bpy.utils.system_resource("DATAFILES"), "fonts", "Inter.woff2"))


def _caption(
    strips: bpy.types.bpy_prop_collection,
    channel: int,
    frames: range,
    text: str,
    points: int,
    place: tuple[float, float],
    boxed: bool = False,
) -> None:
    """Dark text, centred on a `place` whose coordinates run from 0 to 1; if `boxed`, on white."""
    end = {"length": len(frames)} if bpy.app.version >= (5, 0) else {"frame_end": frames.stop}
    strip = strips.new_effect("Caption", "TEXT", channel, frames.start, **end)
    strip.text, strip.font_size, strip.location = text, points, place
    strip.use_box, strip.box_color, strip.box_margin = boxed, (1, 1, 1, 0.8), 0.008
    strip.font = bpy.data.fonts.load(font(), check_existing=True)
    strip.color, strip.blend_type = (0.05, 0.07, 0.12, 1), "ALPHA_OVER"


def make(out: Path, names: list[str]) -> list[Report]:
    """Write the shots of those demos to `out`/jobs.mp4, and each demo's .blend beside it."""
    size, footage = (round(OVERSAMPLING * SIZE[0]), round(OVERSAMPLING * SIZE[1])), []
    with properties.available(), Outputs() as outputs, tempfile.TemporaryDirectory() as folder:
        movie = outputs.stage(out / "jobs.mp4")
        for name in names:
            shot, (report, words) = presets.load("reel")[name], stage(name, outputs, out)
            terminal.say(f"{shot['title']}: {report.verdict}. Rendering.")
            frames = range(shot["first"], shot["first"] + round(FPS * shot["seconds"]))
            pictures = shoot(frames, size, Path(folder, name))
            footage.append(Footage(name, pictures, [words.get(x, "") for x in frames], report))
        cut(footage, movie)
    return [each.report for each in footage]


def main() -> int:
    """Return an exit status as `poise` does."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder for jobs.mp4 and the .blend files")
    try:
        reports = make(parser.parse_args().out, list(presets.load("reel")))
    except PoiseError as error:
        print(f"poise: {error}", file=sys.stderr)
        return 2
    return int(not all(report.succeeded for report in reports))


if __name__ == "__main__":
    exit_now(main())
