"""Go to a target, round the colliders: on foot if the armature has a walk, or else moved whole."""

from dataclasses import replace

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....base.progress import Progress, Steps
from ....rigs.math import quat, signals
from ....rigs.reference.pacing import way_headings
from ...path_figures import way_along, with_path_figures
from ...request import Request
from ...scene_reader import SceneReader, check_size
from ...settings import Settings
from ...take import ObjectMotion, Take
from ...tracking.following import Follower
from ...unused import Ignored
from .obstacles import Obstacles
from .route import travel

_MOVED = "Only the object's way is solved for; it is moved along that, and not simulated."
_POSED = "Its walk is laid along the way, and not simulated. Set Physics to Whole Body for that."
_SQUEEZE = "It has to squeeze past a collider. Widen the gap, or move an end of its way."
_RADIUS_M, _HEIGHT_M = 0.38, 1.75  # of the room that a walking adult takes


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The object, the target and the colliders; and an armature's animation, which may walk."""
    first = scene.first_frame
    target, placement = scene.target(first, 1), scene.placement(first)
    way = np.array([placement.outline.mean(0), target.values[0]])
    if scene.is_animated_armature():
        request = yield from scene.traveller(way, detour=2)
    else:
        frames = scene.journey(way, scene.unit_m, detour=2)
        request = scene.request(0, colliders=(yield from scene.surroundings(first, frames))[0])
    others = tuple(
        x for x in request.colliders if x.name not in (placement.name, settings.target or "Target")
    )
    return replace(request, target=target, colliders=others, placement=placement)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """By the armature's own stride, if it has one."""
    yield Progress("Finding a way", 0.0)
    try:
        follower = Follower(request, settings) if request.performers else None
    except PoiseError:  # it has no legs, or no stride
        follower = None
    if follower:
        return (yield from _on_foot(follower, request, settings))
    take = _moved_whole(request, settings)
    lacking = ["physics"] * (settings.physics == "on") + ["keyed speed"] * bool(request.curves)
    why = [Ignored.of(x, f"It has no walk, so its {x} cannot act.") for x in lacking]
    return replace(take, notes=[*why, *take.notes])


def _goal(request: Request, start: np.ndarray, radius: float) -> np.ndarray:
    assert request.placement is not None and request.target is not None
    goal = request.target.values[0, :2]
    if quat.norm(goal - start) < 0.1 * radius:
        raise PoiseError(
            f"'{request.placement.name}' is at its target already. Move the target away."
        )
    return goal


def _on_foot(follower: Follower, request: Request, settings: Settings) -> Steps[Take]:
    """From a stand to a stand, as a path is followed."""
    model, fps = follower.model, request.fps
    frame, unit = model.motion.sim_frame, model.body.size / model.motion.sim_frame.scale
    start = follower.start
    obstacles = Obstacles.of(
        request, start[2] + 0.1 * _HEIGHT_M * unit, start[2] + _HEIGHT_M * unit
    )

    def timed(points: np.ndarray) -> np.ndarray:
        way = way_along(follower.model, np.pad(points, ((0, 0), (0, 1))))
        metres = follower.pace(way, stands=True).metres
        at = np.arange(request.frames_in(len(metres))) * signals.RATE_HZ / fps
        return frame.to_scene(way.at(signals.sample(metres, at))[0])[:, :2]

    radius = _RADIUS_M * unit
    goal = _goal(request, start[:2], radius)
    points, clearance = obstacles.route(start[:2], goal, radius * settings.caution, timed, fps)
    way = way_along(follower.model, np.pad(points, ((0, 0), (0, 1))))
    character = follower.character(way, paced := follower.pace(way, stands=True))
    if settings.physics == "on":
        take = yield from follower.simulated(character)
    else:
        assert request.placement is not None
        at = np.arange(character.frames) * signals.RATE_HZ / fps
        turns = way_headings(way, signals.sample(paced.metres, at)) - follower.heading
        moves = _moves(timed(points), turns, start[:2])
        carrier = ObjectMotion(request.placement.name, moves @ request.placement.matrix)
        take = follower.posed(replace(character, cycle=None))  # the carrier's keying repeats it
        take = replace(take, notes=[_POSED], carrier=carrier)
    take = with_path_figures(take, way, replace(request, open_ended=True))
    clearance -= take.figures["path_miss_mm"] / 1000 / frame.scale
    places = frame.to_scene(take.body.poses.places[:, 0])[:, :2]
    return _measured(take, places, obstacles, clearance, 0.75 * radius, 1 / frame.scale)


def _moved_whole(request: Request, settings: Settings) -> Take:
    """It keeps its height, and turns to face its way."""
    assert request.placement is not None
    (name, world, outline, _), fps = request.placement, request.fps
    middle = (outline.min(0) + outline.max(0))[:2] / 2
    low, high = outline[:, 2].min(), outline[:, 2].max()
    radius = max(quat.norm(outline[:, :2] - middle).max(), 0.12 * (high - low), 1e-3)
    goal = _goal(request, middle, radius * settings.caution)
    obstacles = Obstacles.of(request, low + 0.1 * (high - low), high)
    usual = presets.load("methods/navigate")["navigate"]["speed_m_per_s"]
    speed = (settings.speed or usual) / request.unit_m
    check_size(round(float(quat.norm(goal - middle)) / speed * fps), 1, fps)
    points, clearance = obstacles.route(
        middle, goal, radius * settings.caution, lambda x: travel(x, speed, fps)[0], fps
    )
    places, headings = travel(points, speed, fps)

    front = -world[:2, 1]
    front = front if quat.norm(front) > 0.5 * quat.norm(world[:3, 1]) else world[:2, 2]
    turns = headings - np.arctan2(front[1], front[0])
    turns -= 2 * np.pi * np.round(turns[0] / (2 * np.pi))
    turns -= turns[0] * (1 - signals.ease(np.arange(len(places)) / (0.5 * fps)))
    moves = _moves(places, turns, middle)
    left = float(quat.norm(places[-1] - goal))
    take = Take(
        motion=ObjectMotion(name, moves @ world),
        first_frame=request.placement.frame,
        posed=True,
        figures={"end_distance_m": left * request.unit_m},
        notes=[_MOVED],
        missed=left > radius,
    )
    return _measured(take, places, obstacles, clearance, radius, 1 / request.unit_m)


def _moves(places: np.ndarray, turns: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """(F, 4, 4) that turn an object about its `middle` (2,), and take that to `places` (F, 2)."""
    moves = np.tile(np.eye(4), (len(places), 1, 1))
    moves[:, :3, :3] = quat.to_matrix(quat.about(quat.UP, turns))
    moves[:, :2, 3] = places - moves[:, :2, :2] @ middle
    return moves


def _measured(
    take: Take, places: np.ndarray, obstacles: Obstacles, gap: float, radius: float, metre: float
) -> Take:
    """With the figures of a disc at `places` (F, 2), whose least `gap` to the walls is known."""
    gap = min(gap, obstacles.gaps(places).min(initial=np.inf))
    way = quat.norm(np.diff(places, axis=0)).sum()
    take = take.with_figures(way_m=way / metre, clearance_m=(gap - radius) / metre)
    return take.missing(_SQUEEZE) if gap < 0.7 * radius else take
