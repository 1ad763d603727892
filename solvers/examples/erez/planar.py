"""The planar walker, runner and hopper, with cycles shaped from a hover (Erez 2011, ch. 4–5)."""

import time
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

import numpy as np

from .... import presets
from ....base.progress import Progress, Steps
from ....rigs.math.constants import GRAVITY
from ...physics.elements import add, to_text
from ...physics.world import Record
from ...runtime.engine import mujoco
from ...trajopt.costs import Expansion, SensorCost, StateCost, squares
from ...trajopt.ddp import Cost, Trajectory
from ...trajopt.mpc import RecedingHorizon
from ...trajopt.plant import Plant
from ..exhibit import Exhibit
from ..figurine import exhibit, figurine_xml
from . import ring
from .horizon import TerminalValue, fit_values

_OTHER_LEG = np.array([0, 1, 2, 6, 7, 8, 3, 4, 5])
_LOW_M = 0.06
_FALLEN = 0.5  # it is down if its last second averages under this share of its wanted height


def softened(text: str, reach: float) -> str:
    """The model with a ground that begins to push, ever so gently, from `reach` metres away."""
    root = xml.fromstring(text)
    world, option = root.find("worldbody"), root.find("option")
    assert world is not None and option is not None
    settle_s = max(2 * float(option.attrib["timestep"]), 0.25 * reach**0.5)
    soft = {"margin": reach, "solref": (settle_s, 1), "solimp": (0.001, 0.97, 1.5 * reach, 0.5, 2)}
    world[0].attrib |= add(xml.Element(""), "geom", priority=1, **soft).attrib
    return to_text(root)


@dataclass(frozen=True)
class Gait:
    """A figurine's cycle, whole; the last problem that shaped it; and its mean miss, in g."""

    table: dict
    text: str
    plant: Plant
    problem: ring.Ring
    cycle: Trajectory
    fiction: float


def _skimming(weight: float) -> SensorCost:
    """The cost of a heel or toe that moves fast near the ground, on which it would trip."""

    def shape(senses: np.ndarray) -> Expansion:
        heights = np.arange(8, senses.shape[1], 6)
        near = np.sqrt(weight) * np.exp(-np.maximum(senses[:, heights], 0) / _LOW_M)
        residuals, rows = near * senses[:, heights + 2], np.arange(len(heights))
        slopes = np.zeros((*residuals.shape, senses.shape[1]))
        slopes[:, rows, heights] = -residuals / _LOW_M * (senses[:, heights] > 0)
        slopes[:, rows, heights + 2] = near
        slope = (residuals[:, None] @ slopes)[:, 0]
        return (residuals**2).sum(1) / 2, slope, slopes.swapaxes(1, 2) @ slopes

    return SensorCost(shape)


def _problem(text: str, table: dict, fiction: float, swap: np.ndarray) -> ring.Ring:
    """`fiction` weighs the force, in body weights, that it would take to cause a miss."""
    plant = Plant(model := mujoco.MjModel.from_xml_string(text))
    h, goal = model.opt.timestep, np.array([0, 0, table["height"], 0, -table["speed"], 0])
    speeds = fiction / (model.dof_invweight0 * model.body_subtreemass[1] * (h * GRAVITY) ** 2)
    bearing = np.concatenate([table["hold"], table["still"]])[None]
    goal, keen = (np.pad(x, (0, model.nsensordata - 6)) for x in (goal, [0, 0, *table["keen"]]))
    terms = (
        squares(goal, keen),
        StateCost(plant, 0 * bearing, bearing),
        _skimming(table["skimming"]),
    )
    precision = np.concatenate([[0], 4 * speeds[1:] / h**2, speeds])
    return ring.Ring(plant, Cost(np.ones(model.nu), terms), precision, swap)


def find_gait(name: str) -> Steps[Gait]:
    """The cycle of one of planar.toml's tables. A biped's is one step, mirrored."""
    table = presets.load("examples/planar")[name]
    count, (middle, swing) = table["knots"], np.array([table["middle"], table["swing"]])
    biped, nv = len(middle) == len(_OTHER_LEG), len(middle)
    order = _OTHER_LEG if biped else np.arange(nv)
    swap = np.concatenate([order, order + nv])
    texts = [softened(figurine_xml(table["body"]), reach) for _, reach in table["stages"]]
    rings = [
        _problem(x, table, stage[0], swap) for x, stage in zip(texts, table["stages"], strict=True)
    ]
    plant = rings[-1].system
    assert isinstance(plant, Plant)
    h = plant.model.opt.timestep
    poses = middle + swing * np.cos(np.pi * (2 - biped) * np.arange(count) / count)[:, None]
    speeds = np.gradient(poses, h, axis=0) - table["speed"] * np.eye(nv)[0]
    hover = np.hstack([poses, speeds, np.zeros((count, plant.model.nu))])
    path, misses = (yield from ring.shape(rings, hover, table["iterations"])).seen
    if biped:
        others = [
            np.ascontiguousarray(x) for x in (path.states[:, swap], path.controls[:, order[3:] - 3])
        ]
        others.append(plant.step_each(*others)[1])
        path = Trajectory(*map(np.concatenate, zip(path, others, strict=True)))
    fiction = float(np.hypot(*misses[:, nv : nv + 2].T).mean() / h / GRAVITY)
    return Gait(table, texts[-1], plant, rings[-1], path, fiction)


def perform(gait: Gait, world: Plant, start: np.ndarray, steps: int) -> Steps[Trajectory]:
    """Simulate in `world` under infinite-horizon MPC, which plans with the gait's own model."""
    table, problem, cycle = gait.table, gait.problem, gait.cycle
    values = fit_values(gait.plant, problem.cost, cycle, problem.precision > 0)[0]
    scale = np.repeat([1, 0.1], gait.plant.model.nv) * (problem.precision > 0)
    ending = TerminalValue(cycle.states, values, scale, table["trust"])
    planner = RecedingHorizon(
        gait.plant, np.resize(cycle.controls, (table["horizon"], world.model.nu))
    )
    state, rows, turn = start, [], 2 * np.pi * np.eye(len(start))[2]
    for step in range(steps):
        knots = (step + np.arange(table["horizon"] + 1)) % len(cycle.states)
        in_step = StateCost(gait.plant, cycle.states[knots], table["in_step"] * scale[None] ** 2)
        cost = replace(problem.cost, terms=(*problem.cost.terms, in_step, ending))
        reached = planner.last and ending.knot(planner.last.path.states[-1])
        laps = np.round(state[2] / turn[2])
        guess = planner.guess(state - laps * turn, 1, cycle.controls[reached or 0])
        assert guess is not None
        control = planner.improve(guess, cost, table["plan_iterations"]).path.controls[0]
        after, senses = world.step_each(state[None], control[None])
        rows.append((state, control, senses[0]))
        state = after[0]
        yield Progress("Simulating", step / steps)
    return Trajectory(*map(np.array, zip(*rows, strict=True)))


def measure(world: Plant, path: Trajectory, seconds: float) -> dict[str, float]:
    """Of a path's last seconds: its speed, lowest centre, and share of time off the ground."""
    model, data, aloft = world.model, mujoco.MjData(world.model), []
    rows = slice(-round(seconds / model.opt.timestep), None)
    for state, control in zip(path.states[rows], path.controls[rows], strict=True):
        (data.qpos[:], data.qvel[:]), data.ctrl[:] = np.split(state, 2), control
        mujoco.mj_forward(model, data)
        aloft.append(data.qfrc_constraint[1] < 0.02 * model.body_subtreemass[1] * GRAVITY)
    return {
        "speed_m_per_s": -path.senses[rows, 4].mean(),
        "lowest_centre_m": path.senses[rows, 2].min(),
        "flight_pct": 100 * np.mean(aloft),
    }


def _shown(name: str, gait: Gait, path: Trajectory, fps: float, figures: dict) -> Exhibit:
    model, figures = gait.plant.model, figures | {"cycle_fictitious_force_pct": 100 * gait.fiction}
    record = Record.of(gait.text, model, path.states, path.controls)
    note = (
        f"It is simulated under MPC, on a ground that is soft for {gait.table['stages'][-1][1]} m."
    )
    heights = path.senses[-round(1 / model.opt.timestep) :, 2]
    fell = bool(heights.mean() < _FALLEN * gait.table["height"])
    more = {"figures": figures, "notes": (note,), "record": record, "fell": fell}
    return exhibit(name, model, record.qpos, model.opt.timestep, fps, 1.2, **more)


def biped(name: str, seconds: float, fps: float) -> Steps[Exhibit]:
    """The "walker" or the "runner"."""
    gait = yield from find_gait(name)
    steps = round(seconds / gait.plant.model.opt.timestep) + 1
    path = yield from perform(gait, gait.plant, gait.cycle.states[0], steps)
    return _shown(f"Planar {name.title()}", gait, path, fps, measure(gait.plant, path, seconds / 2))


def throw(gait: Gait, seed: int) -> np.ndarray:
    """A state in the air, upside down and spinning."""
    state, rng = np.zeros(gait.plant.dimension), np.random.default_rng(seed)
    state[1:3] = 1.8, np.pi + rng.uniform(-0.5, 0.5)
    state[5:8] = rng.uniform(-1, 1, 3) * [1, 1, 3]
    return state


def taller(gait: Gait) -> Plant:
    """The hopper with a top link that is 60% longer, and heavier to match."""
    text = figurine_xml("hopper", upper_leg={"to": (0, 0, 0.8), "mass": 6.68})
    reach = gait.table["stages"][-1][1]
    return Plant(mujoco.MjModel.from_xml_string(softened(text, reach)))


def hopper(seconds: float, fps: float, seed: int) -> Steps[Exhibit]:
    """The hopper is thrown, gets up and hops away. Its figures cover the taller one as well."""
    started = time.perf_counter()
    gait = yield from find_gait("hopper")
    set_up_s = time.perf_counter() - started
    steps = round(seconds / gait.plant.model.opt.timestep) + 1
    path = yield from perform(gait, gait.plant, throw(gait, seed), steps)
    other = yield from perform(gait, tall := taller(gait), gait.cycle.states[0], steps // 2)
    figures = measure(gait.plant, path, seconds / 3) | {"set_up_s": set_up_s}
    figures |= {f"taller_{k}": v for k, v in measure(tall, other, seconds / 3).items()}
    return _shown("Hopper", gait, path, fps, figures)
