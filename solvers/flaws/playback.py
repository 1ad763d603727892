"""A take as it plays, beside its source: bones, links and skin in the simulation's frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import presets
from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.character import Character
from ...rigs.math import signals
from ...rigs.skeleton.clip import Clip
from ...rigs.surface import Surface
from ..take import BodyMotion, Take
from .flaw import Flaw, judged, limit_of

SEEN_HZ = 30
"""Frames are left out of a take that has well over twice as many in a second."""
_LEVEL_M = 0.01


def seen_stride(fps: float) -> int:
    """Every how many frames a take is measured."""
    return 1 if fps < 2.2 * SEEN_HZ else round(fps / SEEN_HZ)


@dataclass(frozen=True)
class Playback:
    """What the measures look at. All arrays have a row for each frame that is seen.

    Attributes:
        played: Every bone of the rig as it plays the take, on those frames.
        source: The same for the animation under the take, after any clean-up.
        surface: The rig's skin; or without one, its joints.
    """

    take: Take
    played: Clip
    source: Clip
    surface: Surface

    @property
    def character(self) -> Character:
        """The take's."""
        return self.take.body.character

    @property
    def body(self) -> Body:
        """The character's."""
        return self.character.body

    @cached_property
    def rows(self) -> np.ndarray:
        """(F,) the rows of the take's own motion that are seen."""
        return np.arange(len(self.played.matrices)) * seen_stride(self.character.clip.fps)

    @cached_property
    def times(self) -> np.ndarray:
        """(F,) seconds from the take's start."""
        return self.rows / self.character.clip.fps

    @cached_property
    def steps(self) -> np.ndarray:
        """(F,) control steps."""
        return np.round(self.times * signals.RATE_HZ).astype(int)

    @cached_property
    def adult(self) -> float:
        """What turns one of its metres into an adult's: by its skin's height, or its legs."""
        if not self.surface.is_skin:
            return 1 / self.body.size
        return presets.load("human")["stature_m"] / max(float(np.ptp(self.rest_heights)), 1e-6)

    @cached_property
    def rest_heights(self) -> np.ndarray:
        """(N,) of the surface at rest, in metres."""
        placement = self.source.placement if self.source.placement is not None else np.eye(4)
        points = self.surface.points @ placement[:3, :3].T + placement[:3, 3]
        return self.character.motion.sim_frame.from_scene(points)[:, 2]

    @cached_property
    def ours(self) -> np.ndarray:
        """`SimFrame.matrices` of the take."""
        return self.character.motion.sim_frame.matrices(self.played)

    @cached_property
    def theirs(self) -> np.ndarray:
        """The same of the source, with its `travel`."""
        matrices = self.character.motion.sim_frame.matrices(self.source)
        matrices[..., 3] += self.travel
        return matrices

    @cached_property
    def travel(self) -> np.ndarray:
        """(F, 1, 3) how far the take's keys are meant to get ahead of a source that is in place."""
        return self.times[:, None, None] * (self.character.belt - self.character.drift)

    @cached_property
    def poses(self) -> Poses:
        """The take's links."""
        poses = self.take.body.poses
        return Poses(poses.places[self.rows], poses.quats[self.rows])

    @cached_property
    def source_poses(self) -> Poses:
        """The source's links; or the take's first pose, if it `follows` none."""
        if not self.follows:
            return Poses(self.poses.places[:1], self.poses.quats[:1])
        motion, seen = self.character.motion, (self.rows[:, None], self.body.bones)
        return Poses(motion.heads[seen] + self.travel, motion.quats[seen])

    @cached_property
    def follows(self) -> bool:
        """Whether the source is what it was to perform."""
        motion = self.take.motion
        return isinstance(motion, BodyMotion) and motion.as_read and not self.take.limp

    @cached_property
    def undisturbed(self) -> int:
        """How many rows should look like the source: those before a push, a fall or a weakening."""
        take, setup, extras = self.take, self.character.setup, self.character.extras
        if self.character.mannered:  # which is meant to differ
            return 0
        if not self.follows or take.fell or min(setup.strength.values(), default=1) < 1:
            return 0
        frames, ended = take.first_frame + self.rows, np.zeros(len(self.rows), bool)
        for keyed in extras.strength.values():
            ended |= keyed.at(frames) < 1
        if self.pushed_step is not None:
            ended |= self.steps >= self.pushed_step
        return int(ended.argmax()) if ended.any() else len(ended)

    @cached_property
    def pushed_step(self) -> int | None:
        """The control step of the first push on anybody."""
        pushed = self.take.record.pushes.any((1, 2)) if self.take.record else np.zeros(1, bool)
        return int(pushed.argmax()) if pushed.any() else None

    @cached_property
    def directed(self) -> bool:
        """Whether the user has given it cause to leave its source: a load, scenery or company."""
        character, setup = self.character, self.character.setup
        scenery = character.ground.unsupported.solids or character.grips
        given = scenery or character.extras.loads or self.take.others
        return bool(given or setup.slope or self.pushed_step is not None)

    @cached_property
    def on_level(self) -> bool:
        """Whether the ground under its whole way is level and still."""
        ground, path = self.character.ground, self.poses.places[::5, 0]
        if ground.is_bare:
            return True
        rise = np.ptp(ground.unsupported.under(path, 0)[0])
        return bool(not ground.moves_underfoot and rise * self.adult < _LEVEL_M)

    def name(self, bone: int) -> str:
        """A bone's."""
        return self.played.skeleton.names[bone]

    def frames(self, first: int, last: int) -> tuple[int, int]:
        """The scene's frames of two rows."""
        return self.take.first_frame + self.rows[first], self.take.first_frame + self.rows[last]

    def worst(
        self,
        kind: str,
        values: np.ndarray,
        bones: list[int] | np.ndarray,
        allowed: np.ndarray | float = 0.0,
        others: list[str] | None = None,
        excused: bool = False,
    ) -> list[Flaw]:
        """The flaw at the peak of `values` (R, K), for the first R rows, less what is `allowed`.

        Each column is of one of `bones`, and has one of `others` in its text.
        """
        if not values.size:
            return []
        excess = values - allowed
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        beyond = signals.runs(excess.max(1) > limit_of(kind))
        start, stop = next(((a, b) for a, b in beyond if a <= row < b), (row, row + 1))
        return judged(
            kind,
            self.name(bones[column]),
            self.frames(start, stop - 1),
            float(values[row, column]),
            allowed=values[row, column] - excess[row, column],
            other=others[column] if others else "",
            excused=excused,
        )
