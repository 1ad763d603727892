"""Jump gaps and steps, to a mark and along a path, with assist off; the referee judges each take.

python benchmarks/jumps.py [marks] [paths] [others] [held_out]
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import bpy
import numpy as np
import poise
from common import Row, judge, main, meets, print_row
from grips import DATA
from poise.addon.blender import actions
from poise.addon.demos import demo_sets
from poise.addon.io import files
from poise.addon.read import sampling
from poise.base.progress import finish
from poise.rigs.character import prepare

MAN = DATA / "rigs/quaternius_animation_library.gltf"
RIGS = {
    "idle": (MAN, "Idle_Loop"),
    "walk": (MAN, "Walk_Loop"),
    "run": (DATA / "mocap/cmu_09_01_run.bvh", None),
    "gdquest": (DATA / "rigs/gdquest_mannequiny.glb", "idle_root.001"),
    "cesium": (DATA / "rigs/khronos_cesiumman.glb", None),
    "accad": (DATA / "mocap/accad_male1_walk.bvh", None),
    "jog": (DATA / "mocap/cmu_16_35_jog.bvh", None),
    "knight": (DATA / "keyed/kaykit_knight.glb", "Walking_A"),
    "chibi": (DATA / "keyed/quaternius_chibi.glb", "Idle"),
}
RUN_UP_M, DEPTH_M, BEYOND_M = 4.0, 1.5, 0.4


def scene_of(rig: str, kind: str, width: float, rise: float, path: Path) -> poise.Settings:
    """Save a "mark" or a "path" beyond a gap, a "wall" before a mark, or a "bar" to catch."""
    files.load(RIGS[rig][0])
    scene, armature = bpy.context.scene, files.find_armature(None)
    if RIGS[rig][1]:
        armature.animation_data.use_nla = False
        actions.assign(armature, files.find_action(RIGS[rig][1]))
    model = prepare(finish(sampling.read_clip(scene, armature)).anatomy)
    frame, ahead = model.motion.sim_frame, model.figure.facing
    start = model.motion.heads[0, model.body.bones[0]] * [1, 1, 0]
    scene.collection.children.link(colliders := bpy.data.collections.new("Colliders"))

    def at(metres: float, height: float) -> list[float]:
        return frame.to_scene(start + metres * ahead + [0, 0, height]).tolist()

    def block(name: str, near: float, far: float, low: float, high: float) -> None:
        size = np.array([far - near, 2, high - low]) / frame.scale
        table = {"name": name, "size": size, "at": at((near + far) / 2, (low + high) / 2)}
        x, y, _ = np.subtract(at(1, 0), at(0, 0))
        demo_sets.add_thing(scene, armature, colliders, table).rotation_euler.z = np.arctan2(y, x)

    far, settings = RUN_UP_M + width, {"method": "jump", "assist": "off"}
    mark = at(far + BEYOND_M, rise)
    if kind == "wall":
        block("Wall", RUN_UP_M, far, 0, rise)
        mark = at(far + 0.9, 0)
    elif kind == "bar":
        block("Rod", width - 0.02, width + 0.02, rise - 0.02, rise + 0.02)
        mark = at(width, rise)
    else:
        block("Near", -2, RUN_UP_M, -DEPTH_M, 0)
        block("Far", far, far + 8, -DEPTH_M, rise)
    if kind == "path":
        demo_sets.add_path(scene, "Route", [at(0, 0)[:2], at(far + 5, 0)[:2]])
        settings |= {"method": "track", "path": "Route"}
    else:
        scene.collection.objects.link(target := bpy.data.objects.new("Target", None))
        target.location = mark
    with files.quiet():
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return poise.Settings().changed(settings)


def jumped(case: tuple[str, str, float, float]) -> Row:
    """The referee's verdict, and whether the character got there on its feet."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "in.blend")
        row = judge(path, scene_of(*case, path))
    row["miss"] = row.get("goal_miss", row.get("end_distance_m"))
    row["good"] = row["upright"] and "reach_m" not in row and row["miss"] <= 0.1
    names = ("upright", "miss", "slide_mm_per_s", "solve_s_per_s")
    print_row(" ".join(map(str, case)), [*(row[x] for x in names), row.get("reach_m", "")])
    return row


def _all(label: str, cases: list[tuple]) -> bool:
    return meets(label, sum(jumped(x)["good"] for x in cases), low=len(cases))


def _grid(rigs: list[str], kind: str) -> list[tuple]:
    return list(product(rigs, [kind], (0.5, 1.25, 2.0), (-0.5, 0.0, 0.5)))


def run() -> bool:
    """Print each figure beside its target."""
    others = [("idle", "wall", 0.2, x) for x in (0.4, 0.7)]
    others += [("idle", "bar", *x) for x in ((0.3, 2.35), (1.0, 2.3), (4.0, 2.4))]
    others += [(x, "mark", 0.5, 0.0) for x in ("knight", "chibi")]
    unseen = [(1.0, 0.3), (1.6, -0.3), (1.9, 0.1)]
    parts = {
        "marks": _grid(["idle"], "mark"),
        "paths": _grid(["walk", "run"], "path"),
        "others": others,
        "held_out": [
            (rig, kind, *gap)
            for rig, kind in (
                ("gdquest", "mark"),
                ("cesium", "mark"),
                ("accad", "path"),
                ("jog", "path"),
            )
            for gap in unseen
        ],
    }
    print_row("", ["upright", "miss m", "slide", "s/s", "reach m"])
    return all([_all(f"{x}: within 10 cm, and up", parts[x]) for x in sys.argv[1:] or parts])


if __name__ == "__main__":
    main(run)
