"""Examples with the same footfalls, aligned by contact phase so that they can be averaged."""

from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....rigs.math import quat, signals
from .example import Example, Frames, turned_state

_CHANGE, _SHORT = -1, 14  # a change of foot; and the steps of a stance that is only uneven timing
_TURNS = ("quats", "turns")


def _phases(support: np.ndarray) -> tuple[list[int], np.ndarray]:
    """What is down in each phase, and the rows at the phases' edges.

    A biped's double support or flight between its two feet is one kind of phase, and may be empty.
    """
    starts = [0, *(np.flatnonzero(np.diff(support)) + 1).tolist()]
    runs = [(int(support[a]), a, b) for a, b in pairwise([*starts, len(support) - 1])]
    kinds, edges = [runs[0][0]], [0]
    for i, (kind, start, stop) in enumerate(runs[1:], 1):
        after = runs[i + 1][0] if i + 1 < len(runs) else kind
        if support.max() <= 3:
            if stop - start < _SHORT and {kinds[-1], after} == {0, 3}:
                continue
            if {kinds[-1], kind} == {1, 2}:
                kinds, edges = [*kinds, _CHANGE], [*edges, start]
            elif kind in (0, 3) and {kinds[-1], after} == {1, 2}:
                kind = _CHANGE
        if kind != kinds[-1]:
            kinds, edges = [*kinds, kind], [*edges, start]
    return kinds, np.array([*edges, len(support) - 1], float)


def mixed(parts: list[Frames], shares: np.ndarray, names: tuple[str, ...]) -> Frames:
    """The named arrays of the parts, averaged by `shares` (T, N). Flags go by the majority."""
    out = {}
    for name in names:
        values = np.stack([part[name] for part in parts], axis=1)
        if name in _TURNS:
            values = values * np.where(quat.dot(values, values[:, :1]) < 0, -1, 1)[..., None]
        mean = np.einsum("tn,tn...->t...", shares, values)
        if values.dtype == bool:
            out[name] = mean > 0.499
        else:
            out[name] = quat.unit(mean) if name in _TURNS else mean
    return out


def _sampled(frames: Frames, rows: np.ndarray) -> Frames:
    nearest = np.round(rows).astype(int)
    return {
        name: x[nearest] if x.dtype == bool else signals.sample(x, rows)
        for name, x in frames.items()
    }


@dataclass(frozen=True)
class Family:
    """Examples that are time-warped onto P common phases, about a control step apart.

    Attributes:
        members: The N examples.
        rows: Each member's fractional row at each phase, shape (P, N).
    """

    members: tuple[Example, ...]
    rows: np.ndarray

    @classmethod
    def alone(cls, member: Example) -> "Family":
        """With a phase for each of that example's rows."""
        return cls((member,), np.arange(len(member.support), dtype=float)[:, None])

    @classmethod
    def of(cls, members: list[Example]) -> "Family | None":
        """Align over the longest run of contact phases that all share; None if none is whole."""
        phases = [_phases(x.support) for x in members]
        common = phases[0][0]
        for kinds, _ in phases[1:]:
            match = SequenceMatcher(None, common, kinds, autojunk=False).find_longest_match()
            common = common[match.a : match.a + match.size]
        still = all(len(kinds) == 1 for kinds, _ in phases)
        if len(common) < 3 - 2 * still:
            return None
        firsts = [
            next(i for i in range(len(kinds)) if kinds[i : i + len(common)] == common)
            for kinds, _ in phases
        ]
        edges = np.column_stack(
            [x[i : i + len(common) + 1] for (_, x), i in zip(phases, firsts, strict=True)]
        )
        # The outer phases may be cut short, so they are played at the rate of the inner ones.
        durations = edges[-2] - edges[1] if len(common) > 4 else np.ones(len(members))
        edges[0] = edges[1] - durations * ((edges[1] - edges[0]) / durations).min()
        edges[-1] = edges[-2] + durations * ((edges[-1] - edges[-2]) / durations).min()
        clock = edges.mean(1) + 1e-6 * np.arange(len(edges))
        ticks = np.arange(clock[0], clock[-1])
        rows = np.column_stack([np.interp(ticks, clock, x) for x in edges.T])
        even = np.maximum.accumulate(signals.smooth(rows, 5, order=2))
        return cls(tuple(members), np.clip(even, edges[0], edges[-1]))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def support(self) -> np.ndarray:
        """The first member's `Example.support` at each phase, shape (P,)."""
        return self.members[0].support[np.round(self.rows[:, 0]).astype(int)]

    @cached_property
    def busy(self) -> np.ndarray:
        """The first member's `Example.busy` at each phase, shape (P,)."""
        return self.members[0].busy[np.round(self.rows[:, 0]).astype(int)]

    def phases_from(self, start: float, shares: np.ndarray) -> np.ndarray:
        """The phase on each step from `start` to the end, at the rate that the shares give."""
        clock = self.rows @ shares + 1e-6 * np.arange(len(self))
        now = np.interp(start, np.arange(len(self)), clock)
        return np.interp(np.arange(now, clock[-1] + 1e-6), clock, np.arange(len(self)))

    def rows_at(self, phases: np.ndarray) -> np.ndarray:
        """Each member's fractional row (T, N) at some phases (T,)."""
        return np.column_stack([np.interp(phases, np.arange(len(self)), x) for x in self.rows.T])

    def play(self, phases: np.ndarray, shares: np.ndarray) -> Frames:
        """The average of the members on those phases. On the last one it holds still."""
        rows = self.rows_at(np.append(phases, 2 * phases[-1] - phases[max(len(phases) - 2, 0)]))
        parts = [_sampled(x.frames, own[:-1]) for x, own in zip(self.members, rows.T, strict=True)]
        for part, rate in zip(parts, np.diff(rows, axis=0).T, strict=True):
            part["increment"] *= rate[:, None]
            part["rolls"] *= rate[:, None, None]
        return mixed(parts, np.tile(shares, (len(phases), 1)), tuple(parts[0]))

    def values(self, state: np.ndarray, phases: np.ndarray, slope: float) -> np.ndarray:
        """Each member's `Example.values` (T, N) at some phases (T,)."""
        rows = np.round(self.rows_at(phases)).astype(int).T
        return np.column_stack(
            [x.values(state, r, slope) for x, r in zip(self.members, rows, strict=True)]
        )

    def state(self, phase: float, shares: np.ndarray) -> np.ndarray:
        """The members' average state Σ αᵢ·x̄ᵢ (16,) at a phase, facing -Y."""
        rows = np.round(self.rows_at(np.array([phase]))).astype(int).T
        states = [
            turned_state(-x.heading[r], x.states[r])[0]
            for x, r in zip(self.members, rows, strict=True)
        ]
        return shares @ states
