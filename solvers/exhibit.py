"""A small system from a thesis, simulated and ready to be shown on a rig of its own."""

from dataclasses import dataclass

import numpy as np

from ..rigs.clip import Clip
from .world import Record


@dataclass(frozen=True)
class Exhibit:
    """A clip, and how to show it.

    Attributes:
        shapes: Each a bone, and the spheres (centre in its space, radius) whose hull it carries.
        focus: (F, 3) where the camera looks.
        size: About half the height that it has to see, metres.
        rise: The floor's gradient along Y.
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
