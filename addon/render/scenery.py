"""A plain set for a take: a ground, light and a following camera."""

import bpy
import numpy as np
from mathutils import Quaternion

from ...rigs.math import quat
from ...rigs.scene.ground import Ground
from ...rigs.skeleton.sim_frame import SimFrame
from ...solvers import registry
from ...solvers.views import HIGH_VIEW, VIEW
from ..bake.outcome import Outcome
from ..blender import actions, meshes
from ..blender.objects import add_object, material
from .limbs import add_limbs

_TILE_M = 0.5
_MOST_TILES = 200  # along a side


def dress(scene: bpy.types.Scene, outcome: Outcome) -> None:
    """Add a set around the take, and limbs to each armature that has no mesh."""
    if not outcome.take.has_body:
        return _overlook(scene, outcome)
    add_limbs(scene, outcome)
    character, poses = outcome.characters[0], outcome.poses
    path, size = poses.places[:, 0], character.body.size
    if len(character.body.legs) == 2:  # its legs may be short
        size = max(size, float(np.median(np.ptp(poses.places[..., 2], axis=1))) / 1.5)
    else:
        path, size = poses.centre(character.body), 0.85 * quat.norm(np.ptp(poses.places[0], axis=0))
    sim_frame, camera = character.motion.sim_frame, registry.find(outcome.report.method).camera
    if camera.get("still"):
        ends = poses.ends(character.body).reshape(-1, 3)
        path, size = (
            np.tile((ends.min(0) + ends.max(0)) / 2, (len(path), 1)),
            0.6 * np.ptp(ends, axis=0).max(),
        )
    size, view = size * camera.get("distance", 1), camera.get("view", VIEW)
    add_set(scene, sim_frame, character.clip.first_frame, path, size, character.ground, view)


def _overlook(scene: bpy.types.Scene, outcome: Outcome) -> None:
    """Add a set that shows, from above, all the way that an object goes."""
    owner, (first, last), places = outcome.baked[0].owner, outcome.baked[0].frames, []
    with meshes.evaluated(scene, [owner]):
        for frame in np.linspace(first, last, 20).astype(int).tolist():
            scene.frame_set(frame)
            places.append(tuple(owner.matrix_world.translation))
    middle, size = (np.min(places, 0) + np.max(places, 0)) / 2, np.ptp(places, axis=0).max()
    focus = np.tile(middle, (last - first + 1, 1))
    add_set(scene, SimFrame(quat.IDENTITY, 1.0), first, focus, 0.6 * size + 1, Ground(), HIGH_VIEW)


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
    under = ground.under(path, np.zeros(len(path), int))[0]
    aim = np.column_stack([path[:, :2], np.maximum(path[:, 2], under + 0.6 * size)])
    _add_camera(scene, sim_frame, first_frame + np.arange(len(path)), aim, size, view)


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
    mesh.polygons.foreach_set(
        "material_index", (np.indices(faces.shape[:2]).sum(0) % 2).ravel().tolist()
    )
    add_object(scene, "Poise Ground", mesh)


def _add_camera(
    scene: bpy.types.Scene,
    sim_frame: SimFrame,
    frames: np.ndarray,
    path: np.ndarray,
    size: float,
    view: tuple[float, float],
) -> None:
    """A camera that glides beside `path`, seeing it from a `view` as in `views`; and a sun."""
    travel = path[-1, :2] - path[0, :2]
    heading = np.arctan2(travel[1], travel[0]) if quat.norm(travel) > size else -np.pi / 2
    aside, above = np.radians(view)
    back = quat.rotate(
        quat.about(quat.UP, heading + aside), np.array([np.cos(above), 0, np.sin(above)])
    )
    half = max(1, round(0.5 * scene.render.fps / scene.render.fps_base))
    padded = np.pad(path, ((half, half), (0, 0)), "reflect", reflect_type="odd")
    window = np.hanning(2 * half + 1)
    aim = np.column_stack(
        [np.convolve(column, window / window.sum(), "valid") for column in padded.T]
    )

    def facing(direction: np.ndarray) -> Quaternion:
        return Quaternion(
            quat.mul(
                quat.inv(sim_frame.turn), quat.from_axes(quat.cross(quat.UP, direction), direction)
            )
        )

    lens = bpy.data.cameras.new("Poise Camera")
    lens.sensor_fit, lens.angle_y = "VERTICAL", np.radians(28)
    lens.clip_start, lens.clip_end = 0.5 / sim_frame.scale, 100 * size / sim_frame.scale
    scene.camera = camera = add_object(scene, "Poise Camera", lens)
    camera.rotation_euler = facing(back).to_euler()
    actions.assign(camera, bpy.data.actions.new("Poise Camera"))
    actions.write_keys(
        camera, "location", "Follow", frames, sim_frame.to_scene(aim + 4.8 * size * back)
    )
    sun = add_object(scene, "Poise Sun", bpy.data.lights.new("Poise Sun", "SUN"))
    sun.data.energy, sun.rotation_euler = 3.0, facing(back + 1.5 * quat.UP).to_euler()
    scene.world = scene.world or bpy.data.worlds.new("Poise Sky")
    scene.world.color = (0.36, 0.42, 0.5)
