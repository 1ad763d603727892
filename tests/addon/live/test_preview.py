"""The preview, with its real worker. Blender runs no timers without a window, so the tests tick."""

import pickle
import signal
import time
from contextlib import suppress
from pathlib import Path

import bpy
import numpy as np
import poise
import pytest
from mathutils import Vector
from poise.addon import job
from poise.addon.bake import armatures
from poise.addon.blender import actions, stored, takes
from poise.addon.demos import building
from poise.addon.live import asking, background, playing, preview, skins
from poise.addon.read import sampling
from poise.addon.ui import ghosts, live_tools
from poise.base.progress import finish
from poise.rigs.samples import mannequin
from poise.solvers.runtime import memo

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def enabled():
    """For the whole module, so that its tests share a worker."""
    poise.register()
    yield
    poise.unregister()


@pytest.fixture
def hero(scene):
    armature = armatures.add_animated(scene, "Hero", mannequin.walk(4.0), "Walk")
    bpy.context.view_layer.objects.active, armature.poise.assist = armature, "off"
    yield armature
    preview.stop()


def settle():
    """Tick until nothing more is to come; return the last frame of each ghost on the way."""
    running, end, seen = preview.current(), time.monotonic() + 300, {}
    bpy.context.view_layer.update()
    running._watch_at = 0.0  # as if a moment had passed
    while preview.tick() and running.progress:
        assert time.monotonic() < end
        if running.solution and (ghost := running.solution.ghost):
            seen[id(ghost)] = ghost
        time.sleep(0.005)
    return [x.last_frame for x in seen.values()]


def heads(armature):
    return finish(sampling.read_clip(bpy.context.scene, armature)).clip.heads


def push(scene, frame):
    scene.frame_set(frame)
    bpy.ops.poise.add_push(strength=1.0)
    return bpy.context.object


def test_a_moved_push_gives_the_take_that_a_fresh_bake_does_and_bake_keeps_it(scene, hero):
    arrow = push(scene, 30)
    bpy.ops.poise.preview()
    settle()
    running = preview.current()
    before = running.ghost
    assert running.is_final and list(bpy.data.actions.keys()) == ["Walk"]
    arrow.poise_item.frame = 60
    lasts = settle()
    after, shown = running.ghost, running.solution.take
    assert min(lasts) < after.last_frame, "frames come before the take is whole"
    assert np.array_equal(before.ends[:30], after.ends[:30])
    assert np.abs(before.ends[45] - after.ends[45]).max() > 0.03
    assert bpy.ops.poise.bake() == {"FINISHED"}
    kept, report = heads(hero), takes.stored_report(actions.active(hero))
    assert report["seconds"]["solve"] < 0.1 * report["figures"]["motion_s"]
    assert np.abs(kept[:, hero.pose.bones.find(report["root_bone"])] - after.root).max() < 1e-4
    settle()
    assert running.solution.take is shown and not ghosts.shapes(scene)
    fresh = finish(job.run(scene, hero, stored.read_settings(scene, hero)[0]))
    assert np.array_equal(fresh.record.qpos, shown.record.qpos)


def test_keys_settings_and_colliders_are_noticed_but_a_frame_or_a_selection_is_not(scene, hero):
    bpy.ops.mesh.primitive_cube_add(size=0.2, location=(3, 0, 0))
    cube, bpy.context.view_layer.objects.active = bpy.context.object, hero
    bpy.ops.poise.add_colliders()
    bpy.ops.poise.preview()
    running, arm = preview.current(), hero.pose.bones["forearm.L"]

    def key():
        arm.rotation_quaternion.x += 0.2
        arm.keyframe_insert("rotation_quaternion")

    def reshape():
        cube.data.vertices[0].co.z -= 0.1
        cube.data.update()

    edits = (
        key,
        lambda: setattr(hero.poise, "mass", 90),
        lambda: setattr(cube, "location", (2, 0, 0)),
    )
    settle()
    for edit in (*edits, reshape):
        before = running.solution
        edit()
        settle()
        assert running.is_final and running.solution is not before
    scene.frame_set(17)
    cube.select_set(False)
    bpy.context.view_layer.update()
    assert not running.stale


def test_a_pose_without_keys_and_the_frame_outlast_a_reading_in_slices(scene, hero, monkeypatch):
    monkeypatch.setattr(asking, "_SLICE_S", 0.002)
    hero.pose.bones["head"].constraints.new("LIMIT_SCALE")  # so that every frame is visited
    scene.frame_set(20)
    arm = hero.pose.bones["forearm.L"]
    arm.rotation_quaternion = 0.6, 0.8, 0, 0
    bpy.ops.poise.preview()
    settle()
    assert scene.frame_current == 20 and arm.rotation_quaternion[:2] == pytest.approx((0.6, 0.8))
    shown = preview.current().solution.take
    fresh = finish(job.run(scene, hero, stored.read_settings(scene, hero)[0]))
    assert np.array_equal(fresh.record.qpos, shown.record.qpos)


def test_a_made_motion_is_previewed_as_performed_and_leaves_no_action(scene, hero):
    hero.poise.method, hero.poise.clip = "retarget", "Walk"
    bpy.ops.poise.preview()
    settle()
    running = preview.current()
    assert running.is_final and running.solution.take.record is not None
    assert list(bpy.data.actions.keys()) == ["Walk"] and takes.latest(hero) is None


def test_bad_input_is_said_and_the_preview_goes_on_once_it_is_mended(hero):
    hero.poise.colliders = "Nowhere"
    bpy.ops.poise.preview()
    settle()
    assert "no collection 'Nowhere'" in preview.current().error
    hero.poise.colliders = ""
    settle()
    assert preview.current().is_final


def test_the_ghost_wears_the_meshes_that_the_bake_then_gives(shared, scene):
    bpy.ops.import_scene.gltf(filepath=str(shared / "data/keyed/kaykit_knight.glb"))
    knight = bpy.context.view_layer.objects.active = next(x for x in scene.objects if x.pose)
    bpy.ops.poise.choose_action(action="Walking_A")
    bpy.ops.poise.preview()
    settle()
    scene.frame_set(12)

    def points():
        graph = bpy.context.evaluated_depsgraph_get()
        worn = [x.evaluated_get(graph) for x in skins.worn_by(scene, knight)]
        return np.array([x.matrix_world @ y.co for x in worn for y in x.data.vertices])

    shown, source = ghosts.skin(scene)[0].points, points()
    preview.tick()
    rows = preview.review_of(knight).rows
    bpy.ops.poise.bake()
    miss, change = (np.linalg.norm(x - points(), axis=1).mean() for x in (shown, source))
    assert miss < 0.2 * change and miss < 0.005 and ghosts.skin(scene) is None
    assert {x.kind for x in rows} == {x.kind for x in preview.review_of(knight).rows}
    assert "'Walking_A'" in live_tools.unfollowed(knight)
    bpy.ops.poise.switch(to="SOURCE")
    assert not live_tools.unfollowed(knight)
    preview.stop()


def test_an_undo_brings_back_the_earlier_ghost(scene, hero):
    bpy.ops.ed.undo_push()
    bpy.ops.poise.preview()
    settle()
    before = preview.current().ghost
    hero.poise.slope = 6
    bpy.ops.ed.undo_push()
    settle()
    assert not np.array_equal(preview.current().ghost.ends, before.ends)
    bpy.ops.ed.undo()
    settle()
    assert preview.current().is_final and np.array_equal(preview.current().ghost.ends, before.ends)


def test_a_cycle_that_is_played_with_goes_on_until_that_is_dropped(scene):
    hero = armatures.add_animated(scene, "Hero", mannequin.walk(1.0, 30, cycle_s=1.0), "Walk")
    running, edits = preview.start(scene, hero), playing.Edits()
    settle()
    edits.prolong(scene, hero, running.solution.take)
    settle()
    assert running.ghost.last_frame == scene.frame_end == 241
    assert np.ptp(running.ghost.ends[200:], axis=0).max() > 0.3
    edits.discard()
    assert (hero.poise.length, scene.frame_end) == (0, 250)
    preview.stop()


def test_a_shove_is_a_push_on_that_bone_and_steering_is_keys_that_can_be_dropped(scene, hero):
    bpy.ops.poise.add_target()
    target, edits = bpy.context.object, playing.Edits()
    start = target.location.copy()
    edits.shove(scene, hero, "head", Vector((9, 9, 9)), Vector((0.2, 0, 0)), 1.6, 20)
    scene.frame_set(10)
    edits.grab(scene, target)
    scene.frame_set(20)
    edits.steer(scene, target, start + Vector((2, 0, 0)))
    scene.frame_set(15)
    assert (target.location - start)[:] == pytest.approx((1, 0, 0))
    outcome = finish(job.run(scene, hero, poise.Settings(length=2.0)))
    body = outcome.characters[0].body
    head = 1 + [link.name for link in body.links].index("head")
    assert outcome.record.pushes[:, head].sum(0) / 120 == pytest.approx(
        [0.5 * body.mass, 0, 0], abs=0.01
    )
    edits.discard()
    assert "Push" not in bpy.data.objects and target.location == start
    assert actions.active(target) is None


def living(group):
    """The processes of that group that have not ended. Orphans may wait long to be reaped."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, own = path.read_text().rpartition(")")[2].split()[:3]
            found += [path] * (state != "Z" and int(own) == group)
    return found


def _disable(_):
    poise.unregister()
    poise.register()


def _delete(armature):
    bpy.data.objects.remove(armature)
    assert preview.tick() is None


@pytest.mark.parametrize("event", [_disable, _delete, lambda _: bpy.ops.wm.read_homefile()])
def test_it_leaves_nothing_running(hero, event):
    handlers = [len(x) for x in bpy.app.handlers if isinstance(x, list)]
    bpy.ops.poise.preview()
    preview.tick()
    process = background.worker().process
    assert living(process.pid)
    event(hero)
    assert preview.current() is None and not bpy.app.timers.is_registered(preview.tick)
    assert handlers == [len(x) for x in bpy.app.handlers if isinstance(x, list)]
    end = time.monotonic() + 30
    while living(process.pid):
        assert time.monotonic() < end
    assert process.returncode == -signal.SIGKILL


def test_a_worker_that_dies_is_reported_and_replaced(hero):
    bpy.ops.poise.preview()
    worker = background.worker()
    while preview.current().solution is None:
        preview.tick()
    worker.process.kill()
    settle()
    assert "process ended" in preview.current().error
    assert background.worker() is not worker


class _Sent(Exception):
    pass


@pytest.mark.parametrize(
    "demo",
    ["walk-to-door", "oscillator-trot", "swimmer", "gait-run", "step-length", "lamp", "high-bar"],
)
def test_any_methods_request_reaches_the_worker_whole(scene, demo):
    def solver(request, settings):
        assert memo.digest(pickle.loads(pickle.dumps(request))) == memo.digest(request)
        raise _Sent

    with pytest.raises(_Sent):
        finish(building.build(scene, demo, building.settings_of(demo), solver))


@pytest.mark.parametrize("demo", ["lift", "hang", "fight", "jump-gap"])
def test_the_windows_worker_solves_and_reviews_grips_blows_and_jumps(scene, demo):
    background.stop()
    background._State.failure = ""
    report, outcome = finish(
        building.build(scene, demo, building.settings_of(demo), background.solve)
    )
    assert report.succeeded and not background.failure()
    shown = preview.review.of_unkeyed(outcome.take)
    assert shown.analysis.bars == preview.review_of(outcome.baked[0].owner).analysis.bars
