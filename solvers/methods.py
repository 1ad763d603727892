"""Run the method that the settings name, and measure its take against the source."""

from dataclasses import replace

import numpy as np

from .. import presets
from ..errors import PoiseError
from ..progress import Steps
from ..rigs import poses, quat
from ..rigs.character import Character
from ..rigs.contacts import GRAVITY
from ..rigs.keys import on_frames
from ..rigs.poses import Poses
from ..rigs.signals import STEP_S
from .ragdoll import ragdoll
from .settings import Push, Settings
from .take import Take
from .track.tracker import track

METHODS = {"track": track, "ragdoll": ragdoll}
_FALLEN_M = 0.35
_STRONGEST_PUSH, _FASTEST_M_PER_S = 50, 30  # the first in body weights


def solve(character: Character, settings: Settings) -> Steps[tuple[Take, Poses]]:
    """The take, and its poses on the frames of the character's clip."""
    body, motion = character.body, character.motion
    source = poses.follow(body, motion, presets.load("tracking")["cutoff_hz"])
    seconds = (len(source.places) - 1) * STEP_S
    for push in settings.pushes:
        _check_push(push, body.mass, seconds)
    take = yield from METHODS[settings.method](body, source, settings)
    simulated = on_frames(character, poses.from_qpos(body, take.record.qpos))
    links = [index for index, link in enumerate(body.links) if link.bone >= 0]
    ours, theirs = simulated.places[:, links], motion.heads[:, [body.links[i].bone for i in links]]
    pose = quat.norm(ours - ours[:, :1] - theirs + theirs[:, :1]).mean(1)
    sunk = np.subtract(*(x[:, 0, 2] - x[..., 2].min(1) for x in (theirs, ours)))
    assist = take.record.assist / (body.mass * GRAVITY)
    figures = {
        "mass_kg": body.mass,
        "motion_s": (len(ours) - 1) / motion.fps,
        "pose_error_mm": 1000 * pose.mean(),
        "world_error_mm": 1000 * quat.norm(ours - theirs).mean(),
        "assist_force_pct": 100 * quat.norm(assist[:, :3]).mean(),
        "assist_torque_cm": 100 * quat.norm(assist[:, 3:]).mean(),
        "assisted_time_pct": 100 * assist.any(1).mean(),
    }
    fell = take.fell or bool(max(pose.max(), sunk.max()) > _FALLEN_M * body.size)
    return replace(take, fell=fell, figures=figures | take.figures), simulated


def _check_push(push: Push, mass: float, seconds: float) -> None:
    if push.time_s >= seconds:
        raise PoiseError(f"A push starts after the clip's end at {seconds:.2f} s. Make it earlier.")
    weight, duration = mass * GRAVITY, min(push.duration_s, seconds - push.time_s)
    most = np.clip(_FASTEST_M_PER_S * mass / duration, weight, _STRONGEST_PUSH * weight)
    if np.linalg.norm(push.force_n) > most:
        raise PoiseError(f"A push is too strong for this body. Keep it under {most:.0f} N.")
