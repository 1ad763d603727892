"""Join to their legs the paws that hang from a rig's root, as IK targets do."""

import numpy as np

from ..math import quat
from .by_name import helpers
from .clip import Clip

_MOST_BONES = 5  # of a paw with its toes
_SLIPS = 0.45  # the most that a paw drifts at the end of its shin, over their distance
_LEVEL = 0.2  # of the rig's height
_STEEP = 0.6  # the least cosine between a shin and the way from the trunk to its paw


def loose_paws(clip: Clip) -> dict[int, int]:
    """For each such paw, the last bone of its leg; nothing unless four or more stand level.

    A paw is a small branch from the top of the rig. At rest it lies beyond the last bone of a limb
    of the main tree, within a few times that limb's length, and it stays about there in the motion.
    """
    clip, skeleton = clip.sampled(), clip.skeleton
    roots, barred = skeleton.children[-1], helpers(skeleton) | skeleton.controls
    tops = [*roots, *(bone for root in roots for bone in skeleton.children[root])]
    sizes = {bone: len(skeleton.subtree(bone)) for bone in tops if bone not in barred}
    small = [bone for bone, size in sizes.items() if size <= _MOST_BONES]
    paws = [x for x in small if skeleton.parents[x] not in sizes]
    paws += [x for x in small if sizes.get(skeleton.parents[x], 0) > _MOST_BONES]
    taken = {bone for paw in paws for bone in skeleton.subtree(paw)} | barred
    leaves = [x for x, below in enumerate(skeleton.children[:-1]) if not below and x not in taken]
    ends = [_before_marker(clip, x) for x in leaves if len(skeleton.lineage(x)) > 2]
    if len(paws) < 4 or len(ends) < 4:
        return {}
    rest, quats = skeleton.rest[:, :3, 3], quat.from_matrix(clip.matrices[:, ends, :3, :3])
    ways = rest[paws][:, None] - rest[ends]
    gaps, above = quat.norm(ways), quat.norm(rest[ends] - rest[np.array(skeleton.parents)[ends]])
    local = quat.unrotate(quats[:, None], clip.heads[:, paws, None] - clip.heads[:, None, ends])
    slips = np.sqrt(local.var(0).sum(-1)) / (quat.norm(local).mean(0) + 1e-12)
    down = quat.unit(rest[paws].mean(0) - np.median(rest[sorted({*range(len(rest))} - taken)], 0))
    down = np.sign(down) * (np.abs(down) == np.abs(down).max())  # as the rig was modelled
    fits = (slips < _SLIPS) & (gaps < 3.5 * above) & (quat.unit(ways) @ down > _STEEP)
    costs, found = np.where(fits, gaps * (1 + 3 * slips), np.inf), {}
    while np.isfinite(costs).any():
        paw, end = np.unravel_index(costs.argmin(), costs.shape)
        found[paws[paw]], costs[paw], costs[:, end] = ends[end], np.inf, np.inf
    if len(found) < 4 or len(found) % 2:
        return {}
    depths = rest @ down
    on_one_level = np.ptp(depths[list(found)]) < _LEVEL * np.ptp(depths)
    return found if on_one_level else {}


def _before_marker(clip: Clip, bone: int) -> int:
    """The bone; or its parent, if it is only the leaf that an FBX exporter adds."""
    return clip.skeleton.parents[bone] if clip.skeleton.names[bone].endswith("_end") else bone
