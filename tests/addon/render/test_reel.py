import runpy
from pathlib import Path

import bpy
import numpy as np
import pytest
from poise import presets
from poise.addon.io import files

SCRIPT = Path(__file__).resolve().parents[3] / "scripts" / "reel.py"


def test_the_reel_is_of_demos_and_within_ten_seconds():
    shots = presets.load("reel")
    assert shots.keys() <= presets.load("demos").keys()
    assert sum(x["seconds"] for x in shots.values()) <= 10


@pytest.mark.slow
def test_its_shots_are_framed_captioned_and_cut_in_turn(tmp_path, monkeypatch):
    shots, reel = presets.load("reel"), runpy.run_path(str(SCRIPT))
    monkeypatch.setitem(shots, "lift", shots["lift"] | {"seconds": 1 / 30, "first": 100})
    monkeypatch.setitem(shots, "fight", shots["fight"] | {"seconds": 1 / 30, "first": 30})
    shots = {name: shots[name] for name in ("lift", "fight")}
    assert len(reel["make"](tmp_path, list(shots))) == 2

    files.load(tmp_path / "fight.blend")
    scene = bpy.context.scene
    assert not {"Poise Push", "Poise Source"} & set(scene.objects.keys())
    movie = bpy.data.movieclips.load(str(tmp_path / "jobs.mp4"))
    assert (tuple(movie.size), movie.frame_duration) == (reel["SIZE"], 2)
    scene.sequence_editor_create().strips.new_movie("Reel", movie.filepath, 1, 1)
    scene.render.resolution_x, scene.render.resolution_y = width, height = reel["SIZE"]
    for frame, name in enumerate(shots, 1):
        scene.frame_set(frame)
        scene.render.filepath = str(tmp_path / f"{name}.png")
        bpy.ops.render.render(write_still=True)
        pixels = bpy.data.images.load(scene.render.filepath).pixels[:]
        red, green, blue, _ = np.reshape(pixels, (height, width, 4)).transpose(2, 0, 1)
        rows = np.flatnonzero((red > blue + 0.15).any(1)) / height
        assert 0.03 < rows.min() < rows.max() - 0.2 and rows.max() < 0.85, "under the caption"
        assert (blue[round(0.85 * height) :] < 0.35).mean() > 0.01, "a caption"
        assert (((red > green + 0.15) & (abs(green - blue) < 0.04)).sum() > 30) == (
            name == "fight"
        ), "an arrow"
