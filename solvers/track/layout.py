"""The arrays that the controller's kernels share: reference, constants and work space."""

from typing import NamedTuple

import mujoco
import numpy as np

from ... import presets
from ...rigs.body import Body
from ..mjcf import DAMPING_S
from ..world import Seat

ROWS = 40
"""The most equations that the QP holds at once: six of momentum, then one for each limit met."""


class Reference(NamedTuple):
    """What the controller follows, one row per control step.

    Attributes:
        qpos, qvel, qacc: The joints' motion, laid out as MuJoCo's.
        pads: (T, P, 9) position, velocity and acceleration of each pad's lowest point.
        pull: (T, P) from 0 to 1, how firmly each pad is steered while in the air.
        planted, cones: As in `Support`.
        ground: (T, P) the height of the ground under each pad.
        weights: (T, P, 4) the planned weights of the friction cones' edges, m/s².
        state: (T, 12) the planned centre of mass, velocity, turn and angular momentum.
        wrench: (T, 6) the planned force and torque from the ground, per kilogram.
        gains: (T, 10, 16) of the centroidal model's feedback.
        places: (T, L, 3) each link's position, from the pelvis.
        planned: (T, 16) the plan's centre, velocity and momentum, and its turn and feet's offsets
            from the draft. A later plan starts from this.
        nudge: (T, 16) what the look-ahead search adds to the feedback's target.
        assist: (T,) the cost of assist; infinite where there is none.
        strength: (T, L) as in `Actor`.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    pads: np.ndarray
    pull: np.ndarray
    planted: np.ndarray
    cones: np.ndarray
    ground: np.ndarray
    weights: np.ndarray
    state: np.ndarray
    wrench: np.ndarray
    gains: np.ndarray
    places: np.ndarray
    planned: np.ndarray
    nudge: np.ndarray
    assist: np.ndarray
    strength: np.ndarray

    @classmethod
    def blank(cls, body: Body, count: int) -> "Reference":
        """`count` rows of zeros."""
        v, p = body.dofs[-1].stop, len(body.pads)
        shapes = {
            "qpos": (body.coordinates[-1].stop,), "qvel": (v,), "qacc": (v,),
            "pads": (p, 9), "pull": (p,), "planted": (p,), "cones": (p, 4), "ground": (p,),
            "weights": (p, 4), "strength": (len(body.links),),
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
        owners: (V,) each velocity's link.
        bearers: (L,) 1 for the links of the legs, whose pose matters however weak they are.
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
    owners: np.ndarray
    bearers: np.ndarray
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
    """Views of one body's part of MuJoCo's state.

    Attributes:
        inertia: Its M, dense.
        felt: (P, 3) whether the ground under each pad was felt; its height; how fast it rises.
    """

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
    felt: np.ndarray


class Work(NamedTuple):
    """What one control step works out.

    Attributes:
        gap: (V,) the pose's difference from the reference.
        error: (16,) the centroidal model's state.
        wrench: (6,) what balance asks of the ground, per kilogram.
        points: (P, 9) each pad's position, velocity, and acceleration if no joint accelerates.
        jacobians: (P, 3, V) of those points.
        ground: (P, 2) the height of the ground under each pad, and how fast it rises.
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
    ground: np.ndarray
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
    for limb in body.legs:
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
        np.repeat(range(len(body.links)), [dofs.stop - dofs.start for dofs in body.dofs]),
        1.0 * np.isin(range(len(body.links)), [i for x in body.legs for i in body.below(x.upper)]),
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


def sense(data: mujoco.MjData, seat: Seat, body: Body) -> Sensed:
    """Views that follow `data`."""
    links, dofs = seat.links, seat.dofs
    return Sensed(
        data.qpos[seat.qpos],
        data.qvel[dofs],
        data.xpos[links],
        data.xmat[links],
        data.subtree_com[links],
        data.cdof[dofs],
        data.cdof_dot[dofs],
        data.cvel[links],
        data.qfrc_bias[dofs],
        np.zeros((dofs.stop - dofs.start,) * 2),
        np.zeros((len(body.pads), 3)),
    )


def work_space(build: Build) -> Work:
    """Fresh work space."""
    v, p, zeros = len(build.style), len(build.pads), np.zeros
    return Work(
        zeros(v), zeros(16), zeros(6), zeros((p, 9)), zeros((p, 3, v)), zeros((p, 2)),
        zeros(p, bool), zeros((v, v)), zeros((v, 1)), zeros((ROWS, v + 1)), zeros(ROWS, np.int64),
        zeros(v), zeros((1, 6)), zeros(1),
    )  # fmt: skip
