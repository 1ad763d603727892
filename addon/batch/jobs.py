"""What a batch is to do: its jobs, from files, folders and job lists."""

import hashlib
import json
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, product
from math import inf, prod
from pathlib import Path
from typing import Any

from ...base.errors import PoiseError
from ...solvers.preset_files import read_preset, read_toml
from ...solvers.settings import Settings
from ..io.kinds import INPUT_SUFFIXES, parts_of

LIST_FORMAT, MAX_JOBS = 1, 100_000
_LIST_KEYS = {"format", "preset", "settings", "jobs"}
_JOB_KEYS = {"input", "armature", "action", "all_actions", "frames", "preset", "settings", "vary"}


@dataclass(frozen=True)
class Job:
    """One bake. All its values are JSON's.

    Attributes:
        changes: To the settings that the file has.
        variation: Those of the changes that tell it from other jobs on the same action.
        outputs: By `bake`'s keywords, the names of what it writes into its own folder.
    """

    source: str
    armature: str | None = None
    action: str | None = None
    all_actions: bool = False
    frames: Sequence[int] | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    variation: Mapping[str, Any] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    camera: str = "scene"
    compare: bool = False

    @property
    def name(self) -> str:
        """Its folder's: readable, safe on any system, and another for any other input."""
        words = [Path(self.source).stem, self.action or ""]
        words += [
            f"{key}{x if isinstance(x, int | float | str) else ''}"
            for key, x in self.variation.items()
        ]
        slug = re.sub(r"[^A-Za-z0-9_-]+", "_", "-".join(filter(None, words)))[:60].lstrip("-")
        identity = [self.source, self.armature, self.action, self.frames, self.variation]
        return f"{slug}-{_digest(identity)[:8]}"

    def fingerprint(self, version: str) -> str:
        """A hash of itself and its source. Only its bake can tell which other files it reads."""
        return _digest([version, vars(self), digests(parts_of(Path(self.source)))])


def digests(paths: Iterable[str | Path], read_after: float = inf) -> dict[str, str]:
    """By its path, the hash of each file; empty if it cannot be read.

    One that has been written since the time `read_after` gets a value that matches no hash.
    """
    found = dict.fromkeys(map(str, paths), "")
    for path in filter(os.path.isfile, found):
        with suppress(OSError), open(path, "rb") as file:
            changed = read_after < os.path.getmtime(path) <= time.time()
            found[path] = "changed" if changed else hashlib.file_digest(file, "sha256").hexdigest()
    return found


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _files(path: Path, out: Path) -> list[Path]:
    """The file; or the clips under a folder, but for hidden ones and the batch's own outputs."""
    try:
        path = Path(os.path.realpath(path))
    except ValueError:
        raise PoiseError(
            f"This system cannot name the file {str(path)!a}. Rename it, or use a UTF-8 locale."
        ) from None
    if not os.path.isdir(path):
        return [path]
    found = []
    for folder, folders, names in os.walk(path):
        baked = os.path.exists(os.path.join(folder, "job.json"))
        folders[:] = sorted(x for x in folders if not x.startswith(".") and Path(folder, x) != out)
        found += [
            Path(folder, x)
            for x in sorted(names)
            if Path(x).suffix.lower() in INPUT_SUFFIXES and x[0] != "." and not baked
        ]
    return found


def _checked(table: Any, keys: set[str], where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise PoiseError(f"{where} is not a table. See docs/batch.md for an example.")
    if keys and (unknown := sorted(table.keys() - keys)):
        raise PoiseError(
            f"{where} has no key '{unknown[0]}'. Choose from: {', '.join(sorted(keys))}."
        )
    return table


def _beside(folder: Path, name: str, where: str) -> Path:
    """The path that a job list names. A list from Windows may have backslashes between folders."""
    if re.search("[\b\t\n\f\r]", name) and not os.path.exists(folder / name):
        raise PoiseError(
            f"The path {name!r} in {where} has a backslash that TOML reads as an escape. "
            "Put the path in single quotes."
        )
    return folder / (name if os.path.exists(folder / name) else name.replace("\\", "/"))


def _settings(table: dict[str, Any], folder: Path, where: str) -> dict[str, Any]:
    preset = str(table.get("preset", "default"))
    file = _beside(folder, preset, where)
    changes = read_preset(str(file) if os.path.isfile(file) else preset)
    return changes | _checked(table.get("settings", {}), set(), f"'settings' in {where}")


def _listed(path: Path, usual: Job, out: Path) -> Iterator[Job]:
    """A job list's. The command line overrides its settings, and its variations override both."""
    try:
        top = read_toml(path, "job list", LIST_FORMAT)
    except OSError as error:
        raise PoiseError(
            f"Cannot read the job list '{path}': {error.strerror}. Check its name and folder."
        ) from None
    entries = _checked(top, _LIST_KEYS, f"The job list '{path}'").get("jobs", [])
    for number, entry in enumerate(entries if isinstance(entries, list) else [None], 1):
        where = f"job {number} of '{path}'"
        own = _checked(entry, _JOB_KEYS, f"The {where}")
        varied = _checked(own.get("vary", {}), set(), f"'vary' in {where}")
        frames = own.get("frames", [0, 0])
        if not (
            all(isinstance(own.get(key, ""), str) for key in ("armature", "action"))
            and isinstance(own.get("input"), str)
            and isinstance(own.get("all_actions", False), bool)
            and isinstance(frames, list)
            and [type(x) for x in frames] == [int, int]
            and all(isinstance(x, list) and x for x in varied.values())
            and prod(map(len, varied.values())) <= MAX_JOBS
        ):
            raise PoiseError(
                f"The {where} needs an 'input' as text, any 'frames' as [first, last], "
                "any 'all_actions' as true or false, and under any 'vary', lists of values that "
                f"give at most {MAX_JOBS} takes."
            )
        settings = _settings(top, path.parent, f"'{path}'") | _settings(own, path.parent, where)
        chosen = {
            key: own[key] for key in ("armature", "action", "all_actions", "frames") if key in own
        }
        for values in product(*varied.values()):
            variation = dict(zip(varied, values, strict=True))
            changes = settings | dict(usual.changes) | variation
            Settings().changed(changes)
            label = dict(variation)
            if "settings" in own:
                label["settings"] = _digest(own["settings"])[:4]
            for file in _files(_beside(path.parent, own["input"], where), out):
                yield replace(usual, source=str(file), changes=changes, variation=label, **chosen)


def find_jobs(inputs: Sequence[Path], usual: Job, out: Path) -> list[Job]:
    """A job like `usual` for each clip among the inputs, and those of any job lists."""
    found: dict[str, Job] = {}
    for path in inputs:
        if path.suffix.lower() == ".toml":
            jobs = list(islice(_listed(path, usual, out), MAX_JOBS + 1))
            if len(jobs) > MAX_JOBS:
                raise PoiseError(f"The job list '{path}' gives over {MAX_JOBS} takes. Split it.")
        else:
            jobs = [replace(usual, source=str(file)) for file in _files(path, out)]
        for job in jobs:
            while found.get(job.name, job) != job:  # two entries that differ only in their settings
                number = job.variation.get("take", 1) + 1
                job = replace(job, variation={**job.variation, "take": number})
            found[job.name] = job
    if not found:
        raise PoiseError(
            "The inputs hold nothing to bake. Give files of these kinds: "
            f"{', '.join(INPUT_SUFFIXES)}."
        )
    return list(found.values())
