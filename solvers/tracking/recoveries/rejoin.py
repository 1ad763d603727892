"""Go back to the clip after a reaction, from the moment at which the body is most like it."""

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.math import quat
from ....rigs.math.signals import RATE_HZ, steps
from ....rigs.reference import rejoining
from ..control.controller import FALLEN
from ..phases import FollowUp, Phase
from ..reference_editor import trial_steps
from ..supervisor import Supervisor
from ..tracked_body import OVERLAP
from ..whole_body_planner import SHORTEST

_TABLE = presets.load("recoveries")["rejoin"]
_SPARSE, _APART = 2, 12  # steps between those that are matched, and between two matches
_MATCHES = 2
_TOUCH_M, _RAY_LIFT_M = 0.012, 0.05


def once_calm(supervisor: Supervisor) -> FollowUp:
    """What follows a phase on the feet: at once under a reflex, or else when that is due."""
    phases, timeline = supervisor.phases, supervisor.timeline
    return lambda: _try_rejoining(supervisor) if timeline.step >= (phases.now.due or 0) else None


def recent(supervisor: Supervisor) -> np.ndarray:
    """The steps from which a phase may yet be followed by the next."""
    timeline, back = supervisor.timeline, steps(_TABLE["look_back_s"])
    first = max(timeline.step - back, timeline.earliest, supervisor.history.pushed)
    return np.arange(first + 1, timeline.step + 1)


def _try_rejoining(supervisor: Supervisor) -> Steps[None]:
    """Rejoin the clip; or stagger, if another plan has run out and nothing holds."""
    tracked, phases, step = supervisor.tracked, supervisor.phases, supervisor.timeline.step
    due, starts = phases.now.due, recent(supervisor)
    calm = tracked.tracking_errors[starts] < (_TABLE["calm_m"] if due is None else FALLEN)
    starts = starts[calm & (starts >= (due or 0))][::_SPARSE]
    phases.refusals += bool(len(starts))
    if len(starts) and (yield from _rejoin(supervisor, starts)):
        phases.enter(Phase(supervisor.timeline.step, "clip"))
        phases.refusals = 0
    elif due is not None and step > due + trial_steps() // 2:
        plain = supervisor.editor.stagger
        phases.begin(
            "stagger", [(step, plain)], plain.opening(tracked, step), once_calm(supervisor)
        )


def _rejoin(supervisor: Supervisor, starts: np.ndarray) -> Steps[bool]:
    """Go back to the clip on one of the steps `starts`, if a plan from there holds.

    A body that has got up does not walk back to the clip's place. On a try whose haste is not zero,
    a whole-body plan is the last to be tried, with its first steps that many times as quick. Once
    every haste has failed, the plan counts on assist if it may.
    """
    editor, phases, hastes = supervisor.editor, supervisor.phases, _TABLE["hastes"]
    stays, haste, trial = phases.last.risen, hastes[phases.refusals % len(hastes)], trial_steps()
    assisted = supervisor.settings.assist == "auto" and phases.refusals > len(hastes)
    matches = _matches(supervisor, starts)
    for step, row in matches:
        yield supervisor.timeline.progress("Rejoining")
        opening = editor.joined(step, row, trial + OVERLAP, stays)[0]
        if editor.holds(step, *editor.plan_from(step, opening, assisted)):
            checkpoint, plan = editor.plan_from(step, editor.redirect(step, row, stays), assisted)
            editor.adopt(step, plan, checkpoint)
            return True
    return bool(haste) and (yield from editor.rejoin_whole(*matches[0], stays, haste, trial // 3))


def _matches(supervisor: Supervisor, starts: np.ndarray) -> list[tuple[int, int]]:
    """The few pairs of a step and a row of the clip that are most alike."""
    body, editor, timeline = supervisor.tracked.body, supervisor.editor, supervisor.timeline
    first, last, lag = int(starts[0]) - 1, int(starts[-1]), steps(_TABLE["lag_s"])
    true = editor.true(first, last + 1)
    points, owners = true.spheres(body), body.owners
    gaps = points[..., 2] - timeline.ground.under(points + _RAY_LIFT_M * quat.UP, first + 1)[0]
    down = np.column_stack([gaps[:, owners == i].min(1) for i in range(len(body.legs))])
    ours = rejoining.features(body, true, down < _TOUCH_M * body.size)[starts - first]
    rows = np.arange(max(first - lag, 0), min(last + lag, timeline.steps - SHORTEST))
    near = editor.level.rows(rows[0], rows[-1] + 1)
    theirs = rejoining.features(body, near.poses, near.down[:, : len(body.legs)])
    rows = rows[: len(near)]
    costs = ((ours[:, None] - theirs) ** 2).sum(2) + editor.floor_work[rows]
    costs += (_TABLE["lag_m_per_s"] * (starts[:, None] - rows) / RATE_HZ) ** 2
    found: list[tuple[int, int]] = []
    while len(found) < _MATCHES and np.isfinite(costs).any():
        step, row = np.unravel_index(costs.argmin(), costs.shape)
        found.append((int(starts[step]), int(rows[row])))
        costs[np.abs(starts - starts[step]) < _APART] = np.inf
    return found
