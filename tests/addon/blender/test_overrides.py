"""A character that is linked from a library keeps its settings and takes in the shot's file."""

import bpy
import numpy as np
import poise
import pytest
import scenes
from poise import PoiseError, Push, Settings
from poise.addon.blender import actions, stored, takes
from poise.addon.io import files
from poise.rigs.skeleton.setup import Contact

pytestmark = pytest.mark.usefixtures("addon")
THEIRS = Settings(
    mass=90,
    pushes=(Push(0.5, (1, 0, 0), 0.25), Push(1.0, (2, 0, 0), 0.25)),
    masses={"head": 7, "chest": 20},
    contacts=(Contact("foot.R", 2, 3, True),),
)
OURS = Settings(
    mass=60,
    assist="off",
    pushes=tuple(Push(0.5, (0, force, 0), 0.25) for force in (3, 4, 5)),
    roles={"toe.R": ""},
    masses={"head": 6},
    strength={"arm.L": 0.5},
    contacts=(Contact("foot.L", 4, 5, False), Contact("foot.L", 8, 9, True)),
)


def link(tmp_path, override=True):
    """Make a library of the scene, and link it into a new file."""
    cast = bpy.data.collections.new("Cast")
    for each in bpy.context.scene.collection.objects:
        cast.objects.link(each)
    for each in bpy.context.scene.collection.children:
        cast.children.link(each)
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {cast})
    files.start_empty()
    scene = bpy.context.scene
    scene.render.fps = 30
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, linked):
        linked.collections = ["Cast"]
    if override:
        layer = bpy.context.view_layer
        linked.collections[0].override_hierarchy_create(scene, layer, do_fully_editable=True)
    else:
        scene.collection.children.link(linked.collections[0])
    bpy.context.view_layer.update()
    return scene, scene.objects["Walker"]


def reopen(tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    files.load(tmp_path / "shot.blend")
    return bpy.context.scene, bpy.context.scene.objects["Walker"]


@pytest.mark.parametrize(("theirs", "old"), [(Settings(), False), (THEIRS, False), (THEIRS, True)])
def test_settings_replace_the_librarys_and_are_saved(scene, walker, tmp_path, theirs, old):
    stored.store_settings(scene, walker, theirs, 0)
    for row in [*walker.poise.pushes, *walker.poise.contacts] * old:  # as 0.2.0 stored them
        row.name = ""
    scene, walker = link(tmp_path)
    assert stored.read_settings(scene, walker)[0] == theirs
    for settings in (OURS, Settings(), THEIRS):
        stored.store_settings(scene, walker, settings, 0)
        for _ in range(2):
            scene, walker = reopen(tmp_path)
            assert stored.read_settings(scene, walker)[0] == settings


def test_settings_that_the_library_lacks_survive_saves_that_do_not_touch_them(walker, tmp_path):
    _, walker = link(tmp_path)
    bpy.ops.ed.undo_push(message="Link")
    walker.poise.mass = 61
    walker.poise.pushes.add().force = (7, 0, 0)
    bpy.ops.ed.undo_push(message="Edit")
    for _ in range(3):
        _, walker = reopen(tmp_path)
    assert (walker.poise.mass, [x.force.x for x in walker.poise.pushes]) == (61, [7])


def test_the_panels_edits_are_saved(scene, walker, tmp_path):
    stored.store_settings(scene, walker, THEIRS, 0)
    scene, walker = link(tmp_path)
    bpy.ops.poise.remove_push(index=0)
    bpy.ops.poise.reset_body()
    bpy.ops.poise.find_body()
    for _ in range(2):
        bpy.ops.poise.add_contact()
    walker.poise.parts["head"].mass = 9
    wanted = stored.read_settings(scene, walker)[0]
    assert (wanted.pushes, wanted.masses, len(wanted.contacts)) == (
        THEIRS.pushes[1:],
        {"head": 9},
        2,
    )
    assert stored.read_settings(*reopen(tmp_path))[0] == wanted


def test_the_take_of_a_character_and_its_prop_is_saved_and_switches(scene, walker, tmp_path):
    scenes.crate(walker, [3, 0, 2])
    scene, walker = link(tmp_path)
    scene.objects["Crate"].poise_item.mass = 2

    def playing():
        return np.hstack([scenes.places(scene.objects[x], (1, 20)) for x in ("Walker", "Crate")])

    source = playing()
    report, take = poise.simulate(walker, Settings(method="ragdoll")), playing()
    assert report.succeeded and (take - source)[1, [0, -1], 2].max() < -0.1
    for side, wanted in (("SOURCE", source), ("TAKE", take), ("SOURCE", source)):
        scene, walker = reopen(tmp_path)
        assert takes.latest(walker).name == report.baked_action
        bpy.ops.poise.switch(to=side)
        assert np.allclose(playing(), wanted, atol=1e-5)
    assert actions.active(walker).library and scene.objects["Crate"].poise_item.mass == 2


def test_a_bake_with_a_push_writes_the_settings(scene, walker, tmp_path):
    link(tmp_path)
    reopen(tmp_path)
    changes = {"pushes": ["0.1,20,0,0,0.25"], "mass": 55}
    poise.bake(tmp_path / "shot.blend", tmp_path / "out.blend", changes, frames=(1, 10))
    files.load(tmp_path / "out.blend")
    kept = bpy.context.scene.objects["Walker"].poise
    assert (kept.mass, [x.force.x for x in kept.pushes], kept.last) == (55, [20], 10)


def test_a_bake_reads_the_overrides_settings_without_the_add_on(scene, walker, tmp_path):
    _, walker = link(tmp_path)
    walker.poise.mass = 55
    reopen(tmp_path)
    poise.unregister()
    try:
        report = poise.bake(tmp_path / "shot.blend", tmp_path / "out.blend", frames=(1, 10))
    finally:
        poise.register()
    assert report.figures["mass_kg"] == pytest.approx(55)


def test_what_is_linked_without_an_override_is_refused(scene, walker, tmp_path):
    scenes.crate(walker, [3, 0, 2])
    _, walker = link(tmp_path, override=False)
    with pytest.raises(PoiseError, match="library override"):
        poise.simulate(walker)
    scenes.add("Box").select_set(True)
    with pytest.raises(RuntimeError, match="'Colliders' is linked"):
        bpy.ops.poise.add_colliders()
