"""Build a zip of the extension, with its wheels, for each platform and Python; and check each."""

import argparse
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import zipfile
from email import message_from_bytes
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

ROOT = Path(__file__).resolve().parents[1]
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_12_0_arm64",),  # the oldest that numba has wheels for
}
OURS = {"linux": "linux-x64", "win32": "windows-x64", "darwin": "macos-arm64"}
NUMPYS = {"3.11": ("1.24.3", "1.26.4"), "3.13": ("2.2.4", "2.5.5"), "3.14": ("2.3.5", "2.5.5")}
"""Those of the supported Blenders on each Python. Blender's own is the one that is used."""
DEBIANS = "3.14"
"""Only Debian's Blender has this Python, so by default its zip is for Linux alone."""
SCIPYS = {"3.11": "scipy==1.15.3", "3.13": "scipy==1.17.1", "3.14": "scipy==1.17.1"}
WHEELS = (
    "llvmlite==0.50.0",
    "mujoco-core==4.2.0",
    "numba==0.68.1",
    "threadpoolctl",
)
SOURCES = (
    "*.py",
    "addon/**/*.py",
    "base/*.py",
    "rigs/**/*.py",
    "solvers/**/*.py",
    "presets/*.py",
    "presets/**/*.toml",
    "LICENSE",
    "README.md",
)
MOST_BYTES = 200_000_000


def _blender(*arguments: str | Path) -> None:
    """Run Blender's own tool for extensions."""
    (tool,) = Path(sysconfig.get_path("purelib"), "bpy").rglob("blender_ext.py")
    subprocess.run([sys.executable, tool, *arguments], check=True, stdout=subprocess.DEVNULL)


def _sources() -> set[str]:
    return {path.relative_to(ROOT).as_posix() for pattern in SOURCES for path in ROOT.glob(pattern)}


def build(platform: str, python: str, archive: Path) -> None:
    """Write one zip."""
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder)
        for name in _sources():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tree / name)
        download = [
            sys.executable,
            "-m",
            "pip",
            "download",
            "-qq",
            "--no-deps",
            "--only-binary=:all:",
        ]
        download += [f"--platform={tag}" for tag in PLATFORMS[platform]]
        download += [f"--python-version={python}", f"--dest={tree / 'wheels'}"]
        subprocess.run([*download, *WHEELS, SCIPYS[python]], check=True)
        wheels = ", ".join(f'"./wheels/{x.name}"' for x in sorted(tree.glob("wheels/*.whl")))
        manifest = (ROOT / "blender_manifest.toml").read_text()
        (tree / "blender_manifest.toml").write_text(
            f'platforms = ["{platform}"]\nwheels = [{wheels}]\n{manifest}'
        )
        _blender("build", "--source-dir", tree, "--output-filepath", archive)


def faults(platform: str, python: str, archive: Path) -> list[str]:
    """What is wrong with a zip. Blender's validation passes one that lacks wheels."""
    _blender("validate", archive)
    found = ["it is too large"] * (archive.stat().st_size >= MOST_BYTES)
    with zipfile.ZipFile(archive) as whole:
        names = {name for name in whole.namelist() if not name.endswith("/")}
        manifest = tomllib.loads(whole.read("blender_manifest.toml").decode())
        wheels = [name.removeprefix("./") for name in manifest["wheels"]]
        found += [f"{x} is amiss" for x in names ^ {*_sources(), *wheels, "blender_manifest.toml"}]
        parsed = [parse_wheel_filename(Path(name).name) for name in wheels]
        versions: dict[str, list] = {name: [version] for name, version, _, _ in parsed}
        found += [
            f"{x} is missing"
            for x in (*WHEELS, "scipy")
            if canonicalize_name(Requirement(x).name) not in versions
        ]
        versions["numpy"], family = list(NUMPYS[python]), PLATFORMS[platform][0].rpartition("_")[2]
        for name, (*_, tags) in zip(wheels, parsed, strict=True):
            ours = ("py3", f"cp{python.replace('.', '')}")
            if not any(
                (x.interpreter in ours or x.abi == "abi3")
                and x.platform.endswith((family, "any", "universal2"))
                for x in tags
            ):
                found.append(f"{name} is for another system")
            with zipfile.ZipFile(whole.open(name)) as wheel:
                (about,) = (
                    x
                    for x in wheel.namelist()
                    if x.count("/") == 1 and x.endswith("-info/METADATA")
                )
                needs = map(
                    Requirement, message_from_bytes(wheel.read(about)).get_all("Requires-Dist", [])
                )
            for need in needs:
                if not need.marker or need.marker.evaluate({"extra": "", "python_version": python}):
                    there = versions.get(canonicalize_name(need.name), [])
                    if not there or not all(x in need.specifier for x in there):
                        found.append(f"{name} needs {need}")
    return found


def main() -> None:
    """Build the zips that are asked for, or all. poise.zip is the first for this platform."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "pythons", nargs="*", metavar="PYTHON", help="3.11, 3.13 or 3.14; default: all"
    )
    parser.add_argument("--platform", choices=PLATFORMS, action="append", help="default: all")
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options = parser.parse_args()
    if not set(options.pythons) <= NUMPYS.keys():
        parser.error("a Python is 3.11, 3.13 or 3.14")
    options.out.mkdir(parents=True, exist_ok=True)
    pythons = options.pythons or list(NUMPYS)
    for platform in options.platform or PLATFORMS:
        for python in (
            x for x in pythons if x != DEBIANS or platform == "linux-x64" or options.platform
        ):
            archive = options.out.resolve() / f"poise-{platform}-python{python}.zip"
            build(platform, python, archive)
            if found := faults(platform, python, archive):
                archive.unlink()
                sys.exit(f"{archive.name}: {'; '.join(found)}.")
            print(f"{archive.name}: {archive.stat().st_size / 1e6:.0f} MB", flush=True)
            if (platform, python) == (OURS.get(sys.platform), pythons[0]):
                shutil.copy(archive, archive.with_name("poise.zip"))


if __name__ == "__main__":
    main()
