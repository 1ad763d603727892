"""Recover the joints' rotations from their positions alone, with a steady twist."""

import numpy as np

from ..math import quat, signals
from .skeletons import Joints

_Z = np.eye(3)[2]
_STRAIGHT, _BENT = np.radians([6, 30])  # between which a bend comes to show a limb's twist
_PRIOR, _TWIST_HZ = 0.002, 0.35  # the weight of having no twist; and a cutoff, over the frame rate
_MOST_TWIST = np.radians(115)  # a slight bend that implies more is a joint bent backward


def fitted(joints: Joints, places: np.ndarray) -> tuple[Joints, np.ndarray]:
    """The joints with the lengths that `places` (T, J, 3) have, and their world turns (T, J, 4).

    The pelvis and the chest are fitted to all that hangs from them, and the spine shares out the
    twist between those. A thigh or an upper arm twists until its knee or elbow bends about its
    hinge. Any other bone swings the shortest way from its parent.
    """
    bones = places - places[:, joints.parents]
    lengths = np.median(quat.norm(bones), axis=0)[:, None]
    offsets = quat.unit(joints.offsets) * lengths
    children = [[i for i, x in enumerate(joints.parents) if x == j] for j in range(len(offsets))]
    pelvis, chest = (
        i for i, x in enumerate(children) if len(x) > 2 and i not in joints.named("head")
    )
    turns = np.zeros((*places.shape[:2], 4))
    for joint in (pelvis, chest):
        turns[:, joint] = _best_turn(joints.offsets[children[joint]], bones[:, children[joint]])
        own = quat.unrotate(turns[:, joint, None], bones[:, children[joint]])
        offsets[children[joint]] = np.median(own, axis=0)
    spine = [chest]
    while joints.parents[spine[0]] != pelvis:
        spine.insert(0, joints.parents[spine[0]])
    for joint, parent in enumerate(joints.parents):
        if joint in (pelvis, chest):
            continue
        base = turns[:, parent]
        if joint in spine:
            share = (spine.index(joint) + 1) / len(spine)
            base = quat.blend(turns[:, pelvis], turns[:, chest], share)
        if children[joint] and joint not in joints.named("head"):
            child = children[joint][-1]
            base = quat.mul(quat.between(quat.rotate(base, offsets[child]), bones[:, child]), base)
            if child in joints.named("knee", "shin", "elbow", "forearm"):
                lower = children[child][0]
                base = _twisted(base, offsets[child], offsets[lower], bones[:, lower])
        turns[:, joint] = base
    return joints._replace(offsets=offsets), turns


def _best_turn(rest: np.ndarray, now: np.ndarray) -> np.ndarray:
    """(T, 4) what best turns the vectors `rest` (N, 3) onto `now` (T, N, 3) (Kabsch 1976)."""
    left, _, right = np.linalg.svd(now.swapaxes(1, 2) @ rest)
    left[..., 2] *= np.linalg.det(left @ right)[:, None]
    return quat.from_matrix(left @ right)


def _twisted(
    swung: np.ndarray, upper: np.ndarray, lower: np.ndarray, now: np.ndarray
) -> np.ndarray:
    """An upper bone's turns `swung` (T, 4), twisted so that the lower one bends as a hinge does.

    `upper` and `lower` (3,) are the two bones at rest, and `now` (T, 3) is the lower in the world.
    A straight limb shows no twist, which is then carried over from the frames around it.
    """
    along = quat.unit(upper)
    toward = quat.unit(quat.across(-_Z if abs(along[1]) > 0.7 else _Z, along))  # a knee bends back
    own, aside = quat.unit(quat.unrotate(swung, now)), quat.cross(along, toward)
    bend = own @ toward + 1j * (own @ aside)
    angle = np.arctan2(np.abs(bend), own @ along)
    twist = quat.unit(np.column_stack([bend.real, bend.imag])) @ [1, 1j]
    askew = (quat.unit(lower) @ aside / np.abs(bend).clip(0.3)).clip(-1, 1)
    twist *= np.exp(-1j * np.arcsin(askew))
    sure = signals.ease((angle - _STRAIGHT) / (_BENT - _STRAIGHT))
    sure *= (np.abs(np.angle(twist)) < _MOST_TWIST) | (angle > _BENT)
    likeliest, cutoff = (sure * twist + _PRIOR) / (sure + _PRIOR), _TWIST_HZ * signals.RATE_HZ / 2
    steady = signals.smooth(likeliest, cutoff, sure + _PRIOR, 1)
    return quat.mul(swung, quat.about(along, np.unwrap(np.angle(steady))))
