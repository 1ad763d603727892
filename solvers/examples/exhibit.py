"""A small system from a thesis, simulated and ready to be shown on a rig of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...rigs.math import signals
from ...rigs.samples import mannequin
from ...rigs.skeleton.clip import Clip
from ..physics.world import Record
from ..views import SIDE_VIEW, VIEW


@dataclass(frozen=True)
class Exhibit:
    """A clip, and how to show it.

    Attributes:
        shapes: Each a bone, and the spheres (centre in its space, radius) whose hull it carries.
        focus: (F, 3) where the camera looks.
        size: About half the height that it has to see, metres.
        rise: The floor's gradient along Y.
        view: The camera's angle from straight ahead of it, and above the level, in degrees.
        posed, fell, missed: As in a report. A bead or a spring has nothing to fall from.
        unphysical: Whether it needs too much fictitious force to be physics.
        muted: The bones that are only there for comparison, and so are grey.
    """

    name: str
    clip: Clip
    shapes: list[tuple[int, list[tuple[np.ndarray, float]]]]
    figures: dict[str, float]
    focus: np.ndarray
    size: float
    notes: tuple[str, ...] = ()
    rise: float = 0.0
    record: Record | None = None
    view: tuple[float, float] = VIEW
    posed: bool = False
    fell: bool = False
    missed: bool = False
    unphysical: bool = False
    muted: Sequence[int] = ()


def on_frames(values: np.ndarray, step_s: float, seconds: float, fps: float) -> np.ndarray:
    """Rows that are `step_s` apart, resampled onto the frames of their first `seconds`."""
    return signals.sample(values, mannequin.frame_times(seconds, fps) / step_s)


def beads(
    name: str,
    paths: Mapping[str, np.ndarray],
    marks: np.ndarray,
    size: float,
    fps: float,
    **more: Any,
) -> Exhibit:
    """Beads on named `paths` (F, 3), each a bone, among smaller `marks` (N, 3) that keep still."""
    ends = np.zeros(3), np.array([0, 0.1 * size, 0])
    bones = {"marks": ("", *ends)} | dict.fromkeys(paths, ("marks", *ends))
    skeleton = mannequin.skeleton_of(bones)
    places = np.stack(list(paths.values()), axis=1)
    matrices = np.tile(skeleton.rest, (len(places), 1, 1, 1))
    matrices[:, 1:, :3, 3] = places
    shapes = [(0, [(mark, 0.015 * size)]) for mark in marks]
    shapes += [(bone + 1, [(ends[0], 0.06 * size)]) for bone in range(len(paths))]
    every = np.vstack([marks, *places])
    focus = np.tile((every.min(0) + every.max(0)) / 2, (len(places), 1))
    more = {"view": SIDE_VIEW, "muted": [0]} | more
    return Exhibit(name, Clip(skeleton, matrices, 1, fps), shapes, focus=focus, size=size, **more)
