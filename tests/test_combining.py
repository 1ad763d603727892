import bpy
import numpy as np
import poise
import pytest
from helpers import bake, keys_of, replay_miss, sampled, snapshot
from poise.addon import armatures, combining, demo_sets, takes
from poise.rigs import mannequin, quat

STEPS = {
    "Short": {"move": "step", "seconds": 2.4, "length": 0.25, "swing_s": 0.4},
    'Long "one"': {"move": "step", "seconds": 2.8, "length": 0.7, "swing_s": 0.5},
    "Leap": {"move": "leap", "seconds": 2.4},
    "Walk": {"move": "walk", "seconds": 3.3},
}
BOTH = {"method": "combine", "examples": 'Short,Long "one"', "assist": "off"}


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
    monkeypatch.setattr(combining.example, "build", None)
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


@pytest.fixture
def yard(scene, addon):
    """A cup of three walls, open toward +Y, with a crate inside it and a floor under all."""
    colliders = bpy.data.collections.new("Colliders")
    scene.collection.children.link(colliders)
    walls = [
        ([4, 0.2, 1], [0, -1, 0.5]),
        ([0.2, 3, 1], [-2, 0.5, 0.5]),
        ([0.2, 3, 1], [2, 0.5, 0.5]),
    ]
    for size, at in [*walls, ([20, 20, 0.1], [0, 0, -0.05])]:
        demo_sets.add_thing(scene, None, colliders, {"name": "Wall", "size": size, "at": at})
    table = {"name": "Crate", "size": [0.4] * 3, "at": [0.3, 0, 0.2], "loose": True}
    return demo_sets.add_thing(scene, None, colliders, table), walls


@pytest.mark.parametrize("start", [(0.3, 0), (-1.5, -0.5), (3, 3)])
def test_an_object_finds_its_way_out_of_a_dead_end_from_any_start(yard, scene, start):
    crate, walls = yard
    crate.location.xy, bpy.context.view_layer.objects.active = start, crate
    bpy.ops.poise.make_navigator()
    bpy.ops.poise.add_target()
    bpy.data.objects["Target"].location = 0, -3, 0
    assert bpy.ops.poise.bake() == {"FINISHED"}
    places = np.array([keys_of(crate)["location", i] for i in range(3)])[..., 1].T
    assert places[[0, -1]] == pytest.approx(np.array([[*start, 0.2], [0, -3, 0.2]]), abs=0.01)
    assert quat.norm(np.diff(places, axis=0)).max() * 30 == pytest.approx(1.3, rel=0.05)
    for size, at in walls:
        assert quat.norm(np.maximum(np.abs(places - at) - np.array(size) / 2, 0)).min() > 0.25


def test_a_walled_in_target_is_refused_and_a_character_navigates_from_a_file(yard, scene, tmp_path):
    armatures.add_animated(scene, "Hero", mannequin.stand(1), "Stand")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"), copy=True)
    changes = {"method": "navigate", "target": "0,-3,0"}
    for name in ("Hero", "Crate"):
        report = poise.bake(tmp_path / "in.blend", tmp_path / "out.blend", changes, armature=name)
        assert report.succeeded and report.posed and report.figures["way_m"] > 7
    lid = {"name": "Lid", "size": [4, 0.2, 1], "at": [0, 2, 0.5]}
    demo_sets.add_thing(bpy.context.scene, None, bpy.data.collections["Colliders"], lid)
    with pytest.raises(poise.PoiseError, match="no way"):
        bake(bpy.data.objects["Crate"], **changes)
