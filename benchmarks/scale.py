"""Whether Poise holds up at scale. `scale.py [batch|long]` runs one part; the default is both.

batch   Every real clip and every action of every rig, as one batch on two workers.
long    A rough capture that rests on supports, for one minute and for ten.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import mean

import bpy
import numpy as np
import poise
import psutil
from common import SHARED, Row, main, meets, print_row
from poise.addon.bake import armatures
from poise.addon.io import files, kinds
from poise.rigs.samples import faults, skills
from poise.rigs.skeleton.clip import Clip

_FPS, _SITTING_S = 30, 6.0
# Bakes a short file, which loads all that is needed, and then measures the bake of another.
_FRESH = """
import json, os, resource, sys, time, bpy, poise
for path in sys.argv[1:]:
    bpy.ops.wm.open_mainfile(filepath=path)
    started = time.process_time()
    report = poise.simulate(bpy.data.objects["Sitter"], poise.Settings())
cpu_s, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
found = {"cpu_s": cpu_s, "peak_gb": peak / 1e6, "succeeded": report.succeeded}
print(json.dumps(report.figures | found), flush=True)
os._exit(0)
"""


def whole_batch(every: int) -> bool:
    """Whether no job ends in a traceback or a dead worker, and memory stays flat.

    Memory is that of the batch and its workers, after each job. The largest files go first, so
    the workers' peak in the last quarter may be no higher than in the first.
    """
    inputs = sorted(x for x in (SHARED / "data").rglob("*") if x.suffix in kinds.KINDS)[::every]
    us, ours, theirs = psutil.Process(), [], []

    def measure(_: object) -> None:
        ours.append(us.memory_info().rss / 1e6)
        theirs.append(max(map(_megabytes, us.children()), default=0.0))

    with tempfile.TemporaryDirectory() as out:
        summary = poise.batch(inputs, out, all_actions=True, jobs=2, strip=False, progress=measure)
    failed = [take for take in summary["takes"] if take["error"]]
    for take in summary["takes"]:
        if take["status"] != "done":
            print_row(take["name"], [take["error"] or take["verdict"]])
    lost = [x for x in failed if x["error"].startswith(("Its worker", "It was stopped"))]
    quarter = max(len(ours) // 4, 1)
    print_row("files, takes, seconds", [len(inputs), len(summary["takes"]), summary["seconds"]])
    print_row(", ".join(summary["counts"]), summary["counts"].values())
    results = [
        meets("tracebacks", sum(take["unforeseen"] for take in failed), high=0),
        meets("workers that died or hung", len(lost), high=0),
    ]
    for label, sizes in (("the batch", ours), ("a worker", theirs)):
        first, last = max(sizes[:quarter]), max(sizes[-quarter:])
        print_row(f"{label}: first and last quarter, MB", [round(first), round(last)])
        results.append(meets("their ratio", last / first, high=1.05))
    return all(results)


def _megabytes(process: psutil.Process) -> float:
    try:
        return process.memory_info().rss / 1e6
    except psutil.NoSuchProcess:  # a worker that has just been replaced
        return 0.0


def rough_sitting(seconds: float) -> Clip:
    """The mannequin sits down on nothing and gets up, over and over, with a capture's faults."""
    once = skills.sit(_SITTING_S, _FPS)
    lap, heads = once.matrices[:-1].copy(), once.heads[:, 0]
    lap[..., :3, 3] -= np.linspace(0, heads[-1] - heads[0], len(lap), endpoint=False)[:, None]
    clip = replace(once, matrices=lap[np.arange(round(seconds * _FPS) + 1) % len(lap)])
    rng = np.random.default_rng(0)
    return faults.spoiled(clip, rng, noise_deg=1.5, wobble_m=0.01, glitches=round(seconds / 2))


def saved(folder: Path, seconds: float) -> Path:
    """A .blend of `rough_sitting`."""
    files.start_empty()
    bpy.context.scene.render.fps, path = _FPS, folder / f"{seconds:g}.blend"
    armatures.add_animated(bpy.context.scene, "Sitter", rough_sitting(seconds), "Sit")
    with files.quiet():
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return path


def cost(warm_up: Path, path: Path) -> Row:
    """The figures of its bake in a new process, with its `cpu_s` and `peak_gb`."""
    command = [sys.executable, "-P", "-c", _FRESH, str(warm_up), str(path)]
    done = subprocess.run(command, capture_output=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def long_take(seconds: float) -> bool:
    """Whether a clip ten times as long as `seconds` costs at most 11 times as much."""
    keys = ["cpu_s", "peak_gb", "noise_mm", "glitches", "supports", "assisted_time_pct"]
    print_row("seconds of motion", ["CPU s", "GB", "noise", "glitch", "support", "assist"])
    rows = []
    with tempfile.TemporaryDirectory() as name:
        warm_up, short, long = (saved(Path(name), x) for x in (_SITTING_S, seconds, 10 * seconds))
        for path in (short, long, short):  # before and after, so that both meet the same noise
            rows.append(cost(warm_up, path))
            print_row(path.stem, [rows[-1].get(key, 0) for key in keys])
    at_work = [x["succeeded"] and all(x.get(key) for key in keys[2:5]) for x in rows]
    ratios = [rows[1][key] / mean(x[key] for x in rows[::2]) for key in keys[:2]]
    return all(
        [
            meets("takes not cleaned, seated and upright", at_work.count(False), high=0),
            meets("ten times as long: time", ratios[0], high=11),
            meets("ten times as long: memory", ratios[1], high=11),
        ]
    )


def run() -> bool:
    """Whether every target is met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("batch", "long"))
    parser.add_argument("--every", type=int, default=1, help="batch only every Nth file")
    parser.add_argument("--seconds", type=float, default=60.0, help="of the shorter clip")
    options = parser.parse_args()
    return all(
        [
            options.part == "long" or whole_batch(options.every),
            options.part == "batch" or long_take(options.seconds),
        ]
    )


if __name__ == "__main__":
    main(run)
