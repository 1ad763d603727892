"""Look-ahead search: a beam search, from a checkpoint, over offsets of the feedback's target."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.math import signals
from .centroidal import FEET, PLACE, SPEED, SPIN, TURN
from .controller import FALLEN, Controller, Trace
from .layout import STATE_SIZE
from .tracked_body import TrackedBody

STAGE = 20
"""Steps between two choices."""


@dataclass(frozen=True)
class _Node:
    """One stage of one branch of the search.

    Attributes:
        target_offsets: (N, 16) on each of its steps.
        knot: (16,) the target offset that it ends on, before `_simulate` sets the rates.
        cost: Σ e² / STAGE from the root, for the tracking error e. A step that a fall cuts off
            counts as FALLEN².
        tracking_error: The e of its last step, m.
    """

    parent: "_Node | None"
    trace: Trace
    target_offsets: np.ndarray
    knot: np.ndarray
    cost: float
    tracking_error: float

    @property
    def score(self) -> float:
        foresight = presets.load("tracking")["search"]["foresight"]
        return float(np.nan_to_num(self.cost + foresight * self.tracking_error**2, nan=np.inf))


def look_ahead(
    tracked: TrackedBody, start: int, past: int, width: int, samples: int, rng: np.random.Generator
) -> Steps[tuple[Trace, np.ndarray]]:
    """The best trace from step `start`, and its target offsets (N, 16).

    It runs until it is beyond step `past` with an error of at most `calm_m`, or has tried for
    another second, or has fallen. Each stage tries `samples` knots from the `width` best branches
    so far, ranked by cost + foresight·e². A knot is 0.3 times its parent's. All but one for each
    branch add Gaussian noise to the centre of mass, the rotation and the feet, the more the larger
    that branch's tracking error e is.
    """
    table, size = presets.load("tracking")["search"], tracked.body.size
    sigma = np.zeros(STATE_SIZE)
    sigma[PLACE], sigma[FEET] = table["place_m"] * size, table["feet_m"] * size
    sigma[TURN] = table["turn_m2"] * size**2 * np.array([1, 1, 0.25])
    target_offsets = tracked.ref.target_offset[start : start + 1]
    checkpoint = tracked.timeline.trace.rows(start, start + 1)
    error = tracked.tracking_errors[start]
    beam = [_Node(None, checkpoint, target_offsets, target_offsets[0], 0.0, error)]
    step, last = start, min(past + signals.RATE_HZ, tracked.planned - 1)
    while step < last and (step < past or beam[0].tracking_error > table["calm_m"]):
        options = [(node, 0.3 * node.knot) for node in beam]
        for index in range(len(beam), samples):
            node, knot = options[index % len(beam)]
            scale = rng.uniform(0.3, 1.5) * np.clip(node.tracking_error / 0.05, 0.5, 2)
            options.append((node, knot + scale * sigma * rng.standard_normal(STATE_SIZE)))
        stop = min(step + STAGE, last)
        nodes = yield from tracked.timeline.explore(
            partial(_simulate, tracked, step, stop), options, batch=6
        )
        tracked.timeline.search_steps += samples * (stop - step)
        nodes.sort(key=lambda node: node.score)
        beam = [node for node in nodes if node.tracking_error < FALLEN][:width] or nodes[:1]
        step = stop
        if not beam[0].tracking_error < FALLEN:
            break
    return _backtrack(beam[0])


def _simulate(
    tracked: TrackedBody,
    step: int,
    stop: int,
    controller: Controller,
    option: tuple[_Node, np.ndarray],
) -> _Node:
    """Go on from a node while its target offset moves linearly to a new knot.

    The offsets of velocity and momentum are the rates of those of position and rotation, as they
    are over a whole STAGE.
    """
    parent, knot = option
    ref, change = tracked.ref.rows(step, stop + 1), knot - parent.knot
    target_offsets = np.linspace(parent.knot, knot, stop - step + 1)
    target_offsets[:, SPEED] = change[PLACE] * signals.RATE_HZ / STAGE
    target_offsets[:, SPIN] = change[TURN] * signals.RATE_HZ / STAGE
    trace, tracking_errors = tracked.attempt(
        controller, parent.trace.rows(-1), ref._replace(target_offset=target_offsets), step
    )
    cost = np.sum(tracking_errors[1:] ** 2) + (len(target_offsets) - len(trace.qpos)) * FALLEN**2
    return _Node(
        parent, trace, target_offsets, knot, parent.cost + cost / STAGE, tracking_errors[-1]
    )


def _backtrack(node: _Node) -> tuple[Trace, np.ndarray]:
    """A branch's stages, joined; each one's last row is the next one's first."""
    parts = [[*node.trace, node.target_offsets[: len(node.trace.qpos)]]]
    while node.parent is not None:
        node = node.parent
        parts.append([array[:-1] for array in (*node.trace, node.target_offsets)])
    *arrays, target_offsets = (np.concatenate(column) for column in zip(*parts[::-1], strict=True))
    return Trace(*arrays), target_offsets
