"""The oscillator's walk on an armature: read its build, synthesize, and key."""

from contextlib import ExitStack
from dataclasses import replace

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import gait, keys, quat, signals
from ..rigs.body import Body
from ..rigs.character import prepare
from ..rigs.clip import Clip
from ..rigs.draft import make_draft
from ..rigs.gait import Way
from ..rigs.ground import HEADROOM_M, STEP_UP_M
from ..rigs.inputs import Extras, Thing
from ..rigs.terrain import lay
from ..solvers.oscillator import walking
from ..solvers.oscillator.tuning import Goal
from ..solvers.oscillator.walker import Walker
from ..solvers.oscillator.walking import MARGIN_S, SPACING_M, Stroll
from ..solvers.scene import set_scene, shove_of
from ..solvers.settings import Settings
from . import baking, meshes, nerves, read, retiming, surroundings, takes
from .making import Making, upright
from .outcome import Outcome, Prepared

_USUAL_S = 6.0
_POSED = (
    "The footfalls are simulated in two dimensions, and the body is posed around them. "
    "Set Physics to Whole Body for a full simulation."
)


class _Walk:
    """One armature's walk in the making. Its build and bearing are those of its source."""

    def __init__(self, making: Making) -> None:
        self.making, self.settings = making, making.settings

    def read(self) -> Steps[None]:
        """Find the body, its most upright pose, and its way."""
        scene, settings = self.making.scene, self.settings
        self.model = model = yield from self.making.read_model()
        if not model.figure.roles:
            raise PoiseError(
                "Only a biped can be made to walk. For a creature, name the bones to set swinging."
            )
        body, motion = model.body, model.motion
        self.neutral, self.neutral_frame = upright(model)
        start = motion.heads[0, body.links[0].bone]
        points = np.array([start, start + model.figure.ahead])
        if settings.path:
            points = motion.stage.from_scene(meshes.read_curve(scene, settings.path))
            if np.ptp(points[:, :2], axis=0).max() < body.size:
                raise PoiseError(
                    f"The path '{settings.path}' is shorter than a stride. Make it longer."
                )
        self.way = Way.through(points, body.size)

    def slopes(self, things: tuple[Thing, ...], metres: float) -> np.ndarray:
        """The ground's fall along the way at every SPACING_M, smoothed over a stride or so."""
        model, along = self.model, np.arange(0, metres, SPACING_M)
        places = self.way.at(along)[0]
        count = max(round(len(along) * model.clip.fps / signals.RATE_HZ), 2)
        ground = model.ground_along(
            things, places[np.linspace(0, len(along) - 1, count).astype(int)], self.settings.slope
        )
        heights, ceiling = [], HEADROOM_M * model.body.size
        for part in np.array_split(places, max(len(places) // 8, 1)):
            heights.append(ground.under(part + ceiling * quat.UP, 0)[0])
            ceiling = heights[-1][-1] + STEP_UP_M * model.body.size
        even = signals.smooth(np.concatenate(heights), 1.5 / model.body.size, order=2)
        return -np.arctan(np.gradient(even, SPACING_M))

    def pushes(self, extras: Extras, first: int, steps: int, speed: float) -> np.ndarray:
        """(steps,) newtons along the way."""
        fps, forces = self.model.clip.fps, np.zeros((steps, 3))
        for push in self.making.pushes(first):
            shove = shove_of(push, steps)
            forces[shove.rows] += shove.forces
        frames = first + np.arange(steps) * fps / signals.RATE_HZ
        for arrow in extras.arrows:
            forces += quat.rotate(self.model.motion.stage.turn, arrow.forces.at(frames))
        heading = self.way.at(speed * np.arange(steps) * signals.STEP_S)[1]
        return -quat.unrotate(heading, forces)[:, 1]

    def clip(self, stroll: Stroll, held: Clip) -> Clip:
        """The walk on a level floor, as the armature's bones; `held` has them standing still."""
        model, lead = self.model, round(MARGIN_S * signals.RATE_HZ)
        level = gait.dress(model.body, self.neutral, stroll.falls, self.way).rows(lead)
        framed = keys.on_frames(model, level, len(held.matrices))
        return replace(held, matrices=keys.bone_matrices(model, framed, held)[0])


def tuned(
    scene: bpy.types.Scene, armature: bpy.types.Object, settings: Settings
) -> Steps[tuple[Walker, Goal]]:
    """The walker that suits the armature on the settings' slope, whatever nerves they have."""
    walk = _Walk(
        Making(scene, surroundings.Cast([armature], [], []), settings, None, None, ExitStack())
    )
    yield from walk.read()
    goal = walking.goal_of(walk.model.body, settings, np.radians([-settings.slope]))
    afresh = replace(settings, nerves={}, tuning="thorough")
    return (yield from walking.choose_walker(goal, afresh)), goal


def run(making: Making) -> Steps[Outcome]:
    """Bake the walk: on the scene's ground; or on a level floor, if the tracker is to follow."""
    scene, armature, settings, frames = (
        making.scene,
        making.armature,
        making.settings,
        making.frames,
    )
    walk = _Walk(making)
    yield from walk.read()
    model, fps, tracked = walk.model, walk.model.clip.fps, settings.physics == "on"
    level = walking.goal_of(model.body, settings, np.zeros(1))
    speed, first = level.pace, frames[0] if frames else scene.frame_start
    seconds = settings.length or (walk.way.length / speed if settings.path else _USUAL_S)
    open_ended = bool(settings.path) and not (frames or settings.length)
    count = frames[1] - first + 1 if frames else round(seconds * fps * (1 + 2 * open_ended)) + 1
    if count < 2:
        raise PoiseError("The range has only one frame, or none. Choose a longer one.")
    read.check_size(count, len(model.clip.skeleton.names), fps)
    things, extras = yield from making.read_things(first, count)
    extras = replace(extras, skin=model.extras.skin)
    making.lap()

    seconds = (count - 1) / fps
    slopes = walk.slopes(things, walk.way.length + 1 if open_ended else 1.2 * speed * seconds + 1)
    notes = model.body_notes
    if things:  # steps and bumps are the feet's to deal with; the rhythm feels only so much of them
        slopes = np.clip(
            slopes, *np.radians([-max(settings.slope, 0) - 4, 8 - min(settings.slope, 0)])
        )
    goal = walking.goal_of(model.body, settings, slopes)
    chosen = yield from walking.choose_walker(goal, settings)
    steps = signals.steps_for(count, fps)
    pushes = np.zeros(1) if tracked else walk.pushes(extras, first, steps, speed)
    stroll = walking.stroll(chosen, goal, seconds, slopes, pushes)
    if open_ended:
        arrival = np.searchsorted(stroll.falls.hip, walk.way.length) * signals.STEP_S - MARGIN_S
        count = min(count, round(arrival * fps) + 1)
    yield Progress("Baking", 0.0)
    making.lap()

    take = making.undo.enter_context(takes.new_take(armature, kind="walk", name="Oscillator Walk"))
    retiming.hold(armature, walk.neutral_frame, first)
    span = first, first + count - 1
    held = yield from read.read_clip(scene, armature, span, "Baking", still_ok=True)
    clip, setup = walk.clip(stroll, held.anatomy), making.setup
    if tracked:
        setup, things = replace(setup, slope=0.0), ()
    walker = prepare(clip, setup, replace(extras, arrows=()), things, stage=model.motion.stage)
    actor = set_scene([walker], (), settle=False).actors[0]
    laid = actor.source
    if not walker.ground.is_bare:
        laid = lay(walker.body, make_draft(walker.body, laid), walker.ground).poses
    if settings.travel == "off" and not tracked:
        walker = replace(
            walker, drift=(laid.places[-1, 0] - laid.places[0, 0]) * [1, 1, 0] * fps / (count - 1)
        )
    posed = keys.on_frames(walker, laid, count)
    notes += yield from baking.key_character(scene, armature, walker, posed, held, (None, None))
    if settings.tuning == "thorough" and not settings.nerves:
        nerves.show(armature, chosen, goal)
    root, notes, in_place = walker.body.links[0].name, [*notes, _POSED], bool(walker.drift.any())
    report = making.report(take, (first, count), root, stroll.figures, notes, in_place, posed=True)
    onward = _for_tracking(settings, walker.body) if tracked else None
    cast = Prepared([armature], [held], [walker], [])
    return Outcome(cast, posed, span, [take], [report], onward=onward)


def _for_tracking(settings: Settings, body: Body) -> Settings:
    """The settings with which the tracker performs the walk: a heavy leg is a heavy shin."""
    masses = dict(settings.masses)
    for leg, extra in zip(body.legs, (settings.left_leg, settings.right_leg), strict=True):
        shin = body.links[leg.middle]
        masses |= {shin.name: shin.mass + extra} if extra else {}
    return replace(settings, method="track", length=0.0, loop="off", contacts=(), masses=masses)
