"""Compile hot loops with numba, and keep the machine code in the user's cache folder."""

import errno
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba

from .folders import cache_root

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
_INLINED = (
    "jit.py",
    "rigs/math/constants.py",
    "rigs/math/signals.py",
    "solvers/physics/mjcf.py",
    "solvers/runtime/native.py",
    "solvers/tracking/layout.py",
)
"""Files that have no kernel, but whose constants or types are compiled into some."""


def _sources() -> list[Path]:
    """All that machine code depends on. numba itself watches only the file that a kernel is in."""
    root = Path(__file__).parent
    solvers = sorted((root / "solvers").rglob("*.py"))
    return [root / x for x in _INLINED] + [x for x in solvers if b".jit import" in x.read_bytes()]


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept: $POISE_CACHE or the user's cache; None if unwritable."""
    stamps = [path.stat().st_mtime_ns for path in _sources()]
    version = zlib.crc32(repr((stamps, __name__, sys.version, numba.__version__)).encode())
    try:
        folder = cache_root() / f"kernels-{version:08x}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "lock").open("a").close()  # on Windows, `os.access` passes any folder
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def is_cached(compiled: Any) -> bool:
    """Whether a kernel can start without compiling."""
    return bool(compiled.signatures) or any(
        Path(compiled.stats.cache_path).glob(f"*.{compiled.__name__}-*.nbc")
    )


@contextmanager
def _caching() -> Iterator[bool]:
    """Point numba at the cache folder while a function is declared; other add-ons keep theirs."""
    folder, theirs = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = theirs


def kernel(function: F) -> F:
    """Compile `function` on its first call from Python."""
    with _caching() as cached:
        return cast(F, numba.njit(cache=cached, **_OPTIONS)(function))


def helper(function: F) -> F:
    """Compile `function` for kernels to call. It cannot allocate arrays."""
    return cast(F, numba.extending.register_jitable(_nrt=False, **_OPTIONS)(function))


@contextmanager
def _alone() -> Iterator[None]:
    """Keep other processes out of the cache for a block.

    numba caches such a function and its wrapper apart, and a pair from two processes crashes.
    """
    if (folder := cache_folder()) is None:
        yield
        return
    with (folder / "lock").open("a") as file:
        with suppress(OSError):  # not every file system has locks
            _lock(file)
        try:
            yield
        finally:
            if sys.platform == "win32":  # where closing a file may be slow to unlock it
                with suppress(OSError):
                    msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)


def _lock(file: IO[str]) -> None:
    """Wait for as long as another process has the file locked."""
    if sys.platform == "win32":
        while True:
            try:
                return msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
            except OSError as error:
                if error.errno != errno.EDEADLOCK:  # which is how it gives up after ten seconds
                    raise
    else:
        fcntl.flock(file, fcntl.LOCK_EX)


def broadcasting(layout: str) -> Callable[[Callable[..., None]], Callable[..., Any]]:
    """Turn a function of two vectors and an output into one that broadcasts over leading axes."""

    def compile_now(function: Callable[..., None]) -> Callable[..., Any]:
        with _caching() as cached, _alone():
            return numba.guvectorize(["void(f8[:], f8[:], f8[:])"], layout, cache=cached)(
                function
            ).ufunc

    return compile_now
