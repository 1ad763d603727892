"""Find the bone on a body's other side, and give its part the same correction."""

from contextlib import AbstractContextManager

import bpy
import numpy as np

from . import rna, rows

_NEAR = 0.03  # of the rig's size, from a head's mirror image


def other_role(role: str) -> str:
    """The same on the other side; or that role, if it has no side."""
    return role[:-1] + {"L": "R", "R": "L"}[role[-1]] if "." in role else role


def other_bone(armature: bpy.types.Object, name: str) -> str:
    """By its name, its role, or its place at rest across the armature's X; "" if there is none."""
    bones, roles = armature.data.bones, {x.name: x.bone for x in rows.live(armature.poise.roles)}
    guesses = [bpy.utils.flip_name(name)]
    guesses += [roles.get(other_role(role), "") for role, bone in roles.items() if bone == name]
    if name in bones:
        ends = np.array([(x.head_local, x.tail_local) for x in bones])
        own, size = ends[bones.find(name)], np.ptp(ends[:, 0], axis=0).max()
        gaps = np.linalg.norm(ends - own * [-1, 1, 1], axis=2) @ [1, 0.1]
        is_aside = abs(own[0, 0]) > _NEAR * size > gaps.min()
        guesses += [bones[int(gaps.argmin())].name] * bool(is_aside)
    return next((x for x in guesses if x != name and x in bones), "")


def copy_across(part: bpy.types.PropertyGroup, value: str) -> None:
    """If Mirror is on, and the user has changed that value of a part, change the other side's."""
    armature = part.id_data
    if armature.poise.use_mirror and (
        other := armature.poise.parts.get(other_bone(armature, part.name))
    ):
        with suspended(armature):
            setattr(other, value, getattr(part, value))


def suspended(armature: bpy.types.Object) -> AbstractContextManager[None]:
    """Have Mirror off for the length of a block."""
    return rna.temporarily([armature.poise], "use_mirror", False)
