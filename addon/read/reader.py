"""Answer a method's questions about the scene from Blender's data."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs.character import prepare
from ...rigs.scene.inputs import Collider, Extras, Hold, Keyed, Skin
from ...rigs.skeleton.clip import Clip
from ...solvers.physics.mjcf import MAX_BODIES
from ...solvers.request import LONGEST_RECOVERY_S, RECOVERY_S, Performer, Placement, Request
from ...solvers.scene_reader import MAX_BONE_FRAMES, MAX_SECONDS, Frames, SceneReader, check_size
from ...solvers.settings import Settings
from ...solvers.take import Take
from ...solvers.unused import Brief, Companion
from ..blender import actions, blocking, evaluation, meshes, stored, takes, timing
from . import anchors, from_curves, holds, other_clips, sampling, surroundings
from .sampling import Reading
from .surroundings import Cast

DEFAULT_TARGET = "Target"
_IDLE = re.compile(r"idle|(?<![a-z])stand(ing)?(?![a-z]|.?up)", re.IGNORECASE)
_GET_UP = re.compile(r"^(?!.*(sit|chair|crouch)).*((get|stand)(ting|ing)?[ _.-]?up)", re.I)
_FEW_BONES = 8  # the heads of fewer say little of a rig's size


class BlenderReader(SceneReader):
    """A `SceneReader` that also keeps what is needed to key the result.

    Attributes:
        source: The action that the armature played before the job.
        readings: Each armature as it was last read.
        rehearse: Called before other characters are read, with the first and last frame needed.
            It gives each one its own motion, and returns the paths that those were laid along.
        moved: By name, each object that may be moved whole.
    """

    def __init__(
        self,
        scene: bpy.types.Scene,
        cast: Cast,
        settings: Settings,
        frames: Frames | None = None,
        pushes_from: int | None = None,
    ) -> None:
        self.scene, self.cast, self.armature = scene, cast, cast.armatures[0]
        self.settings, self.chosen_frames, self.pushes_from = settings, frames, pushes_from
        self.fps = timing.fps(scene)
        self.rehearse: Callable[[Frames], Steps[dict[str, np.ndarray]]] | None = None
        self.unit_m, self.current_frame = scene.unit_settings.scale_length, scene.frame_current
        self.scene_frames = scene.frame_start, scene.frame_end
        self.source = actions.active(self.armature)
        self.readings: dict[bpy.types.Object, Reading] = {}
        self.moved: dict[str, bpy.types.Object] = {}
        self._alone = replace(cast, armatures=cast.armatures[:1])

    def brief(self) -> Brief:
        """All that the user gave, whether or not any method asks for it."""
        scene, cast, aim = self.scene, self.cast, self.settings.target or DEFAULT_TARGET
        solids = [x for x in cast.solids if x.name != aim and x != self.armature]
        props = [x for x in solids if surroundings.prop_mass(x)]
        others = {x.name: Companion(*stored.read_settings(scene, x)) for x in cast.armatures[1:]}
        arrows = [x for x in cast.arrows if x.poise_item.target in (None, self.armature)]
        fields = [x for x in scene.objects if x.field and x.field.type != "NONE"]
        return Brief(
            settings=self.settings,
            keyed=self.keyed_settings(),
            frames=self.chosen_frames,
            pushes=bool(self.settings.pushes or arrows),
            colliders=[x.name for x in solids if x not in props],
            props=[x.name for x in props],
            loads=[x.name for x in surroundings.loads_of(self.armature)],
            others=others,
            gravity=(tuple(scene.gravity * scene.use_gravity), self.unit_m),
            forces=[x.name for x in fields],
        )

    def keyed_settings(self) -> list[str]:
        """As `SceneReader.keyed_settings`."""
        paths = actions.animated_paths(self.armature)
        names = [x.removeprefix("poise.") for x in sorted(paths) if x.startswith("poise.")]
        return [x.partition("_")[0] for x in names]

    def animated_frames(self) -> Frames | None:
        """As `SceneReader.animated_frames`."""
        return sampling.animated_range(self.armature)

    def is_animated_armature(self) -> bool:
        """As `SceneReader.is_animated_armature`."""
        span = self.animated_frames() if self.armature.pose else None
        paths = actions.animated_paths(self.armature)
        return span is not None and span[0] < span[1] and any(x.startswith("pose.") for x in paths)

    def key_frames(self) -> np.ndarray:
        """As `SceneReader.key_frames`."""
        self.animated_frames()  # refuses keys that are not numbers
        playing = actions.active_curves(self.armature)
        curves = [x for x in playing if not x.data_path.startswith("poise")]
        return np.concatenate([np.zeros(0), *(actions.points(curve)[:, 0] for curve in curves)])

    def check_length(self, frames: int) -> None:
        """As `SceneReader.check_length`."""
        check_size(frames, self._bones, self.fps)

    def most_frames(self) -> int:
        """As `SceneReader.most_frames`."""
        spare = round(2 * LONGEST_RECOVERY_S * self.fps)
        return int(min(MAX_SECONDS * self.fps, MAX_BONE_FRAMES / max(self._bones, 1))) - spare

    @property
    def _bones(self) -> int:
        return len(self.armature.pose.bones) if self.armature.pose else 0

    def _read(
        self,
        armature: bpy.types.Object,
        frames: Frames | None,
        still_ok: bool = True,
        gaps_ok: bool = False,
    ) -> Steps[Reading]:
        reading = yield from sampling.read_clip(
            self.scene, armature, frames, still_ok=still_ok, gaps_ok=gaps_ok
        )
        self.readings[armature] = reading
        return reading

    def clips(self, frames: Frames | None) -> Steps[tuple[Clip, Clip]]:
        """As `SceneReader.clips`."""
        reading = yield from self._read(self.armature, frames)
        return reading.clip, reading.anatomy

    def reread(self, made: Take) -> Steps[None]:
        """Take the keys of a motion that a method has made, which it now plays, for its source."""
        self.source = actions.active(self.armature)
        yield from self._read(self.armature, (made.first_frame, made.last_frame))

    def any_clip(self, name: str) -> Steps[tuple[str, Clip, Skin | None]]:
        """As `SceneReader.any_clip`."""
        return other_clips.read_clip(self.scene, self.armature, name, self.settings)

    def action_names(self) -> tuple[list[str], str | None]:
        """As `SceneReader.action_names`."""
        return bpy.data.actions.keys(), getattr(actions.active(self.armature), "name", None)

    def markers(self) -> list[tuple[int, str]]:
        """As `SceneReader.markers`."""
        return [(marker.frame, marker.name) for marker in self.scene.timeline_markers]

    def performers(
        self, any_tree: bool, least_s: float = 0.0, whole: bool = False
    ) -> Steps[Request]:
        """As `SceneReader.performers`."""
        frames = None if whole else self.chosen_frames
        with blocking.splined(self.armature, self.settings.intent == "on"):
            reading = yield from self._read(self.armature, frames, any_tree, gaps_ok=True)
        clip, settings = _as_a_cycle(reading, self.settings, any_tree)
        if settings.intent == "on" or settings.timing == "physical":
            clip = replace(clip, key_frames=blocking.key_poses(self.armature, self.fps))
        if not any_tree:
            settings = replace(settings, pins=anchors.with_ik_pins(self.armature, settings.pins))
        clip = replace(clip, first_frame=self.first_frame) if whole else clip
        count = len(clip.matrices) + round(settings.length * clip.fps)
        count = max(count, round(least_s * clip.fps) + 1)
        self.check_length(count if settings.length or least_s else 0)
        request = self.request(0, clip.first_frame)
        return (yield from self._with_cast(request, clip, settings, count))

    def staged(self, request: Request) -> Steps[Request]:
        """As `SceneReader.staged`."""
        clip = request.character.clip
        return self._with_cast(replace(request, ranged=True), clip, self.settings, request.frames)

    def _with_cast(
        self, request: Request, clip: Clip, settings: Settings, count: int
    ) -> Steps[Request]:
        """With the performers and colliders of `count` frames. The first performs `clip`."""
        first, others = request.first_frame, self.cast.armatures[1:]
        if len(self.cast.armatures) > MAX_BODIES:
            raise PoiseError(
                f"A take holds at most {MAX_BODIES} characters. Take some out of the colliders."
            )
        theirs = [stored.read_settings(self.scene, each) for each in others]
        setups = [setup for setup, _ in theirs]
        paths = (yield from self.rehearse((first, first + count - 1))) if self.rehearse else {}
        with_skin = [x.shapes == "mesh" for x in (settings, *setups)]
        spare = round(LONGEST_RECOVERY_S * clip.fps) * (settings.get_up == "on")
        if timed := [x.poise_item.frame for x in self.cast.arrows if x.poise_item.strength]:
            beyond = max(timed) + round(3 * RECOVERY_S * clip.fps) - first - count
            self.check_length(count + beyond)
            spare += max(beyond, 0)
        colliders, extras = yield from surroundings.read_surroundings(
            self.scene, self.cast, first, first + count + spare, with_skin
        )
        names, setups = [x.name for x in self.cast.armatures], [settings, *setups]
        for number, setup in enumerate(setups):
            owner, last = self.cast.armatures[number], first + count + spare
            pins = tuple(x for x in setup.pins if x.object not in names or x.object == owner.name)
            places = yield from anchors.read_anchors(self.scene, owner, pins, first, last)
            setups[number] = replace(setup, pins=pins)  # any other is a partner's hand
            held: tuple[Hold, ...] = ()
            if setup.grips == "auto":
                held = yield from holds.read_holds(self.scene, owner, range(first, last + 1))
            self.moved |= {x.prop.name: self.scene.objects[x.prop.name] for x in held}
            partners = tuple(holds.partners_of(owner, self.cast.armatures, setup.pins))
            gaze = yield from anchors.read_gaze(self.scene, owner, setup.look_at, first, last)
            extras[number] = replace(
                extras[number], anchors=places, gaze=gaze, holds=held, partners=partners
            )
            name = setup.get_up == "on" and (setup.get_up_action or _own_action(owner, _GET_UP))
            if name:
                reader = BlenderReader(self.scene, Cast([owner], [], []), setup)
                _, rise = yield from reader.action_clip(name)
                found = "" if setup.get_up_action else name
                extras[number] = replace(extras[number], get_up=rise, get_up_found=found)
        stops = settings.method in ("navigate", "jump") or settings.path_ends == "standing"
        stops = stops or "speed" in self.keyed_settings()
        if stops and (name := _own_action(self.armature, _IDLE)):
            with suppress(PoiseError):  # it can do without
                extras[0] = replace(extras[0], idle=(yield from self.any_clip(name))[1])
        self.moved |= {x.name: x for x in self.cast.solids if surroundings.prop_mass(x)}
        performers = [Performer(clip, setups[0], extras[0])]
        given = zip(others, theirs, setups[1:], extras[1:], strict=True)
        for armature, (_, origin), setup, own in given:
            other = yield from self._read(armature, (first, first + count - 1), gaps_ok=True)
            performers.append(
                Performer(other.anatomy, setup, own, origin, paths.get(armature.name))
            )
        return replace(request, performers=tuple(performers), colliders=colliders)

    def extras(self) -> Steps[Extras]:
        """As `SceneReader.extras`."""
        alone, skin = Cast([self.armature], [], []), [self.settings.shapes == "mesh"]
        _, (own,) = yield from surroundings.read_surroundings(self.scene, alone, 0, 0, skin)
        return replace(own, strength={}, tension=None, manner={})

    def surroundings(self, first: int, frames: int) -> Steps[tuple[tuple[Collider, ...], Extras]]:
        """As `SceneReader.surroundings`."""
        colliders, (extras,) = yield from surroundings.read_surroundings(
            self.scene, self._alone, first, first + frames, [False]
        )
        return colliders, extras

    def has_company(self) -> bool:
        """As `SceneReader.has_company`."""
        return len(self.cast.armatures) > 1

    def has_target(self) -> bool:
        """As `SceneReader.has_target`."""
        return bool(self.settings.target) or DEFAULT_TARGET in self.scene.objects

    def target(self, first: int, frames: int) -> Keyed:
        """As `SceneReader.target`."""
        name = self.settings.target or DEFAULT_TARGET
        if (target := self.scene.objects.get(name)) is None:
            return Keyed(_point(name)[None])
        self._alone = replace(self._alone, solids=[x for x in self._alone.solids if x != target])
        places = np.empty((frames if evaluation.may_move(target) else 1, 3))
        if (keyed := from_curves.places(target, first + np.arange(len(places)))) is not None:
            places = keyed
        else:
            with evaluation.evaluated(self.scene, [target]):
                for row, place in enumerate(places):
                    self.scene.frame_set(first + row)
                    place[:] = target.matrix_world.translation
        evaluation.check_place(target, places)
        return Keyed(places, first)

    def curve(self, name: str) -> np.ndarray:
        """As `SceneReader.curve`."""
        return meshes.read_curve(self.scene, name)

    def setting_curve(self, name: str, first: int, frames: int) -> Keyed:
        """As `SceneReader.setting_curve`."""
        values = np.full(frames, getattr(self.settings, name))
        if f"poise.{name}" in actions.animated_paths(self.armature):
            with evaluation.posed(self.scene, self.armature):
                for row in range(frames):
                    self.scene.frame_set(first + row)
                    values[row] = getattr(self.armature.poise, name)
        return Keyed(values)

    def placement(self, frame: int) -> Placement:
        """As `SceneReader.placement`."""
        owner = self.armature
        with evaluation.evaluated(self.scene, [owner]):
            self.scene.frame_set(frame)
            world, outline = np.array(owner.matrix_world), _outline(owner)
        self.moved[owner.name] = owner
        return Placement(owner.name, world, outline, frame)


def _as_a_cycle(reading: Reading, settings: Settings, any_tree: bool) -> tuple[Clip, Settings]:
    """The clip and its settings. Frames beyond the end of a cycle ask for more of it."""
    clip, played = reading.anatomy, reading.span[1] - reading.anatomy.first_frame + 1
    if 1 < played < len(clip.matrices) and not np.ptp(clip.matrices[played - 1 :], axis=0).any():
        shorter = replace(clip, matrices=clip.matrices[:played])
        if not settings.length and prepare(shorter, settings, any_tree=any_tree).cycle:
            return shorter, replace(settings, length=(len(clip.matrices) - 1) / clip.fps)
    return clip, settings


def _own_action(armature: bpy.types.Object, called: re.Pattern) -> str:
    """The shortest name of those of its actions that are so `called`, if it has any."""
    named = (x for x in bpy.data.actions if called.search(x.name) and not takes.is_take(x))
    return min(sorted(x.name for x in actions.posing(armature, named)), key=len, default="")


def _point(text: str) -> np.ndarray:
    try:
        point = np.array(text.split(","), float).reshape(3)
    except ValueError:
        point = np.full(3, np.nan)
    if not (np.abs(point) < 1e9).all():
        raise PoiseError(
            f"There is no object '{text}' to go to. Press Add Target, or set the target to an "
            "object's name or to X,Y,Z."
        )
    return point


def _outline(owner: bpy.types.Object) -> np.ndarray:
    """(N, 3) points in the scene that show how much room the object takes."""
    local = [tuple(x) for x in owner.bound_box] if owner.type != "EMPTY" else np.eye(3).tolist()
    if owner.pose:
        bones = owner.pose.bones  # an importer's guess at a tail may lie metres away
        local = [tuple(x.head) for x in bones] or local
        local += [tuple(x.tail) for x in bones if len(bones) < _FEW_BONES]
    scale = 0.3 * owner.empty_display_size if owner.type == "EMPTY" else 1
    world = owner.matrix_world
    return scale * np.array(local) @ np.array(world)[:3, :3].T + world.translation
