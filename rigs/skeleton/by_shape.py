"""Recognise a humanoid's bones by the skeleton's branches and proportions."""

from itertools import combinations

import numpy as np

from ..math import quat
from .clip import ANKLE, HIP, KNEE, SHOULDER, Chain, Clip

Pair = tuple[Chain, ...]
Known = tuple[int | None, ...]
"""A limb's three bones, with None for those that are still to be found."""
_MOST_IN_LIMB = 24  # bones of a branch that are searched


def _fits(limb: Chain, known: Known) -> bool:
    return all(wanted in (None, bone) for wanted, bone in zip(known, limb, strict=True))


class Shape:
    """Looks for limbs: twin branches that each hold two long, stiff segments of like length.

    The bones that are `barred` are passed over; all that hang from them must be among them.
    """

    def __init__(self, clip: Clip, barred: set[int]) -> None:
        self._skeleton = skeleton = clip.skeleton
        self._clip = clip = clip.sampled()
        bones = range(len(skeleton.names))
        step = [clip.distance(b, p) if p >= 0 else 0.0 for b, p in enumerate(skeleton.parents)]
        self._depth = [sum(step[b] for b in skeleton.lineage(bone)) for bone in bones]
        leaves = [b for b in bones if b not in barred and barred.issuperset(skeleton.children[b])]
        self._tips = self._extremities(leaves)
        self._pairs = self._limb_pairs()

    def _extremities(self, leaves: list[int]) -> list[int]:
        """Up to twelve leaves, each ending the longest branch that the earlier ones leave."""
        tips: list[int] = []

        def branch(leaf: int) -> float:
            forks = [self._skeleton.fork(leaf, tip) for tip in tips]
            return self._depth[leaf] - max((self._depth[f] for f in forks if f >= 0), default=0.0)

        while leaves and len(tips) < 12:
            tips.append(max(leaves, key=branch))
            leaves.remove(tips[-1])
        return tips

    def _span(self, a: int, b: int) -> float:
        """Length from bone `a` down to `b` if that stretch stays straight, else zero."""
        along = self._depth[b] - self._depth[a]
        direct = quat.norm(self._clip.heads[:, a] - self._clip.heads[:, b])
        return along if np.quantile(direct, 0.1) > 0.985 * along else 0.0

    def _limb(self, fork: int, tip: int, known: Known = (None,) * 3) -> tuple[float, Chain]:
        """The best three joints on a branch, and their score, which is a length.

        The second segment is about as long as the first, and what follows it (the hand or foot)
        is shorter. The longest first segment wins, then the shortest second one.
        """
        bones = self._skeleton.below(fork, tip)[:_MOST_IN_LIMB]
        spans = {pair: self._span(*pair) for pair in combinations(bones, 2)}
        scored = [
            (spans[a, b], (a, b, c))
            for a, b, c in combinations(bones, 3)
            if 0.5 * spans[a, b] < spans[b, c] < 1.6 * spans[a, b]
            and self._depth[tip] - self._depth[c] < 0.9 * spans[b, c]
            and _fits((a, b, c), known)
        ]
        return max(
            scored, key=lambda item: (round(item[0], 9), item[1][0]), default=(0.0, (0, 0, 0))
        )

    def _limb_pairs(self) -> list[Pair]:
        found = []
        for a, b in combinations(self._tips, 2):
            fork = self._skeleton.fork(a, b)
            if fork < 0:
                continue
            (score_a, limb_a), (score_b, limb_b) = self._limb(fork, a), self._limb(fork, b)
            if min(score_a, score_b) <= 0:
                continue
            sides = np.array(
                [[self._depth[j] - self._depth[fork] for j in x] for x in (limb_a, limb_b)]
            )
            if np.abs(sides[0] - sides[1]).max() < 0.12 * sides.max():
                # The end of a long strand is no limb: a limb starts near the trunk.
                lead = max(1.0, sides[0, 0] / score_a - 0.5)
                found.append(((score_a + score_b) / lead, (limb_a, limb_b)))
        found.sort(reverse=True)
        pairs = [pair for score, pair in found if score > 0.3 * found[0][0]]
        return sorted(pairs, key=self._is_rigid)

    def _is_rigid(self, pair: Pair) -> bool:
        """Whether it never moves on the bone that it hangs from, as hair that has no keys."""
        root, heads = self._root(pair), self._clip.heads
        frames = quat.from_matrix(self._clip.matrices[:, root, None, :3, :3])
        ends = quat.unrotate(frames, heads[:, [x[2] for x in pair]] - heads[:, [root]])
        return bool(np.ptp(ends, axis=0).max() < 1e-3 * quat.norm(ends).max())

    def through(self, known: Known) -> Chain | None:
        """The limb that has the `known` bones; of any proportions, if none has a limb's."""
        skeleton, last = self._skeleton, [bone for bone in known if bone is not None][-1]
        tip = max(skeleton.subtree(last), key=self._depth.__getitem__)
        line = skeleton.lineage(tip)
        start = max(line.index(last) - _MOST_IN_LIMB // 2, 0)
        score, limb = self._limb(line[start], tip, known)
        fitting = [x for x in combinations(line[start + 1 :][:_MOST_IN_LIMB], 3) if _fits(x, known)]

        def shorter_segment(x: Chain) -> float:
            return min(self._clip.distance(x[0], x[1]), self._clip.distance(x[1], x[2]))

        return limb if score else max(fitting, key=shorter_segment, default=None)

    def twin(self, limb: Chain) -> Chain | None:
        """The limb on another branch whose joints lie as far along it."""
        skeleton, depth, found = self._skeleton, np.array(self._depth), []
        for tip in self._tips:
            fork = skeleton.fork(limb[0], tip)
            if fork >= 0 and fork not in (limb[0], tip):
                bones = np.array(skeleton.below(fork, tip))
                gaps = np.abs(depth[bones] - depth[list(limb), None])
                a, b, c = bones[gaps.argmin(1)].tolist()
                if a != b != c and gaps.min(1).max() < 0.12 * (depth[limb[2]] - depth[fork]):
                    found.append((gaps.min(1).max(), (a, b, c)))
        return min(found)[1] if found else None

    def _apart_from(self, limbs: Pair) -> list[Pair]:
        tops = {limb[0] for limb in limbs}
        return [
            pair
            for pair in self._pairs
            if not any(tops & set(self._skeleton.lineage(limb[2])) for limb in pair)
        ]

    def _root(self, pair: Pair) -> int:
        return self._skeleton.fork(pair[0][0], pair[1][0])

    def _middle(self, pair: Pair, joint: int) -> np.ndarray:
        return (self._clip.heads[:, pair[0][joint]] + self._clip.heads[:, pair[1][joint]]) / 2

    def legs(self, arms: Pair) -> Pair:
        """Of the two longest pairs of limbs, the one that branches off nearer the root."""
        pairs = [pair for pair in self._apart_from(arms) if self._could_stand(pair)][:1]
        if not pairs:
            return ()
        if not arms:
            others = [pair for pair in self._apart_from(pairs[0]) if self._could_stand(pair)]
            pairs += [x for x in others if self._root(x) != self._root(pairs[0])][:2] or others[:1]
        legs = min(pairs, key=lambda pair: len(self._skeleton.lineage(self._root(pair))))
        legs, heads = self._from_the_top(legs), self._clip.heads
        hips, knees, ankles = (self._middle(legs, joint) for joint in (HIP, KNEE, ANKLE))
        toes = sum(self._foot_end(leg) - heads[:, leg[ANKLE]] for leg in legs)
        forward = toes + 4 * (knees - (hips + ankles) / 2)
        left = quat.cross(hips - ankles, forward)
        return legs if quat.dot(left, heads[:, legs[0][HIP]] - hips).sum() > 0 else legs[::-1]

    def _could_stand(self, pair: Pair) -> bool:
        """Whether, at rest or on some frames, both point one way, and no bone lies far beyond."""
        heads = np.concatenate([self._skeleton.rest[None, :, :3, 3], self._clip.heads])
        hips, ankles = (heads[:, [limb[joint] for limb in pair]] for joint in (HIP, ANKLE))
        length, down = quat.norm(ankles - hips).mean(1), (ankles - hips).mean(1)
        way = heads[:, self._tips] - ankles.mean(1, keepdims=True)
        beyond = quat.dot(way, quat.unit(down)[:, None]).max(1)
        stands = (quat.norm(down) > 0.6 * length) & (beyond < 0.7 * length)
        return bool(stands[0] or stands.mean() > 0.3)

    def _from_the_top(self, legs: Pair) -> Pair:
        """The legs; but if they are the last two parts of three, with the first as the thigh."""
        clip, tops = self._clip, [self._skeleton.parents[leg[HIP]] for leg in legs]
        width = quat.norm(clip.heads[:, legs[0][HIP]] - clip.heads[:, legs[1][HIP]]).min()
        long = clip.distance(tops[0], legs[0][HIP]) > 0.6 * clip.distance(*legs[0][:ANKLE])
        if long and clip.distance(*tops) > 0.5 * width:
            return tuple((top, leg[HIP], leg[ANKLE]) for top, leg in zip(tops, legs, strict=True))
        return legs

    def _foot_end(self, leg: Chain) -> np.ndarray:
        toe = self.toe(leg)
        return self._clip.tail(leg[ANKLE]) if toe is None else self._clip.heads[:, toe]

    def toe(self, leg: Chain) -> int | None:
        """The first bone beyond the foot that is over 0.15 shin lengths from the ankle."""
        foot, least = leg[ANKLE], 0.15 * self._clip.distance(leg[KNEE], leg[ANKLE])
        tip = next((t for t in self._tips if foot in self._skeleton.lineage(t)), foot)
        beyond = self._skeleton.below(foot, tip)
        return next((bone for bone in beyond if self._clip.distance(bone, foot) > least), None)

    def arms(self, legs: Pair) -> Pair:
        """The longest other pair of limbs that hangs from neither the legs' bone nor the head.

        A pair that branches off beyond another, from the neck on, is hair or horns.
        """
        pairs = self._apart_from(legs)
        pairs = [x for x in pairs if self._root(x) != self._root(legs)] or pairs
        roots = [self._root(pair) for pair in pairs]
        for arms, root in zip(pairs, roots, strict=True):
            if any(self._is_above_shoulders(root, other) for other in pairs):
                continue
            heads = self._clip.heads
            hips, shoulders = (heads[:, x[0][0]] - heads[:, x[1][0]] for x in (legs, arms))
            return arms if quat.dot(hips, shoulders).sum() > 0 else arms[::-1]
        return ()

    def _is_above_shoulders(self, bone: int, arms: Pair) -> bool:
        root = self._root(arms)
        if not self._skeleton.is_chain(root, bone):
            return False
        base = self._clip.heads[:, root]
        rise, shoulders = self._clip.heads[:, bone] - base, self._middle(arms, SHOULDER) - base
        beyond = quat.dot(rise - shoulders, quat.unit(rise)).mean()
        return bool(0 < beyond < self._clip.distance(arms[0][0], arms[0][1]))

    def head(self, legs: Pair, arms: Pair) -> int | None:
        """The skull: the last lone bone on the branch that leads up and away from the hips."""
        skeleton, heads = self._skeleton, self._clip.heads
        base, hips = self._root(arms or legs), self._middle(legs, HIP)
        up = self._middle(arms, SHOULDER) - hips if arms else hips - self._middle(legs, ANKLE)
        up = quat.unit(up)[:, None]
        taken = {bone for limb in legs + arms for bone in skeleton.lineage(limb[0])}
        branches = [skeleton.below(base, t) for t in self._tips if base in skeleton.lineage(t)[:-1]]

        def rise_of(branch: list[int]) -> float:
            return float(quat.dot(heads[:, branch] - heads[:, [base]], up).mean(0).max())

        rise, branch = max(
            ((rise_of(x), x) for x in branches if x[0] not in taken), default=(0, [])
        )
        if rise <= 0:
            return None
        return next((bone for bone in branch if skeleton.parents.count(bone) != 1), branch[-1])
