"""Make a take of a gait from the oscillator: posed, or performed by the body in a closed loop."""

from dataclasses import dataclass, replace

import numpy as np

from ....base.progress import Steps
from ....rigs import keys
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.character import Character, prepare
from ....rigs.math import signals
from ....rigs.reference.reference import make_reference
from ....rigs.reference.terrain import lay
from ....rigs.reference.two_bone_ik import above_floor
from ...request import Request
from ...scene import Scene, set_scene
from ...scene_reader import without_source
from ...settings import Settings
from ...stance import upright
from ...take import AFTER_SOURCE, PHYSICS, BodyMotion, Take
from ...tracking.tracker import track
from .pacemaker import Pacemaker


@dataclass(frozen=True)
class Gait:
    """On a level floor, at RATE_HZ, from the take's first frame.

    Attributes:
        cycles: (T,) the first leg's phase, which is whole as it lands.
        metres: (T,) how far it is along its way.
        down: (T, limbs) its contacts, if they need not be looked for.
    """

    poses: Poses
    cycles: np.ndarray
    metres: np.ndarray
    down: np.ndarray | None = None


def for_tracking(settings: Settings, body: Body) -> Settings:
    """The settings with which the tracker performs the gait: a heavy leg is a heavy shin."""
    masses = dict(settings.masses)
    for leg, extra in zip(body.legs, (settings.left_leg, settings.right_leg), strict=False):
        shin = body.links[leg.middle]
        masses |= {shin.name: shin.mass + extra} if extra else {}
    return replace(
        settings, method="track", length=0.0, loop="off", contacts=(), masses=masses, path=""
    )


def _playing(request: Request, settings: Settings, gait: Gait, frames: int) -> Character:
    """The character among the request's colliders, with the gait as its animation."""
    model = request.character
    moving = keys.on_frames(model, gait.poses, frames)
    clip = keys.clip_of(model, moving, upright(model)[1], request.first_frame)
    character = prepare(
        replace(clip, generated=settings.physics == "on"),
        without_source(settings),
        request.extras,
        request.colliders,
        sim_frame=model.motion.sim_frame,
    )
    return replace(character, notes=model.notes)


def posed(request: Request, settings: Settings, gait: Gait) -> BodyMotion:
    """On the scene's ground; or on a level floor, if the tracker is to follow."""
    request, count = replace(request, extras=replace(request.extras, arrows=())), request.frames
    if tracked := settings.physics == "on":
        request, settings = replace(request, colliders=()), replace(settings, slope=0.0)
    walker = _playing(request, settings, gait, count)
    source = set_scene([walker], (), settle=False).actors[0].source
    if walker.ground.is_bare and gait.down is None:  # which keeps a biped's heel strike as posed
        laid = above_floor(walker.body, source)
    else:
        level = make_reference(walker.body, source, known=gait.down)
        laid = lay(walker.body, level, walker.ground).poses
    if settings.travel == "off" and not tracked:
        travel = (laid.places[-1, 0] - laid.places[0, 0]) * [1, 1, 0]
        walker = replace(walker, drift=travel * request.fps / (count - 1))
    return BodyMotion.of(walker, laid, count, upright(request.character)[1])


def entrained(request: Request, settings: Settings, gait: Gait, until_m: float) -> Steps[Take]:
    """The simulation, over the gait as it came to be timed. It ends early at `until_m` metres.

    The gait has to outlast the request by `pacemaker.QUICKEST`.
    """
    model, first, steps = request.character, request.first_frame, request.steps
    tracking = for_tracking(settings, model.body)
    walker = _playing(request, tracking, gait, request.frames_in(len(gait.cycles)))
    actor = set_scene([walker], request.pushes_at(first), settle=False).actors[0]
    body, source = walker.body, actor.source
    level = make_reference(body, source, known=gait.down)
    own_kg = walker.unloaded.mass
    pacemaker = Pacemaker(
        body, level, gait.cycles[: len(level)], walker.ground, steps, own_kg, settings.feel
    )
    assert actor.tension is not None
    begun = [x for x in actor.external_forces if x.begin < steps - 1]
    actor = replace(
        actor, source=source.rows(0, steps), strength=actor.strength[:steps], in_scene=None,
        external_forces=tuple(replace(x, forces=x.forces[: steps - x.begin]) for x in begun),
        tension=actor.tension[:steps],
    )  # fmt: skip
    rollout = yield from track(
        Scene((actor,), walker.ground, first_frame=first), tracking, pacemaker
    )
    arrival = np.searchsorted(
        pacemaker.rows, np.searchsorted(pacemaker.reached, np.searchsorted(gait.metres, until_m))
    )
    count = min(request.frames, request.frames_in(int(arrival) + 2))
    record = rollout.record.rows(0, signals.steps_for(count, request.fps))
    asked = BodyMotion.of(walker, pacemaker.level.poses, count, upright(model)[1])
    take = Take.of(replace(rollout, record=record), walker, first, count).with_figures(supports=0)
    return replace(take, reference=source_take(asked, first), kind=PHYSICS, name=AFTER_SOURCE)


def source_take(motion: BodyMotion, first_frame: int) -> Take:
    """The gait as an action of its own."""
    return Take(
        motion=motion, first_frame=first_frame, posed=True, kind="walk", name="Oscillator Walk"
    )
