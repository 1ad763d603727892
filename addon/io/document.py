"""What glTF and FBX files have in common: a tree of nodes, and animations of those."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ...rigs.math import quat
from .outputs import Outputs

TAKE_MARK, TAKE_MARK_FORMAT = "poiseTake", 1
"""The custom property by which a file says that an animation is a take, and its value."""


@dataclass(frozen=True)
class Node:
    """A joint or an object in a file.

    Attributes:
        names: Those that Blender's importer may give it.
        parent: An index, or -1.
        default: (4, 4) its transform in its parent where no animation sets it, with 1 for a scale
            of 0.
        skinned: Whether it has a mesh that joints place.
        mesh: The name of its mesh, if that has morph targets.
        morphs: The names that each of those may have as a shape key.
    """

    names: tuple[str, ...]
    parent: int
    default: np.ndarray
    is_joint: bool
    skinned: bool
    mesh: str = ""
    morphs: tuple[tuple[str, ...], ...] = ()


class Transforms(NamedTuple):
    """Translations (F, 3), rotation matrices (F, 3, 3) and scales (F, 3), in a node's parent."""

    translation: np.ndarray
    rotation: np.ndarray
    scale: np.ndarray

    def matrices(self) -> np.ndarray:
        """(F, 4, 4) the product T R S."""
        found = np.tile(np.eye(4), (len(self.scale), 1, 1))
        found[:, :3, :3], found[:, :3, 3] = self.rotation * self.scale[:, None], self.translation
        return found


@dataclass(frozen=True)
class Animation:
    """Samples at `times` (F,), in seconds, by the index of each node that is animated.

    Attributes:
        weights: (F, K) for a node's K morph targets; NaN where the file's default stays.
        is_take: Whether Poise baked it, which the file is to say.
    """

    name: str
    times: np.ndarray
    transforms: dict[int, Transforms]
    weights: dict[int, np.ndarray]
    is_take: bool = False


class Document(Protocol):
    """A whole file in memory. Adding to it leaves all else as it was."""

    notes: list[str]

    @property
    def nodes(self) -> list[Node]:
        """In the file's order."""

    @property
    def take_names(self) -> set[str]:
        """Those of the animations that it says Poise baked."""

    def axes(self, node: int, kind: str) -> np.ndarray:
        """(4, 4) the node's axes in those of its Blender object of that type, or of a "BONE"."""

    def add(self, animation: Animation) -> None:
        """Put an animation before the others."""

    def write(self, path: Path, staged: Path, outputs: Outputs) -> None:
        """Write to `staged`, which will become `path`; and stage any other files that it needs."""


def parents_first(parents: Sequence[int]) -> list[int]:
    """The indices of a tree's nodes, depth first, from each one's parent or −1."""
    children = defaultdict(list)
    for index, parent in enumerate(parents):
        children[parent].append(index)
    found, pending = [], children[-1][::-1]
    while pending:
        found.append(pending.pop())
        pending += children[found[-1]][::-1]
    return found


def nonzero(scale: Iterable[float]) -> np.ndarray:
    """(3,) the scale, with 1 for 0."""
    return np.array([x if abs(x) > 1e-9 else 1.0 for x in scale])


def decomposed(matrices: np.ndarray) -> Transforms:
    """The nearest to `matrices` (F, 4, 4) that has no shear. A mirror is a negative scale."""
    linear = matrices[:, :3, :3]
    signs = np.where(np.linalg.det(linear)[:, None] < 0, -1.0, 1.0)
    turns = linear * (signs / np.maximum(np.linalg.norm(linear, axis=1), 1e-30))[:, None]
    if np.abs(turns.swapaxes(1, 2) @ turns - np.eye(3)).max() > 1e-5:
        left, _, right = np.linalg.svd(turns)
        left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
        turns = left @ right
    return Transforms(matrices[:, :3, 3], turns, np.einsum("fij,fij->fj", turns, linear))


def quaternions(rotations: np.ndarray) -> np.ndarray:
    """(F, 4) with W first and no flips, for rotation matrices (F, 3, 3)."""
    return quat.continuous(quat.from_matrix(np.ascontiguousarray(rotations)))


def thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys (F,) and (F, K); or only the first and the last, if the values never change."""
    still = np.ptp(values, axis=0).max() <= 2e-6 * np.abs(values).max()
    rows = [0, -1] if still and len(times) > 2 else slice(None)
    return times[rows], values[rows]
