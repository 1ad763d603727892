"""A search's memory of what has worked (Huang 1996, ch. 7)."""

import numpy as np
from scipy.spatial import cKDTree

from ...methods.search.tree import Node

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
        nearest = self._states.query(self._metric @ reading, [*range(1, count + 1)])[1]
        return self._inputs[nearest].mean(0)
