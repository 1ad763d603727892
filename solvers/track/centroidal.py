"""The simplified model: the body's centre of mass and momentum, and where its feet land.

Its state is the difference from a reference, per kilogram of the body:

    PLACE  centre of mass, m             SPEED  its velocity, m/s
    TURN   ∫ SPIN dt, m²                 SPIN   angular momentum about the centre, m²/s
    FEET   each foot's offset in X and Y, m, followed by a constant 1

Its inputs are the change of the ground's force and torque (6), and each foot's velocity (4).
"""

from dataclasses import dataclass

import numpy as np

from ... import presets
from ...rigs import signals
from ...rigs.signals import STEP_S
from .. import riccati

PLACE, SPEED, TURN, SPIN, FEET = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12), slice(12, 16)
STATES, INPUTS = 17, 10


@dataclass(frozen=True)
class Support:
    """What a motion stands on, at RATE_HZ.

    Attributes:
        arms: (T, P, 3) from the centre of mass to each pad's contact point.
        planted: (T, P) whether the pad is on the ground.
        cones: (T, P, 4) the direction in which a pivoting pad slides, which is zero while it
            sticks; and the gradient of the ground under it.
        owners: (P,) each pad's limb; 0 and 1 are the feet.
    """

    arms: np.ndarray
    planted: np.ndarray
    cones: np.ndarray
    owners: np.ndarray

    def freedom(self) -> np.ndarray:
        """(T, 2) how readily each foot changes course: not at all when down, most in mid-swing."""
        freedom = np.zeros((len(self.arms), 2))
        for foot in range(2):
            for start, stop in signals.runs(~self.planted[:, self.owners == foot].any(1)):
                rows = np.arange(stop - start)
                since = rows if start else np.inf
                until = rows[::-1] if stop < len(freedom) else np.inf
                freedom[start:stop, foot] = signals.ease(since * STEP_S / 0.1) * signals.ease(
                    until * STEP_S / 0.12
                )
        return freedom


def skew(v: np.ndarray) -> np.ndarray:
    """The matrices (..., 3, 3) that take the cross product with `v`."""
    out = np.zeros((*v.shape, 3))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        out[..., k, j], out[..., j, k] = v[..., i], -v[..., i]
    return out


def dynamics(freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A (T, 17, 17) and B (T, 17, 10) of a body that bears no load; see `set_loads`."""
    a, b, eye = np.eye(STATES), np.zeros((STATES, INPUTS)), np.eye(3)
    a[PLACE, SPEED] = a[TURN, SPIN] = b[SPEED, :3] = b[SPIN, 3:6] = STEP_S * eye
    b[PLACE, :3] = b[TURN, 3:6] = STEP_S**2 / 2 * eye
    a, b = (np.tile(x, (len(freedom), 1, 1)) for x in (a, b))
    b[:, range(12, 16), range(6, 10)] = STEP_S * np.repeat(freedom, 2, axis=1)
    return a, b


def set_loads(a: np.ndarray, loads: np.ndarray) -> None:
    """Linearise A about the ground's forces (T, 3, 3) on each foot and on all else.

    Moving the centre or a foot changes the lever of those forces, and so the angular momentum.
    """
    levers = STEP_S * skew(loads)
    a[:, SPIN, PLACE] = levers.sum(1)
    a[:, SPIN, 12:14], a[:, SPIN, 14:16] = -levers[:, 0, :, :2], -levers[:, 1, :, :2]


def state_cost(costs: dict[str, float]) -> np.ndarray:
    """Q (17, 17) from a table of tracking.toml."""
    diagonal = [costs["place"]] * 2 + [costs["height"]] + [costs["speed"]] * 2 + [costs["climb"]]
    diagonal += [costs[name] * share for name in ("turn", "spin") for share in (1, 1, costs["yaw"])]
    stride = np.zeros((4, STATES))
    stride[:, FEET], stride[:, :2] = np.eye(4), -np.tile(np.eye(2), (2, 1))
    return np.diag(diagonal + [costs["foot"]] * 4 + [0.0]) + costs["stride"] * stride.T @ stride


def _regulator(support: Support, loads: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, ...]:
    """The LQR's A, B, Q and R about a plan whose limbs bear `loads`.

    A pad's force is the cheaper to change the more its limb bears. The feet's rows give the
    velocity of their offsets, so one regulator both balances and steps back to the path.
    """
    costs = presets.load("tracking")["lqr"]
    a, b = dynamics(freedom)
    set_loads(a, loads)
    share = support.planted * (0.05 + loads[:, np.minimum(support.owners, 2), 2] / 9.81)
    ease = 1 / np.array([costs["shear"], costs["shear"], costs["normal"]])
    levers = skew(support.arms)
    weighted = levers * (share[..., None, None] * ease)
    spread = np.zeros((len(a), 6, 6))
    spread[:, :3, :3] = share.sum(1)[:, None, None] * np.diag(ease)
    spread[:, 3:, :3] = weighted.sum(1)
    spread[:, :3, 3:] = spread[:, 3:, :3].swapaxes(1, 2)
    spread[:, 3:, 3:] = np.einsum("tpik,tpjk->tij", weighted, levers, optimize=True)
    r = np.zeros((len(a), INPUTS, INPUTS))
    r[:, :6, :6] = np.linalg.inv(spread + 1e-7 * np.eye(6))
    r[:, 6:, 6:] = costs["foot_speed"] * np.eye(4)
    return a, b, state_cost(costs), r


def value_forms(support: Support, loads: np.ndarray) -> np.ndarray:
    """(T, 16, 16) the P of that LQR's cost to go, ½·xᵀPx."""
    a, b, q, r = _regulator(support, loads, support.freedom())
    value, pull, forms = 30 * q, np.zeros((1, INPUTS)), np.empty_like(a)
    for t in range(len(a) - 1, -1, -1):
        riccati.backward(a[t : t + 1], b[t : t + 1], q[None], r[t : t + 1], pull, value)
        forms[t] = value
    return forms[:, :-1, :-1]


def feedback_gains(support: Support, loads: np.ndarray) -> np.ndarray:
    """(T, 10, 16) of that LQR."""
    freedom = support.freedom()
    a, b, q, r = _regulator(support, loads, freedom)
    gains = riccati.backward(a, b, q[None], r, np.zeros((len(a), INPUTS)), 30 * q)
    gains[:, 6:] *= np.repeat(freedom, 2, axis=1)[..., None]
    return np.ascontiguousarray(gains[..., :-1])
