"""Open a file of NumPy's or PyTorch's, by its contents, as arrays in plain containers."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from .unpickling import number_type, unpickled

MOST_BYTES = 300_000_000
"""Of a file, and of all that is unpacked from it."""
_NUMPY = b"\x93NUMPY"


class TooLarge(ValueError):
    """More than MOST_BYTES would have to be read."""


def is_archive(opening: bytes) -> bool:
    """Whether a file that begins so may be one."""
    return opening.startswith((_NUMPY, b"PK\3\4", b"\x80"))


def contents(data: bytes) -> Any:
    """An array, or a mapping or a list of more. It raises as `unpickled` does, or `TooLarge`."""
    if data.startswith(_NUMPY):
        return _array(data)
    if not data.startswith(b"PK"):
        return unpickled(data)
    members = _Members(zipfile.ZipFile(io.BytesIO(data)))
    if torch := [x for x in members.names if x.endswith("/data.pkl")]:
        folder = torch[0].removesuffix(".pkl")
        return unpickled(members.read(torch[0]), cache(lambda x: members.read(f"{folder}/{x}")))
    return members


class _Members(Mapping[str, Any]):
    """The arrays of an .npz. Each is unpacked when it is first asked for."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self.names, self._spent = archive, archive.namelist(), 0
        self._arrays: dict[str, Any] = {x[:-4]: None for x in self.names if x.endswith(".npy")}

    def read(self, name: str) -> bytes:
        """One member's bytes."""
        self._spent += (size := self._archive.getinfo(name).file_size)
        if self._spent > MOST_BYTES:
            raise TooLarge
        with self._archive.open(name) as file:
            return file.read(size)

    def __getitem__(self, name: str) -> Any:
        if self._arrays[name] is None:
            self._arrays[name] = _array(self.read(f"{name}.npy"))
        return self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


def _array(data: bytes) -> Any:
    """Of an .npy, which is a pickle if it holds objects."""
    file, layout = io.BytesIO(data), np.lib.format
    old = layout.read_magic(file) == (1, 0)
    shape, by_columns, numbers = (
        layout.read_array_header_1_0 if old else layout.read_array_header_2_0
    )(file)
    if number_type(numbers.str).hasobject:
        return unpickled(data[file.tell() :])
    if min(shape, default=0) < 0 or math.prod(shape) * numbers.itemsize > len(data) - file.tell():
        raise ValueError("an array is cut short")
    flat = np.frombuffer(data, numbers, math.prod(shape), file.tell())
    return flat.reshape(shape, order="F" if by_columns else "C")
