import ast
import tomllib
from pathlib import Path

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
    assert manifest["version"] == project["project"]["version"] == poise.VERSION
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
