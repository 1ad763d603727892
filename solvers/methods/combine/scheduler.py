"""The combination's feedback: the body's state sets each controller's share, as w·exp(−v)."""

import numpy as np

from ....rigs.math import quat
from ....rigs.math.signals import RATE_HZ
from ....rigs.reference.reference import Reference
from ....rigs.reference.terrain import lay
from ....rigs.scene.ground import STEP_UP_M
from ...tracking.centroidal.model import SPEED
from ...tracking.tracked_body import TrackedBody
from . import mixture
from .blend_schedule import BlendSchedule, Transition
from .example import RULES, level_state, turned


def fade_for(
    schedule: BlendSchedule, state: np.ndarray, family: int, phase: float, shares: np.ndarray
) -> int:
    """The control steps that it takes to come to the velocity of a family's phase.

    The time is ‖Δv‖ over the preset's acceleration `quickening`, held within its `fade_s`.
    """
    wanted = schedule.families[family].state(phase, shares)
    seconds = quat.norm((wanted - state)[SPEED]) / RULES["quickening"]
    return round(RATE_HZ * float(np.clip(seconds, *RULES["fade_s"])))


class Scheduler:
    """A `tracker.Scheduler` that gives example i the share αᵢ ∝ wᵢ·exp(−vᵢ / noise).

    The value vᵢ is `Example.values` at the body's state. The playing family yields to the one with
    the greatest total share once its own total falls below the preset's `yield_below`.

    Attributes:
        weights: w, shape (N,). With none, it plays the schedule as it is.
        noise: Divides the values.
        level: The latest reference, before it was laid on the ground.
    """

    revocable = False

    def __init__(self, schedule: BlendSchedule, weights: np.ndarray | None, noise: float) -> None:
        self.schedule, self.ground = schedule, schedule.conditions.ground
        self.weights, self.noise = weights, noise
        self.patience = RATE_HZ * (weights is not None and len(schedule.families) > 1)
        self._dwell_until = 0  # the step before which the family is not to change again

    def reference(self) -> Reference:
        """As `tracker.Scheduler.reference`."""
        self.level = self.schedule.reference()
        return lay(self.schedule.body, self.level, self.ground)

    def _observe(self, tracked: TrackedBody, step: int) -> tuple[np.ndarray, float]:
        """The body's state (16,) as it would be on the level, facing -Y; and the slope ahead."""
        yaw, size = self.schedule.heading[step : step + 1], self.schedule.body.size
        feet = np.mean([path.place[step] for path in tracked.reference.paths[:2]], axis=0)
        probes = feet + turned(yaw, size * np.array([[0, 0.4, 0], [0, -0.4, 0], [0, -1.2, 0]]))
        heights = self.ground.under(probes + STEP_UP_M * size * quat.UP, step)[0]
        behind, ahead = np.diff(heights) / (0.8 * size)
        true = tracked.plan.centroidal[step] + tracked.errors[step]
        return level_state(true, tracked.reference, step, yaw[0], behind), float(ahead)

    def decide(self, tracked: TrackedBody, step: int) -> bool:
        """As `tracker.Scheduler.decide`."""
        schedule, now = self.schedule, int(self.schedule.playing[step])
        if self.weights is None:
            return False
        (state, slope), support = self._observe(tracked, step), schedule.support(step)
        values, phases = np.full(len(self.weights), np.inf), []
        for index, family in enumerate(schedule.families):
            own = schedule.phases[step : step + 1]
            spent = family.busy.any() and not family.busy[int(own[0]) :].any()
            options = own if index == now else schedule.entries(index, support)[::2]
            phases.append(own[0])
            if len(options) and (index == now or step >= self._dwell_until):
                each = family.values(state, options, slope)
                best = each.min(1).argmin()
                phases[-1] = options[best]
                # What has taken its last step is no reason to stay, if anything else will do.
                penalty = 1e3 * self.noise * (index == now and spent)
                values[schedule.columns[index]] = each[best] + penalty
        shares = mixture.shares(self.weights, values / self.noise)
        masses = [shares[columns].sum() for columns in schedule.columns[:-1]]
        chosen = int(np.argmax(masses)) if masses[now] < RULES["yield_below"] else now
        own = shares[schedule.columns[chosen]] / masses[chosen]
        fade = round(RULES["shift_s"] * RATE_HZ)
        if chosen != now:
            fade = fade_for(schedule, state, chosen, phases[chosen], own)
            self._dwell_until = step + fade + RATE_HZ // 4
        else:
            planned = schedule.shares[min(step + fade, schedule.steps - 1), schedule.columns[now]]
            if np.abs(own - planned).max() < RULES["notice"] or step < self._dwell_until:
                return False
        schedule.enter(Transition(step, chosen, phases[chosen], own, fade))
        return True
