"""Make a character's walk or run follow a path, as a posed take and as a simulated one."""

from dataclasses import replace

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs.body import poses as kinematics
from ...rigs.body.poses import Poses
from ...rigs.body.postures import is_humanoid, widened
from ...rigs.character import Character
from ...rigs.cleanup.cleaning import Cleanup
from ...rigs.keys import on_frames
from ...rigs.math import quat, signals
from ...rigs.math.signals import RATE_HZ, STEP_S
from ...rigs.motion import cycles
from ...rigs.motion.looks import carried
from ...rigs.reference import pacing
from ...rigs.reference.path_following import along
from ...rigs.reference.reference import Reference, make_reference
from ...rigs.reference.steering import planar
from ...rigs.reference.strides import Stride, typical_stride
from ...rigs.reference.terrain import lay
from ...rigs.reference.walk_poses import Way
from ...rigs.skeleton.sim_frame import to_sim_frame
from ..request import Request
from ..scene import set_scene
from ..settings import Settings
from ..take import AFTER_SOURCE, PHYSICS, BodyMotion, Take
from .performance import fit_cast, fit_others, perform
from .tracker import track

_SAMPLE_CYCLES = 4
_SLOWEST_M_PER_S, _STILL_M = 0.15, 0.08
_NO_GAIT = "The animation has no stride to repeat. Choose a walk or a run, or Make a Walk or Run."


class Follower:
    """The first performer of a request, with one stride of its animation to repeat.

    Attributes:
        model: The character, playing a few strides straight ahead.
        start: (3,) the place in the scene under its pelvis, on the first frame of its animation.
    """

    def __init__(self, request: Request, settings: Settings) -> None:
        self.request, self.settings = request, settings
        clip, setup, *_ = request.performers[0]
        moving = np.flatnonzero(np.diff(clip.matrices, axis=0).any((1, 2, 3)))
        clip = replace(clip, matrices=clip.matrices[: moving.max(initial=0) + 2])
        setup = replace(setup, length=0.0, loop="auto", travel="on", supports="off", slope=0.0)
        self._performer = request.performers[0]._replace(clip=clip, settings=setup)
        whole = self._fitted(0.0)
        pelvis = whole.motion.heads[0, whole.body.links[0].bone]
        self.start = whole.motion.sim_frame.to_scene(pelvis * [1, 1, 0])
        self._loops, clip = whole.cycle is not None, whole.clip
        if not self._loops:
            rows = cycles.best_stride(whole.motion, whole.figure.joints, whole.body.size)
            if rows is None:
                raise PoiseError(_NO_GAIT)
            clip = replace(clip, matrices=clip.matrices[rows])
        setup = replace(setup, loop="off", cleanup="off", contacts=setup.contacts * self._loops)
        self._performer = self._performer._replace(clip=clip, settings=setup)
        self.model = self._fitted(_SAMPLE_CYCLES * len(clip.matrices) / clip.fps)
        self._notes, self._gait = whole.body_notes, self._measure_gait()

    def _fitted(self, length: float) -> Character:
        performer = self._performer._replace(
            settings=replace(self._performer.settings, length=length)
        )
        return fit_cast(replace(self.request, performers=(performer,), colliders=(), pushes=()))[0]

    def _cycle(self, model: Character) -> Reference:
        level = kinematics.follow(
            model.body, model.level, presets.load("tracking")["cutoff_hz"], model.lead
        )
        clip, made = model.clip, model.extras.contacts
        steps = signals.steps_for(model.frames, clip.fps)
        frames = clip.first_frame + np.arange(steps) * clip.fps / RATE_HZ
        known = made.at(frames, len(model.body.limbs)) if made else None
        return make_reference(model.body, level.rows(0, steps), known=known)

    def _measure_gait(self) -> pacing.Gait:
        model, cycle = self.model, self.model.cycle
        assert cycle is not None
        fps, size = model.clip.fps, model.body.size
        self._velocity = complex(planar(cycle.stride * fps / cycle.period + model.belt))
        if abs(self._velocity) < _SLOWEST_M_PER_S * size**0.5:
            raise PoiseError(_NO_GAIT)
        period, down = cycle.period * RATE_HZ / fps, self._cycle(model).down
        middles = np.array([(a + b) / 2 for leg in (0, 1) for a, b in signals.runs(down[:, leg])])
        passing = np.sort(middles[(middles >= period) & (middles < 2 * period)])
        if not len(passing):
            raise PoiseError(_NO_GAIT)
        return pacing.Gait(abs(self._velocity), period, passing, size)

    @property
    def heading(self) -> float:
        """The direction in which the animation travels, from +X."""
        return float(np.angle(self._velocity))

    @property
    def stride(self) -> Stride | None:
        """One of the animation's, if each leg stands once in it."""
        return typical_stride(self.model.body, self._cycle(self.model))

    def pace(self, way: Way, stands: bool) -> pacing.Pacing:
        """By the settings' speed, or its keys; for at most the request's frames."""
        speed = self.settings.speed or self._gait.speed
        return paced(self.request, self.model, way, self._gait, speed, stands, self.request.steps)

    def character(self, way: Way, timing: pacing.Pacing) -> Character:
        """The character, with the gait along the way as its source."""
        model = self._fitted((timing.rows[-1] + self._gait.period) * STEP_S)
        idle = idle_of(model, self.request) if timing.standing.any() else None
        led = along(model.body, self._cycle(model), self._velocity, way, timing, idle)
        model = replace(model, body=widened(model.body, idle)) if idle else model
        frames, model = self.request.frames_in(len(led)), replace(model, drift=np.zeros(3))
        rows = np.arange(frames).clip(max=model.frames - 1)
        bones = replace(
            model.motion, heads=model.motion.heads[rows], quats=model.motion.quats[rows]
        )
        motion = carried(bones, model.body, on_frames(model, led.poses, frames))
        path = motion.heads[:, model.body.links[0].bone]
        return replace(
            model, motion=motion, level=motion, lead=0, belt=np.zeros(3), cleanup=Cleanup(motion),
            ground=model.ground_along(self.request.colliders, path, self.settings.slope),
            cycle=model.cycle if self._loops else None, notes=tuple(self._notes),
        ).with_contacts(led.down)  # fmt: skip

    def posed(self, character: Character) -> Take:
        """That source, laid on the ground, and not simulated."""
        body = character.body
        (actor,) = set_scene([character], (), settle=False).actors
        laid = lay(body, make_reference(body, actor.source, actor.contacts), character.ground)
        motion = BodyMotion.of(character, laid.poses, character.frames, None)
        return Take(motion=motion, first_frame=character.clip.first_frame, posed=True)

    def simulated(self, character: Character) -> Steps[Take]:
        """That source as the character performs it, over the keys of the source itself."""
        request, first = replace(self.request, ranged=False), character.clip.first_frame
        cast = [character, *fit_others(request, character)]
        take = yield from perform(track, cast, request, self.settings)
        level = kinematics.on_bones(character.body, character.level, np.arange(character.frames))
        source = Take(
            motion=BodyMotion(character, level), first_frame=first, posed=True, kind=PHYSICS,
            name="{source} Path",
        )  # fmt: skip
        motion = BodyMotion(replace(take.body.character, cycle=None), take.body.poses)
        return replace(take, motion=motion, reference=source, name=AFTER_SOURCE)


def idle_of(model: Character, request: Request) -> Poses | None:
    """The request's idle on the model, facing +X; unless it has none, or that lifts a foot."""
    if (clip := request.performers[0].extras.idle) is None or not is_humanoid(body := model.body):
        return None
    if len(clip.skeleton.names) != len(model.clip.skeleton.names):
        return None
    motion = to_sim_frame(replace(clip, skeleton=model.clip.skeleton), model.motion.sim_frame)
    poses = kinematics.follow(body, motion, presets.load("tracking")["cutoff_hz"])
    feet = poses.places[:, body.feet]
    if max(np.ptp(feet, axis=0).max(), np.ptp(feet[..., 2])) > _STILL_M * body.size:
        return None
    back = quat.about(quat.UP, -np.angle(planar(replace(model.figure, motion=motion).facing)))
    return Poses(quat.rotate(back, poses.places), quat.mul(back, poses.quats))


def paced(
    request: Request,
    model: Character,
    way: Way,
    gait: pacing.Gait,
    speed: float,
    stands: bool,
    most: int,
) -> pacing.Pacing:
    """As `pacing.pace`, over the request's stairs; at its keyed speed, or else at `speed` (m/s)."""
    ground = model.ground_along(request.colliders, way.points[::10], 0.0)
    ends = 0.0 if stands else None
    stairs = pacing.stair_steps(way, ground.unsupported, gait)
    return pacing.pace(way, gait, wanted_speeds(request, speed), stairs, (ends, ends), most)


def wanted_speeds(request: Request, speed: float) -> np.ndarray:
    """(K,) on each control step, the last of which holds: as they are keyed, or else `speed`."""
    if (keyed := request.curves.get("speed")) is None:
        return np.array([speed])
    steps = signals.steps_for(len(keyed.values), request.fps)
    return keyed.at(np.arange(steps) * request.fps / RATE_HZ)
