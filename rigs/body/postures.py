"""Pose any humanoid by anatomical angles, whatever the axes and the rest pose of its bones.

A posture is a row of COLUMNS, in radians. At zero the body stands straight, with its arms hanging
and its palms inward, facing +Y with +X on its right.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..math import quat
from . import joints
from .model import BEND, HIGH, LOW, Body, Limb
from .poses import Poses, assemble, from_qpos, to_qpos

_TRUNK = ("pitch", "roll", "bend", "lean", "twist", "nod", "tilt", "look")
"""The pelvis's bow, and then its turn to the left about its long axis. The spine's bend forward,
lean to the right and twist to the left. The same three of the neck."""
_LEG = ("hip", "hip_out", "hip_turn", "knee", "ankle", "toe")
_ARM = ("shoulder", "shoulder_out", "shoulder_turn", "elbow", "wrist", "pronation")
"""Flexion, abduction and outward rotation; the ankle, toes and wrist count upward and backward."""
COLUMNS = (*_TRUNK, *(f"{name}.{side}" for side in "LR" for name in (*_LEG, *_ARM)))
_MIRRORED = ("roll", "lean", "twist", "tilt", "look")
_X, _Y, _Z = np.eye(3)
_ADULT_M = 1.65  # from the toes to the middle of the head

Degrees = Mapping[str, float | Sequence[float]]


def posture(degrees: Degrees) -> np.ndarray:
    """The row for angles by name. That of a limb is one for both sides, or left and right."""
    row = np.zeros(len(COLUMNS))
    for name, value in degrees.items():
        row[columns(name)] = np.radians(value)
    return row


def columns(name: str) -> list[int]:
    """Where an angle is in a row: one column, or the left's and the right's."""
    names = [name] if name in COLUMNS else [f"{name}.L", f"{name}.R"]
    return [COLUMNS.index(x) for x in names]


def mirrored(rows: np.ndarray) -> np.ndarray:
    """The postures (..., K) with left and right exchanged."""
    trunk, left, right = np.split(rows, [len(_TRUNK), (len(_TRUNK) + len(COLUMNS)) // 2], axis=-1)
    return np.concatenate([trunk * np.where(np.isin(_TRUNK, _MIRRORED), -1, 1), right, left], -1)


def is_humanoid(body: Body) -> bool:
    """Whether it stands upright on two plain legs, and so can be posed."""
    return body.upright and len(body.legs) == 2 and all(x.sole and x.hock < 0 for x in body.legs)


def _turn(*turns: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """(N, 4) rotations by angles (N,) about axes, each in the frame that the one before leaves."""
    total = quat.IDENTITY
    for axis, angle in turns:
        total = quat.mul(total, quat.about(axis, angle))
    return total


class Poser:
    """Turns postures into one body's poses.

    Attributes:
        straight: (L, 4) each link's orientation in the posture of zeros.
        stature: The body's height over an average adult's, and at least its `size`.
    """

    def __init__(self, body: Body) -> None:
        self.body = body
        rest = [np.zeros(len(x.joint.axes)) if len(x.joint.axes) else quat.IDENTITY
                for x in body.links]  # fmt: skip
        neutral = from_qpos(body, np.concatenate([np.zeros(3), *rest])[None])
        places, quats = neutral.places[0], neutral.quats[0]
        hips = places[body.hips]
        trunk = body.links_of("spine", "head")
        tops = neutral.centres(body)[0, trunk[-1:] or [0]]
        tops = places[body.shoulders] if body.arms else tops
        right = quat.unit(hips[1] - hips[0])
        frame = quat.from_axes(right, quat.across(tops.mean(0) - hips.mean(0), right))
        self.straight = quat.relative(frame, quats)
        spine = [i for i in trunk if body.links[i].part == "spine"]
        if body.arms and spine:  # the joints' zeros are the clip's mean, which may be twisted
            askew = quat.log(quat.between(quat.unrotate(frame, tops[1] - tops[0]), _X))
            for below in map(body.below, spine):
                self.straight[below] = quat.mul(quat.exp(askew / len(spine)), self.straight[below])
        for limb in (*body.legs, *body.arms):
            self._hang(limb)
        heights = self.poses(np.zeros((1, len(COLUMNS)))).centres(body)[..., 2]
        self.stature = max(float(np.ptp(heights)) / _ADULT_M, body.size)

    def _hang(self, limb: Limb) -> None:
        links, straight = self.body.links, self.straight
        middle = links[limb.middle]
        axis = quat.rotate(middle.joint.neutral, middle.joint.axes[BEND])
        hinge = quat.from_axes(-axis if limb.sole else axis, -middle.offset)
        straight[limb.upper] = quat.inv(hinge)
        for index in self.body.below(limb.middle):
            straight[index] = quat.mul(straight[links[index].parent], links[index].joint.neutral)
            if limb.sole and index == limb.end:
                straight[index] = quat.inv(limb.sole.frame)

    def poses(self, rows: np.ndarray) -> Poses:
        """The poses for postures (N, K), with the pelvis at the origin."""
        body, angle = self.body, dict(zip(COLUMNS, rows.T, strict=True))
        own = np.tile(quat.IDENTITY, (len(rows), len(body.links), 1))
        own[:, 0] = _turn((-_X, angle["pitch"]), (_Z, angle["roll"]))
        for parts, names in ((("spine",), _TRUNK[2:5]), (("neck", "head"), _TRUNK[5:])):
            links = body.links_of(*parts)
            shares = (angle[name] / max(len(links), 1) for name in names)
            own[:, links] = _turn(*zip((-_X, _Y, _Z), shares, strict=True))[:, None]
        for side, out, leg in zip("LR", (1, -1), body.legs, strict=True):
            hip, away, turn, knee, ankle, toe = (angle[f"{name}.{side}"] for name in _LEG)
            own[:, leg.upper] = _turn((_X, hip), (out * _Y, away), (out * _Z, turn))
            for index, bend in ((leg.middle, -knee), (leg.end, ankle), (leg.toe, toe)):
                own[:, index] = quat.about(_X, bend)
        for side, out, arm in zip("LR", (1, -1), body.arms, strict=False):
            raised, away, turn, elbow, wrist, prone = (angle[f"{name}.{side}"] for name in _ARM)
            own[:, arm.upper] = _turn((_X, raised), (out * _Y, away), (out * _Z, turn))
            own[:, arm.middle] = quat.about(_X, elbow)
            own[:, arm.end] = _turn((-out * _Z, prone), (out * _Y, wrist))
        own = quat.chained([link.parent for link in body.links], own)
        return assemble(body, np.zeros((len(rows), 3)), quat.mul(own, self.straight))

    def qpos(self, rows: np.ndarray) -> np.ndarray:
        """(N, nq) the coordinates for postures (N, K), held within the joints' ranges."""
        qpos = to_qpos(self.body, self.poses(rows))
        for link, where in zip(self.body.links[1:], self.body.coordinates[1:], strict=True):
            ranges = link.joint.ranges
            if len(link.joint.axes):
                qpos[:, where] = qpos[:, where].clip(ranges[:, LOW], ranges[:, HIGH])
            else:
                turns = quat.log(qpos[:, where])
                most = np.minimum(quat.norm(turns), ranges[0, HIGH] - joints.SPARE)
                qpos[:, where] = quat.exp(quat.unit(turns) * most[:, None])
        return qpos


def widened(body: Body, poses: Poses) -> Body:
    """The body with ranges that are wide enough for `poses`."""
    relative = quat.relative(poses.quats[:, [x.parent for x in body.links]], poses.quats)
    links = [
        replace(link, joint=joints.widened(link.joint, relative[:, index])) if index else link
        for index, link in enumerate(body.links)
    ]
    return replace(body, links=tuple(links))
