"""Capsules that move through the scene, and the text in which a take keeps them."""

import base64
import json
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

GHOST_FORMAT = 1
_MOST_STORED = 3000  # rows; a longer ghost is stored on every second frame, or third
_EDGE_WIDTH = 0.01  # of a box's diagonal


class Links(NamedTuple):
    """The frames of a character's L simulated bones, by which its meshes can be posed.

    Attributes:
        leaders: By name, the one of `names` that each bone of the rig goes with.
        places, quats: (F, L, 3) and (F, L, 4), in the scene.
    """

    names: tuple[str, ...]
    leaders: dict[str, int]
    places: np.ndarray
    quats: np.ndarray


class Ghost(NamedTuple):
    """C capsules on F rows, in the scene's units and axes.

    Attributes:
        ends, radii: (F, C, 2, 3) and (C,).
        bones: The bone of each capsule of the first character, whose capsules come first.
        root: (F, 3) where its pelvis is.
        assist: (F, 3) the force on that, in body weights; zero on a row without assist.
        stride: Frames from row to row.
        links: Those of the first character, if it has a body. They are not stored.
    """

    first_frame: int
    ends: np.ndarray
    radii: np.ndarray
    bones: tuple[str, ...]
    root: np.ndarray
    assist: np.ndarray
    stride: int = 1
    links: Links | None = None

    @property
    def last_frame(self) -> int:
        """That of its last row."""
        return self.first_frame + (len(self.ends) - 1) * self.stride

    def row(self, frame: float) -> int:
        """The one that is nearest to a frame."""
        return min(max(round((frame - self.first_frame) / self.stride), 0), len(self.ends) - 1)


def joined(ghosts: Sequence[Ghost]) -> Ghost:
    """The first, with the capsules of the others too."""
    rows = np.arange(len(ghosts[0].ends))
    ends = np.concatenate([x.ends.take(rows, axis=0, mode="clip") for x in ghosts], 1)
    return ghosts[0]._replace(ends=ends, radii=np.concatenate([x.radii for x in ghosts]))


def boxed(points: np.ndarray, matrices: np.ndarray, first_frame: int) -> Ghost:
    """The edges of a box round an object's own `points` (N, 3), placed by `matrices` (F, 4, 4)."""
    corners = np.array(list(product(*zip(points.min(0), points.max(0), strict=True))))
    placed = corners @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]
    edges = [(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit]
    radii = np.full(len(edges), _EDGE_WIDTH * np.linalg.norm(placed[0, 7] - placed[0, 0]))
    root = placed.mean(1)
    return Ghost(first_frame, placed[:, edges].astype(np.float32), radii, (), root, 0 * root)


def to_text(ghost: Ghost) -> str:
    """As JSON, with its capsules measured from its root, in half precision."""
    stride, count = -(-len(ghost.ends) // _MOST_STORED), len(ghost.ends)
    ends = (ghost.ends - ghost.root[:, None, None])[::stride]
    spans = np.pad(ghost.assist, ((0, -count % stride), (0, 0))).reshape(-1, stride, 3)
    assist = spans[np.arange(len(spans)), np.abs(spans).sum(2).argmax(1)]
    unit = float(np.abs(ends).max()) or 1.0
    rows = np.hstack([assist, ends.reshape(len(ends), -1) / unit]).astype("<f2")
    return json.dumps(
        {
            "format": GHOST_FORMAT,
            "first_frame": ghost.first_frame,
            "stride": stride * ghost.stride,
            "unit": unit,
            "radii": ghost.radii.tolist(),
            "rows": base64.b64encode(rows.tobytes()).decode(),
        }
    )


def from_text(text: str) -> Ghost:
    """What `to_text` kept. Its root is at the origin."""
    kept = json.loads(text)
    radii = np.array(kept["radii"])
    rows = np.frombuffer(base64.b64decode(kept["rows"]), "<f2").reshape(-1, 3 + 6 * len(radii))
    assist, ends = np.split(rows.astype(np.float32), [3], axis=1)
    ends = kept["unit"] * ends.reshape(len(rows), -1, 2, 3)
    return Ghost(kept["first_frame"], ends, radii, (), 0 * assist, assist, kept["stride"])
