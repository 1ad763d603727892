"""Inverse-dynamics optimisation: the only unknowns are poses (Erez 2011, ch. 6).

Three poses in a row give the forces that the motion needs. The ground supplies what it can, the
joints what they can, and the rest is a fictitious force on the root, whose price rises by stages.
Every cost is a sum of squares, and a Gauss–Newton step takes the contact forces' own change into
account.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...progress import Steps
from ...rigs import quat
from ..native import runnable
from ..overlaps import nearest
from . import footing, inverse, newton
from .layouts import Layout
from .puppet import Puppet

_RANGE, _BULK, _FLOOR = 30.0, 40.0, 150.0  # weights, for each radian or metre beyond a bound
_MARGIN = np.radians(4)
_TOUCH_M = 0.01


class Stage(NamedTuple):
    """One problem of a series that gets harder. Each weight multiplies a square.

    Attributes:
        fiction: Of the fictitious force, in body weights; with none, there is no dynamics.
        contact: Of a pad's load times its gap (in units of 5 cm) or its slip (m/s).
        guide: Of the pads' distances from their marks.
    """

    fiction: float
    contact: float
    guide: float
    iterations: int


@dataclass(frozen=True)
class Brief:
    """What is wanted at each of K knots, `step_s` apart. Each weight multiplies a square.

    Attributes:
        poses: (K + 2, nq) from which the layout's rows are offsets.
        hold: (K or 1, nv, nv) the weight of those offsets; `calm` (nv,) is that of accelerations.
        effort, impact: The weights of the joints' shares of their strength, and of the pads' loads.
        bearing: (K, pads) where a pad may bear weight.
        lift: (K, pads) the least height of each, metres.
        marks, keenness: (K, pads, 3) places that guide the pads, or NaN; and their least weights.
        judged: (K,) the knots at which the dynamics count.
    """

    step_s: float
    poses: np.ndarray
    hold: np.ndarray
    calm: np.ndarray
    effort: float
    impact: float
    bearing: np.ndarray
    lift: np.ndarray
    marks: np.ndarray
    keenness: np.ndarray
    judged: np.ndarray


class _Seen(NamedTuple):
    """A motion, on its K + 2 rows. `hops` (K + 1, nv) lead from each pose to the next."""

    rows: np.ndarray
    poses: np.ndarray
    hops: np.ndarray
    speeds: np.ndarray
    paces: np.ndarray
    points: np.ndarray
    jacobians: np.ndarray
    needs: np.ndarray
    relief: np.ndarray
    faults: np.ndarray
    amounts: np.ndarray


class Posing:
    """One stage, as a `newton.Problem`."""

    def __init__(self, puppet: Puppet, brief: Brief, layout: Layout, stage: Stage) -> None:
        self.puppet, self.brief, self.layout, self.stage = puppet, brief, layout, stage
        self.weights = np.full(puppet.model.nv, np.sqrt(brief.effort))
        self.weights[:6] = np.sqrt(stage.fiction)
        self.dynamic = brief.judged * (stage.fiction > 0)
        slip = 1 / (2 * brief.step_s * puppet.size**0.5)
        self.fault_scale = np.sqrt(stage.contact) * np.array([slip, slip, 20 / puppet.size])
        self.keenness = (
            np.sqrt(brief.keenness + stage.guide) / puppet.size * np.isfinite(brief.marks)
        )
        self.marks = np.nan_to_num(brief.marks)

    def measure(self, x: np.ndarray) -> tuple[float, _Seen]:
        """As `newton.Problem.measure`."""
        puppet, brief, rows = self.puppet, self.brief, self.layout.rows(x)
        poses, pads = puppet.tangent.moved(brief.poses, rows), slice(puppet.pads)
        hops = puppet.tangent.between(poses[:-1], poses[1:])
        speeds, paces = np.zeros((2, *rows.shape))
        speeds[1:-1] = (hops[1:] + hops[:-1]) / (2 * brief.step_s)
        paces[1:-1] = np.diff(hops, axis=0) / brief.step_s**2
        forces, points, jacobians = runnable(inverse.evaluate)(
            puppet.engine, poses, speeds, paces, puppet.bodies, puppet.local
        )
        faults = points[2:, pads] - points[:-2, pads]
        faults[..., 2] = points[1:-1, pads, 2] - puppet.radii[pads]
        faults *= self.fault_scale
        needs, relief = forces[1:-1] / puppet.strength, footing.reliefs(puppet, jacobians[1:-1])
        prices = np.sqrt(quat.dot(faults, faults) + brief.impact)
        allowed = brief.bearing & self.dynamic[:, None]
        amounts = footing.amounts(needs, relief, self.weights, np.where(allowed, prices, np.inf))
        seen = _Seen(
            rows, poses, hops, speeds, paces, points, jacobians, needs, relief, faults, amounts
        )
        squares = [
            rows[1:-1, :, None] * (brief.hold @ rows[1:-1, :, None]),
            brief.calm * paces**2,
            self._dynamics(seen) ** 2,
            self._bounds(seen)[0] ** 2,
        ]
        return sum(float(x.sum()) for x in squares) / (2 * len(needs)), seen

    def _dynamics(self, seen: _Seen) -> np.ndarray:
        """(K, ·) the residuals that depend on the contact forces."""
        left, loads = _left(seen), _loads(seen)
        parts = [
            self.weights * left,
            footing.OVERLOAD * footing.overload(left),
            (loads[..., None] * seen.faults).reshape(len(left), -1),
            np.sqrt(self.brief.impact) * loads,
        ]
        return np.hstack(parts) * self.dynamic[:, None]

    def _bounds(self, seen: _Seen, slopes: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """(K, R) the residuals of one pose alone; if `slopes`, (K, R, nv) in its tangent space."""
        puppet, brief, size = self.puppet, self.brief, self.puppet.size
        poses, points, jacobians = seen.poses[1:-1], seen.points[1:-1], seen.jacobians[1:-1]
        count, pads, unit = len(poses), slice(puppet.pads), np.eye(puppet.model.nv)
        at, hinges, ranges = puppet.hinges
        bent = poses[:, at] - np.clip(poses[:, at], *(ranges + [_MARGIN, -_MARGIN]).T)
        at, balls, cones = puppet.balls
        turns = quat.log(poses[:, at[:, None] + np.arange(4)])
        swung = np.maximum(quat.norm(turns) - cones + _MARGIN, 0)
        sunk = points[..., 2] - puppet.radii
        sunk[:, pads] -= brief.lift
        floor = np.full(sunk.shape, _BULK / size)
        floor[:, pads] = np.where(brief.lift > 0, _BULK, _FLOOR) / size
        a, b = puppet.pairs.T
        s, t, gaps = nearest(points[:, a], points[:, a + 1], points[:, b], points[:, b + 1])
        overlap = np.minimum(quat.norm(gaps) - puppet.apart, 0)
        strayed = (self.keenness * (points[:, pads] - self.marks)).reshape(count, -1)
        values = [_RANGE * bent, _RANGE * swung, floor * np.minimum(sunk, 0), strayed]
        residuals = np.hstack([*values, _BULK / size * overlap[:, overlap.any(0)]])
        if not slopes:
            return residuals, unit
        ways = (quat.unit(gaps) * (overlap < 0)[..., None])[:, overlap.any(0), None]
        a, b, s, t = (x[..., overlap.any(0)] for x in (a, b, s, t))
        shares = ((a, 1 - s), (a + 1, s), (b, t - 1), (b + 1, -t))
        apart = sum(share[..., None] * (ways @ jacobians[:, end])[:, :, 0] for end, share in shares)
        turning = quat.unit(turns)[:, :, None] @ unit[balls[:, None] + np.arange(3)]
        return residuals, np.concatenate(
            [
                _RANGE * (bent != 0)[..., None] * unit[hinges],
                _RANGE * (swung > 0)[..., None] * turning[:, :, 0],
                (floor * (sunk < 0))[..., None] * jacobians[:, :, 2],
                (self.keenness[..., None] * jacobians[:, pads]).reshape(count, -1, len(unit)),
                _BULK / size * apart,
            ],
            axis=1,
        )

    def expand(self, seen: _Seen) -> tuple[np.ndarray, newton.Solver]:
        """As `newton.Problem.expand`."""
        puppet, brief, h = self.puppet, self.brief, self.brief.step_s
        (count, nv), tangent = seen.needs.shape, puppet.tangent
        own = tangent.slopes(seen.rows)
        arriving = tangent.slopes(seen.hops, inverse=True) @ own[1:]
        leaving = -tangent.slopes(-seen.hops, inverse=True) @ own[:-1]
        hop_in = np.concatenate([leaving[:-1], arriving[:-1], 0 * own[2:]], axis=2)
        hop_out = np.concatenate([0 * own[2:], leaving[1:], arriving[1:]], axis=2)
        pace, middle = (hop_out - hop_in) / h**2, slice(nv, 2 * nv)
        calm = pace.swapaxes(1, 2) * brief.calm
        slope, bend = (calm @ seen.paces[1:-1, :, None])[..., 0], calm @ pace
        if self.stage.fiction:
            by_pose, by_speed, by_pace = self._force_slopes(seen)
            force = by_speed @ (hop_in + hop_out) / (2 * h) + by_pace @ pace
            force[..., middle] += by_pose @ own[1:-1]
            self._add_dynamics(seen, force / puppet.strength[:, None], own, slope, bend)
        residuals, slopes = self._bounds(seen, slopes=True)
        slopes = (slopes @ own[1:-1]).swapaxes(1, 2)
        slope[:, middle] += (slopes @ residuals[..., None] + brief.hold @ seen.rows[1:-1, :, None])[
            ..., 0
        ]
        bend[:, middle, middle] += slopes @ slopes.swapaxes(1, 2) + brief.hold
        gradient, bands = np.zeros((count + 2, nv)), np.zeros((3, count + 2, nv, nv))
        blocks = bend.reshape(count, 3, nv, 3, nv)
        for i in range(3):
            gradient[i : i + count] += slope[:, i * nv : (i + 1) * nv]
            for j in range(i, 3):
                bands[j - i, i : i + count] += blocks[:, i, :, j]
        return self.layout.project(gradient / count, bands / count)

    def _force_slopes(self, seen: _Seen) -> np.ndarray:
        puppet = self.puppet
        loads = seen.amounts.reshape(-1, puppet.pads, 4) @ footing.edges(puppet.friction).T
        motion = seen.poses[1:-1], seen.speeds[1:-1], seen.paces[1:-1]
        return runnable(inverse.slopes)(
            puppet.engine, *motion, puppet.bodies, puppet.local, puppet.weight * loads
        )

    def _add_dynamics(
        self, seen: _Seen, force: np.ndarray, own: np.ndarray, slope: np.ndarray, bend: np.ndarray
    ) -> None:
        """Add `_dynamics` to each knot's gradient and Hessian, with the loads eliminated."""
        (count, nv), pads = seen.needs.shape, self.puppet.pads
        moves, loads = seen.jacobians[:, :pads] @ own[:, None], _loads(seen)
        fault = np.zeros((count, pads, 3, 3, nv))
        fault[:, :, :2, 0], fault[:, :, :2, 2] = -moves[:-2, :, :2], moves[2:, :, :2]
        fault[:, :, 2, 1] = moves[1:-1, :, 2]
        fault = (loads[..., None] * self.fault_scale)[..., None] * fault.reshape(count, pads, 3, -1)
        over = footing.OVERLOAD * (footing.overload(_left(seen)) != 0)
        weights = np.hypot(self.weights, over)[..., None]
        summing = np.repeat(np.eye(pads), 4, axis=1)
        by_poses = np.concatenate([weights * force, fault.reshape(count, 3 * pads, -1)], axis=1)
        by_poses *= self.dynamic[:, None, None]
        by_loads = (seen.faults[..., None] * summing[:, None]).reshape(count, 3 * pads, -1)
        by_loads = np.concatenate([-weights * seen.relief, by_loads], axis=1)
        free = seen.amounts > 0
        by_loads, summing = by_loads * free[:, None], summing * free[:, None]
        inner = by_loads.swapaxes(1, 2) @ by_loads + 1e-6 * np.eye(4 * pads)
        inner += self.brief.impact * summing.swapaxes(1, 2) @ summing
        mixed = by_loads.swapaxes(1, 2) @ by_poses
        bend += by_poses.swapaxes(1, 2) @ by_poses
        bend -= mixed.swapaxes(1, 2) @ np.linalg.solve(inner, mixed)
        residuals = self._dynamics(seen)
        joints = self.weights * residuals[:, :nv] + over * residuals[:, nv : 2 * nv]
        merged = np.hstack([joints / weights[..., 0], residuals[:, 2 * nv : 2 * nv + 3 * pads]])
        slope += (merged[:, None] @ by_poses)[:, 0]


def _left(seen: _Seen) -> np.ndarray:
    return seen.needs - (seen.relief @ seen.amounts[..., None])[..., 0]


def _loads(seen: _Seen) -> np.ndarray:
    return seen.amounts.reshape(len(seen.amounts), -1, 4).sum(2)


@dataclass(frozen=True)
class Found:
    """A motion's unknowns, its poses (K, nq) and its pads' loads (K, pads) in body weights."""

    x: np.ndarray
    poses: np.ndarray
    loads: np.ndarray
    converged: bool
    stopped: bool
    figures: dict[str, float]


def solve(
    puppet: Puppet, brief: Brief, layout: Layout, rows: np.ndarray, stages: Sequence[Stage]
) -> Steps[Found]:
    """Go through the stages from the first guess `rows`, or until the user has seen enough."""
    x, done = layout.fit(rows), 0
    marks = np.cumsum([0, *(stage.iterations for stage in stages)])
    for index, stage in enumerate(stages):
        span = marks[index] / marks[-1], marks[index + 1] / marks[-1]
        problem = Posing(puppet, brief, layout, stage)
        least = yield from newton.minimise(problem, x, stage.iterations, 2e-3, span)
        x, done = least.x, done + least.iterations
        if least.stopped:
            break
    judge = Posing(puppet, brief, layout, stages[-1])
    seen = judge.measure(x)[1]
    # The account allows no force from a distance: what a hovering pad bore is fictitious.
    gaps = seen.points[1:-1, : puppet.pads, 2] - puppet.radii[: puppet.pads]
    prices = np.sqrt(quat.dot(seen.faults, seen.faults) + brief.impact)
    prices[(gaps > _TOUCH_M * puppet.size) | ~brief.judged[:, None]] = np.inf
    seen = seen._replace(amounts=footing.amounts(seen.needs, seen.relief, judge.weights, prices))
    left, loads = _left(seen)[brief.judged], _loads(seen)
    slips = quat.norm((seen.points[2:] - seen.points[:-2])[:, : puppet.pads, :2]) / brief.step_s / 2
    figures = {
        "cost": least.cost,
        "iterations": done,
        "fictitious_force_pct": 100 * quat.norm(left[:, :3]).mean(),
        "fictitious_torque_cm": 100 * puppet.size * quat.norm(left[:, 3:6]).mean(),
        "peak_strength_pct": 100 * np.abs(left[:, 6:]).max(),
        "planned_slide_mm_per_s": 1000 * (loads * slips).sum() / max(loads.sum(), 1e-9),
        "flight_pct": 100 * (loads.sum(1) < 0.01)[brief.judged].mean(),
    }
    return Found(x, seen.poses[1:-1], loads, least.converged, least.stopped, figures)
