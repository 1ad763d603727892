"""Which folders may import which, as docs/architecture.md draws it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    "",  # the version
    "base",
    "presets",
    *(
        f"rigs.{x}"
        for x in ("math", "skeleton", "scene", "body", "reference", "grips", "motion", "cleanup")
    ),
    "rigs",
    "rigs.samples",
    "rigs.formats",
    *(f"solvers.{x}" for x in ("runtime", "numerics", "physics")),
    "solvers",
    *(
        f"solvers.{x}"
        for x in ("flaws", "trajopt", "planning", "tracking", "methods", "worker", "examples")
    ),
    *(
        f"addon.{x}"
        for x in ("report", "processes", "blender", "io", "read", "bake", "job", "live", "render")
    ),
    *(
        f"addon.{x}"
        for x in ("ahead", "crowds", "opening", "saving", "demos", "commands", "all_actions")
    ),
    *(f"addon.{x}" for x in ("batch", "cli", "ui")),
]
"""A module may import only from its own layer and from those before it."""
SOURCES = [
    path
    for folder in ("base", "presets", "rigs", "solvers", "addon")
    for path in sorted((ROOT / folder).rglob("*.py"))
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def imports(module, text):
    """The names that it imports, within the package; and from outside, after a "!"."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (f"!{x.name}" for x in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level:
            base = module.split(".")[: -node.level] + [node.module] * bool(node.module)
            yield from (".".join([*base, x.name]) for x in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield f"!{node.module}"


def rank(name):
    within = [x for x in LAYERS if not x or f"{name}.".startswith(f"{x}.")]
    return LAYERS.index(max(within, key=len))


def faults(module, text):
    for name in imports(module, text):
        ours, theirs = module.split("."), name.split(".")
        if name == "!mujoco":
            yield from [name] * (module != "solvers.runtime.engine")
        elif name.startswith("!"):
            if theirs[0] == "!poise" or (
                theirs[0] in ("!bpy", "!mathutils") and ours[0] != "addon"
            ):
                yield name
        elif (
            rank(name) > rank(module)
            or (ours[:2] == theirs[:2] == ["solvers", "methods"] and ours[2] != theirs[2])
            or (theirs[:2] == ["solvers", "examples"] and ours[1] not in ("examples", "demos"))
        ):
            yield name


def test_imports_run_one_way():
    found = {name_of(x): [*faults(name_of(x), x.read_text(encoding="utf-8"))] for x in SOURCES}
    assert {module: names for module, names in found.items() if names} == {}
    assert all(rank(x) for x in found if not x.endswith("__init__")), "a module is in no layer"


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("rigs.math.quat", "from ..body import poses"),
        ("rigs.body.model", "import bpy"),
        ("solvers.tracking.qp", "from ...addon.job import run"),
        ("solvers.methods.gait.method", "from ..chase import swimmer"),
        ("addon.render.scenery", "from ...solvers.examples.exhibit import Exhibit"),
        ("addon.read.reader", "from ..bake import keying"),
        ("addon.job", "import poise"),
        ("solvers.physics.world", "import mujoco"),
    ],
)
def test_the_rule_catches(module, line):
    assert list(faults(module, line))


def test_the_command_line_starts_without_blender_or_the_solvers():
    code = "import sys, poise.addon.cli.main; print({'bpy', 'numba', 'mujoco'} & set(sys.modules))"
    said = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)
    assert said.stdout == "set()\n", said.stderr
