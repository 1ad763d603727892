"""The gymnast and the diver of da Silva (2010, §6.5), whose controllers come from DDP."""

from dataclasses import replace

import numpy as np

from ....base.progress import Steps
from ...methods.combine import mixture
from ...physics.world import Record
from ...runtime.engine import mujoco
from ...trajopt import ddp
from ...trajopt.costs import StateCost
from ...trajopt.ddp import Cost, Solution, Trajectory
from ...trajopt.plant import Plant
from ..exhibit import Exhibit, on_frames
from ..figurine import abreast, exhibit, figurine_xml
from . import combination

_PAIR, _MISSED_DEG = np.ones(2), 5.0
_SPINS, _ASKEW, _DIVE_STEPS, _ENTRY = (0.85, 1.0, 1.15), (-20, 12), 100, 100.0
# Nearer to 1 rad/s, the coordination is all but the single tracker, and they tie.
_TRIALS = (0.7, 0.75, 0.8, 0.85, 1.15, 1.2, 1.25, 1.3)


def _solved(
    plant: Plant, cost: Cost, start: np.ndarray, guess: Solution | np.ndarray
) -> Steps[Solution]:
    if isinstance(guess, Solution):
        path = plant.roll(start, guess.path.controls, guess.path.states, guess.gains)
    else:
        path = plant.roll(start, guess)
    assert path is not None
    return (yield from ddp.optimise(plant, cost, path, 2000, 1e-9))


def _shown(
    name: str, plant: Plant, paths: dict[str, Trajectory], fps: float, gap: float
) -> Exhibit:
    """The paths side by side; the record is of the first."""
    model, first = plant.model, next(iter(paths.values()))
    each = {
        label: exhibit(name, model, path.states[:, : model.nq], model.opt.timestep, fps, 1.0)
        for label, path in paths.items()
    }
    record = Record.of(figurine_xml(name.lower()), model, *first[:2])
    notes = (f"From one side to the other: {', '.join(paths)}.",)
    return replace(abreast(each, gap), record=record, notes=notes)


def gymnast(seconds: float, fps: float) -> Steps[Exhibit]:
    """Two swing-ups from other starts, coordinated from a start that lies between theirs."""
    plant = Plant(mujoco.MjModel.from_xml_string(figurine_xml("gymnast")))
    steps = round(seconds / plant.model.opt.timestep)
    weights = np.zeros((steps + 1, 4))
    weights[-1] = 100, 100, 10, 10
    cost = Cost(np.array([0.2]), (StateCost(plant, np.zeros((1, 4)), weights),))
    starts = np.radians([[-90, 0, 0, 0], [-110, -20, 0, 0], [-105, -15, 0, 0]])
    first, second, test = starts - [np.pi / 2, 0, 0, 0]
    trackers = [(yield from _solved(plant, cost, first, np.zeros((steps, 1))))]
    trackers.append((yield from _solved(plant, cost, second, np.zeros((steps, 1)))))
    runs = {
        "combination": combination.simulate(plant, trackers, _PAIR, test),
        "first": combination.simulate(plant, trackers[:1], _PAIR[:1], test),
        "second": combination.simulate(plant, trackers[1:], _PAIR[:1], test),
        "blend": combination.simulate(plant, trackers, _PAIR, test, fixed=True),
    }
    paths = {label: run[0] for label, run in runs.items()}
    misses = {label: np.degrees(np.linalg.norm(x.states[-1, :2])) for label, x in paths.items()}
    figures = {f"{label}_miss_deg".removeprefix("combination_"): x for label, x in misses.items()}
    focus = np.tile([0, 0, 2.3], (round(seconds * fps) + 1, 1))
    shown, missed = _shown("Gymnast", plant, paths, fps, 2.4), misses["combination"] > _MISSED_DEG
    return replace(shown, figures=figures, focus=focus, size=5.5, missed=missed)


def _dive_cost(plant: Plant, usual: np.ndarray, entry: float) -> Cost:
    """Keep near the `usual` states, and end straight, turned by `entry` radians past vertical."""
    goals, weights = usual.copy(), np.zeros(usual.shape)
    weights[:, 3:9], weights[:, 12:] = 0.02 * np.array([8, 1, 4, 1, 2, 8]), 0.002
    goals[-1] = (np.pi + entry) * np.eye(18)[2]
    weights[-1, 2], weights[-1, 3:9], weights[-1, 12:] = _ENTRY, 20, 0.2
    return Cost(np.ones(6), (StateCost(plant, goals, weights),))


def _leaving(spin: float) -> np.ndarray:
    """Straight and upright, as it leaves the platform at that many rad/s."""
    return np.concatenate([np.zeros(9), [-1, 5, spin], np.zeros(6)])


def diver(seconds: float, fps: float) -> Steps[Exhibit]:
    """A dive that turns too little and one that turns too much give one that enters upright."""
    plant = Plant(mujoco.MjModel.from_xml_string(figurine_xml("diver")))
    tucked = np.zeros((_DIVE_STEPS + 1, 18))
    tucked[:, 3:9] = np.outer(
        np.sin(np.linspace(0, np.pi, len(tucked))), [0.3, 2, 0.3, -1.8, 1.8, 0]
    )
    start, still = _leaving(1.0), np.zeros((_DIVE_STEPS, 6))
    mean = yield from _solved(plant, _dive_cost(plant, tucked, 0), start, still)
    usual, entries = mean.path.states, np.radians(_ASKEW)[:, None]
    dives = []
    for entry in entries[:, 0]:
        dives.append((yield from _solved(plant, _dive_cost(plant, usual, entry), start, mean)))
    width = float(np.ptp(entries))
    weights, noise = mixture.project(entries, np.zeros(1), width), _ENTRY * width**2
    paths = {
        "combination": combination.simulate(plant, dives, weights, start, noise)[0],
        "under": dives[0].path,
        "over": dives[1].path,
        "blend": combination.simulate(plant, dives, _PAIR, start, fixed=True)[0],
        "weighted_blend": combination.simulate(plant, dives, weights, start, fixed=True)[0],
    }
    errors = {label: abs(np.degrees(x.states[-1, 2]) - 180) for label, x in paths.items()}
    figures = {f"{k}_entry_error_deg".removeprefix("combination_"): x for k, x in errors.items()}
    cost, trackers = _dive_cost(plant, usual, 0), []
    for spin in _SPINS:
        best = yield from _solved(plant, cost, _leaving(spin), mean)
        own = replace(_dive_cost(plant, best.path.states, 0), rest=best.path.controls)
        trackers.append((yield from _solved(plant, own, _leaving(spin), best)))
    wins = 0
    for spin in _TRIALS:
        three, one = (
            combination.simulate(plant, x, np.ones(len(x)), _leaving(spin), noise=0.01)[0]
            for x in (trackers, trackers[1:2])
        )
        wins += cost.total(three) < cost.total(one)
    del paths["weighted_blend"]
    focus = on_frames(usual[:, :2], 0.02, seconds, fps)
    focus = np.pad(focus, ((0, 0), (1, 0))) + plant.model.body_pos[1]
    figures |= {"coordination_wins": wins, "coordination_starts": 8}
    shown, missed = _shown("Diver", plant, paths, fps, 1.5), errors["combination"] > _MISSED_DEG
    return replace(shown, figures=figures, focus=focus, size=3.2, missed=missed)
