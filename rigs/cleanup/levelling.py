"""Find how a capture's world leans and drifts, from its footfalls and its balance.

A lean is the gradient g (2,) that a level floor has in the capture. Two things measure it. The feet
stand on the plane z = g·(x, y); and on average the body's weight acts through them along the true
vertical, (−g, 1). A real slope shows in the first but not in the second.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ... import presets
from ..body.model import Body
from ..body.poses import Poses
from ..body.soles import TIP
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..motion.supports import thigh_sines

_TABLE = presets.load("cleanup")["level"]
_SPHERES = 6  # in a foot
_MOST_POINTS = 300
_BALANCE_HZ = 3.0
_VAGUE = np.eye(2)  # the information of an estimate that says next to nothing


class Estimate(NamedTuple):
    """A `lean` (2,) and the inverse (2, 2) of its covariance."""

    lean: np.ndarray
    information: np.ndarray


class Footing:
    """Where a biped's `poses`, sampled at `rate_hz`, stand.

    Attributes:
        weights: (T,) from 0 to 1, how surely it stands on its feet alone.
        points: (T, 3) the lowest point of the feet that it stands on, m.
        slips: (T, 3) the velocity of that point, m/s.
    """

    def __init__(self, body: Body, poses: Poses, rate_hz: float) -> None:
        self._size, self._rate_hz, size = body.size, rate_hz, body.size
        self._centre = self.smooth(poses.centre(body), _BALANCE_HZ)
        self._velocity = velocity = self._rate(self._centre)
        self._force = self._rate(velocity) + GRAVITY * quat.UP
        spheres = poses.spheres(body)[:, : 2 * _SPHERES]
        self._soles = spheres.reshape(-1, 2, _SPHERES, 3)[:, :, :TIP].reshape(-1, 2 * TIP, 3)
        pairs = self._soles.reshape(-1, 2, 2, 2, 3)  # feet, heel and ball, sides
        along = quat.unit(pairs[:, :, 1:] - pairs[:, :, :1])
        self._pressed = (pairs + _TABLE["ahead_m"] * size * along).reshape(self._soles.shape)
        heights, moves = self._soles[..., 2], self._rate(self._soles)
        slow = _TABLE["speed_m_per_s"] * size**0.5 + _TABLE["speed_share"] * quat.norm(velocity)
        still = np.exp(-((quat.norm(moves) / slow[:, None]) ** 2))
        above = (heights - heights.min(1, keepdims=True)) / (_TABLE["down_m"] * size)
        shares = still * np.exp(-(above**2)) + 1e-9
        self._shares = (shares / shares.sum(1, keepdims=True))[..., None]
        self._middle = (self._shares * self._pressed).sum(1)  # of the pressure
        own = heights.reshape(-1, 2, TIP)
        lowest = (own == own.min(2, keepdims=True)).reshape(heights.shape) * shares
        lowest /= lowest.sum(1, keepdims=True)
        self.points, self.slips = ((lowest[..., None] * x).sum(1) for x in (self._soles, moves))
        self._sides = lowest @ np.array([np.repeat([1, -1], TIP), np.tile([1, 1, -1, -1], 2)]).T
        trunk = [i for i, link in enumerate(body.links) if link.part not in ("foot", "toe")]
        clear = poses.places[:, trunk, 2].min(1) - heights.min(1) > _TABLE["clear_m"] * size
        self._upright = 1.0 * (clear & (thigh_sines(body, poses).max(1) > _TABLE["thigh_sine"]))
        loaded = np.clip(2 * self._force[:, 2] / GRAVITY - 0.6, 0, 1)
        self.weights = shares.max(1) * loaded * self._upright

    def smooth(
        self, x: np.ndarray, cutoff_hz: float, weights: np.ndarray | None = None, order: int = 2
    ) -> np.ndarray:
        """As `signals.smooth`, at its own rate."""
        cutoff = min(cutoff_hz / self._rate_hz, 0.4) * signals.RATE_HZ
        return signals.smooth(x, cutoff, weights, order)

    def _rate(self, x: np.ndarray) -> np.ndarray:
        return np.gradient(x, axis=0) * self._rate_hz

    @property
    def seconds(self) -> float:
        """For how long it stands."""
        return float(self.weights.sum() / self._rate_hz)

    def by_footfalls(self) -> Estimate:
        """The plane through the feet, by generalised least squares.

        Their heights err by a little that lasts for a stance, and by a slower drift. Each is a
        Gaussian process, and the drift has the likeliest of a few sizes. One foot may also be
        fitted higher than the other, and the heels higher than the balls.
        """
        stride = max(round(self._rate_hz / 10), len(self.points) // _MOST_POINTS, 1)
        rows = np.arange(0, len(self.points), stride)
        rows = rows[self.weights[rows] > 0.05]
        if len(rows) < 4:
            return Estimate(np.zeros(2), _VAGUE)
        points = (self.points[rows] - self.points[rows].mean(0)) / self._size
        apart = (rows[:, None] - rows) / self._rate_hz
        design = np.insert(points[:, :2], 2, 1, axis=1)
        own = np.diag(0.5 / self.weights[rows]) + np.exp(-((apart / _TABLE["stance_s"]) ** 2))
        own += _TABLE["fit"] ** 2 * self._sides[rows] @ self._sides[rows].T
        slow, fits = np.exp(-((apart / _TABLE["drift_s"]) ** 2)), []
        for drift_m in _TABLE["drifts_m"]:
            lower = np.linalg.cholesky(_TABLE["sole_m"] ** 2 * own + drift_m**2 * slow)
            a, b = (solve_triangular(lower, x, lower=True) for x in (design, points[:, 2]))
            covariance = np.linalg.inv(a.T @ a + _VAGUE[0, 0] * np.eye(3))
            plane = covariance @ a.T @ b
            cost = ((b - a @ plane) ** 2).sum() + 2 * np.log(lower.diagonal()).sum()
            fits.append((cost - np.linalg.slogdet(covariance)[1], plane[:2], covariance[:2, :2]))
        _, lean, covariance = min(fits, key=lambda fit: fit[0])
        covariance = covariance + np.radians(_TABLE["plane_deg"]) ** 2 * np.eye(2)
        return Estimate(lean, np.linalg.inv(covariance))

    def by_balance(self) -> Estimate:
        """The lean at which the ground's force, on average, passes through the centre of mass.

        It may act anywhere within the feet, so the estimate is less sure the way that they spread,
        and the way that the body runs.
        """
        apart = (self._pressed - self._middle[:, None])[..., :2]
        spread = np.average((apart * self._shares).swapaxes(1, 2) @ apart, 0, self.weights)
        arms, turning, lever = self._moments()
        height = np.average(arms[:, 2], weights=self.weights)
        running = _TABLE["running_s"] * self._velocity[:, :2]
        covariance = _TABLE["spread"] * spread + running.T @ running / len(running)
        covariance += (_TABLE["pressure_m"] * self._size) ** 2 * np.eye(2)
        covariance *= (1 + _TABLE["settled_s"] / self.seconds) / height**2
        roamed = quat.norm(np.ptp(self._centre[:, :2], axis=0)) / (_TABLE["roam_m"] * self._size)
        covariance += np.radians(_TABLE["balance_deg"]) ** 2 / (1 + roamed**4) * np.eye(2)
        return Estimate(turning.sum(0) / lever.sum(), np.linalg.inv(covariance))

    def _moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The centre of mass (T, 3) from that of pressure; and a lean's terms, (T, 2) over (T,)."""
        arms = self._centre - self.smooth(self._middle, _BALANCE_HZ, self.weights + 1e-3)
        turning = self._force[:, :2] * arms[:, 2:] - arms[:, :2] * self._force[:, 2:]
        lever = self._upright * self._force[:, 2] * arms[:, 2]
        return arms, self._upright[:, None] * turning, lever

    def by_halves(self) -> np.ndarray:
        """(2, 2) the lean that the balance shows in each half of the time for which it stands."""
        _, turning, lever = self._moments()
        late = np.cumsum(self.weights) > self.weights.sum() / 2
        return np.array([turning[x].sum(0) / max(lever[x].sum(), 1e-9) for x in (late, ~late)])

    def lean(self, odds: float) -> np.ndarray:
        """(2,) from both estimates, or zero if a level world is likelier.

        Where they disagree, the ground slopes or the body leans on something, and there is none.
        `odds` are those of a lean before either is known.
        """
        plane, balance = self.by_footfalls(), self.by_balance()
        gap = plane.lean - balance.lean
        covariance = np.linalg.inv(plane.information) + np.linalg.inv(balance.information)
        if gap @ np.linalg.solve(covariance, gap) > _TABLE["disagree"] ** 2:
            return np.zeros(2)
        covariance = np.linalg.inv(plane.information + balance.information)
        lean = covariance @ (plane.information @ plane.lean + balance.information @ balance.lean)
        level, tilted = (
            covariance + np.radians(_TABLE[x]) ** 2 * np.eye(2) for x in ("level_deg", "tilted_deg")
        )
        costs = [lean @ np.linalg.solve(x, lean) + np.linalg.slogdet(x)[1] for x in (level, tilted)]
        chance = expit(np.log(odds) + (costs[0] - costs[1]) / 2)
        likely = lean - covariance @ np.linalg.solve(tilted, lean) / 2  # halfway to the mean
        return likely * signals.ease((chance - 0.4) / 0.3)

    def floor(self) -> np.ndarray:
        """(T,) the height that the feet stand at, as it drifts, m."""
        heights, weights = self.points[:, 2], self.weights
        floor = np.full(len(heights), np.average(heights, weights=weights))
        for cutoff, within in ((0.2, _TABLE["most_m"]), (_TABLE["floor_hz"], _TABLE["most_m"] / 2)):
            weights = self.weights * np.exp(-(((heights - floor) / (within * self._size)) ** 4))
            floor = self.smooth(heights, cutoff, weights + 1e-6, order=1 if cutoff < 0.3 else 2)
        return floor
