"""What a method may ask of the scene. The add-on answers from Blender's data."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import PoiseError
from ..base.progress import Steps
from ..rigs.character import Character, prepare
from ..rigs.math import quat
from ..rigs.retargeting import as_clip, retargeted_clip
from ..rigs.scene.inputs import Collider, Extras, Keyed, Skin
from ..rigs.skeleton.clip import MAX_BONES, MAX_FPS, Clip
from .request import Placement, Request
from .settings import Settings

HELD = 30
"""The rows for which a model that is read on `key_frames` holds each pose."""
Frames = tuple[int, int]


_SLOW_M_PER_S, _SPARE_S = 0.3, 10.0
MAX_WAY_M = 5000
MAX_SECONDS = 3700
MAX_BONE_FRAMES = 30_000_000  # 2 GB of matrices


def check_size(frames: int, bones: int, fps: float) -> None:
    """Refuse what is too large to work on."""
    if fps > MAX_FPS * 1.001:
        raise PoiseError(
            f"The animation has {fps:.0f} frames a second, and the limit is {MAX_FPS}. "
            "Correct the scene's frame rate, or the file's."
        )
    if bones > MAX_BONES:
        raise PoiseError(
            f"The armature has {bones} bones, and the limit is {MAX_BONES}. Remove some."
        )
    if frames * bones > MAX_BONE_FRAMES or frames > MAX_SECONDS * fps:
        raise PoiseError(
            f"{frames} frames of {bones} bones are too many to work on at once. "
            "Choose a shorter range."
        )


def without_source(settings: Settings) -> Settings:
    """The settings, less those that would repeat or correct a source animation."""
    return replace(settings, length=0.0, loop="off", travel="on", contacts=())


class SceneReader(ABC):
    """Reads one armature and what it meets. Spans of frames include both of their ends.

    Attributes:
        chosen_frames: The range that the user chose, if any.
        rehearsal: As in `Request`.
        pushes_from: As in `Request`.
    """

    settings: Settings
    fps: float
    unit_m: float
    scene_frames: Frames
    current_frame: int
    chosen_frames: Frames | None
    rehearsal: bool = False
    pushes_from: int | None

    @abstractmethod
    def animated_frames(self) -> Frames | None:
        """The span of the armature's animation, if it has any."""

    @abstractmethod
    def is_animated_armature(self) -> bool:
        """Whether the object has bones, and keys that move them."""

    @abstractmethod
    def key_frames(self) -> np.ndarray:
        """The frames on which the armature has keys, in any order."""

    @abstractmethod
    def check_length(self, frames: int) -> None:
        """Refuse a take of the armature that would be too long to work on."""

    @abstractmethod
    def most_frames(self) -> int:
        """The most that a take may be given, so that `check_length` allows it and a recovery."""

    @abstractmethod
    def clips(self, frames: Frames | None) -> Steps[tuple[Clip, Clip]]:
        """Its bones as they are, and as a body has them, which differs only on a control rig."""

    @abstractmethod
    def any_clip(self, name: str) -> Steps[tuple[str, Clip, Skin | None]]:
        """The label, the clip and any skin of an action, an armature or a file."""

    @abstractmethod
    def action_names(self) -> tuple[list[str], str | None]:
        """Those of all the actions in the file, and that of the one that the armature plays."""

    @abstractmethod
    def markers(self) -> list[tuple[int, str]]:
        """The frame and name of each of the timeline's markers."""

    @abstractmethod
    def performers(
        self, any_tree: bool, least_s: float = 0.0, whole: bool = False
    ) -> Steps[Request]:
        """The armature's animation, with all that it meets for at least `least_s`.

        With `any_tree`, it may keep still. With `whole`, all of it is read, and is moved to start
        with the chosen range.
        """

    @abstractmethod
    def staged(self, request: Request) -> Steps[Request]:
        """With all that its `model` meets on its frames, to perform a motion that it makes."""

    @abstractmethod
    def keyed_settings(self) -> list[str]:
        """The names of the settings that the armature has keys or drivers for."""

    @abstractmethod
    def extras(self) -> Steps[Extras]:
        """The armature's skin and loads."""

    @abstractmethod
    def surroundings(self, first: int, frames: int) -> Steps[tuple[tuple[Collider, ...], Extras]]:
        """The colliders, and the armature's arrows and strength, on those frames."""

    @abstractmethod
    def has_company(self) -> bool:
        """Whether there are other characters among the armature's colliders."""

    @abstractmethod
    def has_target(self) -> bool:
        """Whether the settings name a target, or the scene has an object of the default name."""

    @abstractmethod
    def target(self, first: int, frames: int) -> Keyed:
        """The target's place (3,) on those frames. From now on it is no collider."""

    @abstractmethod
    def curve(self, name: str) -> np.ndarray:
        """(N, 3) world points along a curve object."""

    @abstractmethod
    def setting_curve(self, name: str, first: int, frames: int) -> Keyed:
        """A setting that can be keyed, on those frames, from row 0."""

    @abstractmethod
    def placement(self, frame: int) -> Placement:
        """Where the object is on that frame."""

    @property
    def first_frame(self) -> int:
        """Where a motion that is made from nothing starts."""
        return (self.chosen_frames or self.scene_frames)[0]

    def length(self, usual_s: float) -> int:
        """The take's frames: by the chosen range, by the setting `length`, or else `usual_s`."""
        count = round((self.settings.length or usual_s) * self.fps) + 1
        count = self.chosen_frames[1] - self.first_frame + 1 if self.chosen_frames else count
        if count < 2:
            raise PoiseError("The range has only one frame, or none. Choose a longer one.")
        self.check_length(count)
        return count

    def model(
        self,
        frames: Frames | None = None,
        *,
        creature: bool = False,
        any_tree: bool = False,
        key_frames: np.ndarray | None = None,
    ) -> Steps[Character]:
        """The character as it is on those frames, or in all its animation, on a level floor.

        Args:
            frames: Those to fit its body to.
            creature: Whether to take it for a plain tree of bones, whatever they are called.
            any_tree: Whether a skeleton without legs will do.
            key_frames: If given, it has only these frames' poses, and holds each for HELD rows.
        """
        moving = self.animated_frames()
        if not (frames or (moving and moving[0] < moving[1])):
            frames = self.current_frame, self.current_frame + 1
        clip = (yield from self.clips(frames))[1]
        if key_frames is not None:
            rows = key_frames - clip.first_frame
            clip = replace(clip, matrices=clip.matrices[rows].repeat(HELD, 0))
        body = "creature" if creature else self.settings.body
        setup = replace(without_source(self.settings), slope=0.0, body=body, get_up="off")
        model = prepare(clip, setup, (yield from self.extras()), any_tree=creature or any_tree)
        return replace(model, notes=tuple(model.body_notes))

    def action_clip(self, name: str) -> Steps[tuple[str, Clip]]:
        """As `any_clip`, but on the armature: one of another skeleton is retargeted."""
        label, clip, skin = yield from self.any_clip(name)
        own = (yield from self.clips((self.current_frame, self.current_frame + 1)))[1].skeleton
        theirs = clip.skeleton
        if own.names == theirs.names and np.allclose(own.rest, theirs.rest, atol=1e-4):
            return label, clip
        model = yield from self.model()
        moved = as_clip(model, retargeted_clip(clip, skin, model)[1])
        return label, replace(moved, skeleton=own)

    def keyed_speed(self, first: int) -> dict[str, Keyed]:
        """A request's `curves`: the speed from that frame to its last key, if it has keys."""
        if "speed" not in self.keyed_settings():
            return {}
        count = max((self.animated_frames() or (first, first))[1] - first + 1, 2)
        self.check_length(count)
        return {"speed": self.setting_curve("speed", first, count)}

    def journey(
        self, way: np.ndarray, scale: float, slowest: float = _SLOW_M_PER_S, detour: float = 1.0
    ) -> int:
        """The most frames to allow for a way; or those that the user set.

        Args:
            way: (N, 3) points in the scene.
            scale: Metres in one of the scene's units, for this character.
            slowest: Its mean speed at worst, m/s, unless it is set or keyed to be lower.
            detour: How many times longer the true way may be.

        Raises:
            PoiseError: The way is longer than the limit.
        """
        metres = float(quat.norm(np.diff(way[:, :2], axis=0)).sum()) * scale
        if not metres <= MAX_WAY_M:
            raise PoiseError(
                f"The way is {metres / 1000:,.1f} km long for this character, and the limit is "
                f"{MAX_WAY_M / 1000:g} km. Shorten it, or check the character's Height."
            )
        if self.chosen_frames and not self.settings.length:
            return self.chosen_frames[1] - self.chosen_frames[0] + 1
        if self.settings.length:
            return round(self.settings.length * self.fps) + 1
        keyed = self.keyed_speed(self.first_frame).get("speed")
        speed = self.settings.speed if keyed is None else keyed.values[-1]
        seconds = (
            detour * metres / min(0.9 * speed if speed > 0.02 else slowest, slowest) + _SPARE_S
        )
        frames = round(seconds * self.fps) + 1 + (0 if keyed is None else len(keyed.values))
        return min(frames, self.most_frames())

    def traveller(self, way: np.ndarray, detour: float = 1.0) -> Steps[Request]:
        """As `performers`, for a `journey`; `frames` is the most that it may take.

        A range within the animation also chooses the stride. Any other only times the take.
        """
        span, chosen = self.animated_frames(), self.chosen_frames
        whole = bool(span and chosen and not span[0] <= chosen[0] <= chosen[1] <= span[1])
        model = yield from self.model(None if whole else chosen, any_tree=True)
        frames = self.journey(way, model.motion.sim_frame.scale, detour=detour)
        request = yield from self.performers(False, (frames - 1) / self.fps, whole)
        return replace(request, frames=frames, curves=self.keyed_speed(request.first_frame))

    def request(self, frames: int, first_frame: int | None = None, **read: Any) -> Request:
        """A request for that many frames, with what was `read`."""
        first = self.first_frame if first_frame is None else first_frame
        return Request(
            first_frame=first,
            frames=frames,
            fps=self.fps,
            unit_m=self.unit_m,
            ranged=self.chosen_frames is not None,
            open_ended=not (self.chosen_frames or self.settings.length),
            rehearsal=self.rehearsal,
            pushes=self.settings.pushes,
            pushes_from=self.pushes_from,
            **read,
        )
