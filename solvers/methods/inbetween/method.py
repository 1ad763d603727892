"""Find motion that obeys physics through a few key poses."""

from dataclasses import replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body import poses
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ...gait_figures import flight_figures
from ...request import Request
from ...scene_reader import HELD, SceneReader
from ...settings import Settings
from ...status import Status
from ...take import BodyMotion, Take
from ...tracking.performing import performed
from ...tracking.warm_up import warm_up
from .transition import find_transition

_ASTRAY_M, _PERFORMED_ASTRAY_M = 0.05, 0.15  # from a key pose, for an adult
_MOST_POSES_A_SECOND = 12


def _key_frames(scene: SceneReader, text: str) -> np.ndarray:
    """Those that the text names, or else all that have keys; within any range."""
    keyed = scene.key_frames()
    try:
        frames = np.array(text.replace(",", " ").split(), np.int32)
    except (ValueError, OverflowError):
        raise PoiseError(f"The key frames '{text}' are not whole numbers, as in 1,20,40.") from None
    frames = np.unique(np.round(frames if len(frames) else keyed).astype(int))
    if scene.chosen_frames:
        frames = frames[(frames >= scene.chosen_frames[0]) & (frames <= scene.chosen_frames[1])]
    if len(frames) < 2 or frames[-1] - frames[0] < 0.15 * scene.fps:
        raise PoiseError(
            "In-between needs two key poses or more, some frames apart. Key or name them."
        )
    if len(frames) > 3 + _MOST_POSES_A_SECOND * (frames[-1] - frames[0]) / scene.fps:
        raise PoiseError(
            "Nearly every frame has keys, which leaves nothing in between. Name a few under Key "
            "Frames, or set poses=1,20,40. Otherwise, follow the animation."
        )
    return frames


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The body in each of its key poses."""
    frames = _key_frames(scene, settings.poses)
    first, last = int(frames[0]), int(frames[-1])
    model = yield from scene.model((first, last), key_frames=frames)
    request = scene.request(last - first + 1, first, model=model, key_frames=frames)
    return (yield from scene.staged(request)) if settings.perform == "on" else request


def _key_poses(request: Request) -> Poses:
    """As near as the body's joints can take them."""
    body, rows = request.character.body, HELD * np.arange(len(request.key_frames))
    keyed = poses.on_bones(body, request.character.motion, rows)
    return poses.from_qpos(body, poses.to_qpos(body, keyed))


def _missing(take: Take, frames: np.ndarray, misses: np.ndarray) -> Take:
    worst = frames[misses.argmax()]
    return take.missing(f"It misses the pose on frame {worst} by {misses.max():.2f} m.")


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """From the first key pose to the last; the source stays outside them."""
    model, keyed, frames = request.character, _key_poses(request), request.key_frames
    times = (frames - request.first_frame) / request.fps
    yield from warm_up()
    poses_at, found = yield from find_transition(model.body, keyed, times, request.fps, settings)
    moving = poses_at(np.arange(request.steps) * signals.STEP_S)
    misses = quat.norm(poses_at(times).places - keyed.places).mean(1)
    figures = found.figures | {"key_poses": len(frames), "planned_key_miss_mm": 1000 * misses.max()}
    made = Take(
        motion=BodyMotion.of(model, moving, request.frames, hold_frame=None),
        first_frame=request.first_frame,
        posed=True,
        figures=figures,
        notes=found.doubts("Give the poses more time, or bring them closer."),
        status=None if found.credible else Status.UNPHYSICAL,
        missed=not found.credible,
        name="{source} {method}",
        eased=True,
    )
    if misses.max() > _ASTRAY_M * model.body.size:
        made = _missing(made, frames, misses)
    onward = replace(settings, loop="off", travel="on", length=0.0, path="", timing="keep")
    return (yield from performed(made, request, onward)) if request.performers else made


def measure(request: Request, settings: Settings, take: Take) -> Take:
    """How far the take's joints are from the key poses, in the world; and its flight."""
    character, frames = take.body.character, request.key_frames
    sim_frame, links = character.motion.sim_frame, character.body.links
    own = [index for index, link in enumerate(links) if link.bone >= 0]
    keyed = request.character.clip.heads[::HELD, [links[index].bone for index in own]]
    rows = np.clip(frames - take.first_frame, 0, len(take.motion) - 1)
    misses = quat.norm(take.body.poses.places[rows][:, own] - sim_frame.from_scene(keyed)).mean(1)
    take = take.with_figures(**flight_figures(take), key_miss_mm=1000 * misses.max())
    if take.missed or misses.max() <= _PERFORMED_ASTRAY_M * character.body.size:
        return take
    return _missing(take, frames, misses)
