"""Use Poise in Blender's window as a newcomer would, and take the manual's screenshots.

It follows the tutorial and the four how-tos by real clicks, and prints the window's longest
freezes. Its arguments are the zip, the folder for the pictures, and any parts to run alone.
docs/internals.md has the command.
"""

import os
import sys
import time
import traceback
from pathlib import Path

import bpy

sys.path.append(str(Path(__file__).parent))
import fixing_tour
from screen import (
    SCRATCH,
    SCREEN,
    Waits,
    area,
    box_of,
    choose_file,
    click,
    drag,
    enter,
    find,
    press,
    sidebar,
    until,
    window,
)
from tour import (
    ARGUMENTS,
    FREEZES,
    PACKAGE,
    ZIP,
    bake,
    compiled,
    finished,
    hero,
    job,
    look,
    on_screen,
    open_tab,
    playing,
    preview,
    previewed,
    report,
    shoot,
)

DEMOS = {
    "Oscillator Walk": "oscillator",
    "Swimmer": "chase",
    "Gait Run": "gait",
    "Inbetween Jump": "inbetween",
    "Step Length": "combine",
    "Lamp": "search",
    "High Bar": "hjb",
}


def add_demo(title: str, picture: str = "") -> Waits:
    """Add > Poise > that demo: three clicks."""
    left, top, width, height = box_of(area())
    yield from click("Add", (left, top, width // 2, 30))
    yield from click("Poise", (left, top + 26, width // 2, height - 26))
    if picture:
        shoot(picture)
    FREEZES.longest()
    yield from click(title, (0, top + 26, SCREEN[2], height))
    yield from finished()


def install() -> Waits:
    """From the preferences, which are shown in place of the viewport."""
    editor = area()
    editor.type = "PREFERENCES"
    yield 2.0
    left, top, width, _ = box_of(editor)
    yield from click("Add-ons", box_of(editor))
    yield from click((left + width - 18, top + 44))
    yield from click("Install from Disk")
    yield from choose_file(ZIP)
    yield from until(lambda: PACKAGE in bpy.context.preferences.addons, 60)
    yield 2.0
    area().type = "VIEW_3D"
    yield 2.0


def first_demo() -> Waits:
    """Three clicks to a take; whose source is then written out, to stand for a user's clip."""
    yield from add_demo("Walk", "demos")
    print(f"longest freeze, the first bake: {FREEZES.longest():.2f} s", flush=True)
    assert playing() == "Walk Poise"
    yield from compiled()
    yield from open_tab()
    yield from click("Source", sidebar())
    assert playing() == "Walk"
    for each in window().scene.objects:
        each.select_set(hero() in (each, each.parent))
    with bpy.context.temp_override(window=window()):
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
    """Import, cancel midway, bake, undo, bake, save and reopen."""
    yield from click("File", (0, 0, 300, 26))
    yield from click("Import", (0, 26, 300, 500))
    yield from click("FBX", (0, 26, 700, 600))
    yield from choose_file(SCRATCH / "walk.fbx")
    source = playing()
    yield from open_tab()
    yield from click("Simulate and Bake", sidebar(), wait=0.0)
    yield from until(lambda: job().progress, 5)
    yield from press("Escape")
    assert job().progress is None and list(bpy.data.actions.keys()) == [source]
    yield from bake("a bake")
    assert playing() == f"{source} Poise"
    yield from press("ctrl+z")
    assert list(bpy.data.actions.keys()) == [source]
    yield from bake()
    yield from press("ctrl+s")
    yield from choose_file(SCRATCH / "take.blend")
    with bpy.context.temp_override(window=window()):
        bpy.ops.wm.open_mainfile(filepath=str(SCRATCH / "take.blend"))
    yield 3.0
    yield from open_tab()
    yield from click("Source", sidebar())
    assert playing() == source
    yield from click("Take", sidebar())
    assert playing() == f"{source} Poise"
    yield from click("Source", sidebar())


def react() -> Waits:
    """Add a push, preview it, change it, and bake; then shove the character by hand."""
    yield from look((0.4, -1.6, 0.9), 5.5, 45)
    yield from click("Make It React", sidebar())
    yield from click("Add Push", sidebar())
    FREEZES.longest()
    yield from click("Preview", sidebar())
    yield from previewed()
    before = preview().ghost
    yield from enter("Frame", 35)
    yield from previewed()
    print(f"longest freeze, a preview: {FREEZES.longest():.2f} s", flush=True)
    assert bpy.data.objects["Push"].poise_item.frame == 35 and preview().ghost is not before
    yield from look((0.4, -1.6, 0.9), 5.5, 54)
    shoot("react")
    shown = preview().solution
    yield from bake()
    assert preview().baked[0] is shown
    yield from click("Play", sidebar())
    window().scene.frame_set(70)
    yield from press("space")
    x, y = on_screen(hero().matrix_world @ hero().pose.bones["chest"].head)
    yield from drag((x, y), (x - 50, y))
    assert bpy.data.objects["Push.001"].poise_item.strength > 0
    before = playing()
    yield from press("Return")
    yield from finished()
    assert playing() != before
    yield from press("ctrl+z")
    assert preview() and playing() == before
    yield from click("Preview", sidebar())


def other_jobs() -> Waits:
    """Open a demo of each."""
    for picture, title, frame in (
        ("clean", "Clean Up", 40),
        ("weight", "Backflip", 47),
        ("direct", "Follow Path", 90),
    ):
        yield from add_demo(title)
        yield from open_tab()
        if picture == "weight":
            yield from click("Compare", sidebar())
            assert hero().poise.compare
        window().scene.frame_set(frame)
        yield 1.5
        shoot(picture)


def each_method() -> Waits:
    """Open a demo of each, and bake it again from its panel; stop the gait early."""
    for title, method in DEMOS.items():
        yield from add_demo(title)
        yield from open_tab()
        before = playing()
        yield from click("Plan" if method == "search" else "Simulate and Bake", sidebar(), wait=0.2)
        if method == "gait":
            yield from until(lambda: type(job().progress).__name__ == "Improving", 20)
            yield from press("Escape")
            assert job().paused
            yield from press("Return")
        yield from finished()
        assert playing() != before
        assert report()["method"] == method


def navigate() -> Waits:
    """Send the default cube to a target."""
    with bpy.context.temp_override(window=window()):
        bpy.ops.wm.read_homefile()
    yield 2.0
    yield from open_tab()
    yield from click("Navigate with This", sidebar())
    left, _, width, _ = sidebar()
    below = find("Caution", sidebar())[1]
    yield from click((left + width - 48, find("Target", (left, below, width, 100))[1]))
    yield from click("Plan", sidebar())
    yield from finished()
    assert bpy.data.objects["Cube"].animation_data.action.name == "Cube Navigate"


def _tour() -> Waits:
    parts = (
        install,
        first_demo,
        own_clip,
        react,
        other_jobs,
        each_method,
        navigate,
        *fixing_tour.PARTS,
    )
    for part in (x for x in parts if x.__name__ in (ARGUMENTS[2:] or [x.__name__])):
        yield from part()
        print(f"{part.__name__}: done", flush=True)
    os._exit(0)


def _step(tour: Waits = _tour()) -> float:  # noqa: B008
    started = time.perf_counter()
    try:
        return next(tour)
    except Exception:
        traceback.print_exc()
        shoot("failed")
        os._exit(1)
    finally:
        FREEZES.excuse(time.perf_counter() - started)


bpy.context.preferences.view.show_splash = bpy.context.preferences.view.show_tooltips = False
bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
bpy.app.timers.register(_step, first_interval=3, persistent=True)
