import itertools
import re
from pathlib import Path

import bpy
import numpy as np
import poise
import pytest
from helpers import sampled
from poise.addon.io import files
from poise.addon.io.bvh_file import BvhFile

pytestmark = pytest.mark.slow
LIMP = {"method": "ragdoll", "shapes": "average"}
ORDERS = ["".join(x) for x in itertools.permutations("XYZ")]


def hierarchy(path, codec="utf-8"):
    return Path(path).read_text(codec).partition("MOTION")[0].split()


def heads():
    clip = sampled(files.find_armature(None))
    return clip.heads[:, np.argsort(clip.skeleton.names)]


@pytest.fixture
def capture(hero):
    """in.bvh: the hero's walk, with every order of channels."""
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("in.blend").resolve()), copy=True)
    report = poise.bake("in.blend", "in.bvh", {"shapes": "average"})
    assert "'Nod'" in report.notes[-1]
    file = BvhFile.read(Path("in.bvh"))
    for joint, order in zip(file.joints, itertools.cycle(ORDERS)):
        joint.channels[-3:] = [f"{axis}rotation" for axis in order]
    Path("in.bvh").write_text(file.text())
    return Path("in.bvh")


def test_a_bvh_keeps_its_hierarchy_and_gets_the_take(capture):
    text = re.sub(
        r"JOINT \S+\n(\s+\{\n.*\n.*\n\s+End)", r"JOINT Tête bis\n\1", capture.read_text(), count=2
    )
    capture.write_bytes(text.encode("cp1252"))
    report = poise.bake(capture, "out.bvh", LIMP)
    take = heads()
    assert hierarchy("out.bvh") == hierarchy(capture, "cp1252")
    assert "cp1252" in " ".join(report.notes)
    files.load(Path("out.bvh"))
    assert np.abs(heads() - take).max() < 1e-4 < np.ptp(take[:, 0, 2])


def test_channel_order_survives_a_blend(capture):
    poise.bake(capture, "a.blend", LIMP)
    poise.bake("a.blend", "out.bvh", LIMP)
    joint = r"(?:ROOT|JOINT) (\S+) \{ OFFSET [^C]+ CHANNELS \d ((?:[XYZ]\w+ )+)"
    ours, theirs = (dict(re.findall(joint, " ".join(hierarchy(x)))) for x in ("out.bvh", capture))
    assert ours == theirs and len(set(ours.values())) >= len(ORDERS)


def test_a_leading_t_pose_stays(capture):
    head, timing, rows = re.split("(Frame Time.*\n)", capture.read_text())
    pose = " ".join(["9.000000"] * 3 + ["0.000000"] * (len(rows.split("\n")[0].split()) - 3))
    capture.write_text(f"{head.replace('Frames: 46', 'Frames: 47')}{timing}{pose}\n{rows}")
    assert poise.bake(capture, "out.bvh", LIMP).frame_start == 2
    assert f"Frames: 47\n{timing}{pose}\n" in Path("out.bvh").read_text()


def test_a_root_that_could_not_move_gets_the_channels_that_it_needs(capture):
    file = BvhFile.read(capture)
    file.joints[0].channels, file.rows = file.joints[0].channels[3:], file.rows[:, 3:]
    capture.write_text(file.text())
    assert "more channels" in poise.bake(capture, "out.bvh", LIMP).notes[-1]
    take = heads()
    files.load(Path("out.bvh"))
    assert np.abs(heads() - take).max() < 1e-4
