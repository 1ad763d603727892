"""Remember the results of pure steps, so that a take is made again only from where it changes.

It is off unless `turn_on` has been called, as it is in the process that serves the preview. A key
holds all that the step depends on, so a result is the same as it would be without the memory.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import fields, is_dataclass
from enum import Enum
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from ...base.progress import Steps

T = TypeVar("T")
_PLAIN = (str, bytes, int, float, complex, slice, range, Enum, np.generic)


def _parts(value: Any) -> Iterator[bytes | memoryview]:
    if isinstance(value, np.ndarray):
        yield repr((value.dtype.str, value.shape)).encode()
        yield np.ascontiguousarray(value).reshape(-1).data.cast("B")
    elif value is None or isinstance(value, _PLAIN):
        yield f"{value!r},".encode()
    else:
        if is_dataclass(value):
            items = [getattr(value, each.name) for each in fields(value)]
        elif isinstance(value, tuple | list | Mapping):
            items = list(value.items() if isinstance(value, Mapping) else value)
        elif isinstance(value, set | frozenset):
            items = sorted(map(digest, value))
        elif hasattr(value, "__dict__") and not callable(value):
            items = [type(value).__name__, vars(value)]
        else:
            raise TypeError(f"A {type(value).__name__} has no digest.")
        yield f"[{len(items)}".encode()
        for item in items:
            yield from _parts(item)


def digest(value: Any) -> bytes:
    """A hash of the contents of arrays, numbers and text, in any objects and containers."""
    hashed = hashlib.sha256()
    for part in _parts(value):
        hashed.update(part)
    return hashed.digest()


class _Memory:
    """Results by their keys' digests, of which the least recently used are dropped."""

    def __init__(self) -> None:
        self.results: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self.room = self.size = 0
        self._lock = Lock()

    def get(self, key: bytes) -> list[Any]:
        """Its result, or nothing."""
        with self._lock:
            if key not in self.results:
                return []
            self.results.move_to_end(key)
            return [deepcopy(self.results[key][0])]

    def put(self, key: bytes, result: T) -> T:
        size, kept = sum(map(len, _parts(result))), deepcopy(result)
        with self._lock:
            if key not in self.results:
                self.results[key], self.size = (kept, size), self.size + size
            while self.size > self.room:
                self.size -= self.results.popitem(last=False)[1][1]
        return result


_memory = _Memory()


def turn_on(megabytes: int) -> None:
    """Forget all, and from now on keep that much; with 0, nothing."""
    _memory.results.clear()
    _memory.room, _memory.size = megabytes * 2**20, 0


def is_on() -> bool:
    """Whether results are kept."""
    return _memory.room > 0


def recall(key: Any, compute: Callable[[], T]) -> T:
    """What `compute` returns, which must depend on `key` alone."""
    if not is_on():
        return compute()
    found = _memory.get(name := digest(key))
    return found[0] if found else _memory.put(name, compute())


def recall_job(key: Any, job: Steps[T]) -> Steps[T]:
    """As `recall`, for a job that has not been started."""
    if not is_on():
        return (yield from job)
    found = _memory.get(name := digest(key))
    return found[0] if found else _memory.put(name, (yield from job))
