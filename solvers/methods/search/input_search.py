"""Search over single random inputs (Huang 1996, ch. 5)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .edges import Edges
from .tree import Child, Node, Tree


@dataclass(frozen=True)
class InputSearch:
    """A search in which an edge holds one input for `rows` of the edges' steps.

    Attributes:
        reach: Inputs are drawn from within ± this; or if there are `levels`, from that many.
        heuristic: The tree's f for a reading.
        tree_options: Keywords for the `Tree`.
    """

    edges: Edges
    start: np.ndarray
    rows: int
    reach: float
    heuristic: Callable[[np.ndarray], float]
    tree_options: dict
    levels: int = 0

    def tree(self, seed: int, recall: Callable[[np.ndarray], np.ndarray] | None = None) -> Tree:
        """The search. With `recall`, a node first tries the input that `recall` gives for it.

        Later tries stray from that: u = s·drawn + (1 − s)·recalled, with s = min(0.15·tries, 1).
        """
        rng, count = np.random.default_rng(seed), self.edges.model.nu

        def expand(node: Node) -> list[Child | None]:
            choice = rng.uniform(-self.reach, self.reach, count)
            if self.levels:
                levels = np.linspace(-self.reach, self.reach, self.levels)
                choice = np.full(count, levels[(node.tries + node.depth) % self.levels])
            if recall:
                share = min(0.15 * node.tries, 1)
                choice = share * choice + (1 - share) * recall(node.state)
            inputs = np.tile(choice, (self.rows, 1))
            readings = self.edges.run(node.state, inputs)
            if len(readings) < self.rows:
                return [None]
            return [(inputs, readings[-1], self.heuristic(readings[-1]))]

        return Tree(Node(self.start, self.heuristic(self.start)), expand, **self.tree_options)
