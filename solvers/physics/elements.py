"""MJCF as XML elements, so that names stay text."""

from typing import Any
from xml.etree import ElementTree as xml

import numpy as np


def add(parent: xml.Element, tag: str, **values: Any) -> xml.Element:
    """Append an element; numbers and arrays become MJCF's space-separated text."""
    text = {
        k: v if isinstance(v, str) else " ".join(map(repr, np.ravel(v).tolist()))
        for k, v in values.items()
    }
    return xml.SubElement(parent, tag, text)


def moments(inertia: np.ndarray) -> np.ndarray:
    """A (3, 3) inertia in the order of `fullinertia`: xx, yy, zz, xy, xz, yz."""
    return inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def to_text(root: xml.Element) -> str:
    """The indented document."""
    xml.indent(root)
    return xml.tostring(root, encoding="unicode")
