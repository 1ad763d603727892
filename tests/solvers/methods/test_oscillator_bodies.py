"""The oscillator in a closed loop, on four legs, on short legs, and among obstacles."""

import numpy as np
import pytest
from helpers import Y, Z, bake, replay_miss, sampled
from poise.addon.bake import armatures
from poise.rigs.math import quat
from poise.rigs.math.constants import GRAVITY
from poise.rigs.motion import footfalls
from poise.rigs.samples import dog, mannequin
from poise.solvers.methods.oscillator import phase

pytestmark = [pytest.mark.usefixtures("addon"), pytest.mark.slow]


def gait(armature, **settings):
    return bake(armature, **{"method": "oscillator", "assist": "off", "length": 4.5} | settings)


def landings(outcome, leg):
    body = outcome.characters[0].body
    lowest = outcome.poses.spheres(body)[:, [x.limb == leg for x in body.spheres], 2].min(1)
    return footfalls.landings(lowest / body.size, 1 / 30)


def test_a_free_oscillators_phase_grows_evenly():
    states, found = phase.states_at(np.array([0.3])), []
    for _ in range(150):
        phase.advance(states, np.zeros(1), 0.02)
        found.append(phase.phases_of(states)[0])
    assert np.unwrap(found, period=1) == pytest.approx(0.3 + 0.02 * np.arange(1, 151), abs=0.01)


def test_a_shove_changes_the_rhythm_only_in_a_closed_loop_and_only_once_it_comes(scene):
    man = armatures.add_animated(scene, "Man", mannequin.stand(0.2), "Stand")
    shove = {"physics": "on", "pushes": ["1.75,0,-190,0,0.2"]}
    calm, closed, open_ = gait(man, physics="on"), gait(man, **shove), gait(man, **shove, feel=0)
    assert np.array_equal(calm.record.qpos[:210], closed.record.qpos[:210])
    assert closed.report.succeeded and not closed.record.applied.any()
    assert replay_miss(closed.record) < 0.01
    usual, hurried, kept = (
        np.diff(np.sort([*landings(x, 0), *landings(x, 1)])) for x in (calm, closed, open_)
    )
    assert hurried.min() < 0.96 * usual.mean() < kept.min()
    assert hurried[-1] == pytest.approx(usual.mean(), abs=0.035)


def test_a_climb_and_a_load_slow_the_rhythm(scene):
    man = armatures.add_animated(scene, "Man", mannequin.stand(0.2), "Stand")
    usual, *slowed = (
        gait(man, physics="on", length=3, **x).report.figures["step_time_s"]
        for x in ({}, {"slope": 10}, {"pushes": ["0,0,0,-200,3"]})
    )
    assert min(slowed) > 1.03 * usual


def test_four_legs_go_from_a_walk_to_a_trot_to_a_bound_as_the_keyed_speed_rises(scene):
    hound = armatures.add_animated(scene, "Dog", dog.stand(0.2), "Stand")
    for frame, speed in ((90, 0.9), (105, 2.3), (195, 2.3), (210, 4.2), (300, 4.2)):
        hound.poise.speed = speed
        hound.keyframe_insert("poise.speed", frame=frame)
    outcome = gait(hound, length=0)
    legs, body = [landings(outcome, leg) for leg in range(4)], outcome.characters[0].body
    for second, lags in ((1.2, [0.5, 0.25, 0.75]), (5.2, [0.5, 0.5, 0]), (8.7, [0.06, 0.5, 0.56])):
        start, stop = legs[0][legs[0] > second][:2]
        found = np.array([(x[x > start][0] - start) / (stop - start) for x in legs[1:]])
        assert np.abs((found - lags + 0.5) % 1 - 0.5).max() < 0.11
    ys = outcome.poses.places[:, 0, 1]
    assert (ys[10] - ys[70], ys[230] - ys[290]) == pytest.approx((1.8, 8.4), rel=0.03)
    assert outcome.poses.spheres(body)[..., 2].min() > -0.002


def test_the_feet_of_very_short_legs_stay_above_the_floor(scene):
    tall, bones = mannequin.mannequin(), {}
    for bone, name in enumerate(tall.names):
        ends = tall.rest[bone, :3, 3] + np.outer([0, tall.lengths[bone]], tall.rest[bone, :3, 1])
        top = 0.945 if "arm" in name or "hand" in name else np.clip(ends[:, 2], 0.075, 0.945)
        ends[:, 2] -= 0.8 * (top - 0.075)
        bones[name] = (tall.names[tall.parents[bone]] * bool(bone), *ends)
    short = mannequin.skeleton_of(bones)
    clip = mannequin.pose_clip(short, np.tile(short.rest[0, :3, 3], (3, 1)), {}, 30)
    outcome = gait(armatures.add_animated(scene, "Short", clip, "Stand"), length=2)
    assert outcome.poses.spheres(outcome.characters[0].body)[..., 2].min() > -0.002


def tail_of(scene, length, **settings):
    """The ends (F, 3) of a level tail of three bones on the mannequin."""
    man = mannequin.mannequin()
    bones = {
        name: (man.names[parent] * (parent >= 0), rest[:3, 3], rest[:3, 3] + size * rest[:3, 1])
        for name, parent, rest, size in zip(
            man.names, man.parents, man.rest, man.lengths, strict=True
        )
    }
    for i in range(4):
        ends = (0.95 * Z + (0.15 + length * j / 3) * Y for j in (i, i + (1 if i < 3 else 0.01)))
        bones[f"tail{i}"] = (f"tail{i - 1}" if i else "pelvis", *ends)
    clip = mannequin.pose_clip(mannequin.skeleton_of(bones), np.tile(0.98 * Z, (61, 1)), {}, 30)
    armature = armatures.add_animated(scene, "Tailed", clip, "Stand")
    outcome = bake(armature, method="oscillator", chain="tail0,tail1,tail2", **settings)
    assert replay_miss(outcome.record) < 1e-3
    return sampled(armature).heads[:, sampled(armature).skeleton.names.index("tail3")]


def test_a_chain_sags_as_its_springs_and_its_weight_say(scene):
    drop = 0.95 - tail_of(scene, 1.5, amplitude=0, gravity=1)[-1, 2]
    # Every joint has the natural frequency ω = 4π, so the middles fall as g/ω² does.
    assert 1 < drop / (GRAVITY / (4 * np.pi) ** 2) < 2


def test_a_heavy_chain_lies_on_the_floor_only_if_it_collides(scene):
    heavy = {"amplitude": 25, "gravity": 10, "axis": "X"}
    assert tail_of(scene, 1.5, **heavy)[:, 2].min() < -0.05
    assert 0 < tail_of(scene, 1.5, **heavy, collide="on")[:, 2].min() < 0.1


def test_a_chain_that_curls_is_stopped_by_the_body(scene):
    def nearest(tips):  # to the line through the trunk
        return quat.norm(tips[tips[:, 2] > 1, :2]).min()

    curling = {"amplitude": 75, "axis": "X", "lag": 0, "frequency": 0.5}
    assert nearest(tail_of(scene, 0.5, **curling)) < 0.06
    assert nearest(tail_of(scene, 0.5, **curling, collide="on")) > 0.08
