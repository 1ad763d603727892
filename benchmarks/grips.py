"""Grips, judged by the referee on the shared situations and clips, with no assist.

python benchmarks/grips.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import poise
from common import SHARED, Row, main, meets, print_row, tool
from poise.addon.io.files import quiet
from poise.solvers.preset_files import read_preset

DATA = SHARED / "data"
CLIPS = ("hands/cmu_01_08_climb", "hands/cmu_01_14_bar", "mocap/cmu_14_33_ladder")
RIGS = ("rigs/gdquest_mannequiny.glb", "keyed/kaykit_knight.glb")
BOXES = ("lift_box", "put_down_box", "walk_with_box")


def judged(source: Path, folder: Path, **changes: Any) -> Row:
    """The figures of the report, the referee and the situation, with the preset `weight`."""
    out, settings = folder / "out.blend", read_preset("weight") | {"assist": "off"} | changes
    name = "Hero" if source.suffix == ".blend" else None
    report = poise.bake(source, out, settings, armature=name, record=folder)
    given = json.loads(report.to_json())
    with quiet():
        row = report.figures | tool("referee").judge(out, given, folder)
        bpy.ops.wm.open_mainfile(filepath=str(out))
        row |= tool("situations").check(given) | {"lean": lean(report)} if name else {}
    return row | {"report": report, "sound": not (row["faults"] or row["fell"] or report.missed)}


def lean(report: poise.Report) -> float:
    """Degrees by which the line from the pelvis to the shoulders ends up tilted back."""
    situations, hero = tool("situations"), bpy.data.objects["Hero"]
    hands, _, pelvis = situations.parts(hero)
    low = situations.at(pelvis, report.frame_end)
    left, right = (situations.at(hand.parent.parent) - low for hand in hands)
    ahead = (left - right).cross(situations.UP).normalized()
    return float(-np.degrees(np.arcsin((left + right).normalized().dot(ahead))))


def situation(folder: Path, kind: str, *given: object) -> Path:
    """A scene that the shared tool builds."""
    path, script = folder / "scene.blend", SHARED / "tools" / "situations.py"
    command = [sys.executable, "-B", script, kind, path, *map(str, given)]
    subprocess.run(command, check=True, capture_output=True)
    return path


def run() -> bool:
    """Print each figure beside its target."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def case(*given: Any, **changes: Any) -> Row:
            return judged(situation(folder, *given), folder, **changes)

        met, rows = [], []
        for rig in ((), *((DATA / x,) for x in RIGS)):
            rows.append(row := case("hang", *rig))
            met.append(
                meets(f"hang {rig[0].stem if rig else ''}: drift, m", row["hand_drift"], high=0.03)
            )
        lifts = {kg: case("lift", kg) for kg in (2, 15, 40)}
        boxes = {x: case("lift", 15, DATA / "hands" / f"accad_male1_{x}.bvh") for x in BOXES}
        for label, row in ({"15 kg": lifts[15]} | boxes).items():
            met.append(meets(f"lift {label}: drift, m", row["hand_drift"], high=0.03))
            met.append(meets(f"lift {label}: rise", row["rise_ratio"], low=0.8))
        crates, swords = (
            [case("crate", x) for x in (25, 40)],
            [case("sword", x) for x in (1, 3, 12)],
        )
        tip = json.loads(bpy.context.scene["situation"])["keyed_tip_m_per_s"]
        for label, values, sign in (
            ("lift 2, 15, 40 kg: lean, °", [x["lean"] for x in lifts.values()], 1),
            ("lift 2, 15, 40 kg: length, s", [x["motion_s"] for x in lifts.values()], 1),
            ("crate 25, 40 kg: travel, m", [x["prop_travel"] for x in crates], -1),
            ("sword 1, 3, 12 kg: tip, m/s", [x["tip_speed_ratio"] * tip for x in swords], -1),
        ):
            met.append(bool((sign * np.diff(values) > 0).all()))
            print_row(label, [*values, "met" if met[-1] else "MISSED"])
        met.append(meets("crate 40 kg: travel, m", crates[1]["prop_travel"], low=1))
        met.append(meets("sword 1 kg: tip, m/s", swords[0]["tip_speed_ratio"] * tip, low=20))
        print(case("lift", 400)["report"].verdict)
        shoved = case("lift", 15, pushes=[[3.6, 0, -345, 0, 0.2]])
        met.append(meets("box, shoved at 1 m/s: staggers", shoved["detours"], low=1))
        for clip in CLIPS:
            rows.append(row := judged(DATA / f"{clip}.bvh", folder))
            met.append(meets(f"{clip[6:]}: world error, mm", row["world_error_mm"], high=40))
        rows += [*lifts.values(), *boxes.values(), *crates, *swords, shoved]
        met.append(
            meets(f"Of {len(rows)} takes, unsound", sum(not x["sound"] for x in rows), high=0)
        )
        met.append(
            meets("Strongest grip, % of weight", max(x["grip_force_pct"] for x in rows), high=250)
        )
        for label, row, bare in (
            ("lift", lifts[15], judged(DATA / "mocap" / "accad_male1_pick_up_box.bvh", folder)),
            ("sword", swords[1], case("sword", 0)),
        ):
            ratio = row["report"].seconds["solve"] / bare["report"].seconds["solve"]
            met.append(meets(f"{label}: solve, over that with no prop", ratio, high=2))
    return all(met)


if __name__ == "__main__":
    main(run)
