"""How long jobs report progress: they are generators, so a caller can pause or drop them."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    """What a job is doing, and how much of it is done, from 0 to 1."""

    label: str
    fraction: float


Steps = Generator[Progress, None, T]


def finish(steps: Steps[T]) -> T:
    """Run a job to its end and return its result."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value
