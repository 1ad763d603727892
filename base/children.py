"""How to run one of Poise's functions in a Python process of its own, and how to end one."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from .folders import cache_root

NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
"""The `creationflags` that keep Windows from opening a console for a child."""
# Cached code is tied to its module's name, so the child imports Poise under the name it has here.
_CHILD = """
import importlib, importlib.util, json, os, sys, types
paths, path, package, module, job = json.loads(os.environ["POISE_CHILD"])
sys.path[:] = dict.fromkeys(sys.path + paths if "bpy" in sys.modules else paths + sys.path)
for end in range(1, package.count(".") + 1):
    parent = ".".join(package.split(".")[:end])
    sys.modules.setdefault(parent, types.ModuleType(parent))
if package not in sys.modules:
    spec = importlib.util.spec_from_file_location(package, path)
    sys.modules[package] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[package])
getattr(importlib.import_module(package + ".base.imports").load(module), job)()
"""
_WINDOWS_STATUSES = {
    0xC0000005: "it crashed with an access violation",
    0xC0000017: "it ran out of memory",
    0xC000001D: "it crashed on an instruction that this processor lacks",
    0xC00000FD: "it crashed with a stack overflow",
    0xC000012D: "it ran out of memory",
    0xC0000135: "a DLL that it needs is missing",
    0xC0000139: "a DLL that it needs is too old",
    0xC0000142: "a DLL that it needs failed to start",
    0xC0000409: "it aborted",
}


def command_for(
    module: str, function: str, needs_blender: bool = False
) -> tuple[list[str], dict[str, str]]:
    """The command and its environment. The child has this process's libraries and cache.

    Raises:
        OSError: There is no Python to run.
    """
    app = getattr(sys.modules.get("bpy"), "app", None)
    # A loaded Blender puts half of `bpy` on the path, which would hide the whole.
    paths = [x for x in map(str, sys.path) if x and not Path(x, "bpy_extras").is_dir()]
    package = [str(Path(__file__).parents[1] / "__init__.py"), __name__.rsplit(".", 2)[0]]
    environment = os.environ | {"POISE_CHILD": json.dumps([paths, *package, module, function])}
    with suppress(RuntimeError):
        environment["POISE_CACHE"] = str(cache_root().absolute())
    if needs_blender and app and app.binary_path:
        return [app.binary_path, "--background", "--python-expr", _CHILD], environment
    isolation = getattr(app, "python_args", ["-I"] * sys.flags.isolated)
    return [_python(), *isolation, "-P", "-B", "-c", _CHILD], environment


def _python() -> str:
    """The interpreter itself. On Windows, a venv has only a launcher, which is another process."""
    name = "python.exe" if sys.platform == "win32" else "python{}.{}".format(*sys.version_info)
    base = getattr(sys, "_base_executable", None)
    places = [base] * (sys.platform == "win32") + [sys.executable, base]
    places += [os.path.join(sys.base_prefix, folder, name) for folder in ("bin", "")]
    for place in filter(None, places):
        if os.path.isfile(place):
            return place
    raise FileNotFoundError("Blender's Python program cannot be found")


def cause_of_exit(status: int, said: str) -> str:
    """Why a child ended, as a clause, from its exit status and the end of what it printed."""
    last = next((x.strip()[:200] for x in reversed(said.splitlines()) if x.strip()), "")
    if status & 0xFFFFFFFF in _WINDOWS_STATUSES:
        return _WINDOWS_STATUSES[status & 0xFFFFFFFF]
    if status == -9:
        return "it was killed, by a user or by the system for lack of memory"
    if -signal.NSIG < status < 0:
        return f"it was ended by signal {-status}, {signal.strsignal(-status)}"
    return f"it ended with status {status}" + f", after '{last}'" * bool(last)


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
