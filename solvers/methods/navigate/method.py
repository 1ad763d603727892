"""Move a whole object to a target, round the colliders."""

import numpy as np

from .... import presets
from ....errors import PoiseError
from ....progress import Progress, Steps
from ....rigs.math import quat, signals
from ....rigs.scene.inputs import Collider
from ...request import Request
from ...scene_reader import SceneReader, check_size
from ...settings import Settings
from ...take import ObjectMotion, Take
from .route import find_route, travel

_NOTE = "Only the object's way is solved for; it is moved along that, and not simulated."


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The object, the target and the colliders, as they are on the first frame."""
    target = scene.target(scene.first_frame, 1)
    colliders = (yield from scene.surroundings(scene.first_frame, 0))[0]
    placement = scene.placement(scene.first_frame)
    others = tuple(x for x in colliders if x.name != placement.name)
    return scene.request(0, target=target, colliders=others, placement=placement)


def _in_the_way(colliders: tuple[Collider, ...], low: float, high: float) -> np.ndarray:
    """(M, 3, 2) the triangles that reach between two heights, seen from above."""
    found = [np.zeros((0, 3, 2))]
    for collider in colliders:
        matrix = collider.matrices.values[0]
        corners = (collider.vertices @ matrix[:3, :3].T + matrix[:3, 3])[collider.triangles]
        found.append(
            corners[(corners[..., 2].max(1) > low) & (corners[..., 2].min(1) < high), :, :2]
        )
    return np.concatenate(found)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """It keeps its height, and turns to face its way."""
    assert request.placement is not None and request.target is not None
    yield Progress("Finding a way", 0.0)
    (name, world, outline), goal, fps = request.placement, request.target.values[0], request.fps
    middle = (outline.min(0) + outline.max(0))[:2] / 2
    low, high = outline[:, 2].min(), outline[:, 2].max()
    radius = max(quat.norm(outline[:, :2] - middle).max(), 0.12 * (high - low), 1e-3)
    radius *= settings.caution
    if quat.norm(goal[:2] - middle) < 0.1 * radius:
        raise PoiseError(f"'{name}' is at its target already. Move the target away.")
    walls = _in_the_way(request.colliders, low + 0.1 * (high - low), high)
    points, clearance = find_route(middle, goal[:2], walls, radius)
    usual = presets.load("methods/navigate")["navigate"]["speed_m_per_s"]
    speed = (settings.speed or usual) / request.unit_m
    check_size(round(quat.norm(np.diff(points, axis=0)).sum() / speed * fps), 1, fps)
    places, headings = travel(points, speed, fps)

    front = -world[:2, 1]
    front = front if quat.norm(front) > 0.5 * quat.norm(world[:3, 1]) else world[:2, 2]
    turns = headings - np.arctan2(front[1], front[0])
    turns -= 2 * np.pi * np.round(turns[0] / (2 * np.pi))
    turns -= turns[0] * (1 - signals.ease(np.arange(len(places)) / (0.5 * fps)))
    moves = np.tile(np.eye(4), (len(places), 1, 1))
    moves[:, :3, :3] = quat.to_matrix(quat.about(quat.UP, turns))
    moves[:, :2, 3] = places - moves[:, :2, :2] @ middle
    tight = bool(clearance < 0.7 * radius / settings.caution)
    squeeze = "It has to squeeze past a collider. Widen the gap, or move an end of its way."
    figures = {
        "way_m": quat.norm(np.diff(places, axis=0)).sum(),
        "clearance_m": clearance - radius / settings.caution,
    }
    return Take(
        motion=ObjectMotion(name, moves @ world),
        first_frame=request.first_frame,
        posed=True,
        figures={key: x * request.unit_m for key, x in figures.items()},
        notes=[_NOTE, *[squeeze] * tight],
        missed=tight,
    )
