"""A whole-body motion's cost as a sum of terms, and the Gauss-Newton steps that lower it.

The unknowns are the joint coordinates q on T knots, evenly spaced in time. Costs are per kilogram,
and their weights are given for an adult's size.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...rigs.body import poses as kinematics
from ...rigs.body.poses import Poses
from ..runtime.threads import one_thread, pooled
from .banded import Model
from .knots import Knots
from .tree import Tree

Costs = dict[str, float]
_HALVINGS = 6


class Motion(NamedTuple):
    """A body's `qpos` (T, nq), with its poses, and the `twists` (T, V, 6) of its joints."""

    tree: Tree
    qpos: np.ndarray
    poses: Poses
    twists: np.ndarray

    @classmethod
    def of(cls, tree: Tree, qpos: np.ndarray) -> "Motion":
        """From its coordinates."""
        poses = kinematics.from_qpos(tree.body, qpos)
        return cls(tree, qpos, poses, tree.twists(qpos, poses))


class Term(Protocol):
    """One cost of a motion."""

    def evaluate(self, motion: Motion) -> tuple[float, Any]:
        """The cost, and whatever `add_to` needs of the work."""

    def add_to(self, model: Model, motion: Motion, found: Any) -> None:
        """Add the cost's gradient, and a positive semidefinite stand-in for its Hessian."""


class Iterate(NamedTuple):
    """A motion, with its cost and what each of the `terms` has `found` of it."""

    terms: Sequence[Term]
    motion: Motion
    found: Sequence[Any]
    cost: float

    @classmethod
    def of(cls, terms: Sequence[Term], motion: Motion) -> "Iterate":
        """Evaluate the terms."""
        costs, found = zip(*(term.evaluate(motion) for term in terms), strict=True)
        return cls(terms, motion, found, float(sum(costs)))

    def model(self) -> Model:
        """The quadratic model of the cost about it."""
        model = Model(*self.motion.twists.shape[:2])
        for term, found in zip(self.terms, self.found, strict=True):
            term.add_to(model, self.motion, found)
        return model


def descend(now: Iterate, knots: Knots, steps: int, tolerance: float) -> Iterator[Iterate]:
    """Yield up to `steps` ever better motions, until one gains under that share of the cost."""
    for _ in range(steps):
        with one_thread(), pooled():
            before, now = now, _improved(now, knots)
        yield now
        if now.cost > (1 - tolerance) * before.cost:
            return


def _improved(now: Iterate, knots: Knots) -> Iterate:
    """One damped Gauss-Newton step, shortened until it lowers the cost; or else `now`."""
    try:
        step, tree = knots.step(now.model()), now.motion.tree
    except np.linalg.LinAlgError:
        return now
    for _ in range(_HALVINGS):
        tried = Iterate.of(now.terms, Motion.of(tree, tree.plus(now.motion.qpos, step)))
        if tried.cost < now.cost:
            return tried
        step *= 0.4
    return now
