"""Check a BVH file's text, and put it in the one form that Blender's importer reads correctly."""

import math
import re

from ...errors import PoiseError
from ...text import decode

_KEYWORDS = {"hierarchy", "root", "joint", "offset", "channels"}


def clean_bvh(raw: bytes, name: str) -> tuple[str, dict[str, str]]:
    """The text with plain keywords, numbers and line ends; and the real name behind each stand-in.

    Joints get stand-in names because the importer cannot take every name in an F-curve's path.
    """

    def refuse(cause: str, remedy: str = "Export or copy the file again") -> PoiseError:
        return PoiseError(f"'{name}' {cause}. {remedy}.")

    try:
        text, _ = decode(raw)
    except UnicodeDecodeError:
        raise refuse("is not a BVH file: it is not text") from None
    lines = [
        (number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()
    ]
    if not lines or lines[0][1].lower() != "hierarchy":
        raise refuse("is not a BVH file: it does not start with HIERARCHY")
    motion = next((i for i, (_, line) in enumerate(lines) if line.lower() == "motion"), len(lines))
    timing = re.fullmatch(
        r"frames\s*:\s*(\d+) frame\s*time\s*:\s*(\S+)",
        " ".join(x for _, x in lines[motion + 1 : motion + 3]).lower(),
    )
    if not timing:
        raise refuse("is cut short or damaged: it has no MOTION section with Frames and Frame Time")

    def numbers(number: int, words: str, count: int, gaps_ok: bool = False) -> str:
        words = " ".join(words.replace(",", ".").split())
        try:
            values = [float(word) for word in words.split()]
        except ValueError:
            if number == lines[-1][0] and not text.endswith("\n"):
                raise refuse(f"is cut short or damaged: it ends within line {number}") from None
            raise refuse(
                f"has something other than numbers on line {number}", "Correct that line"
            ) from None
        if len(values) != count:
            raise refuse(
                f"is cut short or damaged: line {number} has {len(values)} numbers where "
                f"{count} belong"
            )
        if not all(math.isfinite(x) or (gaps_ok and math.isnan(x)) for x in values):
            raise refuse(
                f"has a value that is not a number (NaN) on line {number}", "Correct that line"
            )
        return words

    out: list[str] = []
    names: dict[str, str] = {}
    channels = 0
    for number, line in lines[:motion]:
        opens = len(line) > 1 and line.endswith("{")
        words = line.removesuffix("{" * opens).strip().split(None, 1)
        keyword, rest = words[0], "".join(words[1:])
        if keyword.lower() in ("root", "joint"):
            names[f"poise.joint.{len(names)}"] = rest
            rest = next(reversed(names))
        elif keyword.lower() == "offset":
            rest = numbers(number, rest, 3)
        elif keyword.lower() == "channels":
            rest = " ".join(rest.split())
            if not re.fullmatch(r"\d( [xyz](position|rotation))*", rest.lower()):
                raise refuse(f"has unknown channels on line {number}", "Correct that line")
            channels += len(rest.split()) - 1
        elif keyword.lower() not in ("hierarchy", "end", "{", "}"):
            raise refuse(
                f"has something other than a skeleton on line {number}", "Correct that line"
            )
        out += [
            f"{keyword.upper() if keyword.lower() in _KEYWORDS else keyword} {rest}".strip(),
            *"{" * opens,
        ]
    frame_time, rows = numbers(lines[motion + 2][0], timing[2], 1), lines[motion + 3 :]
    if not 1e-4 <= float(frame_time) <= 1:
        raise refuse(
            f"gives a Frame Time of {frame_time} s",
            "Set it to the seconds between frames, such as 0.0333333",
        )
    values = [numbers(number, line, channels, gaps_ok=True) for number, line in rows]
    if len(rows) != int(timing[1]):
        cause = f"is cut short or miscounted: it promises {timing[1]} frames and holds {len(rows)}"
        raise refuse(cause, "Copy the file again, or correct its Frames line")
    if not rows:
        raise refuse("has no animation", "Export it with its frames")
    return "\n".join(
        [*out, "MOTION", f"Frames: {len(rows)}", f"Frame Time: {frame_time}", *values, ""]
    ), names


def lost_rows(text: str) -> dict[str, list[int]]:
    """The rows of a cleaned text on which a joint has a NaN, by its stand-in name."""
    header, _, motion = text.partition("\nMOTION\n")
    owners = [
        name
        for name, count in re.findall(r"(poise\.joint\.\d+)\n[^C}]*CHANNELS (\d)", header)
        for _ in range(int(count))
    ]
    lost: dict[str, list[int]] = {}
    for row, line in enumerate(motion.lower().splitlines()[2:]):
        words = line.split() if "nan" in line else []
        for name in {name for name, word in zip(owners, words, strict=False) if "nan" in word}:
            lost.setdefault(name, []).append(row)
    return lost
