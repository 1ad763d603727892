"""An oscillator that sets the tempo of a gait, and is entrained by the body that performs it."""

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ....rigs.math import signals
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import RATE_HZ, STEP_S
from ....rigs.reference.reference import Reference
from ....rigs.reference.steering import planar
from ....rigs.reference.terrain import lay
from ....rigs.scene.ground import Ground
from ...runtime.engine import mujoco
from ...tracking.tracked_body import TrackedBody
from . import phase

QUICKEST = 1.3
"""The most that it hurries a gait by."""
_QUICKENING, _STRONGEST = 1.4, 0.2  # the change of frequency for a unit of input; the most input


class Pacemaker:
    """A `tracker.Scheduler` that plays a gait on the clock of a Matsuoka oscillator.

    Left alone, the oscillator keeps the gait's own tempo. Its input is feel·s·sin(2πφ), where φ is
    the phase of the step that the body is taking, and s sums what the body senses, by the gains in
    the preset's `pacemaker`:

        lead     how far its capture point is ahead of where the gait has it
        aside    how far that is to either side
        climb    how quickly it rises, over its speed
        load     what its feet bear beyond its own weight

    Attributes:
        rows: (T,) the gait's fractional row on each control step: as played, and then as expected.
    """

    patience, revocable = 0, True

    def __init__(
        self,
        body: Body,
        gait: Reference,
        cycles: np.ndarray,
        ground: Ground,
        steps: int,
        own_kg: float,
        feel: float,
    ) -> None:
        """`gait` is on the level, outlasts the take by QUICKEST, and has the phase `cycles`."""
        self._body, self._gait, self._laid = body, gait, lay(body, gait, ground)
        self._cycles, self._frequency = cycles, np.gradient(cycles)
        self._weight, self._feel = own_kg * GRAVITY, feel
        self._table = presets.load("methods/oscillator")["pacemaker"]
        centre = gait.poses.centre(body)
        self._travel = planar(signals.smooth(signals.rate(centre), 0.4, order=1))
        self._velocity, self._height = signals.rate(centre), float(centre[:, 2].mean())
        self._centre = self._laid.poses.centre(body)
        self.rows, self._sensed = np.arange(float(steps)), np.zeros((steps, 4))
        self._state, self._phases = phase.states_at(cycles[:1]), np.full(steps, cycles[0])
        self._step, self._usual = 0, np.zeros(2)
        self._data: mujoco.MjData | None = None

    @property
    def level(self) -> Reference:
        """As `tracker.Scheduler.level`."""
        return self._gait.retimed(self._body, self.rows)

    def reference(self) -> Reference:
        """As `tracker.Scheduler.reference`."""
        return self._laid.retimed(self._body, self.rows)

    def _sense(self, tracked: TrackedBody, step: int) -> np.ndarray:
        """The lead, aside, climb and load on one step that has been simulated."""
        timeline, model = tracked.timeline, tracked.timeline.controller.world.model
        data = self._data = self._data or mujoco.MjData(model)
        data.qpos, data.qvel = timeline.trace.qpos[step], timeline.trace.qvel[step]
        data.ctrl, data.xfrc_applied[:, :3] = timeline.trace.ctrl[step], timeline.pushes[step]
        mujoco.mj_forward(model, data)
        mujoco.mj_subtreeVel(model, data)
        first, row = tracked.indices.links.start, round(self.rows[step])
        tempo = self.rows[step + 1] - self.rows[step]
        faster = data.subtree_linvel[first] - tempo * self._velocity[row]
        gap = data.subtree_com[first] - signals.sample(self._centre, self.rows[step : step + 1])[0]
        capture = planar(gap + faster * np.sqrt(self._height / GRAVITY))
        speed = max(abs(self._travel[row]), 0.3 * self._height**0.5)
        capture *= np.exp(-1j * np.angle(self._travel[row])) / self._height
        load = data.qfrc_constraint[2] / self._weight - 1
        return np.array([capture.real, capture.imag, faster[2] / speed, load])

    def _input(self, step: int) -> float:
        """The sum s. Climb and load are means over a stride; a lasting lead comes to be unfelt."""
        table, stride = self._table, round(1 / self._frequency[round(self.rows[step])])
        past = self._sensed[max(step + 1 - stride, 0) : step + 1]
        lead, aside = past[-round(table["quick_s"] * RATE_HZ) :, :2].mean(0) - self._usual
        self._usual += np.array([lead, aside]) * STEP_S / table["adapts_s"]
        climb, load = past[:, 2:].sum(0) / stride
        lead, aside = (np.sign(x) * max(abs(x) - table["unfelt"], 0) for x in (lead, aside))
        felt = {"lead": lead, "aside": abs(aside), "climb": climb, "load": load}
        return sum(table[name] * value for name, value in felt.items())

    def decide(self, tracked: TrackedBody, step: int) -> bool:
        """As `tracker.Scheduler.decide`. The clock makes for the oscillator's phase."""
        if not step:
            return False
        table, every = self._table, np.arange(len(self._cycles))
        for past in range(self._step, step):
            self._sensed[past] = self._sense(tracked, past)
            gain = np.clip(self._feel * self._input(past) / _QUICKENING, -_STRONGEST, _STRONGEST)
            gate = np.sin(2 * np.pi * np.interp(self.rows[past], every, self._cycles))
            own = self._frequency[round(self.rows[past])]
            phase.advance(self._state, np.array([gain * gate]), own)
            gained = (phase.phases_of(self._state)[0] - self._phases[past] + 0.5) % 1 - 0.5
            self._phases[past + 1] = self._phases[past] + gained
        self._step = step
        back = min(round(0.5 / self._frequency[round(self.rows[step])]), step)
        before, now = np.interp(self._phases[[step - back, step]], self._cycles, every)
        ahead = np.arange(1, len(self.rows) - step)
        settling = np.exp(-ahead * STEP_S / table["expects_s"])
        catching = np.exp(-ahead * STEP_S / table["catches_s"]) * STEP_S / table["catches_s"]
        tempos = 1 + ((now - before) / back - 1) * settling + (now - self.rows[step]) * catching
        tempos = np.clip(tempos, 1 / QUICKEST, QUICKEST)
        present = self.rows[step] - self.rows[step - 1]
        tempos += (present - tempos[0]) * np.exp(-ahead * STEP_S / table["eases_s"])
        rows = self.rows[step] + np.cumsum(np.clip(tempos, 1 / QUICKEST, QUICKEST))
        soon = min(RATE_HZ // 3, len(rows))
        if abs(rows[soon - 1] - self.rows[step + soon]) < table["notice_s"] * RATE_HZ:
            return False
        self.rows[step + 1 :] = rows
        return True
