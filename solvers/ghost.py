"""A take as capsules in the scene, to draw before it is keyed or beside its source."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..base.progress import Progress
from ..rigs.body import poses as kinematics
from ..rigs.body.ghost import Ghost, Links, boxed, joined
from ..rigs.body.model import Capsule
from ..rigs.body.poses import Poses
from ..rigs.character import Character
from ..rigs.keys import leaders_of, on_frames
from ..rigs.math import quat
from ..rigs.math.constants import GRAVITY
from ..rigs.math.signals import RATE_HZ
from .analysis import rows_near, steps_of
from .physics.world import body_indices
from .request import Request
from .scene import Scene
from .take import BodyMotion, BoneMotion, Take

_BONE_WIDTH = 0.15  # of its length
_SPINE_M = 0.045


class Underway(Progress):
    """The progress of a simulation, with its steps so far. They hold until the job goes on."""

    def of(self, scene: Scene, qpos: np.ndarray) -> Self:
        """With the world's coordinates (N, nq) from the scene's first step on."""
        self._scene, self._qpos = scene, qpos[scene.lead :]
        return self

    def ghost(self) -> Ghost | None:
        """Of its characters; None until it has a few steps."""
        cast, ghosts = self._scene.characters, []
        if not cast or len(self._qpos) < 4:
            return None
        count = min(int((len(self._qpos) - 1) * cast[0].clip.fps / RATE_HZ) + 1, cast[0].frames)
        for each, indices in zip(cast, body_indices([x.body for x in cast]), strict=True):
            moving = kinematics.from_qpos(each.body, self._qpos[:, indices.qpos])
            ghosts.append(of_body(each, on_frames(each, moving, count), each.clip.first_frame))
        return joined(ghosts)


def of_body(character: Character, poses: Poses, first_frame: int, spine: bool = True) -> Ghost:
    """A character's collision shapes on consecutive frames; with a `spine` that joins them up."""
    body, frame, names = character.body, character.motion.sim_frame, character.clip.skeleton.names
    shapes = [(index, x) for index, link in enumerate(body.links) for x in link.shapes]
    shapes += [
        (x.parent, Capsule(np.zeros(3), x.offset, _SPINE_M * body.size))
        for x in body.links[1:]
        if spine and x.part in ("spine", "neck", "head")
    ]
    links = [index for index, _ in shapes]
    ends = [
        poses.points(links, np.array([getattr(x, end) for _, x in shapes]))
        for end in ("start", "end")
    ]
    return Ghost(
        first_frame,
        frame.to_scene(np.stack(ends, axis=2)).astype(np.float32),
        np.array([x.radius for _, x in shapes]) / frame.scale,
        tuple(names[body.bones[index]] for index in links),
        frame.to_scene(poses.places[:, 0]),
        np.zeros((len(poses.places), 3)),
        links=_links(character, poses) if spine else None,
    )


def _links(character: Character, poses: Poses) -> Links:
    skeleton, frame = character.clip.skeleton, character.motion.sim_frame
    own = [i for i, x in enumerate(character.body.links) if x.bone >= 0]
    bones = [character.body.bones[i] for i in own]
    leaders = {
        skeleton.names[bone]: bones.index(leader) if leader >= 0 else 0
        for bone, leader in leaders_of(skeleton, set(bones)).items()
        if bone >= 0
    }
    places = frame.to_scene(poses.places[:, own]).astype(np.float32)
    quats = quat.relative(frame.turn, poses.quats[:, own]).astype(np.float32)
    return Links(tuple(skeleton.names[x] for x in bones), leaders, places, quats)


def of_take(take: Take, request: Request) -> Ghost:
    """All that a take moves: its characters and props, or else its bones or its object."""
    motion, first = take.motion, take.first_frame
    if isinstance(motion, BodyMotion):
        ours = of_body(motion.character, motion.poses, first)._replace(assist=assist_of(take))
    elif isinstance(motion, BoneMotion):
        ours = _of_bones(motion, motion.bones, first)
    else:
        assert request.placement is not None
        matrix, outline = request.placement.matrix, request.placement.outline
        local = (outline - matrix[:3, 3]) @ np.linalg.pinv(matrix[:3, :3]).T
        ours = boxed(local, motion.matrices, first)
    points = {x.name: x.vertices for x in request.colliders}
    props = [boxed(points[x.name], x.matrices, first) for x in take.props if x.name in points]
    return joined([ours, *(of_take(x, request) for x in take.others), *props])


def _of_bones(motion: BoneMotion, bones: Sequence[int], first: int) -> Ghost:
    clip = motion.clip
    ends = np.stack([np.stack([clip.heads[:, x], clip.tail(x)], axis=1) for x in bones], axis=1)
    radii = _BONE_WIDTH * quat.norm(ends[0, :, 1] - ends[0, :, 0])
    names, root = tuple(clip.skeleton.names[x] for x in bones), ends[:, 0, 0]
    return Ghost(first, ends.astype(np.float32), radii, names, root, np.zeros_like(root))


def assist_of(take: Take) -> np.ndarray:
    """(F, 3) the strongest assist around each frame, in body weights along the scene's axes.

    Where only a torque helped, it is tiny but not zero.
    """
    character, found = take.body.character, np.zeros((len(take.motion), 3))
    steps = np.flatnonzero(take.assisted)
    if not len(steps):
        return found
    forces = np.tile(1e-3 * quat.UP, (len(steps), 1))
    if take.record is not None:
        forces += take.record.assist[steps, :3] / (character.body.mass * GRAVITY)
    order = quat.norm(forces).argsort()
    for rows in rows_near(take, steps[order]):
        found[rows] = forces[order]
    return quat.unrotate(character.motion.sim_frame.turn, found)


def source_poses(take: Take) -> Poses:
    """The source as it was given, with its pelvis always over or under the take's."""
    character, ours = take.body.character, take.body.poses
    given = character.cleanup.source if character.cleanup.bones else character.motion
    theirs = kinematics.on_bones(character.body, given, np.arange(len(ours.places)))
    shift = (ours.places[:, 0] - theirs.places[:, 0]) * [1, 1, 0]
    if not (character.ground.is_bare or character.ground.supports.solids):
        steps = steps_of(take)
        here, there = (character.ground.under(x.places[:, 0], steps)[0] for x in (ours, theirs))
        keyed_on_it = np.abs(theirs.places[..., 2].min(1) - there) < 0.3 * character.body.size
        shift[:, 2] = here - there * keyed_on_it.all()
    return Poses(theirs.places + shift[:, None], theirs.quats)


def of_source(take: Take) -> Ghost:
    """That of `source_poses`, with the take's root and assist."""
    character = take.body.character
    ghost = of_body(character, source_poses(take), take.first_frame, spine=False)
    root = character.motion.sim_frame.to_scene(take.body.poses.places[:, 0])
    return ghost._replace(root=root, assist=assist_of(take))
