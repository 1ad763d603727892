"""The outside forces in a take's record, on each of its frames."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rigs.math import quat
from ...rigs.math.constants import GRAVITY
from ...rigs.math.signals import RATE_HZ
from ...solvers import ghost
from ...solvers.physics.world import body_indices
from ...solvers.runtime.engine import mujoco
from ...solvers.take import Take
from .rendering import MOVIE_FPS

_LEAST_SHARE = 0.005  # of the weight


class Force(NamedTuple):
    """A force on one link, on each of a take's F frames.

    Attributes:
        places: (F, 3) where it acts, in the scene.
        newtons: (F, 3) along the scene's axes; zero where it does not act.
        weight: Of the character, in newtons.
        radius: Of the link, in the scene's units.
    """

    places: np.ndarray
    newtons: np.ndarray
    weight: float
    radius: float

    @property
    def acts(self) -> np.ndarray:
        """(F,) whether it does."""
        return self.newtons.any(1)

    @property
    def is_directed(self) -> np.ndarray:
        """(F,) whether it is more than the trace which stands for a torque."""
        return quat.norm(self.newtons) > _LEAST_SHARE * self.weight


def hardest_push(take: Take) -> np.ndarray:
    """(3,) the level part of the push that has the greatest, in newtons in the simulation."""
    if take.record is None or not take.record.pushes.any():
        return np.zeros(3)
    level = take.record.pushes[take.record.pushes.any(2)] * [1, 1, 0]
    return level[quat.norm(level).argmax()]


def pushes(take: Take) -> list[Force]:
    """One for each link that is pushed: the strongest push around each frame, at its centre."""
    record = take.record
    if record is None or not take.has_body or not record.pushes.any():
        return []
    character, model = take.body.character, mujoco.MjModel.from_xml_string(record.xml)
    frame, fps, data = character.motion.sim_frame, character.clip.fps, mujoco.MjData(model)
    times, last = np.arange(len(take.motion)) / fps, len(record.qpos) - 1
    bodies = np.flatnonzero(record.pushes.any((0, 2)))
    steps, centres = np.minimum(np.round(times * RATE_HZ).astype(int), last), []
    for step in steps:
        data.qpos[:] = record.qpos[step]
        mujoco.mj_kinematics(model, data)
        centres.append(data.xipos[bodies])
    places = frame.to_scene(np.array(centres) - times[:, None, None] * character.drift)
    span = int(np.ceil(RATE_HZ / min(fps, MOVIE_FPS)))
    windows = np.clip(steps[:, None] + np.arange(span) - span // 2, 0, last)
    found = []
    for index, body in enumerate(bodies):
        around = record.pushes[windows, body]
        strongest = around[np.arange(len(steps)), quat.norm(around).argmax(1)]
        radius = model.geom_size[model.geom_bodyid == body, 0].max(initial=0.0) / frame.scale
        newtons, weight = quat.unrotate(frame.turn, strongest), character.body.mass * GRAVITY
        found.append(Force(places[:, index], newtons, weight, radius))
    return found


def assists(take: Take) -> list[Force]:
    """One for each character that had any, at its pelvis. It is tiny where only a torque helped."""
    cast, found = [x for x in (take, *take.others) if x.has_body], []
    layouts = body_indices([x.body.character.body for x in cast])
    for each, indices in zip(cast, layouts, strict=True):
        if each.assisted.any():
            body, frame = each.body.character.body, each.body.character.motion.sim_frame
            own = take.record and replace(take.record, applied=take.record.applied[:, indices.dofs])
            shares, weight = ghost.assist_of(replace(each, record=own)), body.mass * GRAVITY
            places = frame.to_scene(each.body.poses.places[:, 0])
            found.append(Force(places, shares * weight, weight, 0.14 * body.size / frame.scale))
    return found
