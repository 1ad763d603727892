"""Bake flips, floor work, runs, seats and stairs, and have the referee judge them.

An argument, `off` or `auto`, chooses the part with that setting of assist.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

import bpy
import numpy as np
import poise
from common import SHARED, Row, clips, judge, main, meets, print_row
from derived import CHIBI, chained, proportioned
from poise.addon.bake.armatures import add_animated
from poise.addon.io import files
from poise.rigs.skeleton.clip import Clip
from tuning.cases import split
from tuning.clips import SETS, read_clips

COLUMNS = {
    "pose_error_mm": "pose",
    "world_error_mm": "world",
    "slide_mm_per_s": "slide",
    "roughness_ratio": "rough",
    "assist_force_pct": "assist",
    "supports": "boxes",
    "solve_s_per_s": "s/s",
}
LEAST = {"everyday": 20, "athletic": 18, "wide": 46, "skills": 6, "scenery": 6}
NAMED_SKILLS = ("deepmimic_backflip", "deepmimic_roll", "deepmimic_getup_facedown")


def judged(clip: Path, name: str, assist: str) -> Row:
    """The verdict on a clip of that set, with whether it is `done` by the set's own standard."""
    row = judge(clip, poise.Settings(assist=assist))
    row["done"] = (
        row["upright"] and row["pose_error_mm"] <= 80 if name == "skills" else row["tracked"]
    )
    row["done"] &= name != "scenery" or row["world_error_mm"] <= 50
    print_row(f"{clip.stem}, {assist}", [row["done"], *(row[key] for key in COLUMNS)])
    return row


def judged_clip(clip: Clip, name: str) -> Row:
    """The same for a clip in memory, with assist allowed."""
    with tempfile.TemporaryDirectory() as folder:
        files.start_empty()
        bpy.context.scene.render.fps = round(clip.fps)
        add_animated(bpy.context.scene, name, clip, name)
        bpy.ops.wm.save_as_mainfile(filepath=(path := f"{folder}/{name}.blend"))
        return judged(Path(path), name, "auto")


def summarise(label: str, rows: list[Row]) -> None:
    """Print how many are done, and the medians."""
    if rows:
        done = f"{sum(row['done'] for row in rows)} of {len(rows)}"
        print_row(label, [done, *(median(row[key] for row in rows) for key in COLUMNS)])


def unassisted() -> list[bool]:
    """Whether each target with assist off is met."""
    pure = {name: {x.stem: judged(x, name, "off") for x in clips(name)} for name in LEAST}
    sets = json.loads((SHARED / "data" / "sets.json").read_text())
    held_out = {Path(x).stem for x in split({name: sets[name] for name in SETS})[1]}
    runs = {clip: row for clip, row in pure["wide"].items() if clip.endswith("_run")}
    print()
    for name, rows in (pure | {"runs in wide": runs}).items():
        summarise(name, list(rows.values()))
        summarise(f"{name}, held out", [row for clip, row in rows.items() if clip in held_out])
    times = [row["solve_s_per_s"] for name in LEAST for row in pure[name].values()]
    floor_clips = [row for name in SETS for row in pure[name].values()]
    world = median(row["world_error_mm"] for row in pure["wide"].values())
    print()
    return [
        *(meets(f"{x}: done", sum(r["done"] for r in pure[x].values()), LEAST[x]) for x in LEAST),
        meets("named skills: done", sum(pure["skills"][x]["done"] for x in NAMED_SKILLS), low=3),
        meets("wide: world, mm", world, high=18),
        meets("runs: slide, mm/s", median(x["slide_mm_per_s"] for x in runs.values()), high=30),
        meets("solve, s/s: 90th percentile", float(np.percentile(times, 90)), high=1.5),
        meets("solve, s/s: worst", max(times), high=5),
        meets("floor clips: supports", sum(row["supports"] for row in floor_clips), high=0),
    ]


def assisted() -> list[bool]:
    """Whether each target with assist allowed is met."""
    rows = [judged(x, name, "auto") for name in ("wide", "skills", "scenery") for x in clips(name)]
    own = [x for x in clips("everyday") + clips("wide") if x.stem.startswith("cmu_16")]
    sources = read_clips(x for x in own if "jump" not in x.stem)
    chibi = judged_clip(proportioned(sources[0], CHIBI), "chibi")
    long = judged_clip(chained(sources, 85), "85 seconds")
    print()
    print_row(
        "clips with any assist",
        [sum(x["assisted_time_pct"] > 0 or "assist_power" in x for x in rows)],
    )
    return [
        meets("with assist: lost", sum(not row["upright"] for row in rows), high=0),
        meets("solve, s/s: worst", max(row["solve_s_per_s"] for row in rows), high=5),
        meets("chibi and 85 seconds: done", chibi["done"] + long["done"], low=2),
    ]


def run() -> bool:
    """Whether every target is met."""
    judge(clips("everyday")[0], poise.Settings())  # so that the rest run warm
    print_row("clip, assist", ["done", *COLUMNS.values()])
    parts = {"off": unassisted, "auto": assisted}
    results = [met for name in sys.argv[1:] or parts for met in parts[name]()]
    return all(results)


if __name__ == "__main__":
    main(run)
