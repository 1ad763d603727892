"""The parts of a control step that surround a body's action, for Python and for kernels alike.

`Controller.follow` runs them a step at a time. A lone body on a bare floor needs nothing else from
Python, so a kernel takes it through many steps at once, without the GIL.
"""

from typing import NamedTuple

import numpy as np

from ....base.jit import assign, helper, kernel
from ...physics.mjcf import SUBSTEPS
from ...runtime import native
from . import impacts, objectives, qp
from .impacts import Hits
from .layout import BodyConstants, BodyState, Plan, QpGains, Work
from .trace import Trace


class Run(NamedTuple):
    """One call of `Controller.follow`, for A bodies and N steps.

    Attributes:
        model, data: As `native.handle` gives them.
        now: One row of views of the present state, inputs and warnings. Its errors are not used.
        trace: What is filled in.
        push: (nbody, 3) a view of the forces that MuJoCo applies.
        pushes: (N, nbody, 3) on each step; with no rows if there are none.
        tensions: (A, N) as in `Actor`.
        limits: (A,) the tracking errors at which it ends.
        step: The take's step on its first row.
    """

    model: int
    data: int
    now: Trace
    trace: Trace
    push: np.ndarray
    pushes: np.ndarray
    hits: Hits
    tensions: np.ndarray
    limits: np.ndarray
    step: int


@helper
def note_state(run: Run, row: int) -> None:
    """Keep all that the simulation can go on from."""
    now, trace = run.now, run.trace
    assign(trace.qpos[row], now.qpos[0])
    assign(trace.qvel[row], now.qvel[0])
    assign(trace.guess[row], now.guess[0])
    assign(trace.memory[row], now.memory[0])
    assign(trace.reflex[row], now.reflex[0])
    assign(trace.hits[row], now.hits[0])


@helper
def feel(run: Run, row: int, number: int, touched: float, work: Work) -> None:
    """Set a body's `slackness`, from its pushes and the load of what has `touched` it."""
    load, memory = touched, run.now.hits[0, number]
    for link in range(run.pushes.shape[1] * (len(run.pushes) > 0)):
        x, y, z = run.pushes[row, link, 0], run.pushes[row, link, 1], run.pushes[row, link, 2]
        load += run.hits.shares[number, link] * np.sqrt(x * x + y * y + z * z)
    work.slackness[0] = impacts.slackness(run.hits, memory, load, run.tensions[number, row])


@helper
def note_action(run: Run, row: int, number: int, work: Work, failed: bool) -> bool:
    """Keep the inputs, and a body's errors; say whether it is within its limit."""
    trace = run.trace
    assign(trace.ctrl[row], run.now.ctrl[0])
    assign(trace.applied[row], run.now.applied[0])
    assign(trace.errors[row, number], work.error)
    trace.qp_failed[row, number] = failed
    trace.tracking_errors[row, number] = work.tracking_error[0]
    return work.tracking_error[0] < run.limits[number]


@helper
def advance(run: Run, row: int, now: BodyState, work: Work) -> None:
    """Take a lone body on to that row, as `World.advance` does, and make it ready to act."""
    for link in range(len(run.push) * (len(run.pushes) > 0)):
        for i in range(3):
            run.push[link, i] = run.pushes[row - 1, link, i]
    native.step2(run.model, run.data)
    for _ in range(SUBSTEPS - 1):
        native.step(run.model, run.data)
    native.step1(run.model, run.data)
    for kind in range(run.now.warnings.shape[1]):
        run.trace.warnings[row - 1, kind] = run.now.warnings[0, kind]
    note_state(run, row)
    feel(run, row, 0, 0.0, work)
    native.full_inertia(run.model, run.data, now.inertia)


@kernel
def follow_plan(
    run: Run, tunings: tuple[tuple[BodyConstants, QpGains], ...], now: BodyState, plan: Plan,
    work: Work, start: int, stop: int,
) -> int:  # fmt: skip
    """Take a lone body from row `start` to before `stop`, or to its limit; return its last row.

    `tunings` are those for a centroidal plan and for a whole-body one.
    """
    for row in range(start, stop):
        constants, gains = tunings[1] if plan.whole[row] else tunings[0]
        advance(run, row, now, work)
        objectives.form_objectives(constants, gains, now, plan, row, work, run.now.memory[0, 0])
        failed = qp.set_motors(constants, gains, now, plan, row, work)
        if not note_action(run, row, 0, work, failed):
            return row
    return stop - 1
