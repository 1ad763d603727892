"""What the hands touch is kept on other proportions, and four legs keep their paws down."""

from dataclasses import replace

import bpy
import numpy as np
import poise
import pytest
from helpers import added, trail
from poise.addon.io import files
from poise.rigs.body.postures import Poser, posture
from poise.rigs.character import prepare
from poise.rigs.math import quat
from poise.rigs.retargeting import as_clip, retargeted
from poise.rigs.samples import mannequin, skills
from poise.rigs.skeleton.setup import Setup


def posed(*angles):
    """The mannequin, going from one posture to another in 2 s."""
    model = prepare(mannequin.stand(2.0))
    poses = Poser(model.body).poses(np.linspace(posture(angles[0]), posture(angles[-1]), 241))
    lifted = replace(poses, places=poses.places - poses.spheres(model.body)[..., 2].min() * quat.UP)
    return prepare(as_clip(model, lifted), Setup(loop="off"))


def broad(by):
    """With shoulders that are further apart."""
    clip = mannequin.stand(1.0)
    rest, matrices = clip.skeleton.rest.copy(), clip.matrices.copy()
    for side, way in mannequin.SIDES.items():
        arm = clip.skeleton.subtree(clip.skeleton.names.index(f"upper_arm.{side}"))
        rest[arm, 0, 3] += way * by
        matrices[:, arm, 0, 3] += way * by
    return prepare(replace(clip, skeleton=replace(clip.skeleton, rest=rest), matrices=matrices))


def palms(model, poses):
    return poses.centres(model.body)[:, model.body.hands]


def apart(model, poses):
    return quat.norm(np.subtract(*palms(model, poses).swapaxes(0, 1)))


@pytest.mark.parametrize("mirror", [False, True])
def test_hands_that_meet_still_do_on_broad_shoulders(mirror):
    source, target = posed({"shoulder": 50, "elbow": 60, "shoulder_turn": -27}), broad(0.1)
    own = apart(source, retargeted(source, source))
    assert own.max() < 0.13
    assert np.abs(apart(target, retargeted(source, target, mirror)) - own).max() < 0.03


def test_a_thing_that_is_carried_keeps_its_width():
    source = posed({"shoulder": 15, "elbow": 50}, {"shoulder": 80, "elbow": 50})
    own, target = apart(source, retargeted(source, source)), broad(0.1)
    assert np.abs(apart(target, retargeted(source, target)) - own).max() < 0.03 < own.min() - 0.2


def test_arms_that_are_far_from_the_body_keep_their_angles():
    source, target = posed({"shoulder_out": 70}), broad(0.1)
    gained = apart(target, retargeted(source, target)) - apart(source, retargeted(source, source))
    assert gained == pytest.approx(0.2, abs=0.02)


def test_hanging_arms_stay_out_of_the_hips_of_a_body_with_narrow_shoulders():
    source, target = posed({}), broad(-0.11)
    poses = retargeted(source, target)
    hips = quat.norm(np.subtract(*poses.places[0, [x.upper for x in target.body.legs]]))
    assert apart(target, poses).min() > hips + 0.12


@pytest.mark.slow
def test_a_seat_is_still_sat_on(addon, scene):
    added("Sitter", skills.sit(5.0))
    hero = added("Hero", mannequin.stand(1.0), (2, 0, 0))
    hero.scale = (0.8,) * 3
    report = poise.simulate(hero, poise.Settings(method="retarget", clip="Sitter", assist="off"))
    assert report.figures["supports"] == 1 and not report.fell
    assert trail(hero, "pelvis", 1, report.frame_end)[:, 2].min() < 0.55


@pytest.mark.slow
def test_a_fox_walk_suits_an_alpaca(shared, addon, scene):
    files.load(shared / "data/keyed/quaternius_alpaca.glb")
    clip, alpaca = str(shared / "data/rigs/khronos_fox.glb"), files.find_armature(None)
    settings = poise.Settings(method="retarget", clip=clip, file_clip="walk", travel="on")
    report = poise.simulate(alpaca, settings)
    assert report.succeeded and not report.assisted_frames
    assert any("('Run')" in x for x in report.notes)
    paw, back = (trail(alpaca, x, 1, report.frame_end) for x in ("IKFrontLeg.L", "Back"))
    speeds = quat.norm(np.diff(paw, axis=0)) / quat.norm(np.diff(back, axis=0)).mean()
    assert np.quantile(speeds, 0.25) < 0.25 and speeds.max() > 1.5  # it stands, and it swings
    assert bpy.context.scene.render.fps < report.frame_end  # slower than the fox's own 0.7 s
