"""The reference: a motion with clean contacts, which does not yet obey physics."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..body.model import Body
from ..body.poses import Poses, assemble
from ..math import quat, signals
from .contacts import find_contacts
from .limb_paths import LimbPath, clean_paths, max_length
from .two_bone_ik import reach


@dataclass(frozen=True)
class Reference:
    """Poses at RATE_HZ, with their limbs on clean paths.

    Attributes:
        max_lengths: Each limb's greatest length under load in metres, shape (T, limbs).
    """

    poses: Poses
    paths: tuple[LimbPath, ...]
    max_lengths: np.ndarray

    def __len__(self) -> int:
        return len(self.max_lengths)

    @property
    def down(self) -> np.ndarray:
        """(T, limbs) whether each limb is on the ground."""
        return np.stack([path.planted.any(1) for path in self.paths], axis=1)

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Reference":
        paths = tuple(LimbPath(*map(change, path.arrays())) for path in self.paths)
        poses = Poses(change(self.poses.places), change(self.poses.quats))
        return Reference(poses, paths, change(self.max_lengths))

    def _arrays(self) -> list[np.ndarray]:
        paths = (x for path in self.paths for x in path.arrays())
        return [self.poses.places, self.poses.quats, self.max_lengths, *paths]

    def rows(self, start: int, stop: int) -> "Reference":
        """A copy of some rows."""
        return self._mapped(lambda array: array[start:stop].copy())

    def paste(self, start: int, part: "Reference") -> None:
        """Overwrite the rows from `start` on."""
        for ours, theirs in zip(self._arrays(), part._arrays(), strict=True):
            ours[start : start + len(part)] = theirs

    def retimed(self, body: Body, at: np.ndarray) -> "Reference":
        """The reference resampled at the fractional rows `at`."""

        def resample(array: np.ndarray) -> np.ndarray:
            if array.dtype == bool or array is self.max_lengths:  # which may be infinite
                return array[np.round(at).astype(int)]
            is_quat = array.shape[-1] == 4 and array.ndim > 1
            if is_quat:
                return quat.sample(array, at)
            return signals.sample(array, at)

        moved = self._mapped(resample)
        return replace(moved, poses=assemble(body, moved.poses.places[:, 0], moved.poses.quats))


def in_sequence(*parts: Reference) -> Reference:
    """One after another. A limb is planted on all of its spheres, or on none."""
    paths = []
    for own in zip(*(x.paths for x in parts), strict=True):
        arrays = (replace(x, planted=x.planted.any(1, keepdims=True)).arrays() for x in own)
        paths.append(LimbPath(*map(np.concatenate, zip(*arrays, strict=True))))
    wholes = zip(*(x._arrays()[:3] for x in parts), strict=True)
    places, quats, lengths = map(np.concatenate, wholes)
    return Reference(Poses(places, quats), tuple(paths), lengths)


def make_reference(body: Body, source: Poses, known: np.ndarray | None = None) -> Reference:
    """Find the contacts in `source`, level its floor, and plant its hands and feet.

    `known` (T, limbs) overrules the finding: it is 1 where a limb is down, 0 where it is not, and
    NaN where nothing is known. A source whose contacts are all known was made on a floor at zero.
    """
    if known is None or np.isnan(known).any():
        down, floor = find_contacts(body, source)
        down = down if known is None else np.where(np.isnan(known), down, known > 0)
    else:
        rows = np.arange(len(source.places))
        down, floor = known.take(rows, axis=0, mode="clip") > 0, np.zeros(len(rows))
    level = Poses(source.places - floor[:, None, None] * quat.UP, source.quats)
    paths = tuple(clean_paths(body, level, down))
    max_lengths = np.stack([max_length(body, limb, level) for limb in body.limbs], axis=1)
    return Reference(reach(body, level, paths), paths, max_lengths).rows(0, len(max_lengths))
