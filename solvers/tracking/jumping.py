"""Make the motion of a character that jumps what is in its way, and measure its take."""

from dataclasses import replace

import numpy as np

from ...rigs.body.postures import is_humanoid
from ...rigs.character import Character
from ...rigs.grips.grip import palms
from ...rigs.math import quat, signals
from ...rigs.reference import pacing
from ...rigs.reference.course import Course
from ...rigs.reference.jumper import Jumper, Shortfall
from ...rigs.reference.leaps import HANGING
from ...rigs.reference.strides import Stride, usual_stride
from ...rigs.reference.walk_poses import Way
from ...rigs.scene.inputs import Contacts
from ..request import Request
from ..settings import Settings
from ..take import PHYSICS, BodyMotion, Take
from .following import idle_of, wanted_speeds

_ALOFT_M, _SETTLING_S, _MISSED_M = 0.03, 0.15, 0.15


def jumping(
    model: Character,
    stride: Stride | None,
    way: Way,
    request: Request,
    settings: Settings,
    mark: float | None = None,
) -> tuple[Take, Contacts] | None:
    """The motion on one level, and its contacts; None if the way needs no jump.

    With the height of a `mark`, the last jump ends where the way does. Without a `stride` of its
    own, the character walks and runs as a plain adult does.
    """
    body, ground = model.body, model.ground_along(request.colliders, way.points[::10], 0.0)
    if not is_humanoid(body):
        return None
    own = stride or usual_stride(body, "walk")
    speeds = wanted_speeds(request, settings.speed or own.speed)
    jumper = Jumper.of(body, way, ground, float(speeds.max()) * bool(stride or settings.speed))
    stands = mark is not None or settings.path_ends == "standing"
    leaps, end, short = jumper.course(stands, mark)
    if not (leaps or short):
        return None
    gait = pacing.Gait(own.speed, own.period * signals.RATE_HZ, np.zeros(2), body.size)
    stairs = pacing.stair_steps(way, ground, gait)
    course = Course(body, way, own, speeds, stairs, request.steps, idle_of(model, request))
    led = course.over(leaps, end, (stands, stands or bool(short)))
    frames = min(request.frames_in(len(led)), request.frames)
    still = replace(model, drift=np.zeros(3), cycle=None, lead=0)
    figures = {"jumps": len(leaps)} | (
        {"reach_m": short.reach * _metre(model, request)} if short else {}
    )
    made = Take(
        motion=BodyMotion.of(still, led.poses, frames, model.clip.first_frame),
        first_frame=request.first_frame,
        posed=True,
        figures=figures | {"bars": sum(x.on.kind == HANGING for x in leaps)},
        notes=[_too_far(short, _metre(model, request))] if short else [],
        missed=bool(short),
        kind=PHYSICS,
        name="{source} Jump",
    )
    return made, Contacts(led.down, request.first_frame, signals.RATE_HZ / request.fps)


def _metre(model: Character, request: Request) -> float:
    """The scene's metres in one of the simulation's."""
    return request.unit_m / model.motion.sim_frame.scale


def _too_far(short: Shortfall, metre: float) -> str:
    length, rise, reach = (metre * x for x in short)
    step = f" and {abs(rise):.1f} m {'up' if rise > 0 else 'down'}" * (abs(rise) > 0.05)
    if length < reach:
        return f"It cannot clear what stands in a jump of {length:.1f} m{step}. Lower that."
    return (
        f"A jump of {length:.1f} m{step} is too far, as its reach there is {reach:.1f} m. "
        "Shorten the jump, or give it more room to run up."
    )


def with_landing(take: Take, mark: np.ndarray, request: Request) -> Take:
    """With how far from a `mark` (3,) of the scene it lands, or its hands end on a bar.

    It lands where the middle of its soles is, just after its last flight.
    """
    character, poses = take.body.character, take.body.poses
    body, goal = character.body, character.motion.sim_frame.from_scene(mark)
    if take.figures["bars"]:
        miss = quat.norm(palms(body, poses)[-1].mean(0) - goal)
    else:
        soles = poses.spheres(body)[:, [x.limb < 2 for x in body.spheres]]
        ground = character.ground.under(soles + 0.1 * body.size * quat.UP, 0)[0]
        flights = signals.runs((soles[..., 2] - ground).min(1) > _ALOFT_M * body.size)
        flights = [x for x in flights if x[1] - x[0] > _SETTLING_S * request.fps * body.size**0.5]
        row = flights[-1][1] + round(_SETTLING_S * request.fps) if flights else len(soles)
        miss = quat.norm((soles[min(row, len(soles) - 1)].mean(0) - goal)[:2])
    metres = float(miss) * _metre(character, request)
    take = take.with_figures(goal_miss=metres)
    if take.missed or miss < _MISSED_M * body.size:
        return take
    return replace(take.noted(f"It misses the mark by {metres:.2f} m."), missed=True)
