"""Speed, as ratios measured side by side.

    python benchmarks/speed.py [everyday] [hard] [keyed] [pushes] [edit] [cores] [start] [long]

The parts `hard`, `keyed` and `pushes` alternate with release 0.3.0, which they take from git.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import bpy
import live
import mujoco
import numpy as np
import poise
from common import SHARED, clips, main, meets, print_row
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.io import files
from poise.base.progress import finish
from poise.rigs.samples import mannequin
from poise.solvers.physics.world import Record
from poise.solvers.tracking.timeline import Timeline
from probe import Probe

PEER, DATA = "705ab3e", SHARED / "data"
_LONG_CAPTURE = DATA / "mocap" / "cmu_09_12_walk_forward_backward_sideways.bvh"
_UNAIDED = {"assist": "off"}


def bare_seconds(record: Record) -> float:
    """How long stock MuJoCo takes to step through a record."""
    model = mujoco.MjModel.from_xml_string(record.xml)
    data, seconds = mujoco.MjData(model), 0.0
    for data.qpos[:], data.qvel[:], data.ctrl[:] in zip(
        record.qpos, record.qvel, record.ctrl, strict=True
    ):
        start = time.perf_counter()
        mujoco.mj_step(model, data, record.substeps)
        seconds += time.perf_counter() - start
    return seconds


def bake_action_seconds(clip: Path, report: poise.Report) -> float:
    """How long Blender's Bake Action takes over the same frames, with visual keying."""
    files.load(clip)
    bpy.ops.object.mode_set(mode="POSE")
    start = time.perf_counter()
    with files.quiet():
        bpy.ops.nla.bake(
            frame_start=report.frame_start,
            frame_end=report.frame_end,
            only_selected=False,
            visual_keying=True,
            bake_types={"POSE"},
        )
    return time.perf_counter() - start


def timings(clip: Path) -> list[float]:
    """Seconds of the solve, its control loop, the whole bake, bare MuJoCo, and Bake Action.

    The last is zero unless the clip is at 120 fps. The loop's are for one pass over the take.
    """
    files.load(clip)
    loop, advance = np.zeros(2), Timeline.advance

    def timed(timeline: Timeline, *given: Any) -> None:
        loop[:] -= time.perf_counter(), timeline.step
        advance(timeline, *given)
        loop[:] += time.perf_counter(), timeline.step

    with patch.object(Timeline, "advance", timed), patch.dict(os.environ, POISE_THREADS="1"):
        outcome = finish(job.run(bpy.context.scene, files.find_armature(None), poise.Settings()))
    assert outcome.record
    report, bare = outcome.report, bare_seconds(outcome.record)
    blender = bake_action_seconds(clip, report) if outcome.characters[0].clip.fps > 100 else 0.0
    loop_s = loop[0] / loop[1] * len(outcome.record.qpos)
    return [report.seconds["solve"], loop_s, sum(report.seconds.values()), bare, blender]


def everyday() -> Iterator[bool]:
    """Ordinary captures on one core, each the best of two runs."""
    rows = []
    print_row("everyday", ["× bare", "loop", "× bake"])
    timings(clips("everyday")[0])  # so that the rest run warm
    for clip in clips("everyday"):
        solve, loop, whole, bare, blender = np.min([timings(clip) for _ in range(2)], axis=0)
        rows.append([solve / bare, loop / bare, whole / blender if blender else np.nan])
        print_row(clip.stem, rows[-1])
    solve, loop, whole = np.nanmedian(rows, axis=0)
    yield meets("median whole bake over Bake Action", whole, high=1.0)
    yield meets("median solve over bare MuJoCo", solve, high=3.3)
    yield meets("median control loop over bare MuJoCo", loop, high=1.4)


def _beside_peer(calls: dict[str, tuple]) -> tuple[np.ndarray, np.ndarray]:
    """This build's seconds and the peer's, for those calls of a probe that both can answer."""
    rows = []
    with closing(Probe()) as ours, closing(Probe(PEER)) as theirs:
        for each in (ours, theirs):  # which compiles all that they need
            each.ask("shove_s", clips("athletic")[0], [0.5, [500, 0, 0], 0.2])
        for label, call in calls.items():
            seconds = [each.ask(*call) for each in (ours, theirs)]
            print_row(label[:42], [x and float(np.median(x)) for x in seconds])
            rows += [seconds] * all(seconds)
    return np.array([x for x, _ in rows]), np.array([x for _, x in rows])


def hard() -> Iterator[bool]:
    """Each set's whole solve."""
    for name in ("athletic", "skills"):
        ours, theirs = _beside_peer({x.stem: ("solve_s", x, None, _UNAIDED) for x in clips(name)})
        yield meets(f"{name}: solve over 0.3.0's", ours.sum() / theirs.sum(), high=0.5)


def keyed() -> Iterator[bool]:
    """Hand-keyed actions, with default settings."""
    listed = json.loads((DATA / "keyed.json").read_text()).items()
    ours, theirs = _beside_peer(
        {f"{Path(x).stem[-9:]} {y}": ("solve_s", DATA / x, y, {}) for x, own in listed for y in own}
    )
    yield meets("keyed: median solve over 0.3.0's", median(ours) / median(theirs), high=0.4)
    yield meets("keyed: worst solve over 0.3.0's", max(ours) / max(theirs), high=0.2)


def pushes() -> Iterator[bool]:
    """The preview's wait after a push is moved."""
    ours, theirs = _beside_peer(
        {Path(x).stem: ("moved_push_s", DATA / x, y) for x, y in live._WALKS.items()}
    )
    yield meets("moved push: all frames, over 0.3.0's", ours.sum() / theirs.sum(), high=0.5)


def edit() -> Iterator[bool]:
    """The preview's wait after a key is edited; both it and the fresh one include reading."""
    with closing(Probe(cores=2, POISE_THREADS="1")) as probe:
        fresh, edited = np.median(probe.ask("edited_key_s", _LONG_CAPTURE), axis=0)
    print_row("seconds: fresh, and after an edit at 8 s", [fresh, edited])
    yield meets("edited key: all frames, over afresh", edited / fresh, high=0.3)


def cores() -> Iterator[bool]:
    """Wall time on two cores over that on one, each the best of two runs but for the last."""
    walk, flip = (
        DATA / "mocap" / "cmu_16_15_walk.bvh",
        next(x for x in clips("skills") if "flip" in x.stem),
    )
    calls: dict[str, tuple] = {
        "a backflip": (0.65, 2, "solve_s", flip, None, _UNAIDED),
        "a hard shove": (0.65, 2, "shove_s", walk, [0.7, [1100, 0, 0], 0.2]),
        "all actions": (
            0.6,
            1,
            "all_actions_s",
            DATA / "rigs" / "quaternius_animation_library.gltf",
        ),
    }
    with closing(Probe()) as one, closing(Probe(cores=2)) as two:
        for label, (most, runs, *call) in calls.items():
            slow, quick = np.min([[x.ask(*call) for x in (one, two)] for _ in range(runs)], axis=0)
            yield meets(f"{label} of {slow:.1f} s, on two cores", quick / slow, high=most)


def start() -> Iterator[bool]:
    """What a first bake takes more than a second; compiled, the least of five, and then not."""
    files.start_empty()
    bpy.context.scene.render.fps = 30
    armatures.add_animated(bpy.context.scene, "Walker", mannequin.walk(2.0), "Walk")
    with tempfile.TemporaryDirectory() as folder:
        with files.quiet():
            bpy.ops.wm.save_as_mainfile(filepath=(blend := f"{folder}/walk.blend"), copy=True)

        def anew(**variables: str) -> list[float]:
            with closing(Probe(cores=2, **variables)) as probe:
                return probe.ask("start_s", blend)

        blender, ours = np.min([anew() for _ in range(5)], axis=0)
        yield meets(f"start of {ours:.2f} s over import bpy", ours / blender, high=2)
        print_row("first start, compiling, s", [anew(POISE_CACHE=folder)[1]])


def long() -> Iterator[bool]:
    """A walk's cycle for 10 s and for 100 s."""
    rows = []
    with closing(Probe()) as probe:
        for length in (10, 10, 100):
            call = (
                DATA / "rigs" / "quaternius_animation_library.gltf",
                "Walk_Loop",
                {"length": length},
            )
            rows.append([probe.ask("solve_s", *call), probe.ask("peak_mb")])
    _, (short_s, short_mb), (long_s, long_mb) = rows
    yield meets("solve of 100 s, over ten of 10 s", long_s / short_s / 10, high=1.1)
    yield meets(f"its peak memory, over {short_mb:.0f} MB", long_mb / short_mb, high=1.25)


def run() -> bool:
    """Whether every target of the chosen parts is met."""
    parts = {x.__name__: x for x in (everyday, hard, keyed, pushes, edit, cores, start, long)}
    return all([met for name in sys.argv[1:] or parts for met in parts[name]()])


if __name__ == "__main__":
    main(run)
