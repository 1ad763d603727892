"""Walk, run and jump along a way: time each approach, so that the right foot meets its place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..body.model import Body
from ..body.poses import Poses
from ..math import quat, signals
from ..math.signals import RATE_HZ, STEP_S
from . import pacing
from .leap_poses import hanging, leaping, underfoot
from .leaps import HANGING, RULES, Leap
from .path_following import bent
from .reference import Reference
from .steering import planar
from .strides import Stride, blended, usual_stride
from .walk_poses import Way

_RUNNING_M_PER_S, _CHANGING_M_PER_S = 1.8, 0.6  # from which it breaks into a run, and over which
_STRETCH = 1.3  # or from this many times its own speed
_NOWHERE_M = 0.1


@dataclass(frozen=True)
class Course:
    """A body on a way, with its own `stride`. The rest is as `pace` and `bent` take it."""

    body: Body
    way: Way
    stride: Stride
    speeds: np.ndarray
    stairs: np.ndarray
    most: int
    idle: Poses | None

    def over(self, leaps: Sequence[Leap], end: float, stands: tuple[bool, bool]) -> Reference:
        """On one level, from the way's start to `end` metres along it; with a stand at either."""
        joins = [0.0 if stands[0] else None]
        joins += [each for x in leaps for each in (x.run_up, x.run_on)]
        joins += [0.0 if stands[1] else None]
        places = [0.0, *(each for x in leaps for each in x[:2]), end]
        done = self._approach(places[:2], joins[:2], 0.0, (False, bool(leaps)))
        for number, leap in enumerate(leaps, 1):
            here, there = self.way.at(np.array(leap[:2]))[0]
            heading, pair = float(np.angle(planar(there - here))), slice(2 * number, 2 * number + 2)
            if leap.on.kind == HANGING:
                after = hanging(self.body, leap, there + leap.rise * quat.UP, heading)
            else:
                phase = 0.5 * done.down[-1, 0]
                after = self._approach(
                    places[pair], joins[pair], phase, (True, number < len(leaps))
                )
            done = leaping(self.body, done, after, leap, heading)
        return done

    def _approach(
        self, places: list[float], joins: list[float | None], phase: float, exact: tuple[bool, bool]
    ) -> Reference:
        """Between two places and speeds. At an `exact` end, it is the feet that are there."""
        wanted = np.array(places)
        feet = underfoot(self.body, self._gait(wanted, joins, phase))[[0, -1]]
        ahead = np.exp(1j * pacing.way_headings(self.way, wanted))
        beyond = (planar(feet - self.way.at(wanted)[0]) / ahead).real * exact
        if places[1] - places[0] < _NOWHERE_M * self.body.size:
            beyond[:] = beyond[0]
        return self._gait(wanted - beyond, joins, phase)

    def _gait(self, places: np.ndarray, joins: list[float | None], phase: float) -> Reference:
        """Its own stride, or a run where it must hurry, from one mid-stance to another."""
        body, own, scale = self.body, self.stride, self.body.size**0.5
        period = own.period * RATE_HZ
        gait = pacing.Gait(own.speed, period, period * np.array([0, 0.5]), body.size)
        length = max(places[1] - places[0], 0) * (places[1] - places[0] > _NOWHERE_M * body.size)
        count = max(round(length / self.way.spacing), 1)
        along = np.linspace(places[0], places[1], count + 1)
        stairs = self.stairs.take(np.int64(along / self.way.spacing), mode="clip")
        part = Way(self.way.at(along)[0], max(length / count, 1e-9))
        hurry = RULES["hurrying_m_per_s2"]
        paced = pacing.pace(part, gait, self.speeds, stairs, (joins[0], joins[1]), self.most, hurry)
        speeds, run = signals.rate(paced.metres), usual_stride(body, "run")
        slowest = max(_RUNNING_M_PER_S * scale, _STRETCH * own.speed)
        share = signals.ease((speeds - slowest) / (_CHANGING_M_PER_S * scale))
        rates = (1 - share) * np.diff(paced.rows, prepend=paced.rows[0]) / period
        rates += share * np.sqrt(np.abs(speeds) / run.speed) * STEP_S / run.period
        turns = np.cumsum(rates) - rates[0]
        turns *= max(round(2 * turns[-1]), 1) / 2 / max(turns[-1], 1e-9)
        gone = paced.metres - paced.metres[0]
        if gone[-1] > length - _NOWHERE_M * body.size:  # or else it ran out of time
            gone = gone * length / max(gone[-1], 1e-9)
        straight, travel = blended(
            body, [own, run], np.column_stack([1 - share, share]), phase + turns
        )
        paced = replace(paced, metres=places[0] + gone)
        return bent(body, straight, travel, 0.0, self.way, paced, idle=self.idle)
