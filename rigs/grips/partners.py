"""Find where characters hold each other's hands."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from ..body.model import Body
from ..body.poses import Poses
from ..math import quat, signals
from ..math.segments import nearest
from .grip import RULES, Grip, Kind

Tie = tuple[int, int, int, float, float]
"""A character and its arm, another character that the scene ties that to, and from when to when."""


def hand_in_hand(
    bodies: Sequence[Body], sources: Sequence[Poses], times: np.ndarray, ties: Sequence[Tie]
) -> Iterator[tuple[int, Grip]]:
    """Each grip, with the number of the character that it is counted to.

    Hands hold each other while the keys keep them together, or for as long as the scene ties them.
    """
    for numbers in combinations(range(len(bodies)), 2):
        ours, theirs = (bodies[x] for x in numbers)
        for arms in product(range(len(ours.arms)), range(len(theirs.arms))):
            hands = [bodies[x].hands[arm] for x, arm in zip(numbers, arms, strict=True)]
            shapes = [bodies[x].links[y].shapes[0] for x, y in zip(numbers, hands, strict=True)]
            ends = [
                sources[x].points(y, end)
                for x, y, z in zip(numbers, hands, shapes, strict=True)
                for end in (z.start, z.end)
            ]
            along, _, ways = nearest(*ends)
            gaps = quat.norm(ways) - shapes[0].radius - shapes[1].radius
            held = gaps < RULES["near_m"] * ours.size / 2
            for start, stop in signals.runs(held):
                held[start:stop] = times[stop - 1] - times[start] >= RULES["least_s"]
            for number, arm, other, first, last in ties:
                if {number, other} == {*numbers} and arm == arms[numbers.index(number)]:
                    rows = (times >= first) & (times <= last)
                    held |= rows & (np.cumsum(rows & (gaps < RULES["near_m"] * ours.size)) > 0)
            for start, stop in signals.runs(held):
                point = shapes[0].start + along[start] * (shapes[0].end - shapes[0].start)
                place = sources[numbers[0]].points(hands[0], point)[start]
                place -= quat.unit(ways[start]) * max(gaps[start] - RULES["surface_m"], 0)
                anchor = sources[numbers[1]].rows(start, start + 1).local(hands[1], place)[0]
                span = times[start], times[stop] if stop < len(times) else np.inf
                partner, name = (numbers[1], hands[1]), theirs.links[hands[1]].name
                grip = Grip(Kind.PARTNER, arms[0], *span, name, point, anchor, partner=partner)
                yield numbers[0], grip
