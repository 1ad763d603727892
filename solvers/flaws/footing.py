"""Feet that skate, a body that floats, and one that is held back."""

from dataclasses import replace

import numpy as np

from ...rigs.grips.grip import Kind
from ...rigs.math import quat, signals
from ...rigs.math.constants import GRAVITY
from ...rigs.motion.looks import carried, skating
from .flaw import Flaw, judged, limit_of
from .overlaps import floors, heights
from .playback import Playback

_ALOFT_S = 0.3  # a shorter flight shows too little of its curve
_FALLS = 0.6  # of gravity: a body in the air that falls by less floats
_FAR_M = 0.5


def _needs_footing(view: Playback) -> bool:
    """Whether it has legs, and does not hang from a pivot."""
    record = view.take.record
    return bool(view.body.legs) and not (record and record.is_anchored)


def skate(view: Playback) -> list[Flaw]:
    """The mean speed of the feet that are down, on level ground that is not slippery."""
    character, body, count = view.character, view.body, view.undisturbed
    slippery = any(x.slippery for x in character.ground.solids)
    may_slide = view.take.limp or view.take.fell or slippery or len(view.rows) < 4
    if may_slide or not (_needs_footing(view) and view.on_level):
        return []
    source, rows = character.motion, view.rows
    seen = replace(source, heads=source.heads[rows], quats=source.quats[rows])
    motion = carried(replace(seen, fps=1 / view.times[1]), body, view.poses)
    speeds = 1000 * skating(motion, body, character.drift)
    for grip in (x for x in character.grips if x.kind == Kind.STILL):  # its feet may dangle
        speeds[:, grip.due(view.times[1:])] = np.inf
    speeds = speeds[:, : max(count - 1, 0) if view.follows else None]
    lasting = np.pad(np.isfinite(speeds), ((0, 0), (1, 1)))
    speeds[~(lasting[:, :-2] | lasting[:, 2:])] = np.inf  # two frames may span a whole footfall
    stillest = speeds.min(0)
    if not len(down := np.flatnonzero(np.isfinite(stillest))):
        return []
    row = down[stillest[down].argmax()]
    foot, fast = body.legs[speeds[:, row].argmin()].end, down[stillest[down] > limit_of("skate")]
    frames = view.frames(*((fast[0], fast[-1] + 1) if len(fast) else (row, row)))
    keyed = view.take.figures.get("source_skate_mm_per_s", np.inf)
    mean = stillest[down].mean()
    return judged("skate", body.links[foot].name, frames, mean, excused=mean < 2 * keyed)


def floating(view: Playback) -> list[Flaw]:
    """The median height of a stretch off the ground in which the body does not fall freely.

    Among solids or other characters, it may rest on those; there only a stretch with assist counts.
    """
    body, ground, take = view.body, view.character.ground, view.take
    if not _needs_footing(view):
        return []
    floor = min(floors(view))
    if view.surface.is_skin and not ground.solids:
        lowest = heights(view, view.ours).min(1) - floor
    else:
        _, balls, radii = view.poses.balls(body)
        balls[..., 2] -= balls[..., :2] @ ground.gradient
        lowest = (balls[..., 2] - radii).min(1) - ground.height
    aloft = 1000 * view.adult * lowest > limit_of("float")
    if ground.solids or take.others:
        helped = np.append(take.assisted, False)[np.minimum(view.steps, len(take.assisted))]
        rows = np.flatnonzero(aloft & helped)
        aloft[:] = False
        if len(rows) and ground.solids:
            places = view.poses.places[rows]
            under = ground.under(places, view.steps[rows, None])[0]
            lowest[rows] -= (under.max(1) - ground.height).clip(0)
        aloft[rows] = 1000 * view.adult * lowest[rows] > limit_of("float")
    found, rises = [], view.poses.centre(body)[:, 2] if aloft.any() else lowest
    for start, stop in signals.runs(aloft):
        rows, times = np.arange(start, stop), view.times[start:stop]
        if len(times) < 4 or np.ptp(times) < _ALOFT_S:
            continue
        if -2 * np.polyfit(times - times[0], rises[rows], 2)[0] < _FALLS * GRAVITY:
            height = np.median(lowest[rows])
            keyed = np.median(heights(view, view.theirs[rows], False).min(1)) - floor
            frames, meant = view.frames(start, stop - 1), keyed > height / 2 or not view.follows
            value = 1000 * view.adult * height
            found += judged("float", body.links[0].name, frames, value, excused=meant)
    return sorted(found, key=lambda x: (x.grave, x.severity))[-1:]


def blocked(view: Playback) -> list[Flaw]:
    """By how much its way among solids is shorter than its source's. Only a prop should give."""
    solids = view.character.ground.unsupported.solids
    count = view.undisturbed
    root = view.body.bones[0]
    if not solids or count < 2 or view.character.ground.moves_underfoot:
        return []
    rows = np.unique(np.linspace(0, count - 1, 2 + int(view.times[count - 1])).astype(int))
    steps, meant = (
        np.diff(x[rows, root, :2, 3], axis=0).astype(float) for x in (view.ours, view.theirs)
    )
    ours, theirs = quat.dot(steps, quat.unit(meant)).sum(), quat.norm(meant).sum()
    if theirs * view.adult < _FAR_M:
        return []
    short, walled = 100 * (1 - ours / theirs), not any(x.mass for x in solids)
    return judged("blocked", view.name(root), view.frames(0, count - 1), short, excused=walled)
