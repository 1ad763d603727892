"""Whether the reports' flaws agree with the independent judges, and what finding them costs.

    python benchmarks/flaws.py [keyed] [situations] [everyday] [wide]

Every keyed take that the critic faults, and every situation that fails its check, must have a flaw
other than jitter, which neither judge looks for. No capture that is tracked with no assist may have
a grave one.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy
import poise
from common import SHARED, clips, main, meets, print_row, tool
from poise.addon.bake import inspecting
from poise.addon.io.files import quiet

SITUATIONS = {
    "hang": lambda x: x["hand_drift"] > 0.05,
    "rail": lambda x: x["hand_drift"] > 0.05,
    "lift": lambda x: x["hand_drift"] > 0.08 or x["rise_ratio"] < 0.8,
    "crate": lambda x: x["prop_travel"] < 0.5,
    "sword": lambda x: x["tip_speed_ratio"] < 0.85,
    "jump": lambda x: x["longest_flight_s"] > 1.2 * (8 * x["hips_rise"] / 9.81) ** 0.5,
}
"""When the figures of each one's check are a fault."""
_spent = {"check": 0.0, "bake": 0.0}


def _timed(inspected: Callable) -> Callable:
    def run(*given: object) -> object:
        started = time.perf_counter()
        found = inspected(*given)
        _spent["check"] += time.perf_counter() - started
        return found

    return run


def _bake(source: Path, folder: Path, **how: Any) -> poise.Report:
    report = poise.bake(source, folder / "out.blend", **how)
    _spent["bake"] += sum(report.seconds.values())
    return report


def keyed(folder: Path) -> Iterator[tuple[str, poise.Report, list[str]]]:
    """Each action's name, its report and the critic's faults."""
    for file, actions in json.loads((SHARED / "data" / "keyed.json").read_text()).items():
        for action in actions:
            report = _bake(SHARED / "data" / file, folder, action=action)
            with quiet():
                bpy.ops.wm.open_mainfile(filepath=str(folder / "out.blend"))
                faults = tool("critic").judge(json.loads(report.to_json()))["flaws"]
            yield f"{Path(file).stem[-9:]} {action[-28:]}", report, faults


def situations(folder: Path) -> Iterator[tuple[str, poise.Report, list[str]]]:
    """As `keyed`, with the figures of a check that fails."""
    for kind, fails in SITUATIONS.items():
        build = [sys.executable, SHARED / "tools" / "situations.py", kind, folder / "in.blend"]
        subprocess.run(build, check=True, capture_output=True)
        report = _bake(folder / "in.blend", folder, armature="Hero")
        with quiet():
            bpy.ops.wm.open_mainfile(filepath=str(folder / "out.blend"))
            figures = tool("situations").check(json.loads(report.to_json()))
        yield kind, report, [str(figures)] * fails(figures)


def _kinds(report: poise.Report) -> str:
    return ", ".join(f"{x.kind} {x.value:.0f}{'!' * x.grave}" for x in report.flaws)


def run() -> bool:
    """Print each take's flaws, where "!" marks a grave one."""
    inspecting.inspected, met = _timed(inspecting.inspected), []
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or ("keyed", "situations", "everyday", "wide"):
            folder, wrong = Path(name), 0
            _bake(clips("everyday")[0], folder)
            _spent.update(check=0.0, bake=0.0)
            if judged := {"keyed": keyed, "situations": situations}.get(part):
                for label, report, faults in judged(folder):
                    print_row(label, [report.status, _kinds(report), "; ".join(faults)])
                    wrong += bool(faults and all(x.kind == "jitter" for x in report.flaws))
                met.append(meets(f"{part}: faulted, with no flaw reported", wrong, high=0))
            else:
                for clip in clips(part):
                    report = _bake(clip, folder, settings=poise.Settings(assist="off"))
                    print_row(clip.stem[:42], [report.status, _kinds(report)])
                    tracked = not report.fell and report.figures["pose_error_mm"] <= 50
                    wrong += tracked and any(x.grave for x in report.flaws)
                met.append(meets(f"{part}: tracked, with a grave flaw", wrong, high=0))
            share = 100 * _spent["check"] / (_spent["bake"] - _spent["check"])
            met.append(meets(f"{part}: time that the check adds, %", share, high=10))
    return all(met)


if __name__ == "__main__":
    main(run)
