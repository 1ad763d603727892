"""What a method is given: the scene as plain arrays, in the scene's own units and axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..rigs.character import Character
from ..rigs.math import signals
from ..rigs.scene.inputs import Collider, Extras, Keyed, Skin
from ..rigs.skeleton.clip import Clip
from .scene import ExternalForce, external_forces_of
from .settings import Push, Settings

LONGEST_RECOVERY_S = 14.0
"""How much a cycle's take may be lengthened, for its character to get up."""
RECOVERY_S = 4.0
"""How long a cycle's take goes on after a timed push, at least; and at most twice that."""


class Performer(NamedTuple):
    """An armature that is to perform its own animation, before a body is fitted to it.

    For any but the first, its settings' pushes are timed from the frame `pushes_from`, and `path`
    (N, 3) is any that its animation was laid along.
    """

    clip: Clip
    settings: Settings
    extras: Extras
    pushes_from: int = 0
    path: np.ndarray | None = None


class Placement(NamedTuple):
    """An object's world `matrix` (4, 4), and world points (N, 3) that show its room, on a frame."""

    name: str
    matrix: np.ndarray
    outline: np.ndarray
    frame: int


@dataclass(frozen=True, kw_only=True)
class Request:
    """A method fills in what it reads, and leaves the rest empty.

    Attributes:
        first_frame, frames: Where the take starts, and its length; 0 if the method is to find that.
        unit_m: Metres in one of the scene's units.
        ranged: Whether the user chose the frames.
        open_ended: Whether the take is to last until its way ends. `frames` is then the most.
        rehearsal: Whether the take is only the motion that another character will then perform.
        accompanied: Whether its colliders include other characters, which were not read.
        performers: The armature, and then any others in its collider collection.
        model: The armature's body, for a method that makes a motion of its own.
        placement: For a method that moves the whole object.
        extras: The armature's keyed pushes and strength.
        pushes: The settings' own, timed from the frame `pushes_from`, or else the take's first.
        target: Its place (3,) on each frame.
        path: (N, 3) along a curve.
        clips: Further animations of the armature, by name; and `skin`, that of one to retarget.
        markers: The frame and name of each timeline marker that is named after an action.
        key_frames: (K,) the frames of key poses.
        curves: By name, the values of settings that can be keyed, from `first_frame` on.
    """

    first_frame: int
    frames: int
    fps: float
    unit_m: float = 1.0
    ranged: bool = False
    open_ended: bool = False
    rehearsal: bool = False
    accompanied: bool = False
    performers: tuple[Performer, ...] = ()
    model: Character | None = None
    placement: Placement | None = None
    colliders: tuple[Collider, ...] = ()
    extras: Extras = field(default_factory=Extras)
    pushes: tuple[Push, ...] = ()
    pushes_from: int | None = None
    target: Keyed | None = None
    path: np.ndarray | None = None
    clips: Mapping[str, Clip] = field(default_factory=dict)
    skin: Skin | None = None
    markers: tuple[tuple[int, str], ...] = ()
    key_frames: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    curves: Mapping[str, Keyed] = field(default_factory=dict)

    @property
    def character(self) -> Character:
        """The `model`, which must have been read."""
        assert self.model is not None
        return self.model

    @property
    def steps(self) -> int:
        """How many control steps cover its frames."""
        return signals.steps_for(self.frames, self.fps)

    def step_frames(self, steps: int = 0) -> np.ndarray:
        """(T,) the fractional frame of each of its control steps, or of that many."""
        return self.first_frame + np.arange(steps or self.steps) * self.fps / signals.RATE_HZ

    def frames_in(self, steps: int) -> int:
        """How many whole frames that many control steps cover."""
        return int((steps - 1) * self.fps / signals.RATE_HZ + 1e-6) + 1

    def pushes_at(self, first_frame: int, other: Performer | None = None) -> tuple[Push, ...]:
        """Its pushes, or an `other` performer's, timed from a take that starts on that frame.

        What lies before that is left out.
        """
        origin = other.pushes_from if other else self.pushes_from
        lead = 0 if origin is None else (first_frame - origin) / self.fps
        starts = [(x, x.time_s - lead) for x in (other.settings if other else self).pushes]
        return tuple(
            Push(max(start, 0), x.force_n, x.duration_s + min(start, 0))
            for x, start in starts
            if x.duration_s + start > 1e-6
        )

    def external_forces(self, character: Character, steps: int = 0) -> tuple[ExternalForce, ...]:
        """Its pushes and arrows, as forces on the character's links."""
        pushed = replace(character, extras=self.extras)
        return external_forces_of(pushed, self.pushes_at(self.first_frame), self.step_frames(steps))
