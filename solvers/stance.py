"""Poses of a character from which a motion that is made from nothing can start."""

import numpy as np

from ..rigs.body import poses
from ..rigs.body.poses import Poses
from ..rigs.character import Character
from ..rigs.math import signals


def first_pose(model: Character) -> Poses:
    """Its links as its bones are on its first frame."""
    return poses.on_bones(model.body, model.motion, np.zeros(1, int))


def upright(model: Character) -> tuple[Poses, int]:
    """The pose in which it stands tallest, and the frame that has it."""
    body, fps = model.body, model.motion.fps
    moves = poses.follow(body, model.motion, 10.0)
    rises = [moves.places[:, x.upper] - moves.places[:, x.end] for x in body.legs]
    heights = np.min(rises, axis=0)[:, 2] + moves.centre(body)[:, 2] - moves.places[:, 0, 2]
    row = min(round(heights.argmax() * fps / signals.RATE_HZ), model.frames - 1)
    step = min(round(row * signals.RATE_HZ / fps), len(heights) - 1)
    return moves.rows(step, step + 1), model.clip.first_frame + row
