"""Give one character's motion to another, whatever their bones' names, axes and lengths."""

from dataclasses import replace

import numpy as np

from .. import presets
from ..base.errors import PoiseError
from . import arm_fitting, keys, touches
from .body import poses as kinematics
from .body.model import Body
from .body.poses import Poses, assemble
from .body.postures import Poser, is_humanoid
from .character import Character, prepare
from .math import quat, signals
from .motion.cycles import find_cycle
from .outline import Outline
from .reference.contacts import find_contacts
from .reference.reference import make_reference
from .reference.steering import headings, moved, planar
from .reference.two_bone_ik import on_keyed_ends
from .scene.inputs import Extras, Skin
from .skeleton.clip import Clip
from .skeleton.setup import Setup
from .skeleton.sim_frame import to_sim_frame

_BY_REST = ("spine", "neck", "head", "collar", "hand")
_UNLIKE_REST, _TILTED_REST = np.radians(60), np.radians(20)
_REFLECT = np.array([1, 1, -1, -1])  # a quaternion, across the plane X = 0
_X = np.array([1.0, 0.0, 0.0])


def straight_pose(character: Character) -> np.ndarray:
    """(L, 4) its links when it stands straight, with its arms hanging, and faces +Y.

    The trunk and the hands are as in the rig's rest pose. Some files have one that is no pose of a
    body, so a joint that is far from it all through the clip keeps its mean.
    Four legs stand as at rest.
    """
    body, rest = character.body, character.clip.skeleton.rest
    if len(body.legs) == 4:
        return _at_rest(character).quats[0]
    quats, links = quat.from_matrix(rest[body.bones, :3, :3]), list(body.links)
    for index, link in enumerate(links):
        at_rest = quat.relative(quats[link.parent], quats[index])
        apart = quat.norm(quat.log(quat.relative(link.joint.neutral, at_rest)))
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


def _at_rest(character: Character) -> Poses:
    """Its links in the rig's rest pose, turned to face +Y."""
    body, frame = character.body, character.motion.sim_frame
    rest = kinematics.on_bones(body, to_sim_frame(character.clip.at_rest, frame), np.zeros(1, int))
    return moved(rest, np.zeros((1, 3)), np.pi / 2 - headings(body, rest))


def _chains_on_four_legs(character: Character, swapped: bool) -> list[list[int]]:
    """As `_chains`: the back from the hips, the neck, the tail, and each leg."""
    body, places = character.body, _at_rest(character).places[0]
    lines = [[0]]
    for index, link in enumerate(body.links[1:], 1):
        lines.append([*lines[link.parent], index])

    def between(start: int, end: int) -> list[int]:
        fork = max(set(lines[start]) & set(lines[end]))
        return [x for x in lines[start][::-1] if x > fork] + [x for x in lines[end] if x >= fork]

    pairs = sorted((body.legs[:2], body.legs[2:]), key=lambda x: places[x[0].upper, 1])
    hips, chest = (max(set(lines[a.upper]) & set(lines[b.upper])) for a, b in pairs)
    axial = [i for i in range(len(lines)) if i not in body.leg_links]
    tail, head = (end(axial, key=lambda i: (places[i] * [0, 1, 0.3]).sum()) for end in (min, max))
    legs = [body.legs[i ^ swapped] for i in range(4)]
    chains = [between(hips, chest), between(chest, head), between(hips, tail)]
    return chains + [lines[x.end][lines[x.end].index(x.upper) :] for x in legs]


def _chains(character: Character, swapped: bool = False) -> list[list[int]]:
    """Runs of links that answer to each other on any two bodies of a kind; some may be empty."""
    if len((body := character.body).legs) == 4:
        return _chains_on_four_legs(character, swapped)

    back = [0, *body.links_of("spine")]
    chains = [back, [back[-1], *body.links_of("neck", "head")]]
    for leg in body.legs[:: 1 - 2 * swapped]:
        chains += [[leg.upper], [leg.middle], [leg.end], [leg.toe]]
    for arm in body.arms[:: 1 - 2 * swapped]:
        chains += [[body.links[arm.upper].parent], [arm.upper], [arm.middle], [arm.end]]
    return chains


def _turns(source: Character, moving: Poses, target: Character, mirror: bool) -> np.ndarray:
    """(T, L, 4) the target's links, turned from standing straight as the source's are."""
    theirs = quat.continuous(quat.mul(moving.quats, quat.inv(straight_pose(source))))
    theirs, ours = theirs * (_REFLECT if mirror else 1), target.body
    found: dict[int, np.ndarray] = {}
    for origin, chain in zip(_chains(source, mirror), _chains(target), strict=False):
        for link, at in zip(chain, np.linspace(0, len(origin) - 1, len(chain)), strict=True):
            low, high = (theirs[:, origin[int(end(at))]] for end in (np.floor, np.ceil))
            found.setdefault(link, quat.blend(low, high, at % 1))
    found.setdefault(0, theirs[:, 0])
    for index in range(1, len(ours.links)):
        found.setdefault(index, found[ours.links[index].parent])
    return quat.mul(np.stack([found[i] for i in range(len(found))], axis=1), straight_pose(target))


def _leg_ratio(source: Body, target: Body) -> float:
    """The length of the target's legs over that of the source's."""
    return target.span(target.legs[0]) / source.span(source.legs[0])


def _on_its_paws(
    source: Character,
    moving: Poses,
    floor: np.ndarray,
    target: Character,
    posed: Poses,
    mirror: bool,
) -> Poses:
    """`posed`, with each paw as far from its place at rest as the source's is, in proportion.

    Legs with other joints, which turned alike, would neither keep to the floor nor stand still.
    """
    ratio, offsets = _leg_ratio(source.body, target.body), []
    for each, poses in ((source, moving), (target, posed)):
        rest = _at_rest(each)
        yaw = signals.smooth(headings(each.body, poses), 0.5, order=1)
        turn = quat.about(quat.UP, yaw - np.pi / 2)
        homes = (rest.spheres(each.body)[0, :4] - _hips(each.body, rest)) * [1, 1, 0]
        homes = _hips(each.body, poses)[:, None] * [1, 1, 0] + quat.rotate(turn[:, None], homes)
        offsets.append(poses.spheres(each.body)[:, :4] - homes)
    wanted = (offsets[0] - floor[:, None, None] * quat.UP)[:, np.arange(4) ^ mirror]
    shifts = ratio * wanted * [1 - 2 * mirror, 1, 1] - offsets[1]
    return on_keyed_ends(target.body, posed, posed.places[:, target.body.feet] + shifts)


def retargeted(source: Character, target: Character, mirror: bool = False, row: int = 0) -> Poses:
    """The target's poses at RATE_HZ as it does what the source does, on a floor at zero.

    Its links turn as the source's do, and its travel is scaled by the legs' length. Its feet are
    then pinned wherever the source's are down. It starts where it stands, facing as it does. With
    `mirror`, left and right are exchanged. Its hands keep the source's `touches`, and its
    fingers are taken to be as on that `row` of its clip.

    Raises:
        PoiseError: They are neither both upright humanoids, nor both on four legs.
    """
    theirs, ours = source.body, target.body
    legs = len(ours.legs)
    if not (legs == len(theirs.legs) == 4 or (is_humanoid(theirs) and is_humanoid(ours))):
        raise PoiseError(
            "Motion can only be carried over between humanoids that stand on two plain legs, or "
            "between animals with four. Choose a clip that was made for this kind of rig."
        )
    moving = kinematics.follow(theirs, source.level, presets.load("tracking")["cutoff_hz"])
    down, floor = find_contacts(theirs, moving)
    posed = assemble(ours, 0 * moving.places[:, 0], _turns(source, moving, target, mirror))
    ratio = _leg_ratio(theirs, ours)
    root = ratio * _hips(theirs, moving) * [1 - 2 * mirror, 1, 1] - _hips(ours, posed)
    heights = ratio * (_lowest_foot(theirs, moving) - floor)
    gaps = heights - _lowest_foot(ours, posed) - root[:, 2]
    root[:, 2] += signals.smooth(gaps, 3.0, 0.02 + down[:, :legs].any(1), order=2)
    if legs == 4:
        posed = _on_its_paws(
            source, moving, floor, target, assemble(ours, root, posed.quats), mirror
        )
        root = posed.places[:, 0]
    travel, facing = planar(root[-1] - root[0]), np.exp(1j * headings(ours, posed))
    facing = facing[: signals.RATE_HZ // 2].mean()
    facing = travel if abs(travel) > ours.size and abs(np.angle(travel / facing)) < 0.3 else facing
    turn = quat.about(quat.UP, np.angle(planar(target.figure.facing) / facing))
    start = target.motion.heads[0, ours.links[0].bone]
    root = quat.rotate(turn, root - root[0] * [1, 1, 0]) + start * [1, 1, 0]
    known = np.zeros((len(down), len(ours.limbs)), bool)
    shared = legs + min(len(ours.arms), len(theirs.arms))
    known[:, :shared] = down[:, np.arange(shared) ^ mirror]
    posed = assemble(ours, root, quat.mul(turn, posed.quats))
    if len(ours.arms) == len(theirs.arms) == 2 and len(posed.places) > 2 * touches.EVERY:
        before = Outline.of(source, straight_pose(source))
        after = Outline.of(target, straight_pose(target), row)
        rows = moving.rows(0, step=touches.EVERY)
        found = touches.touches_of(before, rows, after, mirror)
        posed = arm_fitting.kept(after, posed, found, touches.carrying(before, rows))
    return make_reference(ours, posed, known=known).poses


def retargeted_clip(
    clip: Clip,
    skin: Skin | None,
    target: Character,
    mirror: bool = False,
    cleanup: str = "off",
    row: int = 0,
) -> tuple[Character, Poses]:
    """The character that plays a clip, and as `retargeted`. A cycle is still one afterward."""
    setup, extras = Setup(loop="off", supports="off", cleanup=cleanup), Extras(skin=skin)
    source = prepare(clip, setup, extras, performed=True)
    if len(source.body.legs) == len(target.body.legs) == 4:  # longer legs swing more slowly
        frames = (source.frames - 1) / clip.fps * target.clip.fps
        slower = round(frames * max(_leg_ratio(source.body, target.body), 1) ** 0.5 + 0.4) / frames
        setup = replace(setup, intent="on", cleanup="off") if source.figure.is_keyed else setup
        clip = replace(clip, fps=clip.fps / slower)
        source = prepare(clip, setup, extras, performed=True)
    if find_cycle(source.cleanup.source, source.figure.joints, source.body.size, False) is None:
        return source, retargeted(source, target, mirror, row)
    seconds = (source.frames - 1) / clip.fps
    laps = prepare(clip, replace(setup, length=3 * seconds + 0.5), extras, performed=True)
    assert laps.cycle is not None
    start = round(laps.cycle.period / clip.fps * signals.RATE_HZ)
    moving = retargeted(laps, target, mirror, row)
    shift = (moving.places[0, 0] - moving.places[start, 0]) * [1, 1, 0]
    middle = moving.rows(start, start + signals.steps_for(source.frames, clip.fps))
    return source, Poses(middle.places + shift, middle.quats)


def _hips(body: Body, poses: Poses) -> np.ndarray:
    return poses.places[:, body.hips].mean(1)


def _lowest_foot(body: Body, poses: Poses) -> np.ndarray:
    return poses.spheres(body)[:, body.owners < len(body.legs), 2].min(1)


def as_clip(character: Character, poses: Poses) -> Clip:
    """A clip of the character's bones in those poses at RATE_HZ."""
    clip = character.clip
    count = int((len(poses.places) - 1) * clip.fps / signals.RATE_HZ + 1e-6) + 1
    posed = keys.on_frames(character, poses, count)
    played = keys.clip_of(character, posed, None, clip.first_frame)
    return replace(clip, matrices=played.matrices)
