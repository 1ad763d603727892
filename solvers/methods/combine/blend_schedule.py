"""What a combination asks of the body: cross-fades between families, as a reference."""

from typing import NamedTuple

import numpy as np

from ....rigs.body.poses import assemble
from ....rigs.math import quat, signals
from ....rigs.math.signals import RATE_HZ
from ....rigs.reference.limb_paths import LimbPath
from ....rigs.reference.reference import Reference
from ....rigs.reference.two_bone_ik import reach
from .conditions import Conditions
from .example import FOOTWORK, POSTURE, RULES, Frames, turned
from .family import Family, mixed

_HANDOVER = 18  # control steps of the footwork's fade
_SEAM = 30  # control steps of a loop's fade
_MARGIN = 36  # control steps before a family's end at which it loops
_XY, _YAW = slice(2), 2  # the columns of the frames' "increment"


class Transition(NamedTuple):
    """From `step` on, fade over `fade` steps to a family, from its `phase`, in those `shares`.

    It is played at the rate that the shares `clock` would give; by default, at its own.
    """

    step: int
    family: int
    phase: float
    shares: np.ndarray
    fade: int
    clock: np.ndarray | None = None

    @property
    def pace(self) -> np.ndarray:
        """The shares that set its rate."""
        return self.shares if self.clock is None else self.clock


class BlendSchedule:
    """A take of T control steps, which each `Transition` rewrites from its own step on.

    Attributes:
        playing, phases: The family that was last entered, and its phase, each of shape (T,).
        shares: How much each example counts, in the order of the families' members, shape (T, N).
        columns: Each family's columns of `shares`.
        heading: The way that the latest reference faces, radians, shape (T,).
    """

    def __init__(
        self, conditions: Conditions, families: list[Family], steps: int, first: Transition
    ) -> None:
        self.conditions, self.body, self.families = conditions, conditions.body, families
        self.steps, self._first = steps, first
        sizes = [len(x.members) for x in families]
        self.columns = np.split(np.arange(sum(sizes)), np.cumsum(sizes))
        self.playing, self.phases = np.zeros(steps, int), np.zeros(steps)
        self.shares, self.heading = np.zeros((steps, self.columns[-2][-1] + 1)), np.zeros(steps)
        self._frames: Frames = families[first.family].play(np.zeros(steps), first.shares)
        self.enter(first)

    def with_shares(self, shares: np.ndarray) -> "BlendSchedule":
        """As it was first made, and on that clock, but in other shares."""
        first = self._first._replace(shares=shares, clock=self._first.pace)
        return BlendSchedule(self.conditions, self.families, self.steps, first)

    def down(self) -> np.ndarray:
        """Whether each leg is down, shape (T, legs)."""
        return self._frames["planted"] @ (
            self.body.owners[:, None] == np.arange(len(self.body.legs))
        )

    def support(self, step: int) -> int:
        """As `Example.support`."""
        limbs = set(self.body.owners[self._frames["planted"][step]])
        return sum(1 << int(x) for x in limbs if x < len(self.body.legs))

    def entries(self, family: int, support: int) -> np.ndarray:
        """The phases at which a family can take over from a body that has those feet down."""
        own = self.families[family]
        open_ = (own.support == support) & (own.busy | ~own.busy.any())
        return np.flatnonzero(open_[: max(len(own) - 2 * _MARGIN, 1)])

    def enter(self, transition: Transition | None) -> None:
        """Play a transition to the end of the take. A family that runs out on the move loops."""
        while transition:
            family, count = self.families[transition.family], self.steps - transition.step
            run = family.phases_from(transition.phase, transition.pace)
            phases = np.pad(run, (0, max(count - len(run), 0)), "edge")[:count]
            self._fade(transition, family.play(phases, transition.shares))
            self.playing[transition.step :] = transition.family
            self.phases[transition.step :] = phases
            runs_out = len(run) < count - 6 and family.busy[-1]
            transition = self._loop(transition, run) if runs_out else None

    def _loop(self, transition: Transition, run: np.ndarray) -> Transition | None:
        """The transition, late in a `run` of phases, to the earlier phase of least value."""
        family, options = self.families[transition.family], []
        latest = len(run) - _MARGIN
        for late in range(max(latest, 1), max(latest - RATE_HZ // 2, 0), -6):
            phase = run[min(late, len(run) - 1)]
            entries = self.entries(transition.family, family.support[int(phase)])
            if len(entries := entries[entries < phase - _MARGIN]):
                state = family.state(phase, transition.pace)
                values = family.values(state, entries, 0) @ transition.pace
                options.append((values.min(), late, entries[values.argmin()]))
        if not options:
            return None
        _, late, entry = min(options)
        return transition._replace(step=transition.step + late, phase=entry, fade=_SEAM)

    def _fade(self, transition: Transition, new: Frames) -> None:
        """Cross-fade to the `new` frames as (1 − s)·old + s·new, where s eases from 0 to 1.

        The feet take up the new footfalls at once; if there are none, they step to a halt.
        """
        rows = np.arange(self.steps - transition.step)
        share, handover = signals.ease((rows + 1) / transition.fade), 0
        family = self.families[transition.family]
        if not family.busy[int(transition.phase)] and transition.fade > _SEAM:
            down = self.down()[transition.step :].all(1)
            landed = np.flatnonzero(down[1:] & ~down[:-1]) + 1
            halting = not down[: transition.fade].all() and (landed > 0.75 * transition.fade).any()
            handover = landed[landed > 0.75 * transition.fade][0] if halting else 0
        old = {name: x[transition.step :] for name, x in self._frames.items()}
        feet = signals.ease((rows + 1 - handover) / min(_HANDOVER, transition.fade))
        for names, weight in ((POSTURE, share), (FOOTWORK, feet)):
            for name, x in mixed([old, new], np.column_stack([1 - weight, weight]), names).items():
                old[name][:] = x
        self.shares[transition.step :] *= 1 - share[:, None]
        columns = self.columns[transition.family]
        self.shares[transition.step :, columns] += np.outer(share, transition.shares)

    def reference(self) -> Reference:
        """The take on a level floor, integrated from the conditions' start.

        Stance feet are locked where they landed, and the pelvis follows their smoothed mean offset.
        """
        frames, body, down = self._frames, self.body, self.down()
        increments, (origin, heading) = frames["increment"], self.conditions.start
        self.heading = yaw = heading + np.cumsum(increments[:, _YAW]) - increments[:, _YAW]
        moves = turned(yaw, increments[:, _XY])
        path = origin + np.cumsum(moves, axis=0) - moves
        ends, rolls = path[:, None] + turned(yaw, frames["places"]), turned(yaw, frames["rolls"])
        slips = np.zeros(ends.shape)
        for leg, standing in enumerate(down.T):
            slips[:, leg] = _locked(ends[:, leg], rolls[:, leg], standing)
        lag = signals.smooth(slips[:, : down.shape[1]].mean(1), RULES["follow_hz"], order=1)
        slips[:, down.shape[1] :] = lag[:, None]
        facing = quat.about(quat.UP, yaw)[:, None]
        root = np.column_stack([path + lag, frames["height"]])
        paths = tuple(
            LimbPath(
                np.column_stack([(ends + slips)[:, i], frames["lifts"][:, i]]),
                quat.mul(facing[:, 0], frames["turns"][:, i]),
                frames["toes"][:, i],
                frames["planted"][:, self.body.owners == i],
                frames["pivoting"][:, i],
                np.clip(frames["pulls"][:, i], 0, 1),
                np.zeros(root.shape),
            )
            for i in range(len(body.limbs))
        )
        poses = reach(body, assemble(body, root, quat.mul(facing, frames["quats"])), paths)
        max_lengths = np.where(frames["max_lengths"] < 100, frames["max_lengths"], np.inf)
        return Reference(poses, paths, max_lengths).rows(0, self.steps)


def _locked(ends: np.ndarray, rolls: np.ndarray, down: np.ndarray) -> np.ndarray:
    """The offsets (T, 2) to a foot's positions that let it only roll while it is `down`.

    In stance, the offset is the running sum of `rolls` − Δ`ends`. In swing it eases back to zero,
    so that the foot lands where it was meant to.
    """
    slips, drift = np.zeros(ends.shape), rolls[:-1] - np.diff(ends, axis=0)
    for start, stop in signals.runs(down):
        stop = min(stop, len(ends) - 1)
        slips[start + 1 : stop + 1] = np.cumsum(drift[start:stop], axis=0)
    for start, stop in signals.runs(~down):
        fading = 1 - signals.ease(np.arange(stop - start) / (stop - start))
        slips[start:stop] = slips[start] * fading[:, None]
    return slips
