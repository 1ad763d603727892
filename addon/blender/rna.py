"""Any of Blender's properties: declare one, read one in bulk, or set one for a block."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np


def kept(kind: Any, **more: Any) -> Any:
    """A property whose value a library override keeps."""
    return kind(override={"LIBRARY_OVERRIDABLE"}, **more)


def fixed(kind: Any, name: str, tip: str, keyable: bool = False, **more: Any) -> Any:
    """As `kept`, with a label and a tooltip. By default it cannot be keyed."""
    options = {"ANIMATABLE"} if keyable else set()
    return kept(kind, name=name, description=tip, options=options, **more)


def array(
    collection: bpy.types.bpy_prop_collection, name: str, width: int, kind: type = np.float32
) -> np.ndarray:
    """(N, width) the values of one property of every item."""
    found: np.ndarray = np.empty((len(collection), width), kind)
    collection.foreach_get(name, found.ravel())
    return found


@contextmanager
def temporarily(holders: Iterable[Any], name: str, value: Any) -> Iterator[None]:
    """Give that property of each the `value`, for the length of a block."""
    before = [(each, getattr(each, name)) for each in holders]
    try:
        for each, old in before:
            if old != value:
                setattr(each, name, value)
        yield
    finally:
        for each, old in before:
            if getattr(each, name) != old:
                setattr(each, name, old)
