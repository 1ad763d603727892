"""Decide when each foot, hand and rest bears weight."""

import numpy as np

from .. import presets
from . import quat, signals
from .body import Body
from .poses import Poses

GRAVITY = 9.81
_FLOOR_DRIFT_M = 0.1
_HOVER_M, _OVERLAP = 0.3, 14  # the second in steps


def find_contacts(body: Body, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """Which limbs are down (T, limbs), and how far the source's floor is from zero (T,), in metres.

    A limb is likely down when it is low and slow. The centre of mass is a second witness: unless
    it falls freely, something bears the weight.
    """
    rules = presets.load("tracking")["contacts"]
    pads = poses.pads(body)
    centre_velocity = signals.rate(signals.smooth(poses.centre(body), 7))
    load = 1 + signals.rate(centre_velocity[:, 2]) / GRAVITY
    owners = np.array([pad.limb for pad in body.pads])
    pad_speeds = quat.norm(signals.rate(pads))
    heights, speeds = np.empty((2, len(pads), len(body.limbs)))
    for limb in range(len(body.limbs)):
        chosen = np.flatnonzero(owners == limb)[
            :4
        ]  # not the toes' tips: a foot on those is leaving
        own = pads[:, chosen, 2]
        heights[:, limb] = own.min(1)
        speeds[:, limb] = (pad_speeds[:, chosen] + 5 * (own - heights[:, limb, None])).min(1)
    speeds /= (
        rules["speed_m_per_s"] * body.size**0.5 + rules["speed_share"] * quat.norm(centre_velocity)
    )[:, None]

    lowest = heights[:, : len(body.legs)].argmin(1)[:, None]
    height, speed = (np.take_along_axis(x, lowest, 1)[:, 0] for x in (heights, speeds))
    standing = (
        np.clip(load, 0, 1) ** 2
        * np.exp(-2 * speed**2)
        * (np.abs(height) < _FLOOR_DRIFT_M * body.size)
    )
    floor = signals.smooth(height * standing / (standing + 1e-3), 0.4, standing + 1e-3, order=1)
    heights = np.maximum(heights - floor[:, None], 0) / (rules["height_m"] * body.size)

    doubt = np.minimum(heights**2 + speeds**2, 25) - 1
    down = np.zeros(doubt.shape, bool)
    if len(body.legs) > 2:
        for paw in range(len(body.legs)):
            evidence = np.minimum(heights[:, paw] ** 2 + (speeds[:, paw] / 1.5) ** 2, 25) - 1
            down[:, paw] = _likeliest_alone(evidence, rules["switch_cost"])
        return down, floor
    for foot, leg in enumerate(body.legs):
        assert leg.sole is not None
        axes = quat.to_matrix(quat.mul(poses.quats[:, leg.end], leg.sole.frame))
        on_instep, toes_up = axes[:, 2, 2] < -0.3, axes[:, 2, 1] > 0.85
        doubt[on_instep | toes_up, foot] = 25
    for other in range(2, len(body.limbs)):
        leeway = 2.5 if body.limbs[other] in body.arms else 0.5  # capture places hands poorly
        evidence = (
            np.minimum((heights[:, other] / leeway) ** 2 + (speeds[:, other] / 1.5) ** 2, 25) - 1
        )
        if evidence.min() < 0:
            down[:, other] = _likeliest_alone(evidence, rules["switch_cost"])
    flight = np.clip(6 * (load - rules["flight_load"]), -2, 8) * ~down[:, 2:].any(1)
    down[:, :2] = _likeliest(doubt[:, :2], flight, rules["switch_cost"])
    if hovers := _hovers(down, heights[:, :2] * rules["height_m"], load):
        low, near = heights[:, :2] * rules["height_m"], np.zeros(len(down))
        for rows in hovers:
            down[rows, :2] = _likeliest(60 * low[rows] + 0.1, np.full(len(load[rows]), 99), 3)
            near[rows] = 1
            for foot in range(2):  # a walk needs both feet down as the weight changes over
                for _, stop in signals.runs(down[rows, foot]):
                    down[rows.start + stop :, foot][:_OVERLAP] = True
        gap = signals.envelope(near, 0.4) * low.min(1) * down[:, :2].any(1)
        floor = floor + body.size * signals.smooth(gap, 2.0, order=2)
    return down, floor


def _hovers(down: np.ndarray, low: np.ndarray, load: np.ndarray) -> list[slice]:
    """Where nothing is down, yet the body does not fall and a foot is `low` (T, 2).

    Feet that were keyed by hand often hover or skate as they bear weight.
    """
    return [
        slice(start, stop)
        for start, stop in signals.runs(~down.any(1))
        if 0.15 < (stop - start) * signals.STEP_S < 1.0
        and stop - start < 0.7 * len(down)
        and load[start:stop].mean() > 0.65
        and low[start:stop].min(1).max() < _HOVER_M
    ]


def _likeliest_alone(doubt: np.ndarray, switch_cost: float) -> np.ndarray:
    """As `_likeliest`, for one limb (T,) that no other depends on."""
    pair = np.column_stack([doubt, np.ones_like(doubt)])
    return _likeliest(pair, np.zeros_like(doubt), switch_cost)[:, 0]


def _likeliest(doubt: np.ndarray, neither: np.ndarray, switch_cost: float) -> np.ndarray:
    """The cheapest sequence (T, 2) of two limbs' states, by Viterbi's algorithm.

    A frame costs `doubt` (T, 2) for each limb that is down, and `neither` (T,) if none is.
    """
    states = np.array([[False, False], [True, False], [False, True], [True, True]])
    costs = doubt @ states.T
    costs[:, 0] = neither
    moves = switch_cost * (states[:, None] != states).sum(2)
    totals = costs.copy()
    for row in range(1, len(costs)):
        totals[row] += (totals[row - 1] + moves).min(1)
    sources = (totals[:, None] + moves).argmin(2).tolist()
    path = [int(totals[-1].argmin())]
    for choices in sources[-2::-1]:
        path.append(choices[path[-1]])
    return states[path[::-1]]
