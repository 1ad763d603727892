"""Which bones are the parts of a humanoid, or of another body on two legs."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise, permutations, product

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ..math import quat
from . import bipeds, by_name, by_shape
from .by_name import ARM, LEG
from .clip import ANKLE, HIP, SHOULDER, Chain, Clip, Skeleton

Parts = tuple[str, str, str]
Chosen = Mapping[str, int | None]
NO_LEGS = (
    "No legs were found in the armature. It needs two chains of thigh, shin and foot under one "
    "pelvis, or a creature's four: name them like 'thigh.L', 'shin.L' and 'foot.L', set their "
    "roles, or use the ragdoll method."
)
_GROUPS = {LEG: "legs", ARM: "arms"}


@dataclass(frozen=True)
class Roles:
    """Bone indices. Pairs are left, then right.

    Attributes:
        pelvis: The lowest bone that carries the legs and the upper body.
        chest: The bone that carries the arms and the head; the pelvis if there are none.
        legs: Thigh, shin and foot of each leg.
        toes: Each foot's toe bone, if it has one.
        arms: Upper arm, forearm and hand of each arm; empty if no pair was found.
        by_shape: Those of "legs", "arms" and "head" for which names did not suffice.
        hocks: Each leg's bone between shin and foot, if it has three parts; else empty.
        tail: The bones of a two-legged creature's tail that are to be links.
        upright: Whether the trunk stands on the legs, as a man's, or lies across them, as a bird's.
    """

    pelvis: int
    chest: int
    head: int | None
    legs: tuple[Chain, ...]
    toes: tuple[int | None, ...]
    arms: tuple[Chain, ...]
    by_shape: tuple[str, ...]
    hocks: tuple[int, ...] = ()
    tail: tuple[int, ...] = ()
    upright: bool = True

    @property
    def bones(self) -> list[int]:
        """Every bone that has a role."""
        limbs = (bone for chain in self.legs + self.arms for bone in chain)
        found = {self.pelvis, self.chest, self.head, *self.toes, *limbs, *self.hocks, *self.tail}
        return sorted(bone for bone in found if bone is not None)

    def named(self) -> dict[str, int]:
        """The bones by their keys in `setup.ROLES`."""
        found = {"head": self.head}
        for parts, chains in ((LEG, self.legs), (ARM, self.arms)):
            for side, chain in zip("LR", chains, strict=False):
                found |= {f"{part}.{side}": bone for part, bone in zip(parts, chain, strict=True)}
        found |= {f"toe.{side}": toe for side, toe in zip("LR", self.toes, strict=False)}
        return {role: bone for role, bone in found.items() if bone is not None}


def chosen_bones(skeleton: Skeleton, chosen: Mapping[str, str]) -> dict[str, int | None]:
    """The bone that the user names for each role; None where "" says that there is none."""
    for role, name in chosen.items():
        if name and name not in skeleton.names:
            raise PoiseError(f"There is no bone '{name}' to be the {role}. Choose another.")
    for name, count in Counter(chosen.values()).items():
        if name and count > 1:
            raise PoiseError(f"Bone '{name}' has two roles. Give each role its own bone.")
    return {role: skeleton.names.index(name) if name else None for role, name in chosen.items()}


def find_roles(clip: Clip, chosen: Mapping[str, str] | None = None) -> Roles | None:
    """The parts: those `chosen`, else by name, else by the skeleton's shape. None if no legs.

    A guess that conflicts with a chosen bone is made again around it. The clip's bones must be
    in the body's tree.
    """
    skeleton, own = clip.skeleton, chosen_bones(clip.skeleton, chosen or {})
    names = by_name.Names(skeleton, own)
    guessed: set[str] = set()
    head = names.head()
    barred = by_name.accessories(skeleton) | skeleton.controls
    barred |= set() if head is None else set(skeleton.subtree(head)[1:])
    barred -= {x for bone in own.values() if bone is not None for x in skeleton.lineage(bone)}
    shape = cache(partial(by_shape.Shape, clip, barred))
    limbs = _known_limbs(skeleton, names, own, shape, guessed)
    legs, arms = (_pair(limbs, parts, shape, guessed) for parts in (LEG, ARM))
    if not legs and not _refused(own, LEG):
        legs = shape().legs(arms)
        guessed.add("legs")
    if not legs or not _have_length(clip, legs):
        return None
    if not arms and not _refused(own, ARM) and (arms := shape().arms(legs)):
        guessed.add("arms")
    _check_used(skeleton, own, legs, arms)
    if arms and not _have_length(clip, arms):
        arms, guessed = (), guessed - {"arms"}
    if head is None and "head" not in own and (head := shape().head(legs, arms)) is not None:
        guessed.add("head")
    toes = tuple(
        names.toe(leg[ANKLE], side)
        if f"toe.{side}" in own or "legs" not in guessed
        else shape().toe(leg)
        for leg, side in zip(legs, "LR", strict=True)
    )
    kept = any(f"{part}.{side}" in own for part in (*LEG, "toe") for side in "LR")
    legs, toes, hocks = bipeds.three_part_legs(clip, legs, toes, kept)
    upper = [arm[SHOULDER] for arm in arms] + ([] if head is None else [head])
    pelvis = skeleton.fork(*(leg[HIP] for leg in legs), *upper)
    if pelvis < 0:
        raise PoiseError(
            "The legs and the upper body share no parent bone. Parent both to a pelvis bone."
        )
    if any(pelvis in limb for limb in legs + arms) or pelvis == head:
        raise PoiseError(
            f"Bone '{skeleton.names[pelvis]}' carries the whole body, so it cannot be a limb or "
            "the head. Give that role another bone."
        )
    chest = skeleton.fork(*upper) if arms else pelvis
    tail = bipeds.tail(clip, pelvis, legs, upper, barred)
    upright = bipeds.is_upright(clip, legs, upper) or bool(arms and not (hocks or tail))
    tail = tail if hocks or not upright else ()
    found = tuple(group for group in ("legs", "arms", "head") if group in guessed)
    return Roles(pelvis, chest, head, legs, toes, arms, found, hocks, tail, upright)


def _have_length(clip: Clip, limbs: tuple[Chain, ...]) -> bool:
    """Whether each segment is at least 2% as long as all that hangs from the limbs' fork."""
    clip = clip.sampled(5)
    fork = clip.skeleton.fork(*(limb[0] for limb in limbs))
    body = clip.skeleton.subtree(fork)[1:]
    extent = np.quantile(quat.norm(clip.heads[0, body] - clip.heads[0, limbs[0][0]]), 0.9)
    return all(clip.distance(a, b) > 0.02 * extent for limb in limbs for a, b in pairwise(limb))


def _refused(own: Chosen, parts: Parts) -> bool:
    """Whether the user says that there are no such limbs."""
    return any(own.get(f"{part}.{side}", 0) is None for part in parts for side in "LR")


def _known_limbs(
    skeleton: Skeleton,
    names: by_name.Names,
    own: Chosen,
    shape: Callable[[], by_shape.Shape],
    guessed: set[str],
) -> dict[tuple[Parts, str], Chain]:
    """The limbs through the chosen bones, and those named ones that do not overlap them."""
    chosen, named = {}, {}
    for parts, side in product((LEG, ARM), "LR"):
        known = tuple(own.get(f"{part}.{side}") for part in parts)
        limb = None if _refused(own, parts) else names.chain(parts, side)
        if known == (None,) * 3 or _refused(own, parts):
            named[parts, side] = limb
            continue
        if limb is None:
            guessed.add(_GROUPS[parts])
        chosen[parts, side] = limb or shape().through(known)
    for (parts, side), limb in list(chosen.items()):
        other = parts, "LR"[side == "L"]
        if limb and _GROUPS[parts] in guessed and other not in chosen:  # the names are wrong
            named[other] = None
            if twin := shape().twin(limb):
                chosen[other] = twin
    tops = [limb[0] for limb in chosen.values() if limb]
    for key, limb in named.items():
        if limb and not any(skeleton.fork(limb[0], top) in (limb[0], top) for top in tops):
            chosen[key] = limb
    return {key: limb for key, limb in chosen.items() if limb}


def _pair(
    limbs: dict[tuple[Parts, str], Chain],
    parts: Parts,
    shape: Callable[[], by_shape.Shape],
    guessed: set[str],
) -> tuple[Chain, ...]:
    """The left and the right limb, if both are known or one is and has a twin."""
    left, right = (limbs.get((parts, side)) for side in "LR")
    if (known := left or right) and not (left and right) and (twin := shape().twin(known)):
        left, right = left or twin, right or twin
        guessed.add(_GROUPS[parts])
    return (left, right) if left and right else ()


def _check_used(
    skeleton: Skeleton, own: Chosen, legs: tuple[Chain, ...], arms: tuple[Chain, ...]
) -> None:
    """Refuse a chosen bone that no limb could be built around, and limbs that overlap."""
    for parts, limbs in ((LEG, legs), (ARM, arms)):
        for (number, side), (joint, part) in product(enumerate("LR"), enumerate(parts)):
            bone = own.get(f"{part}.{side}")
            used = limbs[number][joint] if limbs else None
            if bone is not None and bone != used and not _refused(own, parts):
                raise PoiseError(
                    f"No pair of {_GROUPS[parts]} was found in which '{skeleton.names[bone]}' is "
                    f"the {part}.{side}. Set the {', '.join(parts)} of both sides."
                )
    for a, b in permutations(legs + arms, 2):
        if a[0] in skeleton.lineage(b[0]):
            raise PoiseError(
                f"Bones '{skeleton.names[a[0]]}' and '{skeleton.names[b[0]]}' start two limbs, "
                "but lie on one branch. Set the roles of both limbs."
            )


def size_of(clip: Clip, roles: Roles, scale: float) -> float:
    """The legs' length over an average adult's, at `scale` metres for each of the scene's units."""
    return leg_length(clip.surveyed, roles) * scale / presets.load("human")["leg_m"]


def leg_length(clip: Clip, roles: Roles) -> float:
    """From hip to ankle along the bones, averaged over the legs, in the scene's units."""
    legs = [(*leg[:2], *roles.hocks[i : i + 1], leg[ANKLE]) for i, leg in enumerate(roles.legs)]
    return sum(clip.distance(a, b) for leg in legs for a, b in pairwise(leg)) / 2
