import numpy as np
import pytest
from helpers import X, Z, hovering, lifted, replay_miss, take_of
from poise import Push
from poise.rigs.character import prepare
from poise.rigs.math import quat, signals
from poise.rigs.samples import mannequin, skills
from poise.solvers.tracking import supervisor

WALK, STAND = mannequin.walk(4.0), mannequin.stand(6.0)

pytestmark = pytest.mark.slow


def shove(speed, time_s=1.0):
    return (Push(time_s, tuple(np.multiply(speed, 72 / 0.2)), 0.2),)


@pytest.mark.parametrize(("balance", "most_mm"), [("centroidal", 20), ("three-link", 35)])
def test_a_walk_stays_up_by_its_joints(balance, most_mm):
    take, _ = take_of(WALK, balance=balance, quality="draft")
    assert not take.fell
    assert take.figures["pose_error_mm"] < most_mm
    assert not take.record.assist.any()
    assert replay_miss(take.record) < 1e-3


def test_a_long_clip_is_planned_in_windows_with_no_seam(monkeypatch):
    whole = take_of(WALK)[1]
    monkeypatch.setattr(supervisor, "WINDOW", 2 * signals.RATE_HZ)
    assert 0 < np.abs(take_of(WALK)[1].places - whole.places).max() < 0.015


def test_assist_holds_up_the_impossible_and_only_that():
    take, _ = take_of(hovering(5.0), quality="draft")
    helped = np.flatnonzero(take.record.assist.any(1)) * signals.STEP_S
    assert not take.fell
    assert take.figures["world_error_mm"] < 40
    assert 0.3 < helped.min() < 1.5 < 2.0 < helped.max() < 3.2
    assert replay_miss(take.record) < 1e-3


def test_assist_holds_floor_work_that_floats():
    clip = skills.roll(4.2)
    aloft = 0.6 * np.sin(np.pi * np.clip((np.arange(127) / 30 - 1.8) / 1.6, 0, 1)) ** 2
    take, _ = take_of(lifted(clip, aloft), loop="off")
    assert not take.fell
    assert take.figures["world_error_mm"] < 60
    assert take.assisted[round(2.6 * signals.RATE_HZ)] and not take.assisted[:60].any()


@pytest.mark.parametrize("window_s", [12.0, 2.6])
def test_a_backflip_turns_right_over_by_its_joints_in_any_window(monkeypatch, window_s):
    monkeypatch.setattr(supervisor, "WINDOW", round(window_s * signals.RATE_HZ))
    take, moving = take_of(skills.backflip(3.6), assist="off", loop="off")
    _, ahead, up = (moving.places[:, 2] - moving.places[:, 0]).T
    assert np.unwrap(np.arctan2(ahead, up))[-1] == pytest.approx(2 * np.pi, abs=0.3)
    assert not (take.fell or take.record.assist.any())
    assert replay_miss(take.record) < 1e-3


def test_without_assist_the_impossible_is_not_done():
    take, _ = take_of(hovering(), assist="off", quality="draft")
    assert not take.record.assist.any()
    assert take.fell or take.figures["world_error_mm"] > 60


@pytest.mark.parametrize("speed", [(0, -0.8, 0), (0.8, 0, 0), (-0.55, 0.55, 0)])
def test_a_standing_figure_steps_to_catch_a_push_and_returns(speed):
    take, poses = take_of(STAND, assist="off", pushes=shove(speed))
    calm = take_of(STAND, assist="off")[1]
    feet = [limb.end for limb in prepare(STAND).body.limbs[:2]]
    assert not take.fell
    assert quat.norm(poses.places - calm.places)[:, feet].max() > 0.15
    assert quat.norm(poses.places - calm.places)[-1].max() < 0.1
    assert replay_miss(take.record) < 1e-3


def test_nothing_braces_for_a_push_and_the_cores_do_not_matter(monkeypatch):
    calm = take_of(WALK, assist="off")[0]
    takes = []
    for count in (1, 2):
        monkeypatch.setenv("POISE_THREADS", str(count))
        takes.append(take_of(WALK, assist="off", pushes=shove((0.9, 0, 0), 1.3))[0])
    assert takes[0].figures["detours"] > 0
    assert not takes[0].fell
    assert np.array_equal(takes[0].record.qpos, takes[1].record.qpos)
    assert np.array_equal(takes[0].record.qpos[:157], calm.record.qpos[:157])


def test_assist_does_not_save_it_from_too_hard_a_push():
    take, _ = take_of(STAND, quality="draft", pushes=shove((0, -5.0, 0)))
    assert take.fell and not take.record.assist.any()


def test_a_kneeling_figure_bears_weight_on_its_knee():
    count = 61

    def pitched(degrees):
        return np.tile(quat.about(X, np.radians(degrees)), (count, 1))

    angles = {
        "pelvis": 5,
        "thigh.L": -93,
        "shin.L": 5,
        "foot.L": 0,
        "thigh.R": 8,
        "shin.R": 108,
        "foot.R": 84,
        "toe.R": 0,
    }
    root = np.tile(0.52 * Z, (count, 1))
    clip = mannequin.pose_clip(
        mannequin.mannequin(), root, {name: pitched(x) for name, x in angles.items()}, 30
    )
    body = prepare(clip).body
    assert {body.links[limb.end].name for limb in body.limbs[4:]} & {"shin.R", "thigh.R"}
    take, _ = take_of(clip, assist="off", quality="draft")
    assert not take.fell
    assert take.figures["world_error_mm"] < 25
