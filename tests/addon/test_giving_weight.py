"""Give Weight in Blender: blocking, the timing of what is keyed along, and the rig's targets."""

import bpy
import numpy as np
import poise
import pytest
from helpers import bake, bake_miss, keys_of, sampled, snapshot
from poise.addon.bake import armatures
from poise.addon.blender import actions, objects, takes
from poise.rigs.math import quat
from poise.rigs.samples import mannequin, moves
from poise.solvers.preset_files import read_preset

pytestmark = pytest.mark.slow
WEIGHT = read_preset("weight") | {"assist": "off"}
KEYS = [1, 14, 22, 32, 40, 48, 61, 72, 81, 91]


@pytest.fixture
def stander(scene):
    return armatures.add_animated(scene, "Stander", mannequin.stand(4.0), "Stand")


def blocked(scene, interpolation):
    """A walk that is keyed on a few frames."""
    armature = armatures.add_animated(scene, "Hero", mannequin.walk(3.0), "Blocking")
    for curve in actions.curves(armature):
        actions.fill(
            curve, np.array(KEYS), actions.sampled(curve, np.arange(1, 92))[np.array(KEYS) - 1]
        )
        for key in curve.keyframe_points:
            key.interpolation = interpolation
        curve.update()
    return armature


@pytest.mark.parametrize(
    ("interpolation", "changes"), [("CONSTANT", WEIGHT), ("BEZIER", {"method": "inbetween"})]
)
def test_blocking_becomes_a_walk_through_its_poses(scene, interpolation, changes):
    armature = blocked(scene, interpolation)
    keyed, before, source = sampled(armature).heads, keys_of(armature), actions.active(armature)
    outcome = bake(armature, **changes)
    heads = sampled(armature).heads
    gaps = (heads - keyed)[np.array(KEYS) - 1]
    assert quat.norm(gaps - gaps[:, :1]).mean(1).max() < 0.03 and bake_miss(outcome) < 0.001
    assert outcome.report.succeeded and not outcome.report.assisted_frames
    speeds = 30 * quat.norm(np.diff(heads[:, 0], axis=0))
    assert speeds[0] > 0.3 and speeds.max() < 2.5
    assert outcome.report.source_action == source.name and len(bpy.data.actions) == 2
    takes.switch(scene, armature, False)
    assert keys_of(armature) == before
    assert {x.interpolation for x in actions.curves(armature)[0].keyframe_points} == {interpolation}


def test_give_weight_invents_the_leap_between_poses_that_are_far_apart(scene):
    armature = armatures.add_animated(scene, "Hero", mannequin.jump_poses(0), "Poses")
    for curve in actions.curves(armature):
        actions.fill(curve, np.array([1, 34, 67]), actions.points(curve)[:, 1])
    report = bake(armature, **WEIGHT).report
    heights = sampled(armature).heads[:, 0, 2]
    assert report.succeeded and not report.ignored and report.figures["key_miss_mm"] < 60
    assert heights[:30].min() < heights[0] - 0.05 < heights.max() - 0.25


def test_markers_and_a_held_props_keys_follow_the_timing_in_the_take_alone(addon, scene):
    armature = armatures.add_animated(scene, "Hero", moves.floaty_leap(3.2), "Leap")
    prop = objects.add_object(scene, "Torch", None)
    prop.parent, prop.parent_type, prop.parent_bone = armature, "BONE", "hand.R"
    for frame in (10, 90):
        prop.keyframe_insert("scale", frame=frame)
    marker, source = scene.timeline_markers.new("Landed", frame=90), actions.active(armature)
    source.pose_markers.new("Landed").frame = 90

    def frames():
        own = actions.active(armature).pose_markers[0]
        return [marker.frame, own.frame, actions.points(actions.curves(prop)[0])[1, 0]]

    for _ in range(2):
        outcome = bake(armature, **WEIGHT, loop="off")
        moved = np.interp(90, *np.array(outcome.report.timing).T)
        assert moved < 82 and frames() == [moved] * 3 and bake_miss(outcome) < 0.001
        assert actions.active(armature).frame_range[1] == outcome.report.frame_end
    takes.switch(scene, armature, False)
    assert frames() == [90] * 3 and actions.active(armature) == source


def test_the_head_turns_to_what_it_is_to_look_at(scene, stander):
    target = objects.add_object(scene, "Bird", None)
    target.location = 2, -2, 2.2
    before = sampled(stander)
    report, head = bake(stander, look_at="Bird").report, before.skeleton.names.index("head")
    after = sampled(stander).matrices[-1, head]
    ahead = after[:3, :3] @ np.linalg.solve(before.skeleton.rest[head, :3, :3], [0, -1, 0])
    assert ahead @ quat.unit(np.array(target.location) - after[:3, 3]) > np.cos(np.radians(8))
    assert report.figures["gaze_miss_deg"] < 8 and not report.flaws
    state = snapshot(stander)
    with pytest.raises(poise.PoiseError, match="no other object 'Bat' to look at"):
        bake(stander, look_at="Bat")
    assert snapshot(stander) == state


def test_an_ik_target_is_a_pin(scene, stander):
    hand = stander.pose.bones.find("hand.R")
    hold = objects.add_object(scene, "Hold", None)
    hold.location = sampled(stander).heads[0, hand] + [0, -0.2, 0.15]
    reach = stander.pose.bones["forearm.R"].constraints.new("IK")
    reach.target, reach.chain_count = hold, 2
    report = bake(stander, **WEIGHT, pushes=["0.5,0,170,0,0.2"]).report
    assert report.succeeded and report.figures["pin_miss_mm"] < 30
    assert quat.norm(sampled(stander).heads[:, hand] - hold.location).max() < 0.03


def test_the_job_brings_its_preset_and_takes_it_away(addon, walker):
    bpy.context.view_layer.objects.active = walker
    bpy.ops.poise.choose(job="weight")
    assert {x: getattr(walker.poise, x) for x in read_preset("weight")} == read_preset("weight")
    bpy.ops.poise.choose(job="clean")
    assert (walker.poise.intent, walker.poise.timing) == ("off", "keep")


def test_a_chibis_ears_follow_through(shared, tmp_path):
    def ear_turns(**changes):
        path, action = shared / "data/keyed/quaternius_chibi.glb", "CharacterArmature|Yes"
        report = poise.bake(path, tmp_path / "out.blend", WEIGHT | changes, action=action)
        clip = sampled(bpy.data.objects[report.armature], (report.frame_start, report.frame_end))
        ear = next(i for i, x in enumerate(clip.skeleton.names) if x.startswith("Ear"))
        both = quat.from_matrix(clip.matrices[:, [clip.skeleton.parents[ear], ear], :3, :3])
        return quat.mul(quat.inv(both[:, 0]), both[:, 1])

    assert (
        0.05
        < quat.norm(quat.log(quat.mul(quat.inv(ear_turns()), ear_turns(overlap=1)))).max()
        < 0.6
    )
