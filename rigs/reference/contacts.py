"""Decide when each foot, hand and resting contact bears weight."""

import numpy as np

from ... import presets
from ...base.jit import kernel
from ..body.model import Body
from ..body.poses import Poses
from ..body.soles import TIP
from ..math import quat, signals
from ..math.constants import GRAVITY

_FLOOR_DRIFT_M = 0.1
_HOVER_M = 0.3
_DOUBLE_SUPPORT_STEPS = 14


def find_contacts(body: Body, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """Find which limbs are down, and the height of the source's floor.

    A limb is likely down when it is low and slow. On each step, being down costs

        min(h² + v², 25) − 1.

    Here h is the limb's height above the floor over height_m · size, and v is its speed over
    speed_m_per_s · √size + speed_share · |ċ|, for a centre of mass c. The names are those of
    `[contacts]` in tracking.toml. Limbs other than a humanoid's feet have other tolerances.

    Unless c falls freely, something bears the weight. So with load = 1 + c̈_z / g, lifting both
    of a humanoid's feet costs clip(6 (load − flight_load), −2, 8) if no other limb is down.
    Viterbi's algorithm finds the cheapest sequence.

    The floor is the lowest foot's height, low-passed with the weights clip(load, 0, 1)² exp(−2v²).
    Where the feet hover under a body that does not fall, the lower one is put down and the floor
    is raised to it.

    Returns:
        Whether each limb is down, shape (T, limbs), and the floor's height in metres, shape (T,).
    """
    rules = presets.load("tracking")["contacts"]
    spheres = poses.spheres(body)
    centre_velocity = signals.rate(signals.smooth(poses.centre(body), 7))
    load = 1 + signals.rate(centre_velocity[:, 2]) / GRAVITY
    sphere_speeds = quat.norm(signals.rate(spheres))
    heights, speeds = np.empty((2, len(spheres), len(body.limbs)))
    for limb in range(len(body.limbs)):
        chosen = np.flatnonzero(body.owners == limb)[:TIP]  # a foot on its toes' tips is leaving
        own = spheres[:, chosen, 2]
        heights[:, limb] = own.min(1)
        speeds[:, limb] = (sphere_speeds[:, chosen] + 5 * (own - heights[:, limb, None])).min(1)
    slow = rules["speed_m_per_s"] * body.size**0.5
    speeds /= (slow + rules["speed_share"] * quat.norm(centre_velocity))[:, None]

    lowest = heights[:, : len(body.legs)].argmin(1)[:, None]
    height, speed = (np.take_along_axis(x, lowest, 1)[:, 0] for x in (heights, speeds))
    standing = np.clip(load, 0, 1) ** 2 * np.exp(-2 * speed**2)
    standing *= np.abs(height) < _FLOOR_DRIFT_M * body.size
    floor = signals.smooth(height * standing / (standing + 1e-3), 0.4, standing + 1e-3, order=1)
    heights = np.maximum(heights - floor[:, None], 0) / (rules["height_m"] * body.size)

    down_costs = np.minimum(heights**2 + speeds**2, 25) - 1
    down = np.zeros(down_costs.shape, bool)
    if len(body.legs) > 2:
        for paw in range(len(body.legs)):
            down[:, paw] = _down_alone(heights[:, paw], speeds[:, paw], rules["switch_cost"])
        return down, floor
    for foot, leg in enumerate(body.legs):
        assert leg.sole is not None
        axes = quat.to_matrix(quat.mul(poses.quats[:, leg.end], leg.sole.frame))
        on_instep, toes_up = axes[:, 2, 2] < -0.3, axes[:, 2, 1] > 0.85
        down_costs[on_instep | toes_up, foot] = 25
    for other in sorted({x.limb for x in body.spheres if x.limb > 1 and not x.spare}):
        tolerance = 2.5 if body.limbs[other] in body.arms else 0.5  # capture places hands poorly
        height = heights[:, other] / tolerance
        down[:, other] = _down_alone(height, speeds[:, other], rules["switch_cost"])
    flight_costs = np.clip(6 * (load - rules["flight_load"]), -2, 8) * ~down[:, 2:].any(1)
    down[:, :2] = _viterbi(down_costs[:, :2], flight_costs, rules["switch_cost"])
    if hovers := _hovers(down, heights[:, :2] * rules["height_m"], load):
        low, near = heights[:, :2] * rules["height_m"], np.zeros(len(down))
        for rows in hovers:
            down[rows, :2] = _viterbi(60 * low[rows] + 0.1, np.full(len(load[rows]), 99), 3)
            near[rows] = 1
            for foot in range(2):  # a walk needs both feet down as the weight changes over
                for _, stop in signals.runs(down[rows, foot]):
                    down[rows.start + stop :, foot][:_DOUBLE_SUPPORT_STEPS] = True
        gap = signals.envelope(near, 0.4) * low.min(1) * down[:, :2].any(1)
        floor = floor + body.size * signals.smooth(gap, 2.0, order=2)
    return down, floor


def _hovers(down: np.ndarray, low: np.ndarray, load: np.ndarray) -> list[slice]:
    """The spans in which nothing is down, yet the body does not fall and a foot is near the floor.

    Feet that were keyed by hand often hover or skate as they bear weight. `low` (T, 2) is the
    feet's heights in metres over `size`, and `load` (T,) the share of the weight that is borne.
    """
    return [
        slice(start, stop)
        for start, stop in signals.runs(~down.any(1))
        if 0.15 < (stop - start) * signals.STEP_S < 1.0
        and stop - start < 0.7 * len(down)
        and load[start:stop].mean() > 0.65
        and low[start:stop].min(1).max() < _HOVER_M
    ]


def _down_alone(heights: np.ndarray, speeds: np.ndarray, switch_cost: float) -> np.ndarray:
    """(T,) when a limb that no other depends on is down, from its h and v."""
    costs = np.minimum(heights**2 + (speeds / 1.5) ** 2, 25) - 1
    if costs.min() >= 0:
        return np.zeros(len(costs), bool)
    pair = np.column_stack([costs, np.ones_like(costs)])
    return _viterbi(pair, np.zeros_like(costs), switch_cost)[:, 0]


def _viterbi(down_costs: np.ndarray, flight_costs: np.ndarray, switch_cost: float) -> np.ndarray:
    """The cheapest sequence (T, 2) of two limbs' contact states, by Viterbi's algorithm.

    Args:
        down_costs: Each limb's cost of being down on each step, shape (T, 2).
        flight_costs: The cost of neither being down, shape (T,).
        switch_cost: The cost of each landing or lift-off.
    """
    states = np.array([[False, False], [True, False], [False, True], [True, True]])
    costs = down_costs @ states.T
    costs[:, 0] = flight_costs
    transitions = switch_cost * (states[:, None] != states).sum(2)
    _cheapest_path(costs, transitions.astype(float), path := np.empty(len(costs), np.int64))
    return states[path]


@kernel
def _cheapest_path(costs: np.ndarray, transitions: np.ndarray, path: np.ndarray) -> None:
    """Fill in the state on each step (T,). It overwrites the states' `costs` (T, S) by totals."""
    count, states = costs.shape
    for row in range(1, count):
        for state in range(states):
            least = np.inf
            for before in range(states):
                least = min(least, costs[row - 1, before] + transitions[state, before])
            costs[row, state] += least
    for row in range(count - 1, -1, -1):
        least, path[row] = np.inf, 0
        for state in range(states):
            onward = transitions[path[row + 1], state] if row + 1 < count else 0
            total = costs[row, state] + onward
            if total < least:
                least, path[row] = total, state
