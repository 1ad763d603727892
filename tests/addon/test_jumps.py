"""Jumps to a mark, to a bar and along a path, measured from the baked bones."""

import bpy
import numpy as np
import poise
import pytest
from helpers import added, trail
from poise.addon.bake import armatures
from poise.addon.blender import actions
from poise.addon.demos import demo_sets
from poise.rigs.character import prepare
from poise.rigs.reference.jumper import Jumper
from poise.rigs.reference.walk_poses import Way
from poise.rigs.samples import mannequin

pytestmark = [pytest.mark.usefixtures("addon", "scene"), pytest.mark.slow]


def among(clip, *things):
    hero, scene = added("Hero", clip), bpy.context.scene
    scene.collection.children.link(colliders := bpy.data.collections.new("Colliders"))
    for number, (size, at) in enumerate(things):
        demo_sets.add_thing(scene, hero, colliders, {"name": f"{number}", "size": size, "at": at})
    return hero


def gap(width, rise=0.0):
    """It begins 3 m ahead."""
    return ((2, 5, 2), (0, -0.5, -1)), ((2, 6, 2), (0, -6 - width, rise - 1))


def jump(hero, mark, **changes):
    target = ",".join(map(str, mark))
    return poise.simulate(
        hero, poise.Settings(method="jump", target=target, assist="off", **changes)
    )


def feet(hero, report):
    return np.stack([trail(hero, f"toe.{x}", 1, report.frame_end) for x in "LR"], axis=1)


@pytest.mark.parametrize(("width", "rise"), [(0.6, 0.45), (1.9, -0.4)])
def test_it_lands_on_its_mark_beyond_a_gap(width, rise):
    hero, mark = among(mannequin.stand(1.0), *gap(width, rise)), (0, -3.4 - width, rise)
    report = jump(hero, mark)
    toes = feet(hero, report)
    assert not (report.fell or report.missed or report.assisted_frames)
    assert np.linalg.norm(toes[-1].mean(0) - mark) < 0.15
    assert report.figures["goal_miss"] < 0.1
    over = (-toes[..., 1] > 3.1) & (-toes[..., 1] < 2.9 + width)
    assert toes[over, 2].min() > min(rise, 0) + 0.03  # so it did not walk on air


def test_a_flight_is_free_whatever_the_ground_does():
    hero = among(mannequin.stand(1.0), *gap(1.2, 0.5))
    toes = feet(hero, report := jump(hero, (0, -4.6, 0.5)))
    rows = np.flatnonzero(((-toes[..., 1] > 3.0) & (-toes[..., 1] < 4.3)).any(1))
    heights = trail(hero, "chest", 1, report.frame_end)[rows, 2]
    assert -2 * np.polyfit(rows / bpy.context.scene.render.fps, heights, 2)[0] == pytest.approx(
        9.81, rel=0.35
    )


def test_a_near_mark_is_jumped_to_from_where_it_stands():
    hero = among(mannequin.stand(1.0))
    toes = feet(hero, jump(hero, (0, -1.2, 0)))
    assert np.abs(toes[:, 0, 1] - toes[:, 1, 1]).max() < 0.1  # it takes no step
    assert toes[..., 2].min(1).max() > 0.1 and abs(toes[-1, :, 1].mean() + 1.2) < 0.12


def test_it_clears_a_wall():
    hero = among(mannequin.stand(1.0), ((2, 0.2, 0.55), (0, -3, 0.275)))
    toes = feet(hero, report := jump(hero, (0, -4, 0)))
    assert not (report.fell or report.missed)
    assert toes[np.abs(toes[..., 1] + 3) < 0.1, 2].min() > 0.55


def test_it_catches_a_bar_by_its_grips():
    hero = among(mannequin.stand(1.0), ((1.5, 0.04, 0.04), (0, -0.6, 2.35)))
    report = jump(hero, (0, -0.6, 2.35))
    assert report.figures["grips"] == 2 and not report.missed
    assert feet(hero, report)[-20:, :, 2].min() > 0.08
    assert (
        np.ptp(trail(hero, "hand.L", report.frame_end - 30, report.frame_end), axis=0).max() < 0.15
    )


def test_a_mark_that_is_too_far_is_missed_from_the_edge_with_its_reach():
    hero = among(mannequin.stand(1.0), *gap(5.0))
    report = jump(hero, (0, -8.4, 0))
    assert report.missed and not report.fell and 2 < report.figures["reach_m"] < 4
    assert any(f"its reach there is {report.figures['reach_m']:.1f} m" in x for x in report.notes)
    assert 2.3 < -feet(hero, report)[-1, :, 1].min() < 3


def test_a_path_jumps_its_gap_and_a_second_bake_replaces_the_first():
    hero = among(mannequin.walk(2.2), *gap(1.4))
    demo_sets.add_path(bpy.context.scene, "Route", [[0, 0], [0, -7]])
    for _ in range(2):
        report = poise.simulate(hero, poise.Settings(path="Route", assist="off"))
        assert report.figures["jumps"] == 1 and not (report.fell or report.missed)
        assert report.source_action.startswith("Hero Jump") and "Poise" not in report.source_action
    assert feet(hero, report)[..., 2].min() > -0.03


def test_a_path_that_ends_standing_settles_into_the_idle():
    hero = among(mannequin.walk(2.2))
    walk = actions.active(hero)
    actions.assign(hero, idle := bpy.data.actions.new("Idle"))
    armatures.key_all(hero, mannequin.stand(2.0))
    for curve in actions.curves(hero):  # with its left forearm raised
        if curve.data_path.endswith('"forearm.L"].rotation_quaternion'):
            frames, _ = actions.points(curve).T
            actions.fill(curve, frames, 0 * frames + [0.7, 0.7, 0, 0][curve.array_index])
    wanted = (trail(hero, "hand.L", 1, 1) - trail(hero, "pelvis", 1, 1))[0]
    idle.use_fake_user = True
    actions.assign(hero, walk)
    demo_sets.add_path(bpy.context.scene, "Route", [[0, 0], [0, -3]])
    last = poise.simulate(hero, poise.Settings(path="Route", path_ends="standing")).frame_end
    got = (trail(hero, "hand.L", last, last) - trail(hero, "pelvis", last, last))[0]
    assert np.linalg.norm(got - wanted) < 0.06 < wanted[2]


def test_on_stairs_the_trunk_leans_forward_and_the_hips_turn():
    steps = [
        ((2, 6 - 0.3 * i, 0.16 * (i + 1)), (0, -5 - 0.15 * i, 0.08 * (i + 1))) for i in range(7)
    ]
    hero = among(mannequin.walk(2.2), *steps)
    demo_sets.add_path(bpy.context.scene, "Route", [[0, 0], [0, -5.5]])
    report = poise.simulate(hero, poise.Settings(path="Route", assist="off"))
    pelvis, neck, left, right = (
        trail(hero, x, 1, report.frame_end) for x in ("pelvis", "neck", "thigh.L", "thigh.R")
    )
    lean = np.degrees(np.arctan2(-(neck - pelvis)[:, 1], (neck - pelvis)[:, 2]))
    yaw = np.degrees(np.arctan2(*(left - right).T[1::-1]))
    level, climbing = pelvis[:, 1] > -1.2, np.abs(pelvis[:, 1] + 3) < 0.6
    assert not report.fell and 8 < lean[climbing].mean() - lean[level].mean() < 18
    assert yaw[climbing].std() > 3


def test_the_reach_at_a_gap_is_the_same_however_far_along_the_way_it_is():
    body, reaches = prepare(mannequin.stand(0.5)).body, []
    way = Way.through(np.array([[0, 0, 0], [60.0, 0, 0]]), body.size)
    for near in (8, 45):
        along = way.points[:, 0]
        heights = np.where((along > near) & (along < near + 7), -3.0, 0.0)
        reaches.append(Jumper(body, way, heights, 3.0).course(stands=False)[2].reach)
    assert reaches[0] == pytest.approx(reaches[1], abs=0.06) and 2 < reaches[0] < 4
