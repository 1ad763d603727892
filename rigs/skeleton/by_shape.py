"""Recognise a humanoid's bones by the skeleton's branches and proportions."""

from itertools import combinations

import numpy as np

from ..math import quat
from .clip import ANKLE, HIP, KNEE, SHOULDER, Clip

Chain = tuple[int, int, int]
Pair = tuple[Chain, ...]


class Shape:
    """Looks for limbs: twin branches that each hold two long, stiff segments of like length."""

    def __init__(self, clip: Clip) -> None:
        self._skeleton = skeleton = clip.skeleton
        rows = np.linspace(len(clip.heads) // 20, len(clip.heads) - 1, 24).astype(int)
        self._clip = clip = Clip(skeleton, clip.matrices[rows], 0, clip.fps)
        bones = range(len(skeleton.names))
        step = [clip.distance(b, p) if p >= 0 else 0.0 for b, p in enumerate(skeleton.parents)]
        self._depth = [sum(step[b] for b in skeleton.lineage(bone)) for bone in bones]
        self._tips = self._extremities([b for b in bones if b not in skeleton.parents])
        self._pairs = self._limb_pairs()

    def _extremities(self, leaves: list[int]) -> list[int]:
        """Up to eight leaves, each ending the longest branch that the earlier ones leave."""
        tips: list[int] = []

        def branch(leaf: int) -> float:
            forks = [self._skeleton.fork(leaf, tip) for tip in tips]
            return self._depth[leaf] - max((self._depth[f] for f in forks if f >= 0), default=0.0)

        while leaves and len(tips) < 8:
            tips.append(max(leaves, key=branch))
            leaves.remove(tips[-1])
        return tips

    def _span(self, a: int, b: int) -> float:
        """Length from bone `a` down to `b` if that stretch stays straight, else zero."""
        along = self._depth[b] - self._depth[a]
        direct = quat.norm(self._clip.heads[:, a] - self._clip.heads[:, b])
        return along if np.quantile(direct, 0.1) > 0.985 * along else 0.0

    def _limb(self, fork: int, tip: int) -> tuple[float, Chain]:
        """The best three joints on a branch, and their score, which is a length.

        The second segment is about as long as the first, and what follows it (the hand or foot)
        is shorter. The longest first segment wins, then the shortest second one.
        """
        bones = self._skeleton.below(fork, tip)
        spans = {pair: self._span(*pair) for pair in combinations(bones, 2)}
        scored = [
            (spans[a, b], (a, b, c))
            for a, b, c in combinations(bones, 3)
            if 0.5 * spans[a, b] < spans[b, c] < 1.6 * spans[a, b]
            and self._depth[tip] - self._depth[c] < 0.9 * spans[b, c]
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
                found.append((score_a + score_b, (limb_a, limb_b)))
        found.sort(reverse=True)
        return [pair for score, pair in found if score > 0.3 * found[0][0]]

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
        pairs = self._apart_from(arms)[:1]
        if not pairs:
            return ()
        pairs += [] if arms else self._apart_from(pairs[0])[:1]
        legs = min(pairs, key=lambda pair: len(self._skeleton.lineage(self._root(pair))))
        heads = self._clip.heads
        hips, knees, ankles = (self._middle(legs, joint) for joint in (HIP, KNEE, ANKLE))
        toes = sum(self._foot_end(leg) - heads[:, leg[ANKLE]] for leg in legs)
        forward = toes + 4 * (knees - (hips + ankles) / 2)
        left = quat.cross(hips - ankles, forward)
        return legs if quat.dot(left, heads[:, legs[0][HIP]] - hips).sum() > 0 else legs[::-1]

    def _foot_end(self, leg: Chain) -> np.ndarray:
        toe = self.toe(leg)
        return self._clip.tail(leg[ANKLE]) if toe is None else self._clip.heads[:, toe]

    def toe(self, leg: Chain) -> int | None:
        """The first bone beyond the foot that is over 0.15 shin lengths from the ankle."""
        foot, least = leg[ANKLE], 0.15 * self._clip.distance(leg[KNEE], leg[ANKLE])
        tip = next((t for t in self._tips if foot in self._skeleton.lineage(t)), foot)
        return next(
            (b for b in self._skeleton.below(foot, tip) if self._clip.distance(b, foot) > least),
            None,
        )

    def arms(self, legs: Pair) -> Pair:
        """The longest pair of limbs other than the legs."""
        for arms in self._apart_from(legs):
            heads = self._clip.heads
            hips, shoulders = (heads[:, x[0][0]] - heads[:, x[1][0]] for x in (legs, arms))
            return arms if quat.dot(hips, shoulders).sum() > 0 else arms[::-1]
        return ()

    def head(self, legs: Pair, arms: Pair) -> int | None:
        """The skull: the last lone bone on the branch that leads up and away from the hips."""
        skeleton, heads = self._skeleton, self._clip.heads
        base, hips = self._root(arms or legs), self._middle(legs, HIP)
        up = quat.unit(
            self._middle(arms, SHOULDER) - hips if arms else hips - self._middle(legs, ANKLE)
        )
        taken = {bone for limb in legs + arms for bone in skeleton.lineage(limb[0])}
        branches = [skeleton.below(base, t) for t in self._tips if base in skeleton.lineage(t)[:-1]]
        rises = [
            (float(quat.dot(heads[:, branch[-1]] - heads[:, base], up).mean()), branch)
            for branch in branches
            if branch[0] not in taken
        ]
        rise, branch = max(rises, default=(0.0, []))
        if rise <= 0:
            return None
        return next((bone for bone in branch if skeleton.parents.count(bone) != 1), branch[-1])
