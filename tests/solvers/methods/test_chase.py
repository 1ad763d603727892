import bpy
import numpy as np
import pytest
from helpers import bake, keys_of, replay_miss, sampled
from poise.addon.bake import armatures
from poise.addon.demos import demo_sets
from poise.rigs.math import quat
from poise.rigs.samples import fish


@pytest.fixture
def snake(scene, addon):
    armature = armatures.add_animated(scene, "Snake", fish.snake(0.1), "Still")
    scene.frame_end = 181
    return armature


@pytest.mark.parametrize("more", [{}, {"space": "3d"}, {"steering": "library"}])
@pytest.mark.slow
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


def test_a_level_swimmer_misses_a_target_that_is_overhead(snake):
    report = bake(snake, method="chase", space="2d", length=3, target="0,-0.3,3.6").report
    assert report.missed and report.figures["closest_m"] == pytest.approx(3, abs=0.05)
