"""Make one travelling clip of a performer's strips, or of the actions that markers name."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...rigs.body.poses import on_bones
from ...rigs.character import Character, prepare
from ...rigs.math.time_map import carried
from ...rigs.motion import strips, travel
from ...rigs.reference.walk_poses import Way
from ...rigs.scene.inputs import Extras
from ...rigs.skeleton.clip import Clip
from ..path_figures import way_along
from ..request import Request
from ..settings import Settings
from ..take import BodyMotion, Take
from . import retiming

_AT_REST = 0.1  # of its greatest speed: an action that ends more slowly is played once
_SHORTEST = 3  # frames between two markers


def as_one_clip(request: Request) -> tuple[Request, np.ndarray, Way | None] | None:
    """The request for its strips as one clip, the timing of that, and its way; if they are a shot.

    They are if one walks, runs or jumps in place, if the pelvis leaps back between two, or if they
    take something up on the way to a path.
    """
    clip, settings, extras, *_ = request.performers[0]
    if not clip.joins or settings.travel == "off":
        return None
    model = _model(clip, settings, extras)
    first = model.clip.first_frame
    way = None if request.path is None else way_along(model, request.path)
    joins = [
        (a - first, b - first) for a, b in clip.joins if first < a and b < first + model.frames - 1
    ]
    physical = settings.timing == "physical" and retiming.is_free(model, request)
    shot, jumps = _joined(model, joins, physical, physical)
    pelvis = model.motion.heads[:, model.figure.joints[0]]
    leaps = np.abs(np.diff(pelvis, axis=0)).max() > strips.RULES["leap_m"] * model.body.size
    taken = [x.first - first for x in extras.holds if way and x.first > first]
    if not (joins and (shot.belts.any() or jumps or leaps or taken)):
        return None
    if way and taken:
        row = round(float(carried(np.array(min(taken)), shot.timing)))  # a prop lies where it is
        unled = travel.travelled(model.figure, model.body, shot, jumps, None)
        way = travel.led_in(way, model.figure, unled, row)
    moved = travel.travelled(model.figure, model.body, shot, jumps, way).as_clip(model.clip)
    timing = first + shot.timing[: len(shot.timing) * bool(np.diff(shot.timing).any())]
    request = retiming.with_timing(request, timing) if len(timing) else request
    return _performing(request, replace(moved, joins=())), timing, way


def from_markers(request: Request, settings: Settings) -> Take:
    """The posed shot in which each of its `clips` plays from its marker to the next.

    A cycle is repeated, from its phase that is most like what came before. Any other action holds
    its last pose. Each one's share is among the take's curves.
    """
    starts = np.clip([x - request.first_frame for x, _ in request.markers[1:]], 0, request.frames)
    counts, names = np.diff([0, *starts, request.frames]), []
    parts: list[np.ndarray] = []
    extras = request.performers[0].extras
    for count, (_, name) in zip(counts, request.markers, strict=True):
        if count > _SHORTEST:
            own = _model(request.clips[name], settings, extras, "auto")
            parts.append(_played(own, count, parts[-1][-2:] if parts else None))
            names += [name] * count
    clip = replace(
        request.character.clip, matrices=np.concatenate(parts), first_frame=request.first_frame
    )
    model = _model(replace(clip, strips=len(parts), joins=()), settings, extras)
    shot, jumps = _joined(
        model, [(x - 1, x) for x in np.cumsum([len(x) for x in parts[:-1]])], False, True
    )
    moved = travel.travelled(model.figure, model.body, shot, jumps, None)
    rows = np.arange(len(moved.heads))
    playing = np.take(names, carried(rows, shot.timing[:, ::-1]).astype(int), mode="clip")
    return Take(
        motion=BodyMotion(model, on_bones(model.body, moved, rows), model.clip.first_frame),
        first_frame=request.first_frame,
        posed=True,
        curves={f"weight {x}": uniform_filter1d(1.0 * (playing == x), 7) for x in request.clips},
        name="{source} {method}",
    )


def _played(model: Character, count: int, before: np.ndarray | None) -> np.ndarray:
    """(count, B, 4, 4) its clip's matrices, to follow the last two `before`, if there are any."""
    matrices, rows, feet = model.clip.matrices, np.arange(count), model.figure.feet
    speeds = np.abs(np.diff(model.clip.heads, axis=0)).mean((1, 2))
    if not model.cycle or speeds[[0, -1]].max() < _AT_REST * speeds.max() > 0:
        return matrices[rows.clip(max=len(matrices) - 1)]
    if before is not None and model.belt.any():
        pairs = np.stack([matrices[:-1], matrices[1:]], axis=1)
        rows += ((pairs - before)[:, :, feet][..., 3] ** 2).sum((1, 2, 3)).argmin() + 2
    return matrices[rows % model.cycle.period]


def _model(clip: Clip, settings: Settings, extras: Extras, loop: str = "off") -> Character:
    plain = replace(settings, cleanup="off", supports="off", loop=loop, length=0.0, travel="on")
    return prepare(clip, plain, replace(extras, holds=()))


def _joined(
    model: Character, joins: list[tuple[int, int]], trims: bool, retimes: bool
) -> tuple[strips.Joined, list[tuple[int, int]]]:
    """The strips as one motion, and its jumps' rows. It may cut walks, and time flights anew."""
    shot = strips.joined(model.figure, model.motion, strips.pure_rows(joins, model.frames), trims)
    jumps = travel.jumps_in(model.body, shot) if model.body.legs[0].sole else []
    if not (retimes and jumps):
        return shot, jumps
    timed = travel.with_flight_times(model.body, shot, jumps)
    rows = np.interp(np.interp(jumps, *shot.timing.T[::-1]), *timed.timing.T)
    return timed, [(a, b) for a, b in rows.round().astype(int).tolist()]


def _performing(request: Request, clip: Clip) -> Request:
    own, *others = request.performers
    chosen = {"cleanup": "off", "supports": "off", "loop": "off", "timing": "keep", "travel": "on"}
    settings = own.settings.changed(chosen | {"length": 0.0})
    return replace(
        request, performers=(own._replace(clip=clip, settings=settings), *others), path=None
    )


def over_its_strips(take: Take, timing: np.ndarray) -> Take:
    """The take, to be keyed over the strips and measured against the one clip."""
    character = take.body.character
    roots = tuple(i for i, x in enumerate(character.clip.skeleton.parents) if x < 0)
    cleanup = replace(character.cleanup, bones=roots)  # which carry the travel
    motion = replace(take.body, character=replace(character, cleanup=cleanup))
    take = replace(take, motion=motion).noted("Its strips were joined into one shot that travels.")
    return retiming.with_its_timing(take, timing) if len(timing) else take
