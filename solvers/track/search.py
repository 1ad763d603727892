"""Rung 3: a beam search, from a checkpoint, over small changes to the feedback's target."""

from dataclasses import dataclass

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
    """One stage of one line of play. `knot` (16,) is the nudge at its end."""

    parent: "_Node | None"
    trace: Trace
    nudges: np.ndarray
    knot: np.ndarray
    cost: float

    @property
    def score(self) -> float:
        return (
            self.cost
            + presets.load("tracking")["search"]["foresight"] * self.trace.trouble[-1] ** 2
        )


def _spread(size: float) -> np.ndarray:
    table, spread = presets.load("tracking")["search"], np.zeros(16)
    spread[PLACE], spread[FEET] = table["place_m"] * size, table["feet_m"] * size
    spread[TURN] = table["turn_m2"] * size**2 * np.array([1, 1, 0.25])
    return spread


def look_ahead(
    course: Course, start: int, past: int, width: int, samples: int, rng: np.random.Generator
) -> Steps[tuple[Trace, np.ndarray]]:
    """The best trace from step `start`, and its nudges.

    It runs until it is beyond step `past` and calm, or has tried for another second, or has fallen.
    Each stage tries `samples` nudges from the `width` best lines so far.
    """
    table, spread = presets.load("tracking")["search"], _spread(course.body.size)
    beam = [
        _Node(
            None,
            course.trace.rows(start, start + 1),
            course.ref.nudge[start : start + 1],
            course.ref.nudge[start],
            0.0,
        )
    ]
    step, last = start, min(past + signals.RATE_HZ, course.planned - 1)
    while step < last and (step < past or beam[0].trace.trouble[-1] > table["calm_m"]):
        ref = course.ref.rows(step, min(step + STAGE, last) + 1)

        def attempt(
            controller: Controller, option: tuple[_Node, np.ndarray], step: int = step, ref=ref
        ) -> _Node:
            parent, knot = option
            nudges = parent.knot + signals.ease(np.linspace(0, 1, len(ref.qpos)))[:, None] * (
                knot - parent.knot
            )
            nudges[:, SPEED], nudges[:, SPIN] = (
                np.outer(np.ones(len(nudges)), (knot - parent.knot)[x]) * signals.RATE_HZ / STAGE
                for x in (PLACE, TURN)
            )
            trace = controller.follow(
                parent.trace.rows(-1), ref._replace(nudge=nudges), course.pushes, step
            )
            missing = len(ref.qpos) - len(trace.qpos)
            return _Node(
                parent,
                trace,
                nudges,
                knot,
                parent.cost + (np.sum(trace.trouble[1:] ** 2) + missing * FALLEN**2) / STAGE,
            )

        options = []
        for index in range(samples):
            parent = beam[index % len(beam)]
            boldness = (
                0
                if index < len(beam)
                else rng.uniform(0.3, 1.5) * np.clip(parent.trace.trouble[-1] / 0.05, 0.5, 2)
            )
            options.append(
                (parent, 0.3 * parent.knot + boldness * spread * rng.standard_normal(16))
            )
        nodes = yield from course.explore(attempt, options, batch=8)
        course.spent += samples * STAGE
        nodes.sort(key=lambda node: np.nan_to_num(node.score, nan=np.inf))
        beam, step = (
            [node for node in nodes if not node.trace.fell][:width] or nodes[:1],
            step + len(ref.qpos) - 1,
        )
        if beam[0].trace.fell:
            break
    return _unwind(beam[0])


def _unwind(node: _Node) -> tuple[Trace, np.ndarray]:
    """A line's stages, joined; each one's last row is the next one's first."""
    parts = [(*node.trace, node.nudges[: len(node.trace.qpos)])]
    while node.parent is not None:
        node = node.parent
        parts.append(tuple(array[:-1] for array in (*node.trace, node.nudges)))
    *arrays, nudges = (np.concatenate(column) for column in zip(*parts[::-1], strict=True))
    return Trace(*arrays), nudges
