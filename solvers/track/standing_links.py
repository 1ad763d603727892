"""Standing recovery of the three-link model by infinite-horizon LQR (da Silva 2010, §3.2.4)."""

import numpy as np

from ... import presets
from ...rigs import mannequin, quat, signals
from ...rigs.clip import Clip
from .. import riccati
from ..take import Take
from ..world import Record
from .three_links import NAMES, ThreeLinks

_UPRIGHT = np.concatenate([np.tile(quat.IDENTITY, 3), np.zeros(9)])
_TRIAL_S = 12.0
_HORIZON_S = 40.0  # long enough for the first step's gains to have settled


def standing_model(mass_kg: float = 0.0, height_m: float = 0.0) -> ThreeLinks:
    """Three links with the summed masses and inertias of an adult's legs and upper body."""
    human = presets.load("human")
    height = height_m or human["stature_m"]
    mass = mass_kg or human["mass_kg"] * (height / human["stature_m"]) ** 2
    leg = sum(human["parts"][part]["share"] for part in ("thigh", "shin", "foot", "toe"))
    masses = mass * np.array([leg, 1 - 2 * leg, leg])
    gyration = height * np.array([[0.14, 0.035], [0.13, 0.075], [0.14, 0.035]])
    return ThreeLinks(masses, height * np.array([0.345, 0.19, 0.185]), masses[:, None] * gyration**2, 0.53 * height, 4)


def standing_gains(model: ThreeLinks) -> np.ndarray:
    """(6, 18) feedback for the thesis's costs: 1 on angles and on torques, 0 on velocities."""
    steps = round(_HORIZON_S * signals.RATE_HZ)
    a, b, r = (np.tile(x, (steps, 1, 1)) for x in (*model.linearise(_UPRIGHT, np.zeros(6)), np.eye(6)))
    q = np.diag([1.0] * 9 + [0.0] * 9)
    return riccati.backward(a, b, q[None], r, np.zeros((steps, 6)), q.copy())[0]


def lean_and_recover(model: ThreeLinks, gains: np.ndarray, lean_deg: float, seconds: float) -> tuple[np.ndarray, np.ndarray] | None:
    """States (T, 21) and torques (T, 6) from rest at a forward lean; None if the model topples."""
    steps = round(seconds * signals.RATE_HZ) + 1
    states, torques = np.tile(_UPRIGHT, (steps + 1, 1)), np.zeros((steps, 6))
    states[0, :4] = quat.about(np.array([1.0, 0, 0]), np.radians(lean_deg))
    for step in range(steps):
        torques[step] = gains @ model.difference(states[step], _UPRIGHT)
        states[step + 1] = model.step(states[step], torques[step])
        if abs(states[step + 1, 0]) < np.cos(np.pi / 4) or np.abs(states[step + 1, 12:]).max() > 200:
            return None
    return states[:-1], torques


def greatest_lean(model: ThreeLinks, gains: np.ndarray) -> float:
    """Degrees, to a tenth, from which the model ends within 3° of upright at every joint."""
    low, high = 0.0, 60.0
    while high - low > 0.1:
        middle = (low + high) / 2
        run = lean_and_recover(model, gains, middle, _TRIAL_S)
        recovered = run is not None and np.abs(model.difference(run[0][-1], _UPRIGHT)[:9]).max() < np.radians(3)
        low, high = (middle, high) if recovered else (low, middle)
    return low


def recover(seconds: float, fps: float, mass_kg: float = 0.0, height_m: float = 0.0) -> tuple[Take, Clip]:
    """The recovery from the greatest lean, and the same as a clip of three bones."""
    model = standing_model(mass_kg, height_m)
    gains = standing_gains(model)
    lean = greatest_lean(model, gains)
    run = lean_and_recover(model, gains, lean, seconds)
    assert run is not None
    states, torques = run
    hip, foot = model.leg * quat.UP, np.zeros(3)
    bones = (("", foot, hip), (NAMES[0], hip, 1.85 * hip), (NAMES[1], hip, 0.1 * hip))
    turns, turn = {}, quat.IDENTITY
    rows = np.arange(round(seconds * fps) + 1) * signals.RATE_HZ / fps
    for index, name in enumerate(NAMES):
        turns[name] = turn = quat.mul(turn, quat.unit(signals.sample(states[:, 4 * index : 4 * index + 4], rows)))
    clip = mannequin.pose_clip(mannequin.skeleton_of(dict(zip(NAMES, bones, strict=True))), np.zeros((len(rows), 3)), turns, fps)
    model.accelerations(states[0], torques[0])
    figures = {
        "max_lean_deg": lean,
        "centre_offset_m": float(quat.norm(model.data.subtree_com[1, :2])),
        "peak_torque_nm": float(np.abs(torques).max()),
    }
    unused = np.zeros((len(states), 6)), np.zeros((len(states), 3))
    return Take(Record(model.xml, model.substeps, states[:, :12], states[:, 12:], torques, *unused), False, figures), clip
