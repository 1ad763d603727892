"""Rung 3: a beam search, from a checkpoint, over small changes to the feedback's target."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs import signals
from .centroidal import FEET, PLACE, SPEED, SPIN, TURN
from .controller import FALLEN, Controller, Trace
from .course import Course

STAGE = 20
"""Steps between two choices."""


@dataclass(frozen=True)
class _Node:
    """One stage of one line of play. It ends with the nudge `knot` (16,), and in `trouble`."""

    parent: "_Node | None"
    trace: Trace
    nudges: np.ndarray
    knot: np.ndarray
    cost: float
    trouble: float

    @property
    def score(self) -> float:
        foresight = presets.load("tracking")["search"]["foresight"]
        return float(np.nan_to_num(self.cost + foresight * self.trouble**2, nan=np.inf))


def look_ahead(
    course: Course, start: int, past: int, width: int, samples: int, rng: np.random.Generator
) -> Steps[tuple[Trace, np.ndarray]]:
    """The best trace from step `start`, and its nudges.

    It runs until it is beyond step `past` and calm, or has tried for another second, or has
    fallen. Each stage tries `samples` nudges from the `width` best lines so far.
    """
    table, size, spread = presets.load("tracking")["search"], course.body.size, np.zeros(16)
    spread[PLACE], spread[FEET] = table["place_m"] * size, table["feet_m"] * size
    spread[TURN] = table["turn_m2"] * size**2 * np.array([1, 1, 0.25])
    nudges, opening = course.ref.nudge[start : start + 1], course.line.trace.rows(start, start + 1)
    beam = [_Node(None, opening, nudges, nudges[0], 0.0, course.troubles[start])]
    step, last = start, min(past + signals.RATE_HZ, course.planned - 1)
    while step < last and (step < past or beam[0].trouble > table["calm_m"]):
        options = [(node, 0.3 * node.knot) for node in beam]
        for index in range(len(beam), samples):
            node, knot = options[index % len(beam)]
            boldness = rng.uniform(0.3, 1.5) * np.clip(node.trouble / 0.05, 0.5, 2)
            options.append((node, knot + boldness * spread * rng.standard_normal(16)))
        stop = min(step + STAGE, last)
        nodes = yield from course.line.explore(partial(_play, course, step, stop), options, batch=6)
        course.line.spent += samples * (stop - step)
        nodes.sort(key=lambda node: node.score)
        beam, step = [node for node in nodes if node.trouble < FALLEN][:width] or nodes[:1], stop
        if not beam[0].trouble < FALLEN:
            break
    return _unwind(beam[0])


def _play(
    course: Course, step: int, stop: int, controller: Controller, option: tuple[_Node, np.ndarray]
) -> _Node:
    """Go on from a node while its nudge glides to a new knot."""
    parent, knot = option
    ref, change = course.ref.rows(step, stop + 1), knot - parent.knot
    nudges = np.linspace(parent.knot, knot, stop - step + 1)
    nudges[:, SPEED] = change[PLACE] * signals.RATE_HZ / STAGE
    nudges[:, SPIN] = change[TURN] * signals.RATE_HZ / STAGE
    trace, troubles = course.attempt(
        controller, parent.trace.rows(-1), ref._replace(nudge=nudges), step
    )
    cost = np.sum(troubles[1:] ** 2) + (len(nudges) - len(trace.qpos)) * FALLEN**2
    return _Node(parent, trace, nudges, knot, parent.cost + cost / STAGE, troubles[-1])


def _unwind(node: _Node) -> tuple[Trace, np.ndarray]:
    """A line's stages, joined; each one's last row is the next one's first."""
    parts = [[*node.trace, node.nudges[: len(node.trace.qpos)]]]
    while node.parent is not None:
        node = node.parent
        parts.append([array[:-1] for array in (*node.trace, node.nudges)])
    *arrays, nudges = (np.concatenate(column) for column in zip(*parts[::-1], strict=True))
    return Trace(*arrays), nudges
