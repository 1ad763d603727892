"""Speeds, cadences, flights and misses are those of the keys, not of the input or the plan."""

import numpy as np
import pytest
from helpers import bake, sampled
from poise.addon import job
from poise.addon.bake import armatures, retiming
from poise.base.progress import Enough, Improving, finish
from poise.rigs.math import quat
from poise.rigs.motion import footfalls
from poise.rigs.samples import mannequin
from poise.solvers.settings import Settings

FELLING = {"assist": "off", "quality": "draft", "pushes": ["0.4,0,3240,0,0.2"]}

pytestmark = pytest.mark.slow


@pytest.fixture
def stander(scene):
    return armatures.add_animated(scene, "Stander", mannequin.stand(0.2), "Stand")


@pytest.mark.parametrize(("lag", "duty", "steps"), [(0.5, 0.6, 2), (0.5, 0.3, 2), (0.0, 0.4, 1)])
def test_footfalls_are_found_in_feet_of_a_known_rhythm(lag, duty, steps):
    phases = (np.arange(800)[:, None] / 120 / 0.833 + [0, lag]) % 1
    gaps = 0.3 * np.sin(np.pi * np.maximum(phases - duty, 0) / (1 - duty))
    assert footfalls.cadence(gaps, 1 / 120) == pytest.approx(steps * 60 / 0.833, rel=5e-3)
    touching = duty + (1 - duty) * 2 / np.pi * np.arcsin(footfalls.TOUCHING_M / 0.3)
    assert footfalls.flight_share(gaps) == pytest.approx(max(1 - steps * touching, 0), abs=0.02)


def test_a_gait_that_is_knocked_down_reports_how_far_it_really_went(stander):
    report = bake(stander, method="gait", gait="run", speed=3, length=4.4, **FELLING).report
    pelvis, figures = sampled(stander).heads[:, 0, :2], report.figures
    speed = quat.norm(pelvis[-1] - pelvis[0]) / figures["motion_s"]
    assert report.fell and speed < 1.5
    assert figures["speed_m_per_s"] == pytest.approx(speed, abs=0.01)
    assert figures["flight_pct"] < 25
    assert figures["cadence_per_min"] < 150  # that of its stagger; the run was made at about 170


def test_a_gait_that_keeps_going_has_what_was_asked(stander):
    figures = bake(stander, method="gait", speed=1.1, cadence=100, assist="off").report.figures
    assert figures["speed_m_per_s"] == pytest.approx(1.1, rel=0.02)
    assert figures["cadence_per_min"] == pytest.approx(100, rel=0.02)
    assert (figures["cycle_frames"], figures["flight_pct"]) == (36, 0)


def test_a_walk_that_is_knocked_down_has_no_steady_steps(stander):
    walk = {"method": "oscillator", "physics": "on", "length": 3}
    at_once = FELLING | {"pushes": ["0.05,0,3240,0,0.2"]}
    calm, felled = (bake(stander, **walk, **x).report for x in ({}, at_once))
    assert calm.figures["step_length_m"] > 0.5 and felled.fell
    assert abs(felled.figures["step_length_m"] - calm.figures["step_length_m"]) > 0.03


def test_a_key_pose_is_missed_by_as_much_as_the_keys_miss_it(scene):
    jumper = armatures.add_animated(scene, "Jumper", mannequin.jump_poses(0), "Poses")
    retiming.spread(jumper, [1, 26, 51])
    keyed = sampled(jumper).heads[[0, 25, 50]]
    report = bake(jumper, method="inbetween", **FELLING).report
    miss = quat.norm(sampled(jumper).heads[[0, 25, 50]] - keyed).mean(1).max()
    assert miss > 0.5 and report.missed and report.figures["planned_key_miss_mm"] < 50
    assert report.figures["key_miss_mm"] == pytest.approx(1000 * miss, rel=0.05)


def test_a_gait_that_is_stopped_early_is_not_physical_even_if_it_is_performed(scene, stander):
    def impatient(progress):
        if isinstance(progress, Improving):
            raise Enough

    report = finish(job.run(scene, stander, Settings(method="gait", length=2)), impatient).report
    assert report.figures["fictitious_force_pct"] > 10 and not report.fell
    assert report.verdict.startswith("Not physical") and not report.succeeded
