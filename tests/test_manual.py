"""The manual's commands and code are run as they stand, on files of the names that they use."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import bpy
import poise
import pytest
from poise.addon.bake import armatures
from poise.addon.cli import main
from poise.addon.demos import demo_sets
from poise.addon.io import files
from poise.rigs.samples import fish, mannequin, props

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.slow


def blocks(language, pages=PAGES):
    texts = "".join(page.read_text(encoding="utf-8") for page in pages)
    return re.findall(rf"^```{language}\n(.*?)^```", texts, re.MULTILINE | re.DOTALL)


COMMANDS = [
    line for block in blocks("sh") for line in block.splitlines() if line.startswith("poise ")
]
THINGS = {
    "fish.blend": [{"name": "Bait", "radius": 0.05, "at": [0.2, -1.4, 0.6], "loose": True}],
    "lamp.blend": [{"name": "Goal", "radius": 0.05, "at": [0, -1.5, 0], "loose": True}],
    "yard.blend": [
        {"name": "Crate", "size": [0.5] * 3, "at": [0, 0, 0.25], "loose": True},
        {"name": "Door", "radius": 0.05, "at": [0, -5, 0], "loose": True},
        {"name": "Wall", "size": [2, 0.2, 1], "at": [0, -2.5, 0.5]},
    ],
}


@pytest.fixture(scope="module")
def studio(tmp_path_factory, shared):
    folder = tmp_path_factory.mktemp("studio")
    clips = {
        "walk.bvh": mannequin.walk(2.0),
        "hero.glb": mannequin.walk(2.0),
        "slow.bvh": mannequin.walk(4.4, cycle_s=1.2, stride_m=1.3),
        "fast.bvh": mannequin.walk(4.0, cycle_s=1.0, stride_m=1.5),
        "fish.blend": fish.snake(0.1),
        "lamp.blend": props.lamp(0.1),
        "broom.blend": props.broom(0.1),
        "yard.blend": mannequin.stand(0.1),
    }
    poise.demo("inbetween-jump", folder)
    (folder / "inbetween-jump.blend").rename(folder / "blocking.blend")
    for name, clip in clips.items():
        files.start_empty()
        scene = bpy.context.scene
        scene.render.fps, scene.frame_end = 30, 120 if name in THINGS else len(clip.matrices)
        bpy.context.view_layer.objects.active = rig = armatures.add_animated(
            scene, "Rig", clip, "A"
        )
        demo_sets.furnish(scene, rig, {"things": THINGS.get(name, ())})
        if name.endswith(".bvh"):
            bpy.ops.export_anim.bvh(filepath=str(folder / name), root_transform_only=True)
        elif name.endswith(".glb"):
            bpy.ops.export_scene.gltf(filepath=str(folder / name))
        else:
            bpy.ops.wm.save_as_mainfile(filepath=str(folder / name), copy=True)
    shutil.copy(next((shared / "data").rglob("*[fF]ox*.glb")), folder / "fox.glb")
    (folder / "mocap").mkdir()
    shutil.copy(folder / "walk.bvh", folder / "mocap")
    (folder / "night.toml").write_text(blocks("toml", [ROOT / "docs" / "batch.md"])[0])
    return folder


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_succeeds(studio, monkeypatch, capsys, command):
    monkeypatch.chdir(studio)
    assert main.run(shlex.split(command, comments=True)[1:]) == 0, capsys.readouterr()


def test_the_apis_example_runs(studio, monkeypatch, capsys):
    monkeypatch.chdir(studio)
    Path("example.py").write_text(*blocks("python", [ROOT / "docs" / "api.md"]))
    assert runpy.run_path("example.py")["summary"]["counts"]["done"] == 1
    assert "Followed the clip, no assist" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
