"""Compile the tracker's kernels in two processes of their own, while Blender stays live."""

import os
import subprocess
import sys
import time
from pathlib import Path

import mujoco
import numpy as np

from ... import jit
from ...progress import COMPILING, Progress, Steps
from ...rigs import poses
from ...rigs.body import Body
from ...rigs.character import prepare
from ...rigs.draft import make_draft
from ..mjcf import model_xml
from . import plan, qp
from .controller import Controller
from .layout import Reference
from .reference import make_reference

_USUAL_S = 12.0

# Cached code is tied to its module's name, so the child imports Poise under the name it has here.
_CHILD = """
import importlib, importlib.util, sys, types
path, package, module, job = sys.argv[1:]
for end in range(1, package.count(".") + 1):
    parent = ".".join(package.split(".")[:end])
    sys.modules[parent] = types.ModuleType(parent)
spec = importlib.util.spec_from_file_location(package, path)
sys.modules[package] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[package])
getattr(importlib.import_module(module), job)()
"""


def warm_up() -> Steps[None]:
    """Fill the cache if it is empty. What the children fail to compile is compiled on use."""
    if jit.cache_folder() is None or (
        jit.is_cached(qp.apply) and jit.is_cached(plan.update_weights)
    ):
        return
    package = __name__.rsplit(".", 3)[0]
    command = [
        sys.executable,
        "-P",
        "-c",
        _CHILD,
        str(Path(jit.__file__).with_name("__init__.py")),
        package,
        __name__,
    ]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    children, started = [], time.monotonic()
    yield Progress(COMPILING, 0.0)
    try:
        for job in (_run_planner, _run_controller):
            children.append(
                subprocess.Popen(
                    [*command, job.__name__],
                    env=environment,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            )
        while any(child.poll() is None for child in children):
            yield Progress(COMPILING, float(np.tanh((time.monotonic() - started) / _USUAL_S)))
            time.sleep(0.02)
    except OSError:
        return
    finally:
        for child in children:
            child.kill()
            child.wait()


def _sample() -> tuple[Body, poses.Poses]:
    from ...rigs import mannequin  # only in the children: it is slow to import

    character = prepare(mannequin.stand(0.2))
    return character.body, poses.follow(character.body, character.motion, 10.0)


def _run_planner() -> None:
    body, source = _sample()
    make_reference(body, make_draft(body, source))


def _run_controller() -> None:
    body, source = _sample()
    controller = Controller([body], mujoco.MjModel.from_xml_string(model_xml([(body, source)])))
    ref, start = Reference.blank(body, 1), controller.blank(1)
    ref.qpos[0] = start.qpos[0] = poses.to_qpos(body, source)[0]
    controller.follow(start, [ref], np.zeros(1), 0)
