"""Compile kernels in processes of their own, while Blender stays live."""

import math
import subprocess
import time
from collections.abc import Callable
from typing import Any

from .. import jit
from ..children import command_for
from ..progress import COMPILING, Progress, Steps

_USUAL_S = 12.0


def compile_apart(*jobs: tuple[Any, Callable[[], None]]) -> Steps[None]:
    """For each kernel that is not cached, run the function beside it, which uses it.

    What the children fail to compile is compiled on use.
    """
    needed = [job for kernel, job in jobs if not jit.is_cached(kernel)]
    if jit.cache_folder() is None or not needed:
        return
    children, started = [], time.monotonic()
    yield Progress(COMPILING, 0.0)
    try:
        for job in needed:
            command, environment = command_for(job.__module__, job.__name__)
            nowhere = subprocess.DEVNULL
            children.append(
                subprocess.Popen(
                    command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere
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
