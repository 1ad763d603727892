"""Motion files as inputs, as imports, and as clips to retarget."""

import bpy
import numpy as np
import poise
import pytest
from helpers import added, trail
from motion_files import Dance
from poise.rigs.samples import mannequin

pytestmark = pytest.mark.usefixtures("addon", "scene")


def wrist_miss(armature, name, dance):
    frames = range(int(armature.animation_data.action.frame_range[0]), 99)
    ours = trail(armature, name, frames[0], frames[39])
    gaps = ours - dance.places[:40, 20][:, [0, 2, 1]] * [1, -1, 1]
    return np.linalg.norm(gaps - gaps.mean(0), axis=1).max()


@pytest.mark.parametrize(("kind", "wrist"), [("amass", "Left_wrist"), ("vrma", "leftHand")])
def test_file_import_adds_a_skeleton_that_plays_the_motion(shared, tmp_path, kind, wrist):
    dance, path = Dance(shared), tmp_path / ("a.vrma" if kind == "vrma" else "a.npz")
    bpy.context.scene.render.fps = dance.fps
    getattr(dance, kind)(path)
    assert bpy.ops.poise.import_motion(filepath=str(path)) == {"FINISHED"}
    (armature,) = (x for x in bpy.context.scene.objects if x.pose)
    assert wrist_miss(armature, wrist, dance) < 0.02


def test_an_import_keeps_the_rate_of_a_scene_that_has_animation(shared):
    added("Hero", mannequin.stand(1.0))
    bpy.context.scene.render.fps = 24
    bpy.ops.poise.import_motion(filepath=str(shared / "data/generated/kimodo_leap.npz"))
    assert bpy.context.scene.render.fps == 24
    seconds = (len(np.load(shared / "data/generated/kimodo_leap.npz")["posed_joints"]) - 1) / 30
    assert np.ptp(bpy.context.object.animation_data.action.frame_range) == int(24 * seconds)


@pytest.mark.parametrize(("kind", "out"), [("gvhmr", ".glb"), ("vrma", ".fbx"), ("mdm", ".bvh")])
def test_a_motion_is_an_input_of_bake(shared, tmp_path, kind, out):
    path = tmp_path / {"gvhmr": "a.pt", "vrma": "a.vrma", "mdm": "a.npy"}[kind]
    getattr(dance := Dance(shared), kind)(path)
    changes = {"file_clip": "dance", "file_fps": dance.fps} if kind == "mdm" else {}
    report = poise.bake(path, tmp_path / f"out{out}", changes)
    assert not report.fell and "ignored" not in report.verdict
    assert report.frame_end - report.frame_start == 89 and (tmp_path / f"out{out}").stat().st_size
    assert any("Poise assumed" in x for x in report.notes) == (kind != "vrma")


def test_a_motion_is_retargeted_in_one_step(shared):
    hero, clip = added("Hero", mannequin.stand(1.0)), shared / "data/generated/kimodo_zombie.npz"
    report = poise.simulate(hero, poise.Settings(method="retarget", clip=str(clip), assist="off"))
    places = np.load(clip)["posed_joints"][:, 0]
    pelvis = trail(hero, "pelvis", 1, report.frame_end)
    assert not report.fell and any("from Kimodo" in x for x in report.notes)
    assert np.linalg.norm(pelvis[-1] - pelvis[0]) == pytest.approx(
        np.linalg.norm(places[-1] - places[0]), rel=0.15
    )
