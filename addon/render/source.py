"""A take's source as a blue figure, which travels beside it."""

import bpy
import numpy as np

from ...rigs.body.mesh_fit import to_link_frame
from ...rigs.math import quat
from ...rigs.skin import body_skin
from ...solvers import ghost
from ...solvers.take import BodyMotion, Take
from ..blender.objects import material
from .forces import hardest_push
from .limbs import MUTED, mesh_of
from .markers import add_marker

_GAP, _WIDEST_GAP = 0.9, 1.8  # of the body's size, in metres


def has_source(take: Take) -> bool:
    """Whether a motion lies under the take, rather than one held pose or no body at all."""
    motion = take.motion
    if not isinstance(motion, BodyMotion):
        return False
    return motion.as_read or (motion.hold_frame is None and not motion.character.cleanup.bones)


def offset(take: Take, right: np.ndarray) -> np.ndarray:
    """(3,) from the take to its source in the scene, for a camera whose `right` (3,) is given.

    It is along the ground to the camera's left, or to its right if a push comes from the left; and
    across the travel, if the camera can see that.
    """
    character, places = take.body.character, take.body.poses.places
    frame, size = character.motion.sim_frame, character.body.size
    way = quat.unit(quat.across(-quat.rotate(frame.turn, right), quat.UP) + [1e-9, 0, 0])
    travel = quat.cross(quat.UP, places[-1, 0] - places[0, 0])
    if quat.norm(travel) > size and abs(seen := quat.dot(quat.unit(travel), way)) > 0.7:
        way = np.sign(seen) * quat.unit(travel)
    if quat.dot(hardest_push(take), way) < 0:
        way = -way
    width = np.quantile(np.ptp(places @ way, axis=1), 0.95) + 0.35 * size
    way[2] = way[:2] @ character.ground.gradient
    gap = np.clip(width, _GAP * size, _WIDEST_GAP * size)
    return quat.unrotate(frame.turn, gap * way) / frame.scale


def add_source(scene: bpy.types.Scene, take: Take, aside: np.ndarray) -> None:
    """Add the body's skin, a patch at a time, posed as the source's ghost is but `aside` (3,)."""
    character, colour = take.body.character, material("Poise Source", MUTED)
    frame, poses = character.motion.sim_frame, ghost.source_poses(take)
    places, scales = frame.to_scene(poses.places), np.full(len(poses.places), 1 / frame.scale)
    turns = quat.continuous(quat.relative(frame.turn, poses.quats))
    for bone, vertices, triangles in body_skin(character):
        link = list(character.body.bones).index(bone)
        vertices = vertices @ to_link_frame(character.clip, character.motion, bone).T
        mesh = mesh_of("Poise Source", vertices, triangles, colour)
        add_marker(scene, mesh, take.first_frame, places[:, link] + aside, turns[:, link], scales)
