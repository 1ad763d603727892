"""A gait's speed, period and order of footfalls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....rigs.body.model import Body
from ....rigs.math.constants import GRAVITY
from ...settings import Settings


@dataclass(frozen=True)
class Rhythm:
    """Each leg is down from its phase (legs,) on, for the share `duty` of a cycle.

    `pace` is the speed over that gait's usual one for these legs.
    """

    kind: str
    speed: float
    period_s: float
    phases: np.ndarray
    duty: float
    pace: float

    @property
    def table(self) -> dict[str, Any]:
        """The constants of its kind."""
        return presets.load("methods/gait")["gait"][self.kind]

    def swung(self, times: np.ndarray) -> np.ndarray:
        """(T, legs) the share of its swing that each leg has done at `times` (T,); 0 in stance."""
        return np.maximum(self.leg_phases(times) - self.duty, 0) / (1 - self.duty)

    def leg_phases(self, times: np.ndarray) -> np.ndarray:
        """(T, legs) the share of a cycle since each leg landed."""
        return (times[:, None] / self.period_s - self.phases + 1e-6) % 1


def rhythm_of(body: Body, settings: Settings, fps: float) -> Rhythm:
    """What the settings leave open follows from the legs' length. A cycle is whole frames."""
    table, leg = presets.load("methods/gait")["gait"], presets.load("human")["leg_m"] * body.size
    natural, kind, legs = np.sqrt(GRAVITY * leg), settings.gait, np.arange(len(body.legs))
    if kind == "auto":
        kind = "run" if settings.speed > table["fastest_walk"] * natural else "walk"
    own = table[kind]
    speed = settings.speed or own["speed"] * natural
    # Stride over leg length goes as the Froude number to the power 0.3 (Alexander 1976).
    period = own["stride"] * leg * max(speed / natural, own["slowest"]) ** -0.4 / natural
    if settings.cadence:
        period = (1 + (kind != "hop")) * 60 / settings.cadence
    period = max(round(period * fps), 4) / fps
    if speed * period > own["longest"] * leg:
        raise PoiseError(
            f"At that speed and cadence a cycle covers {speed * period:.2f} m, and these legs can "
            f"{kind} {own['longest'] * leg:.2f} m at most. Raise the cadence, or lower the speed."
        )
    phases, duty = (legs + legs // 2) % 2 / 2 * (kind != "hop"), own["duty"]
    if kind == "walk" and len(legs) == 4:
        phases, duty = np.array([0, 0.5, 0.25, 0.75]), table["four_legged_duty"]
    if kind != "walk":
        duty = min(duty, table["longest_stance"] * leg / (speed * period))
    return Rhythm(kind, speed, period, phases, duty, speed / (own["speed"] * natural))
