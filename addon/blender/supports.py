"""The boxes that a take rests on, as objects in a collection of the armature's own.

Each has the property "poise_support"; docs/formats.md lists its keys. A box is Poise's to replace
until the user changes it. From then on it is one of that armature's colliders.
"""

from collections.abc import Sequence

import bpy
import numpy as np
from mathutils import Matrix

from ...rigs.math import quat
from ...rigs.scene.ground import QUADS, Solid
from ...rigs.skeleton.sim_frame import SimFrame
from . import objects

SUPPORT_FORMAT = 1
_KEY, _MATERIAL = "poise_support", "Poise Support"
_COLOUR = (0.55, 0.42, 0.28)


def is_support(each: bpy.types.Object) -> bool:
    """Whether Poise made the object as a support, or it is a copy of one."""
    return _KEY in each


def edited(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Object]:
    """The armature's supports that the user has changed."""
    return [each for each in _of(scene, armature) if not _as_made(each, armature)]


def clear(scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
    """Remove the armature's unchanged supports."""
    show(scene, armature, (), SimFrame(quat.IDENTITY, 1.0))


def show(
    scene: bpy.types.Scene, armature: bpy.types.Object, boxes: Sequence[Solid], frame: SimFrame
) -> None:
    """Put `boxes`, which are in the simulation's `frame`, in place of the unchanged supports."""
    for each in _of(scene, armature):
        if _as_made(each, armature):
            mesh = each.data
            bpy.data.objects.remove(each)
            if not mesh.users:
                bpy.data.meshes.remove(mesh)
    owned = (x for x in scene.collection.children_recursive if _owner(x) == armature)
    collection = next(owned, None)
    if collection is None:
        if not boxes:
            return
        collection = bpy.data.collections.new(f"{armature.name} Supports")
        collection[_KEY] = {"format": SUPPORT_FORMAT, "owner": armature}
        scene.collection.children.link(collection)
    for box in boxes:
        made = _object_of(box, frame)
        collection.objects.link(made)
        made[_KEY] = {"format": SUPPORT_FORMAT, "owner": armature, "shape": _shape(made).tolist()}
    if not (collection.objects or collection.children):
        bpy.data.collections.remove(collection)


def _owner(block: bpy.types.ID) -> bpy.types.Object | None:
    return block[_KEY].get("owner") if _KEY in block else None


def _of(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Object]:
    return [each for each in scene.objects if each.type == "MESH" and _owner(each) == armature]


def _shape(each: bpy.types.Object) -> np.ndarray:
    """(3V,) its vertices, as its own transform places them."""
    if each.mode == "EDIT":
        each.update_from_editmode()
    return np.ravel([each.matrix_basis @ vertex.co for vertex in each.data.vertices])


def _as_made(each: bpy.types.Object, armature: bpy.types.Object) -> bool:
    if each.library or each.parent or each.children or each.modifiers or each.constraints:
        return False
    if each.animation_data or any(_owner(x) != armature for x in each.users_collection):
        return False
    made, now = np.array(each[_KEY]["shape"]), _shape(each)
    return made.shape == now.shape and bool(np.abs(made - now).max() <= 1e-5 * np.abs(made).max())


def _object_of(box: Solid, frame: SimFrame) -> bpy.types.Object:
    mesh = bpy.data.meshes.new(box.name)
    mesh.from_pydata((box.vertices / frame.scale).tolist(), [], QUADS.tolist())
    mesh.materials.append(bpy.data.materials.get(_MATERIAL) or objects.material(_MATERIAL, _COLOUR))
    made, world = bpy.data.objects.new(box.name, mesh), np.eye(4)
    world[:3, :3] = quat.to_matrix(quat.relative(frame.turn, box.quats[0]))
    world[:3, 3] = frame.to_scene(box.places[0])
    made.matrix_world = Matrix(world.tolist())
    return made
