"""Compile hot loops with numba, and keep the machine code in the user's cache folder."""

import json
import os
import pickletools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from . import folders
from .locks import locked

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
_INLINED = (
    "base/jit.py",
    "rigs/math/constants.py",
    "rigs/math/segments.py",
    "rigs/math/signals.py",
    "rigs/math/tuples.py",
    "rigs/body/model.py",
    "solvers/physics/mjcf.py",
    "solvers/runtime/native.py",
    "solvers/tracking/control/layout.py",
    "solvers/tracking/control/trace.py",
)
"""Files whose constants, types or helpers are compiled into kernels, and that no search finds."""


def _sources() -> list[Path]:
    """All that machine code depends on. numba itself watches only the file that a kernel is in."""
    root = Path(__file__).parents[1]
    solvers = sorted((root / "solvers").rglob("*.py"))
    return [root / x for x in _INLINED] + [x for x in solvers if b".jit import" in x.read_bytes()]


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept, with any damage removed; None if that cannot be written."""
    stamps = [path.stat().st_mtime_ns for path in _sources()]
    try:
        folder = folders.versioned("kernels", (stamps, sys.version, numba.__version__))
        if not folder.exists():
            folders.remove_outdated(folder)
        if sys.platform == "win32" and os.path.abspath(folder)[1] == ":":
            folder = Path(rf"\\?\{os.path.abspath(folder)}")  # numba's paths pass 260 characters
        folder.mkdir(parents=True, exist_ok=True)
        # The lock also proves the folder writable, which on Windows `os.access` cannot.
        with locked(folder / "lock"), suppress(OSError):
            _heal(folder)
            os.utime(folder)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def _heal(folder: Path) -> None:
    """Empty the cache if a file is cut short, as a full disk or a power cut leaves it.

    All must go, since some kernels are several files that only work together. A file is read
    through once; after that, its size and time vouch for it.
    """
    listing, known = folder / "checked.json", {}
    with suppress(OSError, ValueError, TypeError):
        known = dict(json.loads(listing.read_bytes()))
    files = {f"{x.parent.name}/{x.name}": x for x in folder.glob("*/*.nb[ic]")}
    stamps = {name: [(at := x.stat()).st_size, at.st_mtime_ns] for name, x in files.items()}
    if not all(_is_whole(x, known.get(name) == stamps[name]) for name, x in files.items()):
        for path in files.values():
            path.unlink(missing_ok=True)
        folders.mark_compiled(False)
    elif stamps != known:
        listing.write_text(json.dumps(stamps))


def _is_whole(path: Path, checked: bool) -> bool:
    """Whether it is one whole pickle, or for an index two. They are parsed, and not run."""
    try:
        with path.open("rb") as file:
            if checked:  # a crash can keep a file's size and time, and lose its data
                file.seek(-1, os.SEEK_END)
                return file.read() == b"."
            for _ in range(2 if path.suffix == ".nbi" else 1):
                for _ in pickletools.genops(file):
                    pass
            return not file.read(1)
    except (ValueError, OverflowError, MemoryError):
        return False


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


def inlined(function: F) -> F:
    """As `helper`, for a short one that is so hot that passing its arrays would show."""
    return cast(
        F, numba.extending.register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
    )


def assign(out: Any, values: Any) -> None:
    """`out[...] = values` for contiguous arrays. In a kernel, that takes seconds to compile."""
    out[...] = values


@numba.extending.overload(assign, jit_options={"_nrt": False, **_OPTIONS})
def _assign(out: Any, values: Any) -> Callable[..., None]:
    def compiled(out: Any, values: Any) -> None:
        target, source = out.flat, values.flat
        for i in range(out.size):
            target[i] = source[i]

    return compiled


def broadcasting(layout: str) -> Callable[[Callable[..., None]], Callable[..., Any]]:
    """Turn a function of two vectors and an output into one that broadcasts over leading axes."""

    def compile_now(function: Callable[..., None]) -> Callable[..., Any]:
        # numba caches such a function and its wrapper apart, and a pair from two processes crashes.
        folder = cache_folder()
        with _caching() as cached, locked(folder / "lock") if folder else nullcontext():
            return numba.guvectorize(["void(f8[:], f8[:], f8[:])"], layout, cache=cached)(
                function
            ).ufunc

    return compile_now
