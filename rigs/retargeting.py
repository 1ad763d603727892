"""Give one humanoid's motion to another, whatever their bones' names, axes and lengths."""

from dataclasses import replace

import numpy as np

from .. import presets
from ..base.errors import PoiseError
from . import keys
from .body import poses as kinematics
from .body.model import Body
from .body.poses import Poses
from .body.postures import Poser, is_humanoid
from .character import Character, prepare
from .math import quat, signals
from .reference.contacts import find_contacts
from .reference.reference import make_reference
from .reference.steering import headings, planar
from .skeleton.clip import Clip
from .skeleton.setup import Setup

_BY_REST = ("spine", "neck", "head", "collar", "hand")
_UNLIKE_REST, _TILTED_REST = np.radians(60), np.radians(20)
_REFLECT = np.array([1, 1, -1, -1])  # a quaternion, across the plane X = 0
_X = np.array([1.0, 0.0, 0.0])


def _straight(character: Character) -> np.ndarray:
    """(L, 4) its links when it stands straight, with its arms hanging, and faces +Y.

    The trunk and the hands are as in the rig's rest pose. Some files have one that is no pose of a
    body, so a joint that is far from it all through the clip keeps its mean.
    """
    body, rest = character.body, character.clip.skeleton.rest
    quats, links = quat.from_matrix(rest[body.bones, :3, :3]), list(body.links)
    for index, link in enumerate(links):
        at_rest = quat.mul(quat.inv(quats[link.parent]), quats[index])
        apart = quat.norm(quat.log(quat.mul(quat.inv(link.joint.neutral), at_rest)))
        if link.part in _BY_REST and apart < _UNLIKE_REST:
            links[index] = replace(link, joint=replace(link.joint, neutral=at_rest))
    straight = Poser(replace(body, links=tuple(links))).straight
    axes = quat.rotate(quat.mul(straight[0], quat.inv(quats[0])), np.eye(3))
    _, y, z = max((*axes, *-axes), key=lambda axis: axis[2])
    if abs(pitch := np.arctan2(y, z)) < _TILTED_REST:  # hips and shoulders need not be in line
        limbs = {i for limb in (*body.legs, *body.arms) for i in body.below(limb.upper)}
        trunk = [i for i in range(len(links)) if i not in limbs]
        straight[trunk] = quat.mul(quat.about(_X, pitch), straight[trunk])
    return straight


def _chains(body: Body, swapped: bool = False) -> list[list[int]]:
    """Runs of links that answer to each other on any two humanoids; some may be empty."""

    def of(*parts: str) -> list[int]:
        return [i for i, link in enumerate(body.links) if link.part in parts]

    back = [0, *of("spine")]
    chains = [back, [back[-1], *of("neck", "head")]]
    for leg in body.legs[:: 1 - 2 * swapped]:
        chains += [[leg.upper], [leg.middle], [leg.end], [leg.toe]]
    for arm in body.arms[:: 1 - 2 * swapped]:
        chains += [[body.links[arm.upper].parent], [arm.upper], [arm.middle], [arm.end]]
    return chains


def _turns(source: Character, moving: Poses, target: Character, mirror: bool) -> np.ndarray:
    """(T, L, 4) the target's links, turned from standing straight as the source's are."""
    theirs = quat.continuous(quat.mul(moving.quats, quat.inv(_straight(source))))
    theirs, ours = theirs * (_REFLECT if mirror else 1), target.body
    found: dict[int, np.ndarray] = {}
    for origin, chain in zip(_chains(source.body, mirror), _chains(ours), strict=False):
        for link, at in zip(chain, np.linspace(0, len(origin) - 1, len(chain)), strict=True):
            low, high = (theirs[:, origin[int(end(at))]] for end in (np.floor, np.ceil))
            found.setdefault(link, quat.blend(low, high, at % 1))
    for index in range(1, len(ours.links)):
        found.setdefault(index, found[ours.links[index].parent])
    return quat.mul(np.stack([found[i] for i in range(len(found))], axis=1), _straight(target))


def _leg_ratio(source: Body, target: Body) -> float:
    """The length of the target's legs over that of the source's."""
    return target.span(target.legs[0]) / source.span(source.legs[0])


def retargeted(source: Character, target: Character, mirror: bool = False) -> Poses:
    """The target's poses at RATE_HZ as it does what the source does, on a floor at zero.

    Its links turn as the source's do, and its travel is scaled by the legs' length. Its feet are
    then pinned wherever the source's are down. It starts where it stands, facing as it does. With
    `mirror`, left and right are exchanged.

    Raises:
        PoiseError: One of them is no upright humanoid.
    """
    theirs, ours = source.body, target.body
    if not (is_humanoid(theirs) and is_humanoid(ours)):
        raise PoiseError(
            "Motion can only be carried over between humanoids that stand on two plain legs. "
            "Choose a clip that was made for this rig."
        )
    moving = kinematics.follow(theirs, source.level, presets.load("tracking")["cutoff_hz"])
    down, floor = find_contacts(theirs, moving)
    posed = kinematics.assemble(
        ours, 0 * moving.places[:, 0], _turns(source, moving, target, mirror)
    )
    ratio = _leg_ratio(theirs, ours)
    root = ratio * _hips(theirs, moving) * [1 - 2 * mirror, 1, 1] - _hips(ours, posed)
    heights = ratio * (_lowest_foot(theirs, moving) - floor)
    gaps = heights - _lowest_foot(ours, posed) - root[:, 2]
    root[:, 2] += signals.smooth(gaps, 3.0, 0.02 + down[:, :2].any(1), order=2)
    travel, facing = planar(root[-1] - root[0]), np.exp(1j * headings(ours, posed))
    facing = facing[: signals.RATE_HZ // 2].mean()
    facing = travel if abs(travel) > ours.size and abs(np.angle(travel / facing)) < 0.3 else facing
    turn = quat.about(quat.UP, np.angle(planar(target.figure.facing) / facing))
    start = target.motion.heads[0, ours.links[0].bone]
    root = quat.rotate(turn, root - root[0] * [1, 1, 0]) + start * [1, 1, 0]
    known = np.zeros((len(down), len(ours.limbs)), bool)
    shared = 2 + min(len(ours.arms), len(theirs.arms))
    known[:, :shared] = down[:, np.arange(shared) ^ mirror]
    posed = kinematics.assemble(ours, root, quat.mul(turn, posed.quats))
    return make_reference(ours, posed, known=known).poses


def retargeted_clip(
    clip: Clip, target: Character, mirror: bool = False, cleanup: str = "off"
) -> tuple[Character, Poses]:
    """The character that plays a clip, and as `retargeted`. A cycle is still one afterward."""
    setup = Setup(loop="off", supports="off", cleanup=cleanup)
    source = prepare(clip, setup, performed=True)
    if prepare(clip, replace(setup, loop="auto", cleanup="off")).cycle is None:
        return source, retargeted(source, target, mirror)
    seconds = (source.frames - 1) / clip.fps
    laps = prepare(clip, replace(setup, length=3 * seconds + 0.5), performed=True)
    assert laps.cycle is not None
    start = round(laps.cycle.period / clip.fps * signals.RATE_HZ)
    moving = retargeted(laps, target, mirror)
    shift = (moving.places[0, 0] - moving.places[start, 0]) * [1, 1, 0]
    middle = moving.rows(start, start + signals.steps_for(source.frames, clip.fps))
    return source, Poses(middle.places + shift, middle.quats)


def _hips(body: Body, poses: Poses) -> np.ndarray:
    return poses.places[:, [leg.upper for leg in body.legs]].mean(1)


def _lowest_foot(body: Body, poses: Poses) -> np.ndarray:
    return poses.spheres(body)[:, [sphere.limb < 2 for sphere in body.spheres], 2].min(1)


def as_clip(character: Character, poses: Poses) -> Clip:
    """A clip of the character's bones in those poses at RATE_HZ."""
    clip = character.clip
    count = int((len(poses.places) - 1) * clip.fps / signals.RATE_HZ + 1e-6) + 1
    moved = keys.clip_of(character, keys.on_frames(character, poses, count), None, clip.first_frame)
    return replace(clip, matrices=moved.matrices)
