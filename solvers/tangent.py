"""Poses of a MuJoCo model, many at once, and the tangent vectors between them."""

import mujoco
import numpy as np

from ..rigs import quat


def body_frames(model: mujoco.MjModel, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places (T, B, 3) and orientations (T, B, 4) of the bodies, but for the world, in `poses`."""
    data = mujoco.MjData(model)
    places, quats = (np.empty((len(poses), model.nbody - 1, size)) for size in (3, 4))
    for row, pose in enumerate(poses):
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        places[row], quats[row] = data.xpos[1:], data.xquat[1:]
    return places, quats


class Tangent:
    """Its `turns` (B, 3) index the rotations in a tangent vector, and `quats` (B, 4) in a pose."""

    def __init__(self, model: mujoco.MjModel) -> None:
        free, ball = (model.jnt_type == kind for kind in (0, 1))
        self.turns = (model.jnt_dofadr + 3 * free)[free | ball, None] + np.arange(3)
        self.quats = (model.jnt_qposadr + 3 * free)[free | ball, None] + np.arange(4)
        self.plain = np.setdiff1d(np.arange(model.nv), self.turns)
        self.numbers = np.setdiff1d(np.arange(model.nq), self.quats)
        self.size = model.nv

    def moved(self, poses: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Poses (T, nq) after the steps (T, nv)."""
        out = np.empty((len(steps), poses.shape[1]))
        out[:, self.numbers] = poses[:, self.numbers] + steps[:, self.plain]
        out[:, self.quats] = quat.mul(poses[:, self.quats], quat.exp(steps[:, self.turns]))
        return out

    def between(self, origins: np.ndarray, poses: np.ndarray) -> np.ndarray:
        """The steps (T, nv) from `origins` to `poses`."""
        out = np.empty((len(poses), self.size))
        out[:, self.plain] = poses[:, self.numbers] - origins[:, self.numbers]
        turns = quat.mul(quat.inv(origins[:, self.quats]), poses[:, self.quats])
        out[:, self.turns] = quat.log(turns)
        return out

    def slopes(self, steps: np.ndarray, inverse: bool = False) -> np.ndarray:
        """(T, nv, nv) how `moved`'s poses change, in their own tangent spaces, with the steps."""
        out = np.tile(np.eye(self.size), (len(steps), 1, 1))
        out[:, self.turns[:, :, None], self.turns[:, None]] = quat.jacobian(
            steps[:, self.turns], inverse
        )
        return out
