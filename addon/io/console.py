"""Silence what Blender prints."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress


def _flush_c() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def quiet() -> Iterator[None]:
    """Discard what is printed in the block, from Python and from C.

    Python's streams are replaced for as long as the descriptors are: on Windows, the console's
    streams fail on a descriptor that is not the console.
    """
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # a windowed program has none
            stream.flush()
    _flush_c()
    with ExitStack() as undo:
        undo.enter_context(redirect_stdout(io.StringIO()))
        undo.enter_context(redirect_stderr(io.StringIO()))
        nowhere = undo.enter_context(open(os.devnull, "wb"))
        for descriptor in (1, 2):
            with suppress(OSError):
                copy = os.dup(descriptor)
                undo.callback(os.close, copy)
                undo.callback(os.dup2, copy, descriptor)
                os.dup2(nowhere.fileno(), descriptor)
        undo.callback(_flush_c)
        yield
