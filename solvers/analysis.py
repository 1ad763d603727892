"""Measure a take's mechanics: its centre of mass, contacts, effort and flights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import presets
from ..rigs.body.analysis import CONTACT, GRIP, Analysis, Arc, Bar
from ..rigs.body.poses import Poses, follow
from ..rigs.character import Character
from ..rigs.math import quat, signals
from ..rigs.math.constants import GRAVITY
from ..rigs.math.signals import RATE_HZ
from ..rigs.motion.timing import clearance, flights
from .take import Take

DOWN_M = 0.004
"""For an adult, the height under which a contact sphere touches."""
_MOST_ROWS = 3000
_BRIEF_S = 0.1  # a shorter flight shows nothing
_FLICKER_S = 0.04  # a shorter gap does not part two contacts


@dataclass(frozen=True)
class Keys:
    """The motion that a take performed, on its control steps and on a floor at zero."""

    character: Character
    poses: Poses

    @classmethod
    def of(cls, take: Take) -> "Keys | None":
        """None unless it was simulated from an animation, on legs."""
        character, count = take.body.character, len(take.motion)
        level, whole = character.level, len(character.level.heads) >= character.lead + count
        if take.effort is None or take.limp or not (character.body.legs and whole and count > 3):
            return None
        cutoff_hz = presets.load("weight")["timing"]["cutoff_hz"]
        poses = follow(character.body, level, cutoff_hz, character.lead)
        return cls(character, poses.rows(0, signals.steps_for(count, level.fps)))

    @cached_property
    def centre(self) -> np.ndarray:
        """(T, 3) of mass."""
        return self.poses.centre(self.character.body)

    @cached_property
    def flights(self) -> list[tuple[int, int]]:
        """The steps of each take-off and its landing."""
        each = self.character
        lows, holding = clearance(each.body, self.poses, each.grips, each.ground)
        return [(a, b) for a, b in flights(lows * ~holding) if b - a > signals.steps(_BRIEF_S)]

    def free_flight(self, off: int, down: int) -> tuple[float, float]:
        """A flight's height in metres; and the seconds √(2h/g) of its rise and of its fall."""
        heights = self.centre[off : down + 1, 2]
        drops = heights.max() - heights[[0, -1]]
        return float(drops.max()), float(np.sqrt(2 * drops / GRAVITY).sum())


def steps_of(take: Take) -> np.ndarray:
    """(F,) the control step of each of its frames."""
    return (np.arange(len(take.motion)) * RATE_HZ / take.body.character.clip.fps).astype(int)


def pads_of(take: Take) -> tuple[np.ndarray, np.ndarray]:
    """Its contact spheres' lowest points (F, P, 3), and their heights (F, P) for an adult, m."""
    character, count = take.body.character, len(take.motion)
    body, ground = character.body, character.ground
    if not body.spheres:
        return np.zeros((count, 0, 3)), np.zeros((count, 0))
    points = take.body.poses.spheres(body)[:count]
    under = ground.under(points + 0.1 * body.size * quat.UP, steps_of(take)[:, None])[0]
    return points, np.where(body.palms, np.inf, points[..., 2] - under) / body.size


def analysed(take: Take) -> Analysis:
    """For a take that has a body."""
    character, poses, steps = take.body.character, take.body.poses, steps_of(take)
    body, frame, (points, gaps) = character.body, character.motion.sim_frame, pads_of(take)
    stride, down = -(-len(steps) // _MOST_ROWS), gaps < DOWN_M
    centre, rows = frame.to_scene(poses.centre(body)), slice(0, len(steps), stride)
    pads = np.where(down[..., None], frame.to_scene(points) - centre[: len(steps), None], np.nan)
    effort = np.zeros((len(steps), 0))
    if take.effort is not None:
        spare = presets.load("weight")["power"] if character.setup.intent == "on" else 1
        effort = spare * take.effort.take(steps, axis=0, mode="clip")
    repeats = character.lead or len(steps) > len(character.clip.matrices)
    lanes, bars = bars_of(take, down)
    size = max(body.size, character.skin_height_m / presets.load("human")["stature_m"])
    return Analysis(
        first_frame=take.first_frame,
        stride=stride,
        up=quat.unrotate(frame.turn, quat.UP) * size / frame.scale,
        root=frame.to_scene(poses.places[rows, 0]),
        centre=centre[rows],
        pads=pads[rows].astype(np.float16),
        links=[link.name for link in body.links],
        effort=effort[rows].astype(np.float16),
        arcs=[] if down.any(1).all() and not take.assisted.any() else _arcs(take, centre),
        lanes=lanes,
        bars=bars,
        period=int(character.cycle.period) if character.cycle and repeats else 0,
    )


def bars_of(take: Take, down: np.ndarray) -> tuple[dict[str, str], list[Bar]]:
    """A lane for each leg, arm and other limb whose spheres are `down` (F, P); and their bars."""
    character, bars = take.body.character, []
    body, owners = character.body, character.body.owners
    hands = GRIP if character.ground.solids or character.grips else CONTACT
    lanes = {body.links[x].name: hands for x in body.hands}
    lanes |= {body.links[x.end].name: CONTACT for x in body.legs}
    flags = [(CONTACT, x.end, down[:, owners == i].any(1)) for i, x in enumerate(body.limbs)]
    if take.gripped is not None:
        gripped = take.gripped.take(steps_of(take), axis=0, mode="clip")
        flags += [(GRIP, link, x) for link, x in zip(body.hands, gripped.T, strict=True)]
    for kind, link, flag in flags:
        for start, stop in signals.runs(~flag):
            flag[start:stop] = (
                start > 0 and stop < len(flag) and stop - start < _FLICKER_S * character.clip.fps
            )
        for start, stop in signals.runs(flag):
            name = body.links[link].name
            lanes.setdefault(name, CONTACT)
            bars.append(Bar(kind, name, take.first_frame + start, take.first_frame + stop - 1))
    return lanes, bars


def _arcs(take: Take, centre: np.ndarray) -> list[Arc]:
    """Each starts and ends on the take's own `centre` (F, 3), wherever the ground has led that."""
    if (keys := Keys.of(take)) is None:
        return []
    arcs, fps, frame = [], keys.character.clip.fps, keys.character.motion.sim_frame
    for off, down in keys.flights:
        first, last = (min(round(x * fps / RATE_HZ), len(centre) - 1) for x in (off, down))
        share = np.linspace(0, 1, max(last - first, 1) + 1)[:, None]
        seconds = (down - off) / RATE_HZ
        keyed = signals.sample(keys.centre, off + share[:, 0] * (down - off))
        chord = keyed[0] + share * (keyed[-1] - keyed[0])
        rise = GRAVITY / 2 * seconds**2 * share * (1 - share) * quat.UP
        shift = centre[first] + share * (centre[last] - centre[first]) - frame.to_scene(chord)
        ways = frame.to_scene(keyed) + shift, frame.to_scene(chord + rise) + shift
        frames = take.first_frame + first, take.first_frame + last
        arcs.append(Arc(*frames, *ways, seconds, keys.free_flight(off, down)[1]))
    return arcs


def rows_near(take: Take, steps: np.ndarray) -> np.ndarray:
    """(K, N) the rows of its frames that are nearest to each of some control steps (N,)."""
    fps = take.body.character.clip.fps
    within = np.linspace(0, 1, int(fps / RATE_HZ) + 1, endpoint=False)[:, None]
    return np.minimum(np.round((steps + within) * fps / RATE_HZ).astype(int), len(take.motion) - 1)


def assisted_frames(take: Take) -> list[tuple[int, int]]:
    """Each run of the frames that are nearest to a control step with assist."""
    if not take.assisted.any():
        return []
    first, helped = take.first_frame, np.zeros(len(take.motion), bool)
    helped[rows_near(take, np.flatnonzero(take.assisted))] = True
    return [(first + start, first + stop - 1) for start, stop in signals.runs(helped)]
