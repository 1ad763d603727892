from dataclasses import replace

import bpy
import mujoco
import numpy as np
import poise
import pytest
from helpers import bake, bake_miss, keys_of, replay_miss, sampled, snapshot
from poise.addon import actions, armatures, demo_sets, job, retiming
from poise.progress import Enough, Improving, finish
from poise.rigs import fish, mannequin, quat
from poise.solvers.figurine import figurine_xml
from poise.solvers.optimise import inverse, planar, posing
from poise.solvers.optimise.layouts import Fourier, Open
from poise.solvers.optimise.puppet import Puppet
from poise.solvers.settings import Settings


@pytest.fixture
def puppet():
    return Puppet(mujoco.MjModel.from_xml_string(figurine_xml("runner")), 1.0)


def test_the_needed_forces_are_mujocos_inverse_dynamics(puppet):
    model, rng = puppet.model, np.random.default_rng(0)
    model.dof_armature[6:] = 0.1
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    offset, speed, pace = 0.3 * rng.standard_normal((3, 1, model.nv))
    pose, data = puppet.tangent.moved(model.qpos0[None], offset), mujoco.MjData(model)
    data.qpos[:], data.qvel[:], data.qacc[:] = pose[0], speed[0], pace[0]
    mujoco.mj_inverse(model, data)
    forces = inverse.evaluate(puppet.engine, pose, speed, pace, puppet.bodies, puppet.local)[0]
    assert forces[0] == pytest.approx(data.qfrc_inverse, abs=1e-8)


@pytest.mark.parametrize("kind", ["open", "cycle", "mirrored"])
def test_the_gradient_of_a_motions_cost_matches_finite_differences(puppet, kind):
    model, rng = puppet.model, np.random.default_rng(1)
    mirror = puppet.mirror(model.qpos0) if kind == "mirrored" else None
    layout = (
        Open(model.nv)
        if kind == "open"
        else Fourier(8 + 8 * (kind != "cycle"), 3, model.nv, mirror)
    )
    pads = np.zeros((8, puppet.pads, 3))
    brief = posing.Brief(
        *(
            0.1,
            np.tile(model.qpos0, (10, 1)),
            np.eye(model.nv)[None],
            np.full(model.nv, 1e-3),
            1,
            0.1,
        ),
        *(pads[..., 0] == 0, pads[..., 0], pads, pads + 0.1, np.ones(8, bool)),
    )
    problem = posing.Posing(puppet, brief, layout, posing.Stage(10, 2, 1, 1))
    x = layout.fit(0.1 * rng.standard_normal((10, model.nv)))
    cost, seen = problem.measure(x)
    gradient, solve = problem.expand(seen)
    for way in 1e-6 * rng.standard_normal((3, len(x))):
        change = (problem.measure(x + way)[0] - problem.measure(x - way)[0]) / 2
        assert change == pytest.approx(gradient @ way, rel=2e-3)
    assert problem.measure(x + 0.3 * solve(1.0))[0] < cost


def test_a_planar_bodys_record_replays_in_stock_mujoco():
    assert replay_miss(finish(planar.biped("walker", 0.3, 30, 0)).record) < 1e-3


@pytest.fixture
def snake(scene, addon):
    armature = armatures.add_animated(scene, "Snake", fish.snake(0.1), "Still")
    scene.frame_end = 181
    return armature


@pytest.mark.parametrize("more", [{}, {"space": "3d"}, {"steering": "library"}])
def test_a_snake_reaches_a_keyed_target_behind_a_box(snake, scene, more):
    colliders = bpy.data.collections[demo_sets.furnish(scene, snake, {})]
    box = {"name": "Box", "size": [0.4, 0.3, 0.5], "at": [0, -1.1, 0.6]}
    bait = {
        "name": "Target",
        "radius": 0.05,
        "at": [0, 0, 0],
        "keys": [[0, 1, -2, 0.6], [2, 0, -2.4, 0.6]],
    }
    for table in (box, bait):
        demo_sets.add_thing(scene, snake, colliders, table)
    source = keys_of(snake)
    outcome = bake(snake, method="chase", length=8, **more)
    heads = sampled(snake).heads
    assert outcome.report.succeeded and quat.norm(heads[60:, 0] - [0, -2.4, 0.6]).min() < 0.3
    assert (np.abs(heads - box["at"]) > np.array(box["size"]) / 2).any(-1).all()
    assert replay_miss(outcome.record) < 1e-9 and not outcome.record.applied.any()
    assert heads[:, 0] == pytest.approx(
        outcome.poses.places[:, 0] + heads[0, 0] - outcome.poses.places[0, 0], abs=1e-4
    )
    bpy.ops.poise.switch(to="SOURCE")
    assert keys_of(snake) == source


def test_a_target_out_of_reach_is_missed_and_the_panels_button_adds_one(snake):
    report = bake(snake, method="chase", length=1, target="0,-30,0.6").report
    assert report.missed and not report.succeeded and "missed" in report.verdict
    snake.poise.method, snake.poise.length = "chase", 7
    assert bpy.ops.poise.add_target() == bpy.ops.poise.bake() == {"FINISHED"}
    assert quat.norm(sampled(snake).heads[:, 0] - bpy.data.objects["Target"].location).min() < 0.3


@pytest.fixture
def stander(scene):
    return armatures.add_animated(scene, "Stander", mannequin.stand(0.2), "Stand")


def test_a_gait_has_its_speed_and_cadence_and_loops_in_place(stander):
    stander.rotation_euler.z = 1.0
    chosen = {"method": "gait", "speed": 1.1, "cadence": 100, "length": 2.3, "assist": "off"}
    outcome = bake(stander, **chosen)
    heads, report = sampled(stander).heads, outcome.report
    assert report.succeeded and len(heads) == 2 * 36 + 1 and bake_miss(outcome) < 0.01
    way = 1.1 * 2.4 * np.array([np.sin(1), -np.cos(1), 0])
    assert heads[-1, 0] - heads[0, 0] == pytest.approx(way, abs=0.02)
    report = bake(stander, travel="off", perform="off", **chosen).report
    heads = sampled(stander).heads
    assert report.posed and report.in_place and heads[36] == pytest.approx(heads[0], abs=1e-3)
    assert "Stand" in bpy.data.actions and report.source_action == "Stand"


@pytest.mark.parametrize("gait", ["run", "hop"])
def test_a_gait_with_flight_recovers_from_a_push(stander, gait):
    pushes = [[1.0, 150, 0, 0, 0.2]]
    outcome = bake(stander, method="gait", gait=gait, length=3, assist="off", pushes=pushes)
    assert outcome.report.succeeded and outcome.report.figures["flight_pct"] > 20
    assert outcome.record.pushes[:119].max() == 0 and outcome.record.pushes.sum() == pytest.approx(
        3600
    )


@pytest.fixture
def jumper(scene):
    armature = armatures.add_animated(scene, "Jumper", mannequin.jump_poses(0), "Poses")
    retiming.spread(armature, [1, 26, 51])
    return armature


def test_three_poses_become_a_jump_with_anticipation_and_ballistic_flight(jumper):
    keyed = sampled(jumper).heads[[0, 25, 50]]
    outcome = bake(jumper, method="inbetween", assist="off")
    heads, body = sampled(jumper).heads, outcome.cast.characters[0].body
    assert outcome.report.succeeded and quat.norm(heads[[0, 25, 50]] - keyed).mean(1).max() < 0.08
    assert max(heads[:20, 0, 2].min(), heads[30:, 0, 2].min()) < keyed[0, 0, 2] - 0.08
    centre = outcome.poses.centre(body)[21:30]
    assert 2 * np.polyfit(np.arange(9) / 30, centre, 2)[0] == pytest.approx([0, 0, -9.81], abs=0.15)


def test_a_motion_that_cannot_be_physics_says_how_much_is_fictitious(jumper):
    clip = mannequin.jump_poses(0)
    hover = replace(clip, matrices=clip.matrices[[0, 1, 1, 1, 2]])
    floater = armatures.add_animated(bpy.context.scene, "Floater", hover, "Hover")
    retiming.spread(floater, [1, 12, 24, 36, 48])
    report = bake(floater, method="inbetween", perform="off", quality="draft").report
    force = report.figures["fictitious_force_pct"]
    assert (
        force > 0.5
        and "misses the pose" in report.notes[-1]
        and not report.succeeded
        and f"{force:.2f}%" in " ".join(report.notes)
    )


def test_having_seen_enough_keeps_the_best_so_far_and_cancelling_keeps_nothing(jumper, scene):
    before, settings = snapshot(jumper), Settings(method="inbetween", perform="off")
    steps = job.run(scene, jumper, settings)
    next(x for x in steps if isinstance(x, Improving))
    steps.close()
    assert snapshot(jumper) == before

    def impatient(progress):
        if isinstance(progress, Improving) and progress.fraction > 0.15:
            raise Enough

    report = finish(job.run(scene, jumper, settings), impatient).report
    assert "was stopped" in " ".join(report.notes) and report.figures["iterations"] < 20
    assert actions.active(jumper).name == report.baked_action != "Poses"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method": "chase"}, "no object 'Target'"),
        ({"method": "chase", "target": "1,2,nan"}, "X,Y,Z"),
        ({"method": "chase", "target": "1,2,3", "nose": "snout"}, "no bone 'snout'"),
        ({"method": "gait", "gait": "walk", "speed": 5, "cadence": 60}, "Raise the cadence"),
        ({"method": "inbetween"}, "Nearly every frame"),
        ({"method": "inbetween", "poses": "3"}, "two key poses"),
        ({"method": "inbetween", "poses": "1,x"}, "whole numbers"),
        ({"method": "inbetween", "poses": "1,900"}, "limit is 20"),
    ],
)
def test_bad_input_names_its_remedy_and_changes_nothing(walker, changes, words):
    before = snapshot(walker)
    with pytest.raises(poise.PoiseError, match=words):
        bake(walker, **changes)
    assert snapshot(walker) == before
