"""Read a pickle as data. Only arrays and plain containers are built, and nothing in it is run."""

import math
import pickletools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

MOST_OPERATIONS = 3_000_000
_STORAGES = {
    "Float": "f4",
    "Double": "f8",
    "Half": "f2",
    "Long": "i8",
    "Int": "i4",
    "Bool": "?",
    "Byte": "u1",
}
_VALUES = ("INT", "LONG", "FLOAT", "STRING", "UNICODE", "BYTES", "BYTEARRAY")
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_SETS = ("EMPTY_SET", "EMPTY_LIST")


class Refused(ValueError):
    """The pickle names something that is neither an array nor a plain container."""


class _Name(NamedTuple):
    """Of a class or a function, which is never looked up."""

    last: str


class _Pending:
    """An array or a type of number, which a later operation fills in."""

    def __init__(self, value: Any = None) -> None:
        self.value = value


def plain(value: Any) -> Any:
    """One of the values in what `unpickled` returns, as an array if it stands for one."""
    return value.value if isinstance(value, _Pending) else value


def unpickled(data: bytes, storage: Callable[[str], bytes] | None = None) -> Any:
    """What the pickle holds. `storage` gives the bytes of a PyTorch file's storage, by its key.

    Raises:
        Refused: It names anything else, and the message is that name.
        ValueError, LookupError, TypeError: It is damaged.
    """
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[int, Any] = {}

    def popped(count: int | None = None) -> list[Any]:
        start = marks.pop() if count is None else len(stack) - count
        items, stack[start:] = stack[start:], []
        return items

    for number, (code, argument, _) in enumerate(pickletools.genops(data)):
        name = code.name.removeprefix("SHORT_").removeprefix("LONG_").removeprefix("BIN")
        if number > MOST_OPERATIONS:
            raise ValueError("it has too many parts")
        if name.rstrip("0123456789") in _VALUES or name in _CONSTANTS:
            stack.append(_CONSTANTS.get(name, argument))
        elif name in (*_SETS, "EMPTY_DICT"):
            stack.append([] if name in _SETS else {})
        elif name == "MARK":
            marks.append(len(stack))
        elif name in ("PUT", "MEMOIZE"):
            memo[len(memo) if name == "MEMOIZE" else _whole(argument)] = stack[-1]
        elif name == "GET":
            stack.append(memo[_whole(argument)])
        elif name.startswith("TUPLE") or name in ("LIST", "FROZENSET"):
            items = popped(int(name[-1]) if name[-1].isdigit() else None)
            stack.append(items if name == "LIST" else tuple(items))
        elif name in ("APPEND", "APPENDS", "ADDITEMS"):
            items = popped(1 if name == "APPEND" else None)
            stack[-1] = _of(list, stack[-1])
            stack[-1].extend(items)
        elif name in ("SETITEM", "SETITEMS", "DICT"):
            items = popped(2 if name == "SETITEM" else None)
            stack += [{}] * (name == "DICT")
            _of(dict, stack[-1]).update(zip(map(_key, items[::2]), items[1::2], strict=True))
        elif name in ("GLOBAL", "STACK_GLOBAL", "INST"):
            parts = popped(2) if argument is None else _of(str, argument).split(" ", 1)
            stack.append(_named(*(_of(str, x) for x in parts)))
        elif name == "REDUCE":
            function, given = popped(2)
            stack.append(_called(_of(_Name, function).last, _of(tuple, given)))
        elif name == "BUILD":
            _fill(stack[-2], stack.pop())
        elif name == "PERSID" and storage:
            _, kind, key, *_ = _of(tuple, stack.pop())
            numbers = _STORAGES[_of(_Name, kind).last.removesuffix("Storage")]
            stack.append(np.frombuffer(storage(_of(str, key)), f"<{numbers}"))
        elif name not in ("PROTO", "FRAME", "STOP"):
            raise ValueError(f"it uses the operation {code.name}")
    return plain(stack[-1])


def _of(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"it has a {type(value).__name__} in place of a {kind.__name__}")
    return value


def _whole(value: Any) -> int:
    return int(_of(int, value))


def _key(value: Any) -> str:
    value = plain(value)
    return str(value) if isinstance(value, str | int | np.generic) else type(value).__name__


def _named(module: str, name: str) -> _Name:
    known = {
        "numpy": ("ndarray", "dtype", "_reconstruct", "scalar", "_frombuffer"),
        "torch": (
            "_rebuild_tensor_v2",
            "_rebuild_parameter",
            "Size",
            *(f"{x}Storage" for x in _STORAGES),
        ),
        "collections": ("OrderedDict",),
        "_codecs": ("encode",),
    }
    if name not in known.get(module.partition(".")[0], ()):
        raise Refused(f"{module}.{name}"[:80])
    return _Name(name)


def _called(name: str, given: tuple) -> Any:
    """What a function of that name would have built."""
    if name == "OrderedDict":
        return {}
    if name == "encode":
        return _of(str, given[0]).encode("latin1")
    if name in ("Size", "_rebuild_parameter"):
        return given[0]
    if name == "dtype":
        return _Pending(number_type(_of(str, given[0])))
    if name == "scalar":
        return _array(given[0], (), False, given[1])[()]
    if name == "_frombuffer":
        return _array(given[1], given[2], given[3] == "F", given[0])
    if name == "_rebuild_tensor_v2":
        return _tensor(_of(np.ndarray, given[0]), _whole(given[1]), *map(_sizes, given[2:4]))
    if name == "_reconstruct":
        return _Pending()
    raise TypeError(f"it calls {name}")


def number_type(code: str) -> np.dtype:
    """The type of numbers, text or objects with a short code, such as "<f4"."""
    if not (len(code) < 12 and code.lstrip("<>|=")[:1] in tuple("fiubUSO?") and "," not in code):
        raise TypeError(f"it has numbers of the type {code[:12]}")
    return np.dtype(code)


def _sizes(value: Any) -> list[int]:
    sizes = [_whole(x) for x in _of(tuple, value)]
    if len(sizes) > 8 or not all(0 <= x < 2**40 for x in sizes):
        raise ValueError("an array has an impossible shape")
    return sizes


def _tensor(numbers: np.ndarray, start: int, shape: list[int], strides: list[int]) -> np.ndarray:
    last = start + sum((count - 1) * step for count, step in zip(shape, strides, strict=True))
    if not math.prod(shape):
        return np.zeros(shape, numbers.dtype)
    if not 0 <= start <= last < numbers.size or numbers.ndim != 1 or math.prod(shape) > 2**31:
        raise ValueError("a tensor lies outside its storage")
    steps = [x * numbers.strides[0] for x in strides]
    return np.lib.stride_tricks.as_strided(numbers[start:], shape, steps, writeable=False)


def _array(kind: Any, shape: Any, by_columns: Any, data: Any) -> Any:
    """An array; or for one of objects, their list, or the one that it holds."""
    numbers = _of(np.dtype, plain(kind))
    if numbers.hasobject:
        return _of(list, data) if _sizes(shape) else plain(data[0])
    raw = data.encode("latin1") if isinstance(data, str) else _of(bytes | bytearray, data)  # type: ignore[arg-type]
    return np.frombuffer(raw, numbers).reshape(_sizes(shape), order="F" if by_columns else "C")


def _fill(target: Any, state: Any) -> None:
    if isinstance(target, _Pending) and isinstance(target.value, np.dtype):
        target.value = target.value.newbyteorder(">" if _of(tuple, state)[1] == ">" else "<")
    elif isinstance(target, _Pending):
        shape, kind, by_columns, data = _of(tuple, state)[-4:]
        target.value = _array(kind, shape, by_columns is True, data)
