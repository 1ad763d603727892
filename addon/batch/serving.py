"""A batch's worker process, which bakes a job or lists a file's actions."""

import json
from pathlib import Path
from typing import Any

from .. import commands, opening
from ..blender import properties
from ..io import animations, files
from ..processes import answer_requests
from ..read import other_clips
from ..render import renderer


def _actions(job: dict[str, Any]) -> list[str]:
    """The actions in a file that pose its armature, other than Poise's own takes."""
    source = opening.opened(Path(job["source"]), job.get("changes"))
    return animations.source_actions(source, files.find_armature(job["armature"]))


def _bake(job: dict[str, Any], folder: Path) -> dict[str, Any]:
    outputs = {key: folder / name for key, name in job["outputs"].items()}
    chosen = {"armature": job["armature"], "action": job["action"], "camera": job["camera"]}
    chosen["compare"] = job.get("compare", False)
    frames = job["frames"] and tuple(job["frames"])
    try:
        report = commands.bake(
            job["source"], outputs.pop("out"), job["changes"], frames=frames, **chosen, **outputs
        )
    except commands.RenderError as error:
        report = error.report
        report.notes.append(str(error))
    return json.loads(report.to_json()) | {"succeeded": report.succeeded}


def _handle(job: dict[str, Any], folder: str | None) -> dict[str, Any]:
    if folder is None:
        return {"actions": _actions(job)}
    with other_clips.noting_files() as read:
        report = _bake(job, Path(folder))
    return {"report": report, "inputs": sorted(map(str, {*read, *files.linked_files()}))}


def serve() -> None:
    """Until the input ends. An error in a request is its answer."""
    with properties.available(), renderer.kept_alive():
        answer_requests(_handle)
