"""Props and colliders of many triangles."""

from dataclasses import replace

import mujoco
import numpy as np
import pytest
from helpers import replay_miss, take_of
from meshes import grid, torus
from poise import PoiseError
from poise.rigs.samples import mannequin
from poise.rigs.scene.inputs import Collider, Keyed
from poise.solvers.physics import coverage, rollout, solids
from scipy.spatial import ConvexHull

STAND = mannequin.stand(1.0)
CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) * 0.4
CRATE = CUBE, ConvexHull(CUBE).simplices

pytestmark = pytest.mark.slow


def thing(mesh, *places, mass=0.0):
    matrices = np.tile(np.eye(4), (len(places), 1, 1))
    matrices[:, :3, 3] = places
    return Collider("Thing", *mesh, Keyed(matrices, 1), mass)


def ends(take):
    return np.array([prop.matrices[-1, :3, 3] for prop in take.props])


def rough(x, y):
    return np.random.default_rng(0).uniform(0, 0.01, x.shape)


def tori():
    return tuple(thing(torus(1, 0.25), (2.5, 0, 0.25 + 0.51 * i), mass=2) for i in range(5))


def test_five_tori_stay_stacked_and_a_ball_falls_through_them():
    ball = thing((0.25 * CUBE, CRATE[1]), (2.5, 0, 2.4), mass=1)
    take, _ = take_of(STAND, colliders=(*tori(), ball))
    wanted = [(2.5, 0, z) for z in (0.25, 0.75, 1.25, 1.75, 2.25, 0.1)]
    assert ends(take) == pytest.approx(np.array(wanted), abs=0.01)
    assert mujoco.MjModel.from_xml_string(take.record.xml).ngeom < 300
    assert not take.notes
    assert replay_miss(take.record) < 0.05


@pytest.mark.parametrize(
    ("floor", "x"), [(grid(130, 8), 1), (grid(130, 3, rough), 0.9), (grid(130, 40, rough), 15)]
)
def test_a_crate_rests_on_a_floor_of_33800_triangles(floor, x):
    colliders = thing(floor, (0, 0, 0.3)), thing(CRATE, (x, 0, 0.8), mass=5)
    take, _ = take_of(STAND, colliders=colliders)
    assert ends(take)[0] == pytest.approx([x, 0, 0.705], abs=0.01)


@pytest.mark.parametrize("method", ["track", "ragdoll"])
def test_a_prop_that_is_thrown_far_lands_on_ground_that_was_left_out(method, monkeypatch):
    small = 0.25 * CUBE, CRATE[1]
    thrown = thing(small, *((2 + 0.5 * i, 0, 1.2) for i in range(3)), mass=1)
    colliders = thing(grid(60, 40, rough), (0, 0, 0.3)), replace(thrown, release_frame=2)
    take, _ = take_of(mannequin.stand(2.0), colliders=colliders, method=method)
    path = take.props[0].matrices[:, :3, 3]
    assert path[-1, 0] > 9 and path[:, 2].min() > 0.37
    model = mujoco.MjModel.from_xml_string(take.record.xml)
    assert model.nnumeric and not len(coverage.escapes(model, take.record.qpos))
    monkeypatch.setattr(rollout, "_ATTEMPTS", 1)
    with pytest.raises(PoiseError, match="strays too far"):
        take_of(mannequin.stand(2.0), colliders=colliders, method=method)


@pytest.mark.parametrize("method", ["track", "ragdoll"])
@pytest.mark.parametrize("megabytes", [0.1, 0.5])
def test_contacts_that_do_not_fit_are_refused_and_leave_no_log(
    method, megabytes, monkeypatch, tmp_path, capfd
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(solids, "_MOST_ARENA_MB", megabytes)
    with pytest.raises(PoiseError, match="more contacts"):
        take_of(STAND, colliders=tori(), method=method)
    assert not list(tmp_path.iterdir()) and not capfd.readouterr().err


@pytest.mark.parametrize("method", ["track", "ragdoll"])
def test_a_prop_that_starts_inside_something_is_named(method):
    sunk, resting = (thing(CRATE, place, mass=5) for place in ((3, 0, 0.3), (-3, 0, 0.395)))
    take, _ = take_of(STAND, colliders=(replace(sunk, name="Sunk"), resting), method=method)
    (note,) = take.notes
    assert note.startswith("The prop 'Sunk' starts 10 cm inside the floor")
