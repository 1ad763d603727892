"""Gaits and in-betweens on real rigs, judged by the referee; and the thesis's demos."""

import sys
import tempfile
import time

import poise
from common import SHARED, judge, main, meets, print_row

RIGS = (
    "mocap/cmu_16_15_walk.bvh",
    "mocap/accad_male1_stand.bvh",
    "rigs/quaternius_animation_library.gltf",
    "rigs/gdquest_mannequiny.glb",
    "rigs/khronos_cesiumman.glb",
    "rigs/khronos_fox.glb",
)
PASSAGES = {
    "cmu_16_01_jump_vertical": "20,151,300",
    "cmu_16_05_jump_forward": "20,160,280",
    "accad_male1_sidestep_left": "5,60,110",
}
COLUMNS = ("tracked", "pose_error_mm", "fictitious_force_pct", "slide_mm_per_s")


def on_rigs() -> list[bool]:
    """With assist off, so that what is tracked is physics."""
    results = []
    print_row("", ["tracked", "pose", "fiction", "slide", "solve s"])
    cases: list[tuple[str, str, dict]] = [
        (f"{rig.split('/')[1].split('.')[0]} {kind}", rig, {"method": "gait", "gait": kind})
        for rig in RIGS
        for kind in ("walk", "run", "hop")
    ]
    shove = {"method": "gait", "pushes": [[1.5, 300, 0, 0, 0.2]], "length": 6}
    cases += [("accad walk, shoved", RIGS[1], shove)]
    for clip, frames in PASSAGES.items():
        cases.append((clip, f"mocap/{clip}.bvh", {"method": "inbetween", "poses": frames}))
    for label, path, changes in cases:
        row = judge(SHARED / "data" / path, poise.Settings(assist="off").changed(changes))
        row["tracked"] = row["upright"] and row["pose_error_mm"] <= 50
        print_row(label, [*(row[x] for x in COLUMNS), row["solve_s_per_s"] * row["motion_s"]])
        results.append(row["tracked"])
    return results


def demos() -> list[bool]:
    """Each demo's own figures, and its seconds in all."""
    targets: dict[str, dict[str, tuple[float, float]]] = {
        "swimmer": {"times_real_time": (1, 1e9), "clearance_m": (0, 9), "closest_m": (0, 0.15)},
        "swimmer-3d": {"clearance_m": (0, 9), "closest_m": (0, 0.15)},
        "swimmer-library": {"clearance_m": (0, 9), "closest_m": (0, 0.15)},
        "limit-cycle": {"starts_converged": (15, 15), "horizon_12_agrees_pct": (90, 100)},
        "planar-walker": {"seconds": (0, 30), "flight_pct": (0, 2), "speed_m_per_s": (1.7, 2.3)},
        "planar-runner": {"seconds": (0, 30), "flight_pct": (10, 99), "speed_m_per_s": (3.4, 4.6)},
        "hopper": {
            "speed_m_per_s": (0.85, 1.15),
            "set_up_s": (0, 60),
            "taller_flight_pct": (20, 99),
        },
        "runner": {"speed_m_per_s": (5.1, 9), "fictitious_force_pct": (0, 1), "seconds": (0, 120)},
    }
    results = []
    for name, bounds in targets.items():
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            figures = poise.demo(name, folder).figures | {"seconds": time.perf_counter() - start}
        results += [meets(f"{name}: {key}", figures[key], *x) for key, x in bounds.items()]
    return results


if __name__ == "__main__":
    parts = [x for x in (on_rigs, demos) if x.__name__ in sys.argv or len(sys.argv) == 1]
    main(lambda: all([met for part in parts for met in part()]))
