import numpy as np
import pytest
from helpers import X, replay_miss, take_of
from poise.rigs.body.mesh_fit import solid_of
from poise.rigs.character import prepare
from poise.rigs.keys import bone_matrices
from poise.rigs.math import convex, quat
from poise.rigs.samples import mannequin
from poise.rigs.scene.ground import Ground, Solid
from poise.rigs.scene.inputs import Collider, Keyed
from poise.rigs.skeleton.setup import Setup
from scipy.spatial import ConvexHull

WALK = mannequin.walk(4.0)
BODY = prepare(WALK).body
CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) / 2


def sheet(ys, zs):
    """An open surface with that profile, four metres wide."""
    vertices = np.array([(x, y, z) for y, z in zip(ys, zs, strict=True) for x in (-2, 2)], float)
    quads = 2 * np.arange(len(ys) - 1)[:, None]
    return vertices, np.concatenate([quads + [0, 1, 3], quads + [0, 3, 2]])


def still(name, vertices, triangles):
    return Collider(name, vertices, triangles, Keyed(np.eye(4)[None]))


def stairs(rise):
    """One concave mesh, and its height at any y."""
    edges = -1.0 - 0.7 * np.arange(4)
    ys, zs = [2, *np.repeat(edges, 2), -9], np.repeat(rise * np.arange(5), 2)
    return still("Stairs", *sheet(ys, zs)), lambda y: rise * (y[..., None] < edges).sum(-1)


@pytest.mark.parametrize("seed", range(3))
def test_rays_find_a_turned_plane_at_its_closed_form_height(seed):
    rng = np.random.default_rng(seed)
    turn, place = quat.exp(rng.uniform(-0.3, 0.3, 3)), rng.uniform(0, 1, 3)
    ground = Ground((Solid("Sheet", *sheet([-3, 0, 3], [0, 0, 0]), place[None], turn[None]),), -9)
    points, normal = place + rng.uniform(-1, 1, (300, 3)) + [0, 0, 3], quat.rotate(turn, quat.UP)
    heights, owners = ground.under(points, 0)
    assert np.allclose(heights, place[2] - (points - place)[:, :2] @ normal[:2] / normal[2])
    assert not owners.any()
    assert (ground.under(points - [0, 0, 7], 0)[0] == -9).all()


def test_boxes_are_kept_whole_and_a_bowl_is_not_filled():
    box = quat.rotate(quat.exp(np.array([0.3, 0.2, 0.9])), CUBE * [1, 2, 3])
    (hull,), prisms = convex.split(box, ConvexHull(box).simplices)
    assert sorted(convex.simplest(hull).halves) == pytest.approx([0.5, 1, 1.5])
    assert not len(prisms)
    hulls, prisms = convex.split(*sheet([-1, 0, 1], [1, 0, 1]))
    assert (len(hulls), len(prisms)) == (0, 4)
    assert (prisms[:, 3:, 2] < prisms[:, :3, 2]).all()


def test_a_hulls_moments_are_a_boxs():
    volume, centre, second = solid_of(CUBE * [1, 2, 3] + 5)
    assert (volume, *centre) == pytest.approx((6, 5, 5, 5))
    assert np.allclose(second, np.diag([1, 4, 9]) / 12)


@pytest.mark.parametrize("degrees", [10, -10])
@pytest.mark.slow
def test_the_feet_stay_on_a_slope(degrees):
    take, poses = take_of(WALK, assist="off", quality="draft", slope=degrees)
    spheres = poses.spheres(BODY)
    above = spheres[..., 2] + np.tan(np.radians(degrees)) * (spheres[..., 1] - WALK.heads[0, 0, 1])
    assert not take.fell
    assert np.abs(above.min(1)).max() < 0.015
    assert replay_miss(take.record) < 1e-3


@pytest.mark.parametrize("rise", [0.12, -0.12])
def test_concave_stairs_are_walked(rise):
    thing, height = stairs(rise)
    take, poses = take_of(WALK, colliders=(thing,), assist="off")
    spheres = poses.spheres(BODY)
    assert not take.fell
    assert take.figures["pose_error_mm"] < 45
    assert np.abs((spheres[..., 2] - height(spheres[..., 1])).min(1)).max() < 0.03
    assert spheres[-1, :, 2].min() == pytest.approx(4 * rise, abs=0.01)


def test_a_tilted_sheet_that_starts_just_above_the_floor_is_walked_on_not_under():
    ramp = still("Ramp", *sheet([6, -9], [0.03 + 6 * 0.2, 0.03 - 9 * 0.2]))
    take, poses = take_of(WALK, colliders=(ramp,), assist="off")
    spheres = poses.spheres(BODY)
    assert not take.fell
    assert np.abs((spheres[..., 2] - 0.03 - 0.2 * spheres[..., 1]).min(1)).max() < 0.015


def test_a_clip_that_was_keyed_on_the_ground_is_not_raised_again():
    ramp = still("Ramp", *sheet([2, -9], [-2 * 0.15, 9 * 0.15]))
    character = prepare(WALK, Setup(), colliders=(ramp,))
    poses = take_of(WALK, colliders=(ramp,), assist="off")[1]
    climbing = type(WALK)(WALK.skeleton, bone_matrices(character, poses, WALK)[0], 1, WALK.fps)
    take, _ = take_of(climbing, colliders=(ramp,), assist="off")
    assert not take.fell
    assert take.figures["pose_error_mm"] < 25
    assert take.figures["world_error_mm"] < 50


@pytest.mark.parametrize("riding", [False, True])
def test_a_turning_platform_carries_a_figure_whether_or_not_the_clip_rides_it(riding):
    stand, times = mannequin.stand(3.0), np.arange(91) / 30
    moves = np.tile(np.eye(4), (91, 1, 1))
    moves[:, :3, :3] = quat.to_matrix(quat.about(quat.UP, 0.1 * times**2))
    moves[:, :3, 3] = 0.25 * times[:, None] ** 2 * X
    carried = type(stand)(stand.skeleton, moves[:, None] @ stand.matrices, 1, 30)
    slab = CUBE * [3, 3, 0.2] - [0, 0, 0.1]
    thing = Collider("Lift", slab, ConvexHull(slab).simplices, Keyed(moves, 1))
    take, poses = take_of(carried if riding else stand, colliders=(thing,), assist="off")
    feet = [leg.end for leg in BODY.legs]
    assert not take.record.assist.any()
    assert (
        np.abs(poses.places[:, feet] - carried.heads[:, [BODY.links[i].bone for i in feet]]).max()
        < 0.02
    )
    assert replay_miss(take.record) < 0.01
