"""Standing recovery of the three-link model by infinite-horizon LQR (da Silva 2010, §3.2.4)."""

from dataclasses import replace

import numpy as np

from .... import presets
from ....rigs.math import quat, signals
from ....rigs.samples import mannequin
from ...numerics import riccati
from ...physics.world import Record
from ...runtime.engine import mujoco
from ...tracking.control.three_links import NAMES, ThreeLinks
from ..exhibit import Exhibit

_UPRIGHT = np.concatenate([np.tile(quat.IDENTITY, 3), np.zeros(9)])
_TRIAL_S = 10.0
_TOPPLED = np.cos(np.pi / 4)  # the w of the stance leg's quaternion when it lies level
_HORIZON_S = 10.0  # long enough for the first step's gains to have settled


def standing_model(mass_kg: float = 0.0, height_m: float = 0.0) -> ThreeLinks:
    """Three links with the summed masses and inertias of an adult's legs and upper body."""
    human = presets.load("human")
    height = height_m or human["stature_m"]
    mass = mass_kg or human["mass_kg"] * (height / human["stature_m"]) ** 2
    leg = sum(human["parts"][part]["share"] for part in ("thigh", "shin", "foot", "toe"))
    masses = mass * np.array([leg, 1 - 2 * leg, leg])
    gyration = height * np.array([[0.14, 0.035], [0.13, 0.075], [0.14, 0.035]])
    centres = height * np.array([0.345, 0.19, 0.185])
    return ThreeLinks(masses, centres, masses[:, None] * gyration**2, 0.53 * height, 4)


class Regulator:
    """Infinite-horizon LQR about standing upright.

    A recovery folds the body far from where the model was linearised. So the gains act in the
    coordinates that stay most nearly linear: the centre of mass and the angular momentum about the
    ankle stand in for the ankle's angle and rate, and the inputs are the hips' accelerations.
    """

    def __init__(self, model: ThreeLinks) -> None:
        self._model, self._inertia, zeros = model, np.zeros((9, 9)), np.zeros(6)
        nudged = [
            np.concatenate([quat.exp(x[:9].reshape(3, 3)).ravel(), x[9:]])
            for x in 1e-6 * np.eye(18)
        ]
        to_new = np.array([self._coordinates(x) for x in nudged]).T / 1e-6
        by_state = np.array([self._torques(x, zeros) for x in nudged]).T / 1e-6
        by_input = np.array([self._torques(_UPRIGHT, x) for x in np.eye(6)]).T
        a, b = model.linearise(_UPRIGHT, zeros)
        a, b = to_new @ (a + b @ by_state) @ np.linalg.inv(to_new), to_new @ b @ by_input
        costs = presets.load("tracking")["standing_links"]
        steps = round(_HORIZON_S * signals.RATE_HZ)
        q, r = np.diag(np.repeat(costs["states"], 3)), np.diag(np.repeat(costs["inputs"], 3))
        q[2, 2] = q[11, 11] = 0  # nothing can change the spin about the vertical
        a, b, r = (np.tile(x, (steps, 1, 1)) for x in (a, b, r))
        self._gains = riccati.backward(a, b, q[None], r, np.zeros((steps, 6)), q.copy())[0]

    def _coordinates(self, state: np.ndarray) -> np.ndarray:
        model, data = self._model.model, self._model.data
        self._model.accelerations(state, np.zeros(6))
        mujoco.mj_fullM(model, data, self._inertia)
        x, centre = self._model.difference(state, _UPRIGHT), data.subtree_com[1]
        x[:2] = np.array([-centre[1], centre[0]]) / self._model.leg
        x[9:12] = quat.rotate(state[:4], self._inertia[:3] @ state[12:]) / (
            model.body_mass.sum() * self._model.leg**2
        )
        return x

    def _torques(self, state: np.ndarray, accelerations: np.ndarray) -> np.ndarray:
        """The torques that give the hips these accelerations while the ankle stays passive."""
        self._coordinates(state)
        needed = self._inertia[:, 3:] @ accelerations + self._model.data.qfrc_bias
        return needed[3:] - self._inertia[3:, :3] @ np.linalg.solve(
            self._inertia[:3, :3], needed[:3]
        )

    def __call__(self, state: np.ndarray) -> np.ndarray:
        """(6,) torques."""
        return self._torques(state, self._gains @ self._coordinates(state))


def lean_and_recover(
    model: ThreeLinks, regulator: Regulator, lean_deg: float, seconds: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """States (T, 21) and torques (T, 6) from a lean; None if it topples or a hip passes 180°."""
    steps = round(seconds * signals.RATE_HZ) + 1
    states, torques = np.tile(_UPRIGHT, (steps + 1, 1)), np.zeros((steps, 6))
    states[0, :4] = quat.about(np.array([1.0, 0, 0]), np.radians(lean_deg))
    for step in range(steps):
        torques[step] = regulator(states[step])
        states[step + 1] = model.step(states[step], torques[step])
        toppled = states[step + 1, 0] < _TOPPLED
        folded = states[step + 1, [4, 8]].min() < 0
        if toppled or folded:
            return None
    return states[:-1], torques


def greatest_lean(model: ThreeLinks, regulator: Regulator) -> float:
    """Degrees, to a tenth, from which the model ends within 3° of upright at every joint."""
    low, high = 0.0, 32.0
    while high - low > 0.1:
        middle = (low + high) / 2
        run = lean_and_recover(model, regulator, middle, _TRIAL_S)
        errors = np.inf if run is None else model.difference(run[0][-1], _UPRIGHT)[:9]
        recovered = np.abs(errors).max() < np.radians(3)
        low, high = (middle, high) if recovered else (low, middle)
    return low


def recover(seconds: float, fps: float, mass_kg: float = 0.0, height_m: float = 0.0) -> Exhibit:
    """The recovery from the greatest lean, on a rig of three bones."""
    model = standing_model(mass_kg, height_m)
    regulator = Regulator(model)
    lean = greatest_lean(model, regulator)
    run = lean_and_recover(model, regulator, lean, seconds)
    assert run is not None
    states, torques = run
    hip, foot = model.leg * quat.UP, np.zeros(3)
    bones = (("", foot, hip), (NAMES[0], hip, 1.85 * hip), (NAMES[1], hip, 0.1 * hip))
    turns, turn = {}, quat.IDENTITY
    rows = np.arange(round(seconds * fps) + 1) * signals.RATE_HZ / fps
    for index, name in enumerate(NAMES):
        turns[name] = turn = quat.mul(
            turn, quat.unit(signals.sample(states[:, 4 * index : 4 * index + 4], rows))
        )
    skeleton = mannequin.skeleton_of(dict(zip(NAMES, bones, strict=True)))
    clip = mannequin.pose_clip(skeleton, np.zeros((len(rows), 3)), turns, fps)
    model.accelerations(states[0], torques[0])
    figures = {
        "max_lean_deg": lean,
        "centre_offset_m": float(quat.norm(model.data.subtree_com[1, :2])),
        "greatest_fold_deg": float(np.degrees(2 * np.arccos(states[:, [4, 8]].min()))),
        "peak_torque_nm": float(np.abs(torques).max()),
    }
    unused = np.zeros((len(states), 9)), np.zeros((len(states), 4, 3))
    record = Record(model.xml, model.substeps, states[:, :12], states[:, 12:], torques, *unused)
    radii = model.leg * np.array([(0.03, 0.07), (0.1, 0.14), (0.07, 0.04)])
    rods = [
        (i, [(np.zeros(3), a), (np.array([0, clip.skeleton.lengths[i] - b, 0]), b)])
        for i, (a, b) in enumerate(radii)
    ]
    note = "Its ankle is a ball joint fixed to the ground, and its torques have no limit."
    focus = np.tile(hip, (len(rows), 1))
    shown = Exhibit("Three Links", clip, rods, figures, focus, 1.1 * model.leg, (note,))
    return replace(shown, record=record, fell=bool(states[:, 0].min() < _TOPPLED))
