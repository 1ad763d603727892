"""What a combination asks the body to do: cross-fades between families, made into one draft."""

from typing import NamedTuple

import numpy as np

from ... import presets
from ...rigs import quat, signals
from ...rigs.body import Body
from ...rigs.draft import Draft
from ...rigs.footwork import Path
from ...rigs.poses import assemble
from ...rigs.reach import reach
from ...rigs.signals import RATE_HZ
from .example import BEARING, FOOTWORK, Frames, turned
from .family import Family, mixed

_HANDOVER, _SEAM, _MARGIN = (
    18,
    30,
    36,
)  # steps: of the footwork's fade, a loop's, and before its end


class Cue(NamedTuple):
    """From `step` on, fade over `fade` steps to a family, from its `phase`, in those `shares`."""

    step: int
    family: int
    phase: float
    shares: np.ndarray
    fade: int


class Score:
    """A take of some steps, which each cue rewrites from its own step on.

    Attributes:
        playing, phases: (T,) the family that was last cued, and its phase.
        shares: (T, N) how much each example counts, in the order of the families' members.
        heading: (T,) the way that the latest draft faces.
    """

    def __init__(self, body: Body, families: list[Family], steps: int, first: Cue) -> None:
        self.body, self.families, self.steps = body, families, steps
        self.columns = np.split(
            np.arange(sum(len(x.members) for x in families)),
            np.cumsum([len(x.members) for x in families]),
        )
        self.playing, self.phases = np.zeros(steps, int), np.zeros(steps)
        self.shares, self.heading = np.zeros((steps, self.columns[-2][-1] + 1)), np.zeros(steps)
        self._frames: Frames = families[first.family].play(np.zeros(steps), first.shares)
        self._owners = np.array([pad.limb for pad in body.pads])
        self.enter(first)

    def down(self) -> np.ndarray:
        """(T, legs) whether each is."""
        return self._frames["planted"] @ (self._owners[:, None] == np.arange(len(self.body.legs)))

    def support(self, step: int) -> int:
        """As `Example.support`."""
        return sum(
            1 << int(x)
            for x in set(self._owners[self._frames["planted"][step]])
            if x < len(self.body.legs)
        )

    def entries(self, family: int, support: int) -> np.ndarray:
        """The phases at which a family can take over from a body that has those feet down."""
        own = self.families[family]
        open_ = (own.support == support) & (own.busy | ~own.busy.any())
        return np.flatnonzero(open_[: max(len(own) - 2 * _MARGIN, 1)])

    def enter(self, cue: Cue | None) -> None:
        """Play the cue to the end of the take. A family that runs out on the move starts over."""
        while cue:
            family, count = self.families[cue.family], self.steps - cue.step
            course = family.course(cue.phase, cue.shares)
            phases = np.pad(course, (0, max(count - len(course), 0)), "edge")[:count]
            self._fade(cue, family.play(phases, cue.shares))
            self.playing[cue.step :], self.phases[cue.step :] = cue.family, phases
            cue = self._again(cue, course) if len(course) < count - 6 and family.busy[-1] else None

    def _again(self, cue: Cue, course: np.ndarray) -> Cue | None:
        """The cue, late in the course, that leads to the earlier phase of least value."""
        family, options = self.families[cue.family], []
        for late in range(
            max(len(course) - _MARGIN, 1), max(len(course) - _MARGIN - RATE_HZ // 2, 0), -6
        ):
            phase = course[min(late, len(course) - 1)]
            entries = self.entries(cue.family, family.support[int(phase)])
            if len(entries := entries[entries < phase - _MARGIN]):
                values = family.values(family.state(phase, cue.shares), entries, 0) @ cue.shares
                options.append((values.min(), late, entries[values.argmin()]))
        if not options:
            return None
        _, late, entry = min(options)
        return Cue(cue.step + late, cue.family, entry, cue.shares, _SEAM)

    def _fade(self, cue: Cue, new: Frames) -> None:
        """The feet take up the new footfalls at once; if it has none, they step to a halt."""
        rows = np.arange(self.steps - cue.step)
        share, handover = signals.ease((rows + 1) / cue.fade), 0
        if not self.families[cue.family].busy[int(cue.phase)] and cue.fade > _SEAM:
            down = self.down()[cue.step :].all(1)
            landed = np.flatnonzero(down[1:] & ~down[:-1]) + 1
            halting = not down[: cue.fade].all() and (landed > 0.75 * cue.fade).any()
            handover = landed[landed > 0.75 * cue.fade][0] if halting else 0
        old = {name: x[cue.step :] for name, x in self._frames.items()}
        feet = signals.ease((rows + 1 - handover) / min(_HANDOVER, cue.fade))
        for names, weight in ((BEARING, share), (FOOTWORK, feet)):
            for name, x in mixed([old, new], np.column_stack([1 - weight, weight]), names).items():
                old[name][:] = x
        self.shares[cue.step :] *= 1 - share[:, None]
        self.shares[cue.step :, self.columns[cue.family]] += np.outer(share, cue.shares)

    def draft(self, origin: np.ndarray, heading: float) -> Draft:
        """On a level floor, from that place (2,) and heading."""
        frames, body, down = self._frames, self.body, self.down()
        self.heading = yaw = heading + np.cumsum(frames["pace"][:, 2]) - frames["pace"][:, 2]
        pace = turned(yaw, frames["pace"][:, :2])
        path = origin + np.cumsum(pace, axis=0) - pace
        ends, rolls = path[:, None] + turned(yaw, frames["places"]), turned(yaw, frames["rolls"])
        slips = np.zeros(ends.shape)
        for leg, standing in enumerate(down.T):
            slips[:, leg] = _locked(ends[:, leg], rolls[:, leg], standing)
        lag = signals.smooth(
            slips[:, : down.shape[1]].mean(1), presets.load("combine")["follow_hz"], order=1
        )
        slips[:, down.shape[1] :] = lag[:, None]
        facing = quat.about(quat.UP, yaw)[:, None]
        root = np.column_stack([path + lag, frames["height"]])
        paths = tuple(
            Path(
                np.column_stack([(ends + slips)[:, i], frames["lifts"][:, i]]),
                quat.mul(facing[:, 0], frames["turns"][:, i]),
                frames["toes"][:, i],
                frames["planted"][:, self._owners == i],
                frames["pivoting"][:, i],
                np.clip(frames["pulls"][:, i], 0, 1),
                np.zeros(root.shape),
            )
            for i in range(len(body.limbs))
        )
        poses = reach(body, assemble(body, root, quat.mul(facing, frames["quats"])), paths)
        return Draft(poses, paths, np.where(frames["rooms"] < 100, frames["rooms"], np.inf)).rows(
            0, self.steps
        )


def _locked(ends: np.ndarray, rolls: np.ndarray, down: np.ndarray) -> np.ndarray:
    """(T, 2) what to add to a foot's places for it only to roll while `down`, and land as meant."""
    slips, strays = np.zeros(ends.shape), rolls[:-1] - np.diff(ends, axis=0)
    for start, stop in signals.runs(down):
        stop = min(stop, len(ends) - 1)
        slips[start + 1 : stop + 1] = np.cumsum(strays[start:stop], axis=0)
    for start, stop in signals.runs(~down):
        slips[start:stop] = (
            slips[start] * (1 - signals.ease(np.arange(stop - start) / (stop - start)))[:, None]
        )
    return slips
