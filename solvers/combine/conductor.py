"""The combination's feedback: the body's state sets each controller's share, as w·exp(−v)."""

import numpy as np

from ... import presets
from ...rigs import quat
from ...rigs.draft import Draft
from ...rigs.ground import STEP_UP_M, Ground
from ...rigs.signals import RATE_HZ
from ...rigs.terrain import lay
from ..track.centroidal import SPEED
from ..track.course import Course
from . import mixture
from .example import stance_state, turned, turned_state
from .score import Cue, Score


def fade_for(score: Score, state: np.ndarray, family: int, phase: float, shares: np.ndarray) -> int:
    """The steps that it takes to come to the speed of a family's phase."""
    table, wanted = presets.load("combine"), score.families[family].state(phase, shares)
    seconds = quat.norm((wanted - state)[SPEED]) / table["quickening"]
    return round(RATE_HZ * float(np.clip(seconds, *table["fade_s"])))


class Conductor:
    """As `tracker.Conductor`.

    Attributes:
        weights: (N,) the w. With none, it plays the score as it is.
        noise: Divides the values.
        level: The latest draft, before it was laid on the ground.
    """

    def __init__(
        self,
        score: Score,
        ground: Ground,
        start: tuple[np.ndarray, float],
        weights: np.ndarray | None,
        noise: float,
    ) -> None:
        self.score, self.ground, self.start = score, ground, start
        self.weights, self.noise, self.table = weights, noise, presets.load("combine")
        self.patience = RATE_HZ * (weights is not None and len(score.families) > 1)
        self._calm = 0  # the step before which the family is not to change again

    def draft(self) -> Draft:
        """As `tracker.Conductor.draft`."""
        self.level = self.score.draft(*self.start)
        return lay(self.score.body, self.level, self.ground)

    def _seen(self, course: Course, step: int) -> tuple[np.ndarray, float]:
        """The body's state as it would be on the level, facing -Y; and the slope ahead of it."""
        yaw, size = self.score.heading[step : step + 1], self.score.body.size
        ankles = np.array([[path.place[step] for path in course.draft.paths[:2]]])
        down = np.array([[path.planted[step].any() for path in course.draft.paths[:2]]])
        true = (course.ref.planned[step] + course.errors[step])[None]
        state = turned_state(-yaw, stance_state(true, ankles, down))[0]
        probes = ankles[0].mean(0) + turned(
            yaw, size * np.array([[0, 0.4, 0], [0, -0.4, 0], [0, -1.2, 0]])
        )
        behind, ahead = np.diff(self.ground.under(probes + STEP_UP_M * size * quat.UP, step)[0]) / (
            0.8 * size
        )
        state[[2, 5]] += behind * state[[1, 4]]
        return state, float(ahead)

    def decide(self, course: Course, step: int) -> bool:
        """As `tracker.Conductor.decide`."""
        score, now = self.score, int(self.score.playing[step])
        if self.weights is None:
            return False
        (state, slope), support = self._seen(course, step), score.support(step)
        values, phases = np.full(len(self.weights), np.inf), []
        for index, family in enumerate(score.families):
            own = score.phases[step : step + 1]
            spent = family.busy.any() and not family.busy[int(own[0]) :].any()
            options = own if index == now else score.entries(index, support)[::2]
            phases.append(own[0])
            if len(options) and (index == now or step >= self._calm):
                each = family.values(state, options, slope)
                best = each.min(1).argmin()
                phases[-1] = options[best]
                # What has taken its last step is no reason to stay, if anything else will do.
                values[score.columns[index]] = each[best] + 1e3 * self.noise * (
                    index == now and spent
                )
        shares = mixture.shares(self.weights, values / self.noise)
        masses = [shares[columns].sum() for columns in score.columns[:-1]]
        chosen = int(np.argmax(masses)) if masses[now] < self.table["yield_below"] else now
        own = shares[score.columns[chosen]] / masses[chosen]
        fade = round(self.table["shift_s"] * RATE_HZ)
        if chosen != now:
            fade = fade_for(score, state, chosen, phases[chosen], own)
            self._calm = step + fade + RATE_HZ // 4
        elif (
            np.abs(own - score.shares[min(step + fade, score.steps - 1), score.columns[now]]).max()
            < self.table["notice"]
            or step < self._calm
        ):
            return False
        score.enter(Cue(step, chosen, phases[chosen], own, fade))
        return True
