"""Which bones are a humanoid's parts."""

from dataclasses import dataclass

from ..errors import PoiseError
from . import by_name, by_shape
from .clip import Clip

Chain = tuple[int, int, int]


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


def find_roles(clip: Clip) -> Roles:
    """Find the parts from the bones' names, and those still missing from the skeleton's shape."""
    skeleton = clip.skeleton
    names = by_name.Names(skeleton)
    legs, arms = names.pair("thigh", "shin", "foot"), names.pair("upper_arm", "forearm", "hand")
    head = names.head()
    toes = tuple(names.toe(leg[2]) for leg in legs)
    named = (legs, arms, head)
    if not legs or not arms or head is None:
        shape = by_shape.Shape(clip)
        if not legs:
            legs = shape.legs(arms)
            toes = tuple(shape.toe(leg) for leg in legs)
        if not legs:
            raise PoiseError(
                "No legs were found in the armature. It needs two chains of thigh, shin and foot "
                "under one pelvis: name them like 'thigh.L', 'shin.L' and 'foot.L'."
            )
        arms = arms or shape.arms(legs)
        head = shape.head(legs, arms) if head is None else head
    upper = [arm[0] for arm in arms] + ([] if head is None else [head])
    pelvis = skeleton.fork(*(leg[0] for leg in legs), *upper)
    if pelvis < 0:
        raise PoiseError(
            "The legs and the upper body share no parent bone. Parent both to a pelvis bone."
        )
    chest = skeleton.fork(*upper) if arms else pelvis
    return Roles(pelvis, chest, head, legs, toes, arms, named != (legs, arms, head))


def leg_length(clip: Clip, roles: Roles) -> float:
    """Hip to knee to ankle, averaged over the legs, in the scene's units."""
    return sum(clip.distance(a, b) + clip.distance(b, c) for a, b, c in roles.legs) / 2
