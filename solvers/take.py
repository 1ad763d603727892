"""What every method returns: a motion to key, and the account of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..rigs import keys
from ..rigs.body.poses import Poses, from_qpos
from ..rigs.character import Character
from ..rigs.skeleton.clip import Clip
from .physics.rollout import Rollout
from .physics.world import Record
from .status import Status

PHYSICS = "physics"
"""The kind of a take that performs the animation under it."""
AFTER_SOURCE = "{source} Poise"


@dataclass(frozen=True)
class BodyMotion:
    """A character's links on each frame, in the simulation's frame.

    Attributes:
        character: Its `drift` has been taken out of the poses.
        hold_frame: The frame whose values all other channels keep; None leaves them their keys.
        as_read: Whether the character's clip is the armature's own on these frames.
        loose: For bones that are no links and trail, their turns (F, 4) in their own frames.
    """

    character: Character
    poses: Poses
    hold_frame: int | None = None
    as_read: bool = False
    loose: Mapping[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, character: Character, moving: Poses, frames: int, hold_frame: int | None
    ) -> "BodyMotion":
        """From poses at RATE_HZ."""
        return cls(character, keys.on_frames(character, moving, frames), hold_frame)

    def __len__(self) -> int:
        return len(self.poses.places)


@dataclass(frozen=True)
class BoneMotion:
    """Some `bones`, parents first, posed as in `clip`; and any `body` that they are part of."""

    clip: Clip
    bones: Sequence[int]
    body: BodyMotion | None = None

    def __len__(self) -> int:
        return len(self.clip.matrices)


@dataclass(frozen=True)
class ObjectMotion:
    """An object's world `matrices` (F, 4, 4). With `after_keys`, its earlier keys stay."""

    name: str
    matrices: np.ndarray
    after_keys: bool = False

    def __len__(self) -> int:
        return len(self.matrices)


class Plot(NamedTuple):
    """A picture for the panel: square RGBA `pixels` (N, N, 4), from the bottom row up."""

    title: str
    pixels: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Take:
    """One armature's or object's motion from `first_frame` on.

    Attributes:
        record: The physics, if MuJoCo did it.
        posed: Whether the motion is no forward simulation.
        pushed: Whether a motion that has no record responds to the pushes.
        figures: With the unit in each name.
        notes: Sentences for the user, beyond those of the motion's character.
        status: By default, `POSED` or `SIMULATED`.
        went_down, limp, missed: As in a report.
        assisted: (T,) whether it had assist on each control step.
        effort: (T, L) the share of its strength that each link's joint used, if that is known.
        gripped: (T, arms) whether each hand was closed on something, if it has grips.
        others, props: The other characters and the props that were simulated with it.
        carrier: How the armature itself moves, under a body that is keyed in the same action.
        reference: A take to key first, which this one performs. It may have its own.
        curves: By name, values (F,) from 0 to 1, to key as custom properties.
        plots: For the panel, by the names of its properties.
        kind: What a later bake replaces; by default, the method's name.
        name: Of the new action. It may hold the names of the {owner}, the {source} action and
            the {method}.
        eased: Whether the source goes on around the take, and eases into it.
        earlier_s: How long it took to solve, if that was done before a job asked for it.
        timing: (N, 2) if it was retimed, rising pairs of its source's frames and its own.
    """

    motion: BodyMotion | BoneMotion | ObjectMotion
    first_frame: int
    record: Record | None = None
    posed: bool = False
    pushed: bool = False
    figures: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    status: Status | None = None
    went_down: bool = False
    limp: bool = False
    missed: bool = False
    assisted: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    effort: np.ndarray | None = None
    gripped: np.ndarray | None = None
    others: Sequence["Take"] = ()
    props: Sequence[ObjectMotion] = ()
    carrier: ObjectMotion | None = None
    reference: "Take | None" = None
    curves: Mapping[str, np.ndarray] = field(default_factory=dict)
    plots: Mapping[str, Plot | int] = field(default_factory=dict)
    kind: str = ""
    name: str = "{owner} {method}"
    eased: bool = False
    earlier_s: float = 0.0
    timing: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    @classmethod
    def of(
        cls, rollout: Rollout, character: Character, first: int, frames: int, hold: bool = False
    ) -> "Take":
        """Of one character. With `hold`, its other channels keep the `first` frame's values."""
        moving = rollout.poses or from_qpos(character.body, rollout.record.qpos)
        return cls(
            motion=BodyMotion.of(character, moving, frames, first if hold else None),
            first_frame=first,
            record=rollout.record,
            figures=rollout.figures,
            notes=rollout.notes,
            status=Status.LOST if rollout.fell else None,  # until it is measured
        )

    @property
    def layers(self) -> list["Take"]:
        """Its references, in the order in which they are keyed, and then itself."""
        return [*(self.reference.layers if self.reference else ()), self]

    def noted(self, *notes: str) -> "Take":
        """With more notes."""
        return replace(self, notes=[*self.notes, *notes])

    def missing(self, *notes: str) -> "Take":
        """With notes on how it misses its goal; which it then has `missed`, if there are any."""
        return replace(self.noted(*notes), missed=self.missed or bool(notes))

    def with_figures(self, **figures: float) -> "Take":
        """With more figures."""
        return replace(self, figures={**self.figures, **figures})

    @property
    def fell(self) -> bool:
        """Whether it went down, or lost its clip for good."""
        return self.went_down or self.status in (Status.LOST, Status.FELL)

    @property
    def last_frame(self) -> int:
        """The last one that it has."""
        return self.first_frame + len(self.motion) - 1

    @property
    def body(self) -> BodyMotion:
        """The motion of its character's links. Only for a take that `has_body`."""
        body = self.motion.body if isinstance(self.motion, BoneMotion) else self.motion
        assert isinstance(body, BodyMotion)
        return body

    @property
    def has_body(self) -> bool:
        """Whether a character was fitted."""
        return isinstance(getattr(self.motion, "body", self.motion), BodyMotion)
