"""`batch`: find the jobs, run them, and sum them up."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import VERSION
from ...base.errors import PoiseError
from ...base.progress import Progress
from ...solvers.runtime.threads import cores
from ...solvers.settings import Settings
from ..io.kinds import check_compare, check_render, kind_of
from ..io.outputs import Outputs
from . import pools, summary
from .jobs import Job, find_jobs
from .worker import clear_abandoned


def batch(
    inputs: Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    armature: str | None = None,
    action: str | None = None,
    all_actions: bool = False,
    frames: tuple[int, int] | None = None,
    kind: str = "blend",
    report: str | None = None,
    record: str | None = None,
    render: str | None = None,
    strip: bool = True,
    camera: str = "scene",
    compare: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 3600.0,
    force: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> dict[str, Any]:
    """Bake many takes, each into a folder of its own under `out`. The open file is left alone.

    Args:
        inputs: Files, folders, and TOML job lists.
        out: The folder, which also gets summary.json and index.html.
        changes: To each file's settings, by name.
        armature: As for `bake`.
        action: Likewise.
        all_actions: Whether to bake each action of a file, and not just the one that it plays.
        frames: As for `bake`.
        kind: The extension of each take's file.
        report: The name of each report; by default, report.json.
        record: The name of a folder for each physics record.
        render: The name of an .mp4 movie or a .png contact sheet of each.
        strip: Whether to render the row of frames that the page shows.
        camera: As for `bake`.
        compare: Likewise.
        jobs: The number of worker processes; by default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        timeout_s: After which a job is stopped.
        force: Whether to bake again what is finished and unchanged.
        progress: Called after each job with a label and the fraction done.

    Returns:
        What summary.json holds. A job that fails is listed there, and raises nothing.

    Raises:
        PoiseError: The batch as a whole makes no sense. Nothing is written.
    """
    out, started = Path(os.path.realpath(out)), time.perf_counter()
    Settings().changed(changes or {})
    if (jobs is not None and jobs < 1) or not 0 < timeout_s < 1e8:
        raise PoiseError("The number of jobs and the timeout must be above 0.")
    if render:
        check_render(Path(render))
    check_compare(compare, renders=bool(render or strip))
    suffix = kind_of(Path(f"take.{kind.lstrip('.')}"))
    names = {"out": f"take{suffix}", "report": report or "report.json"}
    names |= {"record": record or "", "render": render or "", "strip": "strip.png" * strip}
    names = {key: Path(name).name for key, name in names.items() if name}
    if len({*names.values(), "job.json", "", ".."}) < len(names) + 3:
        raise PoiseError(
            "Two of a job's outputs would have the same name, or none. Give each its own."
        )
    usual = Job("", armature, action, all_actions, frames, dict(changes or {}), {}, names, camera)
    found = find_jobs([Path(x) for x in inputs], replace(usual, compare=compare), out)
    if scheduler:
        pool = pools.cluster(scheduler, timeout_s)
    else:
        pool = pools.local(jobs or cores(), timeout_s)
    with Outputs() as outputs:
        outputs.stage(out / "summary.json")  # refuses a folder that cannot be written to
        outputs.discard()
    with pool as answers:
        out.mkdir(parents=True, exist_ok=True)
        clear_abandoned(out)
        takes: dict[str, dict[str, Any]] = {}
        wanted = [job for job in found if not job.all_actions]
        for job, answer in answers("ask", [job for job in found if job.all_actions], None):
            wanted += [replace(job, action=x, all_actions=False) for x in answer.get("actions", ())]
            if not answer.get("actions"):
                failure = {"error": "No action poses its armature."} | answer
                takes[job.name] = summary.entry(job, failure)
        # The largest go first, so that no worker is left with one at the end.
        wanted.sort(key=lambda x: -os.path.getsize(x.source) if os.path.isfile(x.source) else 0)
        total = len(takes) + len(wanted)
        try:
            for job, answer in answers("run", wanted, out, VERSION, force):
                take = takes[job.name] = summary.entry(job, answer)
                if progress:
                    label = f"{len(takes)}/{total} {job.name}: {take['error'] or take['verdict']}"
                    progress(Progress(label, len(takes) / total))
        finally:  # even if it is interrupted
            seconds = time.perf_counter() - started
            made = summary.write(out, [takes[x] for x in sorted(takes)], seconds)
    return made
