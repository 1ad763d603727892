"""What a body is to perform after a reaction, which has left it somewhere else."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import presets
from ...base.progress import Steps
from ...rigs.body import poses as kinematics
from ...rigs.body.poses import Poses
from ...rigs.grips.grip import Kind
from ...rigs.math import signals
from ...rigs.math.signals import RATE_HZ
from ...rigs.reference import rejoining
from ...rigs.reference.reference import Reference
from ...rigs.reference.steering import planar
from ...rigs.reference.terrain import lay
from ...rigs.scene.ground import STEP_UP_M, Ground
from .centroidal.model import PLACE, SPEED, SPIN
from .control.impacts import LEFT_S
from .control.layout import STATE_SIZE, Plan
from .control.trace import Trace
from .planner import Planner
from .reflexes.stagger import Stagger, stagger_of
from .tracked_body import OVERLAP, Candidate
from .whole_body_planner import SHORTEST

_WATCH, _REJOIN = (presets.load("recoveries")[x] for x in ("watch", "rejoin"))


def trial_steps() -> int:
    """For how long a new plan is tried, and kept."""
    return signals.steps(_REJOIN["trial_s"])


class _Undo(NamedTuple):
    """What was to be performed from `step` on, before that was changed."""

    step: int
    reference: Reference
    plan: Plan
    wanted: Poses | None
    floor_work: np.ndarray
    hard: np.ndarray
    home: complex


class ReferenceEditor:
    """Rewrites one body's reference and plan from a step on.

    Attributes:
        level: The clip on a level floor.
        floor_work: (T,) as in `WholeBodyPlanner`, for that clip.
        home: How far from its clip's place the body is to end up, as x + iy in metres.
    """

    def __init__(self, planner: Planner, level: Reference, ground: Ground) -> None:
        """`ground` is what the `level` reference is laid on."""
        self.planner, self.tracked, self._ground = planner, planner.tracked, ground
        self.timeline, self.level, self.home = self.tracked.timeline, level, 0j
        self._undos: list[_Undo] = []
        self.floor_work = planner.hard.copy()

    @cached_property
    def stagger(self) -> Stagger:
        """The plain stagger. It is made before the reference is first changed."""
        tracked, ground = self.tracked, self.timeline.ground
        held = tracked.actor.holding
        busy = bool(held and not held.are(Kind.SPARE, Kind.STILL).all())
        return stagger_of(
            tracked.body, tracked.reference.poses, tracked.actor.strength, ground, busy
        )

    @cached_property
    def _carried(self) -> np.ndarray:
        """(T,) complex: how far moving ground has taken the clip."""
        laid, level = (x.poses.places[:, 0] for x in (self.tracked.reference, self.level))
        return planar(laid - level) * self._ground.moves_underfoot

    def true(self, start: int, stop: int) -> Poses:
        """The body's poses on some steps of the take."""
        return self.tracked.poses(self.timeline.trace.qpos[start:stop])

    def remember(self, step: int) -> None:
        """Let `rewind` undo the change that is about to be made from `step` on."""
        tracked, whole_body = self.tracked, self.planner.whole_body
        _ = self.stagger, self._carried  # which are made from the reference as it first was
        wanted = whole_body.target.rows(step) if whole_body else None
        undo = _Undo(
            step,
            tracked.reference.rows(step, self.timeline.steps),
            Plan(*(x[step : step + SHORTEST].copy() for x in tracked.plan)),
            wanted and Poses(wanted.places.copy(), wanted.quats.copy()),
            (whole_body.floor_work if whole_body else self.floor_work)[step:].copy(),
            self.planner.hard[step:].copy(),
            self.home,
        )
        self._undos = [*(x for x in self._undos if x.step > step - 8 * RATE_HZ), undo]

    def rewind(self, step: int) -> None:
        """Forget each change from after `step`."""
        while self._undos and self._undos[-1].step > step:
            undo = self._undos.pop()
            self.tracked.reference.paste(undo.step, undo.reference)
            self.tracked.paste(undo.step, undo.plan)
            self.aim_for(undo.step, undo.wanted, undo.floor_work)
            self.planner.hard[undo.step :], self.home = undo.hard, undo.home
            self.tracked.planned = self.tracked.known = undo.step + 1

    def aim_for(self, step: int, poses: Poses | None, floor_work: np.ndarray) -> None:
        """Give the whole-body planner other poses from `step` on."""
        self.planner.hard[step : step + len(floor_work)] = floor_work
        if self.planner.whole_body and poses:
            self.planner.whole_body.redirect(step, poses, floor_work)

    def adopt(self, step: int, plan: Plan, checkpoint: Trace) -> None:
        """Go back to `step` for good, and follow that plan from there."""
        self.tracked.adopt(step, plan)
        self.tracked.take_over([(step, None)], checkpoint)

    def holds(self, step: int, checkpoint: Trace, plan: Plan, count: int = 0) -> bool:
        """Whether the body stays near a plan in a trial; a whole-body one can be corrected."""
        correctable = plan.whole[0] or plan.assist[0] < np.inf
        limit = _WATCH["correctable_m" if correctable else "off_course_m"]
        tried = Candidate(step, checkpoint, plan.rows(0, count or trial_steps()), limit=limit)
        errors = self.tracked.simulate(tried).tracking_errors[:, self.tracked.index]
        self.timeline.budget.spend(len(errors), centroidal=len(plan.qpos))
        return bool(errors.max() < limit)

    def rejoin_whole(
        self, step: int, row: int, stays: bool, haste: float, trial: int
    ) -> Steps[bool]:
        """As `redirect`, planned with the whole body; undone unless it holds for `trial` steps."""
        tracked, planner = self.tracked, self.planner.whole_body
        if planner is None:
            return False
        checkpoint, plan = self.plan_from(step, self.redirect(step, row, stays, haste))
        stop, before = step + len(plan.qpos), step - planner.stride  # it starts a knot early
        guess = kinematics.to_qpos(tracked.body, planner.target.rows(step, stop))
        tracked.adopt(step, plan._replace(qpos=guess))
        tracked.plan.qpos[before:step] = self.timeline.trace.qpos[before:step, tracked.indices.qpos]
        planner.redirect(before, self.true(before, step), planner.floor_work[before:step])
        revised = yield from planner.replan(step, stop, planner.costs)
        self.timeline.budget.spend(whole_body=len(revised.qpos))
        if holds := self.holds(step, checkpoint, revised, trial):
            self.adopt(step, revised, checkpoint)
        else:
            self.rewind(step - 1)
        return holds

    def redirect(self, step: int, row: int, stays: bool, haste: float = 1.0) -> Reference:
        """Make the clip from `row` on the reference from `step` on, and return that.

        If it `stays`, it does not walk back to the clip's place. Its first steps are `haste` times
        as quick.
        """
        self.remember(step)
        reference, rows, end = self.joined(step, row, self.timeline.steps - step, stays, haste)
        self.home = end - self._carried[row] if stays else self.home
        self.tracked.reference.paste(step, reference)
        self.aim_for(step, reference.poses, self.floor_work[rows.astype(int)])
        return reference

    def joined(
        self, step: int, row: int, count: int, stays: bool, haste: float = 1.0
    ) -> tuple[Reference, np.ndarray, complex]:
        """The clip from `row`, to be performed from `step`; its rows; and its last shift."""
        body, level, true = self.tracked.body, self.level, self.true(step - 1, step + 1)
        count, last = min(count, self.timeline.steps - step), len(level) - 1
        velocity = complex(planar(np.diff(true.centre(body), axis=0))[0] * RATE_HZ)
        around = signals.steps(_REJOIN["lag_s"]) // 2
        near = level.poses.places[max(row - around, 0) : row + around, 0]
        wanted = abs(planar(near[-1] - near[0])) * RATE_HZ / len(near)
        slow, tempo = _REJOIN["slow_m_per_s"], 1.0
        if wanted > _REJOIN["walking_m_per_s"]:
            tempo = np.clip((abs(velocity) + slow) / (wanted + slow), *_REJOIN["tempos"]) ** 0.5
        rows = rejoining.catching_up(row, step, haste * tempo, count, last)
        home = None if stays else self.home + self._carried[row]
        first, now = int(rows[0]), true.rows(1)
        timed = level.rows(first, int(rows[-1]) + 3).retimed(body, rows - first)
        led, end = rejoining.led_home(body, timed, now, velocity, home)
        feet = now.places[0, body.feet, 2].min()
        laid = lay(body, led, self._ground.after(step), feet + STEP_UP_M * body.size)
        return rejoining.eased_from(body, laid, true), rows, end

    def plan_from(
        self, step: int, reference: Reference, assisted: bool = False
    ) -> tuple[Trace, Plan]:
        """A checkpoint, and a plan for the start of a reference that begins in the true pose."""
        centre, momentum = kinematics.momentum(self.tracked.body, self.true(step - 1, step + 1))
        state, tables = np.zeros(STATE_SIZE), presets.load("tracking")
        state[PLACE], state[SPEED], state[SPIN] = centre[1], signals.rate(centre)[1], momentum[1]
        opening = reference.rows(0, trial_steps() + OVERLAP)
        assist, costs = tables["planner"]["holding"] if assisted else np.inf, tables["homeward"]
        checkpoint = self.tracked.checkpoint(step)
        checkpoint.hits[:, self.tracked.index, LEFT_S] = 0  # the plan itself eases out of a hit
        return checkpoint, self.tracked.centroidal_plan(step, opening, state, assist, costs)
