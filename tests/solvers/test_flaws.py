"""Each measure, on a take that is its source but for one fault of a known size."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import X, Y, Z, lifted
from poise import Settings
from poise.rigs.body.poses import on_bones
from poise.rigs.character import prepare
from poise.rigs.math import quat
from poise.rigs.samples import mannequin, moves
from poise.rigs.scene.inputs import Carried, Collider, Keyed
from poise.rigs.skeleton.sim_frame import to_sim_frame
from poise.rigs.surface import Surface
from poise.solvers.flaws.inspection import flaws_of
from poise.solvers.flaws.playback import Playback
from poise.solvers.status import Status
from poise.solvers.take import BodyMotion, ObjectMotion, Take
from scipy.spatial import ConvexHull

STAND, WALK = mannequin.stand(2.0), mannequin.walk(2.0)
ROWS = np.arange(61)
BUMP = 1.0 * ((ROWS >= 20) & (ROWS < 40))
SMOOTH = np.sin(np.pi * ROWS / 60) ** 2


def found(source, played, colliders=(), carried=(), **more):
    character = prepare(source, Settings(loop="off"), colliders=tuple(colliders))
    motion = to_sim_frame(played, character.motion.sim_frame)
    poses = on_bones(character.body, motion, np.arange(len(motion.heads)))
    take = Take(motion=BodyMotion(character, poses, as_read=True), first_frame=1, **more)
    surface = Surface.of_joints(source.skeleton.rest, list(range(len(source.skeleton.names))))
    flaws = flaws_of(Playback(take, played, source, surface), carried)
    return {x.kind: x for x in flaws[::-1]}, character.body.size


def turned(clip, name, axis, degrees):
    """With a bone, and all under it, turned about its head."""
    bone = clip.skeleton.names.index(name)
    move = np.tile(np.eye(4), (len(clip.matrices), 1, 1))
    move[:, :3, :3] = quat.to_matrix(quat.about(axis, np.radians(degrees) + 0 * ROWS))
    move[:, :3, 3] = clip.heads[:, bone] - (move[:, :3, :3] @ clip.heads[:, bone, :, None])[..., 0]
    matrices, below = clip.matrices.copy(), clip.skeleton.subtree(bone)
    matrices[:, below] = move[:, None] @ matrices[:, below]
    return replace(clip, matrices=matrices)


def shifted(clip, shifts):
    matrices = clip.matrices.copy()
    matrices[..., :3, 3] += shifts[:, None]
    return replace(clip, matrices=matrices)


def box(low, high, matrices=None, **more):
    corners = np.stack(np.meshgrid(*zip(low, high, strict=True)), -1).reshape(-1, 3)
    keyed = Keyed(np.eye(4)[None] if matrices is None else matrices, 1)
    return Collider("Box", corners, ConvexHull(corners).simplices, keyed, **more)


@pytest.mark.parametrize("clip", [STAND, WALK, moves.leap(2.0)])
def test_a_sound_motion_has_none(clip):
    assert found(clip, clip)[0] == {}


def test_depth_in_the_floor_has_its_bone_frames_and_value():
    flaws, size = found(STAND, lifted(STAND, -0.15 * BUMP))
    flaw = flaws["sunk"]
    assert (flaw.bone[:3], flaw.frames, flaw.grave) == ("toe", (21, 40), True)
    assert flaw.value == pytest.approx(1000 * (0.15 - STAND.heads[..., 2].min()) / size, abs=2)
    assert "worse" in flaws and "into the floor on frames 21 to 40" in flaw.text


@pytest.mark.parametrize(("degrees", "grave"), [(30, False), (95, True)])
def test_a_head_that_turns_away(degrees, grave):
    flaws, _ = found(STAND, turned(STAND, "head", X, degrees * SMOOTH))
    assert list(flaws) == ["head"] and flaws["head"].grave == grave
    assert flaws["head"].value == pytest.approx(degrees, abs=0.1)


def test_a_trunk_that_turns_away_has_left_its_poses():
    flaws, _ = found(STAND, turned(STAND, "spine", X, 40))
    assert flaws["trunk"].value == pytest.approx(40, abs=0.1) and "pose" in flaws


def test_a_body_that_floats_evenly():
    flaws, size = found(STAND, lifted(STAND, np.full(61, 0.2)))
    assert flaws["float"].grave and flaws["float"].frames == (1, 61)
    assert flaws["float"].value == pytest.approx(200 / size, abs=10)


def test_feet_that_skate():
    flaws, size = found(STAND, shifted(STAND, 0.5 * ROWS[:, None] / 30 * X))
    assert flaws["skate"].value == pytest.approx(500 / size, rel=0.01)


def test_a_punch_that_is_half_as_far_in_the_same_time():
    swing = -90 * np.clip((ROWS - 20) / 6, 0, 1)
    flaws, _ = found(*(turned(STAND, "upper_arm.L", X, x * swing) for x in (1, 0.5)))
    assert flaws["snap"].bone == "hand.L" and flaws["snap"].value == pytest.approx(50, abs=1)


def test_a_pop_on_one_frame():
    flaws, _ = found(STAND, turned(STAND, "upper_arm.R", X, -25 * (ROWS == 30)))
    assert flaws["pop"].bone == "hand.R" and flaws["pop"].frames[0] <= 31 <= flaws["pop"].frames[1]


def test_a_knee_that_bends_the_wrong_way_and_one_that_does_not():
    wrong, right = (found(WALK, turned(WALK, "shin.L", X, x))[0] for x in (-45, 45))
    assert wrong["backward"].bone == "shin.L" and "backward" not in right


def test_an_arm_through_the_trunk():
    flaws, _ = found(STAND, turned(STAND, "upper_arm.L", Y, 35 * SMOOTH))
    assert flaws["through"].bone in ("forearm.L", "hand.L")


def test_a_hand_that_leaves_its_rail_and_one_that_had_none():
    source = replace(STAND, matrices=STAND.matrices[[0] * 61])
    hand = source.heads[0, source.skeleton.names.index("hand.L")] + 0.06 * (X - Z)
    played = turned(source, "upper_arm.L", X, -40 * SMOOTH)
    held, free = (found(source, played, [box(x - 0.02, x + 0.02)])[0] for x in (hand, hand + X))
    assert held["hold"].grave and "'Box'" in held["hold"].text and "hold" not in free


def test_a_prop_that_is_left_behind_and_a_weight_that_is_not_borne():
    source = turned(STAND, "upper_arm.L", X, -80 * ROWS / 60)
    keyed = source.matrices[:, source.skeleton.names.index("hand.L")]
    prop = box([-0.05] * 3, [0.05] * 3, keyed, mass=40, release_frame=10)
    left, kept = (
        found(source, source, [prop], props=[ObjectMotion("Box", x)])[0]
        for x in (keyed[np.minimum(ROWS, 10)], keyed)
    )
    assert left["dropped"].grave and "dropped" not in kept
    assert found(STAND, STAND, carried=[Carried("Safe", "hand.L", 200)])[0]["unborne"].grave


def test_a_walk_that_a_crate_holds_back():
    crate = box([-0.4, -9, 0], [0.4, -8, 1.5], mass=40)
    flaw = found(WALK, shifted(WALK, -0.8 * (WALK.heads[:, 0] * Y)), [crate])[0]["blocked"]
    assert flaw.grave and flaw.value == pytest.approx(80, abs=2)


def test_a_take_that_strays_fails():
    played = turned(STAND, "spine", X, 70 * ROWS / 60)
    assert found(STAND, played, status=Status.STRAYED)[0]["strayed"].grave


def test_a_point_behind_a_face_is_as_deep_as_its_plane_is_near():
    wall = prepare(STAND, colliders=(box([1, -1, 0], [2, 1, 2]),)).ground.solids[0]
    inner, outer = np.array([[[0.5, 0, 1]] * 2]), np.array([[[1.2, 0.4, 1.3], [0.9, 0, 1]]])
    assert wall.depths(inner, outer, np.zeros(1, int)) == pytest.approx(np.array([[0.2, 0]]))
    assert wall.is_within(outer[0, 1], 0.12) and not wall.is_within(outer[0, 1], 0.08)
