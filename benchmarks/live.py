"""The preview's delay after a push is moved, and how long Poise holds Blender's main thread.

scripts/walkthrough.py measures the same freezes in a window, where they include its drawing.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import bpy
import poise
from common import SHARED, main, meets, print_row
from poise.addon import job
from poise.addon.blender import actions, choosing, stored, takes
from poise.addon.io import files
from poise.addon.live import background, preview

_WALKS = {
    "mocap/cmu_09_12_walk_forward_backward_sideways.bvh": None,
    "rigs/khronos_cesiumman.glb": None,
    "rigs/quaternius_animation_library.gltf": "Walk_Loop",
}
_PUSHES_S = 5.0, 2.0, 3.3, 6.6, 8.0
_held_s: list[float] = []


def _timed(step: Callable[[], object]) -> object:
    start = time.perf_counter()
    try:
        return step()
    finally:
        _held_s.append(time.perf_counter() - start)


def _open(path: Path, action: str | None) -> bpy.types.Object:
    """Ten seconds of a capture, or of a cycle."""
    files.load(path)
    armature = bpy.context.view_layer.objects.active = files.find_armature(None)
    scene, kept = bpy.context.scene, armature.poise
    if action:
        with choosing.chosen(scene, armature, bpy.data.actions[action], {}):
            pass
    if path.suffix == ".bvh":
        kept.use_range, kept.first, kept.last = True, 1, 10 * scene.render.fps
    else:
        kept.length = 10.0
    return armature


def _settle(pushed_frame: int) -> tuple[float, float]:
    """Tick as Blender would. The seconds until frames after that one show, and until all do."""
    running, start, first = preview.current(), time.perf_counter(), 0.0
    assert running is not None
    before = running.ghost
    bpy.context.view_layer.update()
    while running.ghost is before or running.progress:
        wait = _timed(preview.tick)
        assert isinstance(wait, float) and not running.error, running.error
        if (ghost := running.ghost) and ghost is not before and ghost.last_frame > pushed_frame:
            first = first or time.perf_counter() - start
        time.sleep(wait if running.progress else 0)
    return first, time.perf_counter() - start


def _first_new_s(running: preview.Preview) -> float:
    """The seconds until all the frames of a change show. Then wait for the exact take."""
    before, start, found = running.ghost, time.perf_counter(), 0.0
    bpy.context.view_layer.update()
    while not found or running.progress:
        wait = preview.tick()
        assert isinstance(wait, float) and not running.error, running.error
        ghost = running.ghost
        assert running.armature
        if ghost and ghost is not before and ghost.last_frame >= running.armature.poise.last:
            found = found or time.perf_counter() - start
        time.sleep(wait if running.progress else 0)
    return found


def edited_key(path: Path) -> list[list[float]]:
    """Pairs of waits for all of a capture's frames: after an edit of an arm at 0.5 s, and at 8 s.

    The first is solved afresh. An edit raises the arm over a third of a second, as one key would.
    """
    poise.register()
    armature, scene = _open(path, None), bpy.context.scene
    _bake(armature)
    while background.preparing() and (worker := background.worker()):
        worker.poll(wait=True)
    takes.leave(armature)
    curve = next(x for x in actions.curves(armature) if 'Arm"].rotation' in x.data_path)
    running, fps, waits = preview.start(scene, armature), scene.render.fps, []
    _first_new_s(running)
    for seconds in (0.5, 8.0) * 4:
        for key in curve.keyframe_points:
            key.co.y += 0.1 * max(1 - abs(key.co.x / fps - seconds) * 6, 0)
        curve.update()
        armature.update_tag(refresh={"TIME"})
        running.note(changed=True, posed=True)
        waits.append(_first_new_s(running))
    poise.unregister()
    return [waits[i : i + 2] for i in range(0, len(waits), 2)]


def _bake(armature: bpy.types.Object) -> None:
    """As the panel does."""
    scene = bpy.context.scene
    background.worker()
    settings, frames = stored.read_settings(scene, armature)[0], stored.frame_range(armature)
    baking = job.run(scene, armature, settings, None, frames, solver=background.solve)
    for steps in background.loading(), baking:
        while _timed(partial(next, steps, None)):
            pass


def _reduce(armature: bpy.types.Object) -> None:
    """Print how many keys the take has, and how many at some tolerances."""
    settings, frames = poise.Settings(length=armature.poise.length), stored.frame_range(armature)
    counts = []
    for tolerance in (0, 2, 10):
        poise.simulate(armature, settings.changed({"tolerance": tolerance}), frames=frames)
        counts.append(sum(len(x.keyframe_points) for x in actions.curves(armature)))
    print_row("its keys: all, within 2 mm and 10 mm", counts)


def run() -> bool:
    """Whether every target is met."""
    poise.register()
    firsts: list[float] = []
    alls: list[float] = []
    print_row("a push of 1 m/s, moved", ["first s", "all s", "held s"])
    for name, action in _WALKS.items():
        armature, scene = _open(SHARED / "data" / name, action), bpy.context.scene
        held, fps = len(_held_s), scene.render.fps / scene.render.fps_base
        _bake(armature)
        bpy.ops.poise.add_push(strength=1.0)
        item, times = bpy.context.object.poise_item, []
        preview.start(scene, armature)
        for seconds in _PUSHES_S:
            item.frame = round(seconds * fps)
            times.append(_settle(item.frame))
        _bake(armature)
        preview.stop()
        first, whole = zip(*times[1:], strict=True)
        firsts, alls = [*firsts, *first], [*alls, *whole]
        print_row(Path(name).stem, [median(first), median(whole), max(_held_s[held:])])
        _reduce(armature)
    poise.unregister()
    print_row("slowest", [max(firsts), max(alls)])
    return all(
        [
            meets("median wait for the first new frames, s", median(firsts), high=0.3),
            meets("median wait for all of them, s", median(alls), high=1.5),
            meets("longest hold of the main thread, s", max(_held_s), high=0.2),
        ]
    )


if __name__ == "__main__":
    main(run)
