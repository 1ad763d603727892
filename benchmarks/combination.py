"""Combine real clips with assist off, and measure each take from its record.

python benchmarks/combination.py [schemes] [strides] [retargeting]
"""

import sys
from dataclasses import replace
from pathlib import Path
from statistics import mean, median

import mujoco
import numpy as np
import poise
from common import Row, judge, main, meets, print_row
from pushes import DURATION_S, MOCAP, RIGS, survived

SCHEMES = ("blend", "references", "commands", "centroidal")
WALKS = (("cmu_16_15_walk", "cmu_16_21_walk_fast"), ("cmu_02_01_walk", "cmu_02_02_walk"))
JUMPS = ("cmu_16_01_jump_vertical", "cmu_16_05_jump_forward")
MIXES, SHOVES_M_PER_S, SLOPES = (0.25, 0.5, 0.75), (0.5, 1.0, 1.5), (-15, -8, 8, 15)
CHARACTERS = (
    "gdquest_mannequiny.glb",
    "khronos_cesiumman.glb",
    "quaternius_animation_library.gltf",
)
CAPTURES = ("cmu_02_01_walk", "cmu_09_03_run", "cmu_16_03_jump", "accad_male1_walk_to_stand")
SETS = {
    ("accad_male1_walk", "accad_male1_walk_turn_around", "accad_male1_run"): (1.1, 1.4, 2.5),
    ("cmu_02_01_walk", "cmu_02_02_walk", "cmu_02_03_jog"): (1.3, 1.6, 2.5),
    ("cmu_12_01_walk", "cmu_16_17_walk_turn_left", "cmu_09_01_run"): (0.9, 1.2, 2.5),
}
"""Examples, and two walking speeds and a jog's. The last set is of three performers."""


def from_record(folder: Path, _: poise.Report) -> Row:
    """The time in flight; the pelvis's travel, and speed over that; its speed and turning."""
    qpos = np.load(folder / "run.npz")["qpos"]
    model = mujoco.MjModel.from_xml_path(str(folder / "model.xml"))
    data, airborne, places = mujoco.MjData(model), [], qpos[:, :2] @ [1, 1j]
    for data.qpos[:] in qpos:
        mujoco.mj_fwdPosition(model, data)
        airborne.append(not (model.geom_bodyid[data.contact.geom] == 0).any())
    chords = places[120:] - places[:-120]
    yaw = np.unwrap(np.angle(chords))
    turning = (yaw[-1] - yaw[0]) * 120 / max(len(yaw) - 1, 1)
    return {
        "flight_pct": 100 * mean(airborne),
        "gone": places[-1] - places[0],
        "speed": abs(places[-1] - places[0]) / (len(places) - 1) * 120,
        "along": np.abs(chords).mean() / np.sinc(turning / 2 / np.pi),
        "turning": np.degrees(turning),
    }


def combined(names: tuple[str, ...], pushes: tuple = (), **changes: object) -> Row:
    """The verdict on a combination, on the first clip's skeleton."""
    paths = [MOCAP / f"{name}.bvh" for name in names]
    settings = poise.Settings(method="combine", assist="off", examples=",".join(map(str, paths)))
    row = judge(paths[0], replace(settings.changed(changes), pushes=pushes), more=from_record)
    return row | {"goal_s_per_s": row["goal_solve_s"] / row["motion_s"]}


def goals(names: tuple[str, ...], scheme: str) -> list[Row]:
    """Between the two examples' own outcomes: speeds for walks, and landing places for jumps."""
    low, high = (combined(names, mix=mix, scheme="blend") for mix in (0, 1))
    rows = []
    for mix in MIXES:
        if names == JUMPS:
            row, way = combined(names, mix=mix, scheme=scheme), high["gone"] - low["gone"]
            miss = abs(((row["gone"] - low["gone"]) / way).real - mix) * abs(way)
        else:
            wanted = low["speed"] + mix * (high["speed"] - low["speed"])
            row = combined(names, speed=wanted, scheme=scheme)
            miss = abs(row["speed"] / wanted - 1)
        rows.append(row | {"miss": 100 * miss if row["upright"] else np.inf})
    return rows


def shoves(names: tuple[str, ...], scheme: str, mass: float) -> list[Row]:
    """From four sides, at each strength."""
    forces = [mass * x / DURATION_S * 1j**side for x in SHOVES_M_PER_S for side in range(4)]
    pushes = [poise.Push(1.2, (x.real, x.imag, 0.0), DURATION_S) for x in forces]
    return [combined(names, (push,), scheme=scheme, length=4.5) for push in pushes]


def schemes() -> list[bool]:
    """The ways to combine, on the same goals, shoves and slopes."""
    found = {}
    print_row("", ["walk %", "jump cm", "shoves", "slopes", "pose mm", "walk s/s", "jump s/s"])
    for scheme in SCHEMES:
        walks, shoved, sloped = [], [], []
        for names in WALKS:
            walks += goals(names, scheme)
            shoved += shoves(names, scheme, walks[-1]["mass_kg"])
            sloped += [combined(names, scheme=scheme, slope=x, length=4.5) for x in SLOPES]
        found[scheme] = walks, (jumps := goals(JUMPS, scheme))
        cells = [max(x["miss"] for x in rows) for rows in (walks, jumps)]
        cells += [f"{sum(map(survived, rows))}/{len(rows)}" for rows in (shoved, sloped)]
        cells += [mean(x["pose_error_mm"] for x in walks)]
        print_row(
            scheme, cells + [median(x["goal_s_per_s"] for x in rows) for rows in found[scheme]]
        )
    (walks, jumps), fresh = found["blend"], combined(WALKS[0])  # the last ones built were jumps
    return [
        meets("building, s/s", (fresh["solve_s_per_s"] - fresh["goal_s_per_s"]) / 2, high=5),
        meets("slowest new goal, s/s", max(x["goal_s_per_s"] for x in walks + jumps), high=1),
        meets("speed's miss, %", max(x["miss"] for x in walks), high=5),
        meets("landing's miss, cm", max(x["miss"] for x in jumps), high=8),
        meets("new speed, s/s", median(x["goal_s_per_s"] for x in walks), high=0.2),
        meets("new landing, s/s", median(x["goal_s_per_s"] for x in jumps), high=0.2),
    ]


def strides() -> list[bool]:
    """A speed and a rate of turning at once."""
    walks: list[Row] = []
    jogs: list[Row] = []
    print_row("", ["upright", "m/s", "°/s", "slide", "flight %", "s/s"])
    for names, (slow, fast, jog) in SETS.items():
        for speed, turning in ((slow, 40), (fast, -25), (jog, 0), (jog, 25)):
            row = combined(names, speed=speed, turning=turning)
            shown = ("upright", "along", "turning", "slide_mm_per_s", "flight_pct", "goal_s_per_s")
            print_row(f"{names[0]} {speed} {turning}", [row[x] for x in shown])
            near = abs(row["along"] / speed - 1) < 0.05 and abs(row["turning"] - turning) < 3
            (jogs if speed == jog else walks).append(row | {"met": row["upright"] and near})
    return [
        meets("within 5% and 3°/s", sum(x["met"] for x in walks + jogs), low=len(walks + jogs)),
        meets("a jog's least flight, %", min(x["flight_pct"] for x in jogs), low=5),
        meets("new walk, s/s", median(x["goal_s_per_s"] for x in walks), high=0.2),
        meets("new jog, s/s", median(x["goal_s_per_s"] for x in jogs), high=0.2),
    ]


def retargeting() -> list[bool]:
    """Captures on game characters."""
    rows = []
    print_row("", ["upright", "pose mm", "slide"])
    for rig in (
        "gdquest_mannequiny.glb",
        "khronos_cesiumman.glb",
        "quaternius_animation_library.gltf",
    ):
        for clip in (
            "cmu_02_01_walk",
            "cmu_09_03_run",
            "cmu_16_03_jump",
            "accad_male1_walk_to_stand",
        ):
            settings = poise.Settings(
                method="retarget", clip=str(MOCAP / f"{clip}.bvh"), assist="off"
            )
            rows.append(row := judge(RIGS / rig, settings))
            cells = [row[x] for x in ("upright", "pose_error_mm", "slide_mm_per_s")]
            print_row(f"{rig.split('_')[0]} {clip}", cells)
    return [meets("tracked", sum(x["tracked"] for x in rows), low=len(rows))]


def run() -> bool:
    """Whether every target is met."""
    parts = {part.__name__: part for part in (schemes, strides, retargeting)}
    met = [x for name in sys.argv[1:] or parts for x in parts[name]()]
    return all(met)


if __name__ == "__main__":
    main(run)
