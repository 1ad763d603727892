"""A plain set for a take: a ground, light and a following camera."""

import bpy
import numpy as np

from ...rigs.math import quat
from ...rigs.scene.ground import Ground
from ...rigs.skeleton.sim_frame import SimFrame
from ...solvers import registry
from ...solvers.views import HIGH_VIEW, VIEW
from ..bake.outcome import Outcome
from ..blender import actions, evaluation
from ..blender.objects import add_object, material
from . import camera, forces
from .limbs import add_limbs

_TILE_M = 0.5
_MOST_TILES = 200  # along a side
_FRONT_DEG = 30.0


def set_up(scene: bpy.types.Scene, outcome: Outcome) -> None:
    """Add a set around the take, and limbs to each armature that has no mesh."""
    add_limbs(scene, outcome)
    if not outcome.take.has_body:
        return _overlook(scene, outcome)
    character, (path, size) = outcome.characters[0], subject(outcome)
    sim_frame, first = character.motion.sim_frame, character.clip.first_frame
    add_set(scene, sim_frame, first, path, size, character.ground, view_of(outcome))


def subject(outcome: Outcome) -> tuple[np.ndarray, float]:
    """The path (F, 3) for a camera to follow, in the simulation; and a size, 1 for an adult."""
    body, poses = outcome.characters[0].body, outcome.poses
    path, size = poses.places[:, 0], body.size
    if len(body.legs) == 2:  # its legs may be short
        size = max(size, float(np.median(np.ptp(poses.places[..., 2], axis=1))) / 1.5)
    else:
        path, size = poses.centre(body), 0.85 * quat.norm(np.ptp(poses.places[0], axis=0))
    own = registry.find(outcome.report.method).camera
    if own.get("still"):
        ends = poses.ends(body).reshape(-1, 3)
        path = np.tile((ends.min(0) + ends.max(0)) / 2, (len(path), 1))
        size = 0.6 * np.ptp(ends, axis=0).max()
    return path, size * own.get("distance", 1)


def view_of(outcome: Outcome, beside: bool = False) -> tuple[float, float]:
    """The method's view, unless the hardest push would point along it.

    For figures `beside` each other, it is from nearer the front, unless scenery could hide them.
    """
    aside, above = registry.find(outcome.report.method).camera.get("view", VIEW)
    wanted = _FRONT_DEG if beside and not _is_walled(outcome) else aside
    asides = [wanted, _FRONT_DEG, -_FRONT_DEG, aside, -aside]
    x, y, _ = forces.hardest_push(outcome.take)
    if not (x or y):
        return wanted, above
    across = np.sin(camera.heading(*subject(outcome)) + np.radians(asides) - np.arctan2(y, x))
    return asides[int(np.minimum(np.abs(across), 0.8).argmax())], above


def _is_walled(outcome: Outcome) -> bool:
    """Whether any solid starts out higher than the pelvis ever gets."""
    solids, highest = outcome.characters[0].ground.solids, outcome.poses.places[:, 0, 2].max()
    return any(
        (x.places[0] + quat.rotate(x.quats[0], x.vertices))[:, 2].max() > highest for x in solids
    )


def follow(scene: bpy.types.Scene, outcome: Outcome, view: tuple[float, float]) -> None:
    """Replace the camera of `set_up` by one with another view."""
    character, (path, size) = outcome.characters[0], subject(outcome)
    shift = scene.camera.delta_location.copy()
    bpy.data.batch_remove([actions.active(scene.camera), scene.camera.data, scene.camera])
    sim_frame, first = character.motion.sim_frame, character.clip.first_frame
    camera.add_camera(scene, sim_frame, first, _aim(path, size, character.ground), size, view)
    scene.camera.delta_location = shift


def _overlook(scene: bpy.types.Scene, outcome: Outcome) -> None:
    """Add a set that shows, from above, all the way that an object goes."""
    owner, (first, last), places = outcome.baked[0].owner, outcome.baked[0].frames, []
    with evaluation.evaluated(scene, [owner]):
        for frame in np.linspace(first, last, 20).astype(int).tolist():
            scene.frame_set(frame)
            places.append(tuple(owner.matrix_world.translation))
    middle, size = (np.min(places, 0) + np.max(places, 0)) / 2, np.ptp(places, axis=0).max()
    focus = np.tile(middle, (last - first + 1, 1))
    size = max(0.6 * (size + max(owner.dimensions)), 0.3)
    add_set(scene, SimFrame(quat.IDENTITY, 1.0), first, focus, size, Ground(), HIGH_VIEW)


def add_set(
    scene: bpy.types.Scene,
    sim_frame: SimFrame,
    first_frame: int,
    path: np.ndarray,
    size: float,
    ground: Ground,
    view: tuple[float, float],
) -> None:
    """Add floor, camera and light for a character whose middle takes `path` (F, 3)."""
    _add_ground(scene, sim_frame, path, ground)
    back = camera.add_camera(scene, sim_frame, first_frame, _aim(path, size, ground), size, view)
    sun = add_object(scene, "Poise Sun", bpy.data.lights.new("Poise Sun", "SUN"))
    sun.data.energy, sun.rotation_euler = 3.0, camera.facing(sim_frame, back + 1.5 * quat.UP)
    scene.world = scene.world or bpy.data.worlds.new("Poise Sky")
    scene.world.color = (0.36, 0.42, 0.5)


def _aim(path: np.ndarray, size: float, ground: Ground) -> np.ndarray:
    """`path` (F, 3), kept clear of the ground."""
    under = ground.under(path, np.zeros(len(path), int))[0]
    return np.column_stack([path[:, :2], np.maximum(path[:, 2], under + 0.6 * size)])


def _add_ground(
    scene: bpy.types.Scene, sim_frame: SimFrame, path: np.ndarray, ground: Ground
) -> None:
    """Half-metre tiles, against which sliding shows, around `path` (F, 3) on the floor."""
    low, high = path[:, :2].min(0) - 15, path[:, :2].max(0) + 15
    tile = max(_TILE_M, (high - low).max() / _MOST_TILES)
    xs, ys = (
        np.arange(np.floor(a / tile), b / tile + 1) * tile for a, b in zip(low, high, strict=True)
    )
    corners = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    faces = np.stack(
        [corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], axis=-1
    )
    mesh = bpy.data.meshes.new("Poise Ground")
    points = np.stack(np.meshgrid(xs, ys, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
    points[:, 2] = ground.height + points[:, :2] @ ground.gradient - 0.002 * bool(ground.solids)
    mesh.from_pydata(sim_frame.to_scene(points).tolist(), [], faces.reshape(-1, 4).tolist())
    mesh.materials.append(material("Poise Ground", (0.62, 0.64, 0.67)))
    mesh.materials.append(material("Poise Ground Dark", (0.42, 0.45, 0.5)))
    chequer = np.indices(faces.shape[:2]).sum(0) % 2
    mesh.polygons.foreach_set("material_index", chequer.ravel().tolist())
    add_object(scene, "Poise Ground", mesh).display.show_shadows = False
