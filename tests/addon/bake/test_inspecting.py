import json

import bpy
import numpy as np
import poise
import pytest
from bpy_extras.object_utils import world_to_camera_view
from helpers import bake, hovering
from mathutils import Vector
from poise.addon.bake import armatures, inspecting
from poise.addon.batch import summary
from poise.addon.blender import meshes
from poise.addon.cli import main
from poise.addon.render import annotating, rendering, scenery
from poise.addon.render.framing import framing
from poise.rigs.samples import mannequin
from scenes import add, crate


def blended_skin(armature, seed=0):
    """A cloud of points near the bones, each of which two of them move."""
    rng, bones = np.random.default_rng(seed), armature.data.bones[1:]
    points = [np.array(x.head_local) + rng.uniform(-0.02, 0.02, 3) for x in bones for _ in range(3)]
    skin = add("Skin", bpy.data.meshes.new("Skin"))
    skin.data.from_pydata(points, [], [])
    skin.modifiers.new("Armature", "ARMATURE").object = armature
    groups = {x.name: skin.vertex_groups.new(name=x.name) for x in armature.data.bones}
    for index in range(len(points)):
        for bone in (bones[index // 3], bones[index // 3].parent):
            groups[bone.name].add([index], rng.uniform(0.2, 1), "REPLACE")
    return skin


def staff(armature, length):
    held = add("Staff", bpy.data.meshes.new("Staff"))
    held.data.from_pydata([(0, 0, 0), (0.02, 0, 0), (0, length, 0)], [], [(0, 1, 2)])
    held.parent, held.parent_type, held.parent_bone = armature, "BONE", "hand.L"
    return held


def world_points(each):
    return np.array([each.matrix_world @ Vector(x) for x in meshes.some_vertices(each)])


@pytest.mark.parametrize("constrained", [False, True])
def test_the_skin_that_is_measured_is_the_one_that_blender_plays(scene, walker, constrained):
    shown = [blended_skin(walker), staff(walker, 0.4)]
    if constrained:
        walker.pose.bones["head"].constraints.new("COPY_ROTATION").target = add("Fixed")
    baked = bake(walker, quality="draft", shapes="average", pushes=["0.2,0,60,0,0.2"]).baked[0]
    view = inspecting._playback(scene, baked)
    ours = view.character.motion.sim_frame.to_scene(view.surface.posed(view.ours))
    for row in (0, 17, 45):
        scene.frame_set(1 + row)
        theirs = np.concatenate([world_points(x) for x in shown])
        gaps = np.linalg.norm(ours[row][:, None] - theirs, axis=2)
        assert gaps.min(1).max() < 1e-4 and np.abs(ours[row].min(0) - theirs.min(0)).max() < 2e-3


def test_a_weight_that_is_not_borne_fails_the_take_and_is_marked(scene, addon, walker, tmp_path):
    safe = crate(walker, [0, 0, 1], mass=200, name="Safe")
    bpy.data.collections["Colliders"].objects.unlink(safe)
    if safe.name not in scene.objects:
        scene.collection.objects.link(safe)
    tie = safe.constraints.new("CHILD_OF")
    tie.target, tie.subtarget = walker, "hand.L"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    words = ["bake", tmp_path / "in.blend", "--out", tmp_path / "out.blend", "--set", "grips=off"]
    assert main.run([*map(str, words), "--report", str(tmp_path / "r.json")]) == 1
    report = json.loads((tmp_path / "r.json").read_text())
    (flaw,) = (x for x in report["flaws"] if x["kind"] != "jitter")
    assert (flaw["kind"], flaw["bone"], flaw["grave"]) == ("unborne", "hand.L", True)
    assert report["verdict"].startswith("Followed the clip, no assist, but 'Safe' follows")
    markers = {x.name: x.frame for x in bpy.context.scene.timeline_markers}
    assert markers == {"Flaw: Walker": 1, "End of flaw: Walker": 46}


def test_a_sheet_frames_all_that_is_carried_and_rings_the_flawed_frames(scene, addon, tmp_path):
    rig = armatures.add_animated(scene, "Rig", hovering(), "Hover")
    held = staff(rig, -4.0)
    outcome = bake(rig, quality="draft")
    scenery.set_up(scene, outcome)
    shot = annotating.annotate(scene, outcome).shot(tmp_path / "a.png", 1, 91, 1, False)
    first, last = next(x.frames for x in outcome.report.flaws if x.kind == "float")
    assert {x for x in shot.frames if first <= x <= last} <= set(shot.ringed)
    rendering.render(scene, shot, draws=False)
    pixels = np.reshape(bpy.data.images.load(shot.path).pixels[:], (340, 6, 300, 4))
    red = pixels[100, :, 0, 0] > 3 * pixels[100, :, 0, 1]
    assert red.tolist() == [x in shot.ringed for x in shot.frames] and 0 < red.sum() < 6
    scene.render.resolution_x, scene.render.resolution_y = 300, 340
    shown = [scene.objects[x] for x in shot.framed]
    with framing(scene, shown):
        bpy.context.view_layer.update()
        points = np.concatenate([world_points(x) for x in shown])
        seen = np.array([world_to_camera_view(scene, scene.camera, Vector(x)) for x in points])
    assert held in shown and seen[:, :2].min() > 0.05 and 0.85 < seen[:, :2].max() < 0.95


def test_a_batch_page_has_the_worst_flaws_first(tmp_path):
    def take(name, *severities):
        flaws = [{"text": "a flaw", "grave": False, "severity": x} for x in severities]
        fields = dict.fromkeys(("action", "error")) | {"variation": {}, "files": {}}
        return fields | {"input": name, "status": "done", "verdict": "", "report": {"flaws": flaws}}

    summary.write(tmp_path, [take("sound"), take("slight", 1.1), take("worst", 1.2, 4)], 1.0)
    page = (tmp_path / "index.html").read_text()
    assert page.index("worst") < page.index("slight") < page.index("sound")


def test_a_rig_keeps_its_body_when_it_gets_more_actions(scene, tmp_path):
    rig = armatures.add_animated(scene, "Rig", mannequin.stand(1.0), "Stand")
    rig.animation_data.action.copy().use_fake_user = True
    poise.simulate(rig, poise.Settings(quality="draft"))
    stored = rig["poise_body"].to_dict()
    bpy.data.actions["Stand"].copy().use_fake_user = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    outcome = bake(rig := bpy.data.objects["Rig"], quality="draft")
    assert rig["poise_body"].to_dict() == stored and stored["format"] == 1
    assert len(outcome.characters[0].clip.skeleton.poses) == 24
    rig["poise_body"]["poses"] = b"damaged"
    assert bake(rig, quality="draft").report.succeeded


def test_stronger_joints_are_marked_as_assist_throughout(scene, walker):
    outcome = bake(walker, quality="draft")
    outcome.report.figures["assist_power"] = 3
    outcome.keep(scene)
    markers = {x.name: x.frame for x in scene.timeline_markers if "ssist" in x.name}
    assert markers == {"Assist: Walker": 1, "End of assist: Walker": 46}
