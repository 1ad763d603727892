"""Which of a control rig's bones to key so that its deforming bones follow the simulation."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import bpy

from ... import presets
from ...rigs.skeleton.by_name import ARM, LEG

_COPIES = ("COPY_TRANSFORMS", "COPY_ROTATION", "COPY_LOCATION", "CHILD_OF")
_RIGIFY_NAME = re.compile(r"DEF-(.+?)((?:\.[LR])?(?:\.\d+)?)")


class Follower(NamedTuple):
    """A control that is to keep its place relative to the simulated `bone`.

    Attributes:
        like: The bone relative to which that place is measured in the source; None for the place
            it has relative to `bone` at rest.
        tweak: Whether it is only moved, not turned, and only as a last correction.
        limb: For an IK chain's pole, the bones at the limb's joints; for its target, the last.
    """

    control: str
    bone: str
    like: str | None
    tweak: bool = False
    limb: tuple[str, ...] = ()


def working(bone: bpy.types.PoseBone) -> list[bpy.types.Constraint]:
    """The constraints that move a bone; limits only trim what its keys say."""
    return [c for c in bone.constraints if c.enabled and not c.type.startswith("LIMIT")]


def is_control_rig(armature: bpy.types.Object) -> bool:
    """Whether constraints move any of its deforming bones."""
    return any(bone.bone.use_deform and working(bone) for bone in armature.pose.bones)


def followers(armature: bpy.types.Object, parts: dict[str, str]) -> list[Follower]:
    """The controls for bones that play the given parts, which are listed from the pelvis down."""
    bones = armature.pose.bones
    rigify = "rig_id" in armature.data and "torso" in bones
    found: dict[str, Follower] = {}
    for name, part in parts.items():
        for each in _of_rigify(name, part) if rigify else _of_constraints(armature, name, parts):
            if each.control in bones and (each.like is None or each.like in bones):
                known = found.setdefault(each.control, each)
                found[each.control] = known._replace(limb=known.limb or each.limb)
    return list(found.values())


def _of_rigify(name: str, part: str) -> Iterator[Follower]:
    match, table = _RIGIFY_NAME.fullmatch(name), presets.load("rigify")
    if match is None:
        return
    words = {"bone": match[1], "end": match[2]}
    for rule in table["parts"].get(part, []) + table["spine" if match[1] == "spine" else "any"]:
        like = (rule["like"].format(**words) or name) if "like" in rule else None
        yield Follower(rule["control"].format(**words), name, like, rule.get("tweak", False))


def _of_constraints(
    armature: bpy.types.Object, name: str, parts: dict[str, str]
) -> Iterator[Follower]:
    """The bone itself or whatever it copies, and the target and pole of any IK on the way."""
    bones = armature.pose.bones
    below = [x.name for x in bones[name].children_recursive if x.name in parts]
    later = list(parts)[list(parts).index(name) + 1 :]
    pending, seen = [name], set()
    while pending:
        bone = bones[pending.pop()]
        if bone.name in seen:
            continue
        seen.add(bone.name)
        copied = False
        for constraint in working(bone):
            own = getattr(constraint, "target", None) == armature
            target = constraint.subtarget if own and constraint.subtarget in bones else None
            if constraint.type in _COPIES and target and target not in parts:
                pending.append(target)
                copied |= constraint.type != "COPY_LOCATION" and constraint.influence == 1
            elif constraint.type == "IK":
                ends = [x for x in below + later if parts[x] in ("foot", "hand")]
                end = name if parts[name] in ("foot", "hand") or not ends else ends[0]
                limb = _limb_ending(end, parts)
                if target:
                    yield Follower(_handle(bones[target]), end, end, limb=limb[2:])
                if constraint.pole_target == armature:
                    yield Follower(constraint.pole_subtarget, name, name, limb=limb)
        if not copied:
            yield Follower(_handle(bone), name, name)


def _limb_ending(end: str, parts: dict[str, str]) -> tuple[str, ...]:
    """The three bones of the arm or leg that ends in that one; none if it ends no limb."""
    before = list(parts)[: list(parts).index(end)][::-1]
    kinds = next((x[:2] for x in (ARM, LEG) if x[2] == parts[end]), ())
    found = [next((x for x in before if parts[x] == kind), "") for kind in kinds]
    return (*found, end) if found and all(found) else ()


def _handle(bone: bpy.types.PoseBone) -> str:
    """The bone, or for part of a mechanism, the control above it."""
    while bone.name.upper().startswith("MCH") and bone.parent and not working(bone):
        bone = bone.parent
    return bone.name
