"""Balance as in da Silva (2010, §3.2): time-varying LQR on three links, in single support."""

from dataclasses import dataclass

import numpy as np

from .... import presets
from ....rigs.body import poses
from ....rigs.body.model import Body
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ...numerics import riccati
from ...physics.world import World
from ...runtime.engine import mujoco
from .layout import Plan
from .three_links import MOTORS, TANGENT, ThreeLinks

_PASSES = 3
_SHORTEST = 6  # steps of single support that are worth a regulator


@dataclass(frozen=True)
class _Phase:
    """One single support, from step `start`; the arrays have a row for each of its steps.

    Attributes:
        shares: (3, L) each link's share of the mass of the stance leg, the body and the swing leg.
        states, torques, gains: The model's nominal motion, (N, 21) and (N, 6), and its feedback
            gains (N, 6, 18).
        accelerations: (N, 3, 3) of the three centres of mass in the plan, m/s².
    """

    start: int
    ankle: int
    shares: np.ndarray
    model: ThreeLinks
    states: np.ndarray
    torques: np.ndarray
    gains: np.ndarray
    accelerations: np.ndarray


class LinkBalance:
    """Gives the QP the accelerations that the three links' centres of mass should have."""

    def __init__(self, body: Body, plan: Plan) -> None:
        moving = poses.from_qpos(body, plan.qpos)
        down = [plan.planted[:, 6 * foot : 6 * foot + 6].any(1) for foot in range(2)]
        self._phases: dict[int, _Phase] = {}
        for foot in range(2):
            for start, stop in signals.runs(down[foot] & ~down[1 - foot]):
                if stop - start >= _SHORTEST:
                    phase = _regulate(body, moving.rows(start, stop), foot, start)
                    self._phases |= dict.fromkeys(range(start, stop), phase)

    def __call__(self, world: World, step: int) -> np.ndarray:
        """Nine objectives (9, V + 2) for `qp.set_motors`, or none outside single support.

        For each of the three centres of mass, with its Jacobian J in the world frame, they ask for

            J·q̈ + J̇·q̇ = a_ref + a(x, τ̄ + K·(x ⊖ x̄)) − a(x̄, τ̄).

        a is the model's forward dynamics, x is the body's state mapped onto the model, and x̄ and τ̄
        are the nominal state and torques.
        """
        model, data, phase = world.model, world.data, self._phases.get(step)
        if phase is None:
            return np.zeros((0, model.nv + 2))
        jacobians, jacobian_dots = np.zeros((2, model.nbody - 1, 3, model.nv))
        for link, centre in enumerate(data.xipos[1:]):
            mujoco.mj_jac(model, data, jacobians[link], None, centre, link + 1)
            mujoco.mj_jacDot(model, data, jacobian_dots[link], None, centre, link + 1)
        ankle = np.zeros((3, model.nv))
        mujoco.mj_jacBody(model, data, ankle, None, phase.ankle + 1)
        jacobian = np.tensordot(phase.shares, jacobians, 1)
        drift = phase.shares @ (jacobian_dots @ world.qvel)
        state = phase.model.state_of(
            phase.shares @ data.xipos[1:] - data.xpos[phase.ankle + 1],
            (jacobian - ankle) @ world.qvel,
        )
        row = step - phase.start
        nominal, torques = phase.states[row], phase.torques[row]
        feedback = torques + phase.gains[row] @ phase.model.difference(state, nominal)
        corrected = phase.model.accelerations(state, feedback)
        change = corrected - phase.model.accelerations(nominal, torques)
        wanted = phase.accelerations[row] + change - drift
        weights = np.full(9, presets.load("tracking")["three_link"]["weight"])
        return np.column_stack([jacobian.reshape(9, -1), wanted.ravel(), weights])


def _regulate(body: Body, moving: poses.Poses, foot: int, start: int) -> _Phase:
    """Build the model for one single support, find its torques by iterative LQR, and its gains.

    The nominal states x̄ are the plan's and stay fixed. Each pass linearises the model's step
    f about them and the torques τ̄, and adds to τ̄ the δτ that solves

        minimise    Σ (0.05·‖δx‖² + ½‖δτ / unit‖²) + ½‖δx_N‖²
        subject to  δx' = A·δx + B·δτ + (f(x̄, τ̄) ⊖ x̄'),    δx₀ = 0.

    `unit` is `torque_unit` times the body's weight times its leg's length, N·m.
    """
    members = np.zeros((3, len(body.links)))
    for group, limb in ((0, body.limbs[foot]), (2, body.limbs[1 - foot])):
        members[group, body.below(limb.upper)] = 1
    members[1] = 1 - members.sum(0)
    masses = members @ body.masses
    shares, ankle = members * body.masses / masses[:, None], body.limbs[foot].end
    parts = moving.centres(body)
    centres = shares @ parts
    arms = centres - moving.places[:, ankle, None]
    hip = moving.places[:, body.limbs[foot].upper]
    leg = float(quat.norm(hip - moving.places[:, ankle]).mean())
    from_joints = arms - leg * quat.unit(arms[:, :1]) * np.array([[0.0], [1.0], [1.0]])
    offsets, axes = parts[0] - centres[0, :, None], quat.unit(from_joints[0])[:, None]
    own = members @ [np.trace(link.inertia) / 3 for link in body.links]
    along = (members * body.masses * quat.norm(quat.across(offsets, axes)) ** 2).sum(1)
    crosswise = (members * body.masses * quat.dot(offsets, axes) ** 2).sum(1) + along / 2
    inertias = np.column_stack([crosswise, along]) + own[:, None]
    model = ThreeLinks(masses, quat.norm(from_joints).mean(0), inertias, leg)
    states = np.array([*map(model.state_of, arms, signals.rate(arms))])

    count = len(states)
    unit = body.mass * GRAVITY * leg * presets.load("tracking")["three_link"]["torque_unit"]
    torques, r = np.zeros((count, MOTORS)), np.tile(np.eye(MOTORS) / unit**2, (count, 1, 1))
    size = TANGENT + 1  # a constant 1 follows the state, and its column of A holds the defects
    cost, no_gradient = np.diag([1.0] * TANGENT + [0.0]), np.zeros((count, MOTORS))
    a, b = np.tile(np.eye(size), (count, 1, 1)), np.zeros((count, size, MOTORS))
    for _ in range(_PASSES):
        for row, state in enumerate(states):
            a[row, :TANGENT, :TANGENT], b[row, :TANGENT] = model.linearise(state, torques[row])
            if row + 1 < count:
                reached = model.step(state, torques[row])
                a[row, :TANGENT, TANGENT] = model.difference(reached, states[row + 1])
        gains = riccati.backward(a, b, 0.1 * cost[None], r, no_gradient, cost.copy())
        torques += riccati.forward(a, b, gains, np.eye(size)[TANGENT].copy())[1]
    accelerations = signals.ahead(signals.rate(centres))
    return _Phase(start, ankle, shares, model, states, torques, gains[..., :TANGENT], accelerations)
