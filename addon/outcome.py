"""What a job on an armature returns, whatever its method."""

from dataclasses import dataclass

import bpy
import numpy as np

from ..rigs.character import Character
from ..rigs.poses import Poses
from ..solvers.methods import Result
from ..solvers.settings import Settings
from ..solvers.world import Record
from .read import Reading
from .report import Report
from .surroundings import Prop


@dataclass(frozen=True)
class Prepared:
    """A cast that has been read and is ready to simulate; the lists run alike."""

    armatures: list[bpy.types.Object]
    readings: list[Reading]
    characters: list[Character]
    props: list[Prop]


@dataclass(frozen=True)
class Outcome:
    """A finished job.

    Attributes:
        poses: The first character's, on the take's frames; None if it has no body.
        frames: The take's first and last, with any source around it.
        takes, reports: One for each armature.
        record: The physics, if MuJoCo did it.
        result: All that the tracker or the ragdoll returned.
        onward: The settings with which the tracker is now to perform the take, if it is.
        before: A take that this one was made from.
        lasting_notes: Those of the report's notes that would still hold for that performance.
    """

    cast: Prepared
    poses: Poses | None
    frames: tuple[int, int]
    takes: list[bpy.types.Action]
    reports: list[Report]
    record: Record | None = None
    result: Result | None = None
    onward: Settings | None = None
    lasting_notes: tuple[str, ...] = ()
    before: "Outcome | None" = None

    @property
    def report(self) -> Report:
        """The first character's."""
        return self.reports[0]


def laps(times: list[float]) -> dict[str, float]:
    """A report's `seconds`, from the clock before and after each of a job's three parts."""
    return dict(zip(("read", "solve", "bake"), np.diff(times).round(4).tolist(), strict=True))
