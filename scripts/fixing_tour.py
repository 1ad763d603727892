"""The walkthrough's parts on game rigs: seeing and fixing a take, and three whole jobs.

They read the characters and the scenes from ../shared.
"""

import runpy
import sys
from pathlib import Path
from typing import Any

import bpy
from mathutils import Vector
from screen import (
    SCRATCH,
    SCREEN,
    Waits,
    area,
    box_of,
    choose_file,
    click,
    drag,
    find,
    press,
    run,
    sidebar,
    window,
)
from tour import (
    PACKAGE,
    bake,
    finished,
    hero,
    look,
    on_screen,
    open_tab,
    playing,
    preview,
    previewed,
    report,
    shoot,
)

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _timeline() -> bpy.types.Area:
    return next(x for x in window().screen.areas if x.type == "DOPESHEET_EDITOR")


def _part(name: str) -> Any:
    return sys.modules[f"{PACKAGE}.addon.{name}"]


def _start(file: str = "") -> Waits:
    """An empty scene with a taller timeline, and any glTF character, by File > Import."""
    with bpy.context.temp_override(window=window()):
        bpy.ops.wm.read_homefile(use_empty=True)
    yield 2.0
    top = box_of(_timeline())[1]
    yield from drag((600, top - 2), (600, top - 90))
    if file:
        yield from click("File", (0, 0, 300, 26))
        yield from click("Import", (0, 26, 300, 500))
        yield from click("2.0", (0, 26, 700, 600))
        yield from choose_file(SHARED / "data" / file)
        hero().show_in_front = False
        yield from open_tab()


def _choose_action(name: str) -> Waits:
    left, _, width, _ = sidebar()
    yield from click((left + width - 90, find("Give", sidebar())[1] - 28))
    run("xdotool", "type", name)
    yield 1.5
    yield from press("Return")
    assert playing().startswith(name)


def _show(*switches: int) -> Waits:
    """Press some of the five buttons beside Show."""
    (left, _, width, _), y = sidebar(), find("Show", sidebar())[1]
    for index in switches:
        yield from click((left + width - 130 + 21 * index, y), wait=0.4)


def _frame_all(last: int) -> Waits:
    window().scene.frame_end = last
    left, top, width, _ = box_of(_timeline())
    yield from click((left + width // 2, top + 12), wait=0.3)
    with bpy.context.temp_override(
        window=window(), area=_timeline(), region=_timeline().regions[-1]
    ):
        bpy.ops.anim.scene_range_frame()
    yield from press("Escape")


def _on_lane(bone: str, frame: float) -> tuple[int, int]:
    region = _timeline().regions[-1]
    with bpy.context.temp_override(window=window(), area=_timeline(), region=region):
        lanes = _part("ui.bar_tools").Lanes.of(bpy.context)
    x, y = (
        region.view2d.view_to_region(frame, 0, clip=False)[0],
        lanes.low(bone) + 0.6 * lanes.height,
    )
    return region.x + x, round(SCREEN[3] - region.y - y)


def _bars(kind: str, bone: str) -> list[tuple[int, int]]:
    shown = _part("ui.review_tools").bars_of(hero()).shown()
    return sorted(x[2:] for x in shown if x[:2] == (kind, bone))


def _fold(*sections: str) -> Waits:
    for name in sections:
        yield from click(name, sidebar())


def knight() -> Waits:
    """Open a row and try its remedy; preview on the skin; edit the body; play with a cycle."""
    yield from _start("keyed/kaykit_knight.glb")
    yield from look((0, 0, 1.3), 6.0, 1)
    yield from _choose_action("Jump_Full_Long")
    yield from bake()
    yield from _frame_all(60)
    yield from _show(0, 1, 2, 3, 4)
    yield from click("Head turned", sidebar(), wait=4.0)
    flaw = next(x for x in report()["flaws"] if x["kind"] == "head")
    assert (window().scene.frame_current, hero().data.bones.active.name) == (
        flaw["frames"][0],
        flaw["bone"],
    )
    shoot("fixing")
    yield from click("Preview", sidebar())
    yield from previewed()
    yield from click("Edit the Source", sidebar())
    assert playing().startswith("Jump_Full_Long") and "Poise" not in playing()
    yield from _choose_action("Walking_A")
    yield from previewed()
    yield from press("ctrl+z")
    yield from previewed()
    assert playing().startswith("Jump_Full_Long") and preview().ghost.last_frame > 50
    yield from click("Preview", sidebar())
    yield from _choose_action("Walking_A")
    yield from _edit_body()
    yield from click("Play", sidebar(), wait=3.0)
    yield from previewed()
    yield from previewed()
    assert preview().ghost.last_frame == window().scene.frame_end > 150
    yield from press("Escape")
    assert not hero().poise.length and all(x.visible_get() for x in hero().children)


def _edit_body() -> Waits:
    yield from _fold("Settings", "Body")
    yield from click("Edit in the Viewport", sidebar(), wait=3.0)
    left, _, width, _ = sidebar()
    yield from click((left + width - 46, find("Edit in the Viewport", sidebar())[1]))
    arm = next(x for x in _part("ui.overlay").shapes(hero()) if x.part == "upperarm.l")
    x, y = on_screen(Vector((arm.start + arm.end) / 2))
    yield from drag((x, y), (x + 100, y))
    chosen = hero().data.bones.active.name
    parts = [hero().poise.parts[name] for name in (chosen, bpy.utils.flip_name(chosen))]
    assert all(1.3 < part.width < 1.5 for part in parts), chosen
    shoot("body")
    yield from press("ctrl+z")
    assert hero().poise.parts[chosen].width == 1
    yield from click((x, y), button=3)
    yield from click("Forearm L", box_of(area()))
    assert hero().poise.roles["forearm.L"].bone == chosen
    yield from press("ctrl+z")
    yield from click("Edit in the Viewport", sidebar())


def blocked_jump() -> Waits:
    """On a Rigify rig: from a floaty blocking, by its rows and bars, to a take of few keys."""
    yield from _start()
    with bpy.context.temp_override(window=window(), area=area()):
        runpy.run_path(str(SHARED / "tools" / "situations.py"))["jump"]()
    yield from look((0, -0.6, 1.1), 5.0, 1)
    yield from open_tab()
    hero().poise.show = True
    yield from bake()
    yield from _frame_all(75)
    yield from _show(0, 1, 2)
    yield from click("Assist", sidebar())
    window().scene.frame_set(30)
    yield 3.0
    shoot("arcs")
    yield from click("Retime It", sidebar())
    yield from finished()
    assert report()["timing"]
    yield from click("Give Weight", sidebar())
    yield from bake()
    assert not (report()["assisted_frames"] or report()["fell"])
    last = _bars("contacts", "DEF-foot.L")[0][1]
    yield from drag(_on_lane("DEF-foot.L", last + 0.3), _on_lane("DEF-foot.L", last - 1.7))
    assert _bars("contacts", "DEF-foot.L")[0][1] == last - 2
    yield from click(_on_lane("DEF-foot.R", 5), button=3)
    assert _bars("contacts", "DEF-foot.R")[0][0] > last
    yield from drag(_on_lane("DEF-foot.R", 1), _on_lane("DEF-foot.R", last))
    assert _bars("contacts", "DEF-foot.R")[0] == (1, last)
    yield from drag(_on_lane("DEF-hand.L", 52), _on_lane("DEF-hand.L", 58), "ctrl")
    assert _bars("pins", "DEF-hand.L") == [(52, 58)]
    hero().poise.tolerance = 10
    yield from bake()
    shoot("bars")
    assert not report()["fell"] and report()["figures"]["peak_reduction_miss_mm"] <= 10


def generated_clip() -> Waits:
    """A Kimodo clip goes onto a game character, and out as glTF."""
    yield from _start("rigs/gdquest_mannequiny.glb")
    yield from click("Direct", sidebar())
    yield from click("Follow a Path", sidebar())
    yield from click("Use Another")
    left, _, width, _ = sidebar()
    yield from click((left + width - 48, find("Mirror", sidebar())[1] - 25))
    yield from choose_file(SHARED / "data" / "generated" / "kimodo_zombie.npz")
    yield from bake()
    assert report()["method"] == "retarget" and not report()["fell"]
    yield from click("File", (0, 0, 300, 26))
    yield from click("Export", (0, 26, 300, 500))
    yield from click("2.0", (0, 26, 700, 600))
    yield from choose_file(SCRATCH / "take.glb")
    assert playing().encode() in (SCRATCH / "take.glb").read_bytes()


def carried_box() -> Waits:
    """Strips of a pick-up and a walk, with a box that is tied to a hand, go along a new path."""
    yield from _start("rigs/quaternius_animation_library.gltf")
    tools, scene, own = (
        runpy.run_path(str(SHARED / "tools" / "situations.py")),
        window().scene,
        hero(),
    )
    track, own.animation_data.action = own.animation_data.nla_tracks.new(), None
    for name, start, laps in (("PickUp_Table", 1, 1), ("Walk_Loop", 22, 5)):
        action = next(x for x in bpy.data.actions if x.name.startswith(name))
        track.strips.new(name, start, action).repeat = laps
    hand = max(tools["parts"](own)[0], key=lambda x: -tools["palm"](x, 9).y)
    with bpy.context.temp_override(window=window()):
        box = tools["box"](
            "Box", tools["palm"](hand, 9) - Vector((0, 0.1, 0)), [0.18] * 3, Vector((0, -1, 0)), 4
        )
    tie = box.constraints.new("CHILD_OF")
    tie.target, tie.subtarget, tie.set_inverse_pending = own, hand.name, False
    tie.inverse_matrix = (own.matrix_world @ hand.matrix).inverted()
    for frame in (8, 9):
        tie.influence = frame - 8
        tie.keyframe_insert("influence", frame=frame)
    window().view_layer.objects.active = own
    yield from click("Direct", sidebar())
    yield from click("Add Path", sidebar(), wait=3.0)
    bpy.data.objects["Path"].name = "Route"
    yield from bake()
    yield from _show(0)
    yield from _frame_all(report()["frame_end"])
    yield from look((0.4, -2.5, 0.9), 6.5, 110)
    shoot("carry")
    assert report()["figures"]["grips"] and not (report()["fell"] or report()["missed"])
    scene.frame_set(report()["frame_end"])
    assert box.matrix_world.translation.y < -4 and box.matrix_world.translation.z > 0.5


PARTS = knight, generated_clip, carried_box, blocked_jump
"""Rigify is last, since Blender 4.3.2 can crash on a later glTF import, with or without Poise."""
