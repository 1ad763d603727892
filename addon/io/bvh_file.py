"""Write motion as a BVH file, on the joints of a source file or on those of any skeleton."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...rigs.math import quat
from ...rigs.skeleton.bvh_hierarchy import Joint, hierarchy_lines
from ...rigs.skeleton.bvh_text import read_bvh
from .document import parents_first, quaternions

_POSITIONS = ["Xposition", "Yposition", "Zposition"]
_USUAL_ORDER = "ZXY"


@dataclass
class BvhFile:
    """Joints, depth first; the seconds between frames; and (F, C) a value for each channel."""

    joints: list[Joint]
    frame_time_s: float
    rows: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "BvhFile":
        """The file as it is, in any encoding."""
        return cls(*read_bvh(path.read_bytes(), str(path)))

    def set_motion(self, turns: np.ndarray, places: np.ndarray, lead: int = 0) -> list[str]:
        """Replace all rows after the first `lead`; return the joints that needed more channels.

        Args:
            turns: (F, J, 3, 3) each joint's rotation in the world, from its rest pose.
            places: (F, J, 3) its position in the world.
            lead: How many of the present rows stay before the new ones.
        """
        size = max((np.abs(x.offset).max() for x in self.joints if x.parent >= 0), default=1.0)
        old, columns, widened = iter(self.rows[:lead].T), [], []
        for index, joint in enumerate(self.joints):
            turn, place = turns[:, index], places[:, index]
            if joint.parent >= 0:
                back = turns[:, joint.parent].swapaxes(1, 2)
                turn = back @ turn
                place = (back @ (place - places[:, joint.parent])[..., None])[..., 0]
            before = {name: next(old) for name in joint.channels}
            has_place = any(x in before for x in _POSITIONS)
            still = np.zeros(3) if has_place else joint.offset
            fixed = [x not in before for x in _POSITIONS]
            if np.abs(place - still)[:, fixed].max(initial=0) > 1e-3 * size:
                joint.channels = _POSITIONS + [x for x in joint.channels if x not in _POSITIONS]
            order = "".join(x[0] for x in joint.channels if x not in _POSITIONS)
            if not order and np.abs(turn - np.eye(3)).max() > 1e-4:
                joint.channels += _rotations(order := _USUAL_ORDER)
            angles = np.degrees(quat.to_euler(quaternions(turn), order[::-1] or "XYZ"))
            for name in joint.channels:
                axis, shifts = "XYZ".index(name[0]), name in _POSITIONS
                opening = before.get(name, np.full(lead, still[axis] * shifts))
                columns.append([*opening, *(place if shifts else angles)[:, axis]])
            widened += [joint.name] * (len(joint.channels) > len(before))
        self.rows = np.array(columns).T
        return widened

    def text(self) -> str:
        """The whole file."""
        lines = [*hierarchy_lines(self.joints), "MOTION", f"Frames: {len(self.rows)}"]
        lines.append(f"Frame Time: {np.format_float_positional(self.frame_time_s, 10, trim='0')}")
        form = " ".join(["%.6f"] * self.rows.shape[1])
        return "\n".join([*lines, *(form % tuple(row) for row in self.rows.tolist()), ""])


def _rotations(order: str) -> list[str]:
    return [f"{axis}rotation" for axis in order]


def joints_of(
    names: Sequence[str],
    parents: Sequence[int],
    heads: np.ndarray,
    tails: np.ndarray,
    modes: Sequence[str],
) -> tuple[list[Joint], list[int]]:
    """Joints for bones, and the bone of each; -1 for a root that is added over several trees.

    `heads` and `tails` (B, 3) are at rest. A bone's Euler order in `modes` is its channels' order,
    as it is for Blender's importer.
    """
    bones = [-1] * (list(parents).count(-1) > 1) + parents_first(parents)
    rows, joints = {bone: row for row, bone in enumerate(bones)}, []
    for bone in bones:
        if bone < 0:
            joints.append(Joint("__0", -1))
            continue
        name, is_root = " ".join(names[bone].splitlines()), parents[bone] < 0
        order = modes[bone] if sorted(modes[bone]) == [*"XYZ"] else _USUAL_ORDER
        offset = heads[bone] - (0 if is_root else heads[parents[bone]])
        channels = _POSITIONS * is_root + _rotations(order)
        end = None if bone in parents else tails[bone] - heads[bone]
        joints.append(Joint(name, rows.get(parents[bone], -1), offset, channels, end))
    return joints, bones
