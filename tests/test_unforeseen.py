"""An exception that nobody foresaw, a reader that has gone, and how a process ends."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import bpy
import pytest
from helpers import snapshot
from poise.addon import job, processes
from poise.addon.batch import pools, worker
from poise.addon.batch.jobs import Job
from poise.addon.blender import takes
from poise.addon.cli import main
from poise.addon.ui import operators
from poise.base import unforeseen
from poise.solvers.physics.world import World

FAULTS = [(World, "reset"), (job, "outcome_of")]  # before any key is written, and after all are


def fault(*_):
    raise ZeroDivisionError("first line\nsecond line")


def log_of(message):
    assert "Traceback" not in message and "second line" not in message
    return Path(re.search(r"the log '(.+)'", message)[1]).read_text(encoding="utf-8")


def python(code, **options):
    return subprocess.run([sys.executable, "-P", "-c", code], timeout=300, text=True, **options)


@pytest.fixture
def logs(tmp_path, monkeypatch):
    monkeypatch.setattr(unforeseen, "cache_root", lambda: tmp_path)
    return tmp_path / "logs"


@pytest.fixture
def clip(tmp_path, monkeypatch, walker):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("walk.blend"), copy=True)
    return "walk.blend"


@pytest.mark.parametrize("place", FAULTS)
def test_a_bake_gives_one_line_a_log_and_status_3(clip, logs, place, monkeypatch, capsys):
    monkeypatch.setattr(*place, fault)
    assert main.run(["bake", clip, "--out", "new/take.blend", "--report", "report.json"]) == 3
    (line,) = capsys.readouterr().err.splitlines()
    assert "second line" in log_of(line) and bpy.app.version_string in log_of(line)
    assert os.listdir() == [clip] and len(list(logs.iterdir())) == 1


def test_an_exit_from_within_a_bake_is_no_success(clip, logs, monkeypatch):
    monkeypatch.setattr(World, "reset", lambda _: sys.exit(0))
    assert main.run(["bake", clip, "--out", "take.blend"]) == 3


def test_the_log_goes_elsewhere_if_the_cache_cannot_be_written(logs, tmp_path, monkeypatch):
    logs.touch()
    monkeypatch.setattr(unforeseen.tempfile, "tempdir", str(tmp_path))
    assert unforeseen.write_log(ValueError("\udc80")).parent == tmp_path


@pytest.mark.parametrize("place", FAULTS)
def test_the_button_gives_one_message_and_leaves_the_scene(addon, walker, logs, place, monkeypatch):
    monkeypatch.setattr(*place, fault)
    bpy.context.scene.frame_set(7)
    before = snapshot(walker)
    with pytest.raises(RuntimeError) as raised:
        bpy.ops.poise.bake()
    assert "second line" in log_of(str(raised.value))
    assert snapshot(walker) == before and operators.LongJob.progress is None


def test_so_does_any_other_operator(addon, walker, logs, monkeypatch):
    monkeypatch.setattr(takes, "switch", fault)
    with pytest.raises(RuntimeError) as raised:
        bpy.ops.poise.switch()
    assert "second line" in log_of(str(raised.value))


@pytest.mark.slow
def test_in_a_batch_it_costs_one_take_and_gives_status_3(clip, tmp_path, monkeypatch, capsys):
    Path("bad.blend").write_bytes(Path(clip).read_bytes())
    patch = f"""
import pathlib
from poise.base import unforeseen
from poise.addon import commands
from poise.addon.batch.serving import serve
bake, unforeseen.cache_root = commands.bake, lambda: pathlib.Path({str(tmp_path)!r})
commands.bake = lambda *x, **y: 1 / 0 if x[0].endswith("bad.blend") else bake(*x, **y)
serve()"""
    environment = dict(os.environ)
    command = [sys.executable, "-P", "-c", patch]
    monkeypatch.setattr(processes, "command_for", lambda *_, **__: (command, environment))
    assert main.run(["batch", "bad.blend", clip, "--out", "out", "--no-strip", "--jobs=1"]) == 3
    bad, good = json.loads(Path("out/summary.json").read_text())["takes"]
    assert (bad["status"], bad["unforeseen"], good["status"]) == ("failed", True, "done")
    assert "ZeroDivisionError" in log_of(bad["error"]) == log_of(capsys.readouterr().err)


def test_so_does_one_in_the_workers_owner(clip, logs, monkeypatch):
    monkeypatch.setattr(Job, "fingerprint", fault)
    assert main.run(["batch", clip, "--out", "out"]) == 3
    assert json.loads(Path("out/summary.json").read_text())["counts"]["failed"] == 1


@pytest.mark.slow
def test_a_fatal_error_under_a_kernel_has_status_3_too(tmp_path):
    code = "from poise.solvers.runtime import native; native.LIBRARY.mju_error(b'No room')"
    code = f"import poise.base.unforeseen as x; x.cache_root = lambda: x.Path('.'); {code}"
    done = python(code, capture_output=True, cwd=tmp_path)
    assert done.returncode == 3 and "No room" in log_of(done.stderr)
    assert os.listdir(tmp_path) == ["logs"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    ["batch walk.blend --out out --no-strip", "bake walk.blend --out out.bvh", "demo --list"],
)
def test_the_work_goes_on_when_the_outputs_reader_has_gone(clip, line):
    reading, writing = os.pipe()
    os.close(reading)
    code = f"import sys, poise.__main__ as x; sys.argv[1:] = {line.split()}; x.main()"
    done = python(code, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, "")
    assert any(Path().glob("out*")) == ("--out" in line)


@pytest.mark.slow
@pytest.mark.parametrize("length", [0, 1013])
def test_only_a_temporary_folder_of_blenders_own_is_removed(tmp_path, length):
    """In a folder whose path is nearly too long, Blender cannot make one, and uses that itself."""
    shared = tmp_path
    while (room := length - len(str(shared)) - 1) > 0:
        shared /= "a" * min(room, 200)
    shared.mkdir(parents=True, exist_ok=True)
    (shared / "mine").touch()
    code = f"""
import bpy, pathlib, poise.base.children as children
folder, shared = pathlib.Path(bpy.app.tempdir), pathlib.Path({str(shared)!r})
children.exit_now(0) if shared in (folder, folder.parent) else children.os._exit(9)"""
    assert python(code, env=os.environ | {"TMPDIR": str(shared)}).returncode == 0
    assert os.listdir(shared) == ["mine"]


def test_ending_one_batch_leaves_anothers_workers(monkeypatch):
    monkeypatch.setattr(worker.Worker, "ask", lambda self, job: {"worker": self})
    ours = pools.perform("ours", "ask", 1, Job(""))["worker"]
    pools.dismiss("theirs")
    assert list(pools._workers.values()) == [ours]
    pools.dismiss("ours")
    assert "error" in pools.perform("ours", "ask", 1, Job("")) and not pools._workers
