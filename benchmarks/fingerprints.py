"""Hash what every demo and method bakes, to show that a change of the code changes no result.

    python benchmarks/fingerprints.py before.json             # on the old code
    python benchmarks/fingerprints.py after.json before.json  # on the new code; lists what differs

Further arguments choose the cases whose names contain them. Only the public API is used, so the
program runs on any release. Hashes are comparable on one machine only. On a processor with AVX-512,
set NPY_DISABLE_CPU_FEATURES="AVX512F AVX512_SKX": NumPy 1.26 otherwise chooses between its vector
and scalar code, which round differently, by where arrays happen to lie in memory. Turn
`fastmath` off in base/jit.py on both sides, since it lets each compilation round in its own way.
Give each run an empty POISE_CACHE, since a feedback table that is loaded has other figures.
"""

import hashlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import poise
from common import SHARED, main
from poise import presets

TIMED = ("goal_solve_s", "times_real_time", "set_up_s")
"""Figures that are wall times."""
WALK, JUMP = "mocap/cmu_16_15_walk.bvh", "mocap/cmu_16_01_jump_vertical.bvh"
GAME, FOX = "rigs/gdquest_mannequiny.glb", "rigs/khronos_fox.glb"
MAN, KNIGHT = "rigs/khronos_cesiumman.glb", "keyed/kaykit_knight.glb"
WEIGHT = {"intent": "on", "timing": "physical"}
LEAP = str(SHARED / "data" / "generated" / "kimodo_leap.npz")
FAST = str(SHARED / "data" / "mocap" / "cmu_16_21_walk_fast.bvh")
BAKES: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "track": (WALK, {}, {}),
    "track a range": (WALK, {"pushes": [[0.3, 120, 0, 0, 0.2]]}, {"frames": (100, 300)}),
    "track three-link": (WALK, {"balance": "three-link", "slope": 4}, {}),
    "track with assist": ("mocap/deepmimic_backflip.bvh", {"quality": "draft"}, {}),
    "track a cycle": (MAN, {"length": 4}, {}),
    "track a creature": (FOX, {}, {"action": "Walk"}),
    "track an FBX": ("rigs/cmu_55_01_dance_whirl.fbx", {"quality": "draft"}, {"frames": (1, 120)}),
    "track a rough capture": ("captures/smpl_dance.bvh", {}, {"frames": (1, 120)}),
    "track on a stool": ("mocap/cmu_14_27_stool.bvh", {"quality": "draft"}, {"frames": (1, 900)}),
    "track on a bar": ("hands/cmu_01_14_bar.bvh", {"quality": "draft"}, {"frames": (1, 900)}),
    "keyed walk": (KNIGHT, WEIGHT | {"length": 3, "tolerance": 10}, {"action": "Walking_A"}),
    "keyed jump": (KNIGHT, WEIGHT | {"overlap": 0.5}, {"action": "Jump_Full_Long"}),
    "keyed gallop": ("keyed/quaternius_shiba.glb", WEIGHT, {"action": "AnimalArmature|Gallop"}),
    "keyed with IK": ("keyed/ik_poles_dance.blend", WEIGHT, {"frames": (1, 60)}),
    "retarget": (GAME, {"method": "retarget", "clip": LEAP}, {}),
    "ragdoll": (JUMP, {"method": "ragdoll"}, {}),
    "gait as found": (GAME, {"method": "gait", "perform": "off", "travel": "off"}, {}),
    "gait on four legs": (FOX, {"method": "gait", "length": 2}, {}),
    "inbetween": (JUMP, {"method": "inbetween", "poses": "20,151,300"}, {}),
    "inbetween as found": (JUMP, {"method": "inbetween", "poses": "20,151", "perform": "off"}, {}),
    "oscillator posed": (MAN, {"method": "oscillator", "slope": -2, "length": 3}, {}),
    "oscillator tail": (FOX, {"method": "oscillator", "chain": "b_Tail01_012+", "loop": "on"}, {}),
    "combine": (WALK, {"method": "combine", "examples": FAST, "speed": 1.4}, {}),
    "navigate": (MAN, {"method": "navigate", "target": "3,-4,0"}, {}),
}
Case = Callable[[Path], poise.Report]


def _bake(file: Path, changes: dict[str, Any], more: dict[str, Any], out: Path) -> poise.Report:
    return _recorded(partial(poise.bake, file, out / "take.blend", changes, **more), out)


def _demo(name: str, out: Path) -> poise.Report:
    return _recorded(partial(poise.demo, name, out), out)


def _recorded(run: Callable[..., poise.Report], out: Path) -> poise.Report:
    try:
        return run(record=out)
    except poise.PoiseError as error:
        if "no record" not in str(error):
            raise
        return run()


def _control_rig(out: Path) -> poise.Report:
    """A Rigify rig that squats."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.object.armature_human_metarig_add()
    bpy.ops.pose.rigify_generate()
    bpy.data.objects.remove(bpy.data.objects["metarig"])
    torso = bpy.data.objects["rig"].pose.bones["torso"]
    for frame, depth in ((1, 0.03), (20, 0.12), (40, 0.05)):
        torso.location.z = -depth
        torso.keyframe_insert("location", frame=frame)
    bpy.ops.wm.save_as_mainfile(filepath=str(out / "rig.blend"), copy=True)
    return _bake(out / "rig.blend", {}, {}, out)


def _two_characters(out: Path) -> poise.Report:
    """Two walkers side by side, of which one is among the other's colliders."""
    _demo("slope", out)
    first, colliders = bpy.data.objects["Mannequin"], bpy.data.collections["Colliders"]
    second = first.copy()
    second.name, second.location.x = "Second", 1.2
    colliders.objects.link(second)
    bpy.ops.wm.save_as_mainfile(filepath=str(out / "two.blend"), copy=True)
    return _bake(out / "two.blend", {"slope": 0}, {"armature": first.name}, out)


def cases() -> dict[str, Case]:
    """By name, what bakes each case into a folder."""
    found: dict[str, Case] = {"control rig": _control_rig, "two characters": _two_characters}
    for name, (file, changes, more) in BAKES.items():
        found[name] = partial(_bake, SHARED / "data" / file, changes, more)
    return found | {f"demo {name}": partial(_demo, name) for name in presets.load("demos")}


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def _keys() -> Iterator[Any]:
    """Every action in the open file: its name, what kind of take it is, and its keys."""
    for action in bpy.data.actions:
        yield action.name, action.get("poise", {}).get("kind")
        bags = [x for layer in action.layers for strip in layer.strips for x in strip.channelbags]
        for curve in (curve for bag in bags for curve in bag.fcurves):
            points = np.empty(2 * len(curve.keyframe_points), np.float32)
            curve.keyframe_points.foreach_get("co", points)
            yield from ((curve.data_path, curve.array_index), points)


def _scene() -> Iterator[Any]:
    """The frame range, markers, objects and images of the open file."""
    scene = bpy.context.scene
    yield scene.frame_start, scene.frame_end, [(x.name, x.frame) for x in scene.timeline_markers]
    for each in bpy.data.objects:
        yield each.name, getattr(getattr(each.animation_data, "action", None), "name", None)
        yield np.array([x.co for x in each.data.vertices] if each.type == "MESH" else ())
    for image in bpy.data.images:
        yield from (image.name, np.array(image.pixels[:64_000]))


def fingerprint(case: Case) -> dict[str, Any]:
    """The hashes of a case's keys, scene and record, and its report without wall times."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        report = json.loads(case(out).to_json())
        record: list[Any] = []
        if (out / "run.npz").exists():
            record = [(out / "model.xml").read_text(encoding="utf-8")]
            record += [x for item in np.load(out / "run.npz").items() for x in item]
    figures = {f"figures.{k}": x for k, x in report.pop("figures").items() if k not in TIMED}
    del report["seconds"]
    hashes = {"keys": _digest(_keys()), "scene": _digest(_scene()), "record": _digest(record)}
    return hashes | report | figures


def run() -> bool:
    """Write the fingerprints, and return whether they match the earlier ones."""
    files = [Path(x) for x in sys.argv[1:] if x.endswith(".json")]
    if not files:
        sys.exit(__doc__)
    words = [x for x in sys.argv[1:] if not x.endswith(".json")] or [""]
    before = json.loads(files[1].read_text()) if files[1:] else {}
    found, changed = {}, 0
    for name, case in cases().items():
        if any(word in name for word in words):
            found[name] = new = fingerprint(case)
            files[0].write_text(json.dumps(found, indent=1))
            old = before.get(name, new)
            keys = [key for key in old | new if old.get(key) != new.get(key)]
            changed += bool(keys)
            print(f"{name}: {'DIFFERS' if keys else 'same' if name in before else 'new'}")
            for key in keys:
                print(f"    {key}: {old.get(key)} -> {new.get(key)}")
            sys.stdout.flush()
    print(f"{len(found)} cases, of which {changed} differ")
    return not changed


if __name__ == "__main__":
    main(run)
