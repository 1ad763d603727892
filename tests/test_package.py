import tomllib
from pathlib import Path

import poise
from poise import jit

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["presets", "rigs", "solvers", "addon"]


def test_the_public_names_exist_and_the_manifest_matches_the_package():
    assert all(getattr(poise, name) for name in poise.__all__)
    manifest, project = (
        tomllib.loads((ROOT / name).read_text())
        for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"] == poise.VERSION


def test_compiled_code_is_kept_outside_the_addon():
    assert ROOT not in jit.cache_folder().parents
    assert not [path for layer in LAYERS for path in (ROOT / layer).rglob("*.nbi")]
