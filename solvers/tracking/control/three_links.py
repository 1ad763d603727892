"""The simple model of da Silva (2010): a stance leg on a passive ankle, a body, and a swing leg.

Three ball joints give it 18 states; the two at the hip are driven, which gives 6 inputs. At rest
the stance leg and the body point up, and the swing leg hangs down.
"""

import numpy as np

from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ...physics.elements import add, to_text
from ...physics.mjcf import open_model
from ...runtime.engine import mujoco

NAMES = ("stance_leg", "upper_body", "swing_leg")
REST = np.array([quat.UP, quat.UP, -quat.UP])
TANGENT, MOTORS = 18, 6
"""The lengths of a difference of two states, and of the torques."""
_QPOS, _QVEL = slice(0, 12), slice(12, 21)  # of a state


class ThreeLinks:
    """The model, with its dynamics and their linearisation.

    Args:
        masses: (3,) kg.
        reaches: (3,) metres from each link's joint to its centre of mass.
        inertias: (3, 2) about each centre, across and along the link, kg·m².
        leg: Metres from the ankle to the hip.
        substeps: Of the integrator, in each control step.
    """

    def __init__(
        self,
        masses: np.ndarray,
        reaches: np.ndarray,
        inertias: np.ndarray,
        leg: float,
        substeps: int = 1,
    ) -> None:
        options = {"timestep": STEP_S / substeps, "gravity": (0, 0, -GRAVITY)}
        root, _ = open_model("Three links", False, **options, integrator="implicit")
        parent, motors = add(root, "worldbody"), add(root, "actuator")
        for index, name in enumerate(NAMES):
            link = add(parent, "body", name=name, pos=(0, 0, leg * (index == 1)))
            add(link, "joint", name=name, type="ball")
            centre, moments = reaches[index] * REST[index], inertias[index, [0, 0, 1]]
            add(link, "inertial", pos=centre, mass=masses[index], diaginertia=moments)
            for gear in np.eye(3) if index else ():
                add(motors, "motor", joint=name, gear=gear)
            parent = link
        self.xml, self.leg, self.substeps = to_text(root), leg, substeps
        self.model = mujoco.MjModel.from_xml_string(self.xml)
        self.data = mujoco.MjData(self.model)

    def _set(self, state: np.ndarray, torques: np.ndarray) -> None:
        self.data.qpos[:], self.data.qvel[:] = state[_QPOS], state[_QVEL]
        self.data.ctrl[:] = torques

    def step(self, state: np.ndarray, torques: np.ndarray) -> np.ndarray:
        """The state (three quaternions, then nine velocities) one control step later."""
        self._set(state, torques)
        mujoco.mj_step(self.model, self.data, self.substeps)
        return np.concatenate([self.data.qpos, self.data.qvel])

    def linearise(self, state: np.ndarray, torques: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A (18, 18) and B (18, 6) of one control step, δx' = A·δx + B·δτ.

        With A₁ and B₁ the finite differences of the first of n substeps, A = A₁ⁿ and
        B = (I + A₁ + … + A₁ⁿ⁻¹)·B₁.
        """
        self._set(state, torques)
        a, b = np.empty((TANGENT, TANGENT)), np.empty((TANGENT, MOTORS))
        mujoco.mjd_transitionFD(self.model, self.data, 1e-6, False, a, b, None, None)
        powers = [np.linalg.matrix_power(a, n) for n in range(self.substeps + 1)]
        return powers[-1], np.sum(powers[:-1], axis=0) @ b

    def difference(self, state: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """(18,) state ⊖ nominal: each joint's rotation vector, rad, then its velocity, rad/s."""
        turn = np.empty(9)
        mujoco.mj_differentiatePos(self.model, turn, 1.0, nominal[_QPOS], state[_QPOS])
        return np.concatenate([turn, state[_QVEL] - nominal[_QVEL]])

    def accelerations(self, state: np.ndarray, torques: np.ndarray) -> np.ndarray:
        """(3, 3) the world accelerations of the centres of mass, m/s², by forward dynamics."""
        self._set(state, torques)
        mujoco.mj_forward(self.model, self.data)
        mujoco.mj_rnePostConstraint(self.model, self.data)
        out = np.empty((3, 6))
        for link in range(3):
            mujoco.mj_objectAcceleration(
                self.model, self.data, mujoco.mjtObj.mjOBJ_BODY, link + 1, out[link], False
            )
        return out[:, 3:] - GRAVITY * quat.UP

    def state_of(self, centres: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """The state (21,) whose links point at the given centres of mass.

        A link whose centre is at r from its joint takes the shortest rotation from rest to r, and
        the angular velocity r × ṙ / ‖r‖². The hip is on the line to the stance leg's centre.

        Args:
            centres: (3, 3) from the ankle, in the world frame, m.
            velocities: (3, 3) their rates, m/s.
        """
        hip_share = self.leg / quat.norm(centres[0]) * np.array([[0.0], [1.0], [1.0]])
        arms, rates = centres - hip_share * centres[0], velocities - hip_share * velocities[0]
        turns = quat.between(REST, arms)
        omegas = quat.cross(arms, rates) / quat.dot(arms, arms)[:, None]
        parents = np.concatenate([quat.IDENTITY[None], turns[:2]])
        relative = quat.unrotate(turns, np.diff(omegas, axis=0, prepend=0))
        return np.concatenate([quat.relative(parents, turns).ravel(), relative.ravel()])
