"""The simplified model: the body's centre of mass and momentum, and where its feet land.

Its state x is the difference from a reference, in the world frame, per kilogram of the body:

    PLACE  δc, the centre of mass, m     SPEED  δċ, its velocity, m/s
    TURN   δθ = ∫ δL dt, rotation, m²    SPIN   δL, angular momentum about the centre, m²/s
    FEET   d₀ and d₁, each foot's offset in X and Y, m, followed by a constant 1

Its input u is the change δf, δτ of the ground's force and torque (6), and each foot's velocity v
(4). Over one step h = STEP_S, with f_i the ground's force on foot i and f its force on everything,

    δc' = δc + h·δċ + ½h²·δf      δċ' = δċ + h·δf
    δθ' = δθ + h·δL + ½h²·δτ      δL' = δL + h·(δτ + f × δc − Σ f_i × d_i)
    d_i' = d_i + h·freedom_i·v_i
"""

from typing import NamedTuple

import numpy as np

from .... import presets
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ...numerics import riccati
from ..control.layout import (
    COM,
    COM_VEL,
    FOOT_VEL,
    FOOT_XY,
    FORCE,
    INPUTS,
    MOMENTUM,
    ROTATION,
    STATE_SIZE,
    TORQUE,
)

PLACE, SPEED = slice(COM, COM_VEL), slice(COM_VEL, ROTATION)
TURN, SPIN = slice(ROTATION, MOMENTUM), slice(MOMENTUM, FOOT_XY)
FEET = slice(FOOT_XY, STATE_SIZE)
STATES = STATE_SIZE + 1
"""The length of the state with its constant 1."""
FORCES, TORQUES = slice(FORCE, TORQUE), slice(TORQUE, FOOT_VEL)
WRENCH, FOOT_VELS = slice(FORCE, FOOT_VEL), slice(FOOT_VEL, INPUTS)
_LIFTING_S, _LANDING_S = 0.1, 0.12  # over which a swinging foot gains and loses its freedom
_LEVERS = quat.skew(np.eye(3))
_LEAST_LOAD = 0.05  # of the weight, that a planted sphere is taken to bear


class Support(NamedTuple):
    """What a motion stands on, at RATE_HZ, in the world frame.

    Attributes:
        arms: (T, P, 3) from the centre of mass to each contact sphere's lowest point, m.
        planted: (T, P) whether the sphere is on the ground.
        cones: (T, P, 4) at `dense.SLIP`, the direction in which a pivoting sphere slides, which is
            zero while it sticks; and at `dense.SLOPE`, the gradient of the ground under it.
        owners: (P,) each sphere's limb; 0 and 1 are the feet.
    """

    arms: np.ndarray
    planted: np.ndarray
    cones: np.ndarray
    owners: np.ndarray

    def freedom(self) -> np.ndarray:
        """(T, 2) how readily each foot changes its path: 0 when down, and up to 1 in mid-swing.

        It is the product of two smooth steps, over 0.1 s after lift-off and 0.12 s before landing.
        """
        freedom = np.zeros((len(self.arms), 2))
        for foot in range(2):
            for start, stop in signals.runs(~self.planted[:, self.owners == foot].any(1)):
                rows = np.arange(stop - start)
                since = rows if start else np.inf
                until = rows[::-1] if stop < len(freedom) else np.inf
                lifted = signals.ease(since * STEP_S / _LIFTING_S)
                freedom[start:stop, foot] = lifted * signals.ease(until * STEP_S / _LANDING_S)
        return freedom


def dynamics(freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A (T, 17, 17) and B (T, 17, 10) of a body that bears no load; see `set_loads`."""
    a, b, eye = np.eye(STATES), np.zeros((STATES, INPUTS)), np.eye(3)
    a[PLACE, SPEED] = a[TURN, SPIN] = b[SPEED, FORCES] = b[SPIN, TORQUES] = STEP_S * eye
    b[PLACE, FORCES] = b[TURN, TORQUES] = STEP_S**2 / 2 * eye
    a, b = (np.tile(x, (len(freedom), 1, 1)) for x in (a, b))
    rows, columns = range(FOOT_XY, STATE_SIZE), range(FOOT_VEL, INPUTS)
    b[:, rows, columns] = STEP_S * np.repeat(freedom, 2, axis=1)
    return a, b


def set_loads(a: np.ndarray, loads: np.ndarray) -> None:
    """Write the terms h·(f × δc − Σ f_i × d_i) into A (T, 17, 17), in place.

    `loads` (T, 3, 3) are the ground's forces on each foot and on all else, m/s². Moving the centre
    of mass or a foot changes the lever of those forces, and so the angular momentum.
    """
    levers = STEP_S * quat.skew(loads)
    a[:, SPIN, PLACE] = levers.sum(1)
    a[:, SPIN, FOOT_XY : FOOT_XY + 2] = -levers[:, 0, :, :2]
    a[:, SPIN, FOOT_XY + 2 : FOOT_XY + 4] = -levers[:, 1, :, :2]


def state_cost(costs: dict[str, float]) -> np.ndarray:
    """Q (17, 17) of the cost ½xᵀQx, from a table of tracking.toml.

        xᵀQx = place·‖δc_xy‖² + height·δc_z² + speed·‖δċ_xy‖² + climb·δċ_z²
               + turn·δθᵀYδθ + spin·δLᵀYδL + Σ (foot·‖d_i‖² + stride·‖d_i − δc_xy‖²)

    Y is diag(1, 1, yaw).
    """
    diagonal = [costs["place"]] * 2 + [costs["height"]] + [costs["speed"]] * 2 + [costs["climb"]]
    diagonal += [costs[name] * share for name in ("turn", "spin") for share in (1, 1, costs["yaw"])]
    stride = np.zeros((4, STATES))
    stride[:, FEET], stride[:, COM : COM + 2] = np.eye(4), -np.tile(np.eye(2), (2, 1))
    return np.diag(diagonal + [costs["foot"]] * 4 + [0.0]) + costs["stride"] * stride.T @ stride


def _regulator(
    support: Support, loads: np.ndarray, freedom: np.ndarray, costs: dict[str, float]
) -> tuple[np.ndarray, ...]:
    """The LQR's A, B, Q and R about a plan whose limbs bear `loads` (T, 3, 3), m/s².

    A change of wrench costs what the cheapest changes of the spheres' forces that give it do:

        R_wrench = (Σ s_p·G_p·W⁻¹·G_pᵀ + 10⁻⁷·I)⁻¹,    W = diag(shear, shear, normal).

    G_p (6, 3) takes a force at planted sphere p to its wrench about the centre of mass. s_p is 0.05
    plus the upward load on the sphere's foot, or on all else, in body weights: a force is the
    cheaper to change the more its limb bears. The feet's rows give the velocity of their offsets,
    at the cost `foot_speed`, so one regulator both balances and steps back to the path.
    """
    a, b = dynamics(freedom)
    set_loads(a, loads)
    upward = np.abs(loads[:, np.minimum(support.owners, 2), 2])  # a grip may pull down
    share = support.planted * (_LEAST_LOAD + upward / GRAVITY)
    inverse_cost = 1 / np.array([costs["shear"], costs["shear"], costs["normal"]])
    first = (share[:, None] @ support.arms)[:, 0]  # moments of the shares, about the centre
    second = (support.arms * share[..., None]).swapaxes(1, 2) @ support.arms
    turning = np.einsum("aik,k,bjk->abij", _LEVERS, inverse_cost, _LEVERS).reshape(9, 9)
    inverse = np.zeros((len(a), 6, 6))
    inverse[:, FORCES, FORCES] = share.sum(1)[:, None, None] * np.diag(inverse_cost)
    inverse[:, TORQUES, FORCES] = quat.skew(first) * inverse_cost
    inverse[:, FORCES, TORQUES] = inverse[:, TORQUES, FORCES].swapaxes(1, 2)
    inverse[:, TORQUES, TORQUES] = (second.reshape(-1, 9) @ turning).reshape(-1, 3, 3)
    r = np.zeros((len(a), INPUTS, INPUTS))
    r[:, WRENCH, WRENCH] = np.linalg.inv(inverse + 1e-7 * np.eye(6))
    r[:, FOOT_VELS, FOOT_VELS] = costs["foot_speed"] * np.eye(4)
    return a, b, state_cost(costs), r


def value_forms(support: Support, loads: np.ndarray) -> np.ndarray:
    """(T, 16, 16) the P of the LQR's cost to go, ½xᵀPx, which is 30·Q after the last step."""
    a, b, q, r = _regulator(support, loads, support.freedom(), presets.load("tracking")["lqr"])
    value, gradient, forms = 30 * q, np.zeros((1, INPUTS)), np.empty_like(a)
    for t in range(len(a) - 1, -1, -1):
        riccati.backward(a[t : t + 1], b[t : t + 1], q[None], r[t : t + 1], gradient, value)
        forms[t] = value
    return forms[:, :-1, :-1]


def feedback_gains(
    support: Support, loads: np.ndarray, spinning: tuple[np.ndarray, np.ndarray] | None = None
) -> np.ndarray:
    """(T, 10, 16) the K of the LQR's policy u = K·x, for a final cost of 30·Q.

    The feet's rows are multiplied by their freedom, so they give the offsets' true velocities.

    `spinning` is the body's inertia I (T, 3, 3) and angular momentum L (T, 3), per kilogram, from a
    whole-body plan. With it, the costs are that plan's own, and
    δθ = I·δφ follows the body's true rotation δφ through a tuck: δθ̇ = δL + (İ + [L]×)·I⁻¹·δθ.
    """
    freedom = support.freedom()
    tables = presets.load("tracking")
    costs = tables["lqr"] | (tables["whole_body"]["lqr"] if spinning else {})
    a, b, q, r = _regulator(support, loads, freedom, costs)
    if spinning:
        inertia, momentum = spinning
        a[:, TURN, TURN] += (
            STEP_S * (signals.ahead(inertia) + quat.skew(momentum)) @ np.linalg.inv(inertia)
        )
    gains = riccati.backward(a, b, q[None], r, np.zeros((len(a), INPUTS)), 30 * q)
    gains[:, FOOT_VELS] *= np.repeat(freedom, 2, axis=1)[..., None]
    return np.ascontiguousarray(gains[..., :-1])
