"""Search over single random inputs, with a memory of what has worked (Huang 1996, ch. 5 and 7)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .edges import Edges
from .tree import Child, Node, Tree

_NEIGHBOURS = 3


class Memory:
    """The inputs of a motion that worked, by the states in which they were given.

    `metric` (D, ·) has the forms of a reading by which nearness is judged, each with its weight.
    """

    def __init__(self, line: list[Node], metric: np.ndarray) -> None:
        self._metric, self._inputs = metric, np.array([node.action[0] for node in line[1:]])
        self._states = cKDTree([metric @ node.state for node in line[:-1]])

    def recall(self, reading: np.ndarray) -> np.ndarray:
        """The mean input of the nearest few."""
        count = min(_NEIGHBOURS, len(self._inputs))
        return self._inputs[
            self._states.query(self._metric @ reading, [*range(1, count + 1)])[1]
        ].mean(0)


@dataclass(frozen=True)
class Tumble:
    """A search in which an edge holds one input for `rows` of the edges' steps.

    Attributes:
        reach: Inputs are drawn from within ± this; or if there are `levels`, from that many.
        promise: The f of a reading.
        shape: Keywords for the `Tree`.
    """

    edges: Edges
    start: np.ndarray
    rows: int
    reach: float
    promise: Callable[[np.ndarray], float]
    shape: dict
    levels: int = 0

    def tree(self, seed: int, memory: Memory | None = None) -> Tree:
        """With a memory, a node's first try is what it recalls, and later ones stray from it."""
        rng, count = np.random.default_rng(seed), self.edges.model.nu

        def expand(node: Node) -> list[Child | None]:
            choice = rng.uniform(-self.reach, self.reach, count)
            if self.levels:
                choice = np.full(
                    count,
                    np.linspace(-self.reach, self.reach, self.levels)[
                        (node.tries + node.depth) % self.levels
                    ],
                )
            if memory:
                share = min(0.15 * node.tries, 1)
                choice = share * choice + (1 - share) * memory.recall(node.state)
            inputs = np.tile(choice, (self.rows, 1))
            readings = self.edges.run(node.state, inputs)
            return [
                (inputs, readings[-1], self.promise(readings[-1]))
                if len(readings) == self.rows
                else None
            ]

        return Tree(Node(self.start, self.promise(self.start)), expand, **self.shape)
