"""What is made of game characters, and of the traits of other people's files."""

import json
import subprocess
import sys

import bpy
import poise
import pytest
from poise.addon.blender import choosing
from poise.addon.io import files
from poise.addon.io.kinds import gltf_chunks
from poise.addon.read import surroundings, surveys
from poise.addon.read.reader import BlenderReader
from poise.base.progress import finish
from poise.solvers.tracking.performance import fit_cast

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("addon")]


def fitted(frames=None):
    scene, armature = bpy.context.scene, files.find_armature(None)
    surveys.survey(scene, armature)
    cast = surroundings.find_cast(scene, armature, "")
    reader = BlenderReader(scene, cast, poise.Settings(), frames)
    return fit_cast(finish(reader.performers(False)))[0]


def characters(path, *names):
    source = files.load(path)
    for name in names:
        action = next(x for x in bpy.data.actions if x.name.split("|")[-1] == name)
        with choosing.chosen(bpy.context.scene, files.find_armature(None), action, source.pose):
            yield fitted()


def trait(shared, folder, kind, suffix=".blend"):
    path = folder / f"{kind}{suffix}"
    build = [sys.executable, "-B", shared / "tools" / "field_traits.py", kind, path]
    subprocess.run(build, check=True, capture_output=True)
    return path


def test_the_knight_has_one_body_and_nothing_is_guessed(shared):
    names = "Idle", "Running_Strafe_Left", "Death_B", "2H_Ranged_Aiming"
    cast = list(characters(shared / "data/keyed/kaykit_knight.glb", *names))
    for each in cast:
        feet = [each.body.links[x.end].name for x in each.body.legs]
        assert feet == ["foot.l", "foot.r"] and not each.figure.roles.hocks
        assert each.body.masses == pytest.approx(cast[0].body.masses) and 40 < each.body.mass < 110
        assert each.body.legs[0].sole.spheres == pytest.approx(cast[0].body.legs[0].sole.spheres)
        assert not (each.supports or each.cleanup.figures or each.motion.sim_frame.floor_m)


@pytest.mark.parametrize("name", ["shiba", "alpaca"])
def test_paws_that_hang_from_the_root_end_four_legs(shared, name):
    for each in characters(shared / f"data/keyed/quaternius_{name}.glb", "Walk", "Death"):
        paws = {each.body.links[x.link].name for x in each.body.spheres}
        assert paws == {f"IK{end}Leg.{side}" for end in ("Front", "Back") for side in "LR"}


def test_a_keyed_action_gets_a_seat_only_if_it_sits(shared):
    names = "Sitting_Idle_Loop", "Jump_Start", "Swim_Fwd_Loop"
    sits, jumps, swims = characters(shared / "data/rigs/quaternius_animation_library.gltf", *names)
    assert [x.name for x in sits.supports] == ["Seat"] and not (jumps.supports or swims.supports)
    assert "swims" in " ".join(swims.notes)


@pytest.mark.parametrize(("kind", "suffix"), [("paws", ".blend"), ("dog", ".bvh")])
def test_an_animal_with_no_mesh_has_four_legs(shared, tmp_path, kind, suffix):
    files.load(trait(shared, tmp_path, kind, suffix))
    assert len(fitted().body.legs) == 4


def test_one_who_hangs_has_no_floor_under_his_toes(shared, tmp_path):
    files.load(trait(shared, tmp_path, "hang"))
    each = fitted()
    assert "added: 1 bar." in " ".join(each.notes) and each.motion.heads[..., 2].min() > 0.08
    assert len(each.supports) == 1 and not each.figure.roles.hocks


def test_a_world_that_leans_far_is_a_tilt_and_no_handhold(shared, tmp_path):
    files.load(trait(shared, tmp_path, "lean"))
    each = fitted((2, 120))
    assert each.cleanup.figures["tilt_deg"] == pytest.approx(23, abs=2) and not each.supports


def test_limbs_of_one_bone_are_keyed_as_they_were_simulated(shared, referee, tmp_path):
    source, settings = trait(shared, tmp_path, "stubby"), poise.Settings(quality="draft")
    report = poise.bake(source, tmp_path / "out.blend", settings, record=tmp_path)
    assert len(files.find_armature(None).pose.bones) == 7 and not report.fell
    verdict = referee.judge(tmp_path / "out.blend", json.loads(report.to_json()), tmp_path)
    assert verdict["faults"] == []


def test_a_gltf_with_no_skin_gains_its_take_and_no_skin(shared, tmp_path):
    source = trait(shared, tmp_path, "skinless", ".glb")
    report = poise.bake(source, tmp_path / "out.glb", poise.Settings(quality="draft"))
    document = gltf_chunks((tmp_path / "out.glb").read_bytes())[0]
    assert document["animations"][0]["name"] == report.baked_action and "skins" not in document


def test_ik_targets_and_poles_are_keyed_to_the_simulation(shared, tmp_path):
    source = shared / "data/keyed/ik_poles_dance.blend"
    report = poise.bake(source, tmp_path / "out.blend", poise.Settings(quality="draft"))
    assert report.figures["peak_bake_miss_mm"] < 5


def test_the_bone_that_holds_the_chibis_hips_and_thighs_goes_with_its_body(shared, tmp_path):
    settings = {"length": 2, "mass": 70, "pushes": [[0.3, 0, 1750, 0, 0.2]], "quality": "draft"}
    source = next((shared / "data/keyed").glob("quaternius_chibi.*"))
    report = poise.bake(source, tmp_path / "out.blend", settings, action="Idle")
    bones, gaps, hips = bpy.data.objects[report.armature].pose.bones, [], []
    for frame in (report.frame_start, report.frame_end):
        bpy.context.scene.frame_set(frame)
        gaps.append((bones["Body"].head - bones["Hips"].head).length)
        hips.append(bones["Hips"].head.copy())
    assert (hips[1] - hips[0]).length > 4 * gaps[0] and gaps[1] == pytest.approx(gaps[0], rel=0.1)


@pytest.mark.parametrize("action", ["CharacterArmature|Jump", "CharacterArmature|Jump_Land"])
def test_keys_that_stretch_the_legs_to_the_floor_make_no_fall_of_a_jump(shared, tmp_path, action):
    source = shared / "data/keyed/quaternius_chibi.glb"
    report = poise.bake(source, tmp_path / "out.blend", poise.Settings(), action=action)
    assert report.figures["peak_pose_error_mm"] < 100 and not report.fell


def test_the_knight_gets_up_by_its_own_action(shared):
    files.load(shared / "data/keyed/kaykit_knight.glb")
    scene, armature = bpy.context.scene, files.find_armature(None)
    cast = surroundings.find_cast(scene, armature, "")
    reader = BlenderReader(scene, cast, poise.Settings(get_up="on"))
    assert (
        "It gets up by its action 'Lie_StandUp'."
        in fit_cast(finish(reader.performers(False)))[0].notes
    )
