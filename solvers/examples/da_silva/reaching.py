"""Push recovery by a combination that reaches forward or backward (da Silva 2010, §6.5.3)."""

import numpy as np
from scipy.linalg import solve_discrete_are

from ...methods.combine.mixture import mixed_command
from ...physics.world import Record
from ...runtime.engine import mujoco
from ..exhibit import Exhibit
from ..figurine import exhibit, figurine_xml

_REACHES_RAD = (-1.0, 1.0)  # forward and backward
_COSTS, _EFFORT, _NOISE = np.diag([100.0, 0.1, 5, 0.005]), np.eye(2), 0.5
_TUG_N, _TUG_S, _EVERY_S = 110.0, 0.4, 2.0


def _regulator(model: mujoco.MjModel, reach: float) -> tuple[np.ndarray, ...]:
    """The state and control that hold the arm there, with the LQR's gain and value about them."""
    data, a, b = mujoco.MjData(model), np.zeros((4, 4)), np.zeros((4, 2))
    data.qpos[1] = reach
    mujoco.mj_forward(model, data)
    data.ctrl[:] = data.qfrc_bias / model.actuator_gear[:, 0]
    mujoco.mjd_transitionFD(model, data, 1e-6, True, a, b, None, None)
    value = solve_discrete_are(a, b, _COSTS, _EFFORT)
    gain = np.linalg.solve(_EFFORT + b.T @ value @ b, b.T @ value @ a)
    return np.array([0, reach, 0, 0]), data.ctrl.copy(), gain, value


def tugged(seconds: float, fps: float) -> Exhibit:
    """The arm is tugged forward, backward, and so on. Nothing but the values chooses the reach."""
    text = figurine_xml("reacher")
    data = mujoco.MjData(model := mujoco.MjModel.from_xml_string(text))
    goals, rests, gains, forms = map(
        np.array, zip(*(_regulator(model, x) for x in _REACHES_RAD), strict=True)
    )
    record = Record.blank(text, model, round(seconds / model.opt.timestep) + 1, substeps=1)
    tugs, since = np.divmod(np.arange(len(record.qpos)) * model.opt.timestep, _EVERY_S)
    record.pushes[:, -1, 1] = -_TUG_N * (-1) ** tugs * (since < _TUG_S)
    forward = np.zeros(len(tugs))
    for step, push in enumerate(record.pushes):
        gaps = (np.concatenate([data.qpos, data.qvel]) - goals)[..., None]
        values = (gaps.swapaxes(1, 2) @ forms @ gaps).ravel() / (2 * _NOISE)
        data.ctrl[:], (forward[step], _) = mixed_command(
            np.ones(2), values, rests - (gains @ gaps)[..., 0]
        )
        record.qpos[step], record.qvel[step], record.ctrl[step] = data.qpos, data.qvel, data.ctrl
        data.xfrc_applied[:, :3] = push
        mujoco.mj_step(model, data)
    ends = np.flatnonzero(np.diff(tugs))
    right = np.where(tugs[ends] % 2, 1 - forward[ends], forward[ends])
    lean = np.degrees(np.abs(record.qpos[:, 0]).max())
    figures = {"tugs": len(ends), "least_weight": right.min(), "lean_deg": lean}
    more = {"figures": figures, "record": record, "missed": right.min() < 0.5, "fell": lean > 30}
    return exhibit("Reacher", model, record.qpos, model.opt.timestep, fps, 1.2, **more)
