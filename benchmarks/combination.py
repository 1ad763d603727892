"""Interpolation between real clips, with assist off, measured from the record."""

import tempfile
from pathlib import Path

import numpy as np
import poise
from common import SHARED, main, meets, print_row, tool
from poise.addon.io.files import quiet

CLIPS = SHARED / "data" / "mocap"


def combined(first: str, second: str, **goal: float) -> tuple[poise.Report, np.ndarray, float]:
    """The report; and the pelvis's travel (2,) and speed, or NaN if the take is unsound."""
    changes = {"method": "combine", "assist": "off", "examples": str(CLIPS / f"{second}.bvh")}
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out.blend")
        report = poise.bake(CLIPS / f"{first}.bvh", out, changes | goal, record=name)
        with quiet():
            verdict = tool("referee").judge(out, vars(report), Path(name))
        roots = np.load(Path(name, "run.npz"))["qpos"][:, :2]
    gone = (roots[-1] - roots[0]) * (np.nan if verdict["faults"] or verdict["fell"] else 1)
    return report, gone, np.hypot(*gone) / (len(roots) - 1) * 120


def run() -> bool:
    """Whether every target is met."""
    results, paces = [], []
    for pair, index, limit in (
        (("cmu_16_15_walk", "cmu_16_21_walk_fast"), 2, 5),
        (("cmu_16_01_jump_vertical", "cmu_16_05_jump_forward"), 1, 8),
    ):
        combined(*pair[::-1])  # so that the controllers are not those of the run before
        ends = [combined(*pair, mix=mix) for mix in (0, 1)]
        report = ends[0][0]
        building = report.seconds["solve"] - report.figures["goal_solve_s"]
        results.append(meets("building, s/s", building / report.figures["motion_s"] / 2, high=5))
        way = (ends[1][1] - ends[0][1]) / np.hypot(*(ends[1][1] - ends[0][1]))
        low, high = (x[2] if index == 2 else x[1] @ way for x in ends)
        for mix in (0.25, 0.5, 0.75):
            wanted = low + mix * (high - low)
            done = combined(*pair, **{"speed": wanted} if index == 2 else {"mix": mix})
            got = done[2] if index == 2 else done[1] @ way
            print_row(f"{pair[0]} {mix}: wanted, got", [wanted, got])
            miss = 100 * abs(got - wanted) / (wanted if index == 2 else 1)
            results.append(meets("miss, " + ("%" if index == 2 else "cm"), miss, high=limit))
            paces.append(done[0].seconds["solve"] / done[0].figures["motion_s"])
    return all([*results, meets("slowest new goal, s/s", max(paces), high=1)])


if __name__ == "__main__":
    main(run)
