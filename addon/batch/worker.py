"""The owner's side of a worker process, which may be killed without harm to any other job."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import unforeseen
from ...children import NO_WINDOW, command_for
from .jobs import Job

ANSWER, JOB_FORMAT = "poise-answer ", 1
_JOBS_IN_A_LIFE = 40  # then it is replaced, so that whatever Blender leaks stays bounded
_ONE_CORE = ("POISE_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "LP_NUM_THREADS")


def failure(error: BaseException) -> dict[str, Any]:
    """The answer to a request that raised an exception other than `PoiseError`."""
    return {"error": unforeseen.explain(error), "unforeseen": True}


def _start() -> subprocess.Popen:
    command, environment = command_for(f"{__package__}.serving", "serve")
    if blender := getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", ""):
        command, environment = [blender, "-c", "poise", "serve"], dict(os.environ)
    return subprocess.Popen(
        command,
        env=dict.fromkeys(_ONE_CORE, "1") | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        creationflags=NO_WINDOW,
    )


def _exchange(process: subprocess.Popen, request: list) -> tuple[dict[str, Any] | None, str]:
    """Its answer, unless it ends first; and the last other line that it wrote."""
    assert process.stdin and process.stdout
    last = ""
    with suppress(OSError, ValueError):
        print(json.dumps(request, default=str), file=process.stdin, flush=True)
        for line in iter(process.stdout.readline, ""):
            if line.startswith(ANSWER):
                return json.loads(line.removeprefix(ANSWER)), last
            last = line.strip()[:200] or last
    return None, last


class Worker:
    """Starts a process when it needs one. A request that takes over `timeout_s` ends it."""

    def __init__(self, timeout_s: float) -> None:
        self.timeout_s, self._served = timeout_s, 0
        self.process: subprocess.Popen | None = None

    def close(self) -> None:
        """End the process: by the end of its input if it is idle, and else by force."""
        process, self.process, self._served = self.process, None, 0
        if process:
            with suppress(OSError, subprocess.TimeoutExpired), process:
                assert process.stdin
                try:
                    process.stdin.close()
                    process.wait(1)
                finally:
                    process.kill()

    def ask(self, job: Job, folder: Path | None) -> dict[str, Any]:
        """A bake's "report"; or with no folder, the file's "actions"; or else an "error"."""
        if self._served >= _JOBS_IN_A_LIFE or (self.process and self.process.poll() is not None):
            self.close()
        try:
            process = self.process = self.process or _start()
        except OSError as error:
            return {"error": f"Its worker could not start ({error}). Lower --jobs."}
        started = time.monotonic()
        watch = threading.Timer(min(self.timeout_s, threading.TIMEOUT_MAX), process.kill)
        watch.daemon, self._served = True, self._served + 1
        watch.start()
        answer, last_words = _exchange(process, [vars(job), folder and str(folder)])
        watch.cancel()
        if answer is None or answer.get("unforeseen"):
            self.close()
        if answer is not None:
            return answer
        if time.monotonic() - started >= self.timeout_s:
            return {"error": f"It was stopped after {self.timeout_s:g} s. Raise --timeout."}
        cause = f"status {process.returncode}" + f", after '{last_words}'" * bool(last_words)
        return {"error": f"Its worker died ({cause}). Run the batch again."}

    def run(self, job: Job, out: Path, version: str, force: bool) -> dict[str, Any]:
        """Bake it into its folder, which appears whole; or skip it if done and unchanged."""
        folder, fingerprint = out / job.name, job.fingerprint(version)
        with suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads((folder / "job.json").read_text(encoding="utf-8"))
            whole = all((folder / name).exists() for name in job.outputs.values())
            if kept["fingerprint"] == fingerprint and whole and not force:
                return {"report": kept["report"], "skipped": True}
        partial = out / f".partial-{secrets.token_hex(4)}"
        try:
            if "report" in (answer := self.ask(job, partial)):
                kept = {"format": JOB_FORMAT, "fingerprint": fingerprint, "job": vars(job)} | answer
                (partial / "job.json").write_text(
                    json.dumps(kept, indent=2, default=str), encoding="utf-8"
                )
                _swap_in(partial, folder)
        except OSError as error:
            remedy = "Close any program that has its files open, or free some space."
            answer = {"error": f"Cannot write '{folder}': {error.strerror or error}. {remedy}"}
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        return answer


def _swap_in(new: Path, folder: Path) -> None:
    """Replace the folder by the new one, keeping whatever else has been put in it."""
    old = new.with_name(f"{new.name}-old")
    if folder.is_dir():
        for entry in folder.iterdir():
            if not (new / entry.name).exists():
                (shutil.copytree if entry.is_dir() else shutil.copy2)(entry, new / entry.name)
        folder.rename(old)
    try:
        new.rename(folder)
    except OSError:  # on Windows, while any file in it is open, if only to a virus scanner
        if old.is_dir():
            old.rename(folder)
        raise
    shutil.rmtree(old, ignore_errors=True)
