"""Give a body that sits the flesh to sit on."""

from dataclasses import replace

import numpy as np

from ..body.model import Body, Capsule
from ..body.poses import Poses
from ..math import quat
from .supports import Rest

_BARS_AHEAD_M, _HALF_WIDTH_M, _RADIUS_M = (-0.08, 0.05), 0.07, 0.04


def seated(body: Body, poses: Poses, seats: list[Rest]) -> tuple[Body, list[Rest]]:
    """The body with a flat base under its pelvis, and the seats at the height of that base.

    Rigid capsules touch a seat on a line, about which the body would topple, and a sloping thigh
    would ride on the seat's edge. So the pelvis gets two bars, which lie level on the seat that is
    used longest, and the outer half of each thigh gives way.
    """
    longest, size = max(seats, key=lambda x: x.stop - x.start), body.size
    rows, ahead = slice(longest.start, longest.stop), np.append(longest.heading, 0)
    hips = poses.places[rows][:, body.hips].mean((0, 1))
    middle = np.append(hips[:2], longest.height + _RADIUS_M * size) - poses.places[rows, 0].mean(0)
    along = np.repeat(_BARS_AHEAD_M, 2)[:, None] * ahead
    across = np.tile([-_HALF_WIDTH_M, _HALF_WIDTH_M], 2)[:, None] * quat.cross(ahead, quat.UP)
    ends = quat.unrotate(quat.mean(poses.quats[rows, 0]), middle + size * (along + across))
    bars = tuple(Capsule(ends[i], ends[i + 1], _RADIUS_M * size) for i in (0, 2))
    links = list(body.links)
    links[0] = replace(links[0], shapes=links[0].shapes + bars)
    for thigh in body.hips:
        thin = (replace(x, radius=x.radius / 2, soft=x.radius / 2) for x in links[thigh].shapes)
        links[thigh] = replace(links[thigh], shapes=tuple(thin))
    points, levelled = poses.points([0] * len(ends), ends), []
    for seat in seats:
        base = points[seat.start : seat.stop]
        height = float(np.median(base[..., 2].min(1))) - _RADIUS_M * size
        core = np.vstack([seat.core, base.mean(0)[:, :2]])
        levelled.append(replace(seat, height=height, core=core))
    return replace(body, links=tuple(links)), levelled
