"""Grips, measured on the keys as Blender plays them, and on the record in stock MuJoCo."""

import bpy
import numpy as np
import pytest
from helpers import bake, replay_miss, sampled
from poise.addon.bake import armatures
from poise.addon.blender import takes
from poise.addon.demos import demo_sets
from poise.rigs.math import quat
from poise.rigs.math.constants import GRAVITY
from poise.rigs.samples import hand_moves, mannequin
from poise.solvers.runtime.engine import mujoco
from scenes import played

pytestmark = pytest.mark.usefixtures("addon")
KEYED = {"intent": "on", "assist": "off", "loop": "off"}
BOX = {
    "name": "Box",
    "size": [0.39, 0.28, 0.34],
    "at": [0, -0.43, 0.17],
    "held": ["hand.R", 1.8, 99],
}


def staged(scene, move, seconds, *things, **more):
    scene.render.fps = 30
    clip = mannequin.stand(seconds) if move == "stand" else hand_moves.move(move, seconds)
    hero = armatures.add_animated(scene, "Hero", clip, move)
    demo_sets.furnish(scene, hero, {"things": things, "seconds": seconds} | more)
    return hero


def bone(armature, name, frames=None):
    clip = sampled(armature, frames)
    return clip.heads[:, clip.skeleton.names.index(name)]


def places(thing, frames):
    return played(thing, frames)[:, 0, :3, 3]


def grip_forces(record, step):
    """By body, the force (3,) of the closed grips on it, as stock MuJoCo finds that."""
    data = mujoco.MjData(model := mujoco.MjModel.from_xml_string(record.xml))
    for name, rows in record.arrays().items():
        if name != "substeps":
            getattr(data, name)[:] = rows[step]
    mujoco.mj_forward(model, data)
    forces = np.where(np.arange(data.nefc) < data.ne, data.efc_force, 0.0)
    mujoco.mj_mulJacTVec(model, data, general := np.zeros(model.nv), forces)
    free = np.flatnonzero(model.body_dofnum == 6)
    return [general[model.body_dofadr[x] :][:3] for x in free]


def sound(outcome):
    report = outcome.report
    return report.succeeded and not report.assisted_frames and replay_miss(outcome.record) < 1e-3


def test_a_hang_on_nothing_gets_a_bar_that_bears_its_weight(scene):
    hero = staged(scene, "hang", 2.1)
    outcome = bake(hero, **KEYED)
    assert sound(outcome) and outcome.report.figures["supports"] == 1 and "Bar" in scene.objects
    assert (
        np.ptp(bone(hero, "hand.L"), axis=0).max() < 0.03 < 0.4 < np.ptp(bone(hero, "pelvis")[:, 1])
    )
    steps = range(0, len(outcome.record.qpos), 4)
    mean = np.mean([grip_forces(outcome.record, x)[0] for x in steps], axis=0)
    assert mean[2] == pytest.approx(outcome.report.figures["mass_kg"] * GRAVITY, rel=0.03)
    assert bake(hero, **KEYED, grips="off").report.fell


def test_a_bar_that_was_edited_is_still_gripped(scene):
    hero = staged(scene, "hang", 1.5)
    bake(hero, **KEYED)
    scene.objects["Bar"].scale.x = 2
    report = bake(hero, **KEYED).report
    assert report.succeeded and report.figures["grips"] == 2 and "Bar.001" not in scene.objects


def test_a_grip_is_torn_open_by_more_than_it_can_bear(scene):
    outcome = bake(staged(scene, "hang", 1.5), **KEYED, pushes=[[0.5, 0, 0, -4500, 0.3]])
    report, weight = outcome.report, outcome.report.figures["mass_kg"] * GRAVITY
    assert report.missed and "is torn from" in " ".join(report.notes)
    assert 1.5 * weight < np.nanmax(outcome.record.grips) < 2.5 * weight


@pytest.mark.slow
@pytest.mark.parametrize(
    ("move", "seconds", "thing"),
    [
        ("shimmy", 3.2, {"size": [3, 0.5, 0.2], "at": [0.5, -0.41, 2.21]}),
        ("vault", 3.0, {"size": [2, 0.16, 0.66], "at": [0, -0.63, 0.33]}),
    ],
)
def test_hands_hold_on_to_a_collider_where_the_body_needs_them(scene, move, seconds, thing):
    hero = staged(scene, move, seconds, thing | {"name": "Wall"})
    keyed, outcome = bone(hero, "pelvis")[-1], bake(hero, **KEYED)
    assert sound(outcome) and outcome.report.figures["grips"] >= 2
    assert quat.norm(bone(hero, "pelvis")[-1] - keyed) < 0.2 < quat.norm(keyed[:2]) / 2


def test_a_lifted_box_has_a_take_of_its_own_which_switches_with_the_characters(scene):
    hero = staged(scene, "lift", 3.4, BOX | {"mass": 15})
    box, frames = scene.objects["Box"], range(1, 103)
    keyed, source = played(box, frames), box.animation_data.action
    outcome = bake(hero, **KEYED)
    ours = places(box, frames)
    assert sound(outcome) and not outcome.record.applied.any()
    assert ours[-1, 2] > 0.9 * keyed[-1, 0, 2, 3] > 0.6 and box.animation_data.action != source
    on_body, on_box = np.mean([grip_forces(outcome.record, -x) for x in range(1, 24)], axis=0)
    assert on_box[2] == pytest.approx(15 * GRAVITY, rel=0.05) and np.allclose(on_body, -on_box)
    takes.switch(scene, hero, to_take=False)
    assert np.allclose(played(box, frames), keyed, atol=1e-5)
    takes.switch(scene, hero, to_take=True)
    assert np.allclose(places(box, frames), ours, atol=1e-5)


@pytest.mark.slow
def test_a_heavier_box_is_lifted_more_slowly_and_one_too_heavy_is_strained_at(scene):
    hero, ends = staged(scene, "lift", 3.4, BOX | {"mass": 2}), []
    for scene.objects["Box"].poise_item.mass in (2, 40, 400):
        report = bake(hero, **KEYED, timing="physical").report
        ends.append((report.frame_end, places(scene.objects["Box"], [report.frame_end])[0, 2]))
    assert ends[0][0] + 10 < ends[1][0] and min(ends[0][1], ends[1][1]) > 0.7 > 0.18 > ends[2][1]
    assert not report.succeeded and "fails to lift" in report.verdict and not report.fell


@pytest.mark.slow
def test_a_shove_makes_it_step_and_keep_its_box(scene):
    hero = staged(scene, "lift", 6.5, BOX | {"mass": 15})
    outcome = bake(hero, **KEYED, pushes=[[3.6, 0, -360, 0, 0.2]])
    assert (
        sound(outcome)
        and np.ptp(bone(hero, "foot.L")[:, 1]) + np.ptp(bone(hero, "foot.R")[:, 1]) > 0.15
    )
    assert np.isfinite(outcome.record.grips[-1]).all()


def test_a_thrown_ball_leaves_at_the_hands_speed_and_then_falls_freely(scene):
    ball = {"name": "Ball", "radius": 0.06, "at": [-0.25, -0.27, 0.93], "mass": 1}
    hero = staged(scene, "toss", 1.7, ball | {"held": ["hand.R", 0, 1.2]})
    assert sound(bake(hero, **KEYED))
    flight, hand = places(scene.objects["Ball"], range(38, 48)), bone(hero, "hand.R")
    speed = 30 * (flight[1] - flight[0])
    assert speed[1] == pytest.approx(15 * (hand[38] - hand[36])[1], rel=0.25) and speed[1] < -1
    assert 900 * np.diff(flight, 2, axis=0).mean(0) == pytest.approx([0, 0, -GRAVITY], abs=0.2)


def test_a_ball_that_is_keyed_to_a_hand_is_caught(scene):
    keys = [[1.0, -0.24, -2.6, 1.5], [1.2, -0.24, -1.7, 1.7], [1.45, -0.24, -0.6, 1.42]]
    ball = {"name": "Ball", "radius": 0.06, "at": keys[-1][1:], "mass": 1, "keys": keys}
    hero = staged(scene, "toss", 2.3, ball | {"held": ["hand.R", 1.47, 9]})
    outcome = bake(hero, **KEYED)
    assert (
        sound(outcome) and not outcome.record.applied[np.isfinite(outcome.record.grips[:, 0])].any()
    )
    assert quat.norm(places(scene.objects["Ball"], [70])[0] - bone(hero, "hand.R")[-1]) < 0.15


def test_a_prop_whose_parent_is_a_hand_is_a_free_body_in_a_grip(scene):
    club = {"name": "Club", "size": [0.04, 0.7, 0.04], "at": [0.19, -0.3, 0.83], "mass": 3}
    hero = staged(scene, "stand", 1.0, club | {"bone": "hand.L"})
    outcome = bake(hero, assist="off")
    borne = [grip_forces(outcome.record, x)[1][2] for x in range(20, 120, 5)]
    assert sound(outcome) and np.mean(borne) == pytest.approx(3 * GRAVITY, rel=0.05)
    assert takes.is_take(scene.objects["Club"].animation_data.action)


@pytest.mark.slow
def test_a_partner_is_pulled_off_its_spot_by_equal_and_opposite_forces(scene):
    hero = staged(scene, "pull", 2.5, other=[0, -0.86, 0], other_move="offer")
    outcome = bake(hero, assist="off", loop="off", pins=[("hand.R", 1, 75, "Other")])
    ours, theirs = grip_forces(outcome.record, np.nanargmax(outcome.record.grips[:, 0]))
    assert not outcome.report.fell and np.allclose(ours, -theirs) and theirs[1] > 40
    assert np.ptp(bone(scene.objects["Other"], "pelvis")[:, 1]) > 0.1


@pytest.mark.slow
def test_a_stagger_catches_hold_of_a_rail_and_only_a_stagger(scene):
    hero = staged(
        scene, "stand", 4.0, {"name": "Rail", "size": [0.04, 4, 0.04], "at": [0.45, 0, 1]}
    )
    assert "grips" not in bake(hero, assist="off").report.figures
    outcome = bake(hero, assist="off", pushes=[[0.6, 0, 420, 0, 0.2]])
    closed = np.isfinite(outcome.record.grips).any(1)
    assert (
        not outcome.report.fell and closed.sum() > 20 and not closed[:72].any() and not closed[-1]
    )


@pytest.mark.parametrize(
    ("thing", "note"),
    [
        ({}, "'Box' has no weight"),
        ({"mass": 5, "at": [0, -1.4, 0.17]}, "'hand.R' cannot reach 'Box'"),
        ({"mass": 5, "held": ["chest", 1.8, 99]}, "'chest', which is no hand"),
    ],
)
def test_what_cannot_be_gripped_gets_a_note_and_keeps_its_keys(scene, thing, note):
    hero = staged(scene, "lift", 2.4, BOX | thing)
    box, frames = scene.objects["Box"], range(1, 73)
    keyed, report = played(box, frames), bake(hero, **KEYED).report
    assert note in " ".join(report.notes) and "grips" not in report.figures and not report.fell
    if "reach" not in note:  # it goes on following its bone
        assert places(box, frames)[-1, 2] > 0.25
    takes.switch(scene, hero, to_take=False)
    assert np.allclose(played(box, frames), keyed, atol=1e-5)
    assert [x.type for x in box.constraints] == ["CHILD_OF"] and box in bpy.data.objects.values()
