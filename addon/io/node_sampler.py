"""Sample the scene as an animation of a file's nodes."""

from collections.abc import Collection, Sequence
from math import floor

import bpy
import numpy as np

from ..blender import evaluation
from . import matching
from .document import Animation, Document, Transforms, decomposed, parents_first
from .matching import Item

_VISIBLE_SHEAR = 0.05


class NodeSampler:
    """Made while the scene is posed as the file's nodes are by default.

    A node's transform is P L Q, where L is that of its counterpart in the counterpart of its
    parent, and Q is its `Document.axes`. The constant P holds the file's units, up axis and bind
    pose, and follows from that one pose.

    Attributes:
        items: By node, the counterpart whose transform it takes.
        sheared: The names of those that had a shear that shows, which no node can hold.
    """

    def __init__(self, document: Document, objects: Sequence[bpy.types.Object]) -> None:
        self._nodes = nodes = document.nodes
        self._order = parents_first([x.parent for x in nodes])
        matched = matching.match(nodes, objects)
        self.items = {
            index: item
            for index, item in matched.items()
            if not (nodes[index].skinned and item.owner.type == "MESH")
        }
        self.sheared: set[str] = set()
        self._shapes = {
            index: matching.shape_keys(node, matched.get(index), objects)
            for index, node in enumerate(nodes)
            if node.morphs
        }
        self._above: dict[int, int] = {}
        for index in self._order:
            parent = nodes[index].parent
            self._above[index] = parent if parent in self.items else self._above.get(parent, -1)
        self._owners = list(dict.fromkeys(item.owner for item in self.items.values()))
        every = [
            Item(owner, bone)
            for owner in self._owners
            for bone in (None, *(owner.pose.bones.keys() if owner.pose else ()))
        ]
        rows = {item: row for row, item in enumerate(every)}
        self._rows = {index: rows[item] for index, item in self.items.items()}
        worlds, self._usual_weights = self._worlds()[None], self._weights()
        self._usual = {index: self._local(worlds, index)[0] for index in self.items}
        self._factors = {}
        for index, item in self.items.items():
            after = document.axes(index, item.owner.type if item.bone is None else "BONE")
            before = nodes[index].default @ np.linalg.pinv(self._usual[index] @ after)
            self._factors[index] = before, after

    def lacks(self, owner: bpy.types.Object) -> list[str]:
        """Those of the object's bones that have no node; or its own name, if it has neither."""
        known = set(self.items.values())
        bones = owner.pose.bones.keys() if owner.pose else [None]
        return [Item(owner, bone).name for bone in bones if Item(owner, bone) not in known]

    def _worlds(self) -> np.ndarray:
        """(N, 4, 4) each owner's matrix in the world, followed by its bones'."""
        found = [np.empty((0, 4, 4))]
        for owner in self._owners:
            found.append(np.array(owner.matrix_world, float)[None])
            if owner.pose:
                found.append(found[-1] @ evaluation.matrices(owner.pose.bones, "matrix"))
        return np.concatenate(found)

    def _weights(self) -> dict[int, list[float]]:
        return {
            index: [np.nan if x is None else x.value * (not x.mute) for x in blocks]
            for index, blocks in self._shapes.items()
        }

    def _local(self, worlds: np.ndarray, index: int) -> np.ndarray:
        own, above = worlds[:, self._rows[index]], self._above[index]
        return own if above < 0 else _inverse(worlds[:, self._rows[above]]) @ own

    def sample(
        self, name: str, frames: np.ndarray, times: np.ndarray, keyed: Collection[bpy.types.ID]
    ) -> Animation:
        """What the scene plays on `frames`: all of the `keyed`, and whatever else has moved."""
        poses, shapes = [], []
        for frame in frames.tolist():
            bpy.context.scene.frame_set(floor(frame), subframe=frame - floor(frame))
            poses.append(self._worlds())
            shapes.append(self._weights())
        weights = {}
        for index, blocks in self._shapes.items():
            rows = np.array([each[index] for each in shapes])
            changed = not np.allclose(rows, self._usual_weights[index], atol=1e-6, equal_nan=True)
            if changed or any(x and x.id_data in keyed for x in blocks):
                weights[index] = rows
        return Animation(name, times, self._transforms(np.array(poses), keyed), weights)

    def _transforms(
        self, worlds: np.ndarray, keyed: Collection[bpy.types.ID]
    ) -> dict[int, Transforms]:
        """Each node makes up for the shear that its parent lost, so that joints stay in place."""
        found: dict[int, Transforms] = {}
        lost: dict[int, np.ndarray] = {}
        for index in self._order:
            node = self._nodes[index]
            if index not in self.items:
                if node.parent in lost:
                    lost[index] = _inverse(node.default) @ lost[node.parent] @ node.default
                continue
            local, usual = self._local(worlds, index), self._usual[index]
            moved = np.abs(local - usual).max() > 1e-5 * np.abs(usual).max()
            if not (moved or self.items[index].owner in keyed or node.parent in lost):
                continue
            before, after = self._factors[index]
            wanted = lost.get(node.parent, np.eye(4)) @ before @ local @ after
            found[index] = parts = decomposed(wanted)
            rest = _inverse(parts.matrices()) @ wanted
            rest[np.abs(parts.scale).min(axis=1) < 1e-9] = np.eye(4)
            shear = np.abs(rest - np.eye(4))[:, :3, :3].max()
            if shear > 1e-4:
                lost[index] = rest
            if shear > _VISIBLE_SHEAR:
                self.sheared.add(self.items[index].name)
        return found


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Of transforms (..., 4, 4), even those with a scale of zero."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        found = np.array(matrices)
        found[..., :3, :3] = np.linalg.pinv(matrices[..., :3, :3])
        found[..., :3, 3:] = -found[..., :3, :3] @ matrices[..., :3, 3:]
        return found
