import json
import subprocess
import sys

import bpy
import numpy as np
import poise
import pytest
from helpers import bake, keys_of, sampled
from poise.addon.bake import armatures
from poise.addon.blender import actions
from poise.addon.io import files
from poise.addon.report import before_and_after
from poise.rigs.samples import faults, mannequin

pytestmark = pytest.mark.slow


def test_the_take_of_a_rough_walk_is_nearer_the_truth_and_its_source_is_kept(scene):
    truth, clip = mannequin.walk(4.0), faults.rough_walk(4.0)
    armature = armatures.add_animated(scene, "Rough", clip, "Walk")
    source, keys = actions.active(armature), keys_of(armature)
    report = bake(armature, assist="off", loop="off").report
    take = sampled(armature)
    order = [take.skeleton.names.index(name) for name in truth.skeleton.names]
    gaps = np.array([take.heads[:, order], clip.heads]) - truth.heads
    after, before = np.linalg.norm(gaps - gaps[:, :, :1], axis=3).mean((1, 2))
    assert (report.status, after < 0.7 * before) == ("followed", True)
    assert [line.partition(":")[0] for line in before_and_after(report.figures)] == [
        "Skate",
        "Hover",
        "Jitter",
    ]
    actions.assign(armature, source)
    assert keys_of(armature) == keys


def test_a_bvh_with_rows_of_nan_bakes_to_files_with_none(walker, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    poise.bake(tmp_path / "in.blend", path := tmp_path / "walk.bvh")
    lines = path.read_text().splitlines()
    lines[-25:-20] = [" ".join(["nan"] * len(lines[-1].split()))] * 5
    path.write_text("\n".join(lines) + "\n")
    for name in ("out.blend", "out.bvh", "out.glb"):
        report = poise.bake(path, tmp_path / name)
        assert (report.status, report.figures["bridged_frames"]) == ("followed", 5)
        files.load(tmp_path / name)
        assert np.isfinite(sampled(files.find_armature(None)).matrices).all()
    with pytest.raises(poise.PoiseError, match="NaN"):
        poise.bake(path, tmp_path / "out.blend", {"cleanup": "off"})


def test_the_reports_looks_are_those_that_the_keys_have(shared, tmp_path):
    def tool(name, *words):
        command = [sys.executable, "-B", shared / "tools" / name, *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    clip, out = shared / "data/mocap/cmu_12_01_walk.bvh", tmp_path / "out.blend"
    tool("spoil.py", clip, "video", tmp_path / "in.bvh")
    report = poise.bake(tmp_path / "in.bvh", out, {"assist": "off"})
    (tmp_path / "report.json").write_text(report.to_json())
    seen = json.loads(tool("looks.py", out, tmp_path / "report.json").splitlines()[-1])
    for name, value in seen["take"].items():
        assert report.figures[name] == pytest.approx(value, rel=0.15, abs=1)
        assert report.figures[f"source_{name}"] == pytest.approx(seen["source"][name], rel=0.15)
    assert seen["take"]["jitter_m_per_s3"] < 0.2 * seen["source"]["jitter_m_per_s3"]
