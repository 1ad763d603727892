"""Which bones are a humanoid's parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from ... import presets
from ...errors import PoiseError
from . import by_name, by_shape
from .clip import ANKLE, HIP, SHOULDER, Clip, Skeleton

Chain = tuple[int, int, int]
NO_LEGS = (
    "No legs were found in the armature. It needs two chains of thigh, shin and foot under one "
    "pelvis, or a creature's four: name them like 'thigh.L', 'shin.L' and 'foot.L', set their "
    "roles, or use the ragdoll method."
)
_LEG, _ARM = ("thigh", "shin", "foot"), ("upper_arm", "forearm", "hand")


@dataclass(frozen=True)
class Roles:
    """Bone indices. Pairs are left, then right.

    Attributes:
        pelvis: The lowest bone that carries the legs and the upper body.
        chest: The bone that carries the arms and the head; the pelvis if there are none.
        legs: Thigh, shin and foot of each leg.
        toes: Each foot's toe bone, if it has one.
        arms: Upper arm, forearm and hand of each arm; empty if no pair was found.
        by_shape: Whether names did not suffice.
    """

    pelvis: int
    chest: int
    head: int | None
    legs: tuple[Chain, ...]
    toes: tuple[int | None, ...]
    arms: tuple[Chain, ...]
    by_shape: bool

    @property
    def bones(self) -> list[int]:
        """Every bone that has a role."""
        limbs = (bone for chain in self.legs + self.arms for bone in chain)
        found = {self.pelvis, self.chest, self.head, *self.toes, *limbs}
        return sorted(bone for bone in found if bone is not None)

    def named(self) -> dict[str, int]:
        """The bones by their keys in `setup.ROLES`."""
        found = {"head": self.head}
        for parts, chains in ((_LEG, self.legs), (_ARM, self.arms)):
            for side, chain in zip("LR", chains, strict=False):
                found |= {f"{part}.{side}": bone for part, bone in zip(parts, chain, strict=True)}
        found |= {f"toe.{side}": toe for side, toe in zip("LR", self.toes, strict=False)}
        return {role: bone for role, bone in found.items() if bone is not None}


def find_roles(clip: Clip, chosen: Mapping[str, str] | None = None) -> Roles | None:
    """The parts: those `chosen`, else by name, else by the skeleton's shape. None if no legs."""
    skeleton = clip.skeleton
    names = by_name.Names(skeleton)
    legs, arms, head = names.pair(*_LEG), names.pair(*_ARM), names.head()
    toes = tuple(names.toe(leg[ANKLE]) for leg in legs)
    named = (legs, arms, head)
    if not legs or not arms or head is None:
        shape = by_shape.Shape(clip)
        if not legs:
            legs = shape.legs(arms)
            toes = tuple(shape.toe(leg) for leg in legs)
        if legs:
            arms = arms or shape.arms(legs)
            head = shape.head(legs, arms) if head is None else head
    guessed = named != (legs, arms, head)
    if chosen:
        found = Roles(0, 0, head, legs, toes, arms, guessed).named()
        legs, toes, arms, head = _corrected(skeleton, found, chosen)
    if not legs:
        return None
    upper = [arm[SHOULDER] for arm in arms] + ([] if head is None else [head])
    pelvis = skeleton.fork(*(leg[HIP] for leg in legs), *upper)
    if pelvis < 0:
        raise PoiseError(
            "The legs and the upper body share no parent bone. Parent both to a pelvis bone."
        )
    chest = skeleton.fork(*upper) if arms else pelvis
    return Roles(pelvis, chest, head, legs, toes, arms, guessed)


def _corrected(
    skeleton: Skeleton, found: dict[str, int], chosen: Mapping[str, str]
) -> tuple[tuple[Chain, ...], tuple[int | None, ...], tuple[Chain, ...], int | None]:
    """Legs, toes, arms and head, once the `chosen` bones replace those `found`; "" is none."""
    for role, name in chosen.items():
        if not name:
            found.pop(role, None)
        elif name in skeleton.names:
            found[role] = skeleton.names.index(name)
        else:
            raise PoiseError(f"There is no bone '{name}' to be the {role}. Choose another.")
    for side in "LR":
        for parts in ((*_LEG, "toe"), _ARM):
            chain = [(f"{p}.{side}", found[f"{p}.{side}"]) for p in parts if f"{p}.{side}" in found]
            for (upper, top), (lower, bone) in pairwise(chain):
                if top not in skeleton.lineage(bone)[:-1]:
                    raise PoiseError(
                        f"The {lower}, '{skeleton.names[bone]}', is not under the {upper}, "
                        f"'{skeleton.names[top]}'. Choose bones of one chain."
                    )
    if len(set(found.values())) < len(found):
        raise PoiseError("One bone has two roles. Give each role its own bone.")

    def pair(parts: tuple[str, str, str]) -> tuple[Chain, ...]:
        if not all(f"{part}.{side}" in found for part in parts for side in "LR"):
            return ()
        return tuple(
            (found[f"{parts[0]}.{s}"], found[f"{parts[1]}.{s}"], found[f"{parts[2]}.{s}"])
            for s in "LR"
        )

    return pair(_LEG), (found.get("toe.L"), found.get("toe.R")), pair(_ARM), found.get("head")


def size_of(clip: Clip, roles: Roles, scale: float) -> float:
    """The legs' length over an average adult's, at `scale` metres for each of the scene's units."""
    return leg_length(clip, roles) * scale / presets.load("human")["leg_m"]


def leg_length(clip: Clip, roles: Roles) -> float:
    """Hip to knee to ankle, averaged over the legs, in the scene's units."""
    return sum(clip.distance(a, b) + clip.distance(b, c) for a, b, c in roles.legs) / 2
