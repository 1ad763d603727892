"""An oscillator that times and sizes the steps of a gait, and is entrained by the body."""

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ....rigs.math import signals
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import RATE_HZ, STEP_S
from ....rigs.reference.reference import Reference
from ....rigs.reference.steering import planar, steered
from ....rigs.reference.terrain import lay
from ....rigs.scene.ground import Ground
from ...runtime.engine import mujoco
from ...tracking.tracked_body import TrackedBody
from . import phase

QUICKEST = 1.6
"""The most that it hurries a gait by."""
_QUICKENING, _STRONGEST = 1.4, 0.3  # the change of frequency for a unit of input; the most input
_AWAY = RATE_HZ // 4  # steps without a decision


class Pacemaker:
    """A `tracker.Scheduler` that plays a gait on the clock of a Matsuoka oscillator.

    Its phase times the steps, and its amplitude sets their length. Left alone, it keeps the gait's
    own. Its input is feel·s·sin(2πφ), where φ is the phase of the step that the body is taking.
    That s sums what the body senses by the preset's `tempo` gains, and its drive by `drive`:

        lead     how far its capture point is ahead of where the gait has it
        aside    how far that is to either side
        work     the power that the ground gives to its centre of mass, over weight times speed
        load     what its feet bear beyond its own weight

    It is told nothing of the ground. A slope shows as work, just as a headwind does.

    Attributes:
        rows: (T,) the gait's fractional row on each control step: as played, and then as expected.
        strides: On each of the gait's rows, its steps' length over their usual one.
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
        self._body, self._usual_gait, self._ground = body, gait, ground
        self.strides = np.ones(len(gait))
        self._way = signals.smooth(gait.poses.places[:, 0], 0.4, order=2)
        self._lay_out()
        self._cycles, self._frequency = cycles, np.gradient(cycles)
        self._weight, self._feel = own_kg * GRAVITY, feel
        self._table = presets.load("methods/oscillator")["pacemaker"]
        centre = gait.poses.centre(body)
        self._travel = planar(signals.smooth(signals.rate(centre), 0.4, order=1))
        self._velocity, self._height = signals.rate(centre), float(centre[:, 2].mean())
        self.rows, self._sensed = np.arange(float(steps)), np.zeros((steps, 4))
        self._state, self._phases = phase.states_at(cycles[:1]), np.full(steps, cycles[0])
        self._step, self._usual, self._amplitude = 0, np.zeros(2), 1.0
        self._data: mujoco.MjData | None = None

    @property
    def reached(self) -> np.ndarray:
        """For each of the gait's rows, the row of the usual gait that is as far along its way."""
        return np.cumsum(self.strides) - self.strides[0]

    def _lay_out(self) -> None:
        """Give the gait its `strides`, and lay it on the ground."""
        self._gait, onward = self._usual_gait, np.gradient(self._way, axis=0)
        if (self.strides != 1).any():
            rows = self.reached.clip(max=len(onward) - 1)
            shift = signals.linear(self._way, rows) + np.outer(self.reached - rows, onward[-1])
            yaw = np.angle(planar(signals.linear(onward, rows)) * planar(onward).conj())
            self._gait = steered(self._body, self._gait, (shift - self._way) * [1, 1, 0], yaw)
        self._laid = lay(self._body, self._gait, self._ground)
        self._centre = self._laid.poses.centre(self._body)

    def _resize(self, step: int) -> bool:
        """Let the amplitude size the steps, from after the next footprint; say if it did."""
        start = np.searchsorted(self._cycles, np.ceil(2 * self._phases[step] + 0.6) / 2 - 0.15)
        wanted = float(np.clip(self._amplitude, *self._table["strides"]))
        if start >= len(self.strides) or abs(wanted - self.strides[-1]) < self._table["notice"]:
            return False
        later = self.strides[start:]
        later += (wanted - later) * signals.ease(np.arange(len(later)) * 2 * self._frequency[start])
        self._lay_out()
        return True

    @property
    def level(self) -> Reference:
        """As `tracker.Scheduler.level`."""
        return self._gait.retimed(self._body, self.rows)

    def reference(self) -> Reference:
        """As `tracker.Scheduler.reference`."""
        return self._laid.retimed(self._body, self.rows)

    def _sense(self, tracked: TrackedBody, step: int) -> np.ndarray:
        """The lead, aside, work and load on one step that has been simulated."""
        timeline, model = tracked.timeline, tracked.timeline.controller.world.model
        data = self._data = self._data or mujoco.MjData(model)
        data.qpos, data.qvel = timeline.trace.qpos[step], timeline.trace.qvel[step]
        data.ctrl, data.xfrc_applied[:, :3] = timeline.trace.ctrl[step], timeline.pushes[step]
        mujoco.mj_forward(model, data)
        mujoco.mj_subtreeVel(model, data)
        first, row = tracked.indices.links.start, round(self.rows[step])
        tempo = self.rows[step + 1] - self.rows[step]
        velocity, force = data.subtree_linvel[first], data.qfrc_constraint[:3] / self._weight
        faster = velocity - tempo * self.strides[row] * self._velocity[row]
        gap = data.subtree_com[first] - signals.sample(self._centre, self.rows[step : step + 1])[0]
        capture = planar(gap + faster * np.sqrt(self._height / GRAVITY))
        speed = max(abs(self._travel[row]), 0.3 * self._height**0.5)
        capture *= np.exp(-1j * np.angle(self._travel[row])) / self._height
        return np.array([capture.real, capture.imag, force @ velocity / speed, force[2] - 1])

    def _inputs(self, step: int) -> tuple[float, float]:
        """The sum s, and the drive. Work and load are a stride's means; a lasting lead fades."""
        table, row = self._table, self.rows[step]
        stride = step - np.searchsorted(self.rows, row - 1 / self._frequency[round(row)])
        past = self._sensed[step - stride : step + 1]
        lead, aside = past[-round(table["quick_s"] * RATE_HZ) :, :2].mean(0) - self._usual
        self._usual += np.array([lead, aside]) * STEP_S / table["adapts_s"]
        work, load = past[1:, 2:].sum(0) / max(stride, 0.8 / self._frequency[0])
        lead, aside = (np.sign(x) * max(abs(x) - table["unfelt"], 0) for x in (lead, aside))
        felt = {"lead": lead, "aside": abs(aside), "work": work, "effort": abs(work), "load": load}
        tempo, drive = (
            sum(k * felt[x] for x, k in table[name].items()) for name in ("tempo", "drive")
        )
        return self._feel * tempo, float(np.clip(1 + self._feel * drive, *table["strides"]))

    def decide(self, tracked: TrackedBody, step: int) -> bool:
        """As `tracker.Scheduler.decide`. The clock makes for the oscillator's phase."""
        if not step:
            return False
        table, every = self._table, np.arange(len(self._cycles))
        if step - self._step > _AWAY:  # a reflex had the body, and has led it back onto the gait
            self._step = step - 1
            self._phases[:step] = np.interp(self.rows[:step], every, self._cycles)
            self._state = self._amplitude * phase.states_at(self._phases[step - 1 : step])
        for past in range(self._step, step):
            self._sensed[past] = self._sense(tracked, past)
            tempo, drive = self._inputs(past)
            gain = drive * np.clip(tempo / _QUICKENING, -_STRONGEST, _STRONGEST)
            gate = np.sin(2 * np.pi * np.interp(self.rows[past], every, self._cycles))
            own = self._frequency[round(self.rows[past])]
            phase.advance(self._state, np.array([gain * gate]), own, drive)
            self._amplitude += own * (phase.amplitudes_of(self._state)[0] - self._amplitude)
            gained = (phase.phases_of(self._state)[0] - self._phases[past] + 0.5) % 1 - 0.5
            self._phases[past + 1] = self._phases[past] + gained
        self._step, resized = step, self._resize(step)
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
            return resized
        self.rows[step + 1 :] = rows
        return True
