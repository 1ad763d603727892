"""`bake_all`: every action of a file, into one output. It replaces the file that is open."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ..base import unforeseen
from ..base.errors import PoiseError
from ..base.progress import COMPILING, Progress, Steps, finish
from ..solvers.settings import Settings
from . import ahead, job, opening, saving
from .bake.outcome import Outcome
from .blender import properties, stored, supports
from .commands import PathLike
from .io import animations, files, kinds
from .io.playing import Playing
from .report import Report

REPORTS_FORMAT = 1
_SAVING_SHARE = 0.05  # of the time, about, goes on saving unfinished outputs


class Result(NamedTuple):
    """An action's `report`; or its `error`, and whether that is Poise's own, `unforeseen` fault."""

    report: Report | None
    error: str | None = None
    unforeseen: bool = False


def bake_all(
    source: PathLike,
    out: PathLike,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    armature: str | None = None,
    report: PathLike | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> dict[str, Result]:
    """Bake each action that poses the armature in `source`, and write all the takes to `out`.

    Args:
        source: As for `bake`.
        out: A .blend, .fbx, .glb or .gltf file.
        settings: As for `bake`; the same for every action.
        armature: As for `bake`.
        report: Where to write all the results, as one JSON file.
        progress: As for `bake`.

    Returns:
        By each action's name, its `report`, or else its `error`. One that fails raises nothing.

    Raises:
        PoiseError: Bad input, or no action could be baked. Nothing is written.
        KeyboardInterrupt: The takes that were finished are written first.
    """
    source, out = Path(source), Path(out)
    if kinds.kind_of(out) == ".bvh":
        raise PoiseError(
            "A BVH file holds one animation. Write a .glb, .fbx or .blend, "
            "or use 'poise batch --all-actions' for a file of each."
        )
    with properties.available():
        run = _Run(opening.opened(source, settings), armature, settings, out, report)
        run.save(trial=True)
        try:
            with closing(ahead.in_order([partial(run.steps, x) for x in run.names])) as jobs:
                for name, steps in zip(run.names, jobs, strict=True):
                    run.bake(name, steps, progress)
                    if run.is_save_due:
                        run.save()
        except KeyboardInterrupt:
            if not run.made:
                raise
            run.save()
            kept = f"Takes of {len(run.made)} of {len(run.names)} actions are in '{out}'."
            raise KeyboardInterrupt(kept) from None
        if not run.made:
            first = [f"'{name}' failed: {x.error}" for name, x in run.results.items()]
            cause = (first or ["Animate it first."])[0]
            raise PoiseError(f"No action of '{run.armature.name}' could be baked. {cause}")
        return run.save()


class _Run:
    """The actions of one armature, and the takes that have been made of them so far."""

    def __init__(
        self,
        opened: files.Source,
        armature: str | None,
        settings: Settings | Mapping[str, Any] | None,
        out: Path,
        report: PathLike | None,
    ) -> None:
        self.opened, self.out, self.report = opened, out, report
        self.scene, self.armature = bpy.context.scene, files.find_armature(armature)
        self.settings, self.origin = stored.settings_for(self.scene, self.armature, settings)
        self.names = animations.source_actions(opened, self.armature)
        self.results: dict[str, Result] = {}
        self.made: list[Playing] = []
        self._imported = opened.kind != ".blend"
        self._in_place = out.exists() and out.samefile(opened.path)
        self._save_at = 0.0

    def steps(self, name: str, solver: job.Solver) -> Steps[Outcome]:
        """That which bakes one action."""
        action, defaults = bpy.data.actions[name], self.opened.pose if self._imported else {}
        given = self.scene, self.armature, self.settings, action, None, self.origin, defaults
        return job.run(*given, solver=solver)

    def bake(
        self, name: str, steps: Steps[Outcome], progress: Callable[[Progress], object] | None
    ) -> None:
        """Run an action's job. The scene is left playing the latest take."""
        done, count = len(self.results), len(self.names)

        def show(inner: Progress) -> None:
            label = f"{done + 1}/{count} {name}"
            if progress and inner.label == COMPILING:
                progress(inner)
            elif progress:
                progress(type(inner)(label, (done + inner.fraction) / count))

        try:
            outcome = finish(steps, show)
        except PoiseError as error:
            self.results[name] = Result(None, str(error))
        except Exception as error:
            self.results[name] = Result(None, unforeseen.explain(error), unforeseen=True)
        else:
            supports.clear(self.scene, self.armature)  # they suit one take, and would stand in all
            self.results[name] = Result(outcome.report)
            self.made.append(saving.playing(outcome.baked[0]))

    @property
    def is_save_due(self) -> bool:
        """Whether to write what there is, lest the process be killed. Never over the input."""
        more = len(self.results) < len(self.names)
        return bool(self.made) and more and not self._in_place and time.monotonic() > self._save_at

    def save(self, trial: bool = False) -> dict[str, Result]:
        """Write the outputs, and return every action's result. A `trial` only checks the paths."""
        started = time.monotonic()
        with saving.outputs_for(self.opened.path, self.out) as outputs:
            staged = outputs.stage(self.out, may_be_input=True)
            listing = None if self.report is None else outputs.stage(Path(self.report))
            if trial:
                outputs.discard()
                return {}
            first, last = self.made[-1].frames
            if self._imported:
                self.scene.frame_start, self.scene.frame_end = first, last
            origin = first if self.origin is None else self.origin
            stored.store_settings(self.scene, self.armature, self.settings, origin)
            notes = saving.save_takes(
                self.out, staged, outputs, self.opened, self.armature, self.made
            )
            results = {x: self._noted(x, [*self.opened.notes, *notes]) for x in self.names}
            if listing:
                listing.write_text(_json(results), encoding="utf-8")
        self._save_at = started + (time.monotonic() - started) / _SAVING_SHARE
        return results

    def _noted(self, name: str, notes: list[str]) -> Result:
        result = self.results.get(name, Result(None, "The run was stopped before it was baked."))
        report = result.report and replace(result.report, notes=[*result.report.notes, *notes])
        return result._replace(report=report)


def _json(results: Mapping[str, Result]) -> str:
    """The report file's text."""
    listed = [
        {"action": name, **x._asdict(), "report": x.report and json.loads(x.report.to_json())}
        for name, x in results.items()
    ]
    return json.dumps({"format": REPORTS_FORMAT, "takes": listed}, indent=2) + "\n"
