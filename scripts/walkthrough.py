"""Use Poise in Blender's window as a newcomer would, and take the manual's screenshots.

It finds each button by its text on the screen, and presses it with the real pointer. It needs
xdotool, ImageMagick and tesseract. docs/architecture.md has the command.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy

Waits = Iterator[float]
"""The seconds for which Blender is to be left to itself."""
Box = tuple[int, int, int, int]
"""Left, top, width and height on the screen."""

ZIP, IMAGES = (Path(x).resolve() for x in sys.argv[sys.argv.index("--") + 1 :])
PACKAGE, SCREEN, ZOOM = "bl_ext.user_default.poise", (0, 0, 1400, 900), 3
SCRATCH = Path(tempfile.mkdtemp())
DEMOS = {
    "Oscillator Walk": "oscillator",
    "Swimmer": "chase",
    "Gait Run": "gait",
    "Inbetween Jump": "inbetween",
    "Step Length": "combine",
    "Lamp": "search",
    "Broom Balance": "hjb",
}


def _run(*command: object) -> str:
    return subprocess.run([*map(str, command)], check=True, capture_output=True, text=True).stdout


def _window() -> bpy.types.Window:
    return bpy.context.window_manager.windows[0]


def _area() -> bpy.types.Area:
    return max(_window().screen.areas, key=lambda area: area.width * area.height)


def _box(part: bpy.types.Area | bpy.types.Region) -> Box:
    return part.x, SCREEN[3] - part.y - part.height, part.width, part.height


def _sidebar() -> Box:
    return _box(next(x for x in _area().regions if x.type == "UI"))


def _hero() -> bpy.types.Object:
    return next(x for x in _window().scene.objects if x.type == "ARMATURE")


def _playing() -> str:
    return _hero().animation_data.action.name


def _job() -> Any:
    return sys.modules[f"{PACKAGE}.addon.ui.operators"].LongJob


def _capture(path: Path, box: Box, *effects: str) -> None:
    _run("import", "-window", "root", "-crop", "{2}x{3}+{0}+{1}".format(*box), "+repage", path)
    _run("mogrify", *effects, path)


def shoot(name: str) -> None:
    """Save a screenshot for the manual."""
    _capture(IMAGES / f"{name}.png", SCREEN, "+dither", "-colors", "128", "-strip")


def find(text: str, box: Box) -> tuple[int, int]:
    """The middle of the topmost place in the box where those words are."""
    picture, wanted = SCRATCH / "read.png", text.split()
    for level in ("45%", "60%", "30%"):
        effects = f"-colorspace Gray -resize {ZOOM}00% -level {level},100% -negate"
        _capture(picture, box, *effects.split())
        table = _run("tesseract", picture, "-", "--psm", 11, "tsv").splitlines()[1:]
        rows = [row for row in (line.split("\t") for line in table) if row[-1].strip()]
        words = [row[-1].strip(".…") for row in rows]
        for index, row in enumerate(rows):
            if words[index : index + len(wanted)] == wanted:
                left, top, width, height = map(int, row[6:10])
                return box[0] + (left + width // 2) // ZOOM, box[1] + (top + height // 2) // ZOOM
    raise LookupError(f"'{text}' is not on the screen.")


def point(x: int, y: int) -> Waits:
    """Move the pointer there, in two steps, since a button wakes only to a movement over it."""
    for near in (2, 0):
        _run("xdotool", "mousemove", x + near, y)
        yield 0.3


def click(what: str | tuple[int, int], box: Box = SCREEN, wait: float = 1.0) -> Waits:
    """Press the button that has that text, or is at that place."""
    yield from point(*(find(what, box) if isinstance(what, str) else what))
    _run("xdotool", "click", 1)
    yield wait


def press(*keys: str) -> Waits:
    """Press keys, one after the other."""
    for key in keys:
        _run("xdotool", "key", key)
        yield 1.0


def until(done: Callable[[], object], most_s: float = 300) -> Waits:
    """Wait for something."""
    end = time.monotonic() + most_s
    while not done():
        assert time.monotonic() < end, "It took too long."
        yield 0.1


def finished() -> Waits:
    """Wait for a job to end, and for the window to show it."""
    yield from until(lambda: _job().progress is None)
    yield 1.5


def choose_file(path: Path) -> Waits:
    """Type a folder and a name in the file browser, and confirm them."""
    yield 1.0
    left, top, width, height = _box(_area())
    for down, text in ((22, f"{path.parent}/"), (height - 22, path.name)):
        yield from click((left + width // 2, top + down))
        yield from press("ctrl+a")
        _run("xdotool", "type", text)
        yield from press("Return")
    yield from press("Return")
    yield 2.0


def open_tab() -> Waits:
    """Open the sidebar, and pick its last tab, whose text runs downward."""
    left, top, width, height = _box(_area())
    yield from point(left + width // 2, top + height // 2)
    if not _area().spaces.active.show_region_ui:
        yield from press("n")
    left, top, width, _ = _sidebar()
    region = next(x for x in _area().regions if x.type == "UI")
    for down in range(170, 320, 30):
        if region.active_panel_category != "Poise":
            yield from click((left + width - 10, top + down))


def add_demo(title: str, picture: str = "") -> Waits:
    """Add > Poise > that demo: three clicks."""
    left, top, width, height = _box(_area())
    yield from click("Add", (left, top, width // 2, 30))
    yield from click("Poise", (left, top + 26, width // 2, height - 26))
    if picture:
        shoot(picture)
    yield from click(title, (0, top + 26, SCREEN[2], height))
    yield from finished()


def install() -> Waits:
    """From the preferences, which are shown in place of the viewport."""
    area = _area()
    area.type = "PREFERENCES"
    yield 2.0
    left, top, width, _ = _box(area)
    yield from click("Add-ons", _box(area))
    yield from click((left + width - 18, top + 44))
    yield from click("Install from Disk")
    yield from choose_file(ZIP)
    yield from until(lambda: PACKAGE in bpy.context.preferences.addons, 60)
    yield 2.0
    _area().type = "VIEW_3D"
    yield 2.0


def first_demo() -> Waits:
    """Three clicks to a take; whose source is then written out, to stand for a user's clip."""
    yield from add_demo("Walk", "demos")
    assert _playing() == "Walk Poise"
    yield from open_tab()
    yield from click("Source", _sidebar())
    assert _playing() == "Walk"
    for each in _window().scene.objects:
        each.select_set(_hero() in (each, each.parent))
    with bpy.context.temp_override(window=_window()):
        bpy.ops.export_scene.fbx(
            filepath=str(SCRATCH / "walk.fbx"),
            use_selection=True,
            add_leaf_bones=False,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=False,
        )
        bpy.ops.wm.read_homefile(use_empty=True)
    yield 2.0


def own_clip() -> Waits:
    """Import, cancel midway, bake, undo, push, save and reopen."""
    yield from click("File", (0, 0, 300, 26))
    yield from click("Import", (0, 26, 300, 500))
    yield from click("FBX", (0, 26, 700, 600))
    yield from choose_file(SCRATCH / "walk.fbx")
    source = _playing()
    yield from open_tab()
    yield from click("Simulate and Bake", _sidebar(), wait=0.0)
    yield from until(lambda: _job().progress, 5)
    yield from press("Escape")
    assert _job().progress is None and list(bpy.data.actions.keys()) == [source]
    yield from click("Simulate and Bake", _sidebar())
    yield from finished()
    assert _playing() == f"{source} Poise"
    yield from press("ctrl+z")
    assert list(bpy.data.actions.keys()) == [source]
    _window().scene.frame_set(45)
    yield 1.0  # the undo shortens the panel, which moves the button
    yield from click("Add Push", _sidebar())
    assert "Push" in bpy.data.objects
    yield from click("Simulate and Bake", _sidebar())
    yield from finished()
    _window().scene.frame_set(56)
    view = _area().spaces.active.region_3d
    view.view_location, view.view_distance = (0.4, -1.6, 0.9), 4.5
    yield 1.5
    shoot("take")
    yield from press("ctrl+s")
    yield from choose_file(SCRATCH / "take.blend")
    with bpy.context.temp_override(window=_window()):
        bpy.ops.wm.open_mainfile(filepath=str(SCRATCH / "take.blend"))
    yield 3.0
    yield from open_tab()
    yield from click("Source", _sidebar())
    assert _playing() == source
    yield from click("Take", _sidebar())
    assert _playing() == f"{source} Poise"


def each_method() -> Waits:
    """Open a demo of each, and bake it again from its panel; stop the gait early."""
    for title, method in DEMOS.items():
        yield from add_demo(title)
        _capture(SCRATCH / f"{method}.png", _sidebar(), "-strip")
        before = _playing()
        yield from click("Plan" if method == "search" else "Simulate and Bake", _sidebar())
        if method == "gait":
            yield from until(lambda: type(_job().progress).__name__ == "Improving", 20)
            yield from press("Escape")
            assert _job().paused
            yield from press("Return")
        yield from finished()
        assert _playing() != before
        assert json.loads(_hero().animation_data.action["poise"]["report"])["method"] == method
    panels = (SCRATCH / f"{method}.png" for method in ("gait", "combine", "search", "hjb"))
    _run("convert", *panels, "+append", "+dither", "-colors", "128", IMAGES / "methods.png")


def navigate() -> Waits:
    """Send the default cube to a target."""
    with bpy.context.temp_override(window=_window()):
        bpy.ops.wm.read_homefile()
    yield 2.0
    yield from open_tab()
    yield from click("Navigate with This", _sidebar())
    left, _, width, _ = _sidebar()
    yield from click((left + width - 48, find("Target", _sidebar())[1]))
    yield from click("Plan", _sidebar())
    yield from finished()
    assert bpy.data.objects["Cube"].animation_data.action.name == "Cube Navigate"


def _tour() -> Waits:
    for part in (install, first_demo, own_clip, each_method, navigate):
        yield from part()
        print(f"{part.__name__}: done", flush=True)
    os._exit(0)


def _step(tour: Waits = _tour()) -> float:  # noqa: B008
    try:
        return next(tour)
    except Exception:
        traceback.print_exc()
        shoot("failed")
        os._exit(1)


bpy.context.preferences.view.show_splash = bpy.context.preferences.view.show_tooltips = False
bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
bpy.app.timers.register(_step, first_interval=3, persistent=True)
