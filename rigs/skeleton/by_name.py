"""Recognise a humanoid's bones by their names."""

import re

from ... import presets
from .clip import Skeleton

_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def _parse(name: str) -> tuple[str, str]:
    """The side ("left", "right" or "") of a bone's name, and the known word that it ends in."""
    table = presets.load("bone_names")
    known = {word for part in table["parts"].values() for word in part}
    words = [word.lower() for word in _WORD.findall(re.split("[:|]", name)[-1])]
    sides = sorted((word for word in words[::-1] if word in _SIDES), key=len, reverse=True)
    words = [word for word in words if word not in _SIDES]
    while len(words) > 1 and words[-1] in table["suffixes"]:
        words.pop()
    endings = ("".join(words[start:]) for start in range(len(words)))
    word = next((ending for ending in endings if ending in known), "")
    if not words:
        return "", ""
    if sides:
        endings = (words[-1][start:] for start in range(len(words[-1])))
        return _SIDES[sides[0]], word or next((x for x in endings if x in known), "")
    if word:  # the side may end the word before, as in "heroleftFoot"
        before = "".join(words).removesuffix(word) * (word != "head")
        return next((_SIDES[side] for side in _SIDES if before.endswith(side)), ""), word
    run = words[-1]  # of letters in one case, as in "lfemur" or "HEROLEFTFOOT"
    for start, side in ((i, side) for i in range(len(run)) for side in _SIDES):
        if run[start:] in known and run[:start].endswith(side):
            return ("", "head") if run[start:] == "head" else (_SIDES[side], run[start:])
    return "", "head" if run.endswith("head") else ""


class Names:
    """Looks parts up among one skeleton's bone names."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton = skeleton
        self._parsed = [_parse(name) for name in skeleton.names]
        suffixes = presets.load("bone_names")["suffixes"]
        self._suffixed = [any(x in name.lower() for x in suffixes) for name in skeleton.names]
        self._bones = sorted(range(len(skeleton.names)), key=lambda b: len(skeleton.lineage(b)))

    def _matches(self, part: str, side: str, among: list[int]) -> list[int]:
        words = presets.load("bone_names")["parts"][part]
        among = sorted(among, key=self._suffixed.__getitem__)  # "LeftHip" before "LHipJoint"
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
