"""The arrays that the controller's kernels share: plan, constants and work space.

Shapes are written with T control steps, L links, V degrees of freedom and P contact spheres.
Vectors are in the world frame, Z up, unless it says otherwise. q, q̇ and q̈ are laid out as
MuJoCo's. Forces and momenta are per kilogram of body and payload. Limbs 0 and 1 are the feet.
"""

from typing import Any, NamedTuple

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ...physics.mjcf import DAMPING_S
from ...physics.world import BodyIndices
from ...runtime.engine import mujoco

ROWS = 40
"""The most equations that the QP holds at once: six of momentum, then one for each limit met."""
ROOT_DOFS = 6
"""The pelvis's degrees of freedom, which come first and have no motors."""

# The columns of the packed arrays. A vector is named by its first column.
POS, VEL, ACC = 0, 3, 6
"""Of `Work.points` and `Plan.spheres`: a point's position, velocity and acceleration."""
FIRST_DOF, FIRST_QPOS, HINGES = 0, 1, 2
"""Of `BodyConstants.joints`."""
AGAINST, ALONG, MIN_ANGLE, MAX_ANGLE = 0, 1, 2, 3
"""Of `BodyConstants.limits`."""
LIMB, LINK, GRIPS = 0, 1, 2
"""Of `BodyConstants.spheres`."""
CENTRE, RADIUS = 0, 3
"""Of `BodyConstants.sphere_shapes`."""
HEIGHT, RISE, FOUND = 0, 1, 2
"""Of `BodyState.felt`; and the first two, of `Work.ground`."""
OFFSET_POS, OFFSET_VEL, OFFSET_ACC = 0, 2, 4
"""Of a limb's `offsets` from the plan: position, velocity and acceleration, in X and Y."""
COM, COM_VEL, ROTATION, MOMENTUM, FOOT_XY, STATE_SIZE = 0, 3, 6, 9, 12, 16
"""Of the centroidal state, which `centroidal` defines. Foot i is at FOOT_XY + 2i."""
FORCE, TORQUE, FOOT_VEL, INPUTS = 0, 3, 6, 10
"""Of the centroidal input. Its first six columns are also those of any wrench."""
ANGULAR, LINEAR = 0, 3
"""Of MuJoCo's spatial vectors: `cdof`, `cdof_dot` and `cvel`."""


class Plan(NamedTuple):
    """What the controller follows, one row per control step.

    Attributes:
        qpos, qvel, qacc: The joints' motion, laid out as MuJoCo's.
        spheres: (T, P, 9) position, velocity and acceleration of each contact sphere's lowest
            point, in m, m/s and m/s².
        pull: (T, P) from 0 to 1, how firmly each sphere is steered while in the air.
        planted, cones: As in `centroidal.Support`.
        ground: (T, P) the height of the ground under each sphere, m.
        weights: (T, P, 4) the planned weights λ of the friction cones' edges, m/s².
        state: (T, 12) the planned centre of mass, its velocity, the rotation and the angular
            momentum. The rotation is only the part of the plan's that `qpos` does not hold.
        wrench: (T, 6) the planned force, and torque about the centre of mass, from the ground.
        gains: (T, 10, 16) the K of the centroidal model's feedback.
        places: (T, L, 3) each link's position less the pelvis's, m.
        centroidal: (T, 16) the plan's centre of mass, velocity and momentum, and its rotation and
            feet's offsets from the reference. A later plan starts from this.
        assist: (T,) the cost of assist in the QP; infinite where there is none.
        strength: (T, L) as in `Actor`.
        whole: (T,) whether the row is from a whole-body plan, which has its own gains.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    spheres: np.ndarray
    pull: np.ndarray
    planted: np.ndarray
    cones: np.ndarray
    ground: np.ndarray
    weights: np.ndarray
    state: np.ndarray
    wrench: np.ndarray
    gains: np.ndarray
    places: np.ndarray
    centroidal: np.ndarray
    assist: np.ndarray
    strength: np.ndarray
    whole: np.ndarray

    @classmethod
    def blank(cls, body: Body, count: int) -> "Plan":
        """`count` rows of zeros."""
        v, p = body.dofs[-1].stop, len(body.spheres)
        shapes = {
            "qpos": (body.coordinates[-1].stop,), "qvel": (v,), "qacc": (v,),
            "spheres": (p, 9), "pull": (p,), "planted": (p,), "cones": (p, 4), "ground": (p,),
            "weights": (p, 4), "strength": (len(body.links),),
            "state": (FOOT_XY,), "wrench": (6,), "gains": (INPUTS, STATE_SIZE),
            "places": (len(body.links), 3),
            "centroidal": (STATE_SIZE,), "assist": (),
            "whole": (),
        }  # fmt: skip
        kinds = {"planted": bool, "whole": bool}
        return cls(**{x: np.zeros((count, *shapes[x]), kinds.get(x, float)) for x in shapes})

    def rows(self, start: int, stop: int) -> "Plan":
        """A view of some rows."""
        return Plan(*(array[start:stop] for array in self))


class BodyConstants(NamedTuple):
    """What does not change about a body.

    Attributes:
        size: Its leg's length over an average adult's.
        parents: (L,) each link's parent.
        joints: (L, 3) each link's first index in qvel and in qpos, and its hinges (0: a ball).
        owners: (V,) each degree of freedom's link.
        in_leg: (L,) 1 for the links of the legs, whose pose matters however weak they are.
        style: (V,) weights of the style objective.
        limits: (V, 4) `Body.torques`, N·m; and a hinge's least and greatest angle, rad.
        damping: (V,) the motors' own, N·m·s.
        spheres: (P, 3) each contact sphere's limb and link, and whether it is a palm.
        sphere_shapes: (P, 4) each sphere's centre in its link's frame, and its radius, m.
    """

    size: float
    parents: np.ndarray
    joints: np.ndarray
    owners: np.ndarray
    in_leg: np.ndarray
    style: np.ndarray
    limits: np.ndarray
    damping: np.ndarray
    spheres: np.ndarray
    sphere_shapes: np.ndarray


class QpGains(NamedTuple):
    """The `[qp]` table of tracking.toml."""

    friction: float
    stiffness: float
    foot_stiffness: float
    linear: float
    vertical: float
    angular: float
    yaw: float
    planted: float
    reaching: float
    swinging: float
    unplanned_m: float
    effort: float
    touch_m: float
    most_steps: float


class BodyState(NamedTuple):
    """Views of one body's part of MuJoCo's state, under MuJoCo's names.

    Attributes:
        inertia: (V, V) its mass matrix M, dense.
        mass, centre: (1,) in kg, and (1, 3) its centre of mass. These, M and the bias include any
            payload.
        felt: (P, 3) the height of the ground under each contact sphere, m; its upward velocity,
            m/s; and whether a ray found that ground.
        ctrl, assist: (V − 6,) and (6,) its motors' inputs, and its pelvis's applied force.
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
    mass: np.ndarray
    centre: np.ndarray
    felt: np.ndarray
    ctrl: np.ndarray
    assist: np.ndarray


class Work(NamedTuple):
    """What one control step works out.

    Attributes:
        qpos_error: (V,) q ⊖ q_ref, the pose's difference from the plan, m and rad.
        error: (16,) the centroidal model's state x.
        wrench: (6,) the force, and torque about the centre of mass, that balance asks for.
        points: (P, 9) the position p, velocity J·q̇ and drift J̇·q̇ of each contact sphere's
            lowest point.
        jacobians: (P, 3, V) the J of those points.
        ground: (P, 2) the ground's height under each sphere, m, and its upward velocity, m/s.
        in_contact: (P,) whether the sphere may push on the ground.
        hessian: (V, V) the lower triangle of H in the motion objective ½q̈ᵀHq̈ − bᵀq̈; later,
            its Cholesky factor.
        qacc_free: (V, 1) that objective's b; later, its unconstrained minimiser H⁻¹b.
        rows: (ROWS, V + 1) the matrix [C c] of the equations' left sides, C·q̈ + c.
        limited: (ROWS,) the torque (i) or acceleration (V + i) that a later equation bounds.
        qacc, torques: (V,) the solution q̈, and the generalised force that it needs of the motors.
        drift: (1, 6) scratch for a link's spatial acceleration at q̈ = 0.
        tracking_error: (1,) as `measurement.tracking_error`.
        slackness: (1,) set from outside after a hit. All but the legs answer an error 1 + this
            times more slowly.
    """

    qpos_error: np.ndarray
    error: np.ndarray
    wrench: np.ndarray
    points: np.ndarray
    jacobians: np.ndarray
    ground: np.ndarray
    in_contact: np.ndarray
    hessian: np.ndarray
    qacc_free: np.ndarray
    rows: np.ndarray
    limited: np.ndarray
    qacc: np.ndarray
    torques: np.ndarray
    drift: np.ndarray
    tracking_error: np.ndarray
    slackness: np.ndarray


def tuning(body: Body, changes: dict[str, Any]) -> tuple[BodyConstants, QpGains]:
    """The constants of `body` and the QP's, from `[qp]` in tracking.toml with some `changes`."""
    usual, count = presets.load("tracking")["qp"], body.dofs[-1].stop
    table, weights = usual | changes, usual["style"] | changes.get("style", {})
    style = np.zeros(count)
    limits = np.hstack([body.torques, np.tile([-np.inf, np.inf], (count, 1))])
    for link, dofs in zip(body.links, body.dofs, strict=True):
        style[dofs] = weights[link.part]
        if len(link.joint.axes):
            limits[dofs, MIN_ANGLE:] = link.joint.ranges
        if link.bends:
            style[dofs][1:] = weights["side_axis"]
    for limb in body.legs:
        limits[body.dofs[limb.middle].start, MIN_ANGLE] = table["least_knee_rad"]
    links, arrays = range(len(body.links)), body.arrays
    constants = BodyConstants(
        size=body.size,
        parents=arrays.parents,
        joints=np.column_stack([arrays.dofs[:-1], arrays.coordinates[:-1], arrays.hinges]),
        owners=np.repeat(links, np.diff(arrays.dofs)),
        in_leg=1.0 * np.isin(links, body.leg_links),
        style=style,
        limits=limits,
        damping=DAMPING_S * body.torques.max(1),
        spheres=np.array([(x.limb, x.link, x.grips) for x in body.spheres]),
        sphere_shapes=np.array([(*sphere.centre, sphere.radius) for sphere in body.spheres]),
    )
    return constants, QpGains(*(float(table[name]) for name in QpGains._fields))


def sense(data: mujoco.MjData, indices: BodyIndices, body: Body) -> BodyState:
    """Views that follow `data`."""
    links, dofs = indices.links, indices.dofs
    return BodyState(
        data.qpos[indices.qpos],
        data.qvel[dofs],
        data.xpos[links],
        data.xmat[links],
        data.subtree_com[links],
        data.cdof[dofs],
        data.cdof_dot[dofs],
        data.cvel[links],
        data.qfrc_bias[dofs],
        np.zeros((dofs.stop - dofs.start,) * 2),
        np.array([body.mass]),
        data.subtree_com[links][:1],
        np.zeros((len(body.spheres), 3)),
        data.ctrl[indices.motors],
        data.qfrc_applied[dofs][:ROOT_DOFS],
    )


def work_space(constants: BodyConstants) -> Work:
    """Fresh work space."""
    v, p, zeros = len(constants.style), len(constants.spheres), np.zeros
    return Work(
        qpos_error=zeros(v),
        error=zeros(STATE_SIZE),
        wrench=zeros(6),
        points=zeros((p, 9)),
        jacobians=zeros((p, 3, v)),
        ground=zeros((p, 2)),
        in_contact=zeros(p, bool),
        hessian=zeros((v, v)),
        qacc_free=zeros((v, 1)),
        rows=zeros((ROWS, v + 1)),
        limited=zeros(ROWS, np.int64),
        qacc=zeros(v),
        torques=zeros(v),
        drift=zeros((1, 6)),
        tracking_error=zeros(1),
        slackness=zeros(1),
    )
