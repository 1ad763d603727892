import ast
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import bpy
import poise
from poise import jit

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["presets", "rigs", "solvers", "addon"]


def test_imports_run_one_way_and_only_the_addon_knows_blender():
    for rank, layer in enumerate(LAYERS[:-1]):
        for path in (ROOT / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = (
                        [node.module]
                        if getattr(node, "module", None)
                        else [x.name for x in node.names]
                    )
                    tops = {name.split(".")[0] for name in names}
                    assert not tops & {"bpy", "mathutils", "poise", *LAYERS[rank + 1 :]}, path


def test_the_public_names_exist_and_the_manifest_matches_the_package():
    assert all(getattr(poise, name) for name in poise.__all__)
    manifest, project = (
        tomllib.loads((ROOT / name).read_text())
        for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"]
    folders = {
        path.parent.relative_to(ROOT)
        for layer in LAYERS
        for path in (ROOT / layer).rglob("__init__.py")
    }
    assert {".".join(("poise", *folder.parts)) for folder in folders} < set(
        project["tool"]["setuptools"]["packages"]
    )


def test_compiled_code_is_kept_outside_the_addon():
    assert ROOT not in jit.cache_folder().parents
    assert not [path for layer in LAYERS for path in (ROOT / layer).rglob("*.nbi")]


INSTALL = """
import os, sys, bpy
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
assert "numba" not in sys.modules, "enabling should be quick"
bpy.ops.preferences.addon_disable(module="bl_ext.user_default.poise")
assert not hasattr(bpy.types.Object, "poise") and not hasattr(bpy.types, "POISE_PT_main")
bpy.ops.preferences.addon_enable(module="bl_ext.user_default.poise")
bpy.ops.wm.open_mainfile(filepath=sys.argv[2])
assert bpy.ops.poise.bake() == {"FINISHED"}
track = sys.modules["bl_ext.user_default.poise.solvers.track"]
qp, plan = track.qp, track.plan
assert not any(kernel.stats.cache_misses for kernel in (qp.condense, qp.apply, plan.update_weights))
print("baked", bpy.ops.poise.bake(), "poise" in sys.modules, flush=True)
os._exit(0)
"""


def test_the_extension_builds_installs_and_bakes(tmp_path, walker):
    (builder,) = Path(bpy.utils.resource_path("LOCAL")).rglob("blender_ext.py")
    archive, blend = tmp_path / "poise.zip", tmp_path / "walk.blend"
    subprocess.run(
        [sys.executable, builder, "build", "--source-dir", ROOT, "--output-filepath", archive],
        check=True,
    )
    assert not [
        name for name in zipfile.ZipFile(archive).namelist() if name.startswith((".", "tests"))
    ]
    bpy.ops.wm.save_as_mainfile(filepath=str(blend), copy=True)
    (tmp_path / "profile").mkdir()
    profile = os.environ | {
        "BLENDER_USER_RESOURCES": str(tmp_path / "profile"),
        "POISE_CACHE": str(tmp_path / "cache"),
    }
    done = subprocess.run(
        [sys.executable, "-c", INSTALL, archive, blend],
        env=profile,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert "baked {'FINISHED'} False" in done.stdout, done.stderr
