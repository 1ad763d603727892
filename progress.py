"""How long jobs report progress: they are generators, so a caller can pause or drop them."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    """What a job is doing, and how much of it is done, from 0 to 1."""

    label: str
    fraction: float


Steps = Generator[Progress, None, T]


COMPILING = "Compiling, this once"


def finish(steps: Steps[T], show: Callable[[Progress], object] | None = None) -> T:
    """Run a job to its end, passing its progress to `show`, and return its result."""
    with closing(steps):
        while True:
            try:
                progress = next(steps)
            except StopIteration as stop:
                return stop.value
            if show:
                show(progress)
