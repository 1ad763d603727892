"""Keys as intent: physical timing, and the controls, each by what it means."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import replay_miss, take_of
from poise.rigs.body import poses as kinematics
from poise.rigs.math import quat, signals
from poise.rigs.math.constants import GRAVITY
from poise.rigs.reference.trailing import trailing
from poise.rigs.samples import mannequin, moves
from poise.rigs.scene.inputs import Extras, Keyed, Load
from scipy import signal

PURE = {"assist": "off", "loop": "off", "intent": "on"}
WALK = mannequin.walk(4.0)


@cache
def walked(hurt=0.0, **changes):
    take, _ = take_of(WALK, **PURE, **changes, hurt={"leg.L": hurt})
    assert not take.fell and not take.record.applied.any()
    return take, kinematics.from_qpos(take.body.character.body, take.record.qpos[120:])


def stances(take, poses):
    """The share of the time for which each foot is down."""
    low = poses.spheres(take.body.character.body)[..., 2] < 0.002
    return np.array([low[:, :6].any(1).mean(), low[:, 6:12].any(1).mean()])


def link(take, name):
    return [x.name for x in take.body.character.body.links].index(name)


def test_a_spring_follows_as_its_transfer_function_says():
    times, omega = np.arange(360) * signals.STEP_S, 2 * np.pi * 2.0
    given = np.sin(5 * times) ** 3
    _, wanted, _ = signal.lsim(([omega**2], [1, omega, omega**2]), given, times)
    assert signals.sprung(given, 2.0, 0.5) == pytest.approx(wanted, abs=0.01)


def test_a_part_trails_a_turn_and_then_settles_on_it():
    angles = 0.3 * signals.ease(np.arange(360) / 30 - 1)
    quats = quat.about(quat.UP, angles)[:, None]
    found = trailing([-1], np.zeros((360, 1, 3)), quats, np.array([[0.3, 0, 0]]), np.ones((360, 1)))
    lag = angles - quat.log(found[:, 0])[:, 2]
    assert lag[45] > 0.05 and lag.min() < -0.005 and abs(lag[-1]) < 1e-3


@pytest.mark.slow
def test_a_floaty_jump_takes_the_time_that_its_height_needs():
    take, _ = take_of(moves.floaty_leap(3.2, height=0.35), **PURE, timing="physical")
    body = take.body.character.body
    poses = kinematics.from_qpos(body, take.record.qpos)
    start, stop = max(signals.runs(poses.spheres(body)[..., 2].min(1) > 0.003), key=np.diff)
    heights = poses.centre(body)[:, 2]
    assert (stop - start) * signals.STEP_S == pytest.approx(2 * (0.7 / GRAVITY) ** 0.5, abs=0.1)
    assert poses.places[:, 0, 2].max() - poses.places[0, 0, 2] == pytest.approx(0.35, abs=0.05)
    assert max(heights[:start].min(), heights[stop:].min()) < heights[0] - 0.1
    assert take.timing[[0, -1]].tolist() == [[1, 1], [97, take.last_frame]]
    assert (np.diff(take.timing, axis=0) > 0).all() and replay_miss(take.record) < 0.01


@pytest.mark.slow
def test_a_true_jump_and_a_walk_keep_their_timing():
    for clip in (moves.leap(2.6, height=0.2), WALK):
        take, _ = take_of(clip, **PURE, timing="physical")
        assert abs(len(take.motion) - len(clip.matrices)) <= 2


@pytest.mark.slow
def test_a_swing_slows_for_its_load_and_not_without():
    clip = mannequin.stand(2.0)
    arm = clip.skeleton.subtree(clip.skeleton.names.index("upper_arm.R"))
    turns = quat.to_matrix(quat.about(np.eye(3)[0], -1.6 * signals.ease((np.arange(61) - 20) / 9)))
    matrices, shoulder = clip.matrices.copy(), clip.heads[:, arm[:1]]
    matrices[:, arm, :3, :3] = turns[:, None] @ matrices[:, arm, :3, :3]
    matrices[..., :3, 3][:, arm] = shoulder + (clip.heads[:, arm] - shoulder) @ turns.swapaxes(1, 2)
    hammer = Load("hand.R", 8.0, np.array([0, 0.1, 0]), 0.05, 0.04 * np.eye(3))
    free, laden = (
        take_of(replace(clip, matrices=matrices), Extras(loads=x), **PURE, timing="physical")[0]
        for x in ((), (hammer,))
    )
    assert len(free.motion) == 61 < len(laden.motion) - 5 and not laden.fell


@pytest.mark.slow
def test_heft_sinks_the_hips_steadily_and_lingers_on_the_feet():
    takes = [walked(heft=x) for x in (0.0, 0.5, 1.0)]
    heights = [poses.places[:, 0, 2].mean() for _, poses in takes]
    assert (np.diff(heights) < -0.015).all()
    assert stances(*takes[2]).mean() > stances(*takes[0]).mean() + 0.015


@pytest.mark.slow
def test_fatigue_slumps_the_head():
    (take, fresh), (_, tired) = walked(heft=0.0), walked(fatigue=1.0)
    before, after = (x.places[:, link(take, "head")] - x.places[:, 0] for x in (fresh, tired))
    _, back, up = (after - before).mean(0)
    assert back < -0.04 and up < -0.005


@pytest.mark.slow
def test_a_hurt_leg_is_stood_on_for_less_time():
    even, limping = stances(*walked(heft=0.0)), stances(*walked(0.7))
    assert np.diff(limping) > np.diff(even) + 0.08


@pytest.mark.slow
def test_with_overlap_the_head_and_the_hands_lag_their_keys():
    (take, plain), (_, loose) = walked(heft=0.0), walked(overlap=1.0)
    for name in ("hand.L", "head"):
        before, after = (quat.log(x.quats[:, link(take, name)]) for x in (plain, loose))
        rate = signals.rate(signals.smooth(before, 3.0))
        assert -np.sum((after - before) * rate) / np.sum(rate**2) > 0.02  # seconds


@pytest.mark.slow
def test_no_two_seeds_walk_alike():
    walks = [walked(variation=1.0, seed=x)[1].places for x in range(4)]
    walks = [x - x[:, :1] for x in (*walks, walked(heft=0.0)[1].places)]
    assert min(quat.norm(a - b).mean() for i, a in enumerate(walks) for b in walks[:i]) > 0.01


@pytest.mark.slow
def test_a_keyed_control_acts_only_from_its_keys_on():
    heft = Keyed(np.repeat([0.0, 1.0], 60), 1)
    gaps = (
        take_of(WALK, Extras(manner={"heft": heft}), **PURE)[1].places
        - walked(heft=0.0)[0].body.poses.places
    )[:, 0, 2]
    assert abs(gaps[:35].mean()) < 0.005 and gaps[85:].mean() < -0.03


@pytest.mark.slow
def test_settings_that_cannot_show_say_so():
    take, _ = take_of(mannequin.stand(0.5), mass=200, power=2, tension=1)
    assert [x.split()[0] for x in take.notes] == ["Mass", "Power", "Tension"]
