"""What a render says in words: the forces on each frame, and which figure is the source."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...rigs.math import quat, signals
from ...solvers.flaws.flaw import Flaw
from .forces import Force
from .rendering import COLUMNS, Shot


class Legend(NamedTuple):
    """The words of a render.

    Attributes:
        words: On each frame that has a force.
        peaks: The frames that a sheet should show.
        beside: Whether the source stands beside the take.
        power: By what factor assist made the joints stronger; 0 if it did not.
        flaws: The take's, the worst first.
        framed: As in `Shot`.
    """

    words: Mapping[int, str] = {}
    peaks: Sequence[int] = ()
    beside: bool = False
    power: float = 0.0
    flaws: Sequence[Flaw] = ()
    framed: Sequence[str] = ()

    def on(self, frame: int) -> str:
        """The lines for a frame."""
        stronger = f"Assist: joints {self.power:g} times as strong" * bool(self.power)
        kinds = [x.kind for x in self.flaws if x.frames[0] <= frame <= x.frames[1]]
        flawed = f"Flaw: {', '.join(dict.fromkeys(kinds))}" * bool(kinds)
        lines = ["Blue: the source" * self.beside, flawed, stronger, self.words.get(frame)]
        return "\n".join(filter(None, lines))

    def frames(self, first: int, last: int, count: int) -> list[int]:
        """Evenly spaced ones, but that the nearest to each peak or brief flaw is moved onto it."""
        frames, moved = np.linspace(first, last, count).round().astype(int), set()
        even = frames.copy()
        spans = (x.frames for x in self.flaws)
        brief = [(a, b) for a, b in spans if not ((a <= even) & (even <= b)).any()]
        for peak in (*(sum(x) // 2 for x in brief), *self.peaks):
            if (nearest := int(np.abs(even - peak).argmin())) not in moved:
                frames[nearest] = peak
                moved.add(nearest)
        return sorted(frames.tolist())

    def shot(self, path: Path, first: int, last: int, rows: int, own: bool) -> Shot:
        """A movie of those frames, or a sheet of that many rows, as the file's name has it."""
        movie = path.suffix == ".mp4"
        frames = [*range(first, last + 1)] if movie else self.frames(first, last, rows * COLUMNS)
        words = {str(frame): self.on(frame) for frame in frames}
        ringed = [x for x in frames if any(y.frames[0] <= x <= y.frames[1] for y in self.flaws)]
        return Shot(str(path), frames, words, own, self.beside, [*self.framed], ringed)


def legend_of(first_frame: int, pushes: list[Force], assists: list[Force]) -> Legend:
    """Each push's newtons and each assist's, with a peak for each time that one acts."""
    parts: dict[int, list[str]] = {}
    peaks = []
    for name, force in [*(("Push", x) for x in pushes), *(("Assist", x) for x in assists)]:
        newtons = quat.norm(force.newtons)
        for start, stop in signals.runs(force.acts):
            strongest = np.flatnonzero(newtons[start:stop] >= 0.999 * newtons[start:stop].max())
            peaks.append(first_frame + start + int(strongest[len(strongest) // 2]))
            for row in range(start, stop):
                torque = name == "Assist" and not force.is_directed[row]
                amount = "by torque" if torque else f"{newtons[row]:.0f} N"
                parts.setdefault(first_frame + row, []).append(f"{name} {amount}")
    return Legend({frame: ", ".join(words) for frame, words in parts.items()}, peaks)
