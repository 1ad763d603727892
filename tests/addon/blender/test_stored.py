"""Files that each release wrote, which every later one must open whole."""

import json
from pathlib import Path

import bpy
import poise
import pytest
from helpers import keys_of
from poise.addon.blender import stored, supports, takes
from poise.addon.ui import ghosts, review_tools
from poise.solvers.preset_files import read_preset

RELEASES = sorted((Path(__file__).parents[2] / "stored").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def hero_of(release):
    bpy.ops.wm.open_mainfile(filepath=str(release / "take.blend"))
    return bpy.data.objects["Hero"]


def test_this_release_has_its_files():
    assert poise.VERSION in [folder.name for folder in RELEASES]


@each_release
def test_the_blend_and_the_preset_hold_the_same_settings(addon, release):
    hero = hero_of(release)
    settings = poise.Settings().changed(read_preset(str(release / "preset.toml")))
    assert (settings.mass, settings.pushes) == (64, (poise.Push(0.5, (60, 0, 0), 0.25),))
    assert stored.read_settings(bpy.context.scene, hero, 1) == (settings, 1)
    ball = bpy.data.objects["Ball"].poise_item
    assert (ball.mass, ball.bounce) == (2, 0.5)


@each_release
def test_the_take_switches_and_bakes_again(addon, release):
    hero, old = hero_of(release), json.loads((release / "report.json").read_text())
    assert takes.stored_report(takes.latest(hero)) == old
    take, names = keys_of(hero), set(bpy.data.actions.keys())
    bpy.ops.poise.switch(to="SOURCE")
    assert hero.animation_data.action.name == "Walk"
    bpy.ops.poise.switch(to="TAKE")
    assert keys_of(hero) == take
    new = json.loads(poise.simulate(hero).to_json())
    assert set(bpy.data.actions.keys()) > names
    for key in old.keys() - {"baked_action", "seconds", "figures", "notes", "verdict", "flaws"}:
        assert new[key] == old[key], key
    assert new["figures"].keys() >= old["figures"].keys()
    assert poise.Report(
        **{k: x for k, x in old.items() if k not in ("format", "verdict")}
    ).succeeded


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)
def test_a_timed_push_a_layer_and_the_list_of_takes_are_kept(addon, release):
    hero, scene = hero_of(release), bpy.context.scene
    push = bpy.data.objects["Push"].poise_item
    assert (push.frame, push.duration, push.strength, push.bone) == (6, 0.125, 0.25, "chest")
    assert (hero.poise.job, hero.poise.compare) == ("react", True)
    assert [x.name for x in takes.of(hero)] == ["Layer", takes.latest(hero).name]
    bpy.ops.poise.play_take(take="Layer")
    assert hero.animation_data.action_blend_type == "COMBINE"
    assert [x.name for x in hero.animation_data.nla_tracks] == [takes.SOURCE_TRACK]
    scene.frame_set(10)
    ((ends, *_),) = ghosts.shapes(scene)
    assert 1.3 < ends[..., 2].max() < 1.9


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)
def test_a_support_is_poises_to_replace_until_it_is_moved(release):
    for lift_m, left in (0, []), (0.04, ["Seat"]):
        bpy.ops.wm.open_mainfile(filepath=str(release / "supports.blend"))
        bpy.data.objects["Seat"].location.z += lift_m
        supports.clear(bpy.context.scene, bpy.data.objects["Sitter"])
        assert [x.name for x in bpy.data.objects if supports.is_support(x)] == left


@each_release
def test_a_stored_name_is_linked_and_then_outlasts_a_renaming(addon, release):
    hero = hero_of(release)
    if named := hero.poise.target:  # 0.1.0 had no such setting
        bpy.data.objects[named].name = "Renamed"
    assert stored.read_settings(bpy.context.scene, hero)[0].target == "Renamed" * bool(named)


@pytest.mark.parametrize("release", RELEASES[3:], ids=lambda folder: folder.name)
def test_a_takes_settings_bars_and_influence_are_kept(addon, release):
    hero = hero_of(release)
    settings = stored.read_settings(bpy.context.scene, hero, 1)[0]
    assert (settings.widths, settings.gripping) == ({"chest": 1.25}, (("hand.L", 3, 5, False),))
    assert stored.remembered(takes.latest(hero))[0].widths == settings.widths
    shown = review_tools.bars_of(hero).shown()
    assert {x[:2] for x in shown} == {("contacts", "foot.L"), ("contacts", "foot.R")}
    bpy.ops.poise.play_take(take="Layer")
    assert hero.animation_data.action_influence == 0.75


@pytest.mark.parametrize("jobs", [x / "jobs.toml" for x in RELEASES if (x / "jobs.toml").exists()])
@pytest.mark.slow
def test_the_job_list_runs(tmp_path, jobs):
    summary = poise.batch([jobs], tmp_path, jobs=1, strip=False)
    assert summary["counts"] == {"done": 4, "missed": 0, "failed": 0}
    for report in (take["report"] for take in summary["takes"]):
        assert report["frame_end"] == 20
        assert report["figures"]["mass_kg"] == pytest.approx(70, abs=2)  # the pelvis is set apart
