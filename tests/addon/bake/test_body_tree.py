"""Rigs whose parenting is not their body's tree, baked in Blender."""

import numpy as np
import pytest
import rig_builders as rigs
from helpers import Y, Z, bake, bake_miss, sampled
from poise.addon.bake import armatures
from poise.rigs.math import quat
from poise.rigs.samples import mannequin

WALK = mannequin.walk(1.5)
SHOVE = {"pushes": ["0.3,250,0,0,0.2"], "assist": "off", "quality": "draft"}


def with_sword(clip):
    """A prop bone under the root, which is keyed to stay in the hand."""
    grip = rigs.ends(clip, "hand.R")[1]
    return rigs.with_bone(rigs.rooted(clip), "sword", "root", grip, grip - Y, follows="hand.R")


def with_handle(clip):
    waist = rigs.ends(clip, "spine")[0]
    clip = rigs.with_bone(clip, "center", "", waist - 0.4 * Z, waist, follows="pelvis")
    return rigs.reparented(clip, {"pelvis": "center", "spine": "center"})


@pytest.mark.parametrize(
    "build",
    [rigs.flat, rigs.rootless, rigs.loose_feet, rigs.twin_legs, with_sword, with_handle],
)
def test_every_bone_stays_with_the_part_that_it_moved_with(scene, build):
    clip = build(WALK)
    rig = armatures.add_animated(scene, "Rig", clip, "Walk")
    source = sampled(rig)
    outcome = bake(rig, **SHOVE)
    take = sampled(rig)
    assert bake_miss(outcome) < 0.001
    assert quat.norm(take.heads - source.heads).max() > 0.1

    def spans(x):
        return quat.norm(x.heads[:, :, None] - x.heads[:, None])

    rigid = np.ptp(spans(source), axis=0) < 1e-4
    pairs = [(f"{x}D.L", f"{x}.L") for x in ("thigh", "shin", "foot")]
    pairs += [("sword", "hand.R"), ("center", "pelvis"), ("toe.L", "foot.L"), ("neck", "chest")]
    names = source.skeleton.names
    for a, b in ((names.index(a), names.index(b)) for a, b in pairs if a in names):
        assert rigid[a, b]
        assert np.abs(spans(take) - spans(source))[:, a, b].max() < 0.001


def test_a_method_that_makes_its_own_motion_keys_them_too(scene):
    rig = armatures.add_armature(scene, "Rig", rigs.flat(WALK).skeleton)
    scene.frame_end = 30
    assert bake_miss(bake(rig, method="ragdoll")) < 0.001
    bake(rig, method="oscillator", length=1.5)
    take = sampled(rig)
    for upper, lower in (("shin.L", "foot.L"), ("chest", "neck"), ("forearm.R", "hand.R")):
        ends = [take.skeleton.names.index(name) for name in (upper, lower)]
        assert np.ptp(quat.norm(np.diff(take.heads[:, ends], axis=1))) < 0.001
