"""A take's contacts, grips and pins as bars, and the edits of those as rows of the settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...rigs.body.analysis import CONTACT, GRIP, PIN, Analysis, Bar
from ...rigs.skeleton.setup import Contact, Pin
from . import stored, takes, timing

_CLOSING_S = 0.3  # a grip may have been due for this long before it closed


@dataclass(frozen=True)
class Bars:
    """Those of one take, whose `pairs` (N, 2) are its timing. Rows have the source's frames."""

    armature: bpy.types.Object
    analysis: Analysis
    pairs: np.ndarray

    def to_source(self, frame: int) -> int:
        """The source's frame for one of the take's."""
        return takes.retimed(frame, self.pairs[:, ::-1])

    def _to_take(self, frame: int) -> int:
        return takes.retimed(frame, self.pairs)

    def _laps(self, kind: str) -> int:
        """How many frames apart a row of that kind applies again; zero if it does not."""
        return self.analysis.period * (kind == CONTACT)

    def given(self) -> Iterator[tuple[Bar, bool]]:
        """The user's rows on the take's frames, and whether each says that the limb is on."""
        for kind in (CONTACT, GRIP, PIN):
            for row in stored.rows_in(self.armature, kind):
                first, last = self._to_take(row.first), self._to_take(row.last)
                period, left = self._laps(kind), self.analysis.last_frame - first
                for lap in range(0, left + 1, period) if period else [0]:
                    yield Bar(kind, row.bone, first + lap, last + lap), kind == PIN or row.down

    def shown(self) -> list[Bar]:
        """What was measured in the take, as the user's rows overrule it."""
        lanes: dict[tuple, list[Bar]] = {}
        for bar in self.analysis.bars:
            lanes.setdefault(bar[:2], []).append(bar)
        for bar, on in self.given():
            own = lanes.get(bar[:2], [])
            lanes[bar[:2]] = [*own, bar] if bar.kind == PIN else _painted(own, bar, on)
        return [bar for own in lanes.values() for bar in own]

    def change(self, old: Bar | None, new: Bar | None) -> None:
        """Store that one bar is to give way to another. Either may be none."""
        kind, bone, *_ = old or new or (CONTACT, "")
        rows = stored.rows_in(self.armature, kind)
        if kind == PIN:
            was = [x for x in rows if old and (x.bone, self._to_take(x.first)) == (bone, old.first)]
            rows = [x for x in rows if x not in was[:1]]
            if new:
                on = was[0].object if was else ""
                rows.append(Pin(bone, self.to_source(new.first), self.to_source(new.last), on))
        else:
            if old and kind == GRIP and not (new and new.first <= old.first):
                closing = round(_CLOSING_S * timing.fps(bpy.context.scene))
                old = old._replace(first=old.first - closing)
            elif old and new and kind == GRIP and new.first == old.first:  # which closes as it did
                old, new = (x._replace(first=min(old.last, new.last)) for x in (old, new))
            for bar, on in ((old, False), (new, True)):
                for first, last in self._spans(bar) if bar else ():
                    rows = [*_cut(rows, bone, first, last), Contact(bone, first, last, on)]
        stored.store_rows(self.armature, kind, rows)

    def _spans(self, bar: Bar) -> list[tuple[int, int]]:
        """Its frames in the source; for a cycle's contact, in the first lap."""
        start, spans = self.analysis.first_frame, [(bar.first, bar.last)]
        if period := self._laps(bar.kind):
            first = start + (bar.first - start) % period
            last = first + min(bar.last - bar.first, period - 1)
            spans = [(first, min(last, start + period - 1)), (start, last - period)]
        return [(self.to_source(a), self.to_source(b)) for a, b in spans if a <= b]


def _cut(rows: Sequence[Any], bone: str, first: int, last: int) -> list[Any]:
    """Rows or bars, less what those of that bone have of the frames from `first` to `last`."""
    kept = []
    for row in rows:
        parts = [
            row._replace(last=min(row.last, first - 1)),
            row._replace(first=max(row.first, last + 1)),
        ]
        kept += [x for x in parts if x.first <= x.last] if row.bone == bone else [row]
    return kept


def _painted(bars: Sequence[Bar], over: Bar, on: bool) -> list[Bar]:
    """The bars of one lane and kind, joined with another or with its frames taken out."""
    if not on:
        return _cut(bars, *over[1:])
    touching = [over, *(x for x in bars if x.first <= over.last + 1 and x.last >= over.first - 1)]
    whole = over._replace(first=min(x.first for x in touching), last=max(x.last for x in touching))
    return [*(x for x in bars if x not in touching), whole]
