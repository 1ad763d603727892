"""The `navigate` method on any object: key its place and heading along a way to the target."""

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import keys, quat, signals
from ..rigs.inputs import Thing
from ..solvers.combine import navigation
from . import actions, meshes, read, retiming, takes
from .making import Making
from .outcome import Outcome, Prepared

_USUAL_M_PER_S = 1.3
_NOTE = "Only the object's way is solved for; it is moved along that, and not simulated."


def _bulk(owner: bpy.types.Object) -> np.ndarray:
    """(N, 3) points in the scene that show how much room the object takes."""
    local = [tuple(x) for x in owner.bound_box] if owner.type != "EMPTY" else np.eye(3).tolist()
    if owner.pose:
        local = [tuple(end) for bone in owner.pose.bones for end in (bone.head, bone.tail)] or local
    scale = 0.3 * owner.empty_display_size if owner.type == "EMPTY" else 1
    return (
        scale * np.array(local) @ np.array(owner.matrix_world)[:3, :3].T
        + owner.matrix_world.translation
    )


def _in_the_way(things: tuple[Thing, ...], low: float, high: float) -> np.ndarray:
    """(M, 3, 2) the triangles that reach between two heights, seen from above."""
    found = [np.zeros((0, 3, 2))]
    for thing in things:
        matrix = thing.matrices.values[0]
        corners = (thing.vertices @ matrix[:3, :3].T + matrix[:3, 3])[thing.triangles]
        found.append(
            corners[(corners[..., 2].max(1) > low) & (corners[..., 2].min(1) < high), :, :2]
        )
    return np.concatenate(found)


def run(making: Making) -> Steps[Outcome]:
    """From where it stands on the first frame. It keeps its height, and turns to face its way."""
    scene, owner, settings = making.scene, making.armature, making.settings
    first = making.frames[0] if making.frames else scene.frame_start
    goal = making.read_target(first, 1).values[0]
    things = (yield from making.read_things(first, 0))[0]
    with meshes.evaluated(scene, [owner]):
        scene.frame_set(first)
        world, bulk = np.array(owner.matrix_world), _bulk(owner)
        above = world @ np.linalg.pinv(np.array(owner.matrix_basis))
    making.lap()

    yield Progress("Finding a way", 0.0)
    middle, (low, high) = (bulk.min(0) + bulk.max(0))[:2] / 2, (bulk[:, 2].min(), bulk[:, 2].max())
    radius = (
        max(quat.norm(bulk[:, :2] - middle).max(), 0.12 * (high - low), 1e-3) * settings.caution
    )
    if quat.norm(goal[:2] - middle) < 0.1 * radius:
        raise PoiseError(f"'{owner.name}' is at its target already. Move the target away.")
    others = tuple(x for x in things if x.name != owner.name)
    route = navigation.find_route(
        middle, goal[:2], _in_the_way(others, low + 0.1 * (high - low), high), radius
    )
    speed = (settings.speed or _USUAL_M_PER_S) / scene.unit_settings.scale_length
    read.check_size(
        round(quat.norm(np.diff(route.points, axis=0)).sum() / speed * making.fps), 1, making.fps
    )
    places, headings = navigation.travel(route, speed, making.fps)
    making.lap()

    frames, front = first + np.arange(len(places)), -world[:2, 1]
    front = front if quat.norm(front) > 0.5 * quat.norm(world[:3, 1]) else world[:2, 2]
    turns = headings - np.arctan2(front[1], front[0])
    turns -= 2 * np.pi * np.round(turns[0] / (2 * np.pi))
    turns -= turns[0] * (1 - signals.ease((frames - first) / (0.5 * making.fps)))
    moves = np.tile(np.eye(4), (len(frames), 1, 1))
    moves[:, :3, :3] = quat.to_matrix(quat.about(quat.UP, turns))
    moves[:, :2, 3] = places - moves[:, :2, :2] @ middle
    local = np.linalg.inv(above) @ moves @ world
    span = read.animated_range(owner) if owner.pose else None
    take = making.undo.enter_context(
        takes.new_take(owner, kind="navigate", name=f"{owner.name} Navigate")
    )
    if span and span[0] == first and 0 < span[1] - first < len(frames) - 1:  # a cycle plays on
        retiming.repeat(owner, first, span[1] - first + 1, span[1] - first, len(frames))
    turning = keys.rotation_channels(local[:, :3, :3] / np.array(owner.scale), owner.rotation_mode)
    for path, values in (
        ("location", local[:, :3, 3]),
        (actions.rotation_property(owner), turning),
    ):
        actions.write_keys(owner, path, "Object Transforms", frames, values)
    notes, tight = [_NOTE], bool(route.clearance < 0.7 * radius / settings.caution)
    notes += [
        "It has to squeeze past a collider. Widen the gap, or move an end of its way."
    ] * tight
    figures = {
        "way_m": quat.norm(np.diff(places, axis=0)).sum(),
        "clearance_m": route.clearance - radius / settings.caution,
    }
    figures = {name: x * scene.unit_settings.scale_length for name, x in figures.items()}
    report = making.report(take, (first, len(frames)), "", figures, notes, posed=True, missed=tight)
    return Outcome(Prepared([owner], [], [], []), None, (first, int(frames[-1])), [take], [report])
