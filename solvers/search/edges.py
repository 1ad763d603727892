"""A tree's edges: MuJoCo stepped under held inputs, and pruned by rules at every step."""

from collections.abc import Sequence

import mujoco
import numpy as np

from ...jit import helper, kernel
from .. import native
from ..figurine import record_of
from ..motion import Engine, copy, tame
from ..plant import engine
from ..threads import in_parallel, workers
from ..world import Record

Rule = tuple[np.ndarray, ...]
"""One or two linear forms in a reading. It prunes where all of them are positive."""


@helper
def _broken(rules: np.ndarray, reading: np.ndarray) -> bool:
    for rule in rules:
        first = second = 0.0
        for i in range(len(reading)):
            first, second = first + rule[0, i] * reading[i], second + rule[1, i] * reading[i]
        if first > 0 and second > 0:
            return True
    return False


@kernel
def advance(
    e: Engine, start: np.ndarray, inputs: np.ndarray, hold: int, rules: np.ndarray, out: np.ndarray
) -> int:
    """Fill in the reading after each input; return how many were held without breaking a rule."""
    nq, nv = len(e.qpos), len(e.qvel)
    copy(e.qpos, start)
    copy(e.qvel, start[nq:])
    e.guess.fill(0.0)
    for row, reading in enumerate(out):
        copy(e.ctrl, inputs[row])
        for _ in range(hold):
            native.step(e.model, e.data)
            copy(reading[:nq], e.qpos)
            copy(reading[nq : nq + nv], e.qvel)
            copy(reading[nq + nv : -1], e.senses)
            reading[-1] = 1.0
            if _broken(rules, reading) or not tame(e.qvel):
                return row
    return len(out)


class Edges:
    """Simulates a model. A reading is its qpos, its qvel, its sensors, and a constant 1.

    Attributes:
        hold: MuJoCo's steps for each input.
        angles, rates, one: The forms that read qpos, qvel and the constant.
    """

    def __init__(self, text: str, hold: int) -> None:
        self.text, self.hold, self.model = text, hold, mujoco.MjModel.from_xml_string(text)
        self._data = [mujoco.MjData(self.model) for _ in range(workers())]
        self._engines = [engine(self.model, data) for data in self._data]
        self._unit = np.eye(self.model.nq + self.model.nv + self.model.nsensordata + 1)
        self.one, self.step_s = self._unit[-1], hold * self.model.opt.timestep
        self.angles, self.rates = np.split(
            self._unit[: self.model.nq + self.model.nv], [self.model.nq]
        )
        self.forbid([])

    def sensor(self, name: str) -> np.ndarray:
        """The forms that read its entries."""
        sensor = self.model.sensor(name)
        return self._unit[self.model.nq + self.model.nv + sensor.adr[0] :][: sensor.dim[0]]

    def forbid(self, rules: Sequence[Rule]) -> None:
        """Use these rules from now on."""
        self._rules = np.array([(x[0], x[-1]) for x in rules]).reshape(-1, 2, len(self.one))

    def beyond(self, form: np.ndarray, limit: float) -> list[Rule]:
        """The rules that keep a form's size within a limit."""
        return [(sign * form - limit * self.one,) for sign in (1, -1)]

    def reading(self, qpos: np.ndarray) -> np.ndarray:
        """At rest in a pose."""
        data = self._data[0]
        data.qpos[:], data.qvel[:] = qpos, 0
        mujoco.mj_forward(self.model, data)
        return np.concatenate([qpos, data.qvel, data.sensordata, [1.0]])

    def run(self, start: np.ndarray, inputs: np.ndarray, worker: int = 0) -> np.ndarray:
        """The readings after each of the `inputs` (T, m), up to where a rule is broken."""
        out, given = np.empty((len(inputs), len(self.one))), (start, inputs, self.hold, self._rules)
        return out[: native.runnable(advance)(self._engines[worker], *given, out)]

    def run_each(self, start: np.ndarray, options: Sequence[np.ndarray]) -> list[np.ndarray]:
        """`run` for each of several inputs, on every core."""
        count = len(self._engines)
        shares = in_parallel(
            lambda i: [self.run(start, x, i) for x in options[i::count]], range(count)
        )
        return [shares[i % count][i // count] for i in range(len(options))]

    def replay(self, start: np.ndarray, actions: Sequence[np.ndarray]) -> tuple[np.ndarray, Record]:
        """The readings along some edges, from `start`, and their record."""
        rows = [start[None]]
        for inputs in actions:
            rows.append(self.run(rows[-1][-1], inputs))
        readings, controls = np.vstack(rows), np.vstack([np.zeros((0, self.model.nu)), *actions])
        states = readings[:, : self.model.nq + self.model.nv]
        return readings, record_of(self.text, self.model, states, controls, self.hold)
