"""Each way to install Poise, into an environment that has nothing else. These download wheels."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import bpy
import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PYTHON = "{}.{}".format(*sys.version_info)

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def needs_of(name):
    needs = map(Requirement, metadata.requires(name) or ())
    names = {x.name for x in needs if not x.marker or x.marker.evaluate({"extra": ""})}
    return names.union(*map(needs_of, names))


def environment_with(names, folder):
    """The Python of a new environment, into which only these distributions are linked."""
    venv.create(folder, symlinks=True)
    for top in {path.parts[0] for name in names for path in metadata.files(name)} - {".."}:
        if top != "__pycache__":
            link = folder / "lib" / f"python{PYTHON}" / "site-packages" / top
            link.symlink_to(Path(sysconfig.get_path("purelib"), top))
    return folder / "bin" / "python"


EXTENSION = """
import importlib.util, os, sys, bpy
from pathlib import Path
NAME = "bl_ext.user_default.poise"
assert not any(map(importlib.util.find_spec, ("poise", "numba", "scipy", "mujoco", "pip")))

def traces():
    handlers = [len(x) for x in bpy.app.handlers if isinstance(x, list)]
    types = [getattr(bpy.types, name) for name in dir(bpy.types)]
    drawn = [f for x in types for f in getattr(getattr(x, "draw", 0), "_draw_funcs", ())]
    ours = [x for x in types + drawn if getattr(x, "__module__", "").startswith(NAME)]
    stored = [x for x in types if hasattr(x, "bl_rna") and "poise" in x.bl_rna.properties]
    return handlers, ours, stored, dir(bpy.ops.poise)

def contents():
    folder = Path(sys.modules[NAME].__file__).parent
    return {x: x.stat().st_mtime for x in folder.rglob("*.*") if x.suffix != ".pyc"}

bpy.ops.wm.open_mainfile(filepath=sys.argv[2])
before = traces()
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
assert "numba" not in sys.modules, "enabling should be quick"
enabled = traces()
assert all(enabled[1:])
bpy.ops.preferences.addon_disable(module=NAME)
assert traces() == before, traces()
bpy.ops.preferences.addon_enable(module=NAME)
assert [len(x) for x in traces()] == [len(x) for x in enabled]
files, path = contents(), list(sys.path)
assert bpy.ops.poise.bake() == {"FINISHED"}
track = sys.modules[NAME + ".solvers.tracking"]
qp = track.control.qp
kernels = qp.set_motors, track.control.loop.follow_plan, track.centroidal.optimiser.update_weights
assert not any(kernel.stats.cache_misses for kernel in kernels), "it compiles in the background"
assert sys.modules["numba"].__file__.startswith(os.environ["BLENDER_USER_RESOURCES"])
counts = sys.modules[NAME].batch([sys.argv[2]], "takes", strip=False)["counts"]
assert (contents(), sys.path) == (files, path)
print("baked", counts["done"], bpy.context.object.animation_data.action.name, flush=True)
os._exit(0)
"""


def test_the_zip_installs_into_a_clean_profile_and_bakes(tmp_path, walker):
    builder = ROOT / "scripts" / "build_extension.py"
    run(sys.executable, builder, PYTHON, "--platform=linux-x64", f"--out={tmp_path}")
    bpy.context.view_layer.objects.active = walker
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "walk.blend"), copy=True)
    python = environment_with({"bpy"} | needs_of("bpy"), tmp_path / "environment")
    (tmp_path / "profile").mkdir()
    profile = {"BLENDER_USER_RESOURCES": str(tmp_path / "profile")}
    profile["POISE_CACHE"] = str(tmp_path / "cache")
    arguments = tmp_path / f"poise-linux-x64-python{PYTHON}.zip", tmp_path / "walk.blend"
    said = run(python, "-c", EXTENSION, *arguments, env=os.environ | profile, cwd=tmp_path)
    assert "baked 1 Walk Poise" in said


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip_installs_a_command_that_runs_outside_the_checkout(tmp_path, way):
    copy, pip = tmp_path / "copy", (sys.executable, "-m", "pip", "-q")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "dist", "out", "build"))
    if way == "wheel":
        run(*pip, "wheel", "--no-deps", f"--wheel-dir={tmp_path}", copy)
        (package,) = tmp_path.glob("poise-*.whl")
    else:
        author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for step in (("init",), ("add", "."), (*author, "commit", "--message=All")):
            run("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    python = environment_with(needs_of("poise"), tmp_path / "environment")
    run(*pip, f"--python={python}", "install", package)
    shutil.rmtree(copy)
    cache = os.environ | {"POISE_CACHE": str(tmp_path / "cache")}
    name = "walk" if way == "wheel" else "particle"  # the tracker need not be compiled twice
    run(python.with_name("poise"), "demo", name, "--out", "demo", cwd=tmp_path, env=cache)
    assert json.loads((tmp_path / "demo" / "report.json").read_text())["fell"] is False
