"""Work Blender's window from inside it: find a button by its text, and use the real pointer.

It needs xdotool, ImageMagick and tesseract.
"""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import bpy

Waits = Iterator[float]
"""The seconds for which Blender is to be left to itself."""
Box = tuple[int, int, int, int]
"""Left, top, width and height on the screen."""

SCREEN, ZOOM = (0, 0, 1400, 900), 3
SCRATCH = Path(tempfile.mkdtemp())


def run(*command: object) -> str:
    """What a program prints."""
    return subprocess.run([*map(str, command)], check=True, capture_output=True, text=True).stdout


def window() -> bpy.types.Window:
    """Blender's only one."""
    return bpy.context.window_manager.windows[0]


def area() -> bpy.types.Area:
    """The largest editor."""
    return max(window().screen.areas, key=lambda x: x.width * x.height)


def box_of(part: bpy.types.Area | bpy.types.Region) -> Box:
    """Where it is on the screen."""
    return part.x, SCREEN[3] - part.y - part.height, part.width, part.height


def sidebar() -> Box:
    """That of the largest editor."""
    return box_of(next(x for x in area().regions if x.type == "UI"))


def capture(path: Path, box: Box, *effects: str) -> None:
    """Save a part of the screen, with ImageMagick's `effects`."""
    run("import", "-window", "root", "-crop", "{2}x{3}+{0}+{1}".format(*box), "+repage", path)
    run("mogrify", *effects, path)


def find(text: str, box: Box) -> tuple[int, int]:
    """The middle of the topmost place in the box where those words are."""
    picture, wanted = SCRATCH / "read.png", text.split()
    for level in ("45%", "60%", "30%"):
        effects = f"-colorspace Gray -resize {ZOOM}00% -level {level},100% -negate"
        capture(picture, box, *effects.split())
        table = run("tesseract", picture, "-", "--psm", 11, "tsv").splitlines()[1:]
        rows = [row for row in (line.split("\t") for line in table) if row[-1].strip()]
        words = [row[-1].strip(".…,") for row in rows]
        for index, row in enumerate(rows):
            if words[index : index + len(wanted)] == wanted:
                left, top, width, height = map(int, row[6:10])
                return box[0] + (left + width // 2) // ZOOM, box[1] + (top + height // 2) // ZOOM
    raise LookupError(f"'{text}' is not on the screen.")


def point(x: int, y: int) -> Waits:
    """Move the pointer there, in two steps, since a button wakes only to a movement over it."""
    for near in (2, 0):
        run("xdotool", "mousemove", x + near, y)
        yield 0.3


def click(
    what: str | tuple[int, int], box: Box = SCREEN, wait: float = 1.0, button: int = 1
) -> Waits:
    """Press the button that has that text, or is at that place."""
    for _ in range(3):
        with suppress(LookupError):  # panels slide into place
            what = find(what, box) if isinstance(what, str) else what
            break
        yield 2.0
    yield from point(*(find(what, box) if isinstance(what, str) else what))
    run("xdotool", "click", button)
    yield wait


def press(*keys: str) -> Waits:
    """Press keys, one after the other."""
    for key in keys:
        run("xdotool", "key", key)
        yield 1.0


def until(done: Callable[[], object], most_s: float = 300) -> Waits:
    """Wait for something."""
    end = time.monotonic() + most_s
    while not done():
        assert time.monotonic() < end, "It took too long."
        yield 0.1


def choose_file(path: Path) -> Waits:
    """Type a folder and a name in the file browser, and confirm them."""
    yield 1.0
    left, top, width, height = box_of(area())
    for down, text in ((22, f"{path.parent}/"), (height - 22, path.name)):
        yield from click((left + width // 2, top + down))
        yield from press("ctrl+a")
        run("xdotool", "type", text)
        yield from press("Return")
    yield from press("Return")
    yield 2.0


def drag(start: tuple[int, int], end: tuple[int, int], key: str = "") -> Waits:
    """With the left button down, and with any `key`."""
    yield from point(*start)
    run("xdotool", *["keydown", key] * bool(key), "mousedown", 1)
    yield 0.5
    yield from point(*end)
    run("xdotool", "mouseup", 1, *["keyup", key] * bool(key))
    yield 0.5


def enter(label: str, value: object) -> Waits:
    """Type a value in the sidebar's field that has that label."""
    left, _, width, _ = sidebar()
    yield from click((left + width - 80, find(label, sidebar())[1]), wait=0.5)
    run("xdotool", "key", "ctrl+a", "type", value)
    yield 0.3
    run("xdotool", "key", "Return")
    yield 0.0


class Freezes:
    """Times the gaps between two calls of a fast timer, in which the window takes no input."""

    def __init__(self) -> None:
        self._last, self._longest = time.perf_counter(), 0.0
        bpy.app.timers.register(self._tick, persistent=True)

    def _tick(self) -> float:
        now = time.perf_counter()
        self._last, self._longest = now, max(self._longest, now - self._last)
        return 0.005

    def excuse(self, seconds: float) -> None:
        """Leave out the time that the script itself has just taken."""
        self._last += seconds

    def longest(self) -> float:
        """In seconds, since this was last asked."""
        found, self._longest = self._longest, 0.0
        return found
