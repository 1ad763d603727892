"""Make one travelling clip of a performer's strips."""

from dataclasses import replace

import numpy as np

from ...rigs.character import prepare
from ...rigs.motion import strips, travel
from ...rigs.reference.walk_poses import Way
from ...rigs.skeleton.clip import Clip
from ..path_figures import way_along
from ..request import Request
from ..take import Take
from . import retiming


def as_one_clip(request: Request) -> tuple[Request, np.ndarray, Way | None] | None:
    """The request for its strips as one clip, the timing of that, and its way; if they are a shot.

    They are if one walks, runs or jumps in place, or if the pelvis leaps back between two.
    """
    clip, settings, extras, *_ = request.performers[0]
    if not clip.joins or settings.travel == "off":
        return None
    plain = replace(settings, cleanup="off", supports="off", loop="off", length=0.0, travel="on")
    model = prepare(clip, plain, replace(extras, holds=()))
    figure, body, first = model.figure, model.body, model.clip.first_frame
    joins = [
        (a - first, b - first) for a, b in clip.joins if first < a and b < first + model.frames - 1
    ]
    physical = settings.timing == "physical" and retiming.is_free(model, request)
    shot = strips.joined(figure, model.motion, strips.pure_rows(joins, model.frames), physical)
    leaps = (
        np.abs(np.diff(model.motion.heads[:, figure.joints[0]], axis=0)).max()
        > strips.RULES["leap_m"] * body.size
    )
    jumps = travel.jumps_in(body, shot) if body.legs[0].sole else []
    if not (joins and (shot.belts.any() or jumps or leaps)):
        return None
    if physical and jumps:
        timed = travel.with_flight_times(body, shot, jumps)
        sources = np.interp(jumps, *shot.timing.T[::-1])
        shot, jumps = (
            timed,
            [(a, b) for a, b in np.interp(sources, *timed.timing.T).round().astype(int).tolist()],
        )
    way = None if request.path is None else way_along(model, request.path)
    moved = travel.travelled(figure, body, shot, jumps, way).as_clip(model.clip)
    timing = first + shot.timing[: len(shot.timing) * bool(np.diff(shot.timing).any())]
    request = retiming.with_timing(request, timing) if len(timing) else request
    return _performing(request, replace(moved, joins=())), timing, way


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
