"""How well a take keeps to a path; and if it stops short of the end, why."""

import numpy as np
import scipy

from .. import presets
from ..base.errors import PoiseError
from ..rigs.character import Character
from ..rigs.math import quat
from ..rigs.reference.pacing import STILL_M_PER_S
from ..rigs.reference.walk_poses import Way
from .request import Request
from .take import Take

_CUT_CORNERS = 0.15  # of a way's length, which a body that reaches its end may not have covered


def way_along(model: Character, points: np.ndarray) -> Way:
    """The way along points (N, 3) of the scene."""
    way = Way.through(model.motion.sim_frame.from_scene(points), model.body.size)
    if way.length < model.body.size:
        raise PoiseError("The path is shorter than a stride. Make it longer.")
    return way


def with_path_figures(take: Take, way: Way, request: Request) -> Take:
    """With how far its pelvis strays from the way and ends from its end, and its mean speed.

    It has missed its goal if it ends off the way; or short of its end, unless the user stopped it.
    """
    character, places = take.body.character, take.body.poses.places[:, 0] * [1, 1, 0]
    misses, nearest = scipy.spatial.KDTree(way.points).query(places)
    covered = quat.norm(np.diff(way.points[nearest], axis=0)).sum()
    seconds, gap = (len(places) - 1) / character.clip.fps, quat.norm(places[-1] - way.points[-1])
    figures = {"path_miss_mm": 1000 * misses.max(), "end_distance_m": gap}
    take = take.with_figures(**figures, speed_m_per_s=covered / seconds)
    most = presets.load("paths")["missed_m"] * character.body.size
    if misses[-1] > most and nearest[-1] == len(way.points) - 1:
        return take.missing(f"It goes {gap:.1f} m past the end of its path. Make the path longer.")
    if misses[-1] > most:
        return take.missing(f"It ends {misses[-1]:.1f} m off its path.")
    # A closed path ends where it starts, so the distance to its end is not enough.
    if gap <= most and covered > (1 - _CUT_CORNERS) * way.length - most:
        return take
    short = f"It stops {max(gap, way.length - covered):.1f} m short of the end of its path"
    if not request.open_ended:
        return take.noted(f"{short}, since the take ends on frame {take.last_frame}, as was set.")
    if "reach_m" in take.figures:
        return take.noted(f"{short}, at a jump that it cannot make.")
    keyed = request.curves.get("speed")
    if keyed is not None and keyed.values[-1] < STILL_M_PER_S and not take.fell:
        return take.noted(f"{short}, since its speed is keyed to end at 0.")
    return take.missing(short + _why(take, request, seconds))


def _why(take: Take, request: Request, seconds: float) -> str:
    if take.fell:
        return ", since it falls."
    if len(take.motion) >= request.frames - 1:
        return (
            f", since this take can last at most {seconds:.0f} s. Raise the speed, or split the "
            "path."
        )
    return ", since it falls behind. Lower the speed, or straighten the path."
