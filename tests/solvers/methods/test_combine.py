import bpy
import numpy as np
import poise
import pytest
from helpers import bake, keys_of, replay_miss, sampled, snapshot
from poise.addon.bake import armatures
from poise.addon.blender import takes
from poise.addon.demos import demo_sets
from poise.addon.io import files
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from poise.solvers.methods.combine import example

STEPS = {
    "Short": {"move": "step", "seconds": 2.4, "length": 0.25, "swing_s": 0.4},
    'Long "one"': {"move": "step", "seconds": 2.8, "length": 0.7, "swing_s": 0.5},
    "Leap": {"move": "leap", "seconds": 2.4},
    "Walk": {"move": "walk", "seconds": 3.3},
}
BOTH = {"method": "combine", "examples": 'Short,Long "one"', "assist": "off"}

pytestmark = pytest.mark.slow


@pytest.fixture
def actor(scene, addon):
    armature = armatures.add_animated(scene, "Actor", mannequin.stand(1), "Stand")
    demo_sets.add_actions(scene, armature, {"actions": STEPS})
    return armature


def weight(armature, name):
    return np.array(keys_of(armature)[f'["weight {bpy.utils.escape_identifier(name)}"]', 0])[:, 1]


def test_a_target_sets_the_step_and_a_new_goal_reuses_the_controllers(actor, monkeypatch):
    source = keys_of(actor)
    outcome = bake(actor, target="0,-0.6,0", **BOTH)
    assert outcome.report.succeeded and sampled(actor).heads[-1, 0, 1] == pytest.approx(
        -0.6, abs=0.03
    )
    assert replay_miss(outcome.record) < 0.01 and not outcome.record.applied.any()
    short, long = weight(actor, "Short"), weight(actor, 'Long "one"')
    assert short + long == pytest.approx(1) and (long > short).all()
    monkeypatch.setattr(example, "build", None)
    actor.poise.method, actor.poise.examples, actor.poise.mix = "combine", "Short", 0.2
    assert bpy.ops.poise.add_example(action='Long "one"') == bpy.ops.poise.bake() == {"FINISHED"}
    assert sampled(actor).heads[-1, 0, 1] == pytest.approx(-0.035 - 0.34, abs=0.03)
    takes.leave(actor)
    assert keys_of(actor) == source


def test_a_goal_outside_the_examples_is_warned_of_and_missed(actor):
    report = bake(actor, target="0,-1.5,0", **BOTH).report
    assert report.missed and not report.fell and "outside the examples" in " ".join(report.notes)


def test_an_unpushed_body_keeps_to_the_controller_that_costs_least(actor):
    report = bake(
        actor, **BOTH | {"use": "coordinate", "examples": "Stand,Short", "length": 3}
    ).report
    assert report.succeeded and weight(actor, "Short").max() == 0


def test_markers_start_a_walk_that_outlasts_its_clip_and_stop_it_with_the_feet_together(
    actor, scene
):
    for frame, name in ((1, "Stand"), (20, "Walk"), (60, "A note"), (200, "Stand")):
        scene.timeline_markers.new(name, frame=frame)
    report = bake(actor, method="combine", use="sequence", assist="off").report
    clip = sampled(actor)
    left, right = (clip.heads[-1, clip.skeleton.names.index(x)] for x in ("foot.L", "foot.R"))
    assert report.succeeded and abs(left - right)[1] < 0.2 and clip.heads[-1, 0, 1] < -6
    assert (
        np.ptp(clip.heads[:18, 0], axis=0).max() < 0.1 > np.ptp(clip.heads[-20:, 0], axis=0).max()
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"examples": ""}, "from 2 to"),
        ({"examples": "Short,Nothing"}, "no action 'Nothing'"),
        ({"examples": "Short,Leap"}, "no run of footfalls"),
        ({"use": "sequence"}, "No timeline marker"),
        ({"method": "navigate"}, "no object 'Target'"),
    ],
)
def test_bad_input_names_its_remedy_and_changes_nothing(actor, changes, words):
    before = snapshot(actor)
    with pytest.raises(poise.PoiseError, match=words):
        bake(actor, **BOTH | changes)
    assert snapshot(actor) == before


def test_two_real_walks_give_a_speed_between_them_that_the_referee_accepts(
    shared, referee, tmp_path
):
    slow, fast = (shared / "data/mocap" / f"cmu_16_{x}.bvh" for x in ("15_walk", "21_walk_fast"))
    changes = BOTH | {"examples": str(fast), "speed": 1.45}
    report = poise.bake(slow, tmp_path / "out.blend", changes, record=tmp_path)
    verdict = referee.judge(tmp_path / "out.blend", vars(report), tmp_path)
    assert (verdict["faults"], verdict["fell"], verdict["assisted_time_pct"]) == ([], False, 0)
    roots = np.load(tmp_path / "run.npz")["qpos"][:, :2]
    assert quat.norm(roots[-1] - roots[0]) / (len(roots) - 1) * 120 == pytest.approx(1.45, rel=0.05)


def test_examples_that_are_alike_still_miss_a_goal_that_neither_reaches(actor, scene):
    twin = STEPS["Short"] | {"swing_s": 0.41}
    demo_sets.add_actions(scene, actor, {"actions": {"Twin": twin}})
    report = bake(actor, **BOTH | {"examples": "Short,Twin", "target": "0,-1,0"}).report
    miss = quat.norm(sampled(actor).heads[-1, 0, :2] - [0, -1])
    assert report.missed and miss > 0.5
    assert report.figures["goal_miss"] == pytest.approx(miss, abs=0.01)


def test_mixed_commands_reach_a_goal_by_the_joints_alone_in_shares_that_follow_the_state(actor):
    outcome = bake(actor, target="0,-0.55,0", scheme="commands", **BOTH)
    assert not outcome.report.fell and not outcome.record.applied.any()
    assert replay_miss(outcome.record) < 0.01
    assert sampled(actor).heads[-1, 0, 1] == pytest.approx(-0.55, abs=0.15)
    assert np.ptp(weight(actor, "Short")) > 0.02


def test_mixed_centroidal_forces_reach_a_goal_by_the_joints_alone(actor):
    outcome = bake(actor, target="0,-0.55,0", scheme="centroidal", **BOTH)
    assert not outcome.report.fell and not outcome.record.applied.any()
    assert sampled(actor).heads[-1, 0, 1] == pytest.approx(-0.55, abs=0.04)


def test_a_turn_needs_examples_that_have_a_stride(actor):
    with pytest.raises(poise.PoiseError, match="'Short' has no whole stride"):
        bake(actor, turning=20, **BOTH)


def test_real_clips_of_two_performers_turn_at_a_walk_and_jog_between_a_walk_and_a_run(
    shared, scene, addon
):
    walk, turn, run = (
        shared / "data/mocap" / f"cmu_{x}.bvh"
        for x in ("16_15_walk", "16_17_walk_turn_left", "09_01_run")
    )
    files.load(walk)
    armature = files.find_armature(None)
    changes = BOTH | {"examples": f"{walk},{turn},{run}", "length": 3}
    outcome = bake(armature, speed=1.0, turning=45, **changes)
    path = outcome.record.qpos[:, :2] @ [1, 1j]
    circle = np.column_stack([path.real, path.imag, np.ones(len(path))])
    x, y, rest = np.linalg.lstsq(circle, abs(path) ** 2, rcond=None)[0]
    assert outcome.report.succeeded
    assert np.sqrt(rest + (x * x + y * y) / 4) == pytest.approx(1 / np.radians(45), rel=0.06)
    assert weight(armature, turn.stem).mean() > 0.3 and weight(armature, run.stem).max() == 0
    outcome = bake(armature, speed=2.5, **changes)
    lowest = outcome.poses.spheres(outcome.characters[0].body)[..., 2].min(1)
    assert outcome.report.succeeded and (lowest > 0.005).mean() > 0.1
    assert quat.norm(np.ptp(outcome.record.qpos[:, :2], axis=0)) == pytest.approx(7.5, rel=0.03)
