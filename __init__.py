"""Poise: physics-based character motion for Blender.

The names in `__all__` are the public API; everything in the subpackages may change.
Importing this package imports neither Blender nor the solvers: each name loads on first use.
"""

from typing import TYPE_CHECKING, Any

from .base import imports as _imports
from .base.errors import PoiseError

if TYPE_CHECKING:
    from .addon.all_actions import bake_all
    from .addon.batch.running import batch
    from .addon.commands import bake, demo
    from .addon.job import simulate
    from .addon.report import Report
    from .solvers.settings import Push, Settings

__all__ = [
    "PoiseError",
    "Push",
    "Report",
    "Settings",
    "bake",
    "bake_all",
    "batch",
    "demo",
    "register",
    "simulate",
    "unregister",
]

VERSION = "0.4.0"
_HOMES = {
    "batch": ".addon.batch.running",
    "bake": ".addon.commands",
    "bake_all": ".addon.all_actions",
    "demo": ".addon.commands",
    "simulate": ".addon.job",
    "Report": ".addon.report",
    "Push": ".solvers.settings",
    "Settings": ".solvers.settings",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_imports.load(_HOMES[name], __name__), name)


def register() -> None:
    """Add the panel, the operators and the `poise` command to Blender."""
    from .addon.ui import registration

    registration.register()


def unregister() -> None:
    """Remove all that `register` added."""
    from .addon.ui import registration

    registration.unregister()
