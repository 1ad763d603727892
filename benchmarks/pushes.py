"""Shove walking and standing characters for 0.2 s with assist off; the referee says who fell."""

from pathlib import Path
from statistics import median

import bpy
import numpy as np
import poise
from common import SHARED, Row, judge, main, meets, print_row
from poise.addon.io import files
from poise.addon.read import sampling
from poise.progress import finish
from poise.rigs.body import poses
from poise.rigs.character import prepare
from poise.rigs.math import quat, signals
from poise.rigs.motion.contacts import find_contacts

WALKS = ("cmu_16_15_walk", "cmu_12_01_walk", "accad_male1_walk")
STAND = "accad_male1_sway"
DURATION_S = 0.2


def study(clip: Path) -> tuple[float, float, np.ndarray]:
    """The character's mass, its heading, and the times at which its left foot lands."""
    files.load(clip)
    character = prepare(
        finish(sampling.read_clip(bpy.context.scene, files.find_armature(None))).clip
    )
    moving = poses.follow(character.body, character.motion, 10.0)
    down, _ = find_contacts(character.body, moving)
    x, y, _ = moving.places[-1, 0] - moving.places[0, 0]
    landings = [start * signals.STEP_S for start, _ in signals.runs(down[:, 0]) if start]
    return character.body.mass, float(np.arctan2(y, x)), np.array(landings)


def shove(clip: Path, time_s: float, heading: float, impulse: float) -> Row:
    """The verdict on one push of `impulse` N·s."""
    x, y, _ = quat.rotate(quat.about(quat.UP, heading), np.array([impulse / DURATION_S, 0, 0]))
    return judge(
        clip, poise.Settings(assist="off", pushes=(poise.Push(time_s, (x, y, 0.0), DURATION_S),))
    )


def marks(rows: list[Row]) -> list[str]:
    """A word for each trial."""
    return ["up" if row["upright"] else "FELL" for row in rows]


def run() -> bool:
    """Whether both targets are met."""
    walking: list[Row] = []
    print_row("1.0 m/s while walking", ["forward", "left", "back", "right"])
    for name in WALKS:
        clip = SHARED / "data" / "mocap" / f"{name}.bvh"
        mass, heading, landings = study(clip)
        first = landings[np.abs(landings - 0.7).argmin()]
        for quarter in range(4):
            time_s = first + quarter / 4 * np.median(np.diff(landings))
            walking += [
                shove(clip, time_s, heading + turn * np.pi / 2, 1.0 * mass) for turn in range(4)
            ]
            print_row(f"{name} at {time_s:.2f} s", marks(walking[-4:]))
    clip = SHARED / "data" / "mocap" / f"{STAND}.bvh"
    mass = study(clip)[0]
    standing = [shove(clip, 2.0, turn * np.pi / 4, 0.8 * mass) for turn in range(8)]
    print_row(f"0.8 m/s on {STAND}, 8 directions", marks(standing))
    print_row(
        "median solve time of a walking trial, s",
        [median(row["solve_s_per_s"] * row["motion_s"] for row in walking)],
    )
    walked = meets(
        "walking: survived, %", 100 * np.mean([row["upright"] for row in walking]).item(), low=90
    )
    return (
        meets("standing: survived of 8", sum(row["upright"] for row in standing), low=7) and walked
    )


if __name__ == "__main__":
    main(run)
