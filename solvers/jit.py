"""Compile hot loops with numba, and keep the machine code in the user's cache folder."""

import os
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept: $POISE_CACHE or the system's cache folder; None if unwritable."""
    home = {"win32": os.environ.get("LOCALAPPDATA"), "darwin": "~/Library/Caches"}.get(sys.platform)
    base = os.environ.get("POISE_CACHE") or Path(home or os.environ.get("XDG_CACHE_HOME") or "~/.cache", "poise")
    # numba watches only the file that a kernel is in; they all call into dense.py.
    shared = zlib.crc32(Path(__file__).with_name("dense.py").read_bytes())
    try:
        folder = Path(base).expanduser() / f"kernels-{shared:08x}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def kernel(function: F) -> F:
    """Compile `function` on its first call. Other users of numba keep their own cache setting."""
    folder, theirs = cache_folder(), numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder or "")  # type: ignore[attr-defined]
    try:
        options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
        return cast(F, numba.njit(cache=folder is not None, **options)(function))  # type: ignore[call-overload]
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]
