"""Progress as the command line shows it."""

import signal
import sys
import threading
from typing import Self

from ...progress import COMPILING, Enough, Improving, Progress


class Display:
    """Progress on one line of a terminal; in a log, only that compiling takes a while.

    While it is entered, Ctrl+C makes a job that is improving a result settle for that.
    """

    def __enter__(self) -> Self:
        self._improving = self._enough = False
        self._before = None
        if threading.current_thread() is threading.main_thread():
            self._before = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._before is not None:
            signal.signal(signal.SIGINT, self._before)
        if sys.stdout.isatty():
            print(" " * 48, end="\r")

    def _interrupt(self, *_: object) -> None:
        if self._enough or not self._improving:
            raise KeyboardInterrupt
        self._enough = True
        print("\nKeeping the best result so far. Interrupt again to drop it.", flush=True)

    def __call__(self, progress: Progress) -> None:
        """Show it; or raise `Enough`, once the user has asked for that."""
        self._improving = isinstance(progress, Improving)
        if self._improving and self._enough:
            raise Enough
        if sys.stdout.isatty():
            print(f"{progress.label}, {progress.fraction:.0%}".ljust(48), end="\r", flush=True)
        elif progress == (COMPILING, 0.0):
            print(f"{progress.label}; it takes about a quarter of a minute.", flush=True)


def bar(progress: Progress) -> None:
    """A line for each job; and on a terminal, a bar under them."""
    live, filled = sys.stdout.isatty(), round(30 * progress.fraction)
    print("\r" * live + progress.label.ljust(40 * live), flush=True)
    if live and progress.fraction < 1:
        print(f"[{'#' * filled:.<30}] {progress.fraction:.0%}", end="", flush=True)
