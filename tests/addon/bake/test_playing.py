"""A take plays the simulation in the scene as the user has it, or else the bake fails."""

import json

import bpy
import numpy as np
import poise
import pytest
import scenes
from helpers import bake, bake_miss, in_place, keys_of
from poise import Settings
from poise.addon.bake import armatures
from poise.addon.blender import actions, evaluation, takes
from poise.addon.cli import main
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from scenes import places

FRAMES = range(1, 47)
pytestmark = pytest.mark.usefixtures("addon")


def gap(a, b):
    return quat.norm(a - b).mean()


@pytest.mark.parametrize("hide", scenes.HIDERS)
def test_a_hidden_armature_gets_the_take_of_a_shown_one(scene, walker, hide):
    shown = bake(walker, (1, 15)).poses.places
    takes.leave(walker)
    hide(walker)
    scene.frame_set(4)
    before, outcome = scenes.visibility(), bake(walker, (1, 15))
    assert np.abs(outcome.poses.places - shown).max() < 0.002
    assert outcome.report.succeeded and scenes.visibility() == before


@pytest.mark.parametrize("muted", [False, True])
def test_a_soloed_track_is_the_source_and_does_not_silence_the_take(scene, walker, muted):
    scenes.key(walker, "location", {1: (2, 0, 0), 46: (2.1, 0, 0)})
    solo = scenes.push_down(walker)
    scenes.key(walker, "location", {1: (9, 9, 0), 90: (0, 0, 0)})
    scenes.push_down(walker)
    scenes.key(walker, "rotation_euler", {1: (0, 0, 0), 70: (2, 0, 0)})
    solo.is_solo, solo.mute, walker.rotation_euler = True, muted, (0, 0, 0)
    source, outcome = places(walker, FRAMES), bake(walker, method="ragdoll")
    assert outcome.report.frame_end == 46 and outcome.report.succeeded
    assert bake_miss(outcome) < 0.001
    take = places(walker, FRAMES)
    takes.switch(scene, walker, to_take=False)
    assert solo.is_solo and gap(places(walker, FRAMES), source) < 1e-6 < 0.2 < gap(take, source)
    takes.switch(scene, walker, to_take=True)
    assert gap(places(walker, FRAMES), take) < 1e-6


@pytest.mark.parametrize("blend", ["REPLACE", "COMBINE", "ADD"])
def test_a_stack_with_a_manual_range_is_flattened_as_it_plays(scene, walker, blend):
    scenes.push_down(walker)
    scenes.key(walker, "location", {1: (0, 0, 0), 46: (1, 0, 0)})
    animation, action = walker.animation_data, actions.active(walker)
    animation.action_blend_type, animation.action_influence = blend, 0.5
    action.use_frame_range, action.frame_start, action.frame_end = True, 1, 10
    assert bake_miss(bake(walker, method="ragdoll")) < 0.001


@pytest.mark.parametrize("frames", [None, (15, 30)])
@pytest.mark.parametrize("stacked", [False, True])
def test_a_muted_group_stays_so_in_the_source_and_does_not_mute_the_take(walker, frames, stacked):
    if stacked:  # only then does Blender heed it
        walker.animation_data.nla_tracks.new().strips.new("Idle", 1, bpy.data.actions.new("Idle"))
    arm = walker.pose.bones["upper_arm.L"]
    scenes.key(arm, "scale", dict.fromkeys((1, 46), (1.2, 1.2, 1.2)))
    arm.scale = (1, 1, 1)
    group = next(x.group for x in actions.curves(walker) if arm.name in x.data_path)
    for curve in actions.curves(walker):
        curve.group = group if arm.name in curve.data_path else curve.group
    group.mute = True
    source, outcome = places(walker, FRAMES), bake(walker, frames, method="ragdoll", blend=0.1)
    assert bake_miss(outcome) < 0.001 and group.mute
    if frames:
        assert np.abs(places(walker, FRAMES) - source)[np.r_[:10, 36:46]].max() < 1e-5


@pytest.mark.parametrize(("new", "fps", "span"), [(200, 60, (2, 92)), (50, 15, (1, 23))])
def test_time_stretching_is_applied_once(scene, walker, new, fps, span):
    scene.render.frame_map_new, scene.render.fps = new, fps
    frames = range(span[0], span[1] + 1)
    source, outcome = places(walker, frames), bake(walker)
    assert (outcome.report.frame_start, outcome.report.frame_end) == span
    assert gap(places(walker, frames), source) < 0.02 and bake_miss(outcome) < 0.001
    assert any("Time Stretching" in note for note in outcome.report.notes)


def test_a_range_under_time_stretching_keeps_the_source_around_it(scene, walker):
    scene.render.frame_map_new, scene.render.fps = 130, 40
    source = places(walker, range(1, 60))
    assert bake_miss(bake(walker, (20, 35), method="ragdoll", blend=0.1)) < 0.001
    assert np.abs(places(walker, range(1, 60)) - source)[np.r_[:14, 41:59]].max() < 1e-4


def test_a_range_of_an_endless_cycle_keeps_the_cycle_around_it(scene):
    rig = armatures.add_animated(scene, "Rig", in_place(mannequin.walk(1.1)), "Walk")
    for curve in actions.curves(rig):
        curve.modifiers.new("CYCLES")
    scene.frame_end = 100
    source = places(rig, range(1, 101))
    assert bake_miss(bake(rig, (50, 70), method="ragdoll", blend=0.1, travel="on")) < 0.001
    assert np.abs(places(rig, range(1, 101)) - source)[np.r_[:45, 75:100]].max() < 1e-4


@pytest.mark.parametrize("side", [1, -1])
def test_the_joints_under_a_stretched_bone_play_the_simulation(walker, side):
    walker.scale.x = side
    scenes.key(walker.pose.bones["thigh.L"], "scale", {1: (1, 1, 1), 30: (0.9, 1.3, 0.9)})
    assert bake_miss(bake(walker, method="ragdoll")) < 0.001


def test_a_brief_stretch_that_keys_cannot_undo_is_found(walker):
    bpy.context.view_layer.objects.active = walker
    bpy.ops.object.mode_set(mode="EDIT")
    walker.data.edit_bones["shin.L"].use_connect = True
    bpy.ops.object.mode_set(mode="OBJECT")
    even = (1, 1, 1)
    scenes.key(walker.pose.bones["thigh.L"], "scale", {16: even, 17: (1, 1.3, 1), 18: even})
    report = bake(walker, method="ragdoll").report
    assert report.status == "unfaithful" and "on frame 17" in " ".join(report.notes)


def limited(walker, frames=None):
    """Keep the pelvis from falling, on all frames or on some."""
    limit = walker.pose.bones["pelvis"].constraints.new("LIMIT_LOCATION")
    limit.use_min_z, limit.min_z = True, 0.9
    if frames:
        scenes.key(limit, "influence", frames)


def driven(walker):
    walker.pose.bones["head"].driver_add("rotation_quaternion", 2).driver.expression = "3"


@pytest.mark.parametrize(
    "override", [limited, driven, lambda walker: limited(walker, {39: 0, 40: 1, 41: 0})]
)
def test_keys_that_are_overridden_fail_the_bake(walker, override):
    override(walker)
    report = poise.simulate(walker, Settings(method="ragdoll"))
    assert (report.status, report.succeeded) == ("unfaithful", False)
    assert report.verdict == "The keys do not play the simulation"
    assert any("of 'Walker' ends up" in note for note in report.notes)


def test_the_miss_is_the_distance_from_the_physics_and_gives_status_1(walker, tmp_path):
    assert bake(walker, method="ragdoll").report.figures["peak_bake_miss_mm"] < 0.1
    takes.leave(walker)
    limited(walker)
    source, out, report = (str(tmp_path / x) for x in ("in.blend", "out.blend", "report.json"))
    bpy.ops.wm.save_as_mainfile(filepath=source, copy=True)
    miss = bake_miss(bake(walker, method="ragdoll"))
    assert main.run(["bake", source, "--out", out, "--method", "ragdoll", "--report", report]) == 1
    figures = json.loads((tmp_path / "report.json").read_text())["figures"]
    assert figures["peak_bake_miss_mm"] == pytest.approx(1000 * miss, abs=1)


def test_a_prop_or_another_character_that_misses_fails_the_bake(scene, walker):
    crate = scenes.crate(walker, [3, 0, 1], mass=1)
    crate.driver_add("location", 2).driver.expression = "1"
    report = poise.simulate(walker, frames=(1, 15))
    assert not report.succeeded and "'Crate' ends up" in " ".join(report.notes)
    bpy.data.objects.remove(crate)
    other = armatures.add_animated(scene, "Other", mannequin.stand(1.0), "Stand")
    other.location.x, other.poise.strength_all = 3, 0
    bpy.data.collections["Colliders"].objects.link(other)
    limited(other)
    report = poise.simulate(walker, Settings(quality="draft"), frames=(1, 20))
    assert not report.succeeded and "of 'Other' ends up" in " ".join(report.notes)


def test_the_check_of_plain_keys_changes_few_frames(scene, walker, monkeypatch):
    calls, matrices = [], evaluation.matrices
    monkeypatch.setattr(evaluation, "matrices", lambda *x: calls.append(x) or matrices(*x))
    before = keys_of(walker)
    bake(walker, method="ragdoll")
    assert keys_of(walker) != before and len(calls) < 10
