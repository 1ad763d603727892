"""A camera that glides beside a moving subject."""

import bpy
import numpy as np
from mathutils import Euler, Quaternion

from ...rigs.math import quat
from ...rigs.skeleton.sim_frame import SimFrame
from ..blender import actions, timing
from ..blender.objects import add_object


def heading(path: np.ndarray, size: float) -> float:
    """The angle from X, in radians, at which `path` (F, 3) leads; or toward -Y, if it stays."""
    travel = path[-1, :2] - path[0, :2]
    return np.arctan2(travel[1], travel[0]) if quat.norm(travel) > size else -np.pi / 2


def facing(sim_frame: SimFrame, back: np.ndarray) -> Euler:
    """The rotation in the scene of a camera or light that has `back` (3,) behind it."""
    turn = quat.from_axes(quat.cross(quat.UP, back), back)
    return Quaternion(quat.relative(sim_frame.turn, turn)).to_euler()


def add_camera(
    scene: bpy.types.Scene,
    sim_frame: SimFrame,
    first_frame: int,
    path: np.ndarray,
    size: float,
    view: tuple[float, float],
) -> np.ndarray:
    """Give the scene one that sees `path` (F, 3), in the simulation, from a `view` as in `views`.

    Returns the direction (3,) from the path to it.
    """
    aside, above = np.radians(view)
    turn = quat.about(quat.UP, heading(path, size) + aside)
    back = quat.rotate(turn, np.array([np.cos(above), 0, np.sin(above)]))
    half = max(1, round(0.5 * timing.fps(scene)))
    padded = np.pad(path, ((half, half), (0, 0)), "reflect", reflect_type="odd")
    window = np.hanning(2 * half + 1)
    aim = np.column_stack(
        [np.convolve(column, window / window.sum(), "valid") for column in padded.T]
    )
    lens = bpy.data.cameras.new("Poise Camera")
    lens.sensor_fit, lens.angle_y = "VERTICAL", np.radians(28)
    lens.clip_start, lens.clip_end = 0.5 / sim_frame.scale, 100 * size / sim_frame.scale
    scene.camera = camera = add_object(scene, "Poise Camera", lens)
    camera.rotation_euler = facing(sim_frame, back)
    actions.assign(camera, bpy.data.actions.new("Poise Camera"))
    frames, places = first_frame + np.arange(len(path)), sim_frame.to_scene(aim + 4.8 * size * back)
    actions.write_keys(camera, "location", "Follow", frames, places)
    return back
