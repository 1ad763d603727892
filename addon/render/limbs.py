"""A visible mesh for a rig that has none."""

import bpy
import numpy as np

from ...rigs.skeleton.clip import Skeleton
from ...rigs.skin import Patch, body_skin
from ..bake.outcome import Outcome
from ..blender import meshes, properties
from ..blender.objects import add_object, material


def add_limbs(scene: bpy.types.Scene, outcome: Outcome) -> None:
    """Add a mesh to each armature that has none."""
    for baked, character in zip(outcome.baked, outcome.characters, strict=False):
        if not _has_mesh(scene, baked.owner):
            add_skin(scene, baked.owner, character.clip.skeleton, body_skin(character))


def _has_mesh(scene: bpy.types.Scene, armature: bpy.types.Object) -> bool:
    """Whether the armature carries or deforms a mesh that renders."""
    return any(
        each.type == "MESH"
        and not each.hide_render
        and (
            (each.parent == armature and not properties.item_value(each, "mass"))
            or any(getattr(m, "object", None) == armature for m in each.modifiers)
        )
        for each in scene.objects
    )


def add_skin(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    skeleton: Skeleton,
    patches: list[Patch],
    muted: bool = False,
) -> None:
    """A mesh in which each patch follows its bone."""
    starts = np.cumsum([0, *(len(patch.vertices) for patch in patches)]).tolist()
    vertices = [
        p.vertices @ skeleton.rest[p.bone, :3, :3].T + skeleton.rest[p.bone, :3, 3] for p in patches
    ]
    triangles = [patch.triangles + start for patch, start in zip(patches, starts, strict=False)]
    mesh = bpy.data.meshes.new("Poise Limbs")
    mesh.from_pydata(np.concatenate(vertices).tolist(), [], np.concatenate(triangles).tolist())
    mesh.shade_smooth()
    mesh.materials.append(
        material("Poise Limbs", (0.2, 0.3, 0.45) if muted else (0.85, 0.42, 0.16))
    )
    limbs = add_object(scene, "Poise Limbs", mesh)
    limbs[meshes.MADE_BY_POISE] = True
    limbs.parent = limbs.modifiers.new("Armature", "ARMATURE").object = armature
    for patch, start in zip(patches, starts, strict=False):
        name = skeleton.names[patch.bone]
        armature.data.bones[name].use_deform = True
        group = limbs.vertex_groups.get(name) or limbs.vertex_groups.new(name=name)
        group.add(range(start, start + len(patch.vertices)), 1.0, "REPLACE")
