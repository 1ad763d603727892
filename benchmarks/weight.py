"""Give Weight, judged by the shared critic: on keyed actions, on blocking, and by its controls.

python benchmarks/weight.py [keyed] [others] [blocking] [held-out] [controls]
"""

import json
from pathlib import Path
from typing import Any

import bpy
import poise
from common import SHARED, Row, tool
from poise.addon.io.files import quiet
from poise.solvers.preset_files import read_preset

DATA = SHARED / "data"
TUNING = (
    "cmu_16_15_walk",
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
