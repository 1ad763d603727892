"""What the methods share that make a motion, where the tracker would follow one."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import keys, poses, signals
from ..rigs.character import Character, prepare
from ..rigs.inputs import Extras, Keyed, Thing
from ..rigs.poses import Poses
from ..rigs.stage import put_on_stage
from ..solvers.settings import Push, Settings
from ..solvers.world import Record
from . import actions, baking, meshes, performing, read, retiming, surroundings, takes
from .outcome import Outcome, Prepared, laps
from .report import Report

DEFAULT_TARGET, HELD = "Target", 30


class Making:
    """One armature's take in the making, which `undo` removes on a failure.

    `setup` is the settings without those that would repeat or correct a source.
    """

    def __init__(
        self,
        scene: bpy.types.Scene,
        cast: surroundings.Cast,
        settings: Settings,
        frames: tuple[int, int] | None,
        pushes_from_frame: int | None,
        undo: ExitStack,
    ) -> None:
        self.scene, self.settings, self.frames, self.undo = scene, settings, frames, undo
        self.armature, self.cast = cast.armatures[0], replace(cast, armatures=cast.armatures[:1])
        self.setup = replace(settings, length=0.0, loop="off", travel="on", contacts=())
        self.fps = scene.render.fps / scene.render.fps_base
        self._source, self._origin = actions.active(self.armature), pushes_from_frame
        self._times = [time.perf_counter()]

    def lap(self) -> None:
        """Note that reading has ended; and the second time, solving."""
        self._times.append(time.perf_counter())

    def pushes(self, first: int) -> tuple[Push, ...]:
        """The settings' pushes, timed from that frame."""
        lead = 0 if self._origin is None else first - self._origin
        return performing.later(self.scene, self.settings, lead).pushes

    def span(self, usual_s: float) -> tuple[int, int]:
        """The first frame and the number of them: by the range, the length, or else `usual_s`."""
        first = self.frames[0] if self.frames else self.scene.frame_start
        count = round((self.settings.length or usual_s) * self.fps) + 1
        count = self.frames[1] - first + 1 if self.frames else count
        if count < 2:
            raise PoiseError("The range has only one frame, or none. Choose a longer one.")
        read.check_size(count, len(self.armature.pose.bones), self.fps)
        return first, count

    def step_frames(self, first: int, count: int) -> np.ndarray:
        """The fractional frame of each control step in those frames."""
        return first + np.arange(signals.steps_for(count, self.fps)) * self.fps / signals.RATE_HZ

    def frames_in(self, record: Record) -> int:
        """How many whole frames it covers."""
        return int((len(record.qpos) - 1) * self.fps / signals.RATE_HZ + 1e-6) + 1

    def read_model(
        self,
        frames: tuple[int, int] | None = None,
        creature: bool = False,
        poses_on: np.ndarray | None = None,
        any_tree: bool = False,
    ) -> Steps[Character]:
        """The character as it is on those frames, or in all its animation, on a level floor.

        With `poses_on`, it has only those frames' poses, and holds each for HELD rows.
        """
        scene, moving = self.scene, read.animated_range(self.armature)
        if not (frames or (moving and moving[0] < moving[1])):
            frames = scene.frame_current, scene.frame_current + 1
        clip = (yield from read.read_clip(scene, self.armature, frames, still_ok=True)).anatomy
        if poses_on is not None:
            clip = replace(
                clip, matrices=clip.matrices[poses_on - clip.first_frame].repeat(HELD, 0)
            )
        setup = replace(self.setup, slope=0.0, body="creature" if creature else self.setup.body)
        return prepare(clip, setup, (yield from self.read_extras()), any_tree=creature or any_tree)

    def read_extras(self) -> Steps[Extras]:
        """The character's skin and loads."""
        alone, skin = replace(self.cast, solids=[], arrows=[]), [self.settings.shapes == "mesh"]
        _, _, (own,) = yield from surroundings.read_surroundings(self.scene, alone, 0, 0, skin)
        return replace(own, strength={})

    def read_things(self, first: int, count: int) -> Steps[tuple[tuple[Thing, ...], Extras]]:
        """The colliders, and the character's arrows and strength, on those frames."""
        things, _, (extras,) = yield from surroundings.read_surroundings(
            self.scene, self.cast, first, first + count, [False]
        )
        return things, extras

    def read_target(self, first: int, count: int) -> Keyed:
        """Its place in the scene on those frames. From now on it is no collider."""
        name = self.settings.target or DEFAULT_TARGET
        if (target := self.scene.objects.get(name)) is None:
            return Keyed(_point(name)[None])
        self.cast = replace(self.cast, solids=[x for x in self.cast.solids if x != target])
        places = np.empty((count if surroundings.may_move(target) else 1, 3))
        with meshes.evaluated(self.scene, [target]):
            for row, place in enumerate(places):
                self.scene.frame_set(first + row)
                place[:] = target.matrix_world.translation
        if not np.isfinite(places).all():
            raise PoiseError(f"The place of '{name}' is not a number (NaN). Correct its keys.")
        return Keyed(places, first)

    def report(
        self,
        take: bpy.types.Action,
        span: tuple[int, int],
        root: str,
        figures: Mapping[str, float],
        notes: Sequence[str],
        in_place: bool = False,
        posed: bool = False,
        missed: bool = False,
    ) -> Report:
        """Of a take that has just been keyed. `span` is its first frame and their number."""
        return Report(
            armature=self.armature.name,
            source_action=self._source.name if self._source else None,
            baked_action=take.name,
            root_bone=root,
            frame_start=span[0],
            frame_end=span[0] + span[1] - 1,
            in_place=in_place,
            method=self.settings.method,
            seconds=laps([*self._times[:3], time.perf_counter()]),
            figures={name: round(float(value), 4) for name, value in figures.items()},
            notes=list(notes),
            fell=False,
            assisted_frames=[],
            posed=posed,
            missed=bool(missed),
        )

    def key(
        self,
        model: Character,
        moving: Poses,
        span: tuple[int, int],
        still: int | None,
        figures: Mapping[str, float],
        notes: Sequence[str],
        *,
        record: Record | None = None,
        onward: Settings | None = None,
        missed: bool = False,
    ) -> Steps[Outcome]:
        """Key poses that are at RATE_HZ into a new take. With no record, it is `posed`.

        Args:
            model: Its `drift` is taken out of the keys.
            moving: The poses.
            span: The first frame, and the number of them.
            still: The frame whose values the other channels keep; None leaves them their keys.
            figures: For the report.
            notes: Likewise.
            missed: Likewise.
            record: As in `Outcome`.
            onward: Likewise.
        """
        yield Progress("Baking", 0.0)
        self.lap()
        (first, count), scene, armature = span, self.scene, self.armature
        name = f"{(self._source if still is None and self._source else armature).name} {self.label}"
        name = "" if takes.is_take(actions.active(armature)) else name
        take = self.undo.enter_context(
            takes.new_take(armature, kind=self.settings.method if name else "physics", name=name)
        )
        if still is not None:
            retiming.hold(armature, still, first)
        frames = first, first + count - 1
        held = yield from read.read_clip(scene, armature, frames, "Baking", still_ok=True)
        motion = put_on_stage(held.anatomy, model.motion.stage)
        character = replace(model, clip=held.anatomy, motion=motion, cycle=None)
        posed = keys.on_frames(character, moving, count)
        margins = baking.margins(held, first, count, self.setup, still is None)
        astray = yield from baking.key_character(scene, armature, character, posed, held, margins)
        every = [*model.body_notes, *notes, *astray]
        root, in_place = model.body.links[0].name, bool(model.drift.any())
        report = self.report(take, span, root, figures, every, in_place, record is None, missed)
        cast = Prepared([armature], [held], [character], [])
        return Outcome(cast, posed, frames, [take], [report], record, None, onward, tuple(notes))

    @property
    def label(self) -> str:
        """The method's name in the panel."""
        return Settings.__dataclass_fields__["method"].metadata["choices"][self.settings.method][0]


def _point(text: str) -> np.ndarray:
    try:
        point = np.array(text.split(","), float).reshape(3)
    except ValueError:
        point = np.full(3, np.nan)
    if not (np.abs(point) < 1e9).all():
        raise PoiseError(
            f"There is no object '{text}' to go to. Press Add Target, or set the target to an "
            "object's name or to X,Y,Z."
        )
    return point


def first_pose(model: Character) -> Poses:
    """Its links as its bones are on its first frame."""
    return poses.on_bones(model.body, model.motion, np.zeros(1, int))


def upright(model: Character) -> tuple[Poses, int]:
    """The pose in which it stands tallest, and the frame that has it."""
    body, fps = model.body, model.motion.fps
    moves = poses.follow(body, model.motion, 10.0)
    rises = [moves.places[:, x.upper] - moves.places[:, x.end] for x in body.legs]
    heights = np.min(rises, axis=0)[:, 2] + moves.centre(body)[:, 2] - moves.places[:, 0, 2]
    row = min(round(heights.argmax() * fps / signals.RATE_HZ), model.frames - 1)
    step = min(round(row * signals.RATE_HZ / fps), len(heights) - 1)
    return moves.rows(step, step + 1), model.clip.first_frame + row
