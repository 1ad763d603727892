"""From a body's poses back to bones: their world matrices, and the channels that produce them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .body.model import Body
from .body.poses import Poses, assemble
from .character import Character
from .math import quat, signals
from .skeleton.clip import Clip, Skeleton
from .skeleton.sim_frame import to_sim_frame

_UNEVEN = 1e-3
"""The share by which a bone's axes must differ in length for its shear to count."""


def on_frames(character: Character, poses: Poses, count: int) -> Poses:
    """Poses at RATE_HZ, resampled onto `count` frames, and in place if the keys are to be."""
    times = np.arange(count) / character.clip.fps
    quats = quat.sample(poses.quats, times * signals.RATE_HZ)
    root = signals.sample(poses.places[:, 0], times * signals.RATE_HZ)
    return assemble(character.body, root - times[:, None] * character.drift, quats)


def close_seam(body: Body, poses: Poses, end: int, stride: np.ndarray) -> tuple[Poses, float]:
    """Make poses loop, by spreading the difference between rows `end` and 0 over the rows.

    Row i gets the share s = i / end of it. The root moves by s (p₀ + stride − p_end), and each
    link's orientation is multiplied on the right by exp(s log(q_end⁻¹ q₀)).

    Args:
        body: Whose poses they are.
        poses: At least `end` + 1 rows.
        end: The row that is to repeat row 0.
        stride: The travel from row 0 to row `end` in metres, shape (3,).

    Returns:
        The closed poses, and the links' mean gap before closing, in metres.
    """
    share = np.arange(len(poses.places))[:, None] / end
    gaps = poses.places[0] + stride - poses.places[end]
    twists = quat.log(quat.relative(poses.quats[end], poses.quats[0]))
    turned = quat.mul(poses.quats, quat.exp(share[..., None] * twists))
    return assemble(body, poses.places[:, 0] + share * gaps[0], turned), quat.norm(gaps).mean()


def bone_matrices(
    character: Character,
    poses: Poses,
    clip: Clip,
    more: Sequence[int] = (),
    loose: Mapping[int, np.ndarray] | None = None,
) -> tuple[np.ndarray, list[int], list[int]]:
    """Put a skeleton's bones where a body's links are.

    Each bone keeps the scale that it has in the source. One that lies between links, and is
    neither simulated nor held, keeps its animation in its parent. So does a bone that the body's
    tree has under another part than the rig has, such as a loose foot's toes; it needs keys too.

    Args:
        character: Whose body it is.
        poses: One row for each frame of `clip`.
        clip: The source.
        more: Other bones that are to be keyed.
        loose: For some of those, further turns (F, 4) in their own frames.

    Returns:
        Bone-to-world matrices in the scene's units and axes, shape (F, B, 4, 4); the bones that are
        to be keyed; and the other bones that lie between those.
    """
    body, skeleton, sim_frame = character.body, character.clip.skeleton, character.motion.sim_frame
    motion = to_sim_frame(clip, sim_frame)
    links = {link.bone: index for index, link in enumerate(body.links) if link.bone >= 0}
    pelvis = body.links[0].bone
    keyed = [*links, *body.held]
    keyed += _displaced(skeleton, clip.skeleton, set(keyed))
    hubs = _hubs(character, clip.skeleton)
    keyed += [*more, *(x for x in hubs if x not in more)]
    ends = [*keyed, *(clip.skeleton.parents[bone] for bone in keyed)]
    under = (bone for bone in ends if skeleton.is_chain(pelvis, bone))
    order = dict.fromkeys([pelvis, *(b for bone in under for b in skeleton.below(pelvis, bone))])
    order |= dict.fromkeys(hubs)
    matrices = clip.matrices.copy()
    frames: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for bone in order:
        if bone in links:
            frames[bone] = poses.places[:, links[bone]], poses.quats[:, links[bone]]
        else:
            parent = pelvis if bone in hubs else skeleton.parents[bone]
            offset, turn = body.held.get(bone) or (
                motion.local(parent, motion.heads[:, bone]),
                motion.relative(parent, bone),
            )
            turn = quat.mul(turn, loose[bone]) if loose and bone in loose else turn
            place, frame = frames[parent]
            frames[bone] = place + quat.rotate(frame, offset), quat.mul(frame, turn)
    bones = list(frames)
    places, quats = (np.stack([frame[i] for frame in frames.values()], axis=1) for i in (0, 1))
    turns = quat.mul(quat.relative(sim_frame.turn, quats), quat.inv(motion.quats[:, bones]))
    change = quat.to_matrix(quat.mul(turns, sim_frame.turn)).astype(clip.matrices.dtype, order="C")
    matrices[:, bones, :3, :3] = change @ np.ascontiguousarray(clip.matrices[:, bones, :3, :3])
    matrices[..., :3, 3][:, bones] = sim_frame.to_scene(places)
    apart = [x for x in more if x not in frames]
    return matrices, [x for x in bones if x in keyed] + apart, [x for x in bones if x not in keyed]


def _hubs(character: Character, rig: Skeleton) -> list[int]:
    """The bone, if any, from which the rig hangs the pelvis and the thighs side by side.

    It lies in the belly and has skin, so it goes with the pelvis. A root on the floor does not.
    """
    body, heads = character.body, character.motion.heads[0]
    bones = [body.links[x].bone for x in (0, *body.hips)]
    hub, *others = {rig.parents[x] if 0 <= x < len(rig.parents) else -1 for x in bones}
    if others or hub < 0 or not body.legs or character.clip.skeleton.is_chain(bones[0], hub):
        return []
    return [hub] * bool(quat.norm(heads[hub] - heads[bones[0]]) < 0.6 * body.span(body.legs[0]))


def leaders_of(skeleton: Skeleton, moved: set[int]) -> dict[int, int]:
    """For each bone, the nearest of `moved` at or above it; −1 if there is none."""
    leaders = {-1: -1}
    for bone in skeleton.subtree(-1)[1:]:
        leaders[bone] = bone if bone in moved else leaders[skeleton.parents[bone]]
    return leaders


def _displaced(tree: Skeleton, rig: Skeleton, moved: set[int]) -> list[int]:
    """The bones that follow one of `moved` in the body's `tree`, but not by the rig's parenting."""
    if tree.parents == rig.parents:
        return []
    leaders = leaders_of(tree, moved)
    return [
        bone
        for bone, parent in enumerate(rig.parents)
        if leaders[bone] not in (bone, -1, leaders[parent])
    ]


def basis(clip: Clip, objects: np.ndarray, bones: list[int]) -> np.ndarray:
    """The bones' transforms from their rest poses, which Blender calls `matrix_basis`.

    For a bone that inherits its parent's pose, this is (M_parent R_parent⁻¹ R)⁻¹ M, where M is
    a world matrix and R a rest matrix. For a root bone it is (O R)⁻¹ M.

    Args:
        clip: Holds M and R.
        objects: O, the armature object's world matrix, shape (F, 4, 4).
        bones: The N bones to convert.

    Returns:
        The transforms, shape (N, F, 4, 4).
    """
    local, above = clip.matrices.swapaxes(0, 1)[bones].astype(float), _origins(clip, objects, bones)
    x, y, z = (above[..., :3, i] for i in range(3))
    inverse = np.stack([quat.cross(y, z), quat.cross(z, x), quat.cross(x, y)], axis=-2)
    inverse /= quat.dot(inverse[..., 0, :], x)[..., None, None]
    local[..., :3, 3] -= above[..., :3, 3]
    local[..., :3, :] = inverse @ local[..., :3, :]
    return local


def _origins(clip: Clip, objects: np.ndarray, bones: list[int]) -> np.ndarray:
    """(N, F, 4, 4) the world matrices that the bones would have with their channels at rest."""
    rest, parents = clip.skeleton.rest, np.array(clip.skeleton.parents)[bones]
    above = clip.matrices.swapaxes(0, 1)[parents].astype(float)
    offsets = np.linalg.solve(rest[parents], rest[bones])
    above[parents < 0], offsets[parents < 0] = objects, rest[bones][parents < 0]
    return (above.reshape(len(bones), -1, 4) @ offsets).reshape(above.shape)


def is_uneven(matrices: np.ndarray) -> bool:
    """Whether any of the matrices (F, B, 4, 4) scales one axis more than another."""
    x, y, z = (np.sqrt(sum(matrices[..., i, axis] ** 2 for i in range(3))) for axis in range(3))
    return bool((np.maximum(abs(x - y), abs(z - y)) > _UNEVEN * y).any())


def with_source_scales(
    clip: Clip, source: Clip, objects: np.ndarray, keyed: Sequence[int], others: Container[int]
) -> Clip:
    """`clip` as it plays once some bones are `keyed`, while all keep the `source`'s scale channels.

    Under an uneven scale, such as a stretched thigh, a bone's shear changes as it turns in its
    parent. Each keyed bone keeps its head and its direction, and is placed from its parent as that
    is sheared. The `others`, which inherit in another way, are left as they are.
    """
    if not is_uneven(source.matrices):
        return clip
    skeleton, played = clip.skeleton, replace(clip, matrices=clip.matrices.copy())
    above_keyed = {x for bone in keyed for x in skeleton.lineage(bone)}
    for bone, leader in leaders_of(skeleton, set(keyed)).items():
        if leader < 0 or bone not in above_keyed or bone in others:
            continue
        with np.errstate(all="ignore"):  # a scale may be zero, and a frame not a number
            wanted, local = (basis(x, objects, [bone])[0] for x in (played, source))
            if bone == leader:
                new, old = (quat.from_matrix(x[:, :3, :3]) for x in (wanted, local))
                axes = quat.to_matrix(quat.mul(new, quat.inv(old))) @ local[:, :3, :3]
                swing = quat.between(axes[..., 1], wanted[:, :3, 1])
                local[:, :3, :3], local[:, :3, 3] = quat.to_matrix(swing) @ axes, wanted[:, :3, 3]
            found = _origins(played, objects, [bone])[0] @ local
        sound = np.isfinite(found).all((1, 2))
        played.matrices[sound, bone] = found[sound]
    return played


def compose(place: np.ndarray, turn: np.ndarray, scale: np.ndarray, mode: str) -> np.ndarray:
    """The matrices T R S (F, 4, 4) of location, rotation and scale channels of F rows or one."""
    matrices = np.zeros((max(len(place), len(turn), len(scale)), 4, 4))
    matrices[:, :3, :3] = quat.to_matrix(to_quats(turn, mode)) * scale[:, None]
    matrices[:, :3, 3], matrices[:, 3, 3] = place, 1
    return matrices


def to_quats(turn: np.ndarray, mode: str) -> np.ndarray:
    """(F, 4) from rotation channels in one of Blender's modes."""
    if mode == "QUATERNION":
        return quat.unit(turn)
    if mode == "AXIS_ANGLE":
        return quat.about(quat.unit(turn[:, 1:]), turn[:, 0])
    each = np.zeros((3, len(turn), 4))
    each[..., 0], each[[0, 1, 2], :, [1, 2, 3]] = np.cos(turn.T / 2), np.sin(turn.T / 2)
    i, j, k = (each["XYZ".index(axis)] for axis in mode)
    return quat.mul(k, quat.mul(j, i))


def rotation_channels(matrices: np.ndarray, mode: str) -> np.ndarray:
    """(F, 3 or 4) the rotations in `matrices`, free of flips, in one of Blender's modes."""
    return to_channels(quat.from_matrix(matrices[:, :3, :3]), mode)


def aligned(channels: np.ndarray, opening: np.ndarray, mode: str) -> np.ndarray:
    """The same rotations, written so that the first is as near to `opening` as it can be."""
    if mode == "QUATERNION":
        return channels * np.copysign(1, channels[0] @ opening)
    if mode == "AXIS_ANGLE":
        forms, turning = [channels, -channels], np.array([1, 0, 0, 0])
    else:
        middle = np.arange(3) == "XYZ".index(mode[1])
        forms, turning = [channels, np.pi + np.where(middle, -channels, channels)], np.ones(3)
    forms = [x + 2 * np.pi * turning * np.round((opening - x[0]) / (2 * np.pi)) for x in forms]
    return min(forms, key=lambda x: float(np.abs(x[0] - opening).sum()))


def to_channels(quats: np.ndarray, mode: str) -> np.ndarray:
    """The inverse of `to_quats`, with no flips from row to row."""
    quats = quat.continuous(quats)
    quats *= 1 if quats[0, 0] >= 0 else -1
    if mode == "QUATERNION":
        return quats
    if mode != "AXIS_ANGLE":
        return quat.to_euler(quats, mode)
    still = quat.norm(quats[:, 1:]) < 1e-7
    axes = quat.continuous(quat.unit(signals.bridge(quats[:, 1:], ~still) + [0, 1e-9, 0]))
    angles = 2 * np.unwrap(np.arctan2(quat.dot(axes, quats[:, 1:]), quats[:, 0]))
    return np.column_stack([angles, axes])


def with_followers(source: Clip, matrices: np.ndarray, keyed: Sequence[int]) -> np.ndarray:
    """(F, B, 4, 4) `matrices` for the `keyed` bones; all others as the source has them in those."""
    leaders = leaders_of(source.skeleton, set(keyed))
    followers = [bone for bone, leader in leaders.items() if leader not in (bone, -1)]
    tops, own = np.unique([leaders[x] for x in followers], return_inverse=True)
    played = matrices.copy()
    if followers:
        change = matrices[:, tops] @ np.linalg.inv(source.matrices[:, tops])
        played[:, followers] = change[:, own] @ source.matrices[:, followers]
    return played


def clip_of(character: Character, poses: Poses, hold_frame: int | None, first_frame: int) -> Clip:
    """The generated clip of a character whose links have `poses`, one for each frame.

    Its other bones go along, as they are on `hold_frame` of its own clip, or else on its first.
    """
    clip = character.clip
    still = clip.matrices[0 if hold_frame is None else hold_frame - clip.first_frame]
    held = replace(clip, matrices=np.tile(still, (len(poses.places), 1, 1, 1)))
    rigged = replace(held, skeleton=clip.skeleton.as_rigged)
    matrices, moved, between = bone_matrices(character, poses, rigged)
    matrices = with_followers(held, matrices, [*moved, *between])
    return replace(
        held,
        matrices=matrices,
        first_frame=first_frame,
        generated=True,
        sparse=False,
        strips=1,
        joins=(),
        key_frames=(),
    )
