from dataclasses import replace

import bpy
import numpy as np
import poise
import pytest
from helpers import bake, bake_miss, in_place, keys_of, sampled, take_of
from poise import Settings
from poise.addon.bake import armatures
from poise.addon.blender import actions, takes
from poise.rigs import keys
from poise.rigs.character import prepare
from poise.rigs.math import quat
from poise.rigs.samples import mannequin

CYCLE = mannequin.walk(1.1)
SPEED = 1.32 / 1.1


@pytest.mark.parametrize("repeats_first_frame", [True, False])
def test_the_period_and_the_travel_of_a_cycle_in_place_are_found(repeats_first_frame):
    clip = in_place(CYCLE)
    character = prepare(replace(clip, matrices=clip.matrices[: 33 + repeats_first_frame]))
    assert character.cycle.period == 33
    assert character.belt == pytest.approx([0, -SPEED, 0], abs=0.04)


def test_a_travelling_walk_and_a_stand_are_not_on_a_treadmill():
    assert not prepare(mannequin.walk(3.0)).belt.any()
    assert not prepare(mannequin.stand(3.0)).belt.any()
    assert prepare(mannequin.walk(1.5)).cycle is None


@pytest.mark.parametrize("source", [in_place, lambda clip: clip])
@pytest.mark.parametrize("travel", ["on", "off"])
@pytest.mark.slow
def test_a_cycle_is_repeated_with_no_pop_at_its_seam(scene, source, travel):
    armature = armatures.add_animated(scene, "Rig", source(CYCLE), "Walk")
    bpy.ops.object.mode_set(mode="EDIT")
    finger = armature.data.edit_bones.new("finger")
    finger.tail, finger.parent = (0, 0, 0.1), armature.data.edit_bones["hand.L"]
    bpy.ops.object.mode_set(mode="OBJECT")
    for frame, size in ((1, 1), (10, 2), (34, 1)):
        armature.pose.bones["finger"].scale.x = size
        armature.pose.bones["finger"].keyframe_insert("scale", frame=frame)
    report = poise.simulate(armature, Settings(assist="off", length=3.3, travel=travel))
    heads = sampled(armature).heads[:, : len(CYCLE.skeleton.names)]
    stride = heads[-1, 0] - heads[0, 0]
    assert (report.frame_end, report.fell, report.in_place) == (100, False, travel == "off")
    assert stride == pytest.approx([0, -3.3 * SPEED * (travel == "on"), 0], abs=0.15)
    body = [
        i for i, bone in enumerate(armature.pose.bones[: heads.shape[1]]) if bone.name != "finger"
    ]
    assert np.abs(heads[-1, body] - stride - heads[0, body]).max() < 1e-4
    looped = np.concatenate([heads[:-1], heads + stride])[:, body]
    jerks = quat.norm(np.diff(looped, 2, axis=0)).mean(1)
    assert jerks[98] < 1.3 * jerks[65]
    scene.frame_set(76)
    assert armature.pose.bones["finger"].scale.x == pytest.approx(2)


def test_frames_beyond_the_end_of_a_cycle_repeat_it(scene):
    armature = armatures.add_animated(scene, "Rig", CYCLE, "Walk")
    assert poise.simulate(armature, frames=(1, 80)).frame_end == 80
    assert sampled(armature).heads[-1, 0, 1] == pytest.approx(-SPEED * 79 / 30, abs=0.1)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
@pytest.mark.slow
def test_a_range_is_simulated_alone_and_blends_with_the_source(scene, mode):
    armature = armatures.add_armature(scene, "Rig", CYCLE.skeleton)
    for bone in armature.pose.bones:
        bone.rotation_mode = mode
    actions.assign(armature, bpy.data.actions.new("Walk"))
    armatures.key_all(armature, mannequin.walk(4.0))
    for curve in actions.curves(armature):  # as an animator has them: few keys, and curved
        for index in range(len(curve.keyframe_points) - 1, -1, -1):
            if index % 3:
                curve.keyframe_points.remove(curve.keyframe_points[index])
            else:
                curve.keyframe_points[index].interpolation = "BEZIER"
        curve.update()
    source = sampled(armature).heads
    outcome = bake(armature, (41, 70), pushes=["0.3,150,0,0,0.2"], blend=0.5)
    gaps = quat.norm(sampled(armature).heads - source).max(1)
    assert (outcome.report.frame_start, outcome.report.frame_end) == (41, 70)
    assert bake_miss(outcome) < 0.001
    assert max(gaps[:26].max(), gaps[84:].max()) < 1e-4
    assert gaps[69] > 0.05
    assert np.abs(np.diff(gaps[69:])).max() < 0.15 * gaps[69]
    assert max(map(len, keys_of(armature).values())) < 90
    assert bpy.data.actions.keys() == ["Walk", "Walk Poise"]


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", "XYZ", "YZX"])
@pytest.mark.parametrize("seed", range(5))
def test_channels_are_rewritten_to_meet_any_form_of_their_first_rotation(mode, seed):
    rng = np.random.default_rng(seed)
    opening = rng.uniform(-9, 9, 3 if len(mode) == 3 else 4)
    opening[1:] = quat.unit(opening[1:]) if mode == "AXIS_ANGLE" else opening[1:]
    opening = quat.unit(opening) if mode == "QUATERNION" else opening
    turns = keys.to_quats(np.tile(opening, (3, 1)), mode)
    assert np.allclose(keys.aligned(keys.to_channels(turns, mode), opening, mode), opening)


def test_an_nla_stack_is_read_as_evaluated_and_restored_by_the_switch(scene, walker):
    animation = walker.animation_data
    strip = animation.nla_tracks.new().strips.new("Walk", 1, animation.action)
    strip.action_slot = animation.action_slot
    actions.assign(walker, bpy.data.actions.new("Nod"))
    animation.action_blend_type, animation.action_influence = "COMBINE", 0.5
    walker.pose.bones["neck"].rotation_quaternion = quat.about(np.eye(3)[0], 0.8)
    walker.pose.bones["neck"].keyframe_insert("rotation_quaternion", frame=1)
    source = sampled(walker).heads
    outcome = bake(walker)
    assert (outcome.report.frame_end, outcome.report.source_action) == (46, "Nod")
    assert bake_miss(outcome) < 0.001
    assert quat.norm(sampled(walker).heads - source).mean() < 0.02
    takes.switch(scene, walker, to_take=False)
    assert np.allclose(sampled(walker).heads, source, atol=1e-5)


@pytest.mark.slow
def test_the_frame_rate_does_not_change_the_take():
    fine = take_of(mannequin.walk(2.0, 120))[1].places
    for fps in (24, 30, 60):
        coarse = take_of(mannequin.walk(2.0, fps))[1].places
        assert quat.norm(coarse - fine[:: 120 // fps]).mean() < 0.005
