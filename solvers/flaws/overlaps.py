"""Skin in the floor or in a collider, and a limb through the body."""

import numpy as np

from ...rigs.body.poses import Poses
from ...rigs.math import quat
from ...rigs.math.segments import segment_distance
from ...rigs.scene.ground import Solid
from .flaw import Flaw, limit_of
from .playback import Playback

_SINKS_MM = 15.0  # so deep any sole may sink, whatever the source does
_STANDS = 0.04  # of its height: at rest, how near to the scene's floor a rig on that floor is
_MOST_SEEN = 60  # frames on which skin is tested against colliders
_LIMBS, _TRUNK = ("forearm", "hand", "shin", "foot"), ("pelvis", "spine", "head")


def floors(view: Playback) -> list[float]:
    """The floor's height under the origin: as simulated; and the scene's, if the rig is on that."""
    character = view.character
    ground, zero = character.ground, -character.motion.sim_frame.floor_m
    heights, plain = view.rest_heights, not (ground.height or any(ground.gradient))
    stands = view.surface.is_skin and abs(heights.min() - zero) < _STANDS * np.ptp(heights)
    return [ground.height] + [zero] * bool(stands and plain)


def heights(view: Playback, matrices: np.ndarray, sloping: bool = True) -> np.ndarray:
    """(F, N) of the surface over the origin's level, less the floor's rise if that is `sloping`."""
    found = view.surface.along(matrices, 2)
    for axis, rise in enumerate(view.character.ground.gradient):
        if rise and sloping:
            found -= rise * view.surface.along(matrices, axis)
    return found


def sunk(view: Playback) -> list[Flaw]:
    """The skin's depth under the floor, beyond the greatest that the source has."""
    ours, theirs = heights(view, view.ours), heights(view, view.theirs, sloping=False).min()
    found, scale = [], 1000 * view.adult
    for floor in floors(view):
        allowed = max(scale * (floor - theirs), _SINKS_MM) if view.follows else 2 * _SINKS_MM
        depths, bones = scale * (floor - ours), view.surface.bones[:, 0]
        meant = view.take.limp or view.take.fell or view.take.posed
        found += view.worst("sunk", depths, bones, allowed, excused=meant)
    return sorted(found, key=lambda x: x.severity)[-1:]


def in_colliders(view: Playback) -> list[Flaw]:
    """The depth of any skin that a collider's surface parts from its link."""
    solids = [x for x in view.character.ground.solids if not (x.mass or x.held)]
    if not solids:
        return []
    rows = np.unique(np.linspace(0, len(view.rows) - 1, _MOST_SEEN).astype(int))
    depths = _depths(view, view.ours, view.poses, solids, rows)
    allowed = 0.0
    if depths.max() > limit_of("collider") and view.follows:  # a grip or a seat is keyed so
        floor = 1000 * view.adult * (floors(view)[0] - heights(view, view.theirs, False).min())
        meant = [x for x in solids if x.support]
        keyed = _depths(view, view.theirs, view.source_poses, meant, rows).max() if meant else 0.0
        allowed = max(floor, keyed, 0.0)
    _, index, point = np.unravel_index(depths.argmax(), depths.shape)
    values = np.interp(np.arange(len(view.rows)), rows, depths[:, index].max(1))[:, None]
    bone, name = view.surface.bones[point, 0], f"'{solids[index].name}'"
    return view.worst("collider", values, [bone], allowed, [name], view.take.limp or view.take.fell)


def _depths(
    view: Playback, matrices: np.ndarray, poses: Poses, solids: list[Solid], rows: np.ndarray
) -> np.ndarray:
    """(R, S, N) in an adult's mm, each point's depth in each solid, on those rows."""
    links = {bone: link for link, bone in enumerate(view.body.bones)}
    skeleton, bones = view.character.clip.skeleton, view.surface.bones[:, 0].tolist()
    owner = {x: [0, *(links[b] for b in skeleton.lineage(x) if b in links)][-1] for x in {*bones}}
    points = view.surface.posed(matrices[rows]).astype(float)
    inner = poses.centres(view.body)[rows][:, [owner[x] for x in bones]]
    depths = [solid.depths(inner, points, view.steps[rows]) for solid in solids]
    return 1000 * view.adult * np.stack(depths, axis=1)


def through_body(view: Playback) -> list[Flaw]:
    """How far the shapes of a limb overlap those of the trunk or of the other leg."""
    links = view.body.links
    shapes = [(index, x) for index, link in enumerate(links) for x in link.shapes]
    legs = {link: i for i, leg in enumerate(view.body.legs) for link in view.body.below(leg.upper)}
    pairs = np.array(
        [
            (i, j)
            for i, (a, _) in enumerate(shapes)
            for j, (b, _) in enumerate(shapes)
            if links[a].part in _LIMBS
            and (links[b].part in _TRUNK or legs.get(a, np.inf) < legs.get(b, -1))
        ]
    )
    if not len(pairs):
        return []
    owners, radii = [index for index, _ in shapes], np.array([x.radius for _, x in shapes])

    def overlaps(poses: Poses) -> np.ndarray:
        """(F, pairs) in an adult's mm. Shapes are rough, so only the limb's axis counts."""
        ends = [
            poses.points(owners, np.array([getattr(x, end) for _, x in shapes]))
            for end in ("start", "end")
        ]
        middles, halves = (ends[0] + ends[1]) / 2, quat.norm(ends[1][0] - ends[0][0]) / 2
        reach = halves[pairs].sum(1) + radii[pairs[:, 1]]
        row, pair = np.nonzero(quat.norm(middles[:, pairs[:, 0]] - middles[:, pairs[:, 1]]) < reach)
        gaps = segment_distance(*(x[row, pairs[pair, side]] for side in (0, 1) for x in ends))
        found = np.zeros((len(middles), len(pairs)))
        found[row, pair] = np.maximum(radii[pairs[pair, 1]] - gaps, 0)
        return 1000 * view.adult * found

    ours = overlaps(view.poses)
    if ours.max() <= limit_of("through"):
        return []
    ends = [[owners[x] for x in side] for side in pairs.T]
    bones, names = [view.body.bones[x] for x in ends[0]], [f"'{links[x].name}'" for x in ends[1]]
    allowed = overlaps(view.source_poses).max(0)
    return view.worst("through", ours, bones, allowed, names, excused=view.take.limp)
