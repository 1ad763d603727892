from dataclasses import replace

import numpy as np
import pytest
import rig_builders as rigs
from helpers import Y, Z, renamed, take_of
from poise import PoiseError
from poise.rigs.character import prepare
from poise.rigs.samples import mannequin
from poise.rigs.skeleton.setup import Setup

WALK = mannequin.walk(2.0)
BUILDS = (rigs.flat, rigs.rootless, rigs.loose_feet, rigs.loose_limbs, rigs.twin_legs)
JAPANESE = {
    "thigh": "足", "shin": "ひざ", "foot": "足首", "toe": "つま先", "thighD": "足Ｄ",
    "shinD": "ひざＤ", "footD": "足首Ｄ", "upper_arm": "腕", "forearm": "ひじ", "hand": "手首",
    "head": "頭",
}  # fmt: skip


def links_of(clip, **setup):
    """Each link's bone, with its part and its parent's bone."""
    links = prepare(clip, Setup(**setup)).body.links
    return {x.bone: (x.part, links[x.parent].bone if x.parent >= 0 else -1) for x in links}


@pytest.mark.parametrize("build", [*BUILDS, rigs.long_hair])
@pytest.mark.parametrize("naming", [lambda x: x, rigs.unnamed])
def test_a_walk_gives_the_same_body_however_its_bones_are_parented(build, naming):
    assert links_of(naming(build(WALK))) == links_of(WALK)


@pytest.mark.parametrize("build", [*BUILDS, rigs.long_hair])
def test_so_does_a_rig_that_has_no_animation(build):
    assert links_of(rigs.still(build(WALK))) == links_of(rigs.still(WALK))


def test_loose_feet_are_found_by_position_alone():
    assert links_of(rigs.unnamed(rigs.still(rigs.loose_feet(WALK)))) == links_of(rigs.still(WALK))


@pytest.mark.parametrize("seed", range(8))
def test_any_bones_may_hang_from_the_root(seed):
    rng = np.random.default_rng(seed)
    loose = {name: "root" for name in WALK.skeleton.names if rng.random() < 0.4}
    clip = rigs.reparented(rigs.rooted(WALK), loose)
    assert links_of(rigs.unnamed(clip) if seed % 2 else clip) == links_of(WALK)


@pytest.mark.parametrize("pattern", ["{kanji}{}", "{}.{letter}", "{}_{letter}"])
def test_japanese_names_need_no_guess(pattern):
    def rename(_, name):
        part, _, side = name.partition(".")
        word = JAPANESE.get(part, part)
        return pattern.format(word, kanji="左右"[side == "R"], letter=side) if side else word

    clip = renamed(rigs.long_hair(rigs.twin_legs(WALK), "髪"), rename)
    assert prepare(clip).notes == ()
    assert links_of(clip) == links_of(WALK)


@pytest.mark.parametrize("name", ["Hair", "cape_", "J_Sec_Skirt", "スカート"])
def test_accessories_are_no_limbs_even_where_there_are_no_others(name):
    clip = rigs.bird(WALK)
    for side, sign in mannequin.SIDES.items():
        points = [[0.2 * sign, -0.2, z] for z in (1.0, 0.55, 0.1, 0.0)]
        clip = rigs.with_chain(clip, f"{name}{{}}.{side}", "spine", np.array(points))
    assert links_of(clip) == links_of(rigs.bird(WALK))


def test_a_character_may_be_named_after_its_weapon():
    assert prepare(renamed(WALK, lambda _, name: f"Sword_Knight_{name}")).notes == ()


def test_a_bone_that_stands_still_beside_a_planted_foot_is_not_joined_to_it():
    clip = rigs.with_bone(mannequin.stand(2.0), "marker", "", 0.2 * Y, 0.2 * Y + 0.1 * Z)
    assert prepare(clip).clip.skeleton.parents[-1] == -1


def test_a_handle_that_only_moves_is_not_the_pelvis():
    waist = rigs.ends(WALK, "spine")[0]
    clip = rigs.with_bone(WALK, "center", "", waist, waist + 0.1 * Z, follows="pelvis")
    clip.matrices[:, -1, :3, :3] = np.eye(3)
    clip = rigs.reparented(clip, {"pelvis": "center", "spine": "center"})
    assert links_of(clip) == links_of(WALK)


def test_a_guess_is_named_with_its_remedy():
    (note,) = prepare(rigs.unnamed(WALK)).notes
    thigh = WALK.skeleton.names.index("thigh.L")
    assert f"the legs at 'Bone.{thigh:03}' and" in note
    assert "roles" in note


def test_one_chosen_bone_overrules_names_that_mislead():
    swap = {"thigh": "upper_arm", "shin": "forearm", "foot": "hand", "toe": "finger"}
    swap |= {new: old for old, new in swap.items()}

    def rename(_, name):
        part, dot, side = name.partition(".")
        return swap.get(part, part) + dot + side

    assert links_of(renamed(WALK, rename), roles={"shin.L": "forearm.L"}) == links_of(WALK)


def test_chosen_bones_need_not_be_in_chains_but_must_move_as_one():
    clip = rigs.unnamed(rigs.still(rigs.flat(WALK)))
    clip = replace(clip, skeleton=replace(clip.skeleton, lengths=0.7 * clip.skeleton.lengths))
    roles = prepare(WALK).figure.roles.named()
    chosen = {role: clip.skeleton.names[bone] for role, bone in roles.items()}
    assert links_of(clip, roles=chosen) == links_of(rigs.still(WALK))
    with pytest.raises(PoiseError, match="does not move as if"):
        prepare(WALK, Setup(roles={"thigh.L": "thigh.L", "shin.L": "hand.L"}))


@pytest.mark.parametrize("naming", [lambda x: x, rigs.unnamed])
@pytest.mark.parametrize("tail", [True, False])
def test_a_bird_has_hocks_and_its_weight_over_its_feet(naming, tail):
    clip = naming(rigs.bird(WALK, tail))
    body = prepare(clip).body
    parts = [link.part for link in body.links]
    assert [parts[leg.upper : leg.toe] for leg in body.legs] == [
        ["thigh", "shin", "hock", "foot"]
    ] * 2
    assert ("tail" in parts, body.upright) == (tail, False)
    take, poses = take_of(clip, assist="off", pushes=["0.5,80,0,0,0.2"])
    feet = poses.places[:, [leg.end for leg in body.legs]].mean((0, 1))
    assert not take.fell
    assert abs((poses.centre(body).mean(0) - feet)[1]) < 0.1


def test_a_long_foot_that_stands_on_end_is_a_hock():
    names = {"link": "foot", "foot": "toe"}
    clip = rigs.bird(WALK)

    def rename(_, name):
        part, dot, side = name.partition(".")
        return names.get(part, part) + dot + side

    assert links_of(renamed(clip, rename)) == links_of(clip)


@pytest.mark.parametrize("build", [lambda x: x, rigs.bird])
def test_tails_size_nothing(build):
    clip = build(WALK)
    long = replace(clip, skeleton=replace(clip.skeleton, lengths=100 * clip.skeleton.lengths))
    for kind in ("auto", "creature"):
        plain, other = (prepare(x, Setup(body=kind), any_tree=True) for x in (clip, long))
        assert other.body.mass == pytest.approx(plain.body.mass, rel=0.1)
        assert other.body.size == pytest.approx(plain.body.size, rel=0.05)
