"""Find the likely cause of a flaw or of a stretch of assist, in the keys and in the take."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import presets
from ...rigs.math import quat, signals
from ...rigs.math.constants import GRAVITY
from ...rigs.math.signals import RATE_HZ
from ..analysis import Keys, assisted_frames
from ..take import Take
from .flaw import Flaw, on_frames

_CAUSES = presets.load("causes")
_BEFORE_S, _AFTER_PUSH_S = 0.3, 2.0  # how long before its effect a cause may lie
_AFTER_S = 0.2  # and how long after it, since the body prepares
_LOW_M, _SLOW_M_PER_S, _LASTING_S = 0.03, 0.5, 0.25
_AROUND = np.array([[np.cos(x), np.sin(x)] for x in np.linspace(0, 2 * np.pi, 24, endpoint=False)])
Finding = tuple[float, dict[str, float | str]]
"""A measure, to set beside its table's `limit`; and what else that table's text names."""


class Diagnosis:
    """Tests a take for each of the causes in presets/causes.toml, by the method of that name.

    Each takes the control steps in question and the link that is at fault, and gives `Finding`s.
    """

    def __init__(self, take: Take) -> None:
        self._take, self._character = take, take.body.character
        self._body, self._rate = self._character.body, RATE_HZ / self._character.clip.fps

    def explained(self, flaw: Flaw) -> Flaw:
        """With the first of its kind's causes that holds, or else with its kind's usual one."""
        usual, skeleton = presets.load("flaws")[flaw.kind], self._character.clip.skeleton
        first, last = (round((x - self._take.first_frame) * self._rate) for x in flaw.frames)
        steps = slice(max(first - signals.steps(_BEFORE_S), 0), last + signals.steps(_AFTER_S))
        line = (
            skeleton.lineage(skeleton.names.index(flaw.bone)) if flaw.bone in skeleton.names else []
        )
        link = next((self._body.bones.index(x) for x in line[::-1] if x in self._body.bones), 0)
        for name in usual.get("causes", ()):
            table, found = _CAUSES[name], [*getattr(self, name)(steps, link)]
            if found := [x for x in found if x[0] > table["limit"]]:
                value, words = max(found, key=lambda x: x[0])
                remedies = [*dict.fromkeys([*table["remedies"], *usual["remedies"]])]
                bone = flaw.bone or str(words.get("bone", ""))
                cause = table["text"].format(value=value, **words)
                return replace(flaw, bone=bone, cause=cause, remedies=remedies)
        return replace(flaw, cause=usual["cause"], remedies=list(usual["remedies"]))

    def assists(self) -> list[Flaw]:
        """One for each stretch of assist. Its value is the peak force, in % of the weight."""
        take, stretches, pelvis = self._take, [], self._body.links[0].name
        for first, last in assisted_frames(take):
            start, stop = (int((x - take.first_frame) * self._rate) for x in (first - 1, last + 1))
            forces = take.record.assist[max(start, 0) : stop + 1, :3] if take.record else [0, 0, 0]
            peak = 100 * float(np.linalg.norm(forces, axis=-1).max()) / (self._body.mass * GRAVITY)
            text = "it is assisted" + f" by up to {peak:.0f}% of its weight" * (peak >= 1)
            stretches.append(((first, last), round(peak, 1), text))
        if power := take.figures.get("assist_power"):
            text = f"its joints are {power:g} times as strong"
            stretches.append(((take.first_frame, take.last_frame), 0.0, text))
        found = (
            self.explained(Flaw("assist", "", frames, peak, False, 1.0, text + on_frames(*frames)))
            for frames, peak, text in stretches
        )
        return [replace(x, bone=x.bone or pelvis) for x in found]

    @cached_property
    def _keys(self) -> Keys | None:
        return Keys.of(self._take)

    @cached_property
    def _velocity(self) -> np.ndarray:
        """(T, 3) of the keys' centre of mass, m/s."""
        assert self._keys is not None
        return signals.rate(signals.smooth(self._keys.centre, 4.0))

    @cached_property
    def _pads(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys' contact spheres (T, P, 3), and whether each is on the floor or a support."""
        assert self._keys is not None
        points, reach = self._keys.poses.spheres(self._body), _LOW_M * self._body.size
        under = self._character.ground.supports.under(points + reach * quat.UP, 0)[0]
        return points, points[..., 2] - under < reach

    def _flights(self, steps: slice) -> list[tuple[int, int]]:
        flights = self._keys.flights if self._keys else []
        return [(off, down) for off, down in flights if off < steps.stop and down > steps.start]

    def _grounded(self, steps: slice) -> np.ndarray:
        """(N,) those of the steps on which the keys touch the ground, if it has no grips."""
        if not self._keys or self._character.grips:
            return np.zeros(0, int)
        return steps.start + np.flatnonzero(self._pads[1][steps].any(1))

    def pushed(self, steps: slice, link: int) -> Iterator[Finding]:
        """The speed that pushes have just given the body."""
        if (record := self._take.record) is not None:
            forces = record.pushes[max(steps.start - signals.steps(_AFTER_PUSH_S), 0) : steps.stop]
            forces = forces[:, 1 : 1 + len(self._body.links)].sum(1)
            yield float(quat.norm(forces).sum() / RATE_HZ / self._body.mass), {}

    def flight(self, steps: slice, link: int) -> Iterator[Finding]:
        """By how many seconds a flight of the keys is longer or shorter than its height allows."""
        for off, down in self._flights(steps):
            assert self._keys is not None
            keyed, (height, free) = (down - off) / RATE_HZ, self._keys.free_flight(off, down)
            words = {"keyed": keyed, "height": height, "free": free}
            yield abs(keyed - free), {**words, "verb": "allows" if keyed > free else "takes"}

    def swerve(self, steps: slice, link: int) -> Iterator[Finding]:
        """How much the keys' speed over the ground changes in the air."""
        for off, down in self._flights(steps):
            yield float(quat.norm(np.ptp(self._velocity[off:down, :2], axis=0))), {}

    def impact(self, steps: slice, link: int) -> Iterator[Finding]:
        """The greatest load on the legs that the keys imply, in body weights."""
        if len(rows := self._grounded(steps)):
            yield float(1 + signals.rate(self._velocity)[rows, 2].max() / GRAVITY), {}

    def traction(self, steps: slice, link: int) -> Iterator[Finding]:
        """The keys' greatest acceleration along the ground, in g."""
        if len(rows := self._grounded(steps)):
            yield float(quat.norm(signals.rate(self._velocity)[rows, :2]).max() / GRAVITY), {}

    def balance(self, steps: slice, link: int) -> Iterator[Finding]:
        """How far the keys keep a slow centre of mass outside their area of support, cm."""
        if not (self._keys and len(rows := self._grounded(steps))):
            return
        rows = rows[quat.norm(self._velocity[rows]) < _SLOW_M_PER_S * self._body.size**0.5]
        if len(rows) > (count := signals.steps(_LASTING_S)):
            points, down = (x[rows] for x in self._pads)
            ahead = (self._keys.centre[rows, None, :2] - points[..., :2]) @ _AROUND.T
            outside = np.where(down[..., None], ahead, np.inf).min(1).max(1)
            yield 100 * float(np.sort(outside)[-count]), {}

    def sliding(self, steps: slice, link: int) -> Iterator[Finding]:
        """The median speed of the keys' stillest point on the ground, m/s."""
        if len(rows := self._grounded(steps)):
            points, down = self._pads
            speeds = np.where(down, quat.norm(signals.rate(points)[..., :2]), np.inf)[rows]
            limb = self._body.spheres[np.bincount(speeds.argmin(1)).argmax()].limb
            name = self._body.links[self._body.limbs[limb].end].name
            yield float(np.median(speeds.min(1))), {"bone": name}

    def strength(self, steps: slice, link: int) -> Iterator[Finding]:
        """For each joint that moves the link, the % of the time for which it is at its limit."""
        if self._take.effort is not None and len(effort := self._take.effort[steps]):
            for index, share in enumerate((effort > 0.97).mean(0).tolist()):
                if not link or link in self._body.below(index):
                    yield 100 * share, {"bone": self._body.links[index].name}
