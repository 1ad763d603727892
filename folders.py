"""Where Poise keeps files of its own."""

import os
import sys
from pathlib import Path


def cache_root() -> Path:
    """$POISE_CACHE, or `poise` in the user's cache folder. It may not exist, or be writable."""
    home = {"win32": os.environ.get("LOCALAPPDATA"), "darwin": "~/Library/Caches"}.get(sys.platform)
    usual = Path(home or os.environ.get("XDG_CACHE_HOME") or "~/.cache", "poise")
    return Path(os.environ.get("POISE_CACHE") or usual).expanduser()
