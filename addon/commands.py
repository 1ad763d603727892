"""`bake` and `demo`: from files to files. Each replaces the file that is open in Blender."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..base import unforeseen
from ..base.errors import PoiseError
from ..base.progress import Progress, finish
from ..solvers import registry
from ..solvers.settings import Settings
from . import job, opening, saving
from .bake.outcome import Outcome
from .blender import actions, properties, stored, takes
from .io import files, kinds
from .io.outputs import Outputs
from .render import annotating, limbs, renderer, rendering, scenery
from .render.source import has_source
from .report import Report

PathLike = str | os.PathLike[str]


class RenderError(PoiseError):
    """A render failed after its take was saved. `report` is that take's."""

    def __init__(self, cause: str, report: Report) -> None:
        super().__init__(f"The take is saved, but its render failed. {cause}")
        self.report = report


class _Extras:
    """The report, record and render that were asked for, each staged before any work is done."""

    def __init__(
        self,
        outputs: Outputs,
        reports: list[Path],
        record: PathLike | None,
        render: PathLike | None,
        strip: PathLike | None = None,
        compare: bool = False,
    ) -> None:
        kinds.check_compare(compare, renders=render is not None or strip is not None)
        self.outputs, self.compare = outputs, compare
        if render is not None:
            kinds.check_render(Path(render))
        self.reports = [outputs.stage(path) for path in reports]
        names = () if record is None else ("model.xml", "run.npz")
        self.record = [outputs.stage(Path(record or "", x)) for x in names]
        self.render = None if render is None else outputs.stage(Path(render))
        self.strip = None if strip is None else outputs.stage(Path(strip))

    def notes(self, outcome: Outcome) -> list[str]:
        """On what the extras will lack."""
        notes = []
        if self.compare and not has_source(outcome.take):
            notes.append("This take follows no motion of a body, so its render shows no source.")
        if outcome.report.frame_start < 0 and self.render and self.render.suffix == ".mp4":
            notes.append("Blender renders no movie of frames below zero, so it starts at frame 0.")
        return notes

    def write(self, report: Report, outcome: Outcome) -> None:
        """Write all but the renders, and put them and the take in place."""
        record = outcome.record
        for path in self.reports:
            path.write_text(report.to_json(), encoding="utf-8")
        if self.record:
            if record is None:
                raise PoiseError(
                    "This take is not simulated in MuJoCo, so it has no record. "
                    "Leave out --record; or for a walk or gait, set physics=on or perform=on."
                )
            self.record[0].write_text(record.xml, encoding="utf-8")
            np.savez(self.record[1], **record.arrays())  # type: ignore[arg-type]
        self.outputs.commit(but=(self.strip, self.render))

    def draw(self, report: Report, outcome: Outcome, camera: str | None) -> None:
        """Render, by the `camera` of `bake`; or with None, on the set that the scene has."""
        scene, wanted = bpy.context.scene, ((self.strip, 1), (self.render, rendering.ROWS))
        if not (self.strip or self.render):
            return
        own = camera == "scene" and bool(scene.camera)
        frames = report.frame_start, report.frame_end
        try:
            if camera:
                (limbs.add_limbs if own else scenery.set_up)(scene, outcome)
            legend = annotating.annotate(scene, outcome, self.compare, own)
            shots = [legend.shot(path, *frames, rows, own) for path, rows in wanted if path]
            report.notes.extend(renderer.render(shots))
            self.outputs.commit()
        except KeyboardInterrupt:
            raise KeyboardInterrupt("The take is saved, but not its render.") from None
        except Exception as error:
            raise RenderError(unforeseen.message(error), report) from error


def bake(
    source: PathLike,
    out: PathLike,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    armature: str | None = None,
    action: str | None = None,
    frames: tuple[int, int] | None = None,
    report: PathLike | None = None,
    record: PathLike | None = None,
    render: PathLike | None = None,
    strip: PathLike | None = None,
    camera: str = "follow",
    compare: bool = False,
    crowd: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Report:
    """Simulate the character in the file `source`, and write it with its take to `out`.

    Args:
        source: A .blend, .bvh, .fbx, .glb or .gltf file; or a motion in .npz, .npy, .pt or .vrma.
        out: A file of one of the first five kinds.
        settings: Whole, or by name as changes to those stored on the armature.
        armature: Its name, if the file has several.
        action: The name of the animation to follow; by default, what the armature plays.
        frames: The first and last frame; by default, all of the animation.
        report: Where to write the report as JSON.
        record: A folder for the physics record.
        render: An .mp4 movie or a .png contact sheet.
        strip: A .png of one row of frames.
        camera: "follow" renders on a plain set. "scene" uses the file's camera and engine, if any.
        compare: Whether the render and the strip show the source, in blue, beside the take.
        crowd: Bake that many characters, which are copies of the armature; or with 0, every
            armature of the scene. `out` is then a .blend.
        progress: Called now and then with a label and the fraction done.

    Raises:
        PoiseError: Bad input, and nothing is written. Or only a render failed, as it then says.
    """
    source, out = Path(source), Path(out)
    if camera not in ("follow", "scene") or Path(strip or "x.png").suffix.lower() != ".png":
        raise PoiseError("The camera is 'follow' or 'scene', and a strip is a .png.")
    if kinds.kind_of(out) != ".blend" and crowd is not None:
        raise PoiseError("A crowd is saved as a .blend. Name one as the output.")
    if crowd is not None and (record or frames):
        raise PoiseError("A crowd has no single record or range of frames. Leave those out.")
    with properties.available(), ExitStack() as stack:  # or overrides would load without settings
        opened = opening.opened(source, settings)
        outputs = stack.enter_context(saving.outputs_for(source, out))
        staged = outputs.stage(out, may_be_input=True)
        reports = [] if report is None else [Path(report)]
        extras = _Extras(outputs, reports, record, render, strip, compare)
        given = vars(settings) if isinstance(settings, Settings) else settings or {}
        scene = bpy.context.scene
        method = registry.find(Settings(method=given.get("method", "track")).method)
        everyone = sorted(x.name for x in scene.objects if x.type == "ARMATURE" and crowd == 0)
        armature = armature or next(iter(everyone), None)
        chosen = files.find_armature(armature, any_object=method.any_object)
        named = files.find_action(action)
        if not isinstance(settings, Settings):
            frames = frames or stored.frame_range(chosen, named)
        settings, origin = stored.settings_for(scene, chosen, settings)
        defaults = {} if opened.kind == ".blend" else opened.pose
        if crowd is None:
            steps = job.run(scene, chosen, settings, named, frames, origin, defaults)
        else:
            from . import crowds  # not for a plain bake: it brings in much of scipy

            others = [scene.objects[x] for x in everyone if x != chosen.name]
            for each in (chosen, *others):
                own, start = stored.settings_for(scene, each, given)
                stored.store_settings(scene, each, own, start or 0)
                if named:
                    takes.leave(each)
                    actions.assign(each, named)
            steps = crowds.run(scene, [chosen, *others], crowd)
        outcome = finish(steps, progress)
        if opened.kind != ".blend":
            scene.frame_start, scene.frame_end = outcome.baked[0].frames
        origin = outcome.report.frame_start if origin is None else origin
        stored.store_settings(scene, chosen, settings, origin)
        chosen.poise.use_range = bool(frames)
        if frames:
            chosen.poise.first, chosen.poise.last = frames
        outcome.report.notes.extend([*opened.notes, *extras.notes(outcome)])
        takes.describe(scene, chosen, outcome.baked[0].action, outcome.report)
        outcome.report.notes.extend(saving.save(out, staged, outputs, opened, outcome.baked[0]))
        extras.write(outcome.report, outcome)
        extras.draw(outcome.report, outcome, camera)
    return outcome.report


def demo(
    name: str,
    out: PathLike,
    changes: Mapping[str, Any] | None = None,
    *,
    report: PathLike | None = None,
    record: PathLike | None = None,
    render: PathLike | None = None,
    compare: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Report:
    """Build and bake a demo, and write `out`/`name`.blend and `out`/report.json.

    Args:
        name: One of those that `poise demo --list` prints.
        out: The folder.
        changes: Settings to use in place of the demo's own, by name.
        report: Where to write a second copy of the report.
        record: A folder for the physics record.
        render: An .mp4 movie or a .png contact sheet.
        compare: Whether the render shows the source, in blue, beside the take.
        progress: Called now and then with a label and the fraction done.

    Raises:
        PoiseError: Bad input, and nothing is written. Or only a render failed, as it then says.
    """
    from .demos import building  # not for a plain bake: it brings in much of scipy

    settings = building.settings_of(name).changed(changes or {})
    blend = Path(out, f"{name}.blend")
    reports = [Path(out, "report.json"), *([] if report is None else [Path(report)])]
    with properties.available(), Outputs() as outputs:
        staged = outputs.stage(blend)
        reports = list({path.resolve(): path for path in reports}.values())
        extras = _Extras(outputs, reports, record, render, compare=compare)
        extras.compare = compare and not building.compares(name)
        files.start_empty()
        made, outcome = finish(building.build(bpy.context.scene, name, settings), progress)
        saving.save_blend(blend, staged)
        made.notes.extend(extras.notes(outcome))
        extras.write(made, outcome)
        extras.draw(made, outcome, None)
    return made
