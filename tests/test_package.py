import runpy
import tomllib
from pathlib import Path

import poise
from packaging.requirements import Requirement
from poise.base import jit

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


def test_the_zips_wheels_are_within_the_packages_bounds_and_the_readme_names_their_systems():
    builder = runpy.run_path(str(ROOT / "scripts" / "build_extension.py"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    bounds = {x.name: x.specifier for x in map(Requirement, project["dependencies"])}
    pins = dict(x.split("==") for x in builder["WHEELS"] if "==" in x)
    assert all(pins[name] in bounds[name] for name in ("mujoco-core", "numba"))
    major, minor, _ = map(int, pins["mujoco-core"].split("."))
    assert f"{major}.{minor + 1}" not in bounds["mujoco-core"]
    (tag,) = builder["PLATFORMS"]["macos-arm64"]
    assert f"macOS {tag.split('_')[1]} " in (ROOT / "README.md").read_text(encoding="utf-8")


def test_a_cache_that_cannot_be_written_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("POISE_CACHE", str(tmp_path))
    lock = jit.cache_folder.__wrapped__() / "lock"
    lock.unlink()
    lock.mkdir()  # the folder itself still passes `os.access`, as any does on Windows
    assert jit.cache_folder.__wrapped__() is None
