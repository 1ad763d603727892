"""The tree of elements in a binary FBX file, read and written by Blender's own FBX add-on."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

_ADDERS = {
    "B": "bool",
    "C": "char",
    "Z": "int8",
    "Y": "int16",
    "I": "int32",
    "L": "int64",
    "F": "float32",
    "D": "float64",
    "R": "bytes",
    "S": "string",
    "b": "bool_array",
    "c": "byte_array",
    "i": "int32_array",
    "l": "int64_array",
    "f": "float32_array",
    "d": "float64_array",
}


class Element(NamedTuple):
    """A record: its name, its values, the letter of each value's type, and the records in it."""

    id: bytes
    props: list[Any]
    props_type: bytes
    elems: list["Element"]


def module(name: str) -> ModuleType:
    """One of the add-on's, which are on the path only once bpy is loaded."""
    return importlib.import_module(f"io_scene_fbx.{name}")


def element(name: bytes, types: str = "", *values: Any, within: Any = ()) -> Element:
    """A new element, with a letter in `types` for each of its values."""
    return Element(name, list(values), types.encode(), list(within))


def child(parent: Element, name: bytes) -> Element:
    """The first of that name; or an empty element, which is not in the tree."""
    return next((x for x in parent.elems if x.id == name), element(name))


def ensured(parent: Element, name: bytes) -> Element:
    """The first child of that name, which is added if there is none."""
    if not any(x.id == name for x in parent.elems):
        parent.elems.append(element(name))
    return child(parent, name)


def put(parent: Element, new: Element) -> None:
    """Replace the first child of the same name, or add it."""
    names = [x.id for x in parent.elems]
    place = names.index(new.id) if new.id in names else len(names)
    parent.elems[place : place + 1] = [new]


def value(parent: Element, name: bytes, default: Any = None) -> Any:
    """The first value of the first child of that name."""
    return next(iter(child(parent, name).props), default)


def properties(owner: Element) -> dict[bytes, list[Any]]:
    """The values of each of its properties, by name."""
    return {x.props[0]: x.props[4:] for x in child(owner, b"Properties70").elems}


def name_of(item: Element) -> str:
    """An object's name, without its class."""
    return item.props[1].partition(b"\0\1")[0].decode(errors="replace")


def imported_name(item: Element) -> str:
    """The name that Blender's importer gives an object, which shortens long ones."""
    return module("import_fbx").validate_blend_names(item.props[1].partition(b"\0\1")[0])


def read(path: Path) -> tuple[Element, int]:
    """The root, and the format's version."""
    return module("parse_fbx").parse(str(path))


def write(path: Path, root: Element, version: int) -> None:
    """The inverse of `read`."""
    encoder = module("encode_bin")

    def encoded(item: Element) -> Any:
        made = encoder.FBXElem(item.id)
        for kind, each in zip(item.props_type, item.props, strict=True):
            getattr(made, f"add_{_ADDERS[chr(kind)]}")(each)
        made.elems = [encoded(x) for x in item.elems]
        return made

    encoder.write(str(path), encoded(root), version)
