"""Generated and captured motions on the shared game characters, and gaits among four legs.

python benchmarks/retargeting.py [generated] [contacts] [four_legs]
"""

import sys
from itertools import permutations, product
from pathlib import Path

import poise
from common import Row, judge, main, meets, print_row
from grips import DATA

RIGS = {
    "man": DATA / "rigs/quaternius_animation_library.gltf",
    "gdquest": DATA / "rigs/gdquest_mannequiny.glb",
    "knight": DATA / "keyed/kaykit_knight.glb",
    "chibi": DATA / "keyed/quaternius_chibi.glb",
}
CLIPS = [*sorted((DATA / "generated").glob("*.npz")), DATA / "captures/smpl_dance.bvh"]


def retargeted(rig: Path, clip: Path | str, assist: str) -> Row:
    """The referee's verdict, with the take's grave flaws."""

    def flaws(_: Path, report: poise.Report) -> Row:
        grave = [x["text"] for x in report.flaws if x["grave"]]
        return {"grave": grave, "verdict": report.verdict, "solve_s": report.seconds["solve"]}

    return judge(rig, poise.Settings(method="retarget", clip=str(clip), assist=assist), more=flaws)
