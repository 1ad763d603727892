"""A finished job, and the one function that makes a report of a take."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...rigs.body.analysis import to_text as analysis_text
from ...rigs.body.ghost import to_text
from ...rigs.body.poses import Poses
from ...rigs.character import Character
from ...solvers import analysis, ghost
from ...solvers.flaws.causes import Diagnosis
from ...solvers.physics.world import Record
from ...solvers.status import Status
from ...solvers.take import BodyMotion, BoneMotion, Take
from ...solvers.unused import Ignored
from ..blender import takes
from ..report import Report
from .writer import Baked


@dataclass(frozen=True)
class Outcome:
    """What was baked on each character, and its report. The first is the one that was asked for."""

    baked: list[Baked]
    reports: list[Report]

    @property
    def report(self) -> Report:
        """The first character's."""
        return self.reports[0]

    @property
    def take(self) -> Take:
        """The first character's."""
        return self.baked[0].take

    @property
    def record(self) -> Record | None:
        """The physics, if MuJoCo did it."""
        return self.take.record

    @property
    def poses(self) -> Poses:
        """The first character's links on the take's frames."""
        return self.take.body.poses

    @property
    def characters(self) -> list[Character]:
        """Each one that has a body."""
        return [x.take.body.character for x in self.baked if x.take.has_body]

    def keep(self, scene: bpy.types.Scene) -> None:
        """Store each report, analysis and source's ghost with its action; mark the assist."""
        for baked, report in zip(self.baked, self.reports, strict=True):
            takes.describe(scene, baked.owner, baked.action, report)
            if isinstance(baked.take.motion, BodyMotion):
                baked.action["poise"]["analysis"] = analysis_text(analysis.analysed(baked.take))
            if isinstance(baked.take.motion, BodyMotion) and baked.take.motion.as_read:
                baked.action["poise"]["ghost"] = to_text(ghost.of_source(baked.take))


def outcome_of(baked: list[Baked], method: str, seconds: np.ndarray) -> Outcome:
    """`seconds` (3,) are the wall times of reading, solving and baking."""
    laps = dict(zip(("read", "solve", "bake"), seconds.round(4).tolist(), strict=True))
    first, *others = (_report(each, method, laps) for each in baked)
    for other in others:
        first.notes.append(f"'{other.armature}': {other.verdict}.")
        first.notes.extend(f"'{other.armature}': {x}" for x in other.notes)
        first.failed_others.update({} if other.succeeded else {other.armature: other.verdict})
    return Outcome(baked, [first, *others])


def _report(baked: Baked, method: str, seconds: dict[str, float]) -> Report:
    take, motion = baked.take, baked.take.motion
    if isinstance(motion, BoneMotion):
        root = motion.clip.skeleton.names[motion.bones[0]]
    else:
        root = take.body.character.body.links[0].name if take.has_body else ""
    status = take.status or (Status.POSED if take.posed else Status.SIMULATED)
    status = Status.LIMP if take.limp and take.fell and status != Status.GOT_UP else status
    status = Status.UNFAITHFUL if baked.miss.large else status
    figures = {**take.figures, "peak_bake_miss_mm": 1000 * baked.miss.peak_m}
    return Report(
        armature=baked.owner.name,
        source_action=baked.source,
        baked_action=baked.action.name,
        root_bone=root,
        frame_start=take.first_frame,
        frame_end=take.last_frame,
        in_place=take.has_body and bool(take.body.character.drift.any()),
        method=method,
        status=status.value,
        fell=take.fell,
        went_down=take.went_down,
        limp=take.limp,
        posed=take.posed,
        missed=bool(take.missed) or baked.miss.large,
        assisted_frames=analysis.assisted_frames(take),
        assists=Diagnosis(take).assists() if take.has_body else [],
        seconds=seconds,
        figures={name: round(float(value), 5) for name, value in figures.items()},
        flaws=list(baked.flaws),
        timing=take.timing.round(4).tolist(),
        ignored=list(dict.fromkeys(x.subject for x in take.notes if isinstance(x, Ignored))),
        notes=list(dict.fromkeys(map(str, [*take.notes, *baked.miss.notes]))),
    )
