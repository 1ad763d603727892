"""How to run one of Poise's functions in a Python process of its own, and how to end one."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
"""The `creationflags` that keep Windows from opening a console for a child."""
# Cached code is tied to its module's name, so the child imports Poise under the name it has here.
_CHILD = """
import importlib, importlib.util, sys, types
path, package, module, job = sys.argv[1:]
for end in range(1, package.count(".") + 1):
    parent = ".".join(package.split(".")[:end])
    sys.modules[parent] = types.ModuleType(parent)
spec = importlib.util.spec_from_file_location(package, path)
sys.modules[package] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[package])
getattr(importlib.import_module(module), job)()
"""


def command_for(module: str, function: str) -> tuple[list[str], dict[str, str]]:
    """The command and its environment. The child finds the libraries that this process does."""
    package = [str(Path(__file__).with_name("__init__.py")), __name__.rpartition(".")[0]]
    # A loaded Blender puts half of `bpy` on the path, which would hide the whole.
    paths = os.pathsep.join(x for x in sys.path if x and not Path(x, "bpy_extras").is_dir())
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    return [sys.executable, "-P", "-c", _CHILD, *package, module, function], environment


def exit_now(status: int) -> NoReturn:
    """End this process without shutting Python down, during which bpy can hang or crash."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    folder = Path(getattr(getattr(sys.modules.get("bpy"), "app", None), "tempdir", ""))
    # If Blender cannot make a folder of its own, it names the one that everything else uses.
    if re.fullmatch(r"blender_\w{6}", folder.name):
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(status)
