"""Takes that can be edited: fewer keys, an additive layer, and the list of them."""

import bpy
import numpy as np
import poise
import pytest
from poise.addon import job
from poise.addon.blender import actions, takes
from poise.addon.read import sampling
from poise.addon.ui import ghosts
from poise.base.progress import finish
from poise.rigs.math import decimation

SHOVED = poise.Settings(pushes=["0.3,120,0,0,0.2"])


def heads(armature):
    """(F, B, 3) as Blender plays them, frame by frame."""
    scene = bpy.context.scene
    samples = (sampling.sample_frame(scene, armature, frame) for frame in range(1, 46))
    return np.array([(placed @ poses)[:, :3, 3] for placed, poses in samples])


def keys(armature):
    return sum(len(curve.keyframe_points) for curve in actions.curves(armature))


@pytest.mark.parametrize("seed", range(5))
def test_a_refined_spline_keeps_within_what_each_row_allows(seed):
    rng = np.random.default_rng(seed)
    values = np.sin(np.arange(200)[:, None] * rng.uniform(0.02, 0.2, 3))
    allowed = rng.uniform(0.005, 0.02, 200)
    chosen, _ = decimation.refine(values, np.array([0, 199]), allowed)
    assert (np.linalg.norm(decimation.spline(values, chosen) - values, axis=1) <= allowed).all()
    assert len(chosen) < 50


@pytest.mark.slow
@pytest.mark.parametrize("layered", [False, True])
def test_fewer_keys_stay_within_the_tolerance_and_keep_the_feet(scene, walker, layered):
    whole = finish(job.run(scene, walker, SHOVED))
    dense, count = heads(walker), keys(walker)
    report = finish(
        job.run(scene, walker, SHOVED.changed({"tolerance": 8}), layered=layered)
    ).report
    gaps = np.linalg.norm(heads(walker) - dense, axis=2)
    assert 0.001 < gaps.max() <= report.figures["peak_reduction_miss_mm"] / 1000 + 1e-5 <= 0.00801
    assert report.figures["keys"] == keys(walker) < 0.6 * count
    body = whole.characters[0].body
    lowest = whole.poses.spheres(body)[:45, :, 2]
    for sphere, down in zip(body.spheres, (lowest < 0.005).T, strict=True):
        assert gaps[down, body.bones[sphere.link]].max(initial=0) <= 0.00101


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_a_layer_plays_the_take_and_at_no_influence_the_source(addon, scene, walker, mode):
    walker.pose.bones["head"].rotation_mode = mode
    source = heads(walker)
    finish(job.run(scene, walker, SHOVED))
    take = heads(walker)
    report = finish(job.run(scene, walker, SHOVED, layered=True)).report
    animation = walker.animation_data
    assert report.succeeded and animation.action_blend_type == "COMBINE"
    assert np.abs(heads(walker) - take).max() < 1e-3 < np.abs(source - take).max()
    animation.action_influence = 0
    assert np.abs(heads(walker) - source).max() < 1e-5
    takes.switch(scene, walker, False)
    assert not animation.nla_tracks and np.abs(heads(walker) - source).max() < 1e-6
    takes.switch(scene, walker, True)
    steps = job.run(scene, walker, SHOVED)
    next(steps)
    steps.close()
    assert np.abs(heads(walker) - take).max() < 1e-3


@pytest.mark.slow
def test_takes_are_listed_named_switched_and_deleted(addon, scene, walker):
    bpy.context.view_layer.objects.active = walker
    poise.simulate(walker)
    calm = heads(walker)
    poise.simulate(walker, SHOVED)
    first, second = takes.of(walker)
    first.name, walker.name = "Calm", "Renamed"
    bpy.ops.poise.play_take(take="Calm")
    assert np.array_equal(heads(walker), calm)
    bpy.ops.poise.delete_take(take="Calm")
    assert actions.active(walker).name == "Walk" and takes.of(walker) == [second]
    assert takes.latest(walker) == second
    with pytest.raises(RuntimeError, match="no take 'Walk'"):
        bpy.ops.poise.delete_take(take="Walk")


@pytest.mark.slow
def test_the_source_travels_with_the_take_and_assist_is_an_arrow(addon, scene, walker):
    source = heads(walker)
    hard = poise.Settings(pushes=["1.0,1200,0,0,0.2"], power=0.2, quality="draft")
    outcome = finish(job.run(scene, walker, hard))
    take, body, walker.poise.compare = heads(walker), outcome.characters[0].body, True
    helped = {x for first, last in outcome.report.assisted_frames for x in range(first, last + 1)}
    assert helped and take[:, body.bones[0], 0].max() > 0.2
    owners = [body.bones[i] for i, link in enumerate(body.links) for _ in link.shapes]
    rigid = []
    for row in range(45):
        scene.frame_set(1 + row)
        (ends, *_), *arrows = ghosts.shapes(scene)
        assert bool(arrows) == (1 + row in helped)
        moved = source[row] + (take - source)[row, body.bones[0]] * [1, 1, 0]
        reaches = np.linalg.norm(ends[:, 0] - moved[owners], axis=1)
        rigid.append(reaches)
    assert np.ptp(rigid, axis=0).max() < 0.01
