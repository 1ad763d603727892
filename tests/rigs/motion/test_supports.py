import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import hovering, lifted, sampled, transformed
from poise.addon.io import files
from poise.rigs.character import prepare
from poise.rigs.math import quat
from poise.rigs.samples import mannequin, moves, skills


def supports_of(clip):
    return prepare(clip, performed=True).supports


def top(box):
    return box.places[0, 2] + box.vertices[:, 2].max()


@pytest.mark.parametrize("yaw", [0.0, 2.0])
def test_a_seat_is_put_just_under_the_hips(yaw):
    clip = transformed(skills.sit(6.0), quat.about(quat.UP, yaw), shift=(3, 1, 0))
    (seat,) = supports_of(clip)
    hips = clip.heads[90, [clip.skeleton.names.index(f"thigh.{x}") for x in "LR"]].mean(0)
    assert seat.name == "Seat"
    assert 0.05 < hips[2] - top(seat) < 0.13
    assert quat.norm(seat.places[0, :2] - hips[:2]) < 0.1
    assert np.ptp(seat.vertices, axis=0)[:2].max() < 0.6


def test_each_stair_gets_a_step_at_its_height():
    steps = supports_of(mannequin.walk(2.6, stride_m=0.6, hip_m=0.9, rise=0.5, lift_m=0.1))
    assert len(steps) >= 3
    assert np.diff([top(step) for step in steps]) == pytest.approx(0.15, abs=0.03)


@pytest.mark.parametrize(
    "clip",
    [
        hovering(),
        moves.leap(3.0, height=0.4),
        skills.backflip(3.6),
        skills.roll(4.2),
        mannequin.walk(4.0, rise=0.1),
        lifted(mannequin.walk(4.0), np.linspace(0, 0.3, 121)),
        lifted(moves.leap(3.0, height=0.3), 0.15 * (np.arange(91) - 38).clip(0, 14) / 14),
    ],
    ids=["hover", "leap", "backflip", "roll", "slope", "drift", "drifting leap"],
)
def test_nothing_is_put_under_a_jump_or_a_drifting_capture(clip):
    assert supports_of(clip) == ()


def test_a_held_squat_needs_no_seat():
    clip = skills.roll(4.2)
    assert supports_of(replace(clip, matrices=clip.matrices[[*range(30)] + [30] * 60])) == ()


@pytest.mark.slow
def test_the_floor_clips_that_sit_lie_or_hold_a_leg_up_get_none(shared):
    sets = json.loads((shared / "data/sets.json").read_text())
    words = ("lie", "crawl", "balance", "getup", "cartwheel", "bend", "pick_up", "49_12")
    chosen = [x for each in sets.values() for x in each if any(word in x for word in words)]
    assert len(chosen) > 8
    for name in chosen:
        files.load(shared / "data/mocap" / name)
        assert supports_of(sampled(files.find_armature(None))) == (), name
