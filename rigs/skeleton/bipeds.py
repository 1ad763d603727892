"""What a bird or a dinosaur has and a man has not: hocks, a level trunk and a tail."""

import numpy as np

from ..math import quat
from .clip import ANKLE, HIP, KNEE, Chain, Clip

Legs = tuple[Chain, ...]
Toes = tuple[int | None, ...]
_MOST_TAIL_LINKS = 6
_STRAIGHT = np.cos(np.radians(22))
_IN_LINE = np.cos(np.radians(2))  # as in a BVH whose zero pose says nothing


def three_part_legs(
    clip: Clip, legs: Legs, toes: Toes, chosen: bool
) -> tuple[Legs, Toes, tuple[int, ...]]:
    """The legs, their toes and their hocks; the last is empty unless both legs have one.

    A hock is a bone that makes a kink between shin and foot. Unless the user has `chosen` the
    legs' bones, it is also a long "foot" that stands on end, whose "toe" is then the foot.
    """
    clip = clip.sampled()
    kinks = [_kink(clip, leg) for leg in legs]
    if all(kinks):
        hocks = tuple(kink[0] for kink in kinks)
        if clip.distance(hocks[0], legs[0][ANKLE]) > 0.45 * clip.distance(legs[0][KNEE], hocks[0]):
            return legs, toes, hocks
        if not chosen:  # as in SMPL, whose "foot" is the ball, ahead of its "ankle"
            shorter = tuple((leg[HIP], leg[KNEE], x) for leg, x in zip(legs, hocks, strict=True))
            return shorter, tuple(leg[ANKLE] for leg in legs), ()
    if chosen:
        return legs, toes, ()
    feet = [toe for toe in toes if toe is not None]
    if len(feet) == 2 and all(_stands_on_end(clip, *x) for x in zip(legs, feet, strict=True)):
        longer = tuple((leg[HIP], leg[KNEE], foot) for leg, foot in zip(legs, feet, strict=True))
        ends = (_next_joint(clip, leg) for leg in longer)
        return longer, tuple(ends), tuple(leg[ANKLE] for leg in legs)
    return legs, toes, ()


def _kink(clip: Clip, leg: Chain) -> list[int]:
    """The bone between shin and foot that lies farthest off their line, if any is well off it."""
    knee, between = clip.heads[:, leg[KNEE]], clip.skeleton.below(leg[KNEE], leg[ANKLE])[:-1]
    line = clip.heads[:, leg[ANKLE]] - knee
    length = clip.distance(leg[KNEE], leg[ANKLE])
    offsets = {
        bone: np.quantile(quat.norm(quat.across(clip.heads[:, bone] - knee, quat.unit(line))), 0.8)
        for bone in between
        if min(clip.distance(bone, end) for end in leg[KNEE:]) > 0.2 * length
    }
    return [x for x in sorted(offsets, key=offsets.__getitem__)[-1:] if offsets[x] > 0.12 * length]


def _stands_on_end(clip: Clip, leg: Chain, toe: int) -> bool:
    """Whether the foot is long and steep, under a leg that zigzags even at rest.

    A man's leg is straight at rest, however short his shins and however pointed his toes.
    """
    hip, ankle, end = (clip.heads[:, bone] for bone in (leg[HIP], leg[ANKLE], toe))
    steep = np.median(quat.dot(quat.unit(end - ankle), quat.unit(end - hip))) > 0.78
    thigh, shin, foot = quat.unit(np.diff(clip.skeleton.rest[[*leg, toe], :3, 3], axis=0))
    zigzags = thigh @ shin < _STRAIGHT or min(thigh @ shin, shin @ foot) > _IN_LINE
    long = clip.distance(leg[ANKLE], toe) > 0.6 * clip.distance(*leg[KNEE:])
    return bool(steep and zigzags and long)


def _next_joint(clip: Clip, leg: Chain) -> int | None:
    """The foot's one child, if it lies well ahead of the ankle; a fan of toes has no such joint."""
    children = clip.skeleton.children[leg[ANKLE]]
    apart = len(children) == 1 and clip.distance(leg[ANKLE], children[0])
    return children[0] if apart > 0.1 * clip.distance(*leg[KNEE:]) else None


def is_upright(clip: Clip, legs: Legs, upper: list[int]) -> bool:
    """Whether, at rest or in most of the clip, the `upper` bones continue the line of the legs."""
    if not upper:
        return True
    heads = np.concatenate([clip.skeleton.rest[None, :, :3, 3], clip.sampled().heads])
    hips, ankles = (heads[:, [leg[joint] for leg in legs]].mean(1) for joint in (HIP, ANKLE))
    cosines = quat.dot(quat.unit(hips - ankles), quat.unit(heads[:, upper].mean(1) - hips))
    return bool(max(cosines[0], np.median(cosines[1:])) > 0.65)


def tail(
    clip: Clip, pelvis: int, legs: Legs, upper: list[int], barred: set[int]
) -> tuple[int, ...]:
    """Evenly spaced bones of the longest branch that leaves the hips away from the `upper` bones.

    It must start midway between the hips, and be at least 0.4 as long as a leg.
    """
    clip, skeleton = clip.sampled(), clip.skeleton
    if not upper:
        return ()
    taken = {x for bone in (*upper, *(leg[HIP] for leg in legs)) for x in skeleton.lineage(bone)}
    limbs = {x for bone in (*upper, *(leg[HIP] for leg in legs)) for x in skeleton.subtree(bone)}
    left, right = (clip.heads[:, leg[HIP]] for leg in legs)
    hips, leg = (left + right) / 2, clip.distance(*legs[0][:2]) + clip.distance(*legs[0][1:])
    back = quat.unit(hips - clip.heads[:, upper].mean(1))
    best, longest = [], 0.4 * leg
    for tip in set(skeleton.subtree(pelvis)) - taken - limbs - barred:
        branch = [bone for bone in skeleton.lineage(tip) if bone not in taken]
        start, way = (clip.heads[:, bone] - hips for bone in (branch[0], tip))
        central = abs(quat.dot(start, quat.unit(left - right)).mean()) < 0.04 * leg
        length = float(quat.norm(way).mean())
        if central and len(branch) > 1 and quat.dot(way, back).mean() > 0 and length > longest:
            best, longest = branch, length
    links = best[:1]
    for bone in best[1:]:
        if clip.distance(links[-1], bone) > max(0.12 * leg, longest / _MOST_TAIL_LINKS):
            links.append(bone)
    return tuple(links)
