"""The simulated world, which steps bodies and solids under their inputs; and its record."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...rigs.body import poses
from ...rigs.body.model import Body
from ...rigs.math import quat, signals
from ...rigs.scene.ground import Ground
from ..runtime import diagnostics
from ..runtime.engine import mujoco
from .mjcf import SUBSTEPS
from .solids import body_name

_SERVO_PER_S = 50.0


class BodyIndices(NamedTuple):
    """Where one body's entries lie in MuJoCo's arrays."""

    links: slice
    qpos: slice
    dofs: slice
    motors: slice


def body_indices(bodies: Sequence[Body]) -> list[BodyIndices]:
    """The indices of each of a model's bodies, given in the model's order."""
    sizes = [
        (len(x.links), x.coordinates[-1].stop, x.dofs[-1].stop, x.dofs[-1].stop - 6) for x in bodies
    ]
    edges = np.cumsum([(1, 0, 0, 0), *sizes], axis=0).tolist()
    return [BodyIndices(*map(slice, edges[i], edges[i + 1])) for i in range(len(bodies))]


@dataclass(frozen=True)
class Record:
    """A simulation, one row per control step, that stock MuJoCo can replay.

    Attributes:
        xml: The model.
        substeps: MuJoCo's steps in each control step.
        qpos, qvel: The state before each step.
        ctrl: The motors' inputs during it.
        applied: (T, nv) on a pelvis, assist: force in the world's frame and torque in its own. On
            a solid, what holds it to its keys.
        pushes: (T, nbody, 3) the user's forces, N.
        grips: (T, neq) the force that each grip bears, N; NaN while it is open.
    """

    xml: str
    substeps: int
    qpos: np.ndarray
    qvel: np.ndarray
    ctrl: np.ndarray
    applied: np.ndarray
    pushes: np.ndarray
    grips: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def is_anchored(self) -> bool:
        """Whether the model hangs from the world by hinges or slides, and has no free joint."""
        return self.qpos.shape[1] == self.qvel.shape[1]

    @classmethod
    def blank(
        cls, xml: str, model: mujoco.MjModel, steps: int, substeps: int = SUBSTEPS
    ) -> "Record":
        """A record of zeros."""
        shapes = ((model.nq,), (model.nv,), (model.nu,), (model.nv,), (model.nbody, 3))
        return cls(xml, substeps, *(np.zeros((steps, *shape)) for shape in shapes))

    @classmethod
    def of(
        cls,
        xml: str,
        model: mujoco.MjModel,
        states: np.ndarray,
        controls: np.ndarray,
        substeps: int = 1,
    ) -> "Record":
        """From `states` (T, nq + nv), and the `controls` (≤ T, nu) that lead from each onward."""
        record = cls.blank(xml, model, len(states), substeps)
        record.qpos[:], record.qvel[:] = np.hsplit(states, [model.nq])
        record.ctrl[: len(controls)] = controls
        return record

    @property
    def assist(self) -> np.ndarray:
        """(T, 6) on the first body."""
        return self.applied[:, :6]

    def rows(self, start: int, stop: int) -> "Record":
        """A view of some rows."""
        names = ("qpos", "qvel", "ctrl", "applied", "pushes", "grips")
        return replace(self, **{name: getattr(self, name)[start:stop] for name in names})

    def arrays(self) -> dict[str, np.ndarray]:
        """The contents of `run.npz`, under MuJoCo's names."""
        arrays = {"qpos": self.qpos, "qvel": self.qvel, "ctrl": self.ctrl}
        arrays["substeps"] = np.array(self.substeps)
        if self.applied.any():
            arrays["qfrc_applied"] = self.applied
        if self.pushes.any():
            arrays["xfrc_applied"] = np.pad(self.pushes, ((0, 0), (0, 0), (0, 3)))
        if self.grips.size:
            arrays["eq_active"] = np.isfinite(self.grips)
        return arrays


class _Guide(NamedTuple):
    """A free solid's entries, and the motion that it is held to before step `until`."""

    qpos: slice
    dofs: slice
    until: float
    places: np.ndarray
    velocities: np.ndarray
    accelerations: np.ndarray


class World:
    """One state of a model. `qpos`, `qvel`, `guess`, `ctrl`, `applied` and `push` are live views.

    `guess` is `qacc_warmstart`. It shows in the solver's result, so it is part of the state.
    `warnings` is a live view of MuJoCo's counters.
    """

    def __init__(self, model: mujoco.MjModel, ground: Ground | None = None) -> None:
        self.model = model
        self.data = data = mujoco.MjData(model)
        self.qpos, self.qvel, self.ctrl = data.qpos, data.qvel, data.ctrl
        self.applied, self.push = data.qfrc_applied, data.xfrc_applied[:, :3]
        self.guess, self._guides = data.qacc_warmstart, []
        self.warnings = diagnostics.counters(data)
        for index, solid in enumerate(ground.solids if ground else ()):
            if len(solid.places) > 1 and solid.hinge < 0:
                joint = model.body(body_name(index)).jntadr[0]
                q, v = model.jnt_qposadr[joint], model.jnt_dofadr[joint]
                velocities = np.hstack([signals.rate(solid.places), poses.spins(solid.quats)])
                entries = slice(q, q + 7), slice(v, v + 6)
                until = solid.release if solid.mass else np.inf
                places, rates = np.hstack([solid.places, solid.quats]), signals.ahead(velocities)
                self._guides.append(_Guide(*entries, until, places, velocities, rates))

    def opening(self, states: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
        """The first qpos and qvel, given each body's."""
        qpos, qvel = self.model.qpos0.copy(), np.zeros(self.model.nv)
        for whole, parts in zip((qpos, qvel), zip(*states, strict=True), strict=False):
            whole[: sum(map(len, parts))] = np.concatenate(parts)
        for guide in self._guides:
            qvel[guide.dofs] = guide.velocities[0]
        return qpos, qvel

    def reset(self, qpos: np.ndarray, qvel: np.ndarray, guess: np.ndarray | float = 0.0) -> None:
        """Start from this state, with no inputs and no memory of any other."""
        mujoco.mj_resetData(self.model, self.data)
        self.qpos[:], self.qvel[:], self.guess[:] = qpos, qvel, guess
        mujoco.mj_step1(self.model, self.data)

    def gap_to(self, indices: BodyIndices, pose: np.ndarray) -> np.ndarray:
        """The tangent vector `pose` ⊖ qpos of one body, laid out as its velocities."""
        wanted, gap = self.qpos.copy(), np.zeros(self.model.nv)
        wanted[indices.qpos] = pose
        mujoco.mj_differentiatePos(self.model, gap, 1.0, self.qpos, wanted)
        return gap[indices.dofs]

    def point(self, link: int, local: np.ndarray) -> np.ndarray:
        """(3,) in the world, for a point in the frame of one of MuJoCo's bodies."""
        return self.data.xpos[link] + self.data.xmat[link].reshape(3, 3) @ local

    def jacobians(self, link: int, point: np.ndarray) -> np.ndarray:
        """(2, 6, nv) J and J̇ of a body's motion at a world `point`: linear, and then angular."""
        both = np.empty((2, 6, self.model.nv))
        mujoco.mj_jac(self.model, self.data, both[0, :3], both[0, 3:], point, link)
        mujoco.mj_jacDot(self.model, self.data, both[1, :3], both[1, 3:], point, link)
        return both

    def guide(self, step: int) -> None:
        """Set the forces that hold solids to their keys during this step, by computed torque.

            f = M·(a_key + ω²·(q_key ⊖ q) + 1.6·ω·(v_key − v)) + bias

        The frequency ω is `_SERVO_PER_S`. A prop gets no force once it is released.
        """
        if not self._guides:
            return
        wanted, (gap, qacc, force) = self.qpos.copy(), np.zeros((3, self.model.nv))
        for guide in self._guides:
            wanted[guide.qpos] = guide.places[step]
        mujoco.mj_differentiatePos(self.model, gap, 1.0, self.qpos, wanted)
        for dofs, guide in ((guide.dofs, guide) for guide in self._guides):
            velocity_error = guide.velocities[step] - self.qvel[dofs]
            feedback = _SERVO_PER_S * (_SERVO_PER_S * gap[dofs] + 1.6 * velocity_error)
            qacc[dofs] = guide.accelerations[step] + feedback
        mujoco.mj_mulM(self.model, self.data, force, qacc)
        for dofs, until in ((guide.dofs, guide.until) for guide in self._guides):
            self.applied[dofs] = (force[dofs] + self.data.qfrc_bias[dofs]) * (step < until)

    def advance(self) -> None:
        """Hold the inputs for one control step. `data` then describes the new state."""
        mujoco.mj_step2(self.model, self.data)
        mujoco.mj_step(self.model, self.data, SUBSTEPS - 1)
        mujoco.mj_step1(self.model, self.data)

    def check(self) -> None:
        """Refuse a simulation that MuJoCo has warned of since the last `reset`."""
        diagnostics.check(self.warnings)


def solid_frames(
    model: mujoco.MjModel, qpos: np.ndarray, index: int
) -> tuple[np.ndarray, np.ndarray]:
    """Places (T, 3) and orientations (T, 4) of a solid that moves."""
    body = model.body(body_name(index))
    joint = model.joint(body.jntadr[0])
    own = qpos[:, joint.qposadr[0] :]
    if joint.type[0] == mujoco.mjtJoint.mjJNT_FREE:
        return own[:, :3], own[:, 3:7]
    return np.tile(body.pos, (len(qpos), 1)), quat.mul(body.quat, quat.about(joint.axis, own[:, 0]))
