"""Put boxes under what a motion rests on, clear of wherever the body passes."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..body.figure import Figure
from ..body.model import Body
from ..body.poses import Poses, on_bones
from ..grips.grip import Grip, is_thin
from ..math import quat
from ..scene.ground import Ground, Solid, box
from ..skeleton.clip import ClipNote
from ..skeleton.setup import Setup
from .aloft import HANGS, SWIMS, aloft, note_on
from .cycles import treadmill
from .handholds import find_handholds, grips_on, with_bars
from .seating import seated
from .supports import Finder, Rest, find_rests

_LOOKS_PER_S = 60
_SAME_LEVEL_M, _ADJOINING_M, _SERVED_M = 0.035, 0.45, 0.06
_BORDER_M, _CORE_M, _PASSING_M = 0.03, 0.012, 0.012
_THINNEST_M = 0.03
_CLIMBED_M, _AHEAD_M, _SEATED_S = 0.7, 0.33, 0.5
_SUNK_M = {"foot": 0.02, "hand": 0.04, "seat": 0.025}  # a part that is no deeper rests on the top
_LABELS = {"foot": "Step", "hand": "Handhold", "seat": "Seat"}


@dataclass(frozen=True)
class Supported:
    """What a motion rests on.

    Attributes:
        body: With the flesh to sit on, if it sits.
        floor: Its height, m.
        serving: The indices of the scene's solids that are rested on.
        boxes: The supports to add.
        aloft: What it does in place of resting on anything, as in `aloft`.
        grips: Where it holds on.
        bars: The names of the scene's solids that only hands use.
    """

    body: Body
    floor: float
    serving: tuple[int, ...]
    boxes: tuple[Solid, ...]
    aloft: str = ""
    grips: tuple[Grip, ...] = ()
    bars: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        """What was added, for the user."""
        counts = Counter(x.name.lower().partition(".")[0] for x in self.boxes)
        added = ", ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items())
        note = (
            f"The clip rests on things that the scene lacks, so supports were added: {added}. "
            "Edit them to fit your set, or set Supports to Off."
        )
        return [ClipNote(note)] if counts else [note_on(self.aloft)] * bool(self.aloft)


def supported(figure: Figure, body: Body, floor: float, ground: Ground, setup: Setup) -> Supported:
    """What a biped's motion rests on and holds on to. The boxes stand on a floor at zero."""
    motion = figure.motion
    nothing = Supported(body, floor, (), ())
    adding = setup.supports == "auto"
    stride = max(round(motion.fps / _LOOKS_PER_S), 1)
    if not figure.roles or len(motion.heads) < 4 * stride or ground.moves_underfoot:
        return nothing
    kind, under = aloft(figure, body, floor)
    if kind == HANGS or (kind and not ground.solids):
        nothing = Supported(body, under, (), (), kind)
        if kind == SWIMS and figure.is_keyed:
            return nothing
    poses = on_bones(body, motion, np.arange(0, len(motion.heads), stride))
    finder = Finder(body, poses, motion.fps / stride)
    lower, rests = (under, []) if kind == HANGS else find_rests(finder, floor)
    rests = _evident(rests, poses, body, motion.fps / stride) if figure.is_keyed else rests
    lower, holds = lower if rests else nothing.floor, []
    if setup.grips == "auto" and len(body.arms) == 2:
        holds = find_handholds(finder, ground, rests, lower, figure.is_keyed)
        holds = with_bars(body, poses, holds, ground) if adding else holds
    if not (rests or holds):
        return nothing
    if kind != HANGS and treadmill(motion, figure.joints[0], figure.feet, body.size).any():
        return nothing
    if holds and not (rests or kind):  # a floor that was guessed from dangling feet is too high
        lower = min(lower, float(np.quantile(finder.lowest, 0.15)))
    gripped = {x.solid.name: x.solid for x in holds if x.solid}
    rests = [x for x in rests if x.kind != "hand" or not holds]
    if seats := [each for each in rests if each.kind == "seat"]:
        body, seats = seated(body, poses, seats)
        rests = [each for each in rests if each.kind != "seat"] + seats
    serving, boxes = _boxes(ground, rests, body, poses, lower)
    boxes = [replace(x, name=f"{x.name}.{i:03}") if holds else x for i, x in enumerate(boxes, 1)]
    boxes += [replace(x, places=x.places - lower * quat.UP) for x in gripped.values() if x.held]
    only_held = [i for i, x in enumerate(ground.solids) if x.name in gripped and i not in serving]
    bars = tuple(ground.solids[i].name for i in only_held if is_thin(ground.solids[i]))
    serves, grips = (*serving, *only_held), tuple(grips_on(finder, holds))
    found = Supported(body, lower, serves, tuple(boxes) * adding, grips=grips, bars=bars)
    return found if adding or found.serving else nothing


def _evident(rests: list[Rest], poses: Poses, body: Body, rate_hz: float) -> list[Rest]:
    """Those that a keyed pose shows. It need not balance, so its balance is no evidence.

    A seat lasts, with the feet well ahead of the hips; and steps are gone up or down at a walk.
    """
    hips, ankles = (poses.places[:, links, :2].mean(1) for links in (body.hips, body.feet))
    travel = max(quat.norm(np.ptp(hips, axis=0)), np.ptp(poses.places[:, 0, 2]))
    steps = [x for x in rests if x.kind == "foot" and travel > _CLIMBED_M * body.size]
    seats = [
        x
        for x in rests
        if x.kind == "seat"
        and x.stop - x.start >= min(_SEATED_S * rate_hz, 0.9 * len(hips))
        and np.median((ankles - hips)[x.start : x.stop] @ x.heading) > _AHEAD_M * body.size
    ]
    return seats + steps * (len(steps) > 1)


def _boxes(
    ground: Ground, rests: list[Rest], body: Body, poses: Poses, floor: float
) -> tuple[list[int], list[Solid]]:
    """The indices of the solids that already serve some of the rests, and boxes for the others."""
    serving, unserved = set(), []
    for rest in rests:
        probe = np.append(rest.core.mean(0), rest.height + _SERVED_M * body.size)
        height, owner = replace(ground, height=-np.inf).under(probe, 0)
        if owner >= 0 and height > rest.height - _SERVED_M * body.size:
            serving.add(int(owner))
        else:
            unserved.append(rest)
    _, points, radii = poses.balls(body)
    balls = np.dstack([points, np.tile(radii, (len(points), 1))]).reshape(-1, 4)
    groups = sorted(_grouped(unserved, body.size), key=lambda group: min(x.start for x in group))
    return sorted(serving), [_box(group, balls, floor, body.size) for group in groups]


def _grouped(rests: list[Rest], size: float) -> list[list[Rest]]:
    """In groups of one kind that adjoin on one level, directly or through each other."""
    places = np.reshape([x.core.mean(0) for x in rests], (-1, 2))
    heights, kinds = np.array([x.height for x in rests]), np.array([x.kind for x in rests])
    groups: dict[int, list[int]] = {}  # by their latest members
    labels = np.arange(len(rests))
    for index, rest in enumerate(rests):
        apart = quat.norm(places[:index] - places[index])
        within = _SAME_LEVEL_M * size * (1 + (apart < _ADJOINING_M * size / 2))
        near = (np.abs(heights[:index] - rest.height) < within) & (apart < _ADJOINING_M * size)
        joined = np.unique(labels[:index][near & (kinds[:index] == rest.kind)]).tolist()
        groups[index] = [*(x for label in joined for x in groups.pop(label)), index]
        labels[groups[index]] = index
    return [[rests[x] for x in group] for group in groups.values()]


def _box(rests: list[Rest], balls: np.ndarray, floor: float, size: float) -> Solid:
    """A box from the floor up to some rests, cut back from the body's `balls` (N, 4).

    Its underside is raised over any that pass beneath. For each other one, in turn, the side is
    moved in that loses the least area; but the rests' cores always stay on it.
    """
    longest = max(rests, key=lambda rest: rest.stop - rest.start)
    top = float(np.average([x.height for x in rests], weights=[x.stop - x.start for x in rests]))
    yaw = np.arctan2(*longest.heading[::-1])
    axes = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    axes = np.vstack([axes, -axes])  # each side lies at some distance along one of these
    sides, least = (
        (np.vstack([getattr(rest, name) for rest in rests]) @ axes.T).max(0) + border * size
        for name, border in (("outline", _BORDER_M), ("core", _CORE_M))
    )
    balls = balls[balls[:, 2] - balls[:, 3] < top - _SUNK_M[longest.kind] * size]
    above = np.maximum(balls[:, 2] - top, 0)
    widths = np.sqrt(np.maximum(balls[:, 3] ** 2 - above**2, 0)) + _PASSING_M * size
    nearest = balls[:, :2] @ axes.T - widths[:, None]
    beneath = balls[:, 2] + balls[:, 3] + _PASSING_M * size < top - _THINNEST_M * size
    blocking = nearest[(nearest < sides).all(1) & ~beneath]
    while len(blocking):
        losses = (sides - blocking) * np.tile((sides[:2] + sides[2:])[::-1], 2)
        losses += 10 * np.maximum(least - blocking, 0)
        worst = losses.min(1).argmax()
        side = losses[worst].argmin()
        sides[side] = max(blocking[worst, side], least[side])
        blocking = np.delete(blocking, worst, axis=0)
        inside = blocking < sides
        blocking = blocking[(inside & (sides > least)).any(1) & inside.all(1)]
    under = balls[(nearest < sides).all(1) & beneath]
    bottom = max([floor, *(under[:, 2] + under[:, 3] + _PASSING_M * size)])
    half = np.append(sides[:2] + sides[2:], top - bottom) / 2
    centre = np.append((sides[:2] - sides[2:]) / 2 @ axes[:2], (top + bottom) / 2 - floor)
    return box(_LABELS[longest.kind], centre, quat.about(quat.UP, yaw), half)
