"""The result of simulating a scene's bodies to its end."""

from dataclasses import dataclass, field

from ...rigs.body.poses import Poses
from .world import Record


@dataclass(frozen=True)
class Rollout:
    """A simulation, before it is measured and made into a `Take`.

    Attributes:
        record: The physics, step by step.
        fell: Whether the first body's controller gave up on staying upright.
        figures: The controller's own counts, with the unit in each name.
        limp: The numbers of the bodies that were meant to fall.
        poses: The links on each step, if the record's qpos is not laid out as a `Body`'s.
    """

    record: Record
    fell: bool = False
    figures: dict[str, float] = field(default_factory=dict)
    limp: tuple[int, ...] = ()
    poses: Poses | None = None
