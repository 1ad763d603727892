"""Lay a level-floor reference onto the real ground: footholds, swings, body height."""

from dataclasses import dataclass, replace

import numpy as np

from ..body.model import Body
from ..body.poses import Poses, assemble
from ..math import quat, signals
from ..scene.ground import HEADROOM_M, STEP_UP_M, Ground
from ..scene.level import through_flights
from .limb_paths import LimbPath
from .reference import Reference
from .stance_and_swing import headroom
from .two_bone_ik import reach

# The shifts of a foothold that are tried, along the foot and across it.
_SHIFTS_M = np.array(
    [(x, y) for x in np.linspace(-0.2, 0.2, 21) for y in (0, -0.06, 0.06, -0.12, 0.12)]
)
_UNEVEN_M, _SHIFT_M, _STEEP = 0.004, 0.06, 0.45  # these cost a foothold alike
_EDGE_M, _RISER_M = 0.025, 0.08  # room to leave to a drop, and to a rise
_CLEARANCE_M = 0.02
_HEIGHT, _GRADIENT = 0, slice(1, 3)  # the columns of a fitted plane
_UNDER_SOLE, _BEYOND_ENDS = slice(-2), slice(-2, None)  # a foothold's probes
_ENDS, _NEXT_TO_ENDS = [0, 1, 8, 9], [2, 3, 6, 7]
_OVERHANG = 8.0  # the cost of each probe at the heel or the toes that is over a drop


@dataclass(frozen=True)
class _FloorMotion:
    """How moving ground has displaced the level floor: p ↦ R_z(yaw)·p + shift.

    Attributes:
        yaw: Radians, shape (T,).
        shift: Metres, shape (T, 3).
    """

    yaw: np.ndarray
    shift: np.ndarray

    def turn(self, rows: slice | int = slice(None)) -> np.ndarray:
        return quat.about(quat.UP, self.yaw[rows])

    def apply(self, points: np.ndarray, rows: slice | int = slice(None)) -> np.ndarray:
        return quat.rotate(self.turn(rows), points) + self.shift[rows]


def lay(
    body: Body, reference: Reference, ground: Ground, ceiling: float | None = None
) -> Reference:
    """The reference with each contact on `ground`, and the body carried along.

    The first foothold is the highest under `ceiling`; by default, HEADROOM_M over the floor.
    """
    if replace(ground, solids=tuple(x for x in ground.solids if x.walkable)).is_bare:
        return reference
    spheres = reference.poses.spheres(body)
    if ceiling is None:
        floor_m = ground.height + spheres[0, 0, :2] @ ground.gradient
        ceiling = HEADROOM_M * body.size + max(floor_m, 0)
    floor, places, turns, known = _footholds(body, reference, ground, spheres, ceiling)
    floor = _FloorMotion(signals.smooth(floor.yaw, 1.2), signals.smooth(floor.shift, 1.2))
    carried = [floor.apply(path.place) for path in reference.paths]
    offsets = np.stack([signals.bridge(*x) for x in zip(places - carried, known, strict=True)], 1)
    paths, (shift, offsets) = [], _with_the_body(offsets, reference.down, len(body.legs))
    for index, path in enumerate(reference.paths):
        tilt = quat.exp(signals.bridge(quat.difference(turns[index], floor.turn()), known[index]))
        turn, up = quat.mul(tilt, floor.turn()), quat.rotate(tilt, quat.UP)
        laid = replace(
            path, place=carried[index] + offsets[:, index], turn=quat.mul(turn, path.turn)
        )
        if index < len(body.legs):
            own = spheres[:, body.owners == index]
            moved = laid.place[:, None] + quat.rotate(turn[:, None], own - path.place[:, None])
            laid = _step_over(laid, moved, own[..., 2], ground, body.size)
        height = ground.under(laid.place, np.arange(len(reference)))[0]
        paths.append(replace(laid, ground=np.column_stack([height, -up[:, :2] / up[:, 2:]])))
    poses = _move_body(body, reference, floor, paths, shift, offsets[:, : len(body.legs)])
    for index, limb in enumerate(body.limbs):
        if limb.upper == limb.end:  # a resting contact goes where the body takes it
            paths[index] = replace(paths[index], place=poses.places[:, limb.end])
    result = Reference(reach(body, poses, tuple(paths)), tuple(paths), reference.max_lengths)
    return result.rows(0, len(reference))


def _with_the_body(
    offsets: np.ndarray, down: np.ndarray, legs: int
) -> tuple[np.ndarray, np.ndarray]:
    """The body's offset (T, 3); and the limbs' `offsets` (T, limbs, 3), which leap with it."""
    feet, weights, offsets = offsets[:, :legs], down[:, :legs, None], offsets.copy()
    standing = (feet * weights).sum(1) / weights.sum(1).clip(1)
    smoothed = signals.smooth(feet.mean(1), 1.5)
    shift = through_flights(smoothed, standing, ~down.any(1), signals.RATE_HZ)
    leaps = (shift != smoothed).any(1) & ~down.any(1)
    for leg in range(legs):
        along = shift + signals.bridge(offsets[:, leg] - shift, down[:, leg])
        for start, stop in signals.runs(~down[:, leg]):
            if leaps[start:stop].any():
                offsets[start:stop, leg] = along[start:stop]
    return shift, offsets


def _footholds(
    body: Body, reference: Reference, ground: Ground, spheres: np.ndarray, ceiling: float
) -> tuple[_FloorMotion, np.ndarray, np.ndarray, np.ndarray]:
    """Place the stances in the order of their starts, each where the one before has moved it.

    Returns:
        The floor's motion; each limb's world position, shape (limbs, T, 3); its rotation from
        the level reference, shape (limbs, T, 4); and where those are decided, shape (limbs, T).
    """
    count, down = len(reference), reference.down
    known = down.T.copy()
    known[: len(body.legs), [0, -1]] = True  # so that a first or last swing has two ends
    stances = sorted(
        (start, not down[start, limb], stop, limb)
        for limb in range(len(known))
        for start, stop in signals.runs(known[limb])
    )
    landings = np.array([*(start for start, lifted, _, _ in stances if not lifted), count])
    floor = _FloorMotion(np.zeros(count), np.zeros((count, 3)))
    places, turns = np.zeros((*known.shape, 3)), np.tile(quat.IDENTITY, (*known.shape, 1))
    height = 0.0
    for start, lifted, stop, limb in stances:
        own = spheres[start:stop, body.owners == limb]
        sole = own[own[..., 2].max(1).argmin()] * [1, 1, 0]
        middle = sole.mean(0)
        spot, tilt, solid = _foothold(
            ground, floor.apply(sole, start), ceiling, start, body.size, not lifted
        )
        if lifted and start and spot[2] < height - STEP_UP_M * body.size:  # it ends over a drop
            spot[2], solid = height, -1
        until, height = landings[np.searchsorted(landings, start, "right")] + 1, spot[2]
        aloft = spheres[start:until, :, 2].min(1).max().clip(0)
        ceiling = height + STEP_UP_M * body.size + 2 * aloft
        rows = np.arange(start, min(max(stop, until), count))
        spots, rotations = np.tile(spot, (len(rows), 1)), np.tile(quat.IDENTITY, (len(rows), 1))
        if solid >= 0:
            origin, frame = ground.solids[solid].frame(rows)
            rotations = quat.mul(frame, quat.inv(frame[0]))
            spots = origin + quat.rotate(rotations, spot - origin[0])
        held = slice(0, stop - start)
        turns[limb, start:stop] = quat.mul(rotations[held], quat.mul(tilt, floor.turn(start)))
        places[limb, start:stop] = spots[held] + quat.rotate(
            turns[limb, start:stop], reference.paths[limb].place[start:stop] - middle
        )
        if not lifted:
            later, origin = slice(start, start + len(rows)), floor.apply(middle, start)
            turned = np.unwrap(2 * np.arctan2(*rotations.T[[3, 0]].copy()))
            floor.yaw[later] = floor.yaw[start] + turned
            floor.shift[later] = origin + spots - spot - quat.rotate(floor.turn(later), middle)
            floor.shift[later, 2] *= solid >= 0 and not ground.solids[solid].mass
    return floor, places, turns, known


def _foothold(
    ground: Ground, sole: np.ndarray, ceiling: float, step: int, size: float, search: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Find the most even foothold near a sole.

    For a shift s, a plane of gradient g is fitted by least squares to ten probes under the sole.
    Let u be their largest residual, plus 0.08 times the most that the ground rises above the
    plane just beyond the heel or the toes. The shift minimises

        (u / (_UNEVEN_M · size))² + (|g| / _STEEP)⁸ + (|s| / (_SHIFT_M · size))².

    A heel or the toes may hang over an edge at a fixed cost, as on a tread that is too short.

    Args:
        ground: What there is to stand on.
        sole: The world positions of the limb's contact spheres, shape (spheres, 3).
        ceiling: The height from which the probes are cast down, in metres.
        step: The control step.
        size: As `Body.size`.
        search: Whether the sole may shift, which it does if staying costs more than ½.

    Returns:
        The foothold's centre (3,), the quaternion from Z to its normal, and its solid or -1.
    """
    middle = sole.mean(0) * [1, 1, 0]
    centred = (sole - middle)[:, :2]
    along = quat.unit(centred[-2:].mean(0) - centred[:2].mean(0)) if len(sole) > 2 else np.eye(2)[0]
    axes = np.array([along, along[::-1] * [-1, 1]])
    half = np.abs(centred @ axes.T).max(0)
    grid = np.array([(x, y) for x in (-1, -0.5, 0, 0.5, 1) for y in (-1, 1)])
    inner = grid * (half + _EDGE_M * size * np.array([1, 0.4])) @ axes
    outer = np.array([[-1], [1]]) * (half[0] + _RISER_M * size) * along
    basis = np.column_stack([np.ones(len(inner) + 2), np.vstack([inner, outer])])
    solve = np.linalg.pinv(basis[_UNDER_SOLE])

    def evaluate(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = np.full((len(shifts), len(basis), 3), ceiling)
        points[..., :2] = middle[:2] + shifts[:, None] + basis[:, 1:]
        heights, solids = ground.under(points, step)
        drops = heights[:, _NEXT_TO_ENDS] - heights[:, _ENDS]
        overhangs = drops > _RISER_M * size
        heights[:, _ENDS] += drops * overhangs
        planes = heights[:, _UNDER_SOLE] @ solve.T
        residuals = heights - planes @ basis.T
        beyond = np.maximum(residuals[:, _BEYOND_ENDS], 0).max(1)
        uneven = np.abs(residuals[:, _UNDER_SOLE]).max(1) + 0.08 * beyond
        costs = (uneven / (_UNEVEN_M * size)) ** 2 + (quat.norm(planes[:, _GRADIENT]) / _STEEP) ** 8
        costs += _OVERHANG * overhangs.sum(1)
        return costs + (quat.norm(shifts) / (_SHIFT_M * size)) ** 2, planes, solids[:, 4]

    shifts = np.zeros((1, 2))
    costs, planes, solids = evaluate(shifts)
    if search and costs[0] > 0.5:
        shifts = size * _SHIFTS_M @ axes
        costs, planes, solids = evaluate(shifts)
    best = int(costs.argmin())
    normal = np.append(-planes[best, _GRADIENT] * (search or costs[0] < 1), 1.0)
    spot = np.append(middle[:2] + shifts[best], planes[best, _HEIGHT])
    return spot, quat.between(quat.UP, normal), int(solids[best])


def _step_over(
    path: LimbPath, spheres: np.ndarray, level: np.ndarray, ground: Ground, size: float
) -> LimbPath:
    """The path, raised so that its `spheres` (T, P, 3) clear the ground, as at `level` (T, P)."""
    place = path.place.copy()
    heading = quat.unit(signals.rate(place) * [1, 1, 0])[:, None]
    for start, stop in signals.runs(~path.planted.any(1)):
        rows = np.arange(start, stop)
        fading = signals.from_ends(start, stop, len(place), 0.1)
        ahead = (_EDGE_M * size * np.array([-1, 1.6]))[:, None, None] * heading[rows, None]
        probes = spheres[rows, None] + ahead * fading[:, None, None, None]
        under = ground.under(probes + 0.6 * STEP_UP_M * size * quat.UP, rows[:, None, None])[0]
        wanted = under.max(1) + np.minimum(level[rows], _CLEARANCE_M * size)
        deficit = np.maximum((wanted - spheres[rows, :, 2]).max(1), 0)
        place[rows, 2] += np.maximum(signals.envelope(deficit, 0.16) * fading, deficit)
    return replace(path, place=place)


def _move_body(
    body: Body,
    reference: Reference,
    floor: _FloorMotion,
    paths: list[LimbPath],
    shift: np.ndarray,
    offsets: np.ndarray,
) -> Poses:
    """The body, moved by its `shift` (T, 3), and lowered to reach its feet.

    On more than two legs, it also tilts with a ridge-regression plane through the rises in the
    feet's `offsets` (T, legs, 3).
    """
    poses, count = reference.poses, len(body.legs)
    root, turn = floor.apply(poses.places[:, 0]), floor.turn()
    if count > 2:  # on four legs, the trunk pitches with the ground
        feet = np.stack([floor.apply(path.place) for path in reference.paths[:count]], axis=1)
        middle, rises = feet.mean(1), offsets[..., 2:] - offsets[..., 2:].mean(1, keepdims=True)
        centred = (feet - middle[:, None])[..., :2].swapaxes(1, 2)
        spread = centred @ centred.swapaxes(1, 2) + (0.3 * body.size) ** 2 * np.eye(2)
        gradient = signals.smooth(np.linalg.solve(spread, centred @ rises)[..., 0], 1.5)
        tilt = quat.between(quat.UP, np.column_stack([-gradient, np.ones(len(root))]))
        root, turn = middle + quat.rotate(tilt, root - middle), quat.mul(tilt, turn)
    root = root + shift
    poses = assemble(body, root, quat.mul(turn[:, None], poses.quats))
    sink = np.zeros(len(root))
    for index, leg in enumerate(body.legs):
        gaps = paths[index].place - poses.places[:, leg.upper]
        room = headroom(gaps, reference.max_lengths[:, index])
        sink = np.maximum(sink, -room * reference.down[:, index])
    sink = signals.smooth(signals.envelope(np.minimum(sink, 0.25 * body.size), 0.2), 2.0)
    return Poses(poses.places - sink[:, None, None] * quat.UP, poses.quats)
