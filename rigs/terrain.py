"""Lay a draft, made on a level floor, onto the real ground: footholds, swings and body height."""

from dataclasses import dataclass, replace

import numpy as np

from . import quat, signals
from .body import Body
from .draft import Draft
from .footwork import Path
from .ground import HEADROOM_M, STEP_UP_M, Ground
from .poses import Poses, assemble
from .reach import reach

_SHIFTS_M = np.array(
    [(x, y) for x in np.linspace(-0.2, 0.2, 21) for y in (0, -0.06, 0.06, -0.12, 0.12)]
)  # along a foot and across it
_UNEVEN_M, _SHIFT_M, _STEEP = 0.004, 0.06, 0.45  # these cost a foothold alike
_EDGE_M, _RISER_M = 0.025, 0.08  # room to leave to a drop, and to a rise
_CLEARANCE_M = 0.02


@dataclass(frozen=True)
class _Carry:
    """How moving ground has turned (T,) and shifted (T, 3) the level floor."""

    yaw: np.ndarray
    shift: np.ndarray

    def turn(self, rows: slice | int = slice(None)) -> np.ndarray:
        return quat.about(quat.UP, self.yaw[rows])

    def of(self, points: np.ndarray, rows: slice | int = slice(None)) -> np.ndarray:
        return quat.rotate(self.turn(rows), points) + self.shift[rows]


def lay(body: Body, draft: Draft, ground: Ground) -> Draft:
    """The draft with each contact on `ground`, and the body carried along."""
    if ground.is_bare:
        return draft
    pads, owners = draft.poses.pads(body), np.array([pad.limb for pad in body.pads])
    carry, places, turns, known = _footholds(body, draft, ground, pads, owners)
    carry = _Carry(signals.smooth(carry.yaw, 1.2), signals.smooth(carry.shift, 1.2))
    paths, offsets = [], []
    for index, path in enumerate(draft.paths):
        carried, sure = carry.of(path.place), known[index]
        offsets.append(signals.bridge(places[index] - carried, sure))
        tilt = quat.exp(
            signals.bridge(quat.log(quat.mul(turns[index], quat.inv(carry.turn()))), sure)
        )
        turn, up = quat.mul(tilt, carry.turn()), quat.rotate(tilt, quat.UP)
        laid = replace(path, place=carried + offsets[-1], turn=quat.mul(turn, path.turn))
        if index < len(body.legs):
            own = pads[:, owners == index]
            moved = laid.place[:, None] + quat.rotate(turn[:, None], own - path.place[:, None])
            laid = _step_over(laid, moved, own[..., 2], ground, body.size)
        height = ground.under(laid.place, np.arange(len(draft)))[0]
        paths.append(replace(laid, ground=np.column_stack([height, -up[:, :2] / up[:, 2:]])))
    poses = _carried(body, draft, carry, paths, np.stack(offsets[: len(body.legs)], axis=1))
    for index, limb in enumerate(body.limbs):
        if limb.upper == limb.end:  # a rest goes where the body takes it
            paths[index] = replace(paths[index], place=poses.places[:, limb.end])
    return Draft(reach(body, poses, tuple(paths)), tuple(paths), draft.rooms).rows(0, len(draft))


def _footholds(
    body: Body, draft: Draft, ground: Ground, pads: np.ndarray, owners: np.ndarray
) -> tuple[_Carry, np.ndarray, np.ndarray, np.ndarray]:
    """The carry; and for each limb and step its place, its turn, and whether those are decided.

    Stances are placed in the order of their starts, each where the one before has carried it.
    """
    count, down = len(draft), draft.down
    known = down.T.copy()
    known[: len(body.legs), [0, -1]] = True  # so that a first or last swing has two ends
    stances = sorted(
        (start, not down[start, limb], stop, limb)
        for limb in range(len(known))
        for start, stop in signals.runs(known[limb])
    )
    landings = np.array([*(start for start, lifted, _, _ in stances if not lifted), count])
    carry = _Carry(np.zeros(count), np.zeros((count, 3)))
    places, turns = np.zeros((*known.shape, 3)), np.tile(quat.IDENTITY, (*known.shape, 1))
    ceiling = HEADROOM_M * body.size + max(ground.height + pads[0, 0, :2] @ ground.gradient, 0)
    for start, lifted, stop, limb in stances:
        own = pads[start:stop, owners == limb]
        sole = own[own[..., 2].max(1).argmin()] * [1, 1, 0]
        middle = sole.mean(0)
        spot, tilt, solid = _foothold(
            ground, carry.of(sole, start), ceiling, start, body.size, not lifted
        )
        ceiling = spot[2] + STEP_UP_M * body.size
        until = landings[np.searchsorted(landings, start, "right")] + 1
        rows = np.arange(start, min(max(stop, until), count))
        spots, spins = np.tile(spot, (len(rows), 1)), np.tile(quat.IDENTITY, (len(rows), 1))
        if solid >= 0:
            origin, frame = ground.solids[solid].frame(rows)
            spins = quat.mul(frame, quat.inv(frame[0]))
            spots = origin + quat.rotate(spins, spot - origin[0])
        held = slice(0, stop - start)
        turns[limb, start:stop] = quat.mul(spins[held], quat.mul(tilt, carry.turn(start)))
        places[limb, start:stop] = spots[held] + quat.rotate(
            turns[limb, start:stop], draft.paths[limb].place[start:stop] - middle
        )
        if not lifted:
            later, origin = slice(start, start + len(rows)), carry.of(middle, start)
            carry.yaw[later] = carry.yaw[start] + np.unwrap(
                2 * np.arctan2(spins[:, 3], spins[:, 0])
            )
            carry.shift[later] = origin + spots - spot - quat.rotate(carry.turn(later), middle)
            carry.shift[later, 2] *= solid >= 0 and not ground.solids[solid].mass
    return carry, places, turns, known


def _foothold(
    ground: Ground, sole: np.ndarray, ceiling: float, step: int, size: float, search: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """The evenest spot near the pads `sole` (P, 3): its middle, its tilt, and its solid or -1."""
    middle = sole.mean(0) * [1, 1, 0]
    arms = (sole - middle)[:, :2]
    along = quat.unit(arms[-2:].mean(0) - arms[:2].mean(0)) if len(sole) > 2 else np.eye(2)[0]
    axes = np.array([along, along[::-1] * [-1, 1]])
    half = np.abs(arms @ axes.T).max(0)
    grid = np.array([(x, y) for x in (-1, -0.5, 0, 0.5, 1) for y in (-1, 1)])
    inner = grid * (half + _EDGE_M * size * np.array([1, 0.4])) @ axes
    outer = np.array([[-1], [1]]) * (half[0] + _RISER_M * size) * along
    basis = np.column_stack([np.ones(len(inner) + 2), np.vstack([inner, outer])])
    solve = np.linalg.pinv(basis[:-2])

    def judge(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = np.full((len(shifts), len(basis), 3), ceiling)
        points[..., :2] = middle[:2] + shifts[:, None] + basis[:, 1:]
        heights, solids = ground.under(points, step)
        planes = heights[:, :-2] @ solve.T
        misses = heights - planes @ basis.T
        uneven = np.abs(misses[:, :-2]).max(1) + 0.08 * np.maximum(misses[:, -2:], 0).max(1)
        costs = (uneven / (_UNEVEN_M * size)) ** 2 + (quat.norm(planes[:, 1:]) / _STEEP) ** 8
        return costs + (quat.norm(shifts) / (_SHIFT_M * size)) ** 2, planes, solids[:, 4]

    shifts = np.zeros((1, 2))
    costs, planes, solids = judge(shifts)
    if search and costs[0] > 0.5:
        shifts = size * _SHIFTS_M @ axes
        costs, planes, solids = judge(shifts)
    best = int(costs.argmin())
    normal = np.append(-planes[best, 1:] * (search or costs[0] < 1), 1.0)
    spot = np.append(middle[:2] + shifts[best], planes[best, 0])
    return spot, quat.between(quat.UP, normal), int(solids[best])


def _step_over(
    path: Path, pads: np.ndarray, level: np.ndarray, ground: Ground, size: float
) -> Path:
    """The path, raised so that its `pads` (T, P, 3) clear the ground, as at `level` (T, P)."""
    place = path.place.copy()
    heading = quat.unit(signals.rate(place) * [1, 1, 0])[:, None]
    for start, stop in signals.runs(~path.planted.any(1)):
        rows = np.arange(start, stop)
        probes = (
            pads[rows, None]
            + (_EDGE_M * size * np.array([-1, 1.6]))[:, None, None]
            * heading[rows, None]
            * signals.from_ends(start, stop, len(place), 0.1)[:, None, None, None]
        )
        under = ground.under(probes + 0.6 * STEP_UP_M * size * quat.UP, rows[:, None, None])[0]
        wanted = under.max(1) + np.minimum(level[rows], _CLEARANCE_M * size)
        short = np.maximum((wanted - pads[rows, :, 2]).max(1), 0)
        lift = signals.envelope(short, 0.16) * signals.from_ends(start, stop, len(place), 0.1)
        place[rows, 2] += np.maximum(lift, short)
    return replace(path, place=place)


def _carried(
    body: Body, draft: Draft, carry: _Carry, paths: list[Path], offsets: np.ndarray
) -> Poses:
    """The body, moved as its feet are on average by `offsets` (T, legs, 3), and within reach."""
    poses, count = draft.poses, len(body.legs)
    root, turn = carry.of(poses.places[:, 0]), carry.turn()
    if count > 2:  # on four legs, the trunk pitches with the ground
        feet = np.stack([carry.of(path.place) for path in draft.paths[:count]], axis=1)
        middle, rises = feet.mean(1), offsets[..., 2:] - offsets[..., 2:].mean(1, keepdims=True)
        arms = (feet - middle[:, None])[..., :2].swapaxes(1, 2)
        spread = arms @ arms.swapaxes(1, 2) + (0.3 * body.size) ** 2 * np.eye(2)
        gradient = signals.smooth(np.linalg.solve(spread, arms @ rises)[..., 0], 1.5)
        tilt = quat.between(quat.UP, np.column_stack([-gradient, np.ones(len(root))]))
        root, turn = middle + quat.rotate(tilt, root - middle), quat.mul(tilt, turn)
    root = root + signals.smooth(offsets.mean(1), 1.5)
    poses = assemble(body, root, quat.mul(turn[:, None], poses.quats))
    sink = np.zeros(len(root))
    for index, leg in enumerate(body.legs):
        span = poses.places[:, leg.upper] - paths[index].place
        upright = np.sqrt(np.maximum(draft.rooms[:, index] ** 2 - (span[:, :2] ** 2).sum(1), 0))
        sink = np.maximum(sink, (span[:, 2] - upright) * draft.down[:, index])
    sink = signals.smooth(signals.envelope(np.minimum(sink, 0.25 * body.size), 0.2), 2.0)
    return Poses(poses.places - sink[:, None, None] * quat.UP, poses.quats)
