"""A worker process: it reads one request from each line of its input, and answers on its output."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import bpy

from ...errors import PoiseError
from .. import commands
from ..blender import actions, properties, takes
from ..io import files
from .worker import ANSWER


def _actions(job: dict[str, Any]) -> list[str]:
    """The actions in a file that pose its armature, other than Poise's own takes."""
    files.load(Path(job["source"]))
    paths = tuple(bone.path_from_id() for bone in files.find_armature(job["armature"]).pose.bones)
    return [
        action.name
        for action in bpy.data.actions
        if not takes.is_take(action)
        and any(curve.data_path.startswith(paths) for curve in actions.all_curves(action))
    ]


def _bake(job: dict[str, Any], folder: Path) -> dict[str, Any]:
    outputs = {key: folder / name for key, name in job["outputs"].items()}
    chosen = {"armature": job["armature"], "action": job["action"], "camera": job["camera"]}
    frames = job["frames"] and tuple(job["frames"])
    report = commands.bake(
        job["source"], outputs.pop("out"), job["changes"], frames=frames, **chosen, **outputs
    )
    return json.loads(report.to_json()) | {"succeeded": report.succeeded}


def serve() -> None:
    """Until the input ends. An error in a request is its answer."""
    with properties.available():
        for line in sys.stdin:
            job, folder = json.loads(line)
            answer: dict[str, Any]
            try:
                answer = (
                    {"actions": _actions(job)}
                    if folder is None
                    else {"report": _bake(job, Path(folder))}
                )
            except PoiseError as error:
                answer = {"error": str(error)}
            except Exception as error:
                answer = {
                    "error": f"Poise failed ({type(error).__name__}: {error}). Please report this.",
                    "unsound": True,
                }
            print(f"\n{ANSWER}{json.dumps(answer)}", flush=True)
    shutil.rmtree(bpy.app.tempdir, ignore_errors=True)
    os._exit(0)  # bpy can hang or crash as it shuts down
