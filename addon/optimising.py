"""The optimiser's methods on an armature: chase, gait and in-between."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import PoiseError
from ..progress import Steps
from ..rigs import poses, quat, signals
from ..rigs.ground import stage_thing
from ..rigs.obstacles import Obstacles
from ..solvers.optimise import manner, swimmer, warm_up
from ..solvers.optimise.chase import Hunt, swim
from ..solvers.optimise.gait import find_cycle
from ..solvers.optimise.inbetween import find_passage
from ..solvers.settings import Settings
from . import actions, read
from .making import HELD, Making, upright
from .outcome import Outcome

_USUAL_GAIT_S, _ASTRAY_M = 4.0, 0.05
_REACHED, _LEVEL = 0.25, 0.1  # of a swimmer's length
_MOST_POSES_A_SECOND = 12


def chase(making: Making) -> Steps[Outcome]:
    """Swim, from the pose on the first frame, until the scene's last."""
    scene, settings = making.scene, making.settings
    first, count = making.span((scene.frame_end - scene.frame_start) / making.fps)
    model = yield from making.read_model((first, first + 1), creature=True)
    target = making.read_target(first, count)
    things, extras = yield from making.read_things(first, count)
    making.lap()

    stage, body = model.motion.stage, model.body
    frames = making.step_frames(first, count)
    solids = tuple(stage_thing(thing, stage, frames) for thing in things)
    hunt = Hunt(stage.from_scene(target.at(frames)), Obstacles.of(solids))
    pose = poses.follow(body, model.motion, 10.0).rows(0, 1)
    nose = model.link_of(settings.nose, "to lead with") if settings.nose else None
    rise = np.abs(hunt.target[:, 2] - pose.points(*swimmer.find_nose(body, pose, nose))[0, 2]).max()
    level = (
        rise < _LEVEL * quat.norm(np.ptp(pose.places[0], axis=0)) or settings.steering == "library"
    )
    flat = settings.space == "2d" or (settings.space == "auto" and bool(level))
    if settings.steering == "library" and not flat:
        raise PoiseError("Steering from practice is 2D. Plan ahead, or set the space to 2D.")
    yield from warm_up.for_ddp()
    swum = yield from swim(swimmer.build(body, pose, nose, flat, settings.tempo), hunt, settings)

    figures, notes = swum.figures, []
    done = min(count, making.frames_in(swum.record))
    if done < count:
        notes.append(f"The chase was stopped on frame {first + done - 1}.")
    if missed := bool(figures["closest_m"] > _REACHED * figures["length_m"]):
        notes.append(
            f"It came no nearer than {figures['closest_m']:.2f} m. Slow the target, lengthen the "
            "take, raise the tempo, or lower the laziness."
        )
    if figures.get("clearance_m", 0) < 0:
        notes.append(
            f"It goes {-1000 * figures['clearance_m']:.0f} mm into an obstacle, which it avoids "
            "but cannot feel. Raise the caution, or give it more room."
        )
    if settings.pushes or extras.arrows:
        notes.append("Pushes do not act on a swimmer.")
    span = first, max(done, 2)
    return (
        yield from making.key(
            model, swum.poses, span, first, figures, notes, record=swum.record, missed=missed
        )
    )


def _onward(settings: Settings, **changes: Any) -> Settings | None:
    if settings.perform == "off":
        return None
    return replace(settings, method="track", length=0.0, contacts=(), **changes)


def gait(making: Making) -> Steps[Outcome]:
    """Whole cycles, from where the character stands and the way that it faces."""
    settings, (first, count) = making.settings, making.span(_USUAL_GAIT_S)
    model = yield from making.read_model()
    neutral, still = upright(model)
    making.lap()

    yield from warm_up.for_posing()
    cycle = yield from find_cycle(model.body, neutral, settings, making.fps)
    rhythm, period = cycle.rhythm, round(cycle.rhythm.period_s * making.fps)
    if settings.loop != "off" and not making.frames:
        count = max(round((count - 1) / period), 1) * period + 1
    moving = cycle.poses(np.arange(signals.steps_for(count, making.fps) + 1) * signals.STEP_S)
    ahead, start = model.figure.ahead, model.motion.heads[0, model.body.links[0].bone] * [1, 1, 0]
    turn = quat.about(quat.UP, np.arctan2(ahead[0], -ahead[1]))
    moving = poses.Poses(start + quat.rotate(turn, moving.places), quat.mul(turn, moving.quats))
    onward = _onward(settings, loop="off" if (count - 1) % period else "auto")
    if settings.travel == "off" and not onward:
        model = replace(model, drift=rhythm.speed * ahead)
    figures = cycle.found.figures | {
        "speed_m_per_s": rhythm.speed,
        "cadence_per_min": rhythm.cadence,
        "cycle_frames": period,
    }
    notes = manner.doubts(cycle.found, "Change the speed or the cadence, or raise Power.")
    span, missed = (first, count), not (onward or manner.credible(cycle.found))
    return (
        yield from making.key(
            model, moving, span, still, figures, notes, onward=onward, missed=missed
        )
    )


def _key_frames(making: Making) -> np.ndarray:
    """Those that the settings name, or else all that have keys; within any range."""
    text, armature = making.settings.poses, making.armature
    curves = [x for x in actions.curves(armature) if not x.data_path.startswith("poise")]
    read.animated_range(armature)  # refuses keys that are not numbers
    try:
        frames = np.array(text.replace(",", " ").split(), np.int32)
    except (ValueError, OverflowError):
        raise PoiseError(f"The key frames '{text}' are not whole numbers, as in 1,20,40.") from None
    if not len(frames) and curves:
        frames = np.concatenate([actions.points(curve)[:, 0] for curve in curves])
    frames = np.unique(np.round(frames).astype(int))
    if making.frames:
        frames = frames[(frames >= making.frames[0]) & (frames <= making.frames[1])]
    if len(frames) < 2 or frames[-1] - frames[0] < 0.15 * making.fps:
        raise PoiseError(
            "In-between needs two key poses or more, some frames apart. Key or name them."
        )
    if len(frames) > 3 + _MOST_POSES_A_SECOND * (frames[-1] - frames[0]) / making.fps:
        raise PoiseError(
            "Nearly every frame has keys, which leaves nothing in between. Name a few under Key "
            "Frames, as in poses=1,20,40; or follow the animation instead."
        )
    return frames


def inbetween(making: Making) -> Steps[Outcome]:
    """From the first key pose to the last; the source stays outside them."""
    frames = _key_frames(making)
    first, count = int(frames[0]), int(frames[-1] - frames[0]) + 1
    model = yield from making.read_model((first, first + count - 1), poses_on=frames)
    making.lap()

    body, motion, rows = model.body, model.motion, frames - first
    keyed = poses.from_qpos(
        body, poses.to_qpos(body, poses.on_bones(body, motion, HELD * np.arange(len(rows))))
    )
    yield from warm_up.for_posing()
    passage = yield from find_passage(body, keyed, rows / making.fps, making.fps, making.settings)
    moving = passage.poses(np.arange(signals.steps_for(count, making.fps)) * signals.STEP_S)
    misses = quat.norm(passage.poses(rows / making.fps).places - keyed.places).mean(1)
    figures = passage.found.figures | {"key_poses": len(rows), "key_miss_mm": 1000 * misses.max()}
    notes = manner.doubts(passage.found, "Give the poses more time, or bring them closer.")
    if astray := bool(misses.max() > _ASTRAY_M * body.size):
        notes.append(
            f"It misses the pose on frame {frames[misses.argmax()]} by {misses.max():.2f} m."
        )
    onward = _onward(making.settings, loop="off", travel="on")
    span, missed = (first, count), astray or not (onward or manner.credible(passage.found))
    return (
        yield from making.key(
            model, moving, span, None, figures, notes, onward=onward, missed=missed
        )
    )
