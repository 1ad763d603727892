"""Takes that can be edited: fewer keys, an additive layer, and the list of them."""

import bpy
import numpy as np
import poise
import pytest
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import actions, stored, takes
from poise.addon.live import preview
from poise.addon.read import sampling
from poise.addon.ui import ghosts
from poise.base.progress import finish
from poise.rigs.math import decimation
from poise.rigs.samples import mannequin, moves

SHOVED = poise.Settings(pushes=["0.3,120,0,0,0.2"])


def heads(armature):
    """(F, B, 3) as Blender plays them, frame by frame."""
    scene = bpy.context.scene
    samples = (sampling.sample_frame(scene, armature, frame) for frame in range(1, 46))
    return np.array([(placed @ poses)[:, :3, 3] for placed, poses in samples])


def keys(armature):
    return sum(len(curve.keyframe_points) for curve in actions.curves(armature))


@pytest.mark.parametrize("seed", range(5))
def test_a_cubic_is_fitted_exactly_and_a_wave_by_few_keys(seed):
    rng, rows, ones = np.random.default_rng(seed), np.arange(200), np.ones(200)

    def errors(values, chosen):
        fitted = decimation.fit(values, chosen, ones).reshape(-1, values.shape[1])
        return np.linalg.norm(decimation.basis(200, chosen) @ fitted - values, axis=1)

    cubic = np.polyval(rng.normal(size=4), rows / 200)[:, None]
    assert errors(cubic, np.array([0, rng.integers(20, 180), 199])).max() < 1e-5
    wave, chosen = np.sin(rows[:, None] * rng.uniform(0.02, 0.2, 3)), np.array([0, 199])
    while (excess := errors(wave, chosen) / 0.01).max() > 1:
        chosen = decimation.split(chosen, excess)
        assert len(chosen) < 30


@pytest.mark.slow
def test_a_game_walk_keeps_a_third_of_its_frames_and_all_curves_share_them(shared, scene):
    scene.render.fps = 24
    bpy.ops.import_scene.gltf(filepath=str(shared / "data/rigs/quaternius_animation_library.gltf"))
    hero = next(x for x in scene.objects if x.pose)
    settings = poise.Settings(length=8, tolerance=20)
    report = poise.simulate(hero, settings, action=bpy.data.actions["Walk_Loop"])
    keyed = [set(actions.points(x)[:, 0].round(2)) for x in actions.curves(hero)]
    (frames,) = {frozenset(x) for x in keyed if len(x) > 33}
    assert len(frames) == report.figures["keyed_frames"] <= 193 / 3
    assert (
        report.figures["planted_reduction_miss_mm"]
        <= 5
        < report.figures["peak_reduction_miss_mm"]
        <= 20
    )
    strikes = [x.first for x in preview.review_of(hero).analysis.bars if 3 < x.first < 190]
    assert len(strikes) >= 10 and set(strikes) <= frames


@pytest.mark.slow
@pytest.mark.parametrize("layered", [False, True])
def test_fewer_keys_stay_within_the_tolerance_and_keep_the_feet(scene, walker, layered):
    whole = finish(job.run(scene, walker, SHOVED))
    dense, count = heads(walker), keys(walker)
    report = finish(
        job.run(
            scene, walker, SHOVED.changed({"tolerance": 8, "planted_tolerance": 1}), layered=layered
        )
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
    animation.action_influence = 1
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


@pytest.mark.slow
def test_a_layer_keeps_its_influence_and_a_renamed_take_its_row(addon, scene, walker):
    bpy.context.view_layer.objects.active = walker
    finish(job.run(scene, walker, SHOVED, layered=True))
    layer, walker.animation_data.action_influence = actions.active(walker), 0.25
    poise.simulate(walker)
    plain, layer.name = actions.active(walker), "Zulu"
    assert takes.of(walker) == [layer, plain] and walker.animation_data.action_influence == 1
    bpy.ops.poise.play_take(take="Zulu")
    assert walker.animation_data.action_influence == 0.25
    walker.animation_data.action_influence = 0.5
    for to in ("TAKE", "SOURCE", "TAKE"):
        bpy.ops.poise.switch(to=to)
    assert walker.animation_data.action_influence == 0.5


@pytest.mark.slow
@pytest.mark.parametrize("longer", ["repeated", "retimed"])
def test_a_layer_lies_over_a_source_that_keeps_step_with_it(addon, scene, longer):
    if longer == "repeated":
        clip, settings = mannequin.walk(1.0, 30, cycle_s=1.0), poise.Settings(length=2.0)
    else:
        clip, settings = moves.floaty_leap(3.2, 30), poise.Settings(intent="on", timing="physical")
    hero = armatures.add_animated(scene, "Hero", clip, "Source")

    def whole():
        return finish(sampling.read_clip(scene, hero, (1, 61))).clip.heads

    poise.simulate(hero, settings)
    take = whole()
    finish(job.run(scene, hero, settings, layered=True))
    assert np.abs(whole() - take).max() < 1e-3
    hero.animation_data.action_influence = 0
    assert np.linalg.norm(whole() - take, axis=2).mean(1).max() < 0.1
    bpy.ops.poise.delete_take(take=actions.active(hero).name)
    assert bpy.data.actions.keys() == ["Source", "Source Poise"]


@pytest.mark.slow
def test_a_take_gives_back_the_settings_that_it_was_made_with(addon, scene, walker):
    bpy.context.view_layer.objects.active = walker
    first = SHOVED.changed({"mass": 55, "widths.chest": 1.5, "contacts": [["foot.L", 3, 6, False]]})
    poise.simulate(walker, first, frames=(2, 40))
    made, name = heads(walker), actions.active(walker).name
    walker.poise.mass, walker.poise.slope = 90, 3
    bpy.ops.poise.bake()
    bpy.ops.poise.restore_settings(take=name)
    restored = stored.read_settings(scene, walker, 2)[0]
    assert (restored.mass, restored.slope, restored.widths) == (55, 0, {"chest": 1.5})
    bpy.ops.poise.bake()
    assert np.abs(heads(walker) - made).max() < 1e-3
