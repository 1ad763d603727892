"""What there is to see and to fix: in the preview if that is shown, or else in the take."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...rigs.body.analysis import Analysis, from_text
from ...solvers.flaws.flaw import Flaw, on_frames

if TYPE_CHECKING:
    from ...solvers.take import Take


class Review(NamedTuple):
    """Of one take.

    Attributes:
        rows: Its grave flaws, its stretches of assist, and then its other flaws.
        timing: (N, 2) as in its report.
        analysis: None if it has no body, or was baked by 0.3.0 or earlier.
    """

    rows: list[Flaw]
    timing: np.ndarray
    analysis: Analysis | None


def _review(
    flaws: Sequence[Flaw], assists: Sequence[Flaw], timing: object, analysis: Analysis | None
) -> Review:
    rows = sorted([*assists, *flaws], key=lambda x: not x.grave)
    return Review(rows, np.array(timing, float).reshape(-1, 2), analysis)


@lru_cache(8)
def of_stored(report: str, analysis: str) -> Review:
    """From the texts that a take's action keeps."""
    kept = json.loads(report)
    bare = [
        Flaw("assist", kept["root_bone"], x, 0.0, False, 1.0, "it is assisted" + on_frames(*x))
        for x in kept["assisted_frames"]
    ]
    assists = [Flaw(**x) for x in kept.get("assists", ())] or bare
    flaws = [Flaw(**x) for x in kept.get("flaws", ())]
    return _review(
        flaws, assists, kept.get("timing", ()), from_text(analysis) if analysis else None
    )


def of_unkeyed(take: "Take") -> Review | None:
    """None unless it moves a whole body. Flaws are looked for only in a simulation."""
    from ...solvers.analysis import analysed
    from ...solvers.flaws import causes, inspection
    from ...solvers.take import BodyMotion

    if not isinstance(take.motion, BodyMotion):
        return None
    flaws = [] if take.effort is None else inspection.flaws_of(inspection.unkeyed(take))
    return _review(flaws, causes.Diagnosis(take).assists(), take.timing, analysed(take))
