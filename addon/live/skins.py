"""Pose a character's own meshes as a ghost has its body, without changing them."""

from typing import NamedTuple

import bpy
import numpy as np

from ...rigs.body.ghost import Links
from ..blender import attachments, rna

MOST_VERTICES = 150_000
"""A character that has more is drawn as its body's shapes."""


class Mesh(NamedTuple):
    """Points (N, 3) and their normals (N, 3) in the scene, and triangles (M, 3)."""

    points: np.ndarray
    normals: np.ndarray
    triangles: np.ndarray


def worn_by(scene: bpy.types.Scene, armature: bpy.types.Object) -> dict[bpy.types.Object, str]:
    """The meshes that it deforms, each with ""; and those that hang from a bone, with its name."""
    worn = attachments.on_bones(armature) | dict.fromkeys(attachments.skinned(scene, armature), "")
    return {x: bone for x, bone in worn.items() if not (x.hide_render or x.hide_viewport)}


def posed(armature: bpy.types.Object, links: Links, row: int, cache: dict) -> Mesh | None:
    """Its meshes as they now are, each part moved from where its bone is to where its link is.

    So shape keys, modifiers and the bones that are not simulated all show. None if it has no mesh,
    or too large a one. The `cache` keeps each mesh's weights and triangles.
    """
    from ...rigs.math import quat  # which a preview has imported

    graph, bones = bpy.context.evaluated_depsgraph_get(), armature.pose.bones
    shown = worn_by(bpy.context.scene, armature)
    worn = [(x.evaluated_get(graph), bone) for x, bone in shown.items()]
    if not 0 < sum(len(x.data.vertices) for x, _ in worn) <= MOST_VERTICES:
        return None
    world = armature.matrix_world
    now = np.array([world @ bones[x].matrix if x in bones else np.eye(4) for x in links.names])
    turns = quat.to_matrix(quat.mul(links.quats[row], quat.inv(quat.from_matrix(now[:, :3, :3]))))
    moves = np.dstack([turns, links.places[row] - (turns @ now[:, :3, 3:])[..., 0]])
    parts, count = [], 0
    for each, bone in worn:
        mesh, affine = each.data, moves @ np.array(each.matrix_world)
        key = each.original.session_uid, len(mesh.vertices), links.names
        if key not in cache:
            triangles = rna.array(mesh.loop_triangles, "vertices", 3, np.int32)
            cache[key] = _weights(each, bone, links), triangles
        weights, triangles = cache[key]
        blend = (weights @ affine.reshape(-1, 12).astype(np.float32)).reshape(-1, 3, 4)
        points, normals = (
            np.einsum("nij,nj->ni", blend[..., :3], rna.array(*x, 3))
            for x in ((mesh.vertices, "co"), (mesh.vertex_normals, "vector"))
        )
        parts.append((points + blend[..., 3], quat.unit(normals), triangles + count))
        count += len(points)
    return Mesh(*map(np.concatenate, zip(*parts, strict=True)))


def _weights(each: bpy.types.Object, bone: str, links: Links) -> np.ndarray:
    """(N, L) how much each vertex goes with each link. One with no bone goes with the pelvis."""
    weights = np.zeros((len(each.data.vertices), len(links.names)), np.float32)
    weights[:, links.leaders.get(bone, 0)] = 1e-6
    owners = {x.index: links.leaders[x.name] for x in each.vertex_groups if x.name in links.leaders}
    for row, vertex in enumerate(() if bone else each.data.vertices):
        for group in (x for x in vertex.groups if x.group in owners):
            weights[row, owners[group.group]] += group.weight
    return weights / weights.sum(1, keepdims=True)
