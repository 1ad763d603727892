"""Overlap: how parts that hang on springy joints trail what carries them, and settle after it."""

from collections.abc import Sequence

import numpy as np

from ... import presets
from ..math import quat, signals

_TABLE = presets.load("weight")["overlap"]


def trailing(
    parents: Sequence[int],
    places: np.ndarray,
    quats: np.ndarray,
    tips: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """The world orientations (T, N, 4) of a tree of parts, of which each comes after its parent.

    Each is a rod on a torsion spring, whose rest θ* is its keyed pose in its parent as that now is:

        θ̈ + 2ζω·θ̇ + ω²·(θ − θ*) = −r × a / |r|²

    Here r is the way to its tip, and a its joint's acceleration. It takes its share of θ − θ*.

    Args:
        parents: Each one's; any that is negative has none.
        places: (T, N, 3) of their joints, at RATE_HZ.
        quats: (T, N, 4) as they are keyed.
        tips: (N, 3) r, in each one's frame, m.
        shares: (T, N) from 0, where it is rigid, to 1.
    """
    turned, most, omega = quats.copy(), _TABLE["most_rad"], 2 * np.pi * _TABLE["hz"]
    pulls = signals.rate(signals.rate(signals.smooth(places, 2 * _TABLE["hz"])))
    for part, parent in enumerate(parents):
        if parent >= 0:
            carried = quat.mul(turned[:, parent], quat.inv(quats[:, parent]))
            turned[:, part] = quat.mul(carried, quats[:, part])
        if shares[:, part].any():
            own = turned[:, part]
            rest = np.cumsum(quat.difference(own, np.vstack([own[:1], own[:-1]])), 0)
            swing = quat.cross(pulls[:, part], quat.rotate(own, tips[part]))
            swing /= omega**2 * tips[part] @ tips[part]
            lag = signals.sprung(rest + swing, _TABLE["hz"], _TABLE["damping"]) - rest
            lag *= shares[:, [part]] / np.hypot(1, quat.norm(lag) / most)[:, None]
            turned[:, part] = quat.mul(quat.exp(lag), own)
    return turned
