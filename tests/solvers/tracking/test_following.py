"""Paths, measured from the keys as Blender plays them."""

import bpy
import numpy as np
import poise
import pytest
from helpers import bake, sampled
from poise.addon.bake import armatures
from poise.addon.demos import demo_sets
from poise.rigs.math import quat
from poise.rigs.reference import pacing
from poise.rigs.reference.walk_poses import Way
from poise.rigs.samples import mannequin
from poise.rigs.scene.ground import Ground, Solid
from scipy.spatial import ConvexHull

pytestmark = pytest.mark.usefixtures("addon")
ANGLES = np.linspace(0, np.pi / 2, 7)
BEND = (1.5 * np.column_stack([1 - np.cos(ANGLES), -np.sin(ANGLES)])).tolist()
GAIT = pacing.Gait(speed=1.2, period=120.0, passing=np.array([20.0, 80.0]), size=1.0)
STRAIGHT = Way.through(np.array([[0, 0, 0], [0, -6.0, 0]]), 1.0)


def off_the_bend(pelvis):
    return np.abs(quat.norm(pelvis[:, :2] - [1.5, 0]) - 1.5).max()


def test_a_walk_turns_along_a_bend_and_baking_again_starts_from_the_source(scene, walker):
    source = walker.animation_data.action
    demo_sets.add_path(scene, "Bend", BEND)
    report = bake(walker, path="Bend", assist="off", quality="draft").report
    clip = sampled(walker, (report.frame_start, report.frame_end))
    assert report.succeeded and off_the_bend(clip.heads[:, 0]) < 0.1
    assert clip.heads[-1, 0, :2] == pytest.approx(BEND[-1], abs=0.12)
    foot, toe = (clip.heads[-1, clip.skeleton.names.index(x)] for x in ("foot.L", "toe.L"))
    assert quat.unit((toe - foot)[:2])[0] > 0.8
    assert report.figures["skate_mm_per_s"] < 30
    assert bake(walker, quality="draft").report.source_action == source.name


@pytest.mark.slow
def test_a_made_gait_is_laid_along_a_path_and_says_when_it_is_only_posed(scene):
    rig = armatures.add_animated(scene, "Rig", mannequin.stand(0.5), "Stand")
    demo_sets.add_path(scene, "Bend", BEND)
    report = bake(rig, method="gait", path="Bend", perform="off", quality="draft").report
    pelvis = sampled(rig, (report.frame_start, report.frame_end)).heads[:, 0]
    assert report.posed and off_the_bend(pelvis) < 0.1 and pelvis[-1, 0] > 1.35


def test_a_keyed_speed_of_zero_brings_it_to_a_stand(scene, walker):
    demo_sets.add_path(scene, "Line", [[0, 0], [0, -9]])
    for frame, speed in ((1, 1.0), (15, 1.0), (16, 0.0)):
        walker.poise.speed = speed
        walker.keyframe_insert("poise.speed", frame=frame)
    report = bake(walker, path="Line", assist="off", quality="draft").report
    heads = sampled(walker, (report.frame_start, report.frame_end)).heads
    assert report.succeeded and -1.3 < heads[-1, 0, 1] < -0.5
    assert np.abs(heads[-1] - heads[-6]).max() < 0.02


def test_a_stand_cannot_follow_a_path(scene):
    rig = armatures.add_animated(scene, "Rig", mannequin.stand(2.0), "Stand")
    demo_sets.add_path(scene, "Bend", BEND)
    with pytest.raises(poise.PoiseError, match="no stride"):
        bake(rig, path="Bend")
    assert len(bpy.data.actions) == 1


def test_a_step_on_stairs_is_one_tread():
    solids = []
    for i in range(8):
        corners = np.stack(np.meshgrid([-1, 1], [-9, -1.5 - 0.3 * i], [0, 0.17 * (i + 1)]), -1)
        corners = corners.reshape(-1, 3)
        solids.append(
            Solid(
                "Step",
                corners,
                ConvexHull(corners).simplices,
                np.zeros((1, 3)),
                quat.IDENTITY[None],
            )
        )
    steps = pacing.stair_steps(STRAIGHT, Ground(tuple(solids)), GAIT)
    paced = pacing.pace(STRAIGHT, GAIT, np.array([1.2]), steps, (None, None), 3000)
    rows = np.interp([2.0, 3.2, 5.0, 5.6], paced.metres, paced.rows)
    assert 1.2 / (rows[1] - rows[0]) * 60 == pytest.approx(0.3, rel=0.1)
    assert 0.6 / (rows[3] - rows[2]) * 60 == pytest.approx(0.6, rel=0.05)
