"""Knock three unlike characters flat from eight sides, and walk two into each other.

    python benchmarks/falls.py [knocked] [chest] [bump]

Who lands how, and who stands, is measured here from the record, in stock MuJoCo.
"""

import sys
from pathlib import Path
from statistics import median

import bpy
import mujoco
import numpy as np
import poise
from common import Row, main, meets, print_row
from mathutils import Vector
from poise.addon.blender import actions, properties, pushes
from poise.addon.io import files
from poise.addon.read import sampling
from poise.base.progress import finish
from poise.rigs.body import poses
from poise.rigs.character import prepare
from poise.rigs.math import quat
from pushes import MOCAP, RIGS, Subject, shove, study

SUBJECTS = [
    Subject(RIGS / "quaternius_animation_library.gltf", "Idle_Loop", 10.0),
    Subject(RIGS / "khronos_cesiumman.glb", None, 10.0),
    Subject(MOCAP / "accad_male1_sway.bvh"),
]
DEATHS = [
    (SUBJECTS[0].path, "Death01"),
    *((RIGS.parent / "keyed/kaykit_knight.glb", x) for x in ("Death_A", "Death_B")),
]
_SIDES = ("forward", "left", "backward", "right")
_PUSH_S, _SPEED_M_PER_S = 0.5, 6.0


def replayed(folder: Path, report: poise.Report) -> Row:
    """Whether the head is the first part but the feet to land, and when it stands for good.

    It stands while its pelvis is at 85% of its first height.
    """
    model, run = (
        mujoco.MjModel.from_xml_path(str(folder / "model.xml")),
        np.load(folder / "run.npz"),
    )
    data, qpos, first = mujoco.MjData(model), run["qpos"], []
    data.qpos[:] = qpos[0]
    mujoco.mj_forward(model, data)
    head, low = (
        model.geom_bodyid[data.geom_xpos[:, 2].argmax()],
        data.xpos[:, 2] < 0.25 * qpos[0, 2],
    )
    for pose in qpos:
        data.qpos[:] = pose
        mujoco.mj_forward(model, data)
        pairs = model.geom_bodyid[data.contact.geom]
        if first := [x for x in pairs[pairs.min(1) == 0].max(1) if not low[x]]:
            break
    down = np.flatnonzero(qpos[:, 2] < 0.85 * qpos[0, 2])
    step_s = run["substeps"] * model.opt.timestep
    stands_s = (
        (down[-1] + 1) * step_s - _PUSH_S if len(down) and down[-1] + 1 < len(qpos) else np.inf
    )
    return {"head_first": head in first, "stands_s": float(stands_s)}


def knocked() -> bool:
    """Whether they get up in time, and never land on their heads."""
    rows = []
    for subject in SUBJECTS:
        mass, heading, _ = study(subject)
        rows += [
            shove(
                subject,
                _PUSH_S,
                heading + i * np.pi / 4,
                _SPEED_M_PER_S * mass,
                replayed,
                get_up="on",
            )
            for i in range(8)
        ]
        print_row(f"{subject.path.stem}: stands after, s", [x["stands_s"] for x in rows[-8:]])
        print_row("head's impact, m/s", [x.get("head_impact_m_per_s", 0.0) for x in rows[-8:]])
    honest = [x for x in rows if x["went_down"] and not (x["faults"] or x["assisted_time_pct"])]
    print_row("median solve, s/s", [median(x["solve_s_per_s"] for x in rows)])
    stood = meets(
        "went down, and stood within 8 s", sum(x["stands_s"] <= 8 for x in honest), low=22
    )
    return meets("head first", sum(x["head_first"] for x in rows), high=0) and stood


def seen() -> list[float]:
    """Of what the armature plays, from its bones.

    The pelvis's greatest speed down, m/s; the seconds that it takes from 90% to 20% of its drop;
    the hips' greatest height above the head, m; and how far the spine bends back, in degrees.
    """
    clip = finish(sampling.read_clip(bpy.context.scene, files.find_armature(None))).anatomy
    model = prepare(clip, poise.Settings(loop="off"))
    body, motion = model.body, model.motion
    moving = poses.on_bones(body, motion, np.arange(model.frames))
    hips, head = moving.places[:, 0, 2], moving.centres(body)[:, body.heads[0], 2]
    left = (hips - hips.min()) / (hips[0] - hips.min())
    landed = np.argmax(left < 0.2)
    seconds = (landed - np.flatnonzero(left[:landed] > 0.9)[-1]) / clip.fps
    chest = max(i for i, x in enumerate(body.links) if x.part == "spine")
    bends = quat.mul(quat.inv(moving.quats[:, 0]), moving.quats[:, chest])
    right = np.subtract(*moving.places[0, [x.upper for x in body.legs[::-1]]])
    back = quat.log(quat.mul(bends, quat.inv(bends[0]))) @ quat.unrotate(
        moving.quats[0, 0], quat.unit(right)
    )
    return [-np.diff(hips).min() * clip.fps, seconds, (hips - head).max(), np.degrees(back.max())]


def struck(subject: Subject, turn: float, strength: float) -> poise.Report:
    """The take of a blow at the height of the chest, with assist allowed."""
    files.load(subject.path)
    scene, armature = bpy.context.scene, files.find_armature(None)
    if subject.action:
        actions.assign(armature, files.find_action(subject.action))
    scene.frame_set(round(_PUSH_S * scene.render.fps))
    middle, reach = pushes.extent(armature)
    with properties.available():
        way, tip = Vector((np.cos(turn), np.sin(turn), 0)), middle + Vector((0, 0, reach / 2))
        pushes.add(scene, armature, tip, way).poise_item.strength = strength
        return poise.simulate(armature, poise.Settings(length=subject.length and 4.0))


def chest() -> bool:
    """Whether a knock-down leaves the hips low; and how it compares with keyed deaths."""
    heights, helped = [], 0
    print_row("", ["m/s down", "seconds", "hips over", "back, °"])
    for subject in SUBJECTS:
        heading = study(subject)[1]
        for side, turn in zip(_SIDES, heading + np.arange(4) * np.pi / 2, strict=True):
            report = struck(subject, turn, 4.0)
            print_row(f"{subject.path.stem[:10]}, felled {side}", seen())
            heights.append(report.figures.get("hips_above_head_m", 0.0))
            helped += bool(report.assisted_frames)
            if side in _SIDES[::2]:
                struck(subject, turn, 1.2)
                print_row(f"{subject.path.stem[:10]}, staggered {side}", ["", "", "", seen()[-1]])
    for path, name in DEATHS:
        files.load(path)
        actions.assign(files.find_armature(None), files.find_action(name))
        print_row(f"{path.stem[:10]}, keyed {name}", seen())
    low = meets("hips above the head, m", max(heights), high=0.3)
    return meets("takes with assist", helped, high=0) and low


def bump() -> bool:
    """Whether two copies of a walk that meet head on, or nearly, are solved in time."""
    costs = []
    for aside in (0.0, 0.1, 0.25, 0.4):
        files.load(MOCAP / "cmu_16_15_walk.bvh")
        scene, ours = bpy.context.scene, files.find_armature(None)
        first, last = ours.animation_data.action.frame_range
        places = []
        for frame in (first + 2, (first + last) * 0.4):
            scene.frame_set(int(frame))
            places.append(ours.matrix_world @ ours.pose.bones[0].head)
        other, colliders = ours.copy(), bpy.data.collections.new("Colliders")
        scene.collection.children.link(colliders)
        colliders.objects.link(other)
        way = np.array(places[1] - places[0]) * [1, 1, 0]
        unit = places[1].z  # of the scene, for about a metre
        side = aside * unit * np.cross(way / np.linalg.norm(way), [0, 0, 1])
        other.rotation_euler.z += np.pi
        other.location = 2 * np.array(places[1]) * [1, 1, 0] + side
        bpy.context.view_layer.update()
        report = poise.simulate(ours, poise.Settings(assist="off"))
        costs.append(report.seconds["solve"] / report.figures["motion_s"])
        print_row(f"{aside} m aside", [costs[-1], report.verdict, report.notes[-1]])
    return meets("two walkers: slowest solve, s/s", max(costs), high=3)


if __name__ == "__main__":
    parts = {"knocked": knocked, "chest": chest, "bump": bump}
    main(lambda: all([parts[name]() for name in sys.argv[1:] or parts]))
