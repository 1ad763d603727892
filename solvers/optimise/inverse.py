"""Compiled inverse dynamics at the knots of a motion, with forces on points of the body."""

import numpy as np

from ...jit import helper, kernel
from .. import native
from ..dense import Vector, triple
from ..motion import NUDGE, Engine, copy, needed, place, relieve, turned, wrench_at


@helper
def _point(e: Engine, body: int, local: np.ndarray) -> Vector:
    x, y, z = turned(e, body, local)
    return x + e.xpos[body, 0], y + e.xpos[body, 1], z + e.xpos[body, 2]


@kernel
def evaluate(
    e: Engine,
    poses: np.ndarray,
    speeds: np.ndarray,
    paces: np.ndarray,
    bodies: np.ndarray,
    local: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The forces (T, nv) that the motion needs; and its points (T, P, 3) with their Jacobians."""
    steps, nv = speeds.shape
    forces, points = np.empty((steps, nv)), np.empty((steps, len(bodies), 3))
    jacobians = np.empty((steps, len(bodies), 3, nv))
    for t in range(steps):
        copy(e.qpos, poses[t])
        copy(e.qvel, speeds[t])
        place(e)
        needed(e, paces[t], forces[t])
        for i in range(nv):
            forces[t, i] += e.armature[i] * paces[t, i]
        for p in range(len(bodies)):
            points[t, p, 0], points[t, p, 1], points[t, p, 2] = _point(e, bodies[p], local[p])
            native.jacobian(e.model, e.data, jacobians[t, p], None, points[t, p], bodies[p])
    return forces, points, jacobians


@helper
def _left(
    e: Engine,
    pace: np.ndarray,
    bodies: np.ndarray,
    local: np.ndarray,
    loads: np.ndarray,
    out: np.ndarray,
) -> None:
    """The force that is still needed once the `loads` (P, 3) act."""
    needed(e, pace, out)
    for p in range(len(loads)):
        if loads[p, 2] != 0.0:
            wrench = wrench_at(e, _point(e, bodies[p], local[p]), triple(loads, p, 0))
            relieve(e, bodies[p], wrench, 1.0, out)


@kernel
def slopes(
    e: Engine,
    poses: np.ndarray,
    speeds: np.ndarray,
    paces: np.ndarray,
    bodies: np.ndarray,
    local: np.ndarray,
    loads: np.ndarray,
) -> np.ndarray:
    """(3, T, nv, nv) how that force changes with the pose, the speed and the acceleration."""
    steps, nv = speeds.shape
    out, nudge, base, force = np.empty((3, steps, nv, nv)), np.zeros(nv), np.empty(nv), np.empty(nv)
    for t in range(steps):
        copy(e.qpos, poses[t])
        copy(e.qvel, speeds[t])
        place(e)
        native.make_inertia(e.model, e.data)
        native.full_inertia(e.model, e.data, out[2, t])
        _left(e, paces[t], bodies, local, loads[t], base)
        for kind in (1, 0):
            for j in range(nv):
                if kind:
                    e.qvel[j] += NUDGE
                else:
                    nudge[j] = NUDGE
                    native.integrate(e.model, e.qpos, nudge, 1.0)
                    nudge[j] = 0.0
                    place(e)
                _left(e, paces[t], bodies, local, loads[t], force)
                for i in range(nv):
                    out[kind, t, i, j] = (force[i] - base[i]) / NUDGE
                copy(e.qpos, poses[t])
                copy(e.qvel, speeds[t])
    return out
