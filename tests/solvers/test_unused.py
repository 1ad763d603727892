"""What is given and not used is named in a note; and what is not given is not."""

import bpy
import numpy as np
import poise
import pytest
from helpers import bake, keys_of
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import stored
from poise.addon.demos import demo_sets
from poise.base.progress import finish
from poise.rigs.samples import fish, mannequin, props
from poise.solvers import registry

OTHERWISE = {
    **dict(mass=40, height=1.2, power=2, shapes="average", slope=3, length=1.5, travel="off"),
    **dict(loop="off", assist="off", quality="best", balance="three-link", seed=5, blend=0.1),
    **dict(tempo=1.2, vigour=0.7, left_leg=5, right_leg=2, path="Nope", physics="on", axis="X"),
    **dict(tuning="thorough", frequency=2, amplitude=5, lag=10, feel=0, target="9,9,9", mix=0.1),
    **dict(nose="Nope", space="3d", steering="library", gait="hop", speed=2, cadence=90),
    **dict(poses="1,5", perform="off", effort=3, posture=3, smoothness=3, caution=2, cells=11),
    **dict(use="sequence", examples="Nope", moves="free", touching="Nope", turn="forward"),
    **dict(task="arrive", chain="Nope", pushes=["0.1,20,0,0,0.1"], strength={"all": 0.2}),
    **dict(path_ends="standing"),
}
STEPS = {
    x: {"move": "step", "seconds": 2.0, "length": size} for x, size in (("A", 0.2), ("B", 0.5))
}
SOON = {"quality": "draft", "length": 1}
CASES = {
    "track": (mannequin.walk, {}),
    "ragdoll": (mannequin.walk, {}),
    "oscillator": (fish.glide, {"chain": "tail.1+"}),
    "oscillator walk": (mannequin.stand, {"length": 1}),
    "chase": (fish.snake, {"target": "0,-1,0.6", **SOON}),
    "gait": (mannequin.stand, {"perform": "off", **SOON}),
    "inbetween": (mannequin.stand, {"perform": "off", "poses": "1,20", "quality": "draft"}),
    "combine": (mannequin.stand, {"use": "coordinate", "examples": "A,B", **SOON}),
    "navigate": (mannequin.stand, {"target": "0,-3,0"}),
    "jump": (mannequin.stand, {"target": "0,-1,0"}),
    "search": (props.lamp, {"target": "0,-0.8,0", "quality": "draft"}),
    "hjb": (props.broom, {"length": 1}),
}


def notes_of(armature, *frames, **settings):
    return " ".join(bake(armature, *frames, **settings).report.notes)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_the_settings_that_are_called_unused_change_nothing(scene, addon, case):
    make, settings = CASES[case]
    settings = settings | {"method": case.split()[0]}
    armature = armatures.add_animated(scene, "Rig", make(1.0), "Source")
    demo_sets.add_actions(scene, armature, {"actions": STEPS if case == "combine" else {}})
    assert "does not use" not in notes_of(armature, **settings)
    plain, used = (
        keys_of(armature),
        registry.find(settings["method"]).used(poise.Settings(**settings)),
    )
    idle = {name: value for name, value in OTHERWISE.items() if name not in used}
    (note,) = (x for x in bake(armature, **settings, **idle).report.notes if "does not use" in x)
    assert set(note.rstrip(".").partition(": ")[2].split(", ")) == idle.keys()
    again = keys_of(armature)
    assert again.keys() == plain.keys()
    assert all(np.allclose(again[path], keys, atol=1e-4) for path, keys in plain.items())


def test_a_path_is_not_followed_in_silence(walker):
    assert "does not use this setting: path" in notes_of(walker, path="Way", method="ragdoll")


def test_a_push_after_the_end_is_left_out_with_a_note(walker):
    outcome = bake(walker, pushes=["9,300,0,0,0.2"])
    assert "frame 271 is outside the take" in " ".join(outcome.report.notes)
    assert not outcome.record.pushes.any()


@pytest.mark.parametrize(("frame", "impulse", "words"), [(2, 0, "is outside"), (17, 5, "partly")])
@pytest.mark.slow
def test_a_stored_push_before_a_range_does_not_move_into_it(addon, walker, frame, impulse, words):
    push = walker.poise.pushes.add()
    push.frame, push.force, push.duration = frame, (50, 0, 0), 0.2
    settings, origin = stored.read_settings(bpy.context.scene, walker)
    outcome = finish(job.run(bpy.context.scene, walker, settings, None, (20, 46), origin))
    assert outcome.record.pushes.sum() / 120 == pytest.approx(impulse, abs=1e-3)
    assert words in " ".join(outcome.report.notes)


def test_an_arrow_is_mentioned_if_it_pushes_too_late_or_cannot_push(addon, scene, walker):
    scene.frame_set(200)
    bpy.ops.poise.add_push()
    assert "'Push' has no force during the take" in notes_of(walker)
    assert "this setting: pushes" in notes_of(walker, method="navigate", target="0,-3,0")


@pytest.mark.parametrize("gait", ["run", "hop"])
@pytest.mark.slow
def test_a_made_motion_gets_no_note_about_a_clip_and_loses_no_frame(shared, tmp_path, gait):
    changes = {"method": "gait", "gait": gait, "length": 1}
    report = poise.bake(shared / "data/mocap/cmu_16_15_walk.bvh", tmp_path / "out.blend", changes)
    assert "clip" not in " ".join(report.notes) and report.frame_start == 1
