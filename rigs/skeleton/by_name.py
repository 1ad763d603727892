"""Recognise a humanoid's bones by their names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache

from ... import presets
from .clip import Chain, Skeleton

LEG, ARM = ("thigh", "shin", "foot"), ("upper_arm", "forearm", "hand")
_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right", "左": "left", "右": "right"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_JAPANESE = re.compile(r"([左右]?)([^\W\d_a-z左右]+[a-z]*)[\W\d_]*([左右lr]?)[\W\d_]*")


@cache
def _known() -> set[str]:
    return {word for part in presets.load("bone_names")["parts"].values() for word in part}


def _own_name(name: str) -> str:
    """Without its namespace, and with full-width letters and half-width kana as ordinary ones."""
    return re.split("[:|]", unicodedata.normalize("NFKC", name))[-1]


@lru_cache(maxsize=8192)
def _parse(name: str) -> tuple[str, str]:
    """The side ("left", "right" or "") of a bone's name, and the known word that it ends in."""
    table, known, name = presets.load("bone_names"), _known(), _own_name(name)
    if (japanese := _JAPANESE.fullmatch(name.lower())) and japanese[2] in known:
        return _SIDES.get(japanese[1] or japanese[3], ""), japanese[2]
    words = [word.lower() for word in _WORD.findall(name)]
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


@lru_cache(maxsize=8192)
def _accessory_words(name: str) -> frozenset[str]:
    name = _own_name(name)
    words = {word.lower().removesuffix("s") for word in _WORD.findall(name)}
    return frozenset(
        word
        for word in presets.load("bone_names")["accessories"]
        if (word.removesuffix("s") in words if word.isascii() else word in name)
    )


def accessories(skeleton: Skeleton) -> set[int]:
    """The bones that are named as hair, clothes or weapons, and those that hang from them.

    A word that most bones have is the character's name, as in "Sword_Knight_Hips". A bone that is
    named as a body part may hang from an accessory, as a hand does from the weapon that leads it.
    """
    own = [_accessory_words(name) for name in skeleton.names]
    counts = Counter(word for words in own for word in words)
    parts = [words for words, name in zip(own, skeleton.names, strict=True) if _parse(name)[1]]
    common = {
        word
        for word, count in counts.items()
        if count > 0.9 * len(own) or sum(word in x for x in parts) > max(0.6 * len(parts), 5)
    }
    found: set[int] = set()
    for bone in skeleton.subtree(-1)[1:]:
        carried = skeleton.parents[bone] in found and not _parse(skeleton.names[bone])[1]
        if own[bone] - common or carried:
            found.add(bone)
    return found


class Names:
    """Looks parts up among one skeleton's bone names.

    A bone that is `chosen` for a role, such as "shin.L", is the only candidate for that role, and
    none for any other.
    """

    def __init__(self, skeleton: Skeleton, chosen: Mapping[str, int | None] | None = None) -> None:
        self._skeleton, self._chosen = skeleton, chosen or {}
        self._parsed = [_parse(name) for name in skeleton.names]
        suffixes = [x for x in presets.load("bone_names")["suffixes"] if len(x) > 1]
        self._suffixed = [any(x in name.lower() for x in suffixes) for name in skeleton.names]
        barred = accessories(skeleton) | skeleton.controls | set(self._chosen.values())
        self._bones = sorted(  # "LeftHip" before "LHipJoint"
            (bone for bone, x in enumerate(self._parsed) if x[1] and bone not in barred),
            key=lambda bone: (self._suffixed[bone], len(skeleton.lineage(bone))),
        )

    def ranked(self, part: str, side: str = "") -> list[tuple[int, int]]:
        """The candidates for a part on side "L" or "R", best first, each after its word's rank."""
        role = f"{part}.{side}" if side else part
        if role in self._chosen:
            return [(0, bone) for bone in [self._chosen[role]] if bone is not None]
        words, side = presets.load("bone_names")["parts"][part], _SIDES.get(side.lower(), "")
        return [
            (2 * rank + self._suffixed[bone], bone)
            for rank, word in enumerate(words)
            for bone in self._bones
            if self._parsed[bone] == (side, word)
        ]

    @property
    def sides(self) -> list[int]:
        """Each bone's side by its name: 1 for left, −1 for right, and else 0."""
        return [{"left": 1, "right": -1, "": 0}[side] for side, _ in self._parsed]

    def _bones_for(self, part: str, side: str = "") -> Iterator[int]:
        return (bone for _, bone in self.ranked(part, side))

    def agree(self, parts: tuple[str, ...], side: str) -> bool:
        """Whether no bone that is chosen for these parts is named as some other part."""
        table = presets.load("bone_names")["parts"]
        for part in parts:
            if (bone := self._chosen.get(f"{part}.{side}")) is not None:
                own_side, word = self._parsed[bone]
                if word and (word not in table[part] or own_side not in ("", _SIDES[side.lower()])):
                    return False
        return True

    def chain(self, parts: tuple[str, str, str], side: str) -> Chain | None:
        """The bones of the three parts of one limb, each under the one before."""
        for last in self._bones_for(parts[2], side):
            for second in self._bones_for(parts[1], side):
                for first in self._bones_for(parts[0], side):
                    if self._skeleton.is_chain(first, second, last):
                        return first, second, last
        return None

    def toe(self, foot: int, side: str) -> int | None:
        """The toe bone under `foot`; an IK handle only if there is no other."""
        under = (x for x in self._bones_for("toe", side) if self._skeleton.is_chain(foot, x))
        return min(under, key=lambda x: "ik" in self._skeleton.names[x].lower(), default=None)

    def head(self) -> int | None:
        """The head bone."""
        return next((x for x in self._bones_for("head") if self._skeleton.parents[x] >= 0), None)


def helpers(skeleton: Skeleton) -> set[int]:
    """The bones that are named as the poles of IK chains, and all that hang from them."""
    poles = (bone for bone, name in enumerate(skeleton.names) if "pole" in name.lower())
    return {bone for pole in poles if len(under := skeleton.subtree(pole)) < 3 for bone in under}
