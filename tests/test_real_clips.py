import json
import subprocess
import sys
from dataclasses import replace

import bpy
import numpy as np
import poise
import pytest
from helpers import model_of, renamed, sampled
from poise.addon.io import files
from poise.rigs.body import poses
from poise.rigs.character import prepare
from poise.rigs.skeleton.roles import find_roles

# One clip of each skeleton and frame rate, and of each kind of motion.
CLIPS = [
    "cmu_16_15_walk",
    "cmu_02_01_walk",
    "cmu_12_01_walk",
    "cmu_131_01_start_walk_stop",
    "accad_male1_walk_turn_around",
    "cmu_10_03_soccer_kick",
    "cmu_16_05_jump_forward",
    "cmu_09_01_run",
]
SKILLS = [
    "deepmimic_sideflip",
    "deepmimic_getup_facedown",
    "cmu_127_23_dive_roll",
    "cmu_14_21_steps",
]

pytestmark = pytest.mark.slow


def judged(referee, source, folder, assist, pose_within_mm=0.5):
    report = poise.bake(source, folder / "out.blend", poise.Settings(assist=assist), record=folder)
    verdict = referee.judge(folder / "out.blend", json.loads(report.to_json()), folder)
    assert (verdict["faults"], verdict["fell"], report.fell) == ([], False, False)
    assert verdict["coverage_pct"] >= 95
    assert verdict["pose_error_mm"] <= 50
    assert verdict["bake_miss_mm"] <= 3
    assert abs(report.figures["pose_error_mm"] - verdict["pose_error_mm"]) < pose_within_mm
    for name in ("assist_force_pct", "assisted_time_pct"):
        assert report.figures[name] == pytest.approx(verdict[name], abs=0.5)
    return verdict


@pytest.mark.parametrize("name", CLIPS + SKILLS)
def test_the_referee_finds_the_clip_tracked_unassisted(shared, referee, tmp_path, name):
    assert (
        judged(referee, shared / f"data/mocap/{name}.bvh", tmp_path, "off")["assisted_time_pct"]
        == 0
    )


@pytest.mark.parametrize(
    "name",
    [
        "mocap/cmu_49_06_cartwheel.bvh",
        "rigs/fair_zombie_walk.bvh",
        "rigs/cmu_55_01_dance_whirl.fbx",
    ],
)
def test_the_referee_finds_the_clip_tracked_with_assist(shared, referee, tmp_path, name):
    assert judged(referee, shared / "data" / name, tmp_path, "auto")["assist_force_pct"] < 5


@pytest.mark.parametrize(
    ("name", "action"),
    [
        ("khronos_fox.glb", "Walk"),
        ("khronos_fox.glb", "Survey"),
        ("khronos_cesiumman.glb", None),
        ("quaternius_animation_library.gltf", "Walk_Loop"),
        ("gdquest_mannequiny.glb", None),
    ],
)
def test_game_cycles_loop_unassisted(shared, referee, tmp_path, name, action):
    source, out = shared / "data/rigs" / name, tmp_path / "out.blend"
    report = poise.bake(source, out, {"assist": "off"}, action=action, record=tmp_path)
    heads = sampled(bpy.data.objects[report.armature], (report.frame_start, report.frame_end)).heads
    verdict = referee.judge(out, json.loads(report.to_json()), tmp_path)
    assert (verdict["faults"], verdict["fell"], verdict["coverage_pct"] >= 95) == ([], False, True)
    assert verdict["pose_error_mm"] <= 50
    assert np.abs(heads[-1] - heads[0]).mean() < 0.002 * np.ptp(heads[0])


@pytest.mark.parametrize(
    "name", ["mocap/accad_male1_stand.bvh", "rigs/quaternius_animation_library.gltf"]
)
def test_an_oscillators_walk_is_tracked_unassisted(shared, referee, tmp_path, name):
    changes, out = {"method": "oscillator", "physics": "on", "assist": "off"}, tmp_path / "o.blend"
    report = poise.bake(shared / "data" / name, out, changes, record=tmp_path)
    verdict = referee.judge(out, json.loads(report.to_json()), tmp_path)
    assert (verdict["faults"], verdict["fell"], verdict["coverage_pct"]) == ([], False, 100)
    assert verdict["pose_error_mm"] < 25


@pytest.mark.parametrize("name", CLIPS)
def test_shape_alone_finds_the_parts_that_names_do(shared, name):
    files.load(shared / f"data/mocap/{name}.bvh")
    clip = sampled(files.find_armature(None))
    assert find_roles(renamed(clip, lambda index, _: f"n{index}")) == replace(
        find_roles(clip), by_shape=("legs", "arms", "head")
    )


@pytest.mark.parametrize("kind", ["mmd+ik+d", "mmd+hair", "flat", "arp", "loosefeet", "bird"])
def test_an_odd_rig_walks_as_the_plain_one_does(shared, referee, tmp_path, kind):
    rig = tmp_path / "rig.blend"
    subprocess.run([sys.executable, shared / "tools/odd_rigs.py", kind, rig], check=True)
    # The referee leaves a bone with no source keys as the take had it, and the bird has some.
    verdict = judged(referee, rig, tmp_path, "auto", pose_within_mm=8 if kind == "bird" else 0.5)
    assert verdict["assisted_time_pct"] == 0
    assert verdict["pose_error_mm"] < 16


@pytest.mark.parametrize(
    "name", ["mocap/accad_male1_crawl", "captures/neck_at_chest", "captures/smpl_dance"]
)
def test_a_real_capture_is_a_man_on_the_floor_of_its_scene(shared, name):
    files.load(shared / f"data/{name}.bvh")
    character = prepare(sampled(files.find_armature(None)))
    model_of(character.body, poses.follow(character.body, character.motion, 10.0))
    assert character.motion.sim_frame.turn[0] == 1
    assert not character.figure.roles.hocks
    assert 0.02 < character.body.legs[0].sole.depth < 0.15


def test_a_keyed_roll_is_not_given_a_tilt(shared, tmp_path):
    source = shared / "data/rigs/quaternius_animation_library.gltf"
    report = poise.bake(source, tmp_path / "out.blend", action="Roll")
    assert "tilt_deg" not in report.figures
    assert report.figures["pose_error_mm"] < 50


@pytest.mark.parametrize("assist", ["auto", "off"])
def test_a_sprint_beyond_a_person_loops_with_help_or_says_that_it_cannot(shared, tmp_path, assist):
    source = shared / "data/rigs/quaternius_animation_library.gltf"
    report = poise.bake(source, tmp_path / "out.blend", {"assist": assist}, action="Sprint_Loop")
    helped = assist == "auto"
    assert ("seam_mm" in report.figures, "assist_power" in report.figures) == (helped, helped)
    assert helped or report.fell or any("will not loop" in note for note in report.notes)
    assert "glitches" not in report.figures


@pytest.mark.parametrize(
    ("name", "most_deg"), [("cmu_16_01_jump_vertical", 20), ("deepmimic_backflip", 60)]
)
def test_the_head_is_not_swung_for_balance(shared, tmp_path, name, most_deg):
    report = poise.bake(
        shared / f"data/mocap/{name}.bvh", tmp_path / "out.blend", {"assist": "off"}
    )
    assert not report.fell
    assert not [x for x in report.flaws if x.kind == "head" and x.value > most_deg]
