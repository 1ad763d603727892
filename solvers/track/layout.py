"""The arrays that the controller's kernels share: reference, constants and work space."""

from typing import NamedTuple

import mujoco
import numpy as np

from ... import presets
from ...rigs.body import Body
from ..mjcf import DAMPING_S

ROWS = 40
"""The most equations that the QP holds at once: six of momentum, then one for each limit met."""


class Reference(NamedTuple):
    """What the controller follows, one row per control step.

    Attributes:
        qpos, qvel, qacc: The joints' motion, laid out as MuJoCo's.
        pads: (T, P, 9) position, velocity and acceleration of each pad's lowest point.
        pull: (T, P) from 0 to 1, how firmly each pad is steered while in the air.
        planted, slip: As in `Support`.
        weights: (T, P, 4) the planned weights of the friction cones' edges, m/s².
        state: (T, 12) the planned centre of mass, velocity, turn and angular momentum.
        wrench: (T, 6) the planned force and torque from the ground, per kilogram.
        gains: (T, 10, 16) of the centroidal model's feedback.
        places: (T, L, 3) each link's position, from the pelvis.
        planned: (T, 16) the plan's centre, velocity and momentum, and its turn and feet's offsets
            from the draft. A later plan starts from this.
        nudge: (T, 16) what the look-ahead search adds to the feedback's target.
        assist: (T,) the cost of assist; infinite where there is none.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    pads: np.ndarray
    pull: np.ndarray
    planted: np.ndarray
    slip: np.ndarray
    weights: np.ndarray
    state: np.ndarray
    wrench: np.ndarray
    gains: np.ndarray
    places: np.ndarray
    planned: np.ndarray
    nudge: np.ndarray
    assist: np.ndarray

    @classmethod
    def blank(cls, body: Body, count: int) -> "Reference":
        """`count` rows of zeros."""
        v, p = body.dofs[-1].stop, len(body.pads)
        shapes = {
            "qpos": (body.coordinates[-1].stop,), "qvel": (v,), "qacc": (v,),
            "pads": (p, 9), "pull": (p,), "planted": (p,), "slip": (p, 2), "weights": (p, 4),
            "state": (12,), "wrench": (6,), "gains": (10, 16), "places": (len(body.links), 3),
            "planned": (16,), "nudge": (16,), "assist": (),
        }  # fmt: skip
        return cls(
            **{
                name: np.zeros((count, *shape), bool if name == "planted" else float)
                for name, shape in shapes.items()
            }
        )

    def rows(self, start: int, stop: int) -> "Reference":
        """A view of some rows."""
        return Reference(*(array[start:stop] for array in self))


class Build(NamedTuple):
    """Constants of a body with L links, V degrees of freedom and P pads.

    Attributes:
        parents: (L,) each link's parent.
        joints: (L, 3) each link's first velocity, first coordinate, and number of hinges (0: ball).
        style: (V,) weights of the style objective.
        limits: (V, 3) largest torque; least and greatest angle of a hinge.
        damping: (V,) the motors' own, N·m·s.
        pads: (P, 2) each pad's limb and link.
        spheres: (P, 4) each pad's centre in its link, and radius.
    """

    mass: float
    size: float
    parents: np.ndarray
    joints: np.ndarray
    style: np.ndarray
    limits: np.ndarray
    damping: np.ndarray
    pads: np.ndarray
    spheres: np.ndarray


class Tuning(NamedTuple):
    """The `[qp]` table of tracking.toml."""

    friction: float
    stiffness: float
    foot_stiffness: float
    linear: float
    vertical: float
    angular: float
    yaw: float
    planted: float
    swinging: float
    effort: float
    touch_m: float


class Sensed(NamedTuple):
    """Views of MuJoCo's state, without the world's row; `inertia` is its M, dense."""

    qpos: np.ndarray
    qvel: np.ndarray
    xpos: np.ndarray
    xmat: np.ndarray
    subtree_com: np.ndarray
    cdof: np.ndarray
    cdof_dot: np.ndarray
    cvel: np.ndarray
    qfrc_bias: np.ndarray
    inertia: np.ndarray


class Work(NamedTuple):
    """What one control step works out.

    Attributes:
        gap: (V,) the pose's difference from the reference.
        error: (16,) the centroidal model's state.
        wrench: (6,) what balance asks of the ground, per kilogram.
        points: (P, 9) each pad's position, velocity, and acceleration if no joint accelerates.
        jacobians: (P, 3, V) of those points.
        bearing: (P,) whether the pad may push on the ground.
        hessian, wish: The motion objective ½q̈ᵀHq̈ − wishᵀq̈; later H's factor and the minimiser.
        rows: (ROWS, V + 1) each equation's left side, C·q̈ + c.
        limited: (ROWS,) the torque (i) or acceleration (V + i) that a later equation bounds.
        qacc: (V,) the solution.
        drift: (1, 6) scratch.
        trouble: (1,) as `objectives.trouble`.
    """

    gap: np.ndarray
    error: np.ndarray
    wrench: np.ndarray
    points: np.ndarray
    jacobians: np.ndarray
    bearing: np.ndarray
    hessian: np.ndarray
    wish: np.ndarray
    rows: np.ndarray
    limited: np.ndarray
    qacc: np.ndarray
    drift: np.ndarray
    trouble: np.ndarray


def describe(body: Body) -> Build:
    """The constants of `body`."""
    weights = presets.load("tracking")["qp"]["style"]
    count = body.dofs[-1].stop
    style, limits = np.zeros(count), np.tile([0.0, -np.inf, np.inf], (count, 1))
    for link, dofs in zip(body.links, body.dofs, strict=True):
        style[dofs], limits[dofs, 0] = weights[link.part], link.joint.torque
        if len(link.joint.axes):
            limits[dofs, 1:] = link.joint.ranges
            style[dofs][1:] = weights["side_axis"]
    for limb in body.limbs[:2]:
        limits[body.dofs[limb.middle].start, 1] = presets.load("tracking")["qp"]["least_knee_rad"]
    return Build(
        body.mass,
        body.size,
        np.array([link.parent for link in body.links]),
        np.array(
            [
                (v.start, q.start, len(x.joint.axes))
                for x, v, q in zip(body.links, body.dofs, body.coordinates, strict=True)
            ]
        ),
        style,
        limits,
        DAMPING_S * limits[:, 0],
        np.array([(pad.limb, pad.link) for pad in body.pads]),
        np.array([(*pad.centre, pad.radius) for pad in body.pads]),
    )


def tuning() -> Tuning:
    """The controller's constants."""
    table = presets.load("tracking")["qp"]
    return Tuning(*(float(table[name]) for name in Tuning._fields))


def sense(data: mujoco.MjData) -> Sensed:
    """Views that follow `data`."""
    links = (data.xpos[1:], data.xmat[1:], data.subtree_com[1:])
    count = len(data.qvel)
    return Sensed(
        data.qpos,
        data.qvel,
        *links,
        data.cdof,
        data.cdof_dot,
        data.cvel[1:],
        data.qfrc_bias,
        np.zeros((count, count)),
    )


def work_space(build: Build) -> Work:
    """Fresh work space."""
    v, p, zeros = len(build.style), len(build.pads), np.zeros
    return Work(
        zeros(v), zeros(16), zeros(6), zeros((p, 9)), zeros((p, 3, v)), zeros(p, bool),
        zeros((v, v)), zeros((v, 1)), zeros((ROWS, v + 1)), zeros(ROWS, np.int64),
        zeros(v), zeros((1, 6)), zeros(1),
    )  # fmt: skip
