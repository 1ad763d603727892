import json
import subprocess
import sys

import bpy
import numpy as np
import poise
import pytest
from helpers import keys_of, sampled
from poise import presets
from poise.addon.blender import actions, takes
from poise.addon.cli import main
from poise.addon.io import files


@pytest.fixture
def folder(tmp_path, monkeypatch, walker):
    """The working folder, with a walk in `in.blend` and `in.bvh`."""
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"), copy=True)
    poise.bake("in.blend", "in.bvh")
    return tmp_path


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.slow
def test_the_command_bakes_and_writes_every_extra(folder):
    extras = "--report r/r.json --record physics --render walk.mp4 --mass 60 --push 0.5,30,0,0,0.1"
    command = [
        sys.executable,
        "-m",
        "poise",
        "bake",
        "in.bvh",
        "--out",
        "out.blend",
        *extras.split(),
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    report = json.loads((folder / "r/r.json").read_text())
    assert (report["format"], report["fell"], report["assisted_frames"]) == (1, False, [])
    assert report["figures"]["mass_kg"] == 60
    assert np.load(folder / "physics/run.npz")["xfrc_applied"].sum() / 120 == pytest.approx(3.0)
    assert not list(folder.glob(".*"))
    movie = bpy.data.movieclips.load(str(folder / "walk.mp4"))
    assert movie.frame_duration / movie.fps == pytest.approx(46 / 30, abs=0.05)
    files.load(folder / "out.blend")
    assert {report["source_action"], report["baked_action"]} == set(bpy.data.actions.keys())
    assert takes.stored_report(actions.active(bpy.data.objects[report["armature"]])) == report


@pytest.mark.parametrize("kind", ["bvh", "fbx", "glb", "gltf"])
@pytest.mark.slow
def test_an_exported_take_has_the_same_motion(folder, kind):
    armature = bpy.data.objects["Walker"]
    armature.scale, armature.rotation_euler.z = (0.8,) * 3, 1.0
    for frame in (1, 46):  # root motion on the object
        armature.location.x = 0.01 * frame
        armature.keyframe_insert("location", frame=frame)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "in.blend"), copy=True)
    poise.bake("in.blend", f"out.{kind}", poise.Settings(method="ragdoll"))
    ours = sampled(bpy.data.objects["Walker"])
    files.load(folder / f"out.{kind}")
    theirs = sampled(files.find_armature(None))
    order = [theirs.skeleton.names.index(name) for name in ours.skeleton.names]
    assert theirs.fps == pytest.approx(30, abs=0.01)
    assert np.abs(theirs.heads[:, order] - ours.heads).max() < 0.001


@pytest.mark.slow
def test_a_fall_exits_1_and_is_still_written(folder):
    assert (
        main.run(
            [
                "bake",
                "in.blend",
                "--out",
                "o.blend",
                "--assist",
                "off",
                "--quality",
                "draft",
                "--push",
                "0.1,2000,0,0,0.2",
            ]
        )
        == 1
    )
    assert (folder / "o.blend").exists()


BAD_COMMANDS = {
    "missing.bvh --out o.blend": "Cannot read",
    "empty.bvh --out o.blend": "is empty",
    "cut.bvh --out o.blend": "cut short",
    "cut.blend --out o.blend": "cut short or damaged",
    "junk.fbx --out o.blend": "damaged",
    "junk.glb --out o.blend": "damaged",
    "nan.bvh --out o.blend --set cleanup=off": "NaN",
    "bare.blend --out o.blend": "no armature",
    "in.bvh --out o.obj": "not a kind of file",
    "in.bvh --out in.blend/o.blend": "Cannot write",
    "in.bvh --out new/o.blend --report in.bvh": "overwrite the input",
    "in.bvh --out o.blend --report o.blend": "Two outputs",
    "in.bvh --out o.blend --render o.gif": ".mp4",
    "in.bvh --out new/o.blend --record new/r --frames 5:5": "only one frame",
    "in.bvh --out o.blend --frames 500:600": "outside the animation",
    "in.bvh --out o.blend --frames 9:3": "before",
    "in.bvh --out o.blend --frames x": "FIRST:LAST",
    "in.bvh --out o.blend --armature Nope": "no armature 'Nope'",
    "in.bvh --out o.blend --action Nope": "no action 'Nope'",
    "in.bvh --out o.blend --mass -3": "mass cannot be",
    "in.bvh --out o.blend --mass nan": "mass cannot be",
    "in.bvh --out o.blend --push 1,2": "five numbers",
    "in.bvh --out o.blend --push 1,1e9,0,0,1": "too strong",
    "in.bvh --out o.blend --method fly": "track, ragdoll, oscillator",
    "in.bvh --out o.blend --set colour=red": "no setting 'colour'",
    "in.bvh --out o.blend --preset junk.glb": "not TOML",
    "in.bvh --out o.blend --slope 70": "slope cannot be",
    "in.bvh --out o.blend --set colliders=Nope": "no collection 'Nope'",
    "in.bvh --out o.blend --set masses.Nope=3": "no bone 'Nope'",
    "in.bvh --out o.blend --set strength.tail=0": "Choose one of: all",
    "in.bvh --out o.blend --set roles=3": "is a table",
    "in.bvh --out o.blend --set contacts=3": "first and a last frame",
    "in.bvh --out o.blend --frames 1:10 --set length=9": "no cycle",
    "in.bvh --out o.blend --frames 1:9000000": "too many",
    "miscounted.bvh --out o.blend": "promises 99 frames",
    "in.bvh --out o.blend --method oscillator --set chain=Nope": "no bone 'Nope'",
    "in.bvh --out o.blend --method oscillator --set path=Nope": "no curve 'Nope'",
    "in.bvh --out o.blend --method oscillator --set nerves.inhibition=9": "between 1.5 and 3.5",
    "in.bvh --out o.blend --method oscillator --record r": "no record",
    "in.bvh": "--out",
}


@pytest.mark.parametrize("command", BAD_COMMANDS)
@pytest.mark.slow
def test_bad_input_gets_one_line_and_nothing_is_written(folder, capfd, command):
    text = (folder / "in.bvh").read_text()
    (folder / "empty.bvh").touch()
    (folder / "miscounted.bvh").write_text(text.replace("Frames: 46", "Frames: 99"))
    (folder / "cut.bvh").write_text(text[: len(text) * 2 // 3])
    (folder / "nan.bvh").write_text(text.rstrip().rpartition(" ")[0] + " nan\n")
    (folder / "cut.blend").write_bytes((folder / "in.blend").read_bytes()[:3000])
    for name in ("junk.fbx", "junk.glb"):
        (folder / name).write_text("not a model")
    files.start_empty()
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "bare.blend"), copy=True)
    before = contents(folder)
    capfd.readouterr()
    assert main.run(["bake", *command.split()]) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert BAD_COMMANDS[command] in message
    assert contents(folder) == before


def test_the_input_is_replaced_only_when_named_as_the_output(folder):
    before = contents(folder)
    assert main.run(["bake", "in.blend", "--out", "in.blend"]) == 0
    assert contents(folder).keys() == before.keys()
    files.load(folder / "in.blend")
    assert bpy.data.actions.keys() == ["Walk", "Walk Poise"]


def test_opening_a_blend_runs_none_of_its_scripts(folder):
    script = bpy.data.texts.new("start.py")
    script.write("open('ran', 'w')")
    script.use_module = True
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "scripted.blend"), copy=True)
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    try:
        poise.bake("scripted.blend", "o.blend")
        assert not (folder / "ran").exists()
        bpy.ops.wm.open_mainfile(filepath=str(folder / "scripted.blend"), use_scripts=True)
        assert (folder / "ran").exists()
    finally:
        bpy.context.preferences.filepaths.use_scripts_auto_execute = False


def test_the_command_line_starts_from_the_settings_in_the_file(folder):
    poise.bake("in.blend", "a.blend", {"mass": 55, "masses.head": 9, "pushes": ["0.5,40,0,0,0.1"]})
    first = keys_of(bpy.data.objects["Walker"])
    poise.bake("a.blend", "b.blend", {"blend": 0.4})
    assert np.allclose(
        [*keys_of(bpy.data.objects["Walker"]).values()], [*first.values()], atol=1e-4
    )


def test_later_settings_win(folder):
    (folder / "mine.toml").write_text("format = 1\nmass = 40\nheight = 1.5\nmethod = 'ragdoll'\n")
    main.run(
        [
            "bake",
            "in.bvh",
            "--out",
            "o.blend",
            "--report",
            "r.json",
            "--preset",
            "mine.toml",
            "--set",
            "mass=45",
            "--method",
            "track",
        ]
    )
    report = json.loads((folder / "r.json").read_text())
    assert (report["method"], report["figures"]["mass_kg"]) == ("track", 45)


BVH_FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "line ends": lambda text: text.replace("\n", "\r\n\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "lower case": lambda text: text.lower().encode(),
    "odd names": lambda text: text.replace("JOINT ", 'JOINT 骨 "<&>"] ').encode(),
}


@pytest.mark.parametrize("form", BVH_FORMS)
@pytest.mark.slow
def test_a_bvh_reads_the_same_however_it_was_saved(folder, form):
    (folder / "other.BVH").write_bytes(BVH_FORMS[form]((folder / "in.bvh").read_text()))
    heads = []
    for name in ("in.bvh", "other.BVH"):
        files.load(folder / name)
        heads.append(np.sort(sampled(files.find_armature(None)).heads, axis=1))
    assert np.array_equal(*heads)


def test_the_demos_are_listed_by_name(capsys):
    assert main.run(["demo", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(
        presets.load("demos")
    )


@pytest.mark.slow
def test_the_contact_sheet_shows_the_character_in_every_tile(folder):
    poise.bake("in.bvh", "o.blend", render="sheet.png")
    image = bpy.data.images.load(str(folder / "sheet.png"))
    tiles = np.array(image.pixels[:]).reshape(3, image.size[1] // 3, 6, -1, 4)
    assert ((tiles[..., 0] > tiles[..., 2] + 0.15).mean((1, 3)) > 0.02).all()


@pytest.mark.slow
def test_a_movie_says_that_it_lacks_the_frames_below_zero(folder):
    files.load(folder / "in.blend")
    for curve in actions.curves(bpy.data.objects["Walker"]):
        frames, values = actions.points(curve).T
        actions.fill(curve, frames - 43, values)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "early.blend"), copy=True)
    report = poise.bake("early.blend", "o.blend", render="o.mp4")
    assert bpy.data.movieclips.load(str(folder / "o.mp4")).frame_duration == 4
    assert "starts at frame 0" in report.notes[-1]
