"""Apply the user's rows of `gripping` to the grips that were found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..math import quat, signals
from ..math.signals import RATE_HZ
from ..scene.ground import Solid
from ..skeleton.setup import Contact
from .grip import RULES, Grip, Kind, on_surface
from .props import PropFinder


class GripEditor(PropFinder):
    """A finder whose `grips` can then be shortened, lengthened, removed and added to."""

    def edit(self, rows: Sequence[Contact]) -> None:
        """Open or close a hand on each row's frames. A later row overrules an earlier one."""
        names, first = [self._body.links[x].name for x in self._body.hands], self._clip.first_frame
        frames, wanted = first + np.arange(len(self._times)), []
        for arm, name in enumerate(names):
            if not (own := [x for x in rows if x.bone == name]):
                continue
            found = [x for x in self.grips if x.arm == arm]
            closed = np.any([x.due(self._times) for x in found] or [frames < first], axis=0)
            for _, start, last, down in own:
                closed[(frames >= start) & (frames <= last)] = down
            self.grips = [x for x in self.grips if x.arm != arm]
            wanted += [(a, b, arm, found) for a, b in signals.runs(closed)]
        for start, stop, arm, found in sorted(wanted, key=lambda x: x[:3]):
            self._close(arm, start, stop, found)
        self.grips = [*self._supported()] if rows else self.grips

    def _close(self, arm: int, row: int, end: int, found: Sequence[Grip]) -> None:
        """Grip on those rows: as was found, if that closes on the same frame; or else anew."""
        start = float(self._times[row]) if row else -np.inf
        stop = float(self._times[end]) if end < len(self._times) else np.inf
        if same := [x for x in found if x.due(self._times).argmax() == row]:
            self.grips.append(replace(same[0], stop=stop))
            return
        body, hand, palm = self._body, self._body.hands[arm], self._palms[row, arm]
        carried = {x.held for x in self.grips if x.kind == Kind.CARRY and x.due(self._times)[row]}
        options = []
        for solid in {x.name: x for x in (*self._ground.solids, *self.props.values())}.values():
            if solid.mass and solid.name not in carried:  # nothing has moved it from its place
                solid = replace(solid, places=solid.places[:1], quats=solid.quats[:1], release=0)
            seen = solid.seen(palm, self._times[row])
            if (anchor := on_surface(solid, seen, RULES["reach_m"] * body.size)) is not None:
                options.append((quat.norm(anchor - seen) - bool(solid.mass), solid, anchor))
        if not options:
            self.notes.append(
                f"'{body.links[hand].name}' has nothing in reach to grip on frame "
                f"{self._clip.first_frame + row}. Move that grip, or add the object to the "
                "colliders."
            )
            return
        _, solid, anchor = min(options, key=lambda x: x[0])
        if solid.mass and solid.name not in carried:
            self._take_up(solid, arm, start, stop, row)
        else:
            kind, point = Kind.SHARE if solid.mass else Kind.STILL, body.links[hand].centre
            self.grips.append(Grip(kind, arm, start, stop, solid.name, point, anchor))

    def _take_up(self, prop: Solid, arm: int, start: float, stop: float, row: int) -> None:
        """Carry a prop that lies still until `row`, and from then on is to go with the hand."""
        hand, count = self._body.hands[arm], len(self._times)
        rows = np.maximum(np.arange(count), row)
        turns = quat.mul(self._poses.quats[rows, hand], quat.inv(self._poses.quats[row, hand]))
        wrists = self._poses.places[rows, hand]
        places = wrists + quat.rotate(turns, prop.places[0] - wrists[0])
        quats = quat.continuous(quat.mul(turns, prop.quats[0]))
        at = np.arange(signals.steps_for(count, self._motion.fps)) * self._motion.fps / RATE_HZ
        way = signals.sample(places, at), quat.unit(signals.sample(quats, at))
        self.props[prop.name] = self._until(replace(prop, places=way[0], quats=way[1]), row)
        others = len(self.grips)
        self._carry(prop, arm, start, stop, row, places, quats)
        self.grips[others:] = [x for x in self.grips[others:] if x.arm == arm]

    def _supported(self) -> Iterator[Grip]:
        """Its grips, less any time in which a hand would share a prop that the other has not."""
        for grip in self.grips:
            if grip.kind != Kind.SHARE:
                yield grip
                continue
            for other in (x for x in self.grips if x.kind == Kind.CARRY and x.held == grip.held):
                start, stop = max(grip.start, other.start), min(grip.stop, other.stop)
                if other.arm != grip.arm and start < stop:
                    yield replace(grip, start=start, stop=stop)
