"""Output files that appear whole, all together, or not at all."""

import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from ...errors import PoiseError


class Outputs:
    """Hands out a temporary file beside each output, and in the end renames or removes them."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._staged: dict[Path, Path] = {}
        self._folders: list[Path] = []

    def stage(self, path: Path, may_be_input: bool = False) -> Path:
        """The file to write in place of `path`. Refuses at once a path that cannot be written."""
        target = Path(os.path.realpath(path))
        if target in self._staged:
            raise PoiseError(
                f"Two outputs would both be written to '{path}'. Give each its own name."
            )
        try:
            if (
                not may_be_input
                and target.exists()
                and any(target.samefile(x) for x in self._inputs)
            ):
                raise PoiseError(
                    f"Writing '{path}' would overwrite the input. Choose another name."
                )
            if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                raise PoiseError(
                    f"Cannot write '{path}': a folder or a protected file is there. "
                    "Choose another name."
                )
            for folder in reversed([folder for folder in target.parents if not folder.exists()]):
                folder.mkdir()
                self._folders.append(folder)
            temporary = target.with_name(f".poise-{secrets.token_hex(4)}{target.suffix.lower()}")
            temporary.touch(exist_ok=False)
        except OSError as error:
            raise PoiseError(
                f"Cannot write '{path}': {error.strerror}. Choose a folder that you can write to."
            ) from None
        self._staged[target] = temporary
        return temporary

    def discard(self) -> None:
        """Remove all that has been staged."""
        while self._staged:
            self._staged.popitem()[1].unlink(missing_ok=True)
        while self._folders:
            with suppress(OSError):
                self._folders.pop().rmdir()

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            for target, temporary in self._staged.items():
                temporary.replace(target)
            return
        self.discard()
        if isinstance(error, OSError):
            raise PoiseError(
                f"Cannot write the outputs: {error.strerror}. "
                "Free some space or choose another folder."
            ) from error
