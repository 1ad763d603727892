"""Compiled steps of a MuJoCo model.

A state x is qpos and then qvel. The difference of two states, x ⊖ y, is a tangent vector of
n = 2·nv dimensions. A smooth model, which has no constraints, is stepped here through its inverse
dynamics; any other is stepped by `mj_step`.
"""

from typing import Any, NamedTuple

import numpy as np

from ...base.jit import helper, kernel
from ...rigs.math.tuples import Vector, cross, triple
from ..numerics.dense import cholesky, solve
from ..runtime import native

FD_STEP = 1e-7
_MAX_SPEED = 2e3  # an RMS speed beyond which a rollout has diverged


class Engine(NamedTuple):
    """A model, and live views of one MjData under MuJoCo's names.

    Attributes:
        warmstart, senses, passive, centres: `qacc_warmstart`, `sensordata`, `qfrc_passive` and
            `subtree_com`.
        step_s: The time step h.
        gears: Bᵀ, the generalised force of each motor per unit of control, shape (nu, nv).
        implicit_damping: h·D, the joint damping that MuJoCo's Euler step adds to the diagonal of
            the mass matrix, shape (nv,).
        balls: The first of each three degrees of freedom that are a rotation.
        drag: The rate k, per second, at which a fluid takes away every body's momentum.
        glide: The direction g in each body's frame along which that drag is lessened, shape
            (nbody, 3). Its length is the square root of the lessening in kg/s.
        has_passive: Whether the model has springs, dampers or a fluid of MuJoCo's.
        parents: Each degree of freedom's parent, shape (nv,).
        last_dofs: The last degree of freedom that moves each body, shape (nbody,).
        cyclic: How many of the first degrees of freedom are slides whose position changes nothing.
    """

    model: Any
    data: Any
    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    ctrl: np.ndarray
    warmstart: np.ndarray
    senses: np.ndarray
    passive: np.ndarray
    xpos: np.ndarray
    xmat: np.ndarray
    xipos: np.ndarray
    centres: np.ndarray
    cdof: np.ndarray
    cvel: np.ndarray
    step_s: float
    gears: np.ndarray
    armature: np.ndarray
    implicit_damping: np.ndarray
    balls: np.ndarray
    drag: float
    glide: np.ndarray
    has_passive: bool
    parents: np.ndarray
    last_dofs: np.ndarray
    cyclic: int


@helper
def copy(out: np.ndarray, source: np.ndarray) -> None:
    """Fill the vector `out` from the start of `source`."""
    for i in range(len(out)):
        out[i] = source[i]


@helper
def load(e: Engine, state: np.ndarray) -> None:
    """Set qpos and qvel from a state."""
    copy(e.qpos, state)
    copy(e.qvel, state[len(e.qpos) :])


@helper
def place(e: Engine) -> None:
    """Run the forward kinematics, and update the centres of mass and `cdof`."""
    native.kinematics(e.model, e.data)
    native.com_pos(e.model, e.data)


@helper
def sense(e: Engine, out: np.ndarray) -> None:
    """Evaluate the position sensors of a placed model into `out`."""
    if len(out):
        native.sense_places(e.model, e.data)
        copy(out, e.senses)


@helper
def to_world(e: Engine, body: int, v: np.ndarray) -> Vector:
    """Rotate a vector from a body's frame into the world's."""
    m = e.xmat[body]
    return (
        m[0] * v[0] + m[1] * v[1] + m[2] * v[2],
        m[3] * v[0] + m[4] * v[1] + m[5] * v[2],
        m[6] * v[0] + m[7] * v[1] + m[8] * v[2],
    )


@helper
def wrench_at(e: Engine, at: Vector, force: Vector) -> tuple:
    """The wrench ((p − c) × f, f) of a force f at a point p, all in the world's frame.

    The point c is the centre of mass of the model's first tree, to which `cdof` and `cvel` refer.
    """
    centre = e.centres[1]
    return cross((at[0] - centre[0], at[1] - centre[1], at[2] - centre[2]), force) + force


@helper
def _power(twist: np.ndarray, wrench: tuple) -> float:
    total = 0.0
    for i in range(6):
        total += twist[i] * wrench[i]
    return total


@helper
def subtract_wrench(e: Engine, body: int, wrench: tuple, scale: float, force: np.ndarray) -> None:
    """Subtract scale·Jᵀw from the generalised `force`, for a `wrench_at` w on a body."""
    dof = e.last_dofs[body]
    while dof >= 0:
        force[dof] -= scale * _power(e.cdof[dof], wrench)
        dof = e.parents[dof]


@helper
def required_force(e: Engine, qacc: np.ndarray, force: np.ndarray) -> None:
    """Write the inverse dynamics of a placed model into `force` (nv,).

        τ(q, v, a) = M(q)·(a + k·v) + c(q, v) − τ_passive − Σ Jᵀ·g·gᵀ·J·v

    Here a is `qacc`, c is the bias force, and M leaves out the armature and the implicit damping.
    The sum is over the bodies, with J the Jacobian of each one's centre of mass. The `Engine` gives
    k and g, which is rotated into the world's frame.
    """
    for i in range(len(qacc)):
        e.qacc[i] = qacc[i] + e.drag * e.qvel[i]
    native.com_vel(e.model, e.data)
    native.rne(e.model, e.data, 1, force)
    if e.has_passive:
        native.passive(e.model, e.data)
        for i in range(len(force)):
            force[i] -= e.passive[i]
    for body in range(1, len(e.glide) * (e.drag > 0)):
        wrench = wrench_at(e, triple(e.xipos, body, 0), to_world(e, body, e.glide[body]))
        subtract_wrench(e, body, wrench, _power(e.cvel[body], wrench), force)


@helper
def factor_inertia(e: Engine, inertia: np.ndarray) -> None:
    """Write the Cholesky factor of H = M + armature + h·D into `inertia` (nv, nv)."""
    native.make_inertia(e.model, e.data)
    native.full_inertia(e.model, e.data, inertia)
    for i in range(len(inertia)):
        inertia[i, i] += e.implicit_damping[i]
    cholesky(inertia)


@helper
def gap(e: Engine, state: np.ndarray, origin: np.ndarray, out: np.ndarray) -> None:
    """Write the tangent vector `state` ⊖ `origin` into `out` (n,)."""
    nq, nv = len(e.qpos), len(e.qvel)
    native.differentiate(e.model, out[:nv], 1.0, origin[:nq], state[:nq])
    for i in range(nv):
        out[nv + i] = state[nq + i] - origin[nq + i]


@kernel
def gaps(e: Engine, states: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """The tangent vectors (T, n) `states` ⊖ `origins`. There are T origins, or one."""
    out = np.empty((len(states), 2 * len(e.qvel)))
    for t in range(len(states)):
        gap(e, states[t], origins[t % len(origins)], out[t])
    return out


@helper
def _add_feedback(
    control: np.ndarray, gains: np.ndarray, error: np.ndarray, alpha: float, limits: np.ndarray
) -> None:
    """Add K·[error; α] to `control`, and clip it to ±`limits`."""
    for i in range(len(control)):
        total = control[i] + alpha * gains[i, len(error)]
        for j in range(len(error)):
            total += gains[i, j] * error[j]
        control[i] = min(max(total, -limits[i]), limits[i])


@helper
def is_bounded(qvel: np.ndarray) -> bool:
    """Whether velocities are those of a simulation that has not diverged."""
    total = 0.0
    for value in qvel:
        total += value * value
    return total < _MAX_SPEED**2 * len(qvel)


@kernel
def roll(
    e: Engine,
    smooth: bool,
    states: np.ndarray,
    controls: np.ndarray,
    senses: np.ndarray,
    nominal: np.ndarray,
    gains: np.ndarray,
    alpha: float,
    limits: np.ndarray,
) -> bool:
    """Simulate T steps under feedback, in place, and return False if that diverges.

    The control is u = clip(ū + K·[x ⊖ x̄; α]). A smooth model takes a semi-implicit Euler step,
    with τ from `required_force` and H from `factor_inertia`:

        v' = v + h·H⁻¹·(B·u − τ(q, v, 0)),    q' = q ⊕ h·v'

    Args:
        e: The model.
        smooth: Whether to take that step instead of `mj_step`.
        states: x, shape (T + 1, nq + nv). The first row is given.
        controls: ū, shape (T, nu), which is overwritten by u.
        senses: Receives the sensors' values in each state, shape (T + 1, s).
        nominal: x̄, shaped as `states`.
        gains: K, shape (T, nu, n + 1).
        alpha: The line search's step size α.
        limits: The bound on each control's magnitude, shape (nu,).
    """
    nq, nv, steps = len(e.qpos), len(e.qvel), len(controls)
    error, zero, force = np.empty(2 * nv), np.zeros(nv), np.empty(nv)
    inertia, qacc = np.empty((nv, nv)), np.empty((nv, 1))
    for t in range(steps + 1):
        load(e, states[t])
        if smooth:
            place(e)
            sense(e, senses[t])
        if t == steps:
            break
        gap(e, states[t], nominal[t], error)
        _add_feedback(controls[t], gains[t], error, alpha, limits)
        if smooth:
            required_force(e, zero, force)
            factor_inertia(e, inertia)
            for i in range(nv):
                qacc[i, 0] = -force[i]
                for j in range(len(limits)):
                    qacc[i, 0] += e.gears[j, i] * controls[t, j]
            solve(inertia, qacc)
            for i in range(nv):
                e.qvel[i] += e.step_s * qacc[i, 0]
            native.integrate(e.model, e.qpos, e.qvel, e.step_s)
        else:
            copy(e.ctrl, controls[t])
            native.step(e.model, e.data)
            copy(senses[t], e.senses)
        copy(states[t + 1, :nq], e.qpos)
        copy(states[t + 1, nq:], e.qvel)
        if not is_bounded(e.qvel):
            return False
    if len(e.senses) and not smooth:
        native.forward(e.model, e.data)
        copy(senses[steps], e.senses)
    return True


@kernel
def step_each(
    e: Engine, states: np.ndarray, controls: np.ndarray, senses: np.ndarray
) -> np.ndarray:
    """The state one `mj_step` after each of `states`. `senses` is filled in before the step."""
    after, nq = np.empty_like(states), len(e.qpos)
    for t in range(len(states)):
        load(e, states[t])
        copy(e.ctrl, controls[t])
        e.warmstart.fill(0.0)
        native.step(e.model, e.data)
        copy(after[t, :nq], e.qpos)
        copy(after[t, nq:], e.qvel)
        copy(senses[t], e.senses)
    return after
