"""Read what a character meets: colliders, props, other characters, pushes, loads and strength."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs.math import quat
from ...rigs.scene.inputs import Arrow, Carried, Collider, Extras, Keyed, Load, pulse
from ...rigs.skeleton.setup import MANNERS, REGIONS
from ..blender import actions, evaluation, meshes, properties, pushes, rna, stored, supports, timing
from ..blender.items import item_value
from . import frame_samples

_KEYABLE = {x: properties.strength_name(x) for x in REGIONS} | {
    x: x.replace(".", "_").lower() for x in ("tension", *MANNERS)
}
TIES = ("CHILD_OF", "COPY_TRANSFORMS", "COPY_LOCATION")
"""The kinds of constraint by which one thing follows another."""


@dataclass(frozen=True)
class Cast:
    """The objects of one take. The first armature is the one that was asked for."""

    armatures: list[bpy.types.Object]
    solids: list[bpy.types.Object]
    arrows: list[bpy.types.Object]


def find_cast(scene: bpy.types.Scene, armature: bpy.types.Object, collection: str) -> Cast:
    """The armature, its colliders and edited supports, and the pushes on any of the characters."""
    found = bpy.data.collections.get(collection or stored.DEFAULT_COLLIDERS)
    if found is None and collection:
        names = ", ".join(bpy.data.collections.keys()) or "there are none"
        raise PoiseError(f"There is no collection '{collection}'. Name one of the file's: {names}.")
    chosen = {*(found.all_objects if found else ()), *supports.edited(scene, armature)}
    inside = sorted(chosen & set(scene.objects), key=lambda each: (each.name, each.name_full))
    armatures = [armature, *(x for x in inside if x.type == "ARMATURE" and x != armature)]
    solids = [
        x
        for x in inside
        if (x.type in meshes.SURFACE_TYPES or x.is_instancer) and not _owner(x, armatures)
    ]
    arrows = [
        each
        for each in scene.objects
        if item_value(each, "is_push") and each.poise_item.target in (None, *armatures)
    ]
    return Cast(armatures, solids, arrows)


def _owner(each: bpy.types.Object, armatures: list[bpy.types.Object]) -> bool:
    """Whether one of the armatures deforms or carries the object, which is no prop of its own."""
    owners = [getattr(modifier, "object", None) for modifier in each.modifiers]
    owners += [x.target for x in ties_of(each) if x.subtarget and not prop_mass(each)]
    return any(x in armatures for x in (*evaluation.ancestors(each), *owners))


def prop_mass(solid: bpy.types.Object) -> float:
    """Its weight, or its mass as one of Blender's active rigid bodies; zero if it is no prop."""
    body = solid.rigid_body
    active = body and body.type == "ACTIVE" and body.enabled and not body.kinematic
    mass = item_value(solid, "mass") or (body.mass if active else 0.0)
    if mass and solid.library:
        raise PoiseError(
            f"The prop '{solid.name}' is linked from another file. "
            "Make a library override of it, or make it local."
        )
    if mass:
        actions.check_not_tweaked(solid)
    return mass


def unsimulated(props: list[bpy.types.Object]) -> AbstractContextManager[None]:
    """Keep Blender's rigid-body simulation off the props for the length of a block."""
    bodies = [x.rigid_body for x in props if x.rigid_body and not x.rigid_body.kinematic]
    return rna.temporarily(bodies, "kinematic", True)


def read_surroundings(
    scene: bpy.types.Scene, cast: Cast, first: int, last: int, with_skin: list[bool]
) -> Steps[tuple[tuple[Collider, ...], list[Extras]]]:
    """The solids, and each armature's extras, on the given frames."""
    watched = cast.solids + cast.arrows
    keyed = [_keyed_settings(armature) for armature in cast.armatures]
    loads = [loads_of(armature) for armature in cast.armatures]
    bodies = [
        meshes.deformed_by(scene, x) * skin
        for x, skin in zip(cast.armatures, with_skin, strict=True)
    ]
    if not (watched or any(keyed) or any(loads) or any(bodies)):
        return (), [Extras() for _ in cast.armatures]
    moving = any(keyed) or any(map(evaluation.may_move, watched))
    frames = range(first, last + 1 if moving else first + 1)
    masses = [prop_mass(solid) for solid in cast.solids]
    free = [solid for solid, mass in zip(cast.solids, masses, strict=True) if mass]
    needed = [*watched, *cast.armatures, *(each for own in loads + bodies for each in own)]
    settings = [
        (x.poise, _KEYABLE[name])
        for x, names in zip(cast.armatures, keyed, strict=True)
        for name in names
    ]

    def sample() -> np.ndarray:
        places = np.ravel([each.matrix_world for each in watched])
        forces = [arrow.poise_item.force for arrow in cast.arrows]
        return np.concatenate([places, forces, [getattr(*each) for each in settings]])

    with unsimulated(free), evaluation.evaluated(scene, needed):
        key = "scene", *(each.session_uid for each in (*watched, *cast.armatures)), len(settings)
        rows = yield from frame_samples.sampled(scene, frames, sample, key, "Reading the scene")
        if (scene.frame_current, scene.frame_subframe) != (first, 0):
            scene.frame_set(first)
        shapes = meshes.read_solids(cast.solids)
        carried = [tuple(map(_load, each)) for each in loads]
        skins = [meshes.read_skin(*pair) for pair in zip(cast.armatures, bodies, strict=True)]
        attached = [
            skin and meshes.read_attached(x) for x, skin in zip(cast.armatures, skins, strict=True)
        ]
    places, forces, curves = np.split(rows.T, np.cumsum([16 * len(watched), len(cast.arrows)]))
    worlds = places.T.reshape(len(frames), len(watched), 4, 4).swapaxes(0, 1)
    strengths = iter(curves)
    for each, matrices in zip(watched, worlds, strict=True):
        evaluation.check_place(each, matrices)
    colliders = []
    for index, (solid, shape) in enumerate(zip(cast.solids, shapes, strict=True)):
        if len(shape[1]) and abs(np.linalg.det(worlds[index, 0])) > 0:
            colliders.append(_collider(solid, masses[index], *shape, worlds[index], first))
    extras = []
    for number, armature in enumerate(cast.armatures):
        arrows = tuple(
            _arrow(arrow, worlds[len(cast.solids) + index], forces[index], first, scene)
            for index, arrow in enumerate(cast.arrows)
            if (arrow.poise_item.target or cast.armatures[0]) == armature
        )
        strength = {region: Keyed(next(strengths), first) for region in keyed[number]}
        tension = strength.pop("tension", None)
        manner = {x: strength.pop(x) for x in MANNERS if x in strength}
        own = Extras(skins[number], carried[number], arrows, strength, tension)
        extras.append(replace(own, attached=attached[number], manner=manner))
    return tuple(colliders), extras


def _keyed_settings(armature: bpy.types.Object) -> list[str]:
    """Those of the regions' strengths, the tension and the manners that have keys or a driver."""
    paths = actions.animated_paths(armature)
    return [name for name, own in _KEYABLE.items() if f"poise.{own}" in paths]


def _collider(
    solid: bpy.types.Object,
    mass: float,
    vertices: np.ndarray,
    triangles: np.ndarray,
    worlds: np.ndarray,
    first: int,
) -> Collider:
    names = ("hinge", "bounce", "use_release", "release")
    hinge, bounce, held, release = (item_value(solid, name) for name in names)
    moves = np.ptp(worlds, axis=0).max() > 1e-7 * np.abs(worlds[0, :3]).max()
    if moves and not held:  # at its fastest, as a throw is
        speeds = quat.norm(np.diff(worlds[:, :3, 3], axis=0))
        release = first + float(np.flatnonzero(speeds >= 0.999 * speeds.max())[-1])
    return Collider(
        solid.name,
        vertices,
        triangles,
        Keyed(worlds if moves else worlds[[0] * (1 + held)], first),
        mass,
        "XYZ".find(hinge) if mass else -1,
        release,
        bounce,
        supports.is_support(solid) and not (mass or moves),
        item_value(solid, "unnoticed"),
        item_value(solid, "slippery"),
        held,
    )


def _arrow(
    arrow: bpy.types.Object,
    worlds: np.ndarray,
    forces: np.ndarray,
    first: int,
    scene: bpy.types.Scene,
) -> Arrow:
    item, ways = arrow.poise_item, Keyed(quat.unit(worlds[:, :3, 2]), first)
    tips = Keyed(worlds[:, :3, 3] + arrow.empty_display_size * worlds[:, :3, 2], first)
    if not (item.strength and pushes.is_timed(arrow)):
        return Arrow(arrow.name, Keyed(forces[:, None] * ways.values, first), tips, bone=item.bone)
    shape = pulse(item.frame, item.duration, timing.fps(scene))
    along = ways.at(item.frame + np.arange(len(shape.values)))
    per_kg = Keyed(item.strength * shape.values[:, None] * along, item.frame)
    return Arrow(arrow.name, per_kg, tips, timed=True, bone=item.bone)


def loads_of(armature: bpy.types.Object) -> list[bpy.types.Object]:
    """The objects with a weight that are parented to its bones."""
    return [
        each
        for each in armature.children
        if each.parent_type == "BONE" and each.parent_bone and item_value(each, "mass")
    ]


def ties_of(each: bpy.types.Object) -> list[bpy.types.Constraint]:
    """The constraints that make an object follow another, or a bone."""
    return [x for x in each.constraints if x.type in TIES and x.enabled and x.target]


def carried_by(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[Carried]:
    """The objects with a weight that a constraint ties to one of its bones."""
    return [
        Carried(each.name, tie.subtarget, mass)
        for each in scene.objects
        for tie in [x for x in ties_of(each) if x.target == armature and x.subtarget][:1]
        if (mass := item_value(each, "mass"))
    ]


def _load(each: bpy.types.Object) -> Load:
    bone = each.parent.matrix_world @ each.parent.pose.bones[each.parent_bone].matrix
    local = np.array(bone.inverted_safe() @ each.matrix_world)
    corners = np.array(each.bound_box) @ local[:3, :3].T + local[:3, 3]
    radius = float(quat.norm(corners - corners.mean(0)).mean()) * 0.75
    halves = (local[:3, :3] * np.ptp(each.bound_box, axis=0) / 2).T
    return Load(each.parent_bone, each.poise_item.mass, corners.mean(0), radius, halves, each.name)


def held_by(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Object]:
    """The objects that follow the armature, as children or by a constraint."""
    return [
        x
        for x in scene.objects
        if x != armature and not (x.library or x.pose)
        if x.parent == armature
        or any(getattr(y, "target", None) == armature for y in x.constraints)
    ]
