"""Steer a swimmer after a target and round obstacles, by MPC (Erez 2011, §3.6)."""

import time
from dataclasses import dataclass, replace

import numpy as np

from .... import presets
from ....base.progress import Progress, Steps, improving
from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ....rigs.math.signals import RATE_HZ
from ....rigs.scene.obstacles import Obstacles
from ...physics.rollout import Rollout
from ...physics.world import Record
from ...runtime import diagnostics
from ...runtime.engine import mujoco
from ...settings import Settings
from ...trajopt.costs import Expansion, SensorCost, StateCost
from ...trajopt.ddp import Cost
from ...trajopt.mpc import Library, RecedingHorizon
from .swimmer import PROBES, Swimmer

_HEADING, _UP = slice(3 * PROBES, 3 * PROBES + 3), slice(3 * PROBES + 3, None)


@dataclass(frozen=True)
class Pursuit:
    """A target's places (T, 3) at RATE_HZ, and what is in the way."""

    target: np.ndarray
    obstacles: Obstacles


class _Planner:
    """Steers by planning afresh, every few steps of the swimmer's plant."""

    def __init__(self, swimmer: Swimmer, pursuit: Pursuit, settings: Settings) -> None:
        self.swimmer, self.pursuit, self.settings = swimmer, pursuit, settings
        self.table = table = presets.load("methods/chase")["chase"]
        model, self.room = swimmer.plant.model, table["room"] * swimmer.length * settings.caution
        noise = np.random.default_rng(settings.seed).standard_normal((table["horizon"], model.nu))
        # No stroke shows from a standstill, so the first guess is noise.
        self.receding = RecedingHorizon(swimmer.plant, 0.1 * noise)
        self.noise, self.cost = 0.02 * noise, 0.0
        dofs = model.jnt_stiffness[model.dof_jntid] > 0
        weights = np.zeros((2, model.nv))
        weights[0, dofs] = table["posture"] * settings.posture / swimmer.spans
        weights[1, dofs] = table["smoothness"] * settings.smoothness / swimmer.spans
        weights[1] *= model.opt.timestep**2
        rest = np.concatenate([model.qpos0, np.zeros(model.nv)])
        self.bearing = StateCost(swimmer.plant, rest[None], weights.reshape(1, -1))

    def aim(self, nose: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(N, 3) the target on those steps, or a corner on the way to it."""
        target, room = self.pursuit.target, self.room + self.swimmer.girths.max()
        goals = target[np.minimum(steps, len(target) - 1)]
        middle = len(steps) // 3
        corner = self.pursuit.obstacles.way_round(
            nose, goals[middle], steps[middle], room, self.swimmer.flat
        )
        if (corner == goals[middle]).all():
            return goals
        far = quat.norm(corner - nose) + quat.norm(goals - corner)
        return nose + quat.unit(corner - nose) * far[:, None]

    def price(self, nose: np.ndarray, step: int) -> Cost:
        """The cost over the horizon that begins on `step`."""
        table, length, pursuit = self.table, self.swimmer.length, self.pursuit
        steps = step + self.swimmer.beat * np.arange(table["horizon"] + 1)
        goals, near = self.aim(nose, steps), table["near"] * length
        toward = quat.unit(goals - nose)
        facing = table["facing"] * np.tanh(quat.norm(goals - nose) / length) ** 2

        def shape(senses: np.ndarray) -> Expansion:
            slope, bend = np.zeros(senses.shape), np.zeros((*senses.shape, senses.shape[1]))
            points, gap = senses[:, : 3 * PROBES].reshape(-1, PROBES, 3), senses[:, :3] - goals
            far, way = quat.norm(gap) / near + 1e-9, quat.unit(gap)
            value, pull = near / length * (np.logaddexp(far, -far) - np.log(2)), np.tanh(far)
            slope[:, :3] = way * pull[:, None] / length
            bend[:, :3, :3] = np.eye(3) * (pull / far / near / length)[:, None, None]
            for where, wanted, weight in (
                (_HEADING, toward, facing),
                (_UP, quat.UP, table["upright"] * self.settings.posture + 0 * facing),
            ):
                error = senses[:, where] - wanted
                value += weight * quat.dot(error, error) / 2
                slope[:, where] = weight[:, None] * error
                bend[:, where, where] = np.eye(3) * weight[:, None, None]
            if len(pursuit.obstacles.radii):
                distances, ways = pursuit.obstacles.distances(points, steps)
                depth = np.maximum(1 + (self.swimmer.girths - distances) / self.room, 0)
                ways *= (depth > 0)[..., None] / self.room
                value += table["crowding"] * (depth**2).sum((1, 2)) / 2
                push = table["crowding"] * (depth[..., None] * ways).sum(1)
                slope[:, : 3 * PROBES] -= push.reshape(len(push), -1)
                blocks = table["crowding"] * np.einsum("tkpi,tkpj->ptij", ways, ways)
                for i, block in enumerate(blocks):
                    bend[:, 3 * i : 3 * i + 3, 3 * i : 3 * i + 3] += block
            return value, slope, bend

        effort = table["effort"] * self.settings.effort * self.swimmer.spans
        return Cost(effort, (SensorCost(shape), self.bearing))

    def control(self, state: np.ndarray, nose: np.ndarray, step: int, every: int = 0) -> np.ndarray:
        """The muscles' inputs for the plant's step that begins on the control step `step`."""
        every = every or self.table["every"][self.settings.quality]
        since = step // self.swimmer.beat % every
        if not since:
            guess = self.receding.guess(state, every)
            assert guess is not None
            if np.abs(guess.controls).max() < self.noise.max():
                guess = self.swimmer.plant.roll(state, guess.controls + self.noise) or guess
            iterations = self.table["iterations"][not step]
            self.cost = self.receding.improve(guess, self.price(nose, step), iterations).cost
        return self.receding.control(state, since)


class _LibraryPolicy:
    """Steers a flat swimmer by a library, in which it faces one way and the target is at zero."""

    def __init__(self, swimmer: Swimmer, pursuit: Pursuit, settings: Settings) -> None:
        self.swimmer, self.settings, self.cost = swimmer, settings, 0.0
        self.guide = _Planner(swimmer, pursuit, settings)
        self.table = presets.load("methods/chase")["library"]
        self.guide.room *= self.table["wariness"]
        self.origin = swimmer.plant.model.body_pos[1]

    def _seen(self, state: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state as the library has it, and the turn (n, n) that was given to it."""
        turn, seen, nv = np.eye(len(state)), state.copy(), len(state) // 2
        cos, sin = np.cos(state[2]), np.sin(state[2])
        turn[:2, :2] = turn[nv : nv + 2, nv : nv + 2] = [[cos, sin], [-sin, cos]]
        seen[:3] = *(state[:2] + (self.origin - target)[:2]), 0
        return turn @ seen, turn

    def learn(self) -> Steps[None]:
        """Swim to targets all round, each from wherever the last left it, and keep every plan."""
        swimmer, table, records = self.swimmer, self.table, []
        plant, rng = swimmer.plant, np.random.default_rng(self.settings.seed)
        state, still = np.zeros(plant.dimension), np.zeros((1, plant.model.nu))
        for trip in range(table["trips"]):
            path = plant.roll(state, still)
            assert path is not None
            nose, heading = path.senses[0, :3], path.senses[0, _HEADING]
            way = quat.rotate(quat.about(quat.UP, rng.normal(0, table["spread"])), heading)
            target = nose + way * table["reach"] * swimmer.length * rng.uniform(0.6, 1.5)
            planner = _Planner(swimmer, Pursuit(target[None], Obstacles.of(())), self.settings)
            for step in range(table["steps"]):
                control = planner.control(state, nose, step * swimmer.beat, every=1)
                assert planner.receding.last is not None
                seen, turn = self._seen(state, target)
                records.append((seen, control, planner.receding.last.gains[0, :, :-1] @ turn.T))
                path = planner.receding.last.path
                state, nose = path.states[1], path.senses[1, :3]
            yield Progress("Learning to swim", trip / table["trips"])
        spread = np.std([seen for seen, _, _ in records], axis=0)
        self.library = Library(records, 1 / np.maximum(spread, 1e-6) * (spread > 1e-6))

    def control(self, state: np.ndarray, nose: np.ndarray, step: int) -> np.ndarray:
        """As the planner's. The library knows no obstacles, so it is led round them."""
        goal = self.guide.aim(nose, np.array([step + RATE_HZ // 2]))[0] - nose
        self.cost = float(quat.norm(goal)) / self.swimmer.length
        goal *= min(1, self.table["reach"] / max(self.cost, 1e-9))
        return np.clip(self.library.control(self._seen(state, nose + goal)[0]), -1, 1)


def swim(swimmer: Swimmer, pursuit: Pursuit, settings: Settings) -> Steps[Rollout]:
    """Simulate for as long as the target has places, or until the user has seen enough."""
    model = mujoco.MjModel.from_xml_string(swimmer.xml)
    data, steps = mujoco.MjData(model), len(pursuit.target)
    record = Record.blank(swimmer.xml, model, steps, substeps=1)
    places, quats = np.empty((steps, model.nbody - 1, 3)), np.empty((steps, model.nbody - 1, 4))
    probes = np.empty((steps, PROBES, 3))
    mujoco.mj_forward(model, data)
    target = pursuit.target  # a flat swimmer steers by its shadow, but is measured against it
    if swimmer.flat:
        pursuit = replace(pursuit, target=pursuit.target * [1, 1, 0] + data.sensordata[2] * quat.UP)
    steering = _LibraryPolicy if settings.steering == "library" else _Planner
    pilot = steering(swimmer, pursuit, settings)
    if isinstance(pilot, _LibraryPolicy):
        yield from pilot.learn()
    started = time.perf_counter()
    for step in range(steps):
        mujoco.mj_step1(model, data)
        places[step], quats[step] = data.xpos[1:], data.xquat[1:]
        probes[step] = data.sensordata[: 3 * PROBES].reshape(-1, 3)
        if step % swimmer.beat == 0:
            state = np.concatenate([data.qpos, data.qvel])
            data.ctrl[: len(swimmer.spans)] = pilot.control(state, probes[step, 0], step)
        record.qpos[step], record.qvel[step], record.ctrl[step] = data.qpos, data.qvel, data.ctrl
        mujoco.mj_step2(model, data)
        diagnostics.check(diagnostics.counters(data))
        if step % 20 == 19 and not (yield from improving(pilot.cost, step / steps, "Swimming")):
            break
    count = step + 1
    misses = quat.norm(probes[:count, 0] - target[:count])
    figures = {
        "length_m": swimmer.length,
        "closest_m": misses[count // 4 :].min(),
        "mean_distance_m": misses.mean(),
        "end_distance_m": misses[-1],
        "times_real_time": count / RATE_HZ / (time.perf_counter() - started),
    }
    if len(pursuit.obstacles.radii):
        gaps = pursuit.obstacles.distances(probes[:count], np.arange(count))[0]
        figures["clearance_m"] = (gaps - swimmer.girths).min()
    return Rollout(
        record.rows(0, count), figures=figures, poses=Poses(places, quats).rows(0, count)
    )
