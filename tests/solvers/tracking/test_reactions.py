"""Hits, trips, falls and getting up, measured from the poses and from stock MuJoCo's contacts."""

from dataclasses import replace

import mujoco
import numpy as np
import pytest
from helpers import replay_miss, take_of
from poise import PoiseError
from poise.rigs.body import postures
from poise.rigs.character import prepare
from poise.rigs.keys import bone_matrices, on_frames
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from poise.rigs.scene.inputs import Arrow, Collider, Extras, Keyed
from poise.solvers.settings import Push, Settings
from scipy.spatial import ConvexHull

STAND, WALK = mannequin.stand(3.0), mannequin.walk(3.6)
BODY = prepare(STAND).body
NAMES = [link.name for link in BODY.links]
PURE = {"assist": "off", "loop": "off", "quality": "draft"}


def shove(x, y, time_s=0.3):
    return (Push(time_s, (x * BODY.mass / 0.2, y * BODY.mass / 0.2, 0), 0.2),)


def box(low, high, **more):
    corners = np.stack(np.meshgrid(*zip(low, high, strict=True)), -1).reshape(-1, 3)
    return Collider("Box", corners, ConvexHull(corners).simplices, Keyed(np.eye(4)[None]), **more)


def hit(bone, force):
    forces = np.zeros((40, 3))
    forces[10:14] = force
    place = STAND.heads[:1, STAND.skeleton.names.index(bone)] + [0, 0, 0.12]
    return (Arrow("Hit", Keyed(forces, 1), Keyed(place)),)


def touches(record):
    """On each step, the names of the links that touch the scenery."""
    model = mujoco.MjModel.from_xml_string(record.xml)
    data, found = mujoco.MjData(model), []
    for qpos in record.qpos:
        data.qpos[:] = qpos
        mujoco.mj_forward(model, data)
        pairs = [
            [model.body(x).name for x in pair] for pair in model.geom_bodyid[data.contact.geom]
        ]
        found.append(
            {x for a, b in pairs if (a in NAMES) != (b in NAMES) for x in (a, b) if x in NAMES}
        )
    return found


def bend(poses, lower, upper):
    """The most that one link turns from where it starts in another, in degrees."""
    own = quat.mul(quat.inv(poses.quats[:, NAMES.index(lower)]), poses.quats[:, NAMES.index(upper)])
    return np.degrees(quat.norm(quat.log(quat.mul(quat.inv(own[0]), own))).max())


def test_postures_turn_the_limbs_as_anatomy_names_them():
    poser, (leg, _), (arm, other) = postures.Poser(BODY), BODY.legs, BODY.arms
    row = postures.posture(
        {"hip": [90, 0], "knee": [90, 0], "shoulder_out": [90, 0], "elbow": [0, 90]}
    )
    places, mirror = poser.poses(np.array([row, postures.mirrored(row)])).places

    def way(a, b):
        return quat.unit(places[b] - places[a])

    assert np.allclose(way(leg.upper, leg.middle), [0, 1, 0], atol=0.02)
    assert np.allclose(way(leg.middle, leg.end), [0, 0, -1], atol=0.02)
    assert np.allclose(way(arm.upper, arm.end), [-1, 0, 0], atol=0.02)
    assert np.allclose(way(other.middle, other.end), [0, 1, 0], atol=0.02)
    assert np.allclose(mirror[other.end] * [-1, 1, 1], places[arm.end], atol=0.02)


@pytest.mark.parametrize(
    ("bone", "below", "newtons"), [("chest", "pelvis", 450), ("head", "chest", 150)]
)
def test_the_struck_part_gives_as_far_as_the_keyed_tension_lets_it(bone, below, newtons):
    short, bends = mannequin.stand(1.0), []
    for tension in (1.0, 0.0):
        extras = Extras(arrows=hit(bone, (0, newtons, 0)), tension=Keyed(np.array([tension])))
        bends.append(bend(take_of(short, extras, **PURE)[1], below, bone))
    assert bends[1] > max(1.5 * bends[0], 15)


@pytest.mark.parametrize("speed", [(2.0, 0), (0, 2.0)])
def test_a_hard_shove_is_caught_by_steps_and_the_walk_goes_on(speed):
    take, poses = take_of(WALK, pushes=shove(*speed), **PURE | {"quality": "normal"})
    assert not take.fell and not take.record.assist.any()
    assert set().union(*touches(take.record)) <= {"foot.L", "foot.R", "toe.L", "toe.R"}
    assert (poses.places[-1, 0] - poses.places[-16, 0])[1] < -0.4
    assert replay_miss(take.record) < 1e-3


@pytest.mark.parametrize("kind", ["unnoticed", "slippery"])
def test_a_trip_or_a_slip_is_not_foreseen(kind):
    short, thing = mannequin.walk(2.4), box((-1, -1.7, 0), (1, -1.55, 0.15), unnoticed=True)
    if kind == "slippery":
        thing = box((-1, -3, -0.01), (1, -1.2, 0), slippery=True)
    aside = replace(thing, vertices=thing.vertices + [9, 0, 0])
    (take, poses), (_, calm) = (take_of(short, colliders=(x,), **PURE) for x in (thing, aside))
    gaps = quat.norm(poses.places - calm.places).max(1)
    assert gaps[:12].max() < 1e-3 and gaps.max() > 0.2
    assert take.figures["detours"]


@pytest.mark.parametrize("speed", [(0, -6), (0, 6), (6, 0)])
def test_a_fall_keeps_the_head_off_the_floor_and_comes_to_rest(speed):
    take, poses = take_of(
        mannequin.stand(6.0), pushes=shove(*speed), **PURE | {"quality": "normal"}
    )
    assert take.went_down and take.figures["falls"] == 1
    assert not any("head" in names for names in touches(take.record))
    assert take.figures["head_impact_m_per_s"] == 0
    assert np.abs(poses.places[-1] - poses.places[-4]).max() < 0.005


@pytest.mark.parametrize("way", [(0, 1), (0, -1), (1, 0), (-1, 0)])
def test_assist_lets_a_blow_to_the_chest_fell_it_and_its_hips_stay_low(way):
    forces = np.zeros((40, 3))
    forces[8:14, :2] = np.array(way) * 4 * BODY.mass / 0.2
    arrow = Arrow("Blow", Keyed(forces, 1), Keyed(np.zeros((1, 3))), bone="chest")
    take, poses = take_of(STAND, Extras(arrows=(arrow,)), loop="off")
    above = poses.places[:, 0, 2] - poses.places[:, NAMES.index("head"), 2]
    assert take.went_down and not take.record.assist.any() and above.max() < 0.3
    assert take.figures["hips_above_head_m"] == pytest.approx(max(above.max(), 0), abs=0.04)


def test_assist_saves_it_from_a_collision_and_is_reported():
    ram, matrices = box((-0.5, 0.5, 0.7), (0.5, 0.8, 1.2)), np.tile(np.eye(4), (91, 1, 1))
    matrices[:, 1, 3] = np.interp(np.arange(91), [15, 21, 30], [0, -0.9, 0])
    ram = Collider("Ram", ram.vertices, ConvexHull(ram.vertices).simplices, Keyed(matrices, 1))
    alone, helped = (
        take_of(STAND, colliders=(ram,), **PURE | {"assist": x})[0] for x in ("off", "auto")
    )
    assert alone.fell and not helped.fell
    assert not helped.record.assist[:50].any() and 0 < helped.figures["assisted_time_pct"] < 60


def test_the_hands_meet_a_wall_before_the_head_does():
    wall = box((-2, -1.5, 0), (2, -1.2, 3))
    take, _ = take_of(mannequin.stand(1.5), colliders=(wall,), pushes=shove(0, -3), **PURE)
    above_legs = [
        {x for x in names if x.split(".")[0] not in ("foot", "toe", "shin", "thigh")}
        for names in touches(take.record)
    ]
    assert {x.split(".")[0] for x in next(filter(None, above_legs))} <= {"hand", "forearm"}


def stands(take):
    heights = take.body.poses.places[:, 0, 2]
    return heights.min() < 0.35 and heights[-1] > 0.9 and not take.record.assist.any()


@pytest.mark.slow
def test_a_cycle_is_lengthened_until_it_has_got_up_from_its_back():
    take, poses = take_of(STAND, pushes=shove(0, 6), get_up="on")
    assert stands(take) and take.status == "got-up" and take.fell
    assert 8 < take.figures["motion_s"] < 14 and "lengthened" in " ".join(take.notes)
    assert quat.norm(poses.places[-1, 0, :2] - poses.places[0, 0, :2]) > 1
    assert replay_miss(take.record) < 1e-3


@pytest.mark.slow
def test_it_gets_up_by_its_own_action_when_its_strength_returns():
    character = prepare(STAND, Settings(get_up="on"))
    rise = on_frames(character, character.rise, 68)
    rows = replace(STAND, matrices=STAND.matrices[:68])
    own = replace(rows, matrices=bone_matrices(character, rise, rows)[0])
    strength = {"all": Keyed(np.interp(np.arange(80), [5, 8, 65, 75], [1, 0, 0, 1]))}
    take, poses = take_of(
        mannequin.stand(9.0), Extras(strength=strength, get_up=own), get_up="on", assist="off"
    )
    assert stands(take) and take.limp
    assert poses.places[50:70, 0, 2].max() < 0.35
    with pytest.raises(PoiseError, match="does not start on the floor"):
        take_of(STAND, Extras(get_up=WALK), get_up="on")
