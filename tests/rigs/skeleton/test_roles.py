from dataclasses import replace

import numpy as np
import pytest
from helpers import X, Y, Z, lifted, renamed, transformed
from poise import PoiseError
from poise.rigs.character import prepare
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from poise.rigs.skeleton.roles import find_roles
from poise.rigs.skeleton.setup import Setup

WALK = mannequin.walk(2.0)
PARTS = ("thigh", "shin", "foot", "toe", "upper_arm", "forearm", "hand")
SCHEMES = {
    "mixamo": ("mixamorig:{Side}{}", "UpLeg Leg Foot ToeBase Arm ForeArm Hand"),
    "unreal": ("{}_{s}", "thigh calf foot ball upperarm lowerarm hand"),
    "rigify": ("DEF-{}.{S}", "thigh shin foot toe upper_arm forearm hand"),
    "vrm": ("J_Bip_{S}_{}", "UpperLeg LowerLeg Foot ToeBase UpperArm LowerArm Hand"),
    "daz": ("{s}{}", "ThighBend Shin Foot Toe ShldrBend ForearmBend Hand"),
    "character creator": ("CC_Base_{S}_{}", "Thigh Calf Foot ToeBase Upperarm Forearm Hand"),
    "rokoko": ("{Side}{}", "Thigh Shin Foot Toe Arm ForeArm Hand"),
    "biped": ("Bip01 {S} {}", "Thigh Calf Foot Toe0 UpperArm Forearm Hand"),
    "joints": ("{Side}{}_jnt", "Hip Knee Ankle Toe Shoulder Elbow Wrist"),
    "asf": ("{s}{}", "femur tibia foot toes humerus radius wrist"),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("prefix", ["", "Hero2_", "rig"])
@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_parts_are_found_by_name(scheme, prefix, case):
    pattern, words = SCHEMES[scheme]

    def rename(_, name):
        part, _, side = name.partition(".")
        if side:
            word, whole = words.split()[PARTS.index(part)], {"L": "Left", "R": "Right"}[side]
            name = pattern.format(word, S=side, s=side.lower(), Side=whole)
        return case(prefix + name)

    found = find_roles(renamed(WALK, rename))
    assert found == find_roles(WALK)
    assert not found.by_shape
    assert [WALK.skeleton.names[bone] for bone in found.legs[0]] == ["thigh.L", "shin.L", "foot.L"]


def test_chosen_roles_overrule_the_names_and_are_checked():
    assert find_roles(WALK, {"head": "neck"}).head == WALK.skeleton.names.index("neck")
    assert find_roles(WALK, {"toe.L": ""}).toes[0] is None
    for chosen, cause in (
        ({"thigh.L": "thigh.L", "shin.L": "shin.R"}, "No pair of legs"),
        ({"shin.L": "head", "head": "head"}, "two roles"),
        ({"head": "nose"}, "no bone 'nose'"),
    ):
        with pytest.raises(PoiseError, match=cause):
            find_roles(WALK, chosen)


def test_parts_and_sides_are_found_by_shape():
    found = find_roles(renamed(WALK, lambda index, _: f"Bone.{index:03}"))
    assert found == replace(find_roles(WALK), by_shape=("legs", "arms", "head"))


def test_a_chain_has_no_legs():
    bones = {f"tail{i}": (f"tail{i - 1}" if i else "", i * Z, (i + 1) * Z) for i in range(8)}
    clip = mannequin.pose_clip(mannequin.skeleton_of(bones), np.zeros((9, 3)), {}, 24)
    with pytest.raises(PoiseError, match=r"No legs.*name them"):
        prepare(clip)


@pytest.mark.parametrize("turn", [quat.IDENTITY, quat.about(X, np.pi / 2), quat.about(Y, np.pi)])
@pytest.mark.parametrize("scale", [1.0, 17.0, 100.0, 0.01])
def test_scale_up_axis_and_floor_are_found(turn, scale):
    shift = scale * quat.rotate(turn, 3 * Z)
    heights = prepare(transformed(WALK, turn, scale, shift)).motion.heads[..., 2]
    assert np.abs(heights - WALK.heads[..., 2]).max() < 0.01


@pytest.mark.parametrize("turn", [quat.about(X, np.pi / 2), quat.about(X, -np.pi / 2)])
def test_a_figure_that_lies_or_crawls_keeps_its_up(turn):
    lying = transformed(mannequin.stand(2.0), turn)
    lying = lifted(lying, np.full(len(lying.heads), 0.05 - lying.heads[..., 2].min()))
    crawling = lifted(lying, np.full(len(lying.heads), 0.7))
    crawling.matrices[..., 1, 3] += np.linspace(0, 1.5, len(lying.matrices))[:, None]
    for clip in (lying, crawling):
        assert prepare(clip).motion.sim_frame.turn[0] == 1
    standing = transformed(mannequin.stand(2.0), turn)
    assert "set Up to Z" in prepare(standing).notes[0]
    assert prepare(standing, Setup(up="z")).motion.sim_frame.turn[0] == 1


def test_a_floor_at_zero_stays_there():
    assert prepare(lifted(WALK, np.full(len(WALK.matrices), 0.02))).motion.sim_frame.floor_m == 0


def test_a_small_leading_jump_is_dropped_even_at_a_low_frame_rate():
    matrices = WALK.matrices.copy()
    matrices[0, :, 0, 3] += 0.07
    assert prepare(replace(WALK, matrices=matrices)).clip.first_frame == 2


def test_a_leading_t_pose_is_dropped_and_mentioned():
    matrices = WALK.matrices.copy()
    matrices[0] = WALK.skeleton.rest + np.pad([[2.0]], ((0, 3), (3, 0)))
    character = prepare(replace(WALK, matrices=matrices))
    assert character.clip.first_frame == 2
    assert "T-pose" in character.notes[0]
    assert prepare(WALK).clip.first_frame == 1
    assert prepare(WALK).notes == ()
