"""Rows of flaws, bars, overlays and the body's editor. scripts/walkthrough.py clicks on them."""

from dataclasses import replace

import bpy
import numpy as np
import poise
import pytest
from poise import presets
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import actions, mirroring, objects, stored, takes
from poise.addon.demos import building
from poise.addon.live import preview
from poise.addon.ui import jobs, mechanics, overlay, part_tools, review_tools
from poise.base.progress import finish
from poise.rigs.body.analysis import CONTACT, GRIP, PIN, Bar
from poise.rigs.samples import mannequin, moves
from poise.solvers.flaws.causes import Diagnosis

pytestmark = pytest.mark.usefixtures("addon")


def added(scene, clip):
    hero = armatures.add_animated(scene, "Hero", clip, "Source")
    bpy.context.view_layer.objects.active = hero
    return hero


def hop(seconds, height):
    """A stand that rises and falls on a parabola from 1 s on, whatever gravity says."""
    clip = mannequin.stand(2 + seconds, 30)
    share = ((np.arange(len(clip.matrices)) / 30 - 1) / seconds).clip(0, 1)
    matrices = clip.matrices.copy()
    matrices[..., 2, 3] += 4 * height * (share * (1 - share))[:, None]
    return replace(clip, matrices=matrices)


def bars(hero, kind, bone):
    return sorted(x for x in review_tools.bars_of(hero).shown() if x[:2] == (kind, bone))


def test_each_cause_has_a_measure_and_each_remedy_a_button():
    flaws, causes = presets.load("flaws").values(), presets.load("causes")
    assert {x for table in flaws for x in table.get("causes", ())} == causes.keys()
    assert all(callable(getattr(Diagnosis, name)) for name in causes)
    named = {x for table in (*flaws, *causes.values()) for x in table["remedies"]}
    assert named == review_tools.REMEDIES.keys()


@pytest.mark.slow
def test_a_floaty_flight_is_explained_and_drawn_as_the_closed_form_has_it(scene):
    hero = added(scene, hop(1.2, 0.3))
    hero.poise.loop, hero.poise.quality, hero.poise.show_arcs = "off", "draft", True
    bpy.ops.poise.bake()
    review = preview.review_of(hero)
    (arc,) = review.analysis.arcs
    assert arc.keyed_s == pytest.approx(1.2, abs=0.08)
    assert arc.free_s == pytest.approx(2 * (2 * 0.3 / 9.81) ** 0.5, abs=0.03)
    chord = np.linspace(*arc.keyed[[0, -1], 2], len(arc.keyed))
    assert (arc.keyed[:, 2] - chord).max() == pytest.approx(0.3, abs=0.03)
    assert (arc.ballistic[:, 2] - chord).max() == pytest.approx(9.81 * arc.keyed_s**2 / 8, rel=0.01)
    index, row = next((i, x) for i, x in enumerate(review.rows) if "in the air" in x.cause)
    assert f"for {arc.keyed_s:.2f} s" in row.cause and f"allows {arc.free_s:.2f} s" in row.cause
    bpy.ops.poise.show_flaw(index=index)
    assert (scene.frame_current, hero.data.bones.active.name) == (row.frames[0], row.bone)
    lit = mechanics.Sight.of(scene, hero).marks()[-1]
    assert lit.colour == mechanics.LIT
    assert lit.points[0] == pytest.approx(hero.pose.bones[row.bone].head[:])


@pytest.mark.slow
def test_the_remedies_of_a_floaty_leap_take_its_assist_away(scene):
    hero = added(scene, moves.floaty_leap(3.2, 30))
    hero.poise.loop, tried = "off", []
    bpy.ops.poise.bake()
    while rows := [x for x in preview.review_of(hero).rows if "in the air" in x.cause]:
        tried.append(review_tools.remedy_for(hero, rows[0]))
        bpy.ops.poise.remedy(index=preview.review_of(hero).rows.index(rows[0]), remedy=tried[-1])
        assert len(tried) < 3
    assert tried[0] == "timing" and not takes.stored_report(actions.active(hero))["assisted_frames"]


@pytest.mark.slow
def test_a_take_with_more_jitter_than_its_smooth_source_says_so(scene, walker):
    report = poise.simulate(walker)
    ratio = report.figures["jitter_m_per_s3"] / report.figures["source_jitter_m_per_s3"]
    (flaw,) = report.flaws
    assert (flaw.kind, flaw.grave, flaw.value) == ("jitter", False, round(ratio, 1)) and ratio > 1.5
    assert not poise.simulate(added(scene, mannequin.stand(1.0))).flaws


@pytest.mark.slow
def test_the_overlays_agree_with_mujoco_and_follow_a_moved_armature(scene):
    import mujoco

    hero = added(scene, mannequin.stand(1.0))
    outcome = finish(job.run(scene, hero, poise.Settings(loop="off")))
    model = mujoco.MjModel.from_xml_string(outcome.record.xml)
    data = mujoco.MjData(model)
    data.qpos = outcome.record.qpos[60]
    mujoco.mj_forward(model, data)
    hero.location.x = 2
    scene.frame_set(16)
    sight, analysis = mechanics.Sight.of(scene, hero), preview.review_of(hero).analysis
    assert [*sight.centre()][-1].points[0] == pytest.approx(
        data.subtree_com[1] + [2, 0, 0], abs=3e-3
    )
    outline, *_ = sight.support()
    assert outline.colour == mechanics.STEADY and np.abs(outline.points[:, 2]).max() < 0.01
    assert 0.15 < np.ptp(outline.points[:, 0]) < 0.5
    effort = dict(zip(analysis.links, analysis.effort[15], strict=True))
    assert effort["pelvis"] == 0 and 0.01 < effort["foot.L"] < 0.6


@pytest.mark.slow
def test_a_dragged_contact_is_shown_at_once_and_obeyed_by_the_next_take(scene):
    hero = added(scene, mannequin.stand(3.0))
    hero.poise.loop = "off"
    bpy.ops.poise.bake()
    (whole,) = bars(hero, CONTACT, "foot.L")
    review_tools.bars_of(hero).change(whole, whole._replace(last=30))
    review_tools.bars_of(hero).change(None, whole._replace(first=61))
    assert [x[2:] for x in bars(hero, CONTACT, "foot.L")] == [(1, 30), (61, 91)]
    bpy.ops.poise.bake()
    before, after = (x for x in preview.review_of(hero).analysis.bars if x.bone == "foot.L")
    assert 28 <= before.last <= 38 and 53 <= after.first <= 63


@pytest.mark.parametrize("seed", range(8))
def test_any_edits_of_a_cycles_bars_repeat_in_every_lap(scene, walker, seed):
    rng, wanted = np.random.default_rng(seed), np.zeros(20, bool)
    analysis = preview.review.Analysis(5, 1, *[np.zeros((80, 3))] * 4, [], [], [], {}, [], 20)
    own = review_tools.Bars(walker, analysis, np.zeros((0, 2)))
    for first, count, on in zip(
        *rng.integers([5, 1, 0], [70, 12, 2], (6, 3)).T.tolist(), strict=True
    ):
        bar = Bar(CONTACT, "foot.L", first, first + count - 1)
        own.change(*((None, bar) if on else (bar, None)))
        wanted[(first - 5 + np.arange(count)) % 20] = on
    shown = {x for bar in own.shown() for x in range(bar.first, bar.last + 1)}
    assert shown == set(5 + np.flatnonzero(np.tile(wanted, 4)))


@pytest.mark.slow
def test_grips_can_be_shortened_deleted_and_drawn_anew(scene):
    finish(building.build(scene, "lift", building.settings_of("lift")))
    hero, box = scene.objects["Mannequin"], scene.objects["Box"]
    bpy.context.view_layer.objects.active, hero.poise.timing, box.poise_item.mass = hero, "keep", 8

    def height_after(*changes):
        for old, new in changes:
            review_tools.bars_of(hero).change(old, new)
        bpy.ops.poise.bake()
        scene.frame_set(115)
        return box.matrix_world.translation.z

    assert height_after() > 0.6
    (left,), (right,) = (bars(hero, GRIP, x) for x in ("hand.L", "hand.R"))
    assert height_after((right, right._replace(last=right.first + 12))) < 0.3
    (short,) = (x for x in preview.review_of(hero).analysis.bars if x[:2] == right[:2])
    assert short.last == pytest.approx(right.first + 12, abs=1)
    assert height_after((bars(hero, GRIP, "hand.R")[0], None), (left, None)) < 0.2
    assert not [x for x in preview.review_of(hero).analysis.bars if x.kind == GRIP]
    anew = [(None, x._replace(first=right.first + 2)) for x in (right, left)]
    assert height_after(*anew) > 0.55


@pytest.mark.slow
def test_one_click_holds_a_swinging_hand_still_and_its_bar_can_be_dragged(scene):
    clip = mannequin.stand(2.0)
    hero = added(scene, clip)
    arm, hand = hero.pose.bones["upper_arm.R"], hero.pose.bones["hand.R"]
    for curve in (
        x for x in actions.curves(hero) if x.data_path == arm.path_from_id("rotation_quaternion")
    ):
        if curve.array_index == 1:
            actions.fill(
                curve,
                np.arange(1, 62),
                actions.points(curve)[:, 1] + 0.1 * np.sin(np.arange(61) / 6),
            )

    def wander():
        places = [(scene.frame_set(x), hand.head[:])[1] for x in range(20, 45)]
        return np.ptp(places, axis=0).max()

    keyed, scene.use_preview_range = wander(), True
    scene.frame_preview_start, scene.frame_preview_end = 18, 46
    bpy.ops.poise.pin_limb(role="hand.R")
    bpy.data.objects["Pin hand.R"].name = "Renamed"
    bpy.ops.poise.bake()
    assert wander() < 0.03 < 0.12 < keyed
    (pin,) = bars(hero, PIN, "hand.R")
    review_tools.bars_of(hero).change(pin, pin._replace(last=50))
    assert stored.rows_in(hero, PIN) == [("hand.R", 18, 50, "Renamed")]


def test_a_mirrored_edit_of_a_part_reaches_the_body_and_is_saved_for_the_rig(
    scene, walker, tmp_path
):
    bpy.context.view_layer.objects.active, kept = walker, walker.poise
    bpy.ops.poise.find_body()
    before = {x.part: x for x in overlay.shapes(walker)}
    middle = (before["shin.L"].start + before["shin.L"].end) / 2
    assert part_tools.part_at(walker, middle + [0, -3, 0], np.array([0, 1, 0])) == "shin.L"
    assert part_tools.part_at(walker, middle + [2, -3, 0], np.array([0, 1, 0])) == ""
    kept.use_mirror = True
    kept.parts["shin.L"].width, kept.parts["shin.L"].length, kept.parts["shin.L"].mass = 1.5, 0.5, 6
    at_once = {x.part: x for x in overlay.shapes(walker)}
    kept.slope = 4
    bpy.ops.poise.save_preset(filepath=str(path := tmp_path / "body.toml"), body=True)
    bpy.ops.poise.reset_body()
    kept.slope = 0.5
    bpy.ops.poise.load_preset(filepath=str(path), body=True)
    settings = stored.read_settings(scene, walker)[0]
    assert (settings.masses, settings.slope) == ({"shin.L": 6, "shin.R": 6}, 0.5)
    bpy.ops.poise.find_body()
    fitted = {x.part: x for x in overlay.shapes(walker)}["shin.R"]
    assert fitted.radius == pytest.approx(1.5 * before["shin.R"].radius)
    assert fitted.start == pytest.approx(
        0.75 * before["shin.R"].start + 0.25 * before["shin.R"].end, abs=1e-4
    )
    assert np.hstack(fitted[1:]) == pytest.approx(np.hstack(at_once["shin.R"][1:]), abs=1e-4)
    assert stored.read_settings(scene, walker)[0] == settings


def test_a_role_is_mirrored_even_if_no_name_says_which_side(scene, walker):
    bpy.context.view_layer.objects.active, bones = walker, walker.data.bones
    bones["forearm.L"].name, bones["forearm.R"].name = "Bone.007", "Bone.012"
    assert mirroring.other_bone(walker, "chest") == ""
    bones.active, walker.poise.use_mirror = bones["Bone.007"], True
    bpy.ops.poise.set_role(role="hand.L")
    assert stored.read_settings(scene, walker)[0].roles == {
        "hand.L": "Bone.007",
        "hand.R": "Bone.012",
    }


def test_the_bodys_overlay_is_never_drawn_stale(scene, walker):
    bpy.context.view_layer.objects.active = walker
    bpy.ops.poise.find_body()
    scene.frame_set(20)

    def lengthen():
        bpy.ops.object.mode_set(mode="EDIT")
        walker.data.edit_bones["head"].tail.z += 0.1
        bpy.ops.object.mode_set(mode="OBJECT")

    for edit in (
        lambda: setattr(walker.poise, "height", 1.2),
        lambda: setattr(walker.data.bones["chest"], "name", "ribs"),
        lambda: setattr(walker, "scale", (2, 2, 2)),
        lengthen,
    ):
        assert overlay.figures(walker)
        edit()
        bpy.context.view_layer.update()
        assert not overlay.figures(walker) and overlay.refit(walker.session_uid) is None
    assert "ribs" in {x.part for x in overlay.shapes(walker)} and not overlay.failure(walker)
    walker.poise.roles["shin.L"].bone = "head"
    overlay.refit(walker.session_uid)
    assert not overlay.figures(walker) and overlay.failure(walker)


def test_a_mesh_that_hangs_from_a_bone_by_an_empty_outdates_the_overlay(scene, walker):
    socket = objects.add_object(scene, "Socket", None)
    socket.parent, socket.parent_type, socket.parent_bone = walker, "BONE", "head"
    helmet = objects.add_object(scene, "Helmet", bpy.data.meshes.new("Helmet"))
    helmet.parent = socket
    bpy.ops.poise.find_body()
    assert overlay.is_current(walker)
    helmet.scale = 2, 2, 2
    assert not overlay.is_current(walker)


@pytest.mark.slow
def test_a_path_is_asked_for_and_drawn_and_outlasts_a_renaming(scene, tmp_path):
    hero = added(scene, mannequin.walk(1.0, 30, cycle_s=1.0))
    hero.rotation_euler.z = np.pi / 2
    bpy.ops.poise.choose(job="direct")
    assert jobs.lacks_path(hero)
    bpy.ops.poise.add_path()
    path = bpy.context.object
    assert path.data.splines[0].bezier_points[1].co[:] == pytest.approx((1.5, 0, 0), abs=0.2)
    path.name = "Route"
    assert not jobs.lacks_path(hero) and bpy.ops.poise.bake() == {"FINISHED"}
    assert takes.stored_report(actions.active(hero))["figures"]["end_distance_m"] < 0.3
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "path.blend"))
    assert hero.poise.path == "Route"
    hero.poise.path_link = None
    assert jobs.lacks_path(hero) and not stored.read_settings(scene, hero)[0].path
    path.name = "Road"
    bpy.ops.poise.restore_settings(take=actions.active(hero).name)
    assert hero.poise.path_link == path


@pytest.mark.slow
def test_another_action_is_chosen_from_the_list_while_a_take_plays(scene, walker):
    other = armatures.add_animated(scene, "Other", mannequin.stand(1.0), "Stand")
    bpy.data.objects.remove(other)
    bpy.context.view_layer.objects.active = walker
    bpy.ops.poise.bake()
    with pytest.raises(TypeError, match=r"not found in \('Stand', 'Walk'\)"):
        bpy.ops.poise.choose_action(action="Walk Poise")
    bpy.ops.poise.choose_action(action="Stand")
    bpy.ops.poise.bake()
    assert takes.stored_report(actions.active(walker))["source_action"] == "Stand"
