"""The tracker's constants as a point in log space, and as the text of a TOML file."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Values = dict[str, float]
"""Constants by their dotted names, such as "qp.style.pelvis"."""

_RANGE = 100.0  # the most that a constant is multiplied or divided by
_SHARES = ("flight_load", "friction", "margin", "soft", "speed_share", "strength", "stretch")
_HIGHEST_HZ = 50.0  # below the controller's Nyquist frequency
_MOST_PASSES = 4
_HEADER = re.compile(r"\[([\w.]+)\]")
_ENTRY = re.compile(r"(\w+)\s*=\s*([^\s#]+)")


def numbers_in(text: str) -> Values:
    """Every number in a TOML text that is not within a list."""

    def walk(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, float]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{key}.")
            elif isinstance(value, int | float):
                yield prefix + key, value

    return dict(walk(tomllib.loads(text), ""))


def with_values(text: str, values: Mapping[str, float]) -> str:
    """A TOML text with those constants changed, and its comments and layout as they were.

    Raises:
        ValueError: If one of them is not written as `key = number` on a line of its own.
    """
    lines, prefix, left = [], "", dict(values)
    for line in text.splitlines(keepends=True):
        if header := _HEADER.match(line):
            prefix = f"{header[1]}."
        elif (entry := _ENTRY.match(line)) and prefix + entry[1] in left:
            line = f"{line[: entry.start(2)]}{left.pop(prefix + entry[1])}{line[entry.end(2) :]}"
        lines.append(line)
    if left:
        raise ValueError(f"These have no line of their own, so cannot be tuned: {', '.join(left)}.")
    return "".join(lines)


def _limits(name: str, value: float) -> tuple[float, float]:
    """The least and the most that a constant may become."""
    key = name.rpartition(".")[2]
    if key == "passes":
        return 1, _MOST_PASSES
    most = 1.0 if key in _SHARES else _HIGHEST_HZ if key.endswith("_hz") else np.inf
    return value / _RANGE, min(value * _RANGE, most)


@dataclass(frozen=True)
class Space:
    """The N constants that are searched. A point x (N,) stands for the values start · exp(x).

    Each has its own bounds. Relations between constants are left to the objective.
    """

    start: Values

    @classmethod
    def of(cls, text: str, groups: Sequence[str]) -> "Space":
        """The constants of a TOML text that `groups` name, each a table or one constant.

        A table does not include the tables within it. A constant that is zero stays zero.

        Raises:
            ValueError: If a group is unknown or cannot be tuned, if a value is out of bounds, or
                if there are fewer than two constants.
        """
        every = {name: value for name, value in numbers_in(text).items() if value}
        start: Values = {}
        for group in groups:
            found = {k: x for k, x in every.items() if group in (k, k.rpartition(".")[0])}
            if not found:
                tables = ", ".join(_HEADER.findall(text))
                raise ValueError(f"There is nothing to tune in '{group}'. The tables: {tables}.")
            start |= found
        for name, value in start.items():
            least, most = _limits(name, value)
            if not least <= value <= most:
                raise ValueError(f"{name} = {value} is out of bounds. Correct it.")
        if len(start) < 2:
            raise ValueError("CMA-ES needs at least two constants. Name more.")
        with_values(text, start)
        return cls(start)

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest x, shape (2, N)."""
        return np.log([np.divide(_limits(name, x), x) for name, x in self.start.items()]).T

    def values(self, x: np.ndarray) -> Values:
        """The constants at `x`, within their bounds: counts whole, and others to three digits."""
        found: Values = {}
        for (name, start), step in zip(self.start.items(), np.clip(x, *self.bounds), strict=True):
            value = float(start * np.exp(step))
            found[name] = round(value) if name.endswith(".passes") else float(f"{value:.3g}")
        return found
