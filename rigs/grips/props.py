"""Find the grips on props: those that the scene ties to a hand, and those that the keys show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..body.mesh_fit import to_link_frame
from ..body.model import Body
from ..body.overrides import carrier_of
from ..body.poses import Poses
from ..math import quat, signals
from ..math.signals import RATE_HZ
from ..scene.ground import Ground, Solid, place_collider
from ..scene.inputs import Hold
from ..skeleton.clip import Clip
from ..skeleton.sim_frame import Motion
from .grip import RULES, Grip, Kind, on_surface, palms

_RESTING_M, _GROUNDED_M, _MOSTLY = 0.004, 0.03, 0.9
_THROW_M_PER_S, _STAND_M = 2.5, 1.2


class PropFinder:
    """Looks at a body's `motion` on its take's frames, which travels at `belt` (3,), in m/s.

    Attributes:
        grips, notes: What has been found so far.
        props: By name, each that is held, with the way that it is meant to go.
    """

    def __init__(
        self, body: Body, clip: Clip, motion: Motion, belt: np.ndarray, ground: Ground, power: float
    ) -> None:
        self._body, self._clip, self._motion, self._ground = body, clip, motion, ground
        self._times = np.arange(len(motion.heads)) / motion.fps
        self._steps = np.round(self._times * RATE_HZ).astype(int)
        heads = motion.heads[:, body.bones] + self._times[:, None, None] * belt
        self._poses, self._belt = Poses(heads, motion.quats[:, body.bones]), belt
        self._palms, self._strength = palms(body, self._poses), power * body.mass
        self.grips: list[Grip] = []
        self.notes: list[str] = []
        self.props: dict[str, Solid] = {}

    def find(self, holds: Sequence[Hold]) -> None:
        """Look at the scene's `holds`, and then at the other props."""
        for hold in sorted(holds, key=lambda x: x.first):
            self._tied(hold)
        for solid in self._ground.solids if self._body.arms else ():
            if solid.mass and solid.hinge < 0 and solid.name not in [x.prop.name for x in holds]:
                (self._keyed if len(solid.places) > 1 else self._pushed)(solid)

    def _tied(self, hold: Hold) -> None:
        body, motion, first, name = self._body, self._motion, self._clip.first_frame, hold.prop.name
        start, stop = (hold.first - first) / motion.fps, (hold.last + 1 - first) / motion.fps
        if start > self._times[-1] or stop <= 0 or hold.bone not in motion.skeleton.names:
            return
        bone, row = motion.skeleton.names.index(hold.bone), int(max(hold.first - first, 0))
        matrix = to_link_frame(self._clip, motion, bone) @ hold.matrix[:3]
        places = motion.point(bone, matrix[:, 3])
        link = body.bones.index(carrier_of(body, motion, bone, motion.heads[:, bone]))
        if link not in body.hands:
            self.notes += [
                f"'{name}' follows '{hold.bone}', which is no hand, so it has no grip. To "
                "have its weight borne, parent it to that bone."
            ] * hold.constrained
            return
        steps = np.arange(signals.steps_for(len(places), motion.fps))
        solid = place_collider(hold.prop, motion.sim_frame, first + steps * motion.fps / RATE_HZ)
        turn = quat.from_matrix((matrix[:, :3] @ np.linalg.inv(solid.shape))[None])
        quats = quat.mul(motion.quats[:, bone], turn)
        places += self._times[:, None] * self._belt
        start = start if start > 0 else -np.inf
        self._carry(solid, body.hands.index(link), start, stop, row, places, quats)

    def _keyed(self, solid: Solid) -> None:
        """A prop whose keys keep it in a hand. If thrown, or if its release is set, until then."""
        (places, quats), fps = solid.frame(self._steps), self._motion.fps
        speeds, free = quat.norm(np.diff(places, axis=0)) * fps, np.ones(len(places) - 1, bool)
        if solid.release_set or speeds.max() > _THROW_M_PER_S:
            free &= self._steps[:-1] < solid.release
        for arm, hand in enumerate(self._body.hands):
            slips = quat.norm(np.diff(self._poses.local(hand, places), axis=0)) * fps
            near = solid.outside(solid.seen(self._palms[:, arm], self._times)) < RULES["near_m"]
            held = free & near[1:] & (slips < RULES["slip_m_per_s"] + speeds / 20)
            for a, b in signals.runs(held):
                if speeds[a:b].sum() / fps > RULES["carried_m"]:
                    start, stop = a / fps if a else -np.inf, b / fps if b < len(free) else np.inf
                    self._carry(solid, arm, start, stop, a, places, quats)
                    free[a:b] = False

    def _carry(
        self, solid: Solid, arm: int, start: float, stop: float, row: int, places: np.ndarray,
        quats: np.ndarray,
    ) -> None:  # fmt: skip
        """Grip a prop that is in the hand from `row` on, where it has those places and turns."""
        body, hand, reach = self._body, self._body.hands[arm], RULES["reach_m"] * self._body.size
        seen = quat.unrotate(quats[:, None], self._palms - places[:, None])
        anchor = on_surface(solid, seen[row, arm], reach if row else RULES["near_m"])
        solid = self.props.get(solid.name) or self._until(solid, row)
        jump = quat.norm(solid.frame(self._steps[row])[0] - places[row]) * bool(row)
        if anchor is None or jump > reach:
            self.notes.append(
                f"'{body.links[hand].name}' cannot reach '{solid.name}' on frame "
                f"{self._clip.first_frame + row}, so it does not grip it. Move them together."
            )
            self.props |= {solid.name: replace(solid, held=False)} if row else {}
            return
        turn = quat.relative(quats[row], self._poses.quats[row, hand])
        grip = Grip(Kind.CARRY, arm, start, stop, solid.name, body.links[hand].centre, anchor, turn)
        grips, rows = [grip, *self._sharing(solid, grip, seen)], grip.due(self._times)
        lows = (solid.vertices @ quat.unrotate(quats[rows], quat.UP).T).min(0) + places[rows, 2]
        grounded = lows - self._ground.height < _GROUNDED_M
        if grounded.mean() > _MOSTLY and quat.norm(np.ptp(places[rows, :2], axis=0)) > reach:
            return self._slide(solid, grips)
        if solid.mass > len(grips) * RULES["heaviest"] * self._strength:
            far = quat.norm(places[row:] - places[row]) > RULES["strain_m"] * body.size
            seconds = min(np.append(far, True).argmax() / self._motion.fps, RULES["strain_s"])
            stop = min(stop, self._times[row] + seconds)
            grips = [x for x in grips if x.start < stop]
            grips = [replace(x, kind=Kind.STRAIN, stop=stop, turn=None) for x in grips]
        self.grips += grips
        self.props[solid.name] = solid
        return None

    def _until(self, solid: Solid, row: int) -> Solid:
        """The prop, following its keys up to that row unless it simply lies on something."""
        step = self._steps[max(row - 1, 0)]
        if row and np.ptp(solid.places[: step + 1], axis=0).max() > _RESTING_M:
            return replace(solid, held=True, release=self._steps[row])
        lowest = (solid.places[0] + quat.rotate(solid.quats[0], solid.vertices))[:, 2].min()
        others = tuple(x for x in self._ground.solids if x.name != solid.name)
        below, stand = replace(self._ground, solids=others).under(solid.places[0], 0)
        if row and stand >= 0:
            self._let_through(others[stand], solid)
        release = self._steps[row] * (abs(lowest - below) > _RESTING_M)
        rows = np.arange(len(solid.places))
        rows[: self._steps[row] + 1] = 0
        places, quats = solid.frame(rows)
        return replace(solid, held=True, release=release, places=places, quats=quats)

    def _let_through(self, stand: Solid, prop: Solid) -> None:
        """Do not let a prop's small stand stop a body whose keys walk through it."""
        _, centres, radii = self._poses.balls(self._body)
        depth = (radii - stand.outside(stand.seen(centres))).max()
        small = np.ptp(stand.vertices, axis=0).max() < _STAND_M
        if depth > RULES["near_m"] / 2 and small and not stand.moves:
            self.props[stand.name] = replace(stand, held=True)
            self.notes.append(
                f"The keys go through '{stand.name}', on which '{prop.name}' lies, so the body "
                "does too. Move it out of the way."
            )

    def _sharing(self, solid: Solid, grip: Grip, seen: np.ndarray) -> Iterator[Grip]:
        """The other hand's grips. `seen` (F, 2, 3) has both palms in the prop's frame."""
        other, fps, size = 1 - grip.arm, self._motion.fps, self._body.size
        if len(self._body.arms) < 2:
            return
        gaps, widths = solid.outside(seen[:, other]), quat.norm(seen[:, 0] - seen[:, 1])
        due, stop = np.append(grip.due(self._times), False), 0
        for row in np.flatnonzero(due[:-1] & (gaps < RULES["near_m"] * size / 1.5)).tolist():
            anchor = None if row < stop else on_surface(solid, seen[row, other], RULES["near_m"])
            if anchor is None:
                continue
            kept = np.abs(widths - widths[row]) < RULES["apart_m"] * size + widths[row] / 3
            stop = row + int((np.append(kept, False) & due)[row:].argmin())
            if (stop - row) / fps >= min(RULES["least_s"], self._times[-1]):
                start = row / fps if row else grip.start
                end = stop / fps if due[stop] else grip.stop
                point = self._body.links[self._body.hands[other]].centre
                yield Grip(Kind.SHARE, other, start, end, solid.name, point, anchor)

    def _pushed(self, solid: Solid) -> None:
        """A free prop that hands run into ahead of the body, and go on into at its own pace."""
        size, pelvis, fps = self._body.size, self._poses.places[:, 0], self._motion.fps
        gaps, grips = solid.outside(solid.seen(self._palms)), []
        for arm, hand in enumerate(self._body.hands):
            row = int((gaps[:, arm] < RULES["surface_m"]).argmax())
            palm = self._palms[row, arm]
            way = self._palms[row:, arm] - palm
            steady = quat.norm(way - pelvis[row:] + pelvis[row]) < RULES["apart_m"] * size
            count = int(np.append(steady, False).argmin())
            way = way[count - 1] * [1, 1, 0]
            leads = quat.unit(way) @ (palm - pelvis[row]) > RULES["reach_m"] * size
            into = solid.outside(solid.seen(palm + RULES["near_m"] * quat.unit(way))) < 0
            farthest = RULES["pushing_m_per_s"] * count / fps
            pace = RULES["pushed_m"] * size < quat.norm(way) < farthest
            if gaps[row, arm] < RULES["surface_m"] and leads and into and pace:
                stop = (row + count) / fps if count < len(steady) else np.inf
                point, anchor = self._body.links[hand].centre, solid.seen(palm)
                grips.append(Grip(Kind.SLIDE, arm, row / fps, stop, solid.name, point, anchor))
        if grips:
            self._slide(solid, grips)

    def _slide(self, solid: Solid, grips: list[Grip]) -> None:
        """Have the prop go along the ground at the pace of the hands, unless it is too heavy."""
        solid = replace(solid, friction=min(solid.friction, RULES["sliding"]))
        if solid.mass * solid.friction > RULES["hardest_push"] * self._strength:
            self.notes.append(f"'{solid.name}' is too heavy for it to move.")
            self.props[solid.name] = replace(solid, release=0, held=False)
            return
        times = np.arange(signals.steps_for(len(self._times), self._motion.fps)) / RATE_HZ
        start, stop = min(x.start for x in grips), max(x.stop for x in grips)
        hands = self._palms[:, [x.arm for x in grips]].mean(1) * [1, 1, 0]
        speeds = signals.rate(signals.sample(hands, times * self._motion.fps))
        speeds = signals.smooth(speeds, 1.0, order=2)
        speeds *= (signals.ease((times - start) / RULES["least_s"]) * (times < stop))[:, None]
        places, quats = solid.places[0] + speeds.cumsum(0) / RATE_HZ, solid.quats[[0] * len(times)]
        self.props[solid.name] = replace(solid, places=places, quats=quats, release=0, held=True)
        self.grips += [replace(x, kind=Kind.SLIDE, start=start, turn=None) for x in grips]
