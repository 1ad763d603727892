"""Draw ghosts in the viewport: a preview's take, a take's source, and the assist on either."""

from functools import lru_cache
from itertools import pairwise, product
from typing import TYPE_CHECKING

import bpy
import numpy as np

from ..blender import actions, takes
from ..live import preview, skins
from . import drawing

if TYPE_CHECKING:
    from ...rigs.body.ghost import Ghost

PHYSICS, ASSISTED = (0.25, 0.75, 1.0), (1.0, 0.55, 0.1)
SOURCE, WAITING = (0.45, 0.95, 0.5), (0.6, 0.6, 0.6)
_OPACITY, _SKIN_OPACITY, _AROUND, _RINGS = 0.6, 0.9, 12, 4
_STRIP_PIXELS = 5
drag: list[np.ndarray] = []
"""The start and the end of the push that is being dragged, if one is."""


def _template() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A capsule along Z: its normals (V, 3), which end (V,) each is at, and triangles (M, 3)."""
    quarter = np.linspace(0, np.pi / 2, _RINGS)
    rises = np.concatenate([quarter - np.pi / 2, quarter])
    rise, turn = np.array(list(product(rises, np.arange(_AROUND) * 2 * np.pi / _AROUND))).T
    normals = np.column_stack(
        [np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]
    )
    grid = np.arange(len(normals)).reshape(len(rises), _AROUND)
    corners = [
        np.column_stack(triangle)
        for low, high in pairwise(grid)
        for triangle in ((low, np.roll(low, -1), high), (np.roll(low, -1), np.roll(high, -1), high))
    ]
    return normals, grid.ravel() // (_RINGS * _AROUND), np.concatenate(corners)


_NORMALS, _ENDS, _TRIANGLES = _template()


def mesh(ends: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points (N, 3), normals (N, 3) and triangles (M, 3) of capsules (C, 2, 3)."""
    along = ends[:, 1] - ends[:, 0] + 1e-4 * radii[:, None] + 1e-12
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across = np.cross(along, np.eye(3)[np.abs(along).argmin(1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    normals = _NORMALS @ np.stack([across, np.cross(along, across), along], axis=1)
    points = ends[:, _ENDS] + radii[:, None, None] * normals
    triangles = _TRIANGLES + len(_NORMALS) * np.arange(len(radii))[:, None, None]
    return points.reshape(-1, 3), normals.reshape(-1, 3), triangles.reshape(-1, 3)


def arrow(start: np.ndarray, tip: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The ends (5, 2, 3) and radii (5,) of capsules that make one."""
    way = (tip - start) / (np.linalg.norm(tip - start) + 1e-12)
    across = np.cross(way, np.eye(3)[np.abs(way).argmin()])
    sides = np.array([across, -across, np.cross(way, across), np.cross(across, way)])
    starts = np.vstack([start, tip + width * (3 * sides - 6 * way)])
    return np.stack([starts, np.tile(tip, (5, 1))], axis=1), np.full(5, width)


def _assist(ghost: "Ghost", row: int, root: np.ndarray) -> list[tuple]:
    """An arrow from the pelvis: as long as the body for half its weight, and never too short."""
    force, size = ghost.assist[row], np.ptp(ghost.ends[0, : len(ghost.bones) or None], axis=(0, 1))
    if not force.any():
        return []
    share, height = float(np.linalg.norm(force)), float(size.max())
    tip = root + force / share * height * min(0.2 + 1.6 * share, 1.0)
    return [(*arrow(root, tip, 0.008 * height), ASSISTED, True)]


@lru_cache(4)
def _stored(text: str) -> "Ghost":
    from ...rigs.body.ghost import from_text

    return from_text(text)


def _colour(running: preview.Preview, ghost: "Ghost", frame: int) -> tuple[float, float, float]:
    late = frame > ghost.last_frame and not running.is_final
    return WAITING if late else ASSISTED if ghost.assist[ghost.row(frame)].any() else PHYSICS


def skin(scene: bpy.types.Scene) -> tuple[skins.Mesh, tuple[float, float, float]] | None:
    """The preview's character in its own meshes on the current frame, and its colour."""
    running, frame = preview.current(), scene.frame_current
    armature = running.armature if running else None
    if not (running and preview.shown(armature) and (ghost := running.ghost) and ghost.links):
        return None
    surface = skins.posed(armature, ghost.links, ghost.row(frame), running.skins)
    return surface and (surface, _colour(running, ghost, frame))


def shapes(scene: bpy.types.Scene, skinned: bool = False) -> list[tuple]:
    """What to draw on the current frame: capsules' ends and radii, a colour, and if in front.

    If the preview's character is `skinned`, its capsules are left out.
    """
    found, frame, running = [], scene.frame_current, preview.current()
    if running and (ghost := running.ghost) and not running.is_playing_as_take:
        row, own = ghost.row(frame), slice(len(ghost.bones) * skinned, None)
        if len(ghost.radii[own]):
            colour = _colour(running, ghost, frame)
            found.append((ghost.ends[row, own], ghost.radii[own], colour, True))
        found += _assist(ghost, row, ghost.root[row])
    for each in scene.objects:
        take = actions.active(each) if each.pose and each.is_property_set("poise") else None
        if take and each.poise.compare and "ghost" in takes.stored_on(take):
            ghost = _stored(take["poise"]["ghost"])
            bone = each.pose.bones.get(takes.stored_report(take)["root_bone"])
            if bone and ghost.first_frame <= frame < ghost.last_frame + ghost.stride:
                row, root = ghost.row(frame), np.array(each.matrix_world @ bone.head)
                found.append((ghost.ends[row] + root, ghost.radii, SOURCE, False))
                found += _assist(ghost, row, root)
    if drag and (length := float(np.linalg.norm(drag[1] - drag[0]))):
        found.append((*arrow(drag[0], drag[1], 0.02 * length), (1.0, 0.2, 0.2), True))
    return found


def draw() -> None:
    """In a viewport."""
    scene = bpy.context.scene
    if dressed := skin(scene):
        drawing.surface(*dressed[0], (*dressed[1], _SKIN_OPACITY), drawing.IN_FRONT)
    for ends, radii, colour, in_front in shapes(scene, bool(dressed)):
        depth = drawing.IN_FRONT if in_front else drawing.IN_SCENE
        drawing.surface(*mesh(ends.astype(float), radii), (*colour, _OPACITY), depth)


def draw_strip() -> None:
    """Along the bottom of a timeline, the frames that have come, and those with assist."""
    running, view = preview.current(), bpy.context.region.view2d
    if not (running and (ghost := running.ghost)):
        return
    helped = ghost.assist.any(1)
    edges = [0, *(np.flatnonzero(np.diff(helped)) + 1).tolist(), len(helped)]
    for start, stop in pairwise(edges):
        left, right = (
            view.view_to_region(ghost.first_frame + x - 0.5, 0, clip=False)[0]
            for x in (start, stop)
        )
        colour = ASSISTED if helped[start] else PHYSICS
        drawing.boxes([(left, 0, right, _STRIP_PIXELS)], (*colour, 1.0))
