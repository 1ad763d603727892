"""Compile kernels in processes of their own, while Blender stays live."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import jit
from ..progress import COMPILING, Progress, Steps

_USUAL_S = 12.0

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


def compile_apart(*jobs: tuple[Any, Callable[[], None]]) -> Steps[None]:
    """For each kernel that is not cached, run the function beside it, which uses it.

    What the children fail to compile is compiled on use.
    """
    needed = [job for kernel, job in jobs if not jit.is_cached(kernel)]
    if jit.cache_folder() is None or not needed:
        return
    package = __name__.rsplit(".", 2)[0]
    command = [
        sys.executable,
        "-P",
        "-c",
        _CHILD,
        str(Path(jit.__file__).with_name("__init__.py")),
        package,
    ]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    children, started = [], time.monotonic()
    yield Progress(COMPILING, 0.0)
    try:
        for job in needed:
            children.append(
                subprocess.Popen(
                    [*command, job.__module__, job.__name__],
                    env=environment,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            )
        while any(child.poll() is None for child in children):
            yield Progress(COMPILING, math.tanh((time.monotonic() - started) / _USUAL_S))
            time.sleep(0.02)
    except OSError:
        return
    finally:
        for child in children:
            child.kill()
            child.wait()
