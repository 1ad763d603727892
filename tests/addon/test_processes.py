"""Child processes that cannot start, or that die: the cause is told, and no bake is lost."""

import json
import sys
from pathlib import Path

import bpy
import poise
import pytest
from poise.addon import job, processes
from poise.addon.cli import main
from poise.addon.live import background
from poise.base import children, unforeseen
from poise.base.progress import finish
from poise.solvers.worker import client


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(unforeseen, "cache_root", lambda: tmp_path)
    yield
    background.unregister()


def running(code):
    """A `command_for` whose child runs that first."""

    def command_for(*arguments, **options):
        command, environment = children.command_for(*arguments, **options)
        return [*command[:-1], f"{code}\n{command[-1]}"], environment

    return command_for


def no_python(*_, **__):
    raise FileNotFoundError("Blender's Python program cannot be found")


@pytest.mark.parametrize(
    ("status", "words"),
    [(3221225477, "access violation"), (-1073741515, "DLL"), (-9, "killed"), (1, "'Bad: luck'")],
)
def test_an_exit_status_is_put_into_words(status, words):
    cause = children.cause_of_exit(status, "Traceback\nBad: luck\n\n")
    assert words in cause and ("memory" in cause) == (status == -9)


def test_python_is_found_without_sys_executable(monkeypatch):
    monkeypatch.setattr(sys, "executable", None)
    monkeypatch.setattr(sys, "_base_executable", "")
    command, _ = children.command_for("", "")
    assert Path(command[0]).is_file() and set(bpy.app.python_args) <= set(command)


@pytest.mark.parametrize(
    ("command_for", "cause"),
    [(no_python, "cannot be found"), (running("import absent"), "No module named 'absent'")],
)
def test_with_no_worker_it_is_solved_here_and_a_note_says_why(
    walker, monkeypatch, command_for, cause
):
    monkeypatch.setattr(client, "command_for", command_for)
    steps = job.run(bpy.context.scene, walker, poise.Settings(), solver=background.solve)
    report = finish(steps).report
    assert report.verdict.startswith("Followed the clip, no assist")
    assert cause in report.notes[-1] and "memory" not in report.notes[-1]
    assert all("Traceback" in x.read_text() for x in Path().glob("logs/*"))
    assert ("See the log" in report.notes[-1]) == Path("logs").exists() == ("absent" in cause)


@pytest.fixture
def line(walker):
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("in.blend").resolve()), copy=True)
    return [
        "bake",
        "in.blend",
        "--frames",
        "1:20",
        "--out",
        "out.bvh",
        "--report",
        "r.json",
        "--render",
        "r.png",
    ]


def test_a_render_that_always_crashes_leaves_the_take(line, monkeypatch, capsys):
    monkeypatch.setattr(processes, "command_for", running("import os; os.abort()"))
    assert main.run(line) == 3
    assert "The take is saved, but its render failed" in capsys.readouterr().err
    assert sorted(x.name for x in Path().iterdir()) == ["in.blend", "logs", "out.bvh", "r.json"]
    assert json.loads(Path("r.json").read_text())["status"] == "followed"


@pytest.mark.slow
def test_without_opengl_cycles_renders(line, monkeypatch, capsys):
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", "absent.json")  # which aborts Workbench
    assert main.run(line) == 0
    assert "Cycles made the render" in capsys.readouterr().out
    assert bpy.data.images.load(str(Path("r.png").resolve())).size[:] == (1800, 1020)
