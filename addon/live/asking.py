"""Read the scene for a preview, a slice at a time, and leave it as it was after each slice."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import bpy

from ...base.progress import Progress, Steps, finish
from ...rigs.character import Character
from ...solvers.request import Request
from ...solvers.settings import Settings
from ...solvers.take import Take
from ...solvers.worker.client import Solution, Worker
from .. import job
from ..blender import channels, stored, takes
from ..read import frame_samples, sampling, surroundings, surveys
from ..read.reader import BlenderReader

_SLICE_S = 0.05


class _Asked(Exception):
    """Ends the job, which undoes all that it did, once it has come to a take that is not keyed."""


@contextmanager
def untouched(scene: bpy.types.Scene) -> Iterator[None]:
    """Keep poses that have no keys yet, which any change of frame would lose."""
    before = {x: channels.values(x) for x in scene.objects if x.animation_data}
    try:
        yield
    finally:
        for each, values in before.items():
            now = channels.values(each)
            channels.set_values(each, {x: v for x, v in values.items() if now.get(x) != v})
        bpy.context.view_layer.update()


class Asker:
    """Makes the request that a bake would make, by running the bake as far as that.

    Nothing of Blender's is held from slice to slice: each starts the job anew, and only the frames
    that it has sampled are kept.

    Attributes:
        progress: Of the reading.
    """

    def __init__(self) -> None:
        self._samples: frame_samples.Store = {}
        self.progress, self._slice_s = Progress("Reading", 0.0), _SLICE_S

    def forget(self, poses: bool) -> None:
        """Drop what was sampled of the scene; and if `poses`, of the armatures too."""
        kept = {} if poses else self._samples.items()
        self._samples = {key: rows for key, rows in kept if key[0] == sampling.POSES}
        self.progress, self._slice_s = Progress("Reading", 0.0), _SLICE_S

    def ask(
        self, scene: bpy.types.Scene, armature: bpy.types.Object, worker: Worker
    ) -> Solution | None:
        """Read on for a slice. Return what the worker is then solving, if the reading is done."""
        asked: list[Solution] = []

        def submit(request: Request, settings: Settings) -> Steps[Take]:
            yield from ()
            asked.append(worker.submit(request, settings))
            if asked[-1].take is None or not asked[-1].leads_on:
                raise _Asked
            return replace(asked[-1].take, curves={}, plots={})  # which are not undone

        settings, origin = stored.read_settings(scene, armature)
        steps = job.run(
            scene, armature, settings, None, stored.frame_range(armature), origin, solver=submit
        )
        with untouched(scene), frame_samples.keeping(self._samples), closing(steps):
            try:
                self._run(steps, asked)
            except _Asked:
                return asked[-1]
        return None

    def _run(self, steps: Steps[object], asked: list[Solution]) -> None:
        end = 0.0
        for progress in steps:
            if isinstance(progress, frame_samples.Resumable) and not asked:
                end = end or time.perf_counter() + self._slice_s
                if time.perf_counter() > end:
                    stuck = progress.label == self.progress.label and progress <= self.progress
                    self.progress, self._slice_s = progress, self._slice_s * (1 + stuck)
                    return


def model_of(scene: bpy.types.Scene, armature: bpy.types.Object) -> Character:
    """The character that the start of its animation gives."""
    settings, first = stored.read_settings(scene, armature)[0], stored.start(scene, armature)
    reader = BlenderReader(scene, surroundings.Cast([armature], [], []), settings)
    with untouched(scene), takes.playing_source(scene, armature):
        surveys.survey(scene, armature)
        return finish(reader.model((first, first + 3), any_tree=True))
