"""How much all the recoveries of a take may search, counted so that results repeat."""

from dataclasses import dataclass

from ... import presets
from ...rigs.math import signals

_TABLE = presets.load("recoveries")


@dataclass
class Budget:
    """One for a take, however often that is started again.

    Attributes:
        quality: The row of `[quality]` in recoveries.toml that sets its size.
        spent: Steps simulated in trials, and as many as would take as long as their plans did.
    """

    quality: str
    spent: int = 0

    def spend(self, simulated: int = 0, centroidal: int = 0, whole_body: int = 0) -> None:
        """Count the steps of a trial, and those of each kind of plan."""
        costs = _TABLE["budget"]
        planned = costs["centroidal"] * centroidal + costs["whole_body"] * whole_body
        self.spent += simulated + round(planned)

    def lasts(self, steps: int, bodies: int) -> bool:
        """Whether any is left, for a take of that length. A step costs as much for each body."""
        steps += signals.steps(_TABLE["budget"]["spare_s"])
        return self.spent * bodies < _TABLE["quality"][self.quality]["budget"] * steps
