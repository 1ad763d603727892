"""Hand an optimised motion on: to the tracker, or as it was found."""

from dataclasses import replace
from typing import Any

from ..settings import Settings


def tracking_settings(settings: Settings, **changes: Any) -> Settings | None:
    """Those with which the tracker is to perform the motion; None if it is not to."""
    if settings.perform == "off":
        return None
    return replace(settings, method="track", length=0.0, contacts=(), **changes)
