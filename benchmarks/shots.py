"""Strips, blows and crowds, on the shared situations and rigs.

python benchmarks/shots.py [strips] [hits] [crowd]
"""

import sys
import tempfile
import time
from pathlib import Path

import poise
from common import main, meets, print_row
from grips import DATA, judged, situation

KNIGHT = (DATA / "keyed/kaykit_knight.glb", "Idle", "Walking_A", "Running_A", "Walking_A", "Idle")


def strips(folder: Path) -> bool:
    """Whether shots keep their strips' poses, with little assist and little time."""
    met = []
    for given in ((), KNIGHT):
        row = judged(situation(folder, "shot", *given), folder, assist="auto")
        print_row(given[0].stem if given else "shot", [row["report"].verdict])
        cost = row["report"].seconds["solve"] / row["motion_s"]
        met.append(meets("assist, % of the time", row["assisted_time_pct"], high=5))
        met.append(meets("slide, mm/s", row["slide_mm_per_s"], high=40))
        met.append(meets("worst strip's miss", row["worst_strip_miss"], high=0.1))
        met.append(meets("solve, s/s", cost, high=2))
    return all(met)


def hits(folder: Path) -> bool:
    """Whether a solid blow moves the head of the one who is hit, and not the striker."""
    scene = situation(folder, "punch")
    rows = {x: judged(scene, folder, hit=x) for x in (0.0, 0.2, 0.5, 0.75)}
    for hit, row in rows.items():
        print_row(f"hit {hit}", [row["victim_head_travel"], row["pose_error_mm"]])
    moved = meets("head's travel, m", rows[0.5]["victim_head_travel"], low=0.25)
    return meets("striker's pose error, mm", rows[0.5]["pose_error_mm"], high=30) and moved


def crowd(folder: Path) -> bool:
    """Whether twenty cost no more than they should. Run it with POISE_THREADS=1."""
    source, out, seconds = folder / "one.blend", folder / "out.blend", []
    settings = {"length": 4, "travel": "on", "variation": 0.5}
    poise.bake(
        DATA / "rigs/quaternius_animation_library.gltf", source, settings, action="Walk_Loop"
    )
    for count in (1, 20):
        started = time.process_time()
        report = poise.bake(source, out, settings, action="Walk_Loop", crowd=count)
        seconds.append(time.process_time() - started)
    print_row("twenty", [report.verdict])
    return meets("twenty, over one", seconds[1] / seconds[0], high=22)


def run() -> bool:
    """Print each figure beside its target."""
    parts = {"strips": strips, "hits": hits, "crowd": crowd}
    with tempfile.TemporaryDirectory() as name:
        return all([parts[x](Path(name)) for x in sys.argv[1:] or parts])


if __name__ == "__main__":
    main(run)
