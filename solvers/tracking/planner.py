"""Plan ahead of a body: with the centroidal model, and where that fails with the whole body."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from ... import presets
from ...base.progress import Steps
from ...rigs.body.model import Body
from ...rigs.math import signals
from ...rigs.math.signals import RATE_HZ
from ...rigs.reference.reference import Reference
from ..runtime import memo
from ..settings import Settings
from .control.layout import Plan
from .tracked_body import TrackedBody
from .whole_body_planner import SHORTEST, WholeBodyPlanner, strays

_KEPT = 8  # steps of a whole-body plan from which the next window goes on
_LEAST_GAP = RATE_HZ // 4  # steps of centroidal plan that are worth keeping between two stretches
_SLACK = 1.0  # as `Plan.assist`
_TABLE = presets.load("tracking")["planner"]


def where_impossible(body: Body, reference: Reference, plan: Plan) -> np.ndarray:
    """(T,) as `Plan.assist`: help wherever physics alone took a centroidal plan far from the clip.

    That is in and around the steps where the links' mean distance from it, seen from the pelvis and
    low-passed, reaches `centroidal_m`, or where the pelvis's distance reaches `shifted_far_m`.
    """
    bent, shifted = strays(body, reference.poses, plan)
    bent = signals.smooth(bent, 0.5, order=1)
    near = (bent < _TABLE["centroidal_m"]) & (shifted < _TABLE["shifted_far_m"])
    return np.where(signals.envelope(1.0 - near, 0.5) > 0, _TABLE["holding"], np.inf)


class Planner:
    """Extends one body's plan, a window at a time. If it is `held`, assist acts throughout.

    Attributes:
        whole_body: None where the whole-body planner cannot be used.
        hard: (T,) the steps that are known to be beyond the centroidal model.
    """

    def __init__(
        self,
        tracked: TrackedBody,
        settings: Settings,
        whole_body: WholeBodyPlanner | None,
        held: bool = False,
    ) -> None:
        self.tracked, self.whole_body, self.held = tracked, whole_body, held
        self._may_assist = settings.assist == "auto"
        self._spared_m = presets.load("recoveries")["quality"][settings.quality]["spared_m"]
        steps = tracked.timeline.steps
        self.hard = whole_body.floor_work.copy() if whole_body else np.zeros(steps, bool)

    def on_floor(self, start: int, stop: int) -> bool:
        """Whether the clip has more than its feet on the ground, between two steps."""
        return self.whole_body is not None and bool(self.whole_body.floor_work[start:stop].any())

    def extend(self, window: int) -> Steps[None]:
        """Plan on from where the last plan ends. Assist, if allowed, holds what defies physics."""
        tracked, step = self.tracked, max(self.tracked.planned - 1, 0)
        reference, whole_body = tracked.reference.rows(step, step + window), self.whole_body
        rows, spans = slice(step, step + len(reference)), []
        state = tracked.plan.centroidal[step].copy() if tracked.planned else None
        opening = Plan(*(x[step : step + _KEPT].copy() for x in tracked.plan))
        hard = np.zeros(len(reference), bool)
        if whole_body:
            hard |= whole_body.floor_work[rows] | whole_body.pinned[rows]
            hard[:_LEAST_GAP] |= opening.whole[0]
        # Slack where it will be replaced keeps the centroidal plan sound on either side.
        plan = self._plan(step, reference, state, np.where(hard, _SLACK, np.inf))
        costs = where_impossible(tracked.body, reference, plan)
        costs[:] = _TABLE["held"] if self.held else costs
        costs[tracked.weak[rows]] = np.inf
        tracked.adopt(step, plan._replace(assist=np.full(len(hard), np.inf)))
        if whole_body:
            self.hard[rows] |= np.isfinite(costs)
            spans = self._spans(whole_body, step, plan, hard | np.isfinite(costs))
            for start, stop in spans:
                costs[start - step : stop - step], hard[start - step : stop - step] = np.inf, True
        if self._may_assist and np.isfinite(costs).any():
            slack, assisted = np.where(hard, _SLACK, costs), presets.load("tracking")["assisted"]
            plan = self._plan(step, reference, state, slack, assisted)
            tracked.adopt(step, plan._replace(assist=costs))
        if whole_body and spans:
            if opening.whole[0] and spans[0][0] == step:
                tracked.paste(step, opening)
            for start, stop in spans:
                yield from self._refine(whole_body, start, stop, fixed_end=stop < rows.stop)

    def _plan(self, step: int, reference: Reference, *more: Any) -> Plan:
        """`TrackedBody.centroidal_plan`, remembered."""
        tracked, rows = self.tracked, slice(step, step + len(reference))
        inputs = tracked.body, reference, more, tracked.pushes[rows], tracked.actor.strength[rows]
        return memo.recall(
            ("plan", inputs), lambda: tracked.centroidal_plan(step, reference, *more)
        )

    def _spans(
        self, whole_body: WholeBodyPlanner, step: int, plan: Plan, hard: np.ndarray
    ) -> list[tuple[int, int]]:
        """The stretches of a centroidal plan from `step` that the whole body is to plan again."""
        if np.isfinite(self._spared_m):
            far = strays(self.tracked.body, whole_body.target.rows(step), plan)
            bent, shifted = (signals.smooth(x, 1.0, order=1) for x in far)
            hard = hard | (shifted > _TABLE["shifted_m"])
            if hard.any() or bent.max() > self._spared_m or not plan.planted.any(1).all():
                hard |= bent > _TABLE["bent_m"]
        hard = maximum_filter1d(hard, 2 * round(_TABLE["margin_s"] * RATE_HZ) + 1)
        for start, stop in signals.runs(~hard):
            hard[start:stop] = stop - start < min(_LEAST_GAP, len(hard))
        hard &= self.tracked.actor.strength[step : step + len(hard)].min(1) == 1
        return [(step + a, step + b) for a, b in signals.runs(hard) if b - a >= 2 * SHORTEST]

    def _refine(
        self, whole_body: WholeBodyPlanner, start: int, stop: int, fixed_end: bool
    ) -> Steps[None]:
        held = np.full(stop - start, _TABLE["held"]) if self.held else None
        planned = yield from whole_body.refine(start, stop, fixed_end, held)
        may_hold = self._may_assist and not self.held
        if may_hold and (impossible := whole_body.impossible(start, planned)).any():
            costs = np.where(impossible, _TABLE["holding"], np.inf)
            planned = yield from whole_body.refine(start, stop, fixed_end, costs)
        whole_body.adopt(start, planned.plan, fixed_end)
