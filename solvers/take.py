"""What every method returns."""

from dataclasses import dataclass, field

from .world import Record


@dataclass(frozen=True)
class Take:
    """A simulated motion.

    Attributes:
        record: The physics, step by step.
        fell: Whether the character ended up off its feet.
        figures: The method's own measurements, with the unit in each name.
        limp: The numbers of the characters that were meant to fall.
    """

    record: Record
    fell: bool
    figures: dict[str, float] = field(default_factory=dict)
    limp: tuple[int, ...] = ()
