"""Props, and objects that navigate, are keyed to where they were simulated."""

import bpy
import numpy as np
import poise
import pytest
import scenes
from helpers import snapshot
from poise import PoiseError, Settings
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import actions, takes
from poise.rigs.samples import mannequin
from scenes import places, played

FRAMES = range(1, 17)
pytestmark = pytest.mark.usefixtures("addon")


@pytest.fixture
def stander(scene):
    return armatures.add_animated(scene, "Stander", mannequin.stand(0.5), "Stand")


def with_deltas(mode):
    def change(crate):
        crate.rotation_mode, crate.location, crate.delta_location = mode, (0, 0, 1), (15, 15, 2)
        crate.delta_rotation_euler, crate.rotation_euler = (0.3, 0.2, 1), (1, 0.5, 0)
        crate.delta_rotation_quaternion, crate.rotation_quaternion = (1, 2, 0, 1), (1, 0, 1, 0)
        crate.delta_scale, crate.scale = (2, -1, 0.5), (0.5, 1, 3)

    change.__name__ = f"deltas_{mode}"
    return change


def keyed_deltas(crate):
    scenes.key(crate, "delta_location", {1: (1, 0, 0), 5: (1, 0, 0), 16: (4, 0, 0)})
    scenes.key(crate, "delta_rotation_euler", {1: (0, 0, 0), 5: (0, 0, 0), 16: (1, 2, 0)})


def constrained(kind):
    def change(crate):
        target = crate.constraints.new(kind).target = scenes.add("Hook")
        target.location, target.rotation_euler, target.scale = (5, 5, 3), (0, 0, 1), (2, 2, 2)

    change.__name__ = kind
    return change


def stacked(crate):
    scenes.key(crate, "location", {1: (3, 0, 3), 16: (3, 0, 3)})
    track = scenes.push_down(crate)
    scenes.key(crate, "location", {1: (2, 0, 0)})
    crate.animation_data.action_blend_type = "ADD"
    return track


def soloed(crate):
    stacked(crate).is_solo = True


def in_a_muted_group(crate):
    stacked(crate)
    for curve in actions.curves(crate):
        curve.group.mute = True


def under_another_prop(crate):
    crate.parent = scenes.crate(None, [0, 5, 0.8], mass=1, name="Parent")


SET_UPS = [
    *map(with_deltas, ("XYZ", "ZXY", "QUATERNION", "AXIS_ANGLE")),
    *map(constrained, ("COPY_LOCATION", "COPY_TRANSFORMS")),
    *(keyed_deltas, stacked, soloed, in_a_muted_group, under_another_prop),
]


@pytest.mark.parametrize("set_up", SET_UPS)
def test_a_prop_falls_straight_from_where_it_was_and_the_source_returns(scene, stander, set_up):
    crate = scenes.crate(stander, [3, 0, 3], mass=1)
    crate.poise_item.use_release, crate.poise_item.release = True, 2
    set_up(crate)
    source = played(crate, FRAMES)[:, 0]
    report = poise.simulate(stander)
    falling = np.tile(source[0], (len(FRAMES), 1, 1))
    falling[1:, 2, 3] -= 9.81 / 2 * (np.arange(len(FRAMES) - 1) / 30) ** 2
    assert np.abs(played(crate, FRAMES)[:, 0] - falling).max() < 0.02
    assert report.succeeded
    takes.switch(scene, stander, to_take=False)
    assert np.abs(played(crate, FRAMES)[:, 0] - source).max() < 1e-5


def test_a_constrained_prop_keeps_its_source_before_a_range(scene, stander):
    crate = scenes.crate(stander, [3, 0, 3], mass=1)
    constrained("COPY_LOCATION")(crate)
    assert poise.simulate(stander, frames=(6, 16)).succeeded
    path = places(crate, FRAMES)[:, 0]
    assert np.abs(path[:6] - [5, 5, 3]).max() < 1e-3 and path[-1, 2] < 2.6


def test_a_prop_in_tweak_mode_is_refused(scene, stander):
    crate = scenes.crate(stander, [3, 0, 3], mass=1)
    track = stacked(crate)
    crate.animation_data.nla_tracks.active, track.strips[0].select = track, True
    crate.animation_data.use_tweak_mode = True
    with pytest.raises(PoiseError, match="'Crate' is being edited"):
        poise.simulate(stander)


NAVIGATE = Settings(method="navigate", target="4,-3,0")


@pytest.mark.parametrize("set_up", [None, scenes.by_its_delta, scenes.on_a_path, scenes.push_down])
def test_an_armature_navigates_and_the_source_is_where_it_was(scene, walker, set_up):
    walker.location, walker.delta_location = (1, 1, 0), (-0.5, 0, 0)
    if set_up:
        set_up(walker)
    source, ways = played(walker, FRAMES), []
    for _ in range(2):
        report = poise.simulate(walker, NAVIGATE)
        scene.frame_set(report.frame_end)
        ways.append(report.figures["way_m"])
        assert report.succeeded
        assert walker.matrix_world.translation[:2] == pytest.approx((4, -3), abs=0.3)
    takes.switch(scene, walker, to_take=False)
    assert ways[0] == ways[1] and np.allclose(played(walker, FRAMES), source, atol=1e-5)


def test_a_cancelled_navigation_leaves_the_armature_where_it_was(scene, walker):
    scenes.on_a_path(walker)
    scene.frame_set(30)
    before, steps = snapshot(walker), job.run(scene, walker, NAVIGATE)
    assert any(x.label == "Baking" and x.fraction for x in steps)
    steps.close()
    assert snapshot(walker) == before and walker.location[:] == (0, 0, 0)


@pytest.mark.parametrize("settings", [NAVIGATE, Settings(method="ragdoll")])
def test_an_armature_that_is_moved_after_a_bake_stays_there(scene, walker, settings):
    poise.simulate(walker, settings)
    if settings is NAVIGATE:
        bpy.ops.poise.switch(to="SOURCE")
    walker.location.x = 7
    for side in ("TAKE", "SOURCE"):
        bpy.ops.poise.switch(to=side)
    assert walker.location[:] == (7, 0, 0)
