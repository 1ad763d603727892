"""Strips, blows and crowds, measured from the baked bones and from the record."""

import bpy
import numpy as np
import poise
import pytest
from helpers import added, in_place, trail
from poise.addon import crowds
from poise.addon.bake import armatures
from poise.addon.blender import actions
from poise.addon.demos import demo_sets
from poise.addon.io import files
from poise.base.progress import finish
from poise.rigs.samples import hand_moves, mannequin

pytestmark = pytest.mark.usefixtures("addon", "scene")


def with_stand_and_walk(stand_s, walk_s):
    hero = added("Stand", mannequin.stand(stand_s))
    stand = actions.active(hero)
    actions.assign(hero, walk := bpy.data.actions.new("Walk"))
    armatures.key_all(hero, in_place(mannequin.walk(walk_s)))
    return hero, stand, walk


def stand_walk_stand():
    hero, stand, walk = with_stand_and_walk(1.0, 3.3)
    actions.assign(hero, None)
    start = 1
    for action in (stand, walk, stand):
        strip = hero.animation_data.nla_tracks.new().strips.new(action.name, start, action)
        strip.blend_in, strip.extrapolation = (4, "HOLD_FORWARD") if start > 1 else (0, "HOLD")
        start = round(strip.frame_end) - 4
    return hero


def test_strips_that_play_in_place_travel_at_their_walks_speed_and_stop():
    hero, truth = stand_walk_stand(), mannequin.walk(3.3).heads[:, 1]
    report = poise.simulate(hero, poise.Settings(assist="off"))
    pelvis = trail(hero, "pelvis", report.frame_start, report.frame_end)
    assert report.succeeded and report.figures["skate_mm_per_s"] < 40
    assert pelvis[105, 1] - pelvis[45, 1] == pytest.approx(truth[60, 1] - truth[0, 1], rel=0.1)
    assert np.linalg.norm(pelvis[-1] - pelvis[-6]) < 0.03
    assert sum(len(x.strips) for x in hero.animation_data.nla_tracks) == 3


def test_a_shot_follows_a_path():
    hero = stand_walk_stand()
    path = demo_sets.add_path(bpy.context.scene, "Path", [[0, 0], [0.4, -1.6], [3, -3], [6, -3]])
    report = poise.simulate(hero, poise.Settings(assist="off", path=path.name))
    end = trail(hero, "pelvis", report.frame_end, report.frame_end)[0]
    assert not report.fell and end[0] > 1.2 and report.figures["path_miss_mm"] < 150


@pytest.mark.slow
def test_a_box_is_taken_up_where_it_lies_and_carried_onto_a_path_that_starts_elsewhere(scene):
    hero, _, walk = with_stand_and_walk(1.0, 3.3)
    actions.assign(hero, lift := bpy.data.actions.new("Lift"))
    armatures.key_all(hero, hand_moves.move("lift", 3.3, 30))
    table = {"name": "Box", "size": [0.39, 0.28, 0.34], "at": [0, -0.43, 0.17], "mass": 3}
    demo_sets.add_thing(scene, hero, scene.collection, table | {"held": ["hand.R", 1.8, 99]})
    actions.assign(hero, None)
    track = hero.animation_data.nla_tracks.new()
    track.strips.new("Lift", 1, lift), track.strips.new("Walk", 101, walk)
    path = demo_sets.add_path(scene, "Path", [[0.8, -0.5], [1, -2], [3, -3], [6, -3]])
    report = poise.simulate(hero, poise.Settings(path=path.name, intent="on"))
    scene.frame_set(report.frame_end)
    box = scene.objects["Box"].matrix_world.translation
    assert not (report.fell or report.missed or report.ignored) and report.figures["grips"]
    assert box.x > 1.2 and box.y < -2 and box.z > 0.4


def test_hit_scales_a_blow_by_a_push_that_is_reported():
    hero = added("Hero", hand_moves.move("punch", 1.8))
    other = added("Other", hand_moves.move("wait", 1.8), (0, -0.9, 0), np.pi)
    bpy.context.scene.collection.children.link(colliders := bpy.data.collections.new("Colliders"))
    colliders.objects.link(other)
    moved = []
    for hit in (0.0, 0.5):
        report = poise.simulate(hero, poise.Settings(assist="off", loop="off", hit=hit))
        head = trail(other, "head", 1, 55)
        moved.append(np.linalg.norm(head - head[0], axis=1).max())
        assert any(x.startswith("Hit adds a push") for x in report.notes) == bool(hit)
        assert report.figures["pose_error_mm"] < 30
    assert moved[1] > max(0.25, 1.5 * moved[0])


def test_a_blow_that_falls_short_adds_no_push():
    hero = added("Hero", hand_moves.move("punch", 1.8))
    other = added("Other", hand_moves.move("wait", 1.8), (0, -0.9, 0), np.pi)
    bpy.context.scene.collection.children.link(colliders := bpy.data.collections.new("Colliders"))
    colliders.objects.link(other)
    shove = other.poise.pushes.add()
    shove.frame, shove.force, shove.duration = 3, (0, -700, 0), 0.2
    report = poise.simulate(hero, poise.Settings(assist="off", loop="off", quality="draft"))
    assert not any(x.startswith("Hit adds") for x in report.notes)


def test_copies_have_their_own_phase_and_the_source_is_unchanged():
    hero = added("Hero", mannequin.walk(2.2))
    source, before = actions.active(hero), trail(hero, "foot.L", 1, 20)
    bpy.context.view_layer.objects.active = hero
    assert bpy.ops.poise.bake_crowd(count=3) == {"FINISHED"}
    everyone = [x for x in bpy.context.scene.objects if x.type == "ARMATURE"]
    lifts = [trail(x, "foot.L", 1, 40)[:, 2] for x in everyone]
    assert len(everyone) == 3 and all("poise" in actions.active(x) for x in everyone)
    assert np.abs(np.triu(np.corrcoef(lifts), 1)).max() < 0.9
    assert not any(x.hide_viewport for x in bpy.context.scene.objects)
    actions.assign(hero, source)
    assert np.allclose(trail(hero, "foot.L", 1, 20), before)


def test_only_those_who_meet_are_simulated_together():
    walk = mannequin.walk(2.4)
    cast = [added("A", walk), added("B", walk, (0.2, -3, 0), np.pi), added("C", walk, (5, 0, 0))]
    for each in cast:
        each.poise.quality, each.poise.loop = "draft", "off"
    report = finish(crowds.run(bpy.context.scene, cast, 0)).report
    assert "'A', 'B' meet, so they were simulated together." in report.notes
    assert (
        any(x.startswith("'C': Followed the clip, no assist") for x in report.notes)
        and not report.ignored
    )
    ours, theirs = (trail(x, "pelvis", 1, 70) for x in cast[:2])
    assert np.linalg.norm(ours - theirs, axis=1).min() > 0.22  # their keys pass within 0.2 m
    assert not bpy.data.collections and not any(x.poise.colliders for x in cast)


def test_a_crowd_that_is_cancelled_leaves_nothing():
    hero = added("Hero", mannequin.walk(2.2))
    before = {*bpy.data.objects, *bpy.data.actions}
    steps = crowds.run(bpy.context.scene, [hero], 3)
    while next(steps).fraction < 0.5:
        pass
    steps.close()
    assert {*bpy.data.objects, *bpy.data.actions} == before
    assert actions.active(hero).name == "Hero"
    with pytest.raises(poise.PoiseError, match="from 1 to 200"):
        finish(crowds.run(bpy.context.scene, [hero], 5000))


def test_a_crowd_is_baked_from_a_file(tmp_path):
    added("Hero", mannequin.walk(2.2))
    bpy.ops.wm.save_as_mainfile(filepath=str(source := tmp_path / "one.blend"), copy=True)
    report = poise.bake(source, tmp_path / "crowd.blend", {"quality": "draft"}, crowd=2)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "crowd.blend"))
    everyone = [x for x in bpy.context.scene.objects if x.type == "ARMATURE"]
    assert report.figures["crowd"] == len(everyone) == 2
    assert all("poise" in actions.active(x) for x in everyone)


def test_a_punch_gets_one_push_whatever_the_hands_may_grip():
    impulses = []
    for grips in ("auto", "off"):
        files.start_empty()
        hero = added("Hero", hand_moves.move("punch", 1.8))
        other = added("Other", hand_moves.move("wait", 1.8), (0, -0.9, 0), np.pi)
        bpy.context.scene.collection.children.link(group := bpy.data.collections.new("Colliders"))
        group.objects.link(other)
        notes = poise.simulate(hero, poise.Settings(loop="off", grips=grips)).notes
        impulses += [float(x.split()[5]) for x in notes if x.startswith("Hit adds")]
    assert impulses == pytest.approx([72 * 3.2 / 8] * 2, rel=0.1)


def test_markers_of_actions_that_play_in_place_make_a_shot():
    hero, stand, walk = with_stand_and_walk(5.0, 1.1)
    actions.assign(hero, stand)
    for frame, action in ((1, stand), (20, walk), (90, stand)):
        bpy.context.scene.timeline_markers.new(action.name, frame=frame)
    report = poise.simulate(hero, poise.Settings(method="combine", use="sequence", assist="off"))
    ahead = -trail(hero, "pelvis", 1, report.frame_end)[:, 1]
    assert not report.fell and report.figures["peak_weight_Walk"] == 1
    assert np.ptp(ahead[:10]) < 0.05 and np.ptp(ahead[-30:]) < 0.05 and ahead[-1] > 2


def test_strips_travel_on_a_rig_that_is_scaled_and_turned_as_mixamos_are():
    hero = stand_walk_stand()
    hero.parent = holder = bpy.data.objects.new("Holder", None)
    bpy.context.scene.collection.objects.link(holder)
    holder.scale, holder.rotation_euler.x = (0.01,) * 3, np.pi / 2
    hero.scale, hero.rotation_euler.x = (100,) * 3, -np.pi / 2
    report = poise.simulate(hero, poise.Settings(travel="on"))
    assert np.ptp(trail(hero, "pelvis", 1, report.frame_end)[:, 1]) > 3
