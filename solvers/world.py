"""The simulated world: it steps a body under its motors and the user's pushes, and keeps the record."""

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

    def arrays(self) -> dict[str, np.ndarray]:
        """The contents of `run.npz`, under MuJoCo's names."""
        arrays = {"qpos": self.qpos, "qvel": self.qvel, "ctrl": self.ctrl, "substeps": np.array(self.substeps)}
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
    """A model, its state, and the record so far. It can be wound back to any earlier step."""

    def __init__(self, xml: str, qpos: np.ndarray, qvel: np.ndarray, pushes: np.ndarray) -> None:
        self.model = model = mujoco.MjModel.from_xml_string(xml)
        self.data = data = mujoco.MjData(model)
        self.steps = steps = len(pushes)
        self.record = Record(xml, SUBSTEPS, *(np.zeros((steps, n)) for n in (model.nq, model.nv, model.nu, 6)), pushes)
        self.qpos, self.qvel, self.ctrl = data.qpos, data.qvel, data.ctrl
        self.assist, self._push = data.qfrc_applied[:6], data.xfrc_applied[1, :3]
        self.record.qpos[0], self.record.qvel[0] = qpos, qvel
        self.rewind(0)

    def rewind(self, step: int) -> None:
        """Go back to just before `step`."""
        mujoco.mj_resetData(self.model, self.data)
        self.step = step
        self.qpos[:], self.qvel[:] = self.record.qpos[step], self.record.qvel[step]
        mujoco.mj_step1(self.model, self.data)

    def advance(self) -> None:
        """Hold `ctrl` and `assist` for one control step. `data` then describes the new state."""
        record, step = self.record, self.step
        record.ctrl[step], record.assist[step], self._push[:] = self.ctrl, self.assist, record.pushes[step]
        mujoco.mj_step2(self.model, self.data)
        mujoco.mj_step(self.model, self.data, SUBSTEPS - 1)
        mujoco.mj_step1(self.model, self.data)
        self.step = step = step + 1
        if step < self.steps:
            record.qpos[step], record.qvel[step] = self.qpos, self.qvel
