"""One flaw of a take. Importing this imports no NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass

from ... import presets


@dataclass(frozen=True)
class Flaw:
    """An entry of a report's `flaws`; or with the kind "assist", of its `assists`.

    Attributes:
        kind: A table of presets/flaws.toml, which gives the unit of `value`.
        bone: Where it is worst.
        frames: The first and the last of the stretch in which it is worst.
        grave: Whether it fails the take.
        severity: Its measure over the limit at which it counts; so at least 1.
        text: All that, in plain words.
        cause: The likeliest, as a sentence.
        remedies: Tables of presets/remedies.toml, the likeliest first.
    """

    kind: str
    bone: str
    frames: tuple[int, int]
    value: float
    grave: bool
    severity: float
    text: str
    cause: str = ""
    remedies: Sequence[str] = ()


def limit_of(kind: str) -> float:
    """The measure beyond which that kind is a flaw."""
    return presets.load("flaws")[kind]["limit"]


def on_frames(first: int, last: int) -> str:
    """The end of a flaw's text."""
    return f" on frame {first}" if first == last else f" on frames {first} to {last}"


def judged(
    kind: str,
    bone: str,
    frames: tuple[int, int],
    value: float,
    *,
    allowed: float = 0.0,
    other: str = "",
    excused: bool = False,
) -> list[Flaw]:
    """The flaw that `value` is, if any.

    Args:
        kind: A table of presets/flaws.toml.
        bone: Its name.
        frames: The first and the last.
        value: The measure, in that table's unit.
        allowed: How much of the value does not count, since the source has it too.
        other: What else its text names.
        excused: Whether the user may have asked for it, so that it is never grave.
    """
    table, excess = presets.load("flaws")[kind], float(value - allowed)
    if not excess > table["limit"]:
        return []
    first, last = map(int, frames)
    text = table["text"].format(bone=f"'{bone}'", value=value, other=other)
    text += on_frames(first, last)
    grave, severity = excess > table["grave"] and not excused, round(excess / table["limit"], 2)
    return [Flaw(kind, bone, (first, last), round(float(value), 1), grave, severity, text)]
