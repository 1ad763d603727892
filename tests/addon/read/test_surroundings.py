import bpy
import numpy as np
import poise
import pytest
from helpers import bake, bake_miss, keys_of, replay_miss, sampled, snapshot
from poise import PoiseError, Settings
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import actions, meshes, stored, takes
from poise.addon.demos import demo_sets
from poise.addon.ui import overlay
from poise.rigs.math import quat, signals
from poise.rigs.samples import mannequin

pytestmark = pytest.mark.usefixtures("addon")


@pytest.fixture
def stander(scene):
    return armatures.add_animated(scene, "Stander", mannequin.stand(3.0), "Stand")


def furnish(armature, *things, **more):
    demo_sets.furnish(bpy.context.scene, armature, {"things": things, **more})
    return [bpy.data.objects[thing["name"]] for thing in things]


def path_of(thing, frames):
    places = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        places.append(thing.matrix_world.translation[:])
    return np.array(places)


def test_a_parented_prop_is_held_then_falls_at_g_and_is_switched_with_the_take(scene, stander):
    (ball,) = furnish(stander, {"name": "Ball", "radius": 0.1, "at": [0, 0, 1], "mass": 1})
    ball.parent = bpy.data.objects.new("Holder", None)
    scene.collection.objects.link(ball.parent)
    ball.parent.location, ball.parent.scale, ball.parent.rotation_euler.z = (3, 0, 0), (2, 2, 2), 1
    ball.poise_item.use_release, ball.poise_item.release = True, 11
    poise.simulate(stander)
    heights = path_of(ball, range(1, 92))[:, 2]
    assert heights[:11] == pytest.approx(2, abs=1e-3)
    assert heights[10:25] == pytest.approx(2 - 9.81 / 2 * (np.arange(15) / 30) ** 2, abs=0.01)
    assert heights[-1] == pytest.approx(0.2, abs=0.005)
    takes.switch(scene, stander, to_take=False)
    assert (actions.active(ball), ball.location[:]) == (None, (0, 0, 1))
    takes.switch(scene, stander, to_take=True)
    assert path_of(ball, [91])[0, 2] == heights[-1]


def test_an_active_rigid_body_is_a_prop_until_the_source_is_played(scene, stander):
    (crate,) = furnish(stander, {"name": "Crate", "size": [0.4] * 3, "at": [2, 0, 1]})
    with bpy.context.temp_override(object=crate, active_object=crate, selected_objects=[crate]):
        bpy.ops.rigidbody.object_add(type="ACTIVE")
    for _ in range(2):
        poise.simulate(stander)
        assert path_of(crate, range(1, 61))[-1] == pytest.approx([2, 0, 0.2], abs=0.01)
    takes.switch(scene, stander, to_take=False)
    assert not crate.rigid_body.kinematic


def test_a_walker_kicks_a_crate_and_a_cancel_restores_both(scene, walker):
    (crate,) = furnish(
        walker, {"name": "Crate", "size": [0.3] * 3, "at": [0.1, -0.9, 0.15], "mass": 1}
    )
    before, steps = snapshot(walker), job.run(scene, walker, Settings())
    assert any(progress.label == "Baking" for progress in steps)
    steps.close()
    assert snapshot(walker) == before
    assert crate.animation_data is None
    outcome = bake(walker, assist="off")
    assert not outcome.report.fell
    assert path_of(crate, [46])[0, 1] < -1.1


def test_modifiers_count_and_a_hidden_collection_still_collides(scene, stander):
    (slab,) = furnish(stander, {"name": "Slab", "size": [2, 2, 0.1], "at": [0, 0, 0.05]})
    array = slab.modifiers.new("Array", "ARRAY")
    array.count, array.relative_offset_displace = 3, (0, 0, 1)
    bpy.data.collections["Colliders"].hide_viewport = True
    before = sampled(stander).heads
    poise.simulate(stander)
    assert np.abs(sampled(stander).heads - before - [0, 0, 0.3]).max() < 0.02
    assert [each.name for each in slab.users_collection] == ["Colliders"]


@pytest.mark.parametrize("kind", ["collection", "vertices"])
def test_instances_collide_where_they_are_shown(scene, stander, kind):
    tile, ball = furnish(
        stander,
        {"name": "Tile", "size": [1, 1, 0.6], "at": [0, 0, 0], "loose": True},
        {"name": "Ball", "radius": 0.1, "at": [3, 2, 1], "mass": 1},
    )
    points = bpy.data.meshes.new("Points")
    points.from_pydata([(0, 0, 0), (0, 5, 0)], [], [])
    maker = bpy.data.objects.new("Maker", points if kind == "vertices" else None)
    bpy.data.collections["Colliders"].objects.link(maker)
    maker.location, maker.instance_type = (3, 2, 0), "VERTS" if maker.data else "COLLECTION"
    if kind == "vertices":
        tile.parent = maker
    else:
        maker.instance_collection = bpy.data.collections.new("Tiles")
        maker.instance_collection.objects.link(tile)
    poise.simulate(stander, frames=(1, 40))
    assert path_of(ball, [40])[0, 2] == pytest.approx(0.4, abs=0.01)


def test_a_carried_load_knocks_a_prop_away(scene, walker):
    _, ball, _ = furnish(
        walker,
        {"name": "Pole", "size": [2, 0.1, 0.1], "at": [0, 0.2, 1.2], "mass": 2, "bone": "chest"},
        {"name": "Ball", "size": [0.2, 0.2, 0.4], "at": [0.85, -0.8, 1.2], "mass": 0.3},
        {"name": "Post", "size": [0.2, 0.2, 1], "at": [0.85, -0.8, 0.5]},
    )
    bake(walker, assist="off")
    assert path_of(ball, [45])[0, 1] < -1.0


def test_too_large_a_collider_is_refused(stander, monkeypatch):
    furnish(stander, {"name": "Dome", "radius": 1, "at": [5, 0, 0]})
    monkeypatch.setattr(meshes, "MAX_TRIANGLES", 100)
    with pytest.raises(PoiseError, match=r"'Dome'.*Decimate"):
        poise.simulate(stander)


@pytest.mark.slow
def test_two_characters_collide_and_both_are_baked(scene, stander):
    walker = armatures.add_animated(scene, "Walker", mannequin.walk(3.0), "Walk")
    walker.location = (0.3, 1.2, 0)
    alone = sampled(stander).heads
    furnish(walker)
    bpy.data.collections["Colliders"].objects.link(stander)
    outcome = bake(walker, quality="draft")
    assert max(bake_miss(outcome, 0), bake_miss(outcome, 1)) < 0.001
    moved = quat.norm(sampled(stander).heads - alone).max(1)
    assert moved[:10].max() < 0.02 < 0.08 < moved.max()
    assert outcome.report.notes[-1] == f"'Stander': {outcome.reports[1].verdict}."
    assert not any(report.fell or report.assisted_frames for report in outcome.reports)
    assert replay_miss(outcome.record) < 0.01


def test_a_second_character_that_is_weakened_goes_limp_and_does_not_fall(scene, stander):
    other = armatures.add_animated(scene, "Other", mannequin.stand(3.0), "Slump")
    other.location.x, other.poise.strength_all = 3, 0
    furnish(stander)
    bpy.data.collections["Colliders"].objects.link(other)
    assert [x.verdict for x in bake(stander, quality="draft").reports] == [
        "Followed the clip, no assist",
        "Went limp, no assist",
    ]


@pytest.mark.slow
def test_an_arrow_pushes_the_part_it_points_at_with_its_keyed_impulse(scene, stander):
    scene.frame_set(20)
    bpy.ops.poise.add_push()
    arrow = bpy.context.object
    arrow.location = (-arrow.empty_display_size - 0.1, 0, 1.68)
    assert bpy.ops.poise.bake() == {"FINISHED"}
    outcome = bake(stander)
    names = [link.name for link in outcome.characters[0].body.links]
    impulses = outcome.record.pushes.sum(0)[1:] * signals.STEP_S
    assert impulses[names.index("head")] == pytest.approx([40, 0, 0], abs=0.01)
    assert np.count_nonzero(impulses.any(1)) == 1


@pytest.mark.slow
def test_a_dead_arm_hangs_and_a_keyed_collapse_is_no_failure(scene, walker):
    def swing():
        clip = sampled(walker)
        shoulder, elbow = (clip.skeleton.names.index(x) for x in ("upper_arm.L", "forearm.L"))
        return quat.unit(clip.heads[:, elbow] - clip.heads[:, shoulder])[12:].mean(0)

    for curve in list(actions.curves(walker)):
        if "upper_arm.L" in curve.data_path:
            actions.curves(walker).remove(curve)
    walker.pose.bones["upper_arm.L"].rotation_quaternion = quat.about(np.eye(3)[0], -1.3)
    assert not poise.simulate(walker).fell
    assert swing()[2] > -0.5
    assert not poise.simulate(walker, Settings(strength={"arm.L": 0})).fell
    assert swing()[2] < -0.7  # it swings as a pendulum
    takes.play_source(walker)
    furnish(walker, strength={"all": [[0.2, 1], [0.4, 0]]})
    report = poise.simulate(walker)
    assert (report.fell, report.succeeded, report.verdict) == (True, True, "Went limp, no assist")


def test_a_pack_is_leant_against_so_that_the_weight_stays_over_the_feet(stander):
    plain = bake(stander)
    pack = {"name": "Pack", "size": [0.3] * 3, "at": [0, 0.3, 1.25], "mass": 25, "bone": "chest"}
    upright = sampled(stander).heads[-1]
    furnish(stander, pack)
    loaded = bake(stander, assist="off")
    centres = [x.poses.centre(x.characters[0].body) for x in (plain, loaded)]
    head = stander.pose.bones.find("head")
    assert loaded.report.figures["mass_kg"] == pytest.approx(97)
    assert sampled(stander).heads[-1, head, 1] < upright[head, 1] - 0.08
    assert np.abs(centres[1] - centres[0])[:, :2].max() < 0.04


def test_corrections_reach_the_model_and_survive_a_file_and_a_preset(scene, walker, tmp_path):
    assert bpy.ops.poise.find_body() == {"FINISHED"}
    assert walker.poise.roles["shin.L"].bone == "shin.L"
    assert stored.read_settings(scene, walker)[0] == Settings()
    walker.poise.parts["head"].mass, walker.poise.parts["shin.R"].limit = 9.5, 100
    walker.poise.roles["toe.R"].bone, walker.poise.strength_arm_l = "", 0.5
    bpy.ops.poise.add_contact()
    bpy.ops.poise.find_body()
    wanted = stored.read_settings(scene, walker)[0]
    assert (wanted.masses, wanted.limits, wanted.roles) == (
        {"head": 9.5},
        {"shin.R": 100},
        {"toe.R": ""},
    )
    links = {x.name: x for x in bake(walker, **vars(wanted)).characters[0].body.links}
    assert (links["head"].mass, "toe.R" in links) == (9.5, False)
    assert np.degrees(links["shin.R"].joint.ranges[0, 1]) == pytest.approx(100)

    bpy.ops.poise.save_preset(filepath=str(tmp_path / "mine.toml"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "mine.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "mine.blend"))
    scene, walker = bpy.context.scene, bpy.data.objects["Walker"]
    assert stored.read_settings(scene, walker)[0] == wanted
    bpy.ops.poise.reset_body()
    assert not stored.read_settings(scene, walker)[0].masses
    bpy.ops.poise.load_preset(filepath=str(tmp_path / "mine.toml"))
    assert stored.read_settings(scene, walker)[0] == wanted


def test_a_correction_that_this_clip_cannot_use_is_mentioned(walker):
    assert "'neck' was left out" in bake(walker, masses={"neck": 2}).report.notes[0]


def test_a_corrected_contact_lifts_the_foot(stander):
    def lowest(**settings):
        outcome = bake(stander, assist="off", **settings)
        return outcome.poses.spheres(outcome.characters[0].body)[45, :6, 2].min()

    assert lowest() < 0.001 < 0.005 < lowest(contacts=[("foot.L", 30, 60, False)])


def test_the_overlay_follows_the_pose(scene, walker):
    before = keys_of(walker)
    bpy.ops.poise.find_body()
    for frame in range(5, 40, 4):
        scene.frame_set(frame)
        lines = overlay.figures(walker)
        pelvis = walker.pose.bones["pelvis"].head
        assert np.abs(lines["centre"][-2] - pelvis).max() < 0.12
        assert np.abs(np.sort(lines["pads"][:, 2])[len(lines["pads"]) // 8]) < 0.03
    assert keys_of(walker) == before
