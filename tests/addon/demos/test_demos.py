"""Every demo is baked, and held to what its thesis or its description says."""

import json
from functools import partial

import bpy
import numpy as np
import poise
import pytest
from poise import presets
from poise.base.progress import Progress
from poise.solvers.examples.erez import planar, runner
from poise.solvers.examples.huang import hopping
from poise.solvers.examples.liu import exhibits

INF = float("inf")

pytestmark = pytest.mark.slow


def about(value, share):
    return value * (1 - share), value * (1 + share)


FALLING = ("fall", "go-limp", "stair-fall", "get-up")
SWIMS = {"closest_m": (0, 0.15), "clearance_m": (0, INF)}
RANGES = {
    "three-link-balance": {"max_lean_deg": (20, INF)},
    "follow-path": {"path_miss_mm": (0, 100), "end_distance_m": (0, 0.1)},
    "walk-to-door": {"end_distance_m": (0, 0.1), "clearance_m": (0, INF)},
    "trip": {"detours": (1, INF)},
    "slip": {"detours": (1, INF)},
    "bump": {"detours": (1, INF)},
    "stair-fall": {"head_first_falls": (0, 0)},
    "get-up": {"down_s": (3, 8), "head_first_falls": (0, 0)},
    "clean-up": {"skate_mm_per_s": (0, 30), "source_skate_mm_per_s": (150, INF)},
    "hang": {"grips": (2, 2), "supports": (1, 1)},
    "climb": {"grips": (4, INF), "world_error_mm": (0, 40)},
    "lift": {"grips": (2, 2), "motion_s": (4.3, INF)},
    "push-crate": {"grips": (2, 2), "grip_force_pct": (10, 250)},
    "fight": {"pose_error_mm": (0, 30), "detours": (0, 0)},
    "shot": {"pose_error_mm": (0, 30), "skate_mm_per_s": (0, 40)},
    "jump-gap": {"jumps": (1, 1), "goal_miss": (0, 0.1)},
    "crowd": {"crowd": (6, 6), "crowd_assisted": (0, 0)},
    "tug": {"grips": (1, 1), "grip_force_pct": (5, 250)},
    "reach-recovery": {"tugs": (4, 4), "least_weight": (0.9, 1), "lean_deg": (0, 10)},
    "backflip": {"pose_error_mm": (0, 45)},
    "roll": {"pose_error_mm": (0, 45)},
    "sit-down": {"pose_error_mm": (0, 25), "supports": (1, 1)},
    "oscillator-spring": {"period_s": about(0.9191, 0.002), "amplitude": about(0.1043, 0.002)},
    "oscillator-ball": {"period_s": about(0.409, 0.002), "apex_m": about(0.278, 0.002)},
    "passive-walker": {
        "step_time_s": about(0.45027, 0.002),
        "step_length_m": about(0.16042, 0.002),
    },
    "oscillator-walker": {"step_time_s": about(0.4310, 0.002)},
    "oscillator-trot": {"speed_m_per_s": about(2.2, 0.1)},
    "cart-pole": {"end_angle_deg": (0, 1), "peak_force_n": (0, 12)},
    "swimmer": SWIMS,
    "swimmer-3d": SWIMS,
    "swimmer-library": SWIMS,
    "limit-cycle": {
        "starts_converged": (15, 15),
        "horizon_12_agrees_pct": (90, 100),
        "end_distance": (0, 1),
    },
    "planar-walker": {
        "speed_m_per_s": about(2, 0.15),
        "flight_pct": (0, 2),
        "lowest_centre_m": (1, INF),
    },
    "planar-runner": {
        "speed_m_per_s": about(4, 0.15),
        "flight_pct": (10, 99),
        "lowest_centre_m": (1, INF),
    },
    "hopper": {
        "speed_m_per_s": about(1, 0.15),
        "flight_pct": (30, 99),
        "taller_speed_m_per_s": (0.4, INF),
        "taller_flight_pct": (30, 99),
    },
    "runner": {
        "dofs": (31, 31),
        "speed_m_per_s": (5.1, INF),
        "fictitious_force_pct": (0, 1),
        "flight_pct": (20, 99),
        "arm_swing_deg": (20, INF),
        "arm_leg_correlation": (-1, -0.5),
    },
    "particle": {"value_error": (0, 1e-4)},
    "omni-robot": {"end_distance": (0, 0.1), "clearance": (0, INF)},
    "sine-particle": {"end": (1.15, 1.25)},
    "diver": {
        "entry_error_deg": (0, 5),
        "coordination_wins": (8, 8),
        "under_entry_error_deg": (10, 90),
    },
    "step-length": {"worst_miss_m": (0, 0.03)},
    "jump-height": {"worst_miss_m": (0, 0.03)},
    "catch-fall": {
        "peak_weight_Forward": (0.9, 1),
        "peak_weight_Backward": (0.9, 1),
        "detours": (0, 0),
    },
    "acrobot-hopper": {"upright_s": (7.9, 8.1), "climbed_m": (1, INF), "hops": (5, INF)},
    "acrobot-balance": {"trials": (0, 10_000), "committed_s": (16.4, INF)},
    "acrobot-cartwheel": {"committed_s": (6, INF), "turns": (2, INF)},
    "acrobot-flips": {"committed_s": (8, INF), "turns": (0.7, INF)},
    "acrobot-triple": {"doubles": (1, INF), "triples": (1, INF)},
    "acrobot-speeds": {"correlation": (0.95, 1), "speed_at_3_cm_m_per_s": (1, INF)},
    "acrobot-hop": {"committed_s": (6, INF), "travel_m": (1, INF), "turns": (-0.3, 0.3)},
    "double-pendulum": {f"{x}_done": (1, 1) for x in ("continuous", "discrete", "giant")},
    "spinner": {"trials": (0, 100_000), "committed_actions": (400, INF)},
    "lamp": {"travel_m": (7, 7.6)},
    "arrive-and-stop": {"value_at_1_0": about(2, 0.05), "arrived_s": about(2, 0.1)},
    "broom-balance": {"end_lean_deg": (0, 1), "most_lean_deg": (5, 45)},
    "acrobot-swing-up": {"upright_s": (2, INF)},
    "high-bar": {"upright_s": (2, INF)},
    "hill-walk": {"peak_weight_Climb": (0.9, 1)},
    "action-graph": {"peak_weight_Walk": (0.9, 1), "peak_weight_March": (0.9, 1)},
}

LESS_THAN = {
    "limit-cycle": ("horizon_2_agrees_pct", "horizon_12_agrees_pct"),
    "brick-on-ice": ("cost", "value_iteration_cost"),
    "sine-particle": ("cost", "blend_cost", "single_cost"),
    "gymnast": ("miss_deg", "first_miss_deg", "second_miss_deg", "blend_miss_deg"),
    "diver": ("entry_error_deg", "blend_entry_error_deg"),
    "step-length": ("single_travel_m", "travel_m", "blend_travel_m"),
    "catch-fall": ("detours", "single_detours", "blend_detours"),
}


@pytest.mark.parametrize("name", presets.load("demos"))
def test_each_demo_bakes_unassisted(tmp_path, name):
    report = poise.demo(name, tmp_path)
    assert (report.fell, report.assisted_frames) == (name in FALLING, [])
    assert not report.missed and "does not use" not in " ".join(report.notes)
    assert name != "high-bar" or report.verdict == "Simulated"
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.blend", "report.json"}
    for figure, (low, high) in RANGES.get(name, {}).items():
        assert low <= report.figures[figure] <= high, figure
    for other in LESS_THAN.get(name, ())[1:]:
        assert report.figures[LESS_THAN[name][0]] < report.figures[other], other


@pytest.mark.parametrize("name", ["arrive-and-stop", "step-length", "action-graph"])
def test_a_demo_from_the_menu_is_not_confused_by_the_names_in_the_file(addon, walker, name):
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Target", None))
    for taken in ("Stand", "Short"):
        bpy.data.actions.new(taken)
    assert bpy.ops.poise.demo(name=name) == {"FINISHED"}
    report = json.loads(bpy.context.object.animation_data.action["poise"]["report"])
    assert not (report["fell"] or report["missed"])
    assert walker.name not in bpy.context.scene.objects


def test_a_combining_demo_takes_another_method(tmp_path):
    assert poise.demo("step-length", tmp_path, {"method": "track"}).method == "track"


def test_a_thesiss_system_names_its_algorithm_and_what_it_does_not_use(tmp_path):
    report = poise.demo("cart-pole", tmp_path, {"mass": 5})
    assert (report.method, report.notes) == ("ddp", ["This demo does not use this setting: mass."])


@pytest.mark.parametrize(
    ("name", "module", "constant", "value"),
    [
        ("acrobot-hopper", hopping, "Gains", partial(hopping.Gains, balance=(0.0, 0.0))),
        ("passive-walker", exhibits, "THESIS_START", 0.6 * exhibits.THESIS_START),
        ("planar-walker", planar, "perform", lambda *given: limply(*given)),
    ],
)
def test_a_thesiss_system_that_falls_says_so(tmp_path, monkeypatch, name, module, constant, value):
    monkeypatch.setattr(module, constant, value)
    report = poise.demo(name, tmp_path)
    assert (report.fell, report.succeeded, report.verdict) == (True, False, "Fell")


def limply(gait, world, start, steps):
    yield Progress("Simulating", 0.0)
    return world.roll(start, np.zeros((steps, world.model.nu)))


def test_the_runners_speed_is_that_of_its_legs(tmp_path):
    figures = poise.demo("runner", tmp_path).figures
    assert 0 < abs(figures["speed_m_per_s"] - runner.SPEED_M_PER_S) < 0.9
    assert figures["cadence_per_min"] == pytest.approx(60 / runner.KNOTS / runner.STEP_S, rel=0.01)
