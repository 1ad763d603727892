"""A visible mesh for a rig that has none."""

import bpy
import numpy as np

from ...rigs.skeleton.clip import Skeleton
from ...rigs.skin import Patch, body_skin, hull
from ..bake.outcome import Outcome
from ..blender import meshes
from ..blender.items import item_value
from ..blender.objects import add_object, material
from ..read import sampling

BRIGHT, MUTED = (0.85, 0.42, 0.16), (0.2, 0.3, 0.45)


def add_limbs(scene: bpy.types.Scene, outcome: Outcome) -> None:
    """Add a mesh to each armature that has none."""
    for baked in outcome.baked:
        if baked.owner.type != "ARMATURE" or _has_mesh(scene, baked.owner):
            continue
        if baked.take.has_body:
            character = baked.take.body.character
            add_skin(scene, baked.owner, character.clip.skeleton, body_skin(character))
        else:
            skeleton = sampling.read_skeleton(baked.owner)
            add_skin(scene, baked.owner, skeleton, _on_bones(baked.owner, skeleton))


def _on_bones(armature: bpy.types.Object, skeleton: Skeleton) -> list[Patch]:
    """A tapered rod along each bone that deforms, or along all if none does."""
    bones = [armature.data.bones[name] for name in skeleton.names]
    shown = [i for i, x in enumerate(bones) if x.use_deform] or range(len(bones))
    ends = [x for i in shown for x in (bones[i].head_local, bones[i].tail_local)]
    radius = 0.03 * np.ptp(ends, axis=0).max()
    return [
        hull(i, [(np.zeros(3), radius), (np.array([0, bones[i].length, 0]), 0.7 * radius)])
        for i in shown
    ]


def _has_mesh(scene: bpy.types.Scene, armature: bpy.types.Object) -> bool:
    """Whether a mesh that renders shows its body: a skin, or parts on more bones than a kit has."""
    shown = [x for x in scene.objects if x.type == "MESH" and not x.hide_render]
    own = [x for x in shown if x.parent == armature and not item_value(x, "mass")]
    bones = {x.parent_bone for x in own if x.parent_type == "BONE"}
    return (
        any(getattr(m, "object", None) == armature for x in shown for m in x.modifiers)
        or any(x.parent_type != "BONE" for x in own)
        or len(bones) > min(3, len(armature.data.bones) // 4)
    )


def mesh_of(
    name: str, vertices: np.ndarray, triangles: np.ndarray, colour: bpy.types.Material
) -> bpy.types.Mesh:
    """A new, smooth mesh of `vertices` (N, 3) and `triangles` (M, 3)."""
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], triangles.tolist())
    mesh.shade_smooth()
    mesh.materials.append(colour)
    return mesh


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
    colour = material("Poise Limbs", MUTED if muted else BRIGHT)
    mesh = mesh_of("Poise Limbs", np.concatenate(vertices), np.concatenate(triangles), colour)
    limbs = add_object(scene, "Poise Limbs", mesh)
    limbs[meshes.MADE_BY_POISE] = True
    limbs.parent = limbs.modifiers.new("Armature", "ARMATURE").object = armature
    for patch, start in zip(patches, starts, strict=False):
        line = skeleton.lineage(patch.bone)  # a bone that was added moves as the limb that it is in
        name = skeleton.names[[x for x in line if x < len(armature.data.bones)][-1]]
        armature.data.bones[name].use_deform = True
        group = limbs.vertex_groups.get(name) or limbs.vertex_groups.new(name=name)
        group.add(range(start, start + len(patch.vertices)), 1.0, "REPLACE")
