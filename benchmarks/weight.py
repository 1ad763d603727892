"""Give Weight, judged by the shared critic: on keyed actions, on blocking, and by its controls.

python benchmarks/weight.py [keyed] [others] [blocking] [held-out] [controls]
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import bpy
import poise
from common import SHARED, Row, judge, main, meets, print_row, tool
from poise.addon.io.files import quiet
from poise.solvers.preset_files import read_preset

DATA = SHARED / "data"
TUNING = (
    "cmu_16_21_walk_fast",
    "accad_male1_walk",
    "cmu_16_01_jump_vertical",
    "cmu_16_05_jump_forward",
    "cmu_05_04_dance",
    "cmu_135_04_front_kick",
)
HELD_OUT = (
    "cmu_12_01_walk",
    "cmu_02_01_walk",
    "cmu_02_04_jump_balance",
    "cmu_127_21_jump",
    "cmu_49_12_dance",
    "cmu_02_05_punch",
)
JUMPS = {
    "blocking": ("cmu_16_03_jump", "cmu_16_09_jump"),
    "held-out": ("cmu_49_04_leap", "accad_male1_run_jump_walk"),
}
"""More for the floaty kind, which differs from a spline only if it has a flight."""
WALKS = (
    ("rigs/quaternius_animation_library.gltf", "Walk_Loop"),
    ("rigs/quaternius_animation_library.gltf", "Walk_Formal_Loop"),
)
OTHERS = {
    "rigs/gdquest_mannequiny.glb": [
        f"{x}_root.001" for x in ("idle", "run", "fight_punch", "fight_kick")
    ],
    "rigs/quaternius_animation_library.gltf": [
        "Walk_Formal_Loop",
        "Hit_Chest",
        "PickUp_Table",
        "Spell_Simple_Shoot",
    ],
    "keyed/kaykit_knight.glb": ["1H_Melee_Attack_Stab", "Cheer", "Running_B", "Jump_Full_Short"],
    "keyed/quaternius_chibi.glb": [f"CharacterArmature|{x}" for x in ("Wave", "Duck", "HitReact")],
    "keyed/quaternius_alpaca.glb": [f"AnimalArmature|{x}" for x in ("Gallop", "Attack_Kick")],
    "keyed/m2m_vixen.glb": ["Sneak", "Bark", "Bite"],
}


def criticised(source: Path, out: Path, action: str | None = None, **changes: Any) -> Row:
    """The critic's figures for a take with the preset `weight`, and its `report`."""
    report = poise.bake(source, out, read_preset("weight") | changes, action=action)
    with quiet():
        bpy.ops.wm.open_mainfile(filepath=str(out))
        row = tool("critic").judge(json.loads(report.to_json()))
    return row | {"report": report, "unassisted": not report.assisted_frames}


def blocked(name: str, kind: str, folder: Path) -> tuple[Path, Path]:
    """The files of a capture's blocking, and of its truth."""
    clean, out = folder / f"{name}.bvh", folder / f"{name}.{kind}.blend"
    if not out.exists():
        with quiet():
            tool("spoil").spoil(str(DATA / "mocap" / f"{name}.bvh"), "clean", str(clean))
            tool("block").block(str(clean), kind, str(out))
    return out, clean


def is_good(row: Row) -> bool:
    """Whether a take of blocking is unassisted, and meets its key poses and its apex."""
    return row["unassisted"] and row["key_pose_miss_mm"] <= 30 and row["apex_miss_mm"] <= 60


def from_the_truth(source: Path, clean: Path, out: Path) -> float:
    """The pose error from the truth of a take that keeps its timing, over that of its spline."""
    report = criticised(source, out, timing="keep")["report"]
    with quiet():
        looks = tool("looks").look(out, json.loads(report.to_json()), clean)
    return looks["take"]["pose_error_mm"] / looks["source"]["pose_error_mm"]


def _actions(listed: dict[str, list[str]]) -> list[Row]:
    rows = []
    print_row("action", ["flaws", "assist", "pose", "head", "snap", "power"])
    with tempfile.TemporaryDirectory() as folder:
        for file, action in ((x, y) for x, own in listed.items() for y in own):
            rows.append(row := criticised(DATA / file, Path(folder, "out.blend"), action))
            figures = row["report"].figures
            cells = [row.get(x, "") for x in ("pose_error_mm", "head_deg", "snap_ratio")]
            cells = [
                len(row["flaws"]),
                figures["assisted_time_pct"],
                *cells,
                figures["strength_used"],
            ]
            print_row(f"{Path(file).stem[-12:]} {action[-28:]}", cells)
    return rows


def keyed() -> Iterator[bool]:
    """The set on which the constants were chosen."""
    rows = [x for x in _actions(json.loads((DATA / "keyed.json").read_text())) if not x["flaws"]]
    yield meets("keyed: no flaw", len(rows), 27)
    yield meets("keyed: and no assist", sum(x["unassisted"] for x in rows), 18)


def others() -> Iterator[bool]:
    """Actions that were held out."""
    rows = _actions(OTHERS)
    yield meets("others: no flaw, %", 100 * mean(not x["flaws"] for x in rows), 90)
    yield meets(
        "others: and no assist, %", 100 * mean(x["unassisted"] and not x["flaws"] for x in rows), 60
    )


def _blocking(label: str, names: tuple[str, ...]) -> Iterator[bool]:
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "out.blend")
        jumps = (*(x for x in names if "jump" in x), *JUMPS[label])
        for kind, own in (("spline", names), ("stepped", names), ("floaty", jumps)):
            rows = [criticised(blocked(x, kind, folder)[0], out) for x in own]
            for clip, row in zip(own, rows, strict=True):
                print_row(
                    f"{clip}, {kind}",
                    [row[x] for x in ("unassisted", "key_pose_miss_mm", "apex_miss_mm")],
                )
            yield meets(f"{label}, {kind}: good, %", 100 * mean(map(is_good, rows)), 85)
        ratios = [from_the_truth(*blocked(x, "spline", folder), out) for x in names]
        print_row("error from the truth, over the spline's", ratios)
        yield meets(f"{label}: its median", median(ratios), high=0.9)


def controls() -> Iterator[bool]:
    """How much further each control takes two game walks from their keys."""
    changes = [dict.fromkeys([x], 1.0) for x in ("overlap", "heft", "fatigue", "variation")]
    for file, action in WALKS:
        settings = poise.Settings().changed(read_preset("weight"))
        plain = judge(DATA / file, settings, action)["pose_error_mm"]
        for change in (*changes, {"hurt.leg.L": 0.7}):
            row, label = (
                judge(DATA / file, settings.changed(change), action),
                f"{action} {next(iter(change))}",
            )
            yield meets(f"{label}: further, mm", row["pose_error_mm"] - plain, 10)
            yield meets(f"{label}: slide, mm/s", row["slide_mm_per_s"], high=25)
            yield meets(f"{label}: assisted, %", row["assisted_time_pct"], high=0)


def run() -> bool:
    """Whether every target of the chosen parts is met."""
    parts: dict[str, Any] = {x.__name__: x for x in (keyed, others, controls)}
    parts |= {
        x: partial(_blocking, x, y) for x, y in (("blocking", TUNING), ("held-out", HELD_OUT))
    }
    return all([met for name in sys.argv[1:] or parts for met in parts[name]()])


if __name__ == "__main__":
    main(run)
