"""Compiled steps of a MuJoCo model, and their derivatives.

A state is qpos and then qvel. Derivatives are taken in the tangent space, of n = 2·nv dimensions.
A model that has constraints is differenced through MuJoCo's whole step. A smooth one is differenced
through its inverse dynamics, F(q, v, a) = B·u, which needs only one factorisation for each step.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import helper, kernel
from . import native
from .dense import Vector, cholesky, cross, solve, triple

NUDGE = 1e-7
_WILDEST = 2e3  # a speed beyond which a rollout has diverged


class Engine(NamedTuple):
    """A model, and live views of one MjData.

    Attributes:
        gears: (nu, nv) the force that each motor makes.
        heft: (nv,) the inertia that MuJoCo's Euler step adds, which is the damping over a step.
        balls: The first of each three degrees of freedom that are a rotation.
        drag: The rate, per second, at which a fluid takes away every body's momentum.
        glide: (nbody, 3) in a body's frame, the way along which that drag is lessened, with the
            square root of the lessening (kg/s) as its length.
        sprung: Whether the model has springs, dampers or a fluid of MuJoCo's.
        parents: (nv,) each degree of freedom's parent; `lasts` (nbody,) has each body's last.
        adrift: How many of the first degrees of freedom are slides whose place changes nothing.
    """

    model: Any
    data: Any
    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    ctrl: np.ndarray
    guess: np.ndarray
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
    heft: np.ndarray
    balls: np.ndarray
    drag: float
    glide: np.ndarray
    sprung: bool
    parents: np.ndarray
    lasts: np.ndarray
    adrift: int


@helper
def copy(out: np.ndarray, source: np.ndarray) -> None:
    """Fill the vector `out` from the start of `source`."""
    for i in range(len(out)):
        out[i] = source[i]


@helper
def _load(e: Engine, state: np.ndarray) -> None:
    copy(e.qpos, state)
    copy(e.qvel, state[len(e.qpos) :])


@helper
def place(e: Engine) -> None:
    """Find where the bodies are."""
    native.kinematics(e.model, e.data)
    native.com_pos(e.model, e.data)


@helper
def _sense(e: Engine, out: np.ndarray) -> None:
    if len(out):
        native.sense_places(e.model, e.data)
        copy(out, e.senses)


@helper
def turned(e: Engine, body: int, v: np.ndarray) -> Vector:
    """A vector that is given in a body's frame, in the world's."""
    m = e.xmat[body]
    return (
        m[0] * v[0] + m[1] * v[1] + m[2] * v[2],
        m[3] * v[0] + m[4] * v[1] + m[5] * v[2],
        m[6] * v[0] + m[7] * v[1] + m[8] * v[2],
    )


@helper
def wrench_at(e: Engine, at: Vector, force: Vector) -> tuple:
    """A force at a point, as torque and force about the centre of the model's first tree."""
    centre = e.centres[1]
    return cross((at[0] - centre[0], at[1] - centre[1], at[2] - centre[2]), force) + force


@helper
def _power(twist: np.ndarray, wrench: tuple) -> float:
    total = 0.0
    for i in range(6):
        total += twist[i] * wrench[i]
    return total


@helper
def relieve(e: Engine, body: int, wrench: tuple, scale: float, force: np.ndarray) -> None:
    """Take from the joints' `force` what a multiple of a wrench on a body does for them."""
    dof = e.lasts[body]
    while dof >= 0:
        force[dof] -= scale * _power(e.cdof[dof], wrench)
        dof = e.parents[dof]


@helper
def needed(e: Engine, pace: np.ndarray, force: np.ndarray) -> None:
    """The force that a placed model needs to accelerate at `pace`, less armature and `heft`."""
    for i in range(len(pace)):
        e.qacc[i] = pace[i] + e.drag * e.qvel[i]
    native.com_vel(e.model, e.data)
    native.rne(e.model, e.data, 1, force)
    if e.sprung:
        native.passive(e.model, e.data)
        for i in range(len(force)):
            force[i] -= e.passive[i]
    for body in range(1, len(e.glide) * (e.drag > 0)):
        wrench = wrench_at(e, triple(e.xipos, body, 0), turned(e, body, e.glide[body]))
        relieve(e, body, wrench, _power(e.cvel[body], wrench), force)


@helper
def _factor(e: Engine, inertia: np.ndarray) -> None:
    native.make_inertia(e.model, e.data)
    native.full_inertia(e.model, e.data, inertia)
    for i in range(len(inertia)):
        inertia[i, i] += e.heft[i]
    cholesky(inertia)


@helper
def gap(e: Engine, state: np.ndarray, origin: np.ndarray, out: np.ndarray) -> None:
    """Write the tangent vector from `origin` to `state`."""
    nq, nv = len(e.qpos), len(e.qvel)
    native.differentiate(e.model, out[:nv], 1.0, origin[:nq], state[:nq])
    for i in range(nv):
        out[nv + i] = state[nq + i] - origin[nq + i]


@kernel
def gaps(e: Engine, states: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """(T, n) tangent vectors to `states` from `origins`, of which there are T or one."""
    out = np.empty((len(states), 2 * len(e.qvel)))
    for t in range(len(states)):
        gap(e, states[t], origins[t % len(origins)], out[t])
    return out


@helper
def _control(
    e: Engine,
    state: np.ndarray,
    usual: np.ndarray,
    control: np.ndarray,
    gains: np.ndarray,
    share: float,
    limits: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add the feedback to `control`, and hold it within its limits."""
    gap(e, state, usual, work)
    for i in range(len(control)):
        total = control[i] + share * gains[i, len(work)]
        for j in range(len(work)):
            total += gains[i, j] * work[j]
        control[i] = min(max(total, -limits[i]), limits[i])


@helper
def tame(state: np.ndarray) -> bool:
    """Whether speeds are those of a simulation that has not diverged."""
    total = 0.0
    for value in state:
        total += value * value
    return total < _WILDEST**2 * len(state)


@kernel
def roll(
    e: Engine,
    smooth: bool,
    states: np.ndarray,
    controls: np.ndarray,
    senses: np.ndarray,
    usual: np.ndarray,
    gains: np.ndarray,
    share: float,
    limits: np.ndarray,
) -> bool:
    """Simulate from `states[0]` under u += K·[x − usual; share]; False if that diverges."""
    nq, nv, steps = len(e.qpos), len(e.qvel), len(controls)
    work, still, force = np.empty(2 * nv), np.zeros(nv), np.empty(nv)
    inertia, pace = np.empty((nv, nv)), np.empty((nv, 1))
    for t in range(steps + 1):
        _load(e, states[t])
        if smooth:
            place(e)
            _sense(e, senses[t])
        if t == steps:
            break
        _control(e, states[t], usual[t], controls[t], gains[t], share, limits, work)
        if smooth:
            needed(e, still, force)
            _factor(e, inertia)
            for i in range(nv):
                pace[i, 0] = -force[i]
                for j in range(len(limits)):
                    pace[i, 0] += e.gears[j, i] * controls[t, j]
            solve(inertia, pace)
            for i in range(nv):
                e.qvel[i] += e.step_s * pace[i, 0]
            native.integrate(e.model, e.qpos, e.qvel, e.step_s)
        else:
            copy(e.ctrl, controls[t])
            native.step(e.model, e.data)
            copy(senses[t], e.senses)
        copy(states[t + 1, :nq], e.qpos)
        copy(states[t + 1, nq:], e.qvel)
        if not tame(e.qvel):
            return False
    if len(e.senses) and not smooth:
        native.forward(e.model, e.data)
        copy(senses[steps], e.senses)
    return True


@kernel
def step_each(
    e: Engine, states: np.ndarray, controls: np.ndarray, senses: np.ndarray
) -> np.ndarray:
    """The state after each of `states`, by MuJoCo's own step; and fill in what is sensed before."""
    after, nq = np.empty_like(states), len(e.qpos)
    for t in range(len(states)):
        _load(e, states[t])
        copy(e.ctrl, controls[t])
        e.guess.fill(0.0)
        native.step(e.model, e.data)
        copy(after[t, :nq], e.qpos)
        copy(after[t, nq:], e.qvel)
        copy(senses[t], e.senses)
    return after


@kernel
def differentiate_steps(
    e: Engine,
    states: np.ndarray,
    controls: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    rows: np.ndarray,
) -> None:
    """On `rows`, fill ∂x'/∂x and ∂x'/∂u in the corners of `a` and `b`, and ∂senses/∂x in `c`."""
    n, m = 2 * len(e.qvel), len(e.ctrl)
    by_state, by_control = np.empty((n, n)), np.empty((n, m))
    for t in rows:
        _load(e, states[t])
        copy(e.ctrl, controls[min(t, len(controls) - 1)])
        e.guess.fill(0.0)
        native.forward(e.model, e.data)
        copy(e.guess, e.qacc)
        native.transition(e.model, e.data, 10 * NUDGE, False, by_state, by_control, c[t], None)
        for i in range(n * (t < len(a))):
            copy(a[t, i, :n], by_state[i])
            copy(b[t, i], by_control[i])


@kernel
def differentiate_smooth(
    e: Engine,
    states: np.ndarray,
    controls: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    rows: np.ndarray,
) -> None:
    """As `differentiate_steps`, for a smooth model; each state must follow from the one before."""
    nq, nv, m, h = len(e.qpos), len(e.qvel), len(e.gears), e.step_s
    n, inertia, slopes = 2 * nv, np.empty((nv, nv)), np.empty((nv, 2 * nv + m))
    pace, base, force, nudge = np.zeros(nv), np.empty(nv), np.empty(nv), np.zeros(nv)
    felt, moved = np.empty(len(e.senses)), np.empty(len(e.senses))
    by_turn, by_spin, unused = np.empty(9), np.empty(9), np.empty(3)
    for t in rows:
        _load(e, states[t])
        for i in range(nv * (t < len(a))):
            pace[i] = (states[t + 1, nq + i] - e.qvel[i]) / h
        place(e)
        _sense(e, felt)
        _factor(e, inertia)
        needed(e, pace, base)
        slopes[:, : e.adrift] = 0.0
        for j in range(n - 1, e.adrift - 1, -1):
            if j >= nv:
                e.qvel[j - nv] += NUDGE
            else:
                nudge[j] = NUDGE
                native.integrate(e.model, e.qpos, nudge, 1.0)
                nudge[j] = 0.0
                place(e)
                _sense(e, moved)
                for i in range(len(felt)):
                    c[t, i, j] = (moved[i] - felt[i]) / NUDGE
            needed(e, pace, force)
            for i in range(nv):
                slopes[i, j] = (base[i] - force[i]) * (h / NUDGE)
            _load(e, states[t])
        if t == len(a):
            continue
        for i in range(nv):
            for j in range(m):
                slopes[i, n + j] = h * e.gears[j, i]
        solve(inertia, slopes)
        for i in range(nv):
            slopes[i, nv + i] += 1.0
            for j in range(n):
                a[t, nv + i, j], a[t, i, j] = slopes[i, j], h * slopes[i, j] + (i == j)
            for j in range(m):
                b[t, nv + i, j], b[t, i, j] = slopes[i, n + j], h * slopes[i, n + j]
        for first in e.balls:
            spin = states[t + 1, nq + first : nq + first + 3]
            native.turn_rates(spin, h, by_turn, by_spin, unused)
            for i in range(3):
                for j in range(n + m):
                    total = by_turn[3 * i + j - first] if first <= j < first + 3 else 0.0
                    for k in range(3):
                        total += h * by_spin[3 * i + k] * slopes[first + k, j]
                    if j < n:
                        a[t, first + i, j] = total
                    else:
                        b[t, first + i, j - n] = total
