"""The skeletons that motion files assume, and clips on them. A file's axes have Y up."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ... import presets
from ..math import quat
from ..samples.mannequin import pose_clip
from ..skeleton.clip import Clip, Skeleton

TO_Z_UP = quat.about(np.eye(3)[0], np.pi / 2)
_MIRROR, _TIP_M = np.array([-1, 1, 1]), 0.03


class Joints(NamedTuple):
    """J joints in a T-pose that faces +Z, each with its `offsets` (J, 3) from its parent, m.

    `tips` has the way (3,) from some of them to their bones' tails.
    """

    names: list[str]
    parents: list[int]
    offsets: np.ndarray
    tips: dict[str, np.ndarray]

    def named(self, *parts: str) -> list[int]:
        """The joints whose names end in one of those, in any case."""
        return [i for i, x in enumerate(self.names) if x.lower().endswith(parts)]

    def places(self, root: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """(T, J, 3) for the first joint's places (T, 3), and all their world `turns` (T, J, 4)."""
        places = [root]
        for joint, parent in enumerate(self.parents[1:], 1):
            places.append(places[parent] + quat.rotate(turns[:, parent], self.offsets[joint]))
        return np.stack(places, axis=1)

    def clip(self, root: np.ndarray, turns: np.ndarray, fps: float) -> Clip:
        """As `places` takes them, on a skeleton that stands on the floor with Z up and faces -Y."""
        heads = self.places(np.zeros((1, 3)), np.tile(quat.IDENTITY, (1, len(self.names), 1)))[0]
        ways = quat.unit(self.offsets) * _TIP_M
        for joint in range(len(heads) - 1, 0, -1):  # so a trunk's bone points to its first child
            if self.parents[joint] or not self.offsets[joint, 1] < 0:
                ways[self.parents[joint]] = self.offsets[joint]
        ways = np.array([self.tips.get(name, x) for name, x in zip(self.names, ways, strict=True)])
        heads, ways = (quat.rotate(TO_Z_UP, x) for x in (heads, ways))
        rest = np.tile(np.eye(4), (len(heads), 1, 1))
        rest[:, :3, :3] = quat.to_matrix(quat.between(np.eye(3)[1], ways))
        rest[:, :3, 3] = heads - heads[:, 2].min() * quat.UP
        skeleton = Skeleton(tuple(self.names), tuple(self.parents), rest, quat.norm(ways))
        upright = quat.mul(quat.mul(TO_Z_UP, quat.continuous(turns)), quat.inv(TO_Z_UP))
        each = dict(zip(self.names, upright.swapaxes(0, 1), strict=True))
        return pose_clip(skeleton, quat.rotate(TO_Z_UP, root), each, fps)


@cache
def joints_of(name: str) -> Joints:
    """Those of "smpl" or "soma"."""
    table = presets.load("skeletons")[name]
    offsets, tips = (
        {x: np.array(y) / 1000 for x, y in rows if y}
        for rows in (((x[0], x[2:]) for x in table["joints"]), table["tips"].items())
    )
    for each in (offsets, tips):
        each |= {x.replace("Left", "Right"): y * _MIRROR for x, y in each.items() if "Left" in x}
    names, parents = ([x[i] for x in table["joints"]] for i in (0, 1))
    return Joints(names, parents, np.array([offsets[x] for x in names]), tips)
