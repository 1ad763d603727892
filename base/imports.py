"""Import the solvers quickly."""

import gc
from importlib import import_module
from types import ModuleType


def load(name: str, package: str | None = None) -> ModuleType:
    """As `import_module`, with the garbage collector paused.

    An import makes many objects and frees few. Searching them again and again takes a quarter of
    its time.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        return import_module(name, package)
    finally:
        if collecting:
            gc.enable()
