"""Recognise a humanoid's bones by their names."""

import re
from itertools import dropwhile

from .. import presets
from .clip import Skeleton

_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def _parse(name: str) -> tuple[str, str]:
    """The side ("left", "right" or "") and the bare word of a bone's name."""
    table = presets.load("bone_names")
    words = [word.lower() for word in _WORD.findall(re.split("[:|]", name)[-1])]
    side = next((_SIDES[word] for word in words if word in _SIDES), "")
    words = [word for word in words if word not in _SIDES]
    bare = "".join(dropwhile(lambda word: word in table["prefixes"], words))
    if not side:  # one run of letters, as in "lfemur" or "LEFTFOOT"
        known = {word for part in table["parts"].values() for word in part}
        for start, meaning in _SIDES.items():
            if bare not in known and bare.startswith(start) and bare[len(start) :] in known:
                return meaning, bare[len(start) :]
    return side, bare


class Names:
    """Looks parts up among one skeleton's bone names."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton = skeleton
        self._parsed = [_parse(name) for name in skeleton.names]
        self._bones = sorted(range(len(skeleton.names)), key=lambda b: len(skeleton.lineage(b)))

    def _matches(self, part: str, side: str, among: list[int]) -> list[int]:
        words = presets.load("bone_names")["parts"][part]
        return [bone for word in words for bone in among if self._parsed[bone] == (side, word)]

    def _chain(self, side: str, upper: str, middle: str, end: str) -> tuple[int, int, int] | None:
        for last in self._matches(end, side, self._bones):
            for second in self._matches(middle, side, self._skeleton.lineage(last)[:-1]):
                for first in self._matches(upper, side, self._skeleton.lineage(second)[:-1]):
                    return first, second, last
        return None

    def pair(self, upper: str, middle: str, end: str) -> tuple[tuple[int, int, int], ...]:
        """The left and the right chain of three parts, or nothing unless both are there."""
        left, right = (self._chain(side, upper, middle, end) for side in ("left", "right"))
        return (left, right) if left and right else ()

    def toe(self, foot: int) -> int | None:
        """The toe bone under `foot`."""
        under = [bone for bone in self._bones if foot in self._skeleton.lineage(bone)[:-1]]
        return next(iter(self._matches("toe", self._parsed[foot][0], under)), None)

    def head(self) -> int | None:
        """The head bone."""
        children = [bone for bone in self._bones if self._skeleton.parents[bone] >= 0]
        return next(iter(self._matches("head", "", children)), None)
