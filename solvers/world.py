"""The simulated world, which steps a body under its motors and any pushes; and its record."""

from dataclasses import dataclass

import mujoco
import numpy as np

from ..rigs.signals import RATE_HZ
from .mjcf import SUBSTEPS
from .settings import Push


@dataclass(frozen=True)
class Record:
    """A simulation, one row per control step, that stock MuJoCo can replay.

    Attributes:
        xml: The model.
        substeps: MuJoCo's steps in each control step.
        qpos, qvel: The state before each step.
        ctrl: The motors' inputs during it.
        assist: (T, 6) force in the world's frame and torque in the pelvis's, on the pelvis.
        pushes: (T, 3) the user's force on the pelvis, N.
    """

    xml: str
    substeps: int
    qpos: np.ndarray
    qvel: np.ndarray
    ctrl: np.ndarray
    assist: np.ndarray
    pushes: np.ndarray

    @classmethod
    def blank(cls, xml: str, model: mujoco.MjModel, pushes: np.ndarray) -> "Record":
        """A record of zeros, as long as `pushes`."""
        sizes = (model.nq, model.nv, model.nu, 6)
        qpos, qvel, ctrl, assist = (np.zeros((len(pushes), size)) for size in sizes)
        return cls(xml, SUBSTEPS, qpos, qvel, ctrl, assist, pushes)

    def arrays(self) -> dict[str, np.ndarray]:
        """The contents of `run.npz`, under MuJoCo's names."""
        arrays = {
            "qpos": self.qpos,
            "qvel": self.qvel,
            "ctrl": self.ctrl,
            "substeps": np.array(self.substeps),
        }
        if self.assist.any():
            arrays["qfrc_applied"] = np.pad(self.assist, ((0, 0), (0, self.qvel.shape[1] - 6)))
        if self.pushes.any():
            bodies = mujoco.MjModel.from_xml_string(self.xml).nbody
            arrays["xfrc_applied"] = np.pad(self.pushes[:, None], ((0, 0), (1, bodies - 2), (0, 3)))
        return arrays


def push_forces(pushes: tuple[Push, ...], steps: int) -> np.ndarray:
    """(steps, 3) the mean force during each step, so that every push delivers its exact impulse."""
    forces, edges = np.zeros((steps, 3)), np.arange(steps + 1.0)
    for push in pushes:
        start, stop = (round(t * RATE_HZ, 9) for t in (push.time_s, push.time_s + push.duration_s))
        forces += np.diff(np.clip(edges, start, stop))[:, None] * push.force_n
    return forces


class World:
    """One state of a model. `qpos`, `qvel`, `ctrl`, `assist` and `push` are live views."""

    def __init__(self, model: mujoco.MjModel) -> None:
        self.model = model
        self.data = data = mujoco.MjData(model)
        self.qpos, self.qvel, self.ctrl = data.qpos, data.qvel, data.ctrl
        self.assist, self.push = data.qfrc_applied[:6], data.xfrc_applied[1, :3]

    def reset(self, qpos: np.ndarray, qvel: np.ndarray) -> None:
        """Start from this state, with no inputs and no memory of any other."""
        mujoco.mj_resetData(self.model, self.data)
        self.qpos[:], self.qvel[:] = qpos, qvel
        mujoco.mj_step1(self.model, self.data)

    def advance(self) -> None:
        """Hold the inputs for one control step. `data` then describes the new state."""
        mujoco.mj_step2(self.model, self.data)
        mujoco.mj_step(self.model, self.data, SUBSTEPS - 1)
        mujoco.mj_step1(self.model, self.data)
