"""The tree that a body has, which need not be the one in which its bones are parented.

Game exports put every bone under the root, feet hang from IK controls, and MMD models have a
second pair of legs. Names, positions and motion say what is really joined to what.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import scipy

from ...base.errors import PoiseError
from ..math import quat
from .by_name import ARM, LEG, Names, accessories
from .clip import Chain, Clip, Skeleton
from .paws import loose_paws

# Lengths are in extents: diagonals of the box round the bones' heads.
_LOOSE = 0.005  # a head that drifts further in its parent may belong to another
_JOINED = 0.015  # the most that it may drift in that one
_FARTHEST = 0.4  # from a bone's head to that of a new parent
_SAME = 0.004  # two points this near are one
_DRIFT_COST = 30.0  # drift counts this many times as much as distance


class _Evidence:
    """How well each bone would serve as another's parent, from some frames of a clip."""

    def __init__(self, clip: Clip) -> None:
        clip, skeleton = clip.sampled(), clip.skeleton
        self.bones = np.array(sorted(set(range(len(skeleton.names))) - skeleton.controls))
        extent = float(np.median(quat.norm(np.ptp(clip.heads[:, self.bones], axis=1)))) or 1.0
        self.heads = clip.heads / extent
        self.tails = self.heads + clip.matrices[..., :3, 1] * (skeleton.spans[:, None] / extent)
        middle = (self.heads[:, self.bones].min(1) + self.heads[:, self.bones].max(1)) / 2
        self.off_centre = quat.norm(self.heads - middle[:, None]).mean(0)
        self.quats = quat.from_matrix(clip.matrices[..., :3, :3])

    def drift(self, bone: int | np.ndarray, parents: int | np.ndarray) -> np.ndarray:
        """The RMS distance of a head from its mean place in the frames of `parents`."""
        bone, parents = np.broadcast_arrays(bone, parents)
        local = quat.unrotate(self.quats[:, parents], self.heads[:, bone] - self.heads[:, parents])
        return np.sqrt(local.var(0).sum(-1))

    def gap(self, bone: int, others: int | np.ndarray, tails: bool = False) -> np.ndarray:
        """The mean distance from a head to the heads, or the tails, of `others`."""
        own, others = np.broadcast_arrays(bone, others)
        points = self.tails if tails else self.heads
        return quat.norm(self.heads[:, own] - points[:, others]).mean(0)

    def costs(self, bone: int, most_drift: float) -> np.ndarray:
        """(B,) of each bone as its parent: its drift and its distance from head to tail.

        The cost is infinite if either is too great.
        """
        drift, gap = self.drift(bone, self.bones), self.gap(bone, self.bones)
        head, along = self.heads[0, self.bones], (self.tails - self.heads)[0, self.bones]
        way = self.heads[0, bone] - head
        share = np.clip(quat.dot(way, along) / (quat.dot(along, along) + 1e-12), 0, 1)
        near = quat.norm(way - share[:, None] * along) + 0.05 * gap
        costs = np.full(self.heads.shape[1], np.inf)
        usable = (drift <= most_drift) & (gap < _FARTHEST) & (self.bones != bone)
        costs[self.bones[usable]] = (_DRIFT_COST * drift + near)[usable]
        return costs


def with_body_tree(clip: Clip, chosen: Mapping[str, int | None]) -> Clip:
    """The clip with each bone under the one that carries it; `chosen` are the user's roles.

    1. Limbs that are named or chosen are joined up; without such legs, any loose paws are.
    2. A bone whose head drifts in its parent goes under one in which it stays put.
    3. If the hips then hang from a far-off root, all that root's children are placed anew.
    4. A chain that doubles a limb goes under it, bone by bone.
    5. The bone that the thighs hang from becomes the top, if it holds the upper body too.
    """
    skeleton, seen = clip.skeleton, _Evidence(clip)
    names = Names(skeleton, chosen)
    limbs = {
        (parts, side): _limb(skeleton, names, seen, parts, side, chosen)
        for parts in (LEG, ARM)
        for side in "LR"
    }
    for limb in limbs.values():
        skeleton = _joined(skeleton, limb)
    paws = {} if limbs[LEG, "L"] or limbs[LEG, "R"] else loose_paws(clip)
    skeleton = _moved(skeleton, paws)
    fixed = {*paws, *(bone for limb in limbs.values() for bone in limb[1:])}
    tops = [limb[0] for limb in limbs.values() if limb]
    hips = [limbs[LEG, side][0] for side in "LR" if limbs[LEG, side]]
    skeleton = _regrown(skeleton, seen, _loose(skeleton, seen, fixed), tops, hips)
    if len(hips) == 2:
        body = tops + [bone for _, bone in names.ranked("head")[:1]]
        root, leg = skeleton.fork(*body), seen.gap(hips[0], limbs[LEG, "L"][-1]) or 0.4
        if root < 0 or seen.gap(root, np.array(hips)).mean() > 0.7 * leg:
            free = set(skeleton.children[root]) - skeleton.controls - fixed
            skeleton = _regrown(skeleton, seen, dict.fromkeys(free, _JOINED), tops, hips)
    skeleton = _without_twins(skeleton, seen, fixed | set(tops))
    if len(hips) == 2:
        skeleton = _rooted_at_hips(skeleton, seen, hips, body)
    return clip if skeleton.parents == clip.skeleton.parents else replace(clip, skeleton=skeleton)


def _moved(skeleton: Skeleton, parents: Mapping[int, int]) -> Skeleton:
    changed = tuple(int(parents.get(bone, old)) for bone, old in enumerate(skeleton.parents))
    return replace(skeleton, parents=changed, rigged=skeleton.rigged or skeleton.parents)


def _limb(
    skeleton: Skeleton,
    names: Names,
    seen: _Evidence,
    parts: tuple[str, str, str],
    side: str,
    chosen: Mapping[str, int | None],
) -> list[int]:
    """As many of a limb's bones as are named or chosen, from the top down, chain or not."""
    roles = [f"{part}.{side}" for part in (*parts, "toe")[: 3 + (parts == LEG)]]
    own = [(role, bone) for role in roles if (bone := chosen.get(role)) is not None]
    for (upper, top), (lower, bone) in pairwise(own):
        lengths = quat.norm(seen.heads[:, top] - seen.heads[:, bone])
        apart = roles.index(lower) - roles.index(upper) == 1 and lengths.std() > lengths.mean() / 10
        if skeleton.is_chain(bone, top) or (apart and not skeleton.is_chain(top, bone)):
            raise PoiseError(
                f"The {lower}, '{skeleton.names[bone]}', is not under the {upper}, "
                f"'{skeleton.names[top]}', and does not move as if it were. "
                "Choose bones of one limb."
            )
    found = names.chain(parts, side)
    if found is None and names.agree(parts, side):
        found = _scattered(skeleton, names, seen, parts, side)
    if found is None:
        return [bone for _, bone in own]
    return [*found, *(bone for role, bone in own if role.startswith("toe"))]


def _scattered(
    skeleton: Skeleton, names: Names, seen: _Evidence, parts: tuple[str, str, str], side: str
) -> Chain | None:
    """Three bones with the parts' names that span two stiff segments of like length.

    Joints that stay put win, then better words, then longer segments, which passes over the
    twist bones within them.
    """
    found = []
    for trio in product(*(names.ranked(part, side)[:8] for part in parts)):
        ranks, (a, b, c) = zip(*trio, strict=True)
        upper, lower = (quat.norm(seen.heads[:, x] - seen.heads[:, b]) for x in (a, c))
        stiff = upper.std() < 0.1 * upper.mean() and lower.std() < 0.2 * lower.mean()
        upside_down = skeleton.is_chain(b, a) or skeleton.is_chain(c, a) or skeleton.is_chain(c, b)
        hip, knee, ankle = skeleton.rest[[a, b, c], :3, 3]
        folded = quat.norm(ankle - hip) < max(quat.norm(knee - hip), quat.norm(ankle - knee))
        if stiff and 0.3 < lower.mean() / upper.mean() < 3 and not (upside_down or folded):
            drifts = bool(max(seen.drift(b, a), seen.drift(c, b)) > _LOOSE)
            found.append((drifts, sum(ranks), -round(upper.mean() * lower.mean(), 4), (a, b, c)))
    return min(found)[-1] if found else None


def _joined(skeleton: Skeleton, limb: list[int]) -> Skeleton:
    for upper, lower in pairwise(limb):
        if not (skeleton.is_chain(upper, lower) or skeleton.is_chain(lower, upper)):
            skeleton = _moved(skeleton, {lower: upper})
    return skeleton


def _loose(skeleton: Skeleton, seen: _Evidence, fixed: set[int]) -> dict[int, float]:
    """The bones that may belong under another parent, and how far each may drift in that one.

    They drift where they are. Or they hang from a top bone, or from none, and either most bones
    do, or their heads lie on the tails of bones that have no children.
    """
    bones = np.array([bone for bone in seen.bones if bone not in fixed], int)
    parents = np.array(skeleton.parents)[bones]
    in_world = np.sqrt(seen.heads[:, bones].var(0).sum(-1))
    drifts = np.where(parents < 0, in_world, seen.drift(bones, parents))
    leaves = np.array([bone for bone in seen.bones if not skeleton.children[bone]], int)
    hubs = [x for x in (-1, *skeleton.children[-1]) if np.mean(parents == x) > 0.6]
    hub, loose = hubs[0] if hubs and len(bones) > 8 else None, {}
    for bone, parent, drift in zip(bones.tolist(), parents, drifts, strict=True):
        if parent == hub:
            loose[bone] = _JOINED
        elif drift > _LOOSE:
            loose[bone] = min(0.2 * drift, _JOINED)
        elif parent < 0 or skeleton.parents[parent] < 0:
            apart = parent < 0 or min(seen.gap(bone, parent, x) for x in (False, True)) > _JOINED
            if apart and (seen.gap(bone, leaves[leaves != bone], tails=True) < _SAME).any():
                loose[bone] = _SAME
    return loose


def _regrown(
    skeleton: Skeleton, seen: _Evidence, loose: dict[int, float], tops: list[int], hips: list[int]
) -> Skeleton:
    """The skeleton with the `loose` bones joined to the body, cheapest first, by Prim's algorithm.

    Each brings along its unit: all under it, down to other loose bones. The body starts as the unit
    that the `hips` stay put in, or else as the one to which most bones can be joined most cheaply.
    No limb's top, of `tops`, goes under another limb, and only an accessory under an accessory.
    """
    if not loose:
        return skeleton
    units = np.arange(len(skeleton.names))
    for bone in skeleton.subtree(-1)[1:]:
        if bone not in loose and skeleton.parents[bone] >= 0:
            units[bone] = units[skeleton.parents[bone]]
    free, extras = list(loose), accessories(skeleton)
    limbs = [bone for top in tops for bone in skeleton.subtree(top)]
    costs = np.array([seen.costs(bone, loose[bone]) for bone in free])
    every = np.arange(len(units))
    costs[np.outer(~np.isin(free, list(extras)), np.isin(every, list(extras)))] = np.inf
    costs[np.outer(np.isin(free, tops), np.isin(every, limbs))] = np.inf
    sides = np.array(Names(skeleton).sides)
    costs[(sides != 0) & (sides != sides[free, None])] += _FARTHEST  # across the body
    seeds = _first_units(skeleton, seen, units, free, costs, hips, [*limbs, *extras])
    trees = {seed: _grown(skeleton, units, free, costs, seed) for seed in seeds}
    best = min(seeds, key=lambda seed: trees[seed][0] + 0.3 * seen.off_centre[seed])
    return _moved(skeleton, trees[best][1])


def _grown(
    skeleton: Skeleton, units: np.ndarray, free: list[int], costs: np.ndarray, seed: int
) -> tuple[float, dict[int, int]]:
    """The cost of the tree that grows from one unit, and its `free` bones' new parents."""
    waiting = ~np.isin(free, skeleton.lineage(seed))
    best, parents = np.full(len(free), np.inf), np.zeros(len(free), int)
    total = 0.0
    moves: dict[int, int] = {}
    while True:
        members = np.flatnonzero(units == seed)
        offers = costs[:, members]
        better = offers.min(1) < best - _SAME  # of two alike, the one nearer the pelvis
        best[better], parents[better] = offers.min(1)[better], members[offers.argmin(1)][better]
        row = int(np.where(waiting, best, np.inf).argmin())
        if not waiting[row] or np.isinf(best[row]):
            return total + waiting.sum(), moves
        seed, waiting[row] = free[row], False
        total, moves[seed] = total + best[row], int(parents[row])


def _first_units(
    skeleton: Skeleton,
    seen: _Evidence,
    units: np.ndarray,
    free: list[int],
    costs: np.ndarray,
    hips: list[int],
    barred: list[int],
) -> list[int]:
    """The top bones of the units that the body may grow from."""
    if len(hips) == 2:
        fits = np.maximum(seen.costs(hips[0], _JOINED), seen.costs(hips[1], _JOINED))
        fits[barred] = np.inf
        if np.isfinite(fits).any():
            return [int(units[np.argmax(fits < fits.min() + _SAME)])]
    rows, parents = np.nonzero(np.isfinite(costs))
    edges = (np.ones(len(rows)), (units[parents], np.array(free)[rows]))
    graph = scipy.sparse.csr_array(edges, shape=(len(units),) * 2)
    sizes = np.bincount(units[seen.bones], minlength=len(units))
    tops = sorted(np.flatnonzero(sizes).tolist(), key=lambda x: (-sizes[x], seen.off_centre[x]))
    del tops[200:]
    search = scipy.sparse.csgraph.breadth_first_order
    reached = (search(graph, top, return_predecessors=False) for top in tops)
    reach = [sizes[np.union1d(x, units[skeleton.lineage(x[0])])].sum() for x in reached]
    return [top for top, count in zip(tops, reach, strict=True) if count == max(reach)][:24]


def _coinciding(places: np.ndarray, bones: np.ndarray) -> Iterator[list[int]]:
    """The pairs of `bones` (N,) whose `places` (N, K) are all the same."""
    for row, own in enumerate(places):
        near = row + 1 + np.flatnonzero(np.abs(places[row + 1 :, :3] - own[:3]).max(1) <= _SAME)
        for other in near[np.abs(places[near] - own).max(1) <= _SAME]:
            yield bones[[row, other]].tolist()


def _without_twins(skeleton: Skeleton, seen: _Evidence, named: set[int]) -> Skeleton:
    """The skeleton with each long segment that lies on another one hung from it at both ends.

    The one that stays is `named`, or else has more bones under it.
    """
    bones, parents, moves = seen.bones, skeleton.parents, {}
    places = seen.heads[:, bones].swapaxes(0, 1).reshape(len(bones), -1)
    for a, b in _coinciding(places, bones):
        fork = skeleton.fork(a, b)
        if fork in (a, b, parents[a], parents[b]):
            continue
        own, twin = sorted((a, b), key=lambda x: (x not in named, -len(skeleton.subtree(x)), x))
        above = [x for x in skeleton.lineage(own)[:-1] if x not in skeleton.lineage(fork)]
        beside = [x for x in above if seen.gap(x, parents[twin]) < _SAME]
        if beside and twin not in named and seen.gap(twin, parents[twin]) > 0.05:
            moves[twin] = own
            if parents[twin] not in named:
                moves.setdefault(parents[twin], beside[-1])
    for bone, parent in moves.items():
        if not skeleton.is_chain(bone, parent):
            skeleton = _moved(skeleton, {bone: parent})
    return skeleton


def _rooted_at_hips(
    skeleton: Skeleton, seen: _Evidence, hips: list[int], body: list[int]
) -> Skeleton:
    """The skeleton with the thighs' own bone on top, where a handle held it and the upper body.

    MMD's "center" is such a handle: it only moves, while the lower and the upper body turn.
    """
    pelvis, handle = skeleton.fork(*hips), skeleton.fork(*body)
    if handle in (pelvis, -1) or pelvis in hips or handle in body:
        return skeleton
    uppers = {skeleton.below(handle, x)[0] for x in body if pelvis not in skeleton.lineage(x)}
    turns = quat.relative(seen.quats[:, handle], seen.quats[:, pelvis])
    turned = quat.norm(quat.log(quat.relative(turns[0], turns))).max() > 0.05
    if uppers & set(skeleton.lineage(pelvis)) or not (turned or seen.gap(handle, pelvis) > 0.1):
        return skeleton
    if seen.drift(np.array(list(uppers)), pelvis).max() > _SAME / 4:
        return skeleton
    moves = dict.fromkeys([handle, *uppers], pelvis) | {pelvis: skeleton.parents[handle]}
    return _moved(skeleton, moves)
