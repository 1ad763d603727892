"""What has befallen one body during a take, and what was tried about it."""

from typing import NamedTuple

from .timeline import MEMORY


class Attempt(NamedTuple):
    """A recovery that dealt with a failure on `step`.

    Attributes:
        start: The step that it went back to.
        kept: Whether it found anything that helps.
        shaken: As in `Failure`.
    """

    recovery: str
    step: int
    start: int
    kept: bool
    shaken: bool


class History:
    """One body's attempts, in the order in which they were made.

    Attributes:
        since_push: Those since it was last pushed, or a reaction led to the next.
        pushed: The last step of the latest push.
        resumed: The latest step on which a reaction led to the next.
        watch_from: Errors before this step have been looked into.
        endure_until: Before this step, only a true fall counts as lost.
        assist_level: The number of the level of assist that last saved it.
    """

    def __init__(self) -> None:
        self.attempts: list[Attempt] = []
        self.since_push: list[Attempt] = []
        self.pushed = self.resumed = -MEMORY
        self.watch_from = self.endure_until = self.assist_level = 0

    def add(self, attempt: Attempt) -> None:
        """Note one more."""
        self.attempts.append(attempt)
        self.since_push.append(attempt)

    def of(self, recovery: str) -> list[int]:
        """The steps of the failures that it has dealt with."""
        return [x.step for x in self.attempts if x.recovery == recovery]

    def expect(self, pushed: int) -> None:
        """Be ready to catch a push that began at `timeline.earliest` and ends at step `pushed`."""
        self.pushed, self.since_push = max(pushed, self.pushed), []

    def resume(self, step: int) -> None:
        """A reaction has led to the next. For a while, an error counts as part of it."""
        self.watch_from = self.resumed = step
        self.since_push = []

    def rewind(self, step: int) -> None:
        """Look at all errors from `step` on anew."""
        self.watch_from, self.resumed = step, min(self.resumed, step - 1)
