"""Generated and captured motions on the shared game characters, and gaits among four legs.

    python benchmarks/retargeting.py [generated] [touches] [four_legs]

Distances and depths are measured on the meshes that Blender deforms, and scaled to an adult.
"""

import sys
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import bpy
import numpy as np
import poise
from common import Row, judge, main, meets, print_row
from grips import DATA
from mathutils import Vector
from mathutils.bvhtree import BVHTree
from poise.addon.io import files
from poise.addon.read import sampling
from poise.base.progress import finish
from poise.rigs import retargeting
from poise.rigs.body import poses
from poise.rigs.character import Character, prepare
from poise.rigs.outline import Outline

RIGS = {
    "man": DATA / "rigs/quaternius_animation_library.gltf",
    "gdquest": DATA / "rigs/gdquest_mannequiny.glb",
    "knight": DATA / "keyed/kaykit_knight.glb",
    "chibi": DATA / "keyed/quaternius_chibi.glb",
}
ANIMALS = {
    "fox": (DATA / "rigs/khronos_fox.glb", "Walk", "Run"),
    "vixen": (DATA / "keyed/m2m_vixen.glb", "Walk", "Run"),
    "shiba": (DATA / "keyed/quaternius_shiba.glb", "Walk", "Gallop"),
    "alpaca": (DATA / "keyed/quaternius_alpaca.glb",),
}
CLIPS = [*sorted((DATA / "generated").glob("*.npz")), DATA / "captures/smpl_dance.bvh"]
TOUCHING = [
    next(DATA.glob(f"*/*{x}*.bvh"))
    for x in (
        "02_06",
        "02_10",
        "14_27",
        "29_11",
        "smpl",
        "02_07",
        "14_06",
        "14_30",
        "94_01",
        "131_03",
    )
]
_TOUCH_M, _EVERY_S = 0.03, 0.2
_AXES = [Vector(x) for x in np.vstack([np.eye(3), -np.eye(3)]) + 0.1]


def retargeted(rig: Path, clip: Path, **changes: Any) -> Row:
    """The referee's verdict, with the take's grave flaws."""

    def flaws(_: Path, report: poise.Report) -> Row:
        grave = [x.text for x in report.flaws if x.grave] + ["it falls"] * report.fell
        return {"grave": grave, "solve_s": report.seconds["solve"]}

    return judge(rig, poise.Settings(method="retarget", clip=str(clip), **changes), more=flaws)


def generated() -> bool:
    """Whether the realistic rigs need no assist, and the stylised ones have no grave flaw."""
    own = {}
    for clip in CLIPS:
        row = judge(clip, poise.Settings(assist="off"))
        own[clip] = row["solve_s_per_s"] * row["motion_s"]
    plain, stylised, times = [], [], []
    print_row("", ["tracked", "slide", "assist %", "time", "grave"])
    for (name, rig), clip in product(RIGS.items(), CLIPS):
        realistic = name in ("man", "gdquest")
        row = retargeted(rig, clip, assist="off" if realistic else "auto")
        times.append(row["solve_s"] / own[clip])
        cells = [row[x] for x in ("tracked", "slide_mm_per_s", "assisted_time_pct")]
        print_row(f"{name} {clip.stem}", [*cells, times[-1], *row["grave"]])
        plain += [row["tracked"] and row["slide_mm_per_s"] <= 25] * realistic
        stylised += [not row["grave"]] * (not realistic)
    print_row("median time: realistic, stylised", [median(times[:8]), median(times[8:])])
    met = meets("tracked, and slide at most 25 mm/s", sum(plain), low=7)
    met &= meets("no grave flaw", sum(stylised), low=7)
    return meets("median time, over its own skeleton's", median(times), high=1.5) and met


def model_of(path: Path | None) -> Character:
    """The character of a file, or of the open scene."""
    if path:
        files.load(path)
    clip = finish(sampling.read_clip(bpy.context.scene, files.find_armature(None))).anatomy
    return prepare(clip, poise.Settings(loop="off", supports="off"))


def source_touches(path: Path) -> list[tuple[float, int, int]]:
    """The time, the arm and the region of each, by the shapes of an average body."""
    model = model_of(path)
    outline = Outline.of(model, retargeting.straight_pose(model))
    rows = np.arange(0, model.frames, round(_EVERY_S * model.clip.fps))
    moving, found = poses.on_bones(model.body, model.motion, rows), []
    for arm in (0, 1):
        gaps = np.column_stack([outline.gaps(moving, arm, x).min(1) for x in outline.regions(arm)])
        near = gaps.min(1) < _TOUCH_M * model.body.size
        found += [
            (x / model.clip.fps, arm, y)
            for x, y in zip(rows[near], gaps.argmin(1)[near], strict=True)
        ]
    return found


class Skin:
    """The open scene's character's meshes, with the link that moves each vertex most."""

    def __init__(self) -> None:
        self.model, armature = model_of(None), files.find_armature(None)
        skeleton, bones = self.model.clip.skeleton, self.model.body.bones
        links = {
            name: next((bones.index(x) for x in skeleton.lineage(i)[::-1] if x in bones), 0)
            for i, name in enumerate(skeleton.names)
        }
        self.meshes = [
            x
            for x in bpy.context.scene.objects
            if x.type == "MESH" and x.find_armature() == armature and x.vertex_groups
        ]
        self.links = np.array(
            [
                links.get(mesh.vertex_groups[max(x.groups, key=lambda g: g.weight).group].name, 0)
                if x.groups
                else 0
                for mesh in self.meshes
                for x in mesh.data.vertices
            ]
        )
        self.adult = self.model.motion.sim_frame.scale / self.model.body.size

    def at(self, frame: float) -> None:
        """Take its vertices and triangles as they are on a frame."""
        bpy.context.scene.frame_set(round(frame))
        graph, triangles = bpy.context.evaluated_depsgraph_get(), []
        points: list[np.ndarray] = []
        for each in self.meshes:
            data, world = each.evaluated_get(graph).data, np.array(each.matrix_world)
            own, corners = (
                np.empty((len(data.vertices), 3), "f"),
                np.empty((len(data.loop_triangles), 3), "i"),
            )
            data.vertices.foreach_get("co", own.ravel())
            data.loop_triangles.foreach_get("vertices", corners.ravel())
            triangles.append(corners + sum(len(x) for x in points))
            points.append(own @ world[:3, :3].T + world[:3, 3])
        self.points, self.triangles = np.vstack(points) * self.adult, np.vstack(triangles)

    def tree(self, links: list[int]) -> BVHTree:
        """Of those links' triangles."""
        own = self.triangles[np.isin(self.links, links)[self.triangles].any(1)]
        return BVHTree.FromPolygons(self.points.tolist(), own.tolist())

    def of(self, links: list[int], most: int) -> list[Vector]:
        """Some of those links' vertices."""
        points = self.points[np.isin(self.links, links)]
        return [Vector(x) for x in points[:: len(points) // most + 1]]

    def depth(self) -> float:
        """The greatest of a hand's or a forearm's vertex in the trunk, the head or a leg."""
        body, deepest = self.model.body, 0.0
        arms = {x for arm in body.arms for x in body.below(arm.upper)}
        tree = self.tree([x for x in range(len(body.links)) if x not in arms])
        for point in self.of([x for arm in body.arms for x in body.below(arm.middle)], 400):
            place, normal, _, distance = tree.find_nearest(point)
            if distance > deepest and normal.dot(point - place) < 0:
                hits = ((tree.ray_cast(point, way)[1], way) for way in _AXES)
                inside = sum(x is not None and x.dot(way) > 0 for x, way in hits) > 4
                deepest = distance if inside else deepest
        return deepest


def touching(
    rig: Path, clip: Path, wanted: list[tuple[float, int, int]], **changes: Any
) -> tuple[list[bool], list[float]]:
    """Whether the take keeps each touch; and its depth on some frames."""
    files.load(rig)
    settings = poise.Settings(method="retarget", clip=str(clip), **changes)
    report = poise.simulate(files.find_armature(None), settings)
    skin, fps, kept, depths = Skin(), bpy.context.scene.render.fps, [], []
    outline = Outline(skin.model.body, [], None)  # type: ignore[arg-type]
    for time in np.arange(
        0, report.figures.get("motion_s", (report.frame_end - 1) / fps), _EVERY_S
    ):
        skin.at(report.frame_start + time * fps)
        depths.append(skin.depth())
        for _, arm, region in (x for x in wanted if abs(x[0] - time) < _EVERY_S / 2):
            tree = skin.tree(outline.regions(arm)[region])
            gaps = [tree.find_nearest(x)[3] for x in skin.of([skin.model.body.hands[arm]], 200)]
            kept.append(min((x for x in gaps if x is not None), default=np.inf) < _TOUCH_M)
    return kept, depths


def kept_touches() -> bool:
    """Whether hands that touch the body still do, and stay out of its skin."""
    wanted, met = {x: source_touches(x) for x in TOUCHING}, []
    for name, rig in RIGS.items():
        found = [touching(rig, *x) for x in wanted.items()]
        kept, depths = (np.concatenate(x) for x in zip(*found, strict=True))
        print_row(f"{name}: kept in each clip, %", [100 * np.mean(x) for x, _ in found])
        met.append(meets(f"{name}: {len(kept)} touches, kept %", 100 * kept.mean(), low=95))
        met.append(
            meets(f"{name}: depth, 99th percentile, mm", 1000 * np.quantile(depths, 0.99), high=15)
        )
    return all(met)


def four_legs() -> bool:
    """Whether each animal's walk and run suit the others."""
    rows = []
    print_row("", ["slide", "pose mm", "assist %", "grave"])
    for (source, (clip, *gaits)), (name, (rig, *_)) in product(ANIMALS.items(), repeat=2):
        for gait in gaits * (source != name):
            rows.append(row := retargeted(rig, clip, file_clip=gait))
            cells = [row[x] for x in ("slide_mm_per_s", "pose_error_mm", "assisted_time_pct")]
            print_row(f"{source}'s {gait} on {name}", [*cells, *row["grave"]])
    return meets("no grave flaw", sum(not x["grave"] for x in rows), low=len(rows))


if __name__ == "__main__":
    parts = {"generated": generated, "touches": kept_touches, "four_legs": four_legs}
    main(lambda: all([parts[name]() for name in sys.argv[1:] or parts]))
