"""What the parts of the walkthrough share: the installed add-on's state, and its usual clicks."""

import json
import sys
from pathlib import Path
from typing import Any

import bpy
from bpy_extras import view3d_utils
from mathutils import Euler, Vector
from screen import (
    SCREEN,
    Freezes,
    Waits,
    area,
    box_of,
    capture,
    click,
    point,
    press,
    sidebar,
    until,
    window,
)

ARGUMENTS = sys.argv[sys.argv.index("--") + 1 :]
ZIP, IMAGES = (Path(x).resolve() for x in ARGUMENTS[:2])
PACKAGE, FREEZES = "bl_ext.user_default.poise", Freezes()


def hero() -> bpy.types.Object:
    """The scene's first armature."""
    return next(x for x in window().scene.objects if x.type == "ARMATURE")


def playing() -> str:
    """The name of its action."""
    return hero().animation_data.action.name


def job() -> Any:
    """The class that has the running job's progress."""
    return sys.modules[f"{PACKAGE}.addon.ui.operators"].LongJob


def preview() -> Any:
    """The one that is running, if any."""
    return sys.modules[f"{PACKAGE}.addon.live.preview"].current()


def shoot(name: str) -> None:
    """Save a screenshot for the manual."""
    capture(IMAGES / f"{name}.png", SCREEN, "+dither", "-colors", "128", "-strip")


def finished() -> Waits:
    """Wait for a job to end, and for the window to show it."""
    yield from until(lambda: job().progress is None)
    yield 1.5


def compiled() -> Waits:
    """Wait for the last kernels, since the panel's rows move up as their progress bar goes."""
    yield from until(lambda: not sys.modules[f"{PACKAGE}.base.folders"].needs_compiling())
    yield 1.5


def open_tab() -> Waits:
    """Open the sidebar, and pick its last tab, whose text runs downward."""
    left, top, width, height = box_of(area())
    yield from point(left + width // 2, top + height // 2)
    if not area().spaces.active.show_region_ui:
        yield from press("n")
    left, top, width, _ = sidebar()
    region = next(x for x in area().regions if x.type == "UI")
    for down in range(170, 320, 30):
        if region.active_panel_category != "Poise":
            yield from click((left + width - 10, top + down))


def look(place: tuple[float, float, float], distance: float, frame: int) -> Waits:
    """Aim the viewport at a place, and go to a frame."""
    view = area().spaces.active.region_3d
    view.view_perspective, view.view_location, view.view_distance = "PERSP", place, distance
    view.view_rotation = Euler((1.35, 0, 0.9)).to_quaternion()
    window().scene.frame_set(frame)
    yield 1.5


def bake(what: str = "") -> Waits:
    """Press the button, wait, and print the longest freeze if the bake has a name."""
    FREEZES.longest()
    yield from click("Simulate and Bake", sidebar())
    yield from finished()
    if what:
        print(f"longest freeze, {what}: {FREEZES.longest():.2f} s", flush=True)


def previewed() -> Waits:
    """Wait until the preview is whole."""
    yield 0.5
    yield from until(lambda: preview().progress is None)
    assert preview().is_final, preview().error
    yield 1.0


def report() -> dict:
    """That of the take that plays."""
    return json.loads(hero().animation_data.action["poise"]["report"])


def on_screen(place: Vector) -> tuple[int, int]:
    """Where the viewport shows a place of the scene."""
    view = next(x for x in area().regions if x.type == "WINDOW")
    x, y = view3d_utils.location_3d_to_region_2d(view, view.data, place)
    return round(view.x + x), round(SCREEN[3] - view.y - y)
