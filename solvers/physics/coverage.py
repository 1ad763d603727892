"""Which regions of a large, still mesh a model holds, and whether a take has left them.

A model lists the boxes that it leaves out as a custom numeric, so any record can be checked.
"""

from functools import cached_property
from xml.etree import ElementTree as xml

import numpy as np
import scipy

from ...rigs.math import quat
from ...rigs.scene.ground import Ground, Solid
from ..runtime.engine import mujoco
from .elements import add

_OMITTED = "omitted boxes"
_NEAR_M = 2.5


class Coverage:
    """The ground within reach of a path (N, 3) and of the props, as seen from above."""

    def __init__(self, ground: Ground, path: np.ndarray) -> None:
        self._reach = _NEAR_M
        for prop in (solid for solid in ground.solids if solid.mass):
            centre = prop.vertices.mean(0)
            path = np.vstack([path, (prop.places + quat.rotate(prop.quats, centre))[::10]])
            self._reach = max(self._reach, _NEAR_M + 2 * quat.norm(prop.vertices - centre).max())
        self._path = path[:, :2]
        self._omitted: list[np.ndarray] = []

    @cached_property
    def _tree(self) -> "scipy.spatial.cKDTree":
        return scipy.spatial.cKDTree(self._path)

    def includes(self, solid: Solid, points: np.ndarray) -> bool:
        """Whether the box round `points` (P, 3), in the solid's frame, is in reach; or note it."""
        placed = points @ quat.to_matrix(solid.quats[0]).T + solid.places[0]
        low, high = placed.min(0), placed.max(0)
        gap = self._tree.query((low + high)[:2] / 2)[0] - np.hypot(*(high - low)[:2]) / 2
        if gap > self._reach:
            self._omitted.append(np.concatenate([low, high]))
        return bool(gap <= self._reach)

    def write(self, root: xml.Element) -> None:
        """List in the model the least and the greatest corner of each box that was left out."""
        if self._omitted:
            custom = add(root, "custom")
            for number, box in enumerate(self._omitted):
                add(custom, "numeric", name=f"{_OMITTED} {number}", data=box.round(4))


def escapes(model: mujoco.MjModel, qpos: np.ndarray) -> np.ndarray:
    """The paths (N, 3) of the bodies that, in `qpos` (T, nq), reach what the model leaves out."""
    if not model.nnumeric:
        return np.zeros((0, 3))
    lows, highs = model.numeric_data.reshape(-1, 2, 3).swapaxes(0, 1)
    data, roots = mujoco.MjData(model), model.body_rootid[model.geom_bodyid]
    free = model.geom_conaffinity != 0
    trees = [np.flatnonzero(free & (roots == root)) for root in np.unique(roots[free])]
    rows = qpos[::2]
    centres, escaped = np.zeros((len(rows), len(trees), 3)), np.zeros(len(trees), bool)
    for row, pose in enumerate(rows):
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        for tree, geoms in enumerate(trees):
            places = data.geom_xpos[geoms]
            centre = centres[row, tree] = places.mean(0)
            radius = (quat.norm(places - centre) + model.geom_rbound[geoms]).max()
            escaped[tree] |= quat.norm(np.clip(centre, lows, highs) - centre).min() < radius
    return centres[:, escaped].reshape(-1, 3)
