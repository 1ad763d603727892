"""Read meshes, with their modifiers applied: colliders' triangles, and a character's skin."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...rigs.scene.inputs import MOVERS, Skin
from . import attachments, rna
from .evaluation import evaluated

MAX_TRIANGLES = 2_000_000
"""Of all colliders together."""
SURFACE_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")
"""The kinds of object that have a mesh of their own."""
MADE_BY_POISE = "poise_limbs"
"""The custom property that marks a mesh which only shows a body, and so is not fitted to."""
_SKIN_POINTS = 8000


@contextmanager
def _evaluated_mesh(result: bpy.types.Object) -> Iterator[tuple[bpy.types.Mesh, np.ndarray]]:
    """The mesh of an evaluated object, and its vertices (V, 3)."""
    mesh = result.to_mesh()
    try:
        vertices = rna.array(mesh.vertices, "co", 3) if mesh else np.zeros((0, 3))
        if not np.isfinite(vertices).all():
            raise PoiseError(f"A vertex of '{result.name}' is not a number (NaN). Delete it.")
        yield mesh, vertices.astype(float)
    finally:
        result.to_mesh_clear()


def bounds(each: bpy.types.Object) -> np.ndarray:
    """(8, 3) the corners of the box round the evaluated object, in its own space."""
    return np.array(each.evaluated_get(bpy.context.evaluated_depsgraph_get()).bound_box)


def some_vertices(each: bpy.types.Object) -> np.ndarray:
    """(N, 3) up to a few thousand of the evaluated object's, in its own space."""
    with _evaluated_mesh(each.evaluated_get(bpy.context.evaluated_depsgraph_get())) as (_, found):
        return found[:: len(found) // _SKIN_POINTS + 1]


def read_solids(solids: list[bpy.types.Object]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each object's vertices (V, 3), in its own space, and triangles (M, 3), with its instances."""
    parts: dict[bpy.types.Object, list] = {each: [] for each in solids}
    total = 0

    def add(owner: bpy.types.Object, each: bpy.types.Object, matrix: np.ndarray) -> None:
        nonlocal total
        with _evaluated_mesh(each) as (mesh, vertices):
            count = len(mesh.loops) - 2 * len(mesh.polygons) if mesh else 0
            total += count
            if total > MAX_TRIANGLES:
                raise PoiseError(
                    f"With '{owner.name}', the colliders have more than {MAX_TRIANGLES} triangles. "
                    "Give them a Decimate modifier, or collide with a simpler copy."
                )
            if count:
                triangles = rna.array(mesh.loop_triangles, "vertices", 3, np.int32)
                triangles += sum(len(x) for x, _ in parts[owner])
                parts[owner].append((vertices @ matrix[:3, :3].T + matrix[:3, 3], triangles))

    graph = bpy.context.evaluated_depsgraph_get()
    for each in (x for x in solids if x.type in SURFACE_TYPES):
        add(each, each.evaluated_get(graph), np.eye(4))
    # A curve or a text also lists the mesh that it evaluates to as an instance.
    meshed = {each for each in solids if each.type != "MESH" and parts[each]}
    for instance in graph.object_instances:
        owner = instance.parent.original if instance.is_instance else None
        repeated = owner in meshed and instance.object.original == owner
        if owner in parts and instance.object.type == "MESH" and not repeated:
            local = instance.parent.matrix_world.inverted_safe() @ instance.matrix_world
            add(owner, instance.object, np.array(local))
    none = np.zeros((0, 3)), np.zeros((0, 3), np.int32)
    return [
        (np.vstack(vertices), np.vstack(triangles))
        for vertices, triangles in (zip(none, *parts[each], strict=True) for each in solids)
    ]


def read_curve(scene: bpy.types.Scene, name: str) -> np.ndarray:
    """(N, 3) world points along the first spline of the scene's curve of that name."""
    found = scene.objects.get(name)
    if found is None or found.type != "CURVE" or not found.data.splines:
        curves = ", ".join(x.name for x in scene.objects if x.type == "CURVE") or "there are none"
        raise PoiseError(
            f"There is no curve '{name}' to walk along. Name one of the scene's: {curves}."
        )
    line = bpy.data.objects.new("Poise Path", found.data.copy())
    try:
        line.data.bevel_depth, line.data.extrude, line.data.bevel_object = 0, 0, None
        line.data.dimensions, line.data.resolution_u = "3D", 24
        for spline in list(line.data.splines)[1:]:
            line.data.splines.remove(spline)
        points = np.array([vertex.co for vertex in line.to_mesh().vertices]).reshape(-1, 3)
        points = np.concatenate([points, points[: line.data.splines[0].use_cyclic_u]])
    finally:
        bpy.data.batch_remove([line.data, line])
    if len(points) < 2:
        raise PoiseError(f"The curve '{name}' has only one point. Draw it longer.")
    with evaluated(scene, [found]):
        bpy.context.view_layer.update()
        world = np.array(found.matrix_world)
    return points @ world[:3, :3].T + world[:3, 3]


def deformed_by(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Object]:
    """The user's meshes that render and have an Armature modifier for it: its body's skin."""
    return [
        each
        for each in scene.objects
        if each.type == "MESH"
        and not each.hide_render
        and MADE_BY_POISE not in each
        and any(m.type == "ARMATURE" and m.object == armature for m in each.modifiers)
    ]


def read_skin(armature: bpy.types.Object, bodies: list[bpy.types.Object]) -> Skin | None:
    """A sample of the meshes' vertices at rest, each with its strongest bones, if any has one."""
    if not bodies:
        return None
    index = {bone.name: i for i, bone in enumerate(armature.pose.bones) if bone.bone.use_deform}
    points, shares, none = [], [], [(0.0, 0)] * MOVERS
    with rna.temporarily([armature.data], "pose_position", "REST"):
        for each in bodies:
            owners = [index.get(group.name, -1) for group in each.vertex_groups]
            result = each.evaluated_get(bpy.context.evaluated_depsgraph_get())
            with _evaluated_mesh(result) as (mesh, vertices):
                local = np.array(armature.matrix_world.inverted_safe() @ each.matrix_world)
                vertices = vertices @ local[:3, :3].T + local[:3, 3]
                for row in range(0, len(vertices), len(vertices) // _SKIN_POINTS + 1):
                    weights = [
                        (x.weight, owners[x.group])
                        for x in mesh.vertices[row].groups
                        if x.group < len(owners) and owners[x.group] >= 0 and x.weight > 0
                    ]
                    if weights:
                        points.append(vertices[row])
                        shares += (sorted(weights, reverse=True) + none)[:MOVERS]
    if not points:
        return None
    parts, bones = np.array(shares).T.reshape(2, -1, MOVERS)
    return Skin(np.array(points), bones.astype(int), parts / parts.sum(1, keepdims=True))


def read_attached(armature: bpy.types.Object) -> Skin | None:
    """The meshes that render and that hang from its bones, where they now are in those bones."""
    parts, bones = [], armature.pose.bones
    for each, name in attachments.on_bones(armature).items():
        hidden = each.hide_render or MADE_BY_POISE in each
        if (bone := bones.get(name)) and not (hidden or each.find_armature()):
            to_rest = bone.bone.matrix_local @ (armature.matrix_world @ bone.matrix).inverted_safe()
            local = np.array(to_rest @ each.matrix_world)
            points = some_vertices(each) @ local[:3, :3].T + local[:3, 3]
            parts.append(Skin.rigid(points, np.full(len(points), bones.find(name))))
    return Skin.joined(parts) if any(len(x.points) for x in parts) else None
