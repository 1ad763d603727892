"""Measure a take against the motion that it was to follow, and say how it turned out."""

from dataclasses import replace

import numpy as np

from ...rigs.math import quat
from ...rigs.math.constants import GRAVITY
from ..status import Status
from ..take import Take

FALLEN_M, STAGGERED_M, BACK_M = 0.35, 0.12, 0.08
"""For an adult: a fall's depth or pose error; a stagger's pose error; and that of a recovery."""
_LYING_M = 0.3  # the pelvis over the lowest joint


def compared(take: Take, assist: np.ndarray, gave_up: bool) -> Take:
    """The take with its figures and its status, from its poses and its character's source.

    On each frame, with p the joints' places in the take and s those in the source, in metres:

        pose error = mean ‖(p − p_pelvis) − (s − s_pelvis)‖
        sinking    = (s_pelvis − lowest s) − (p_pelvis − lowest p),  in height

    Args:
        take: One that has a body.
        assist: (T, 6) the force (N) and torque (N·m) on the pelvis on each control step.
        gave_up: Whether its controller stopped balancing. A take may end before that shows.
    """
    character = take.body.character
    body, motion = character.body, character.motion
    links = [index for index, link in enumerate(body.links) if link.bone >= 0]
    ours = take.body.poses.places[:, links]
    times = np.arange(len(ours))[:, None, None] / motion.fps
    theirs = motion.heads[:, [body.links[i].bone for i in links]]
    theirs = theirs + times * (character.belt - character.drift)
    errors = quat.norm(ours - ours[:, :1] - theirs + theirs[:, :1]).mean(1)
    wanted, heights = (x[:, 0, 2] - x[..., 2].min(1) for x in (theirs, ours))
    went_down = bool((wanted - heights).max() > FALLEN_M * body.size)
    toppling = gave_up and wanted[-1] > _LYING_M * body.size
    status = Status.FELL if went_down else _status(errors / body.size, toppling)
    assist = assist / (body.mass * GRAVITY)
    figures = {
        "mass_kg": body.mass,
        "motion_s": (len(ours) - 1) / motion.fps,
        "pose_error_mm": 1000 * errors.mean(),
        "peak_pose_error_mm": 1000 * errors.max(),
        "world_error_mm": 1000 * quat.norm(ours - theirs).mean(),
        "assist_force_pct": 100 * quat.norm(assist[:, :3]).mean(),
        "assist_torque_cm": 100 * quat.norm(assist[:, 3:]).mean(),
        "assisted_time_pct": 100 * assist.any(1).mean(),
    }
    return replace(
        take,
        figures={**take.figures, **figures},
        status=status,
        went_down=went_down,
        assisted=assist.any(1),
    )


def _status(errors: np.ndarray, toppling: bool) -> Status:
    """Of a body that did not go down, from its pose error (F,) on each frame, for an adult."""
    if toppling or (errors.max() > FALLEN_M and errors[-1] > STAGGERED_M):
        return Status.LOST
    if errors.max() <= STAGGERED_M:
        return Status.FOLLOWED
    return Status.RECOVERED if errors[-1] <= BACK_M else Status.STRAYED
