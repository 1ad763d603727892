"""Which of the scene's objects, bones and shape keys each node of a file is."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import bpy

from .document import Node, parents_first

_NUMBER = re.compile(r"\.\d{3,}$")
_SURELY_KEPT = 50
"""Bytes at the start of a name that are left when Blender shortens and numbers it."""


class Item(NamedTuple):
    """An object, or one of its bones."""

    owner: bpy.types.Object
    bone: str | None = None

    @property
    def name(self) -> str:
        """The bone's, or else the object's."""
        return self.owner.name if self.bone is None else self.bone

    @property
    def parent(self) -> "Item | None":
        """What it hangs from."""
        if self.bone is not None:
            above = self.owner.data.bones[self.bone].parent
            return Item(self.owner, above.name if above else None)
        bone = self.owner.parent_bone if self.owner.parent_type == "BONE" else None
        return Item(self.owner.parent, bone or None) if self.owner.parent else None


def is_named_after(given: str, wanted: str) -> bool:
    """Whether Blender may have `given` that name when asked for `wanted`."""
    stem = _NUMBER.sub("", given)
    shortened = len(stem.encode()) >= _SURELY_KEPT and wanted.startswith(stem)
    return shortened or stem == _NUMBER.sub("", wanted)


def _key(name: str) -> bytes:
    return _NUMBER.sub("", name).encode(errors="replace")[:_SURELY_KEPT]


def match(nodes: Sequence[Node], objects: Iterable[bpy.types.Object]) -> dict[int, Item]:
    """By node, its counterpart if it has one. Where names repeat, the parents decide."""
    free = defaultdict(list)
    for owner in objects:
        for bone in (None, *(owner.pose.bones.keys() if owner.pose else ())):
            free[_key(Item(owner, bone).name)].append(Item(owner, bone))
    spoken_for = {name for node in nodes for name in node.names}
    found: dict[int, Item] = {}
    for index in parents_first([x.parent for x in nodes]):
        node, above = nodes[index], found.get(nodes[index].parent)
        fitting = [
            item
            for name in node.names
            for item in free[_key(name)]
            if item.name == name
            or (item.name not in spoken_for and is_named_after(item.name, name))
            if item.bone is not None or not node.is_joint
        ]
        ranks = [
            (x.parent != above, x.name not in node.names, x.bone is not None, x.name)
            for x in fitting
        ]
        if fitting:
            found[index] = best = fitting[ranks.index(min(ranks))]
            free[_key(best.name)].remove(best)
    return found


def shape_keys(
    node: Node, item: Item | None, objects: Iterable[bpy.types.Object]
) -> list[bpy.types.ShapeKey | None]:
    """The shape key of each of the node's morph targets."""
    if item and item.bone is None and item.owner.type == "MESH":
        meshes = [item.owner.data]
    else:  # the importer gave the mesh an object of its own
        meshes = [
            x.data for x in objects if x.type == "MESH" and is_named_after(x.data.name, node.mesh)
        ]
        meshes.sort(key=lambda mesh: mesh.name != node.mesh)
    blocks: list[bpy.types.ShapeKey] = next(
        (x.shape_keys.key_blocks[1:] for x in meshes if x.shape_keys), []
    )
    found = []
    for names in node.morphs:
        fitting = [x for name in names for x in blocks if x.name == name]
        fitting += [x for name in names for x in blocks if is_named_after(x.name, name)]
        found.append(next((x for x in fitting if x not in found), None))
    return found
