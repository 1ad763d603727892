"""The one worker of this Blender, and the timer that looks after it."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import bpy

from ...base import folders, imports
from ...base.errors import PoiseError
from ...base.progress import Progress, Steps
from ...solvers.worker.client import STARTING, Worker

if TYPE_CHECKING:
    from ...solvers.request import Request
    from ...solvers.settings import Settings
    from ...solvers.take import Take

_IDLE_S, _RETRY_S, _TICK_S, _SLICE_S = 900.0, 600.0, 0.1, 0.03
_ROOT = __name__.rsplit(".", 3)[0]
_MODULES = (
    *(f"scipy.{x}" for x in ("_lib._util", "sparse", "linalg", "special", "fft", "spatial")),
    *(f"scipy.{x}" for x in ("ndimage", "optimize", "interpolate")),
    *("llvmlite.binding", "numba", "numba.np.arraymath", "numba.np.linalg"),
    f"{_ROOT}.solvers.runtime.engine",
    *(f"{_ROOT}.rigs.{x}" for x in ("math.quat", "body.model", "body.figure", "character")),
    *(f"{_ROOT}.{x}" for x in ("solvers.take", "addon.read.reader", "addon.job")),
    *(f"{_ROOT}.solvers.{x}" for x in ("tracking.planner", "methods.track.method")),
)
"""What reading and baking need, in an order that makes each import short."""


class _State:
    worker: Worker | None = None
    to_import = list(_MODULES)
    wanted = False  # whether the solvers are to be imported
    used_at = 0.0
    failure, retry_at = "", 0.0  # why no worker can start, and when to try again
    shown: Progress | None = None


def worker() -> Worker | None:
    """The worker, which is started if need be; None if no process can be."""
    _State.used_at = time.monotonic()
    if (last := _State.worker) and last.death and not last.loaded:
        _give_up(last.death)
    if not (_State.worker and _State.worker.alive):
        if _State.failure and _State.used_at < _State.retry_at:
            return None
        try:
            _State.worker, _State.failure = Worker(), ""
        except OSError as error:
            _give_up(f"The solver's process could not be started: {error}.")
            return None
    if not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick, persistent=True)
    return _State.worker


def _give_up(cause: str) -> None:
    _State.worker, _State.failure, _State.retry_at = None, cause, time.monotonic() + _RETRY_S


def failure() -> str:
    """Why `worker` gave None, in sentences."""
    return _State.failure


def preparing() -> Progress | None:
    """What a worker is doing to get ready."""
    return _State.worker.preparing if _State.worker else None


def is_loaded() -> bool:
    """Whether a job can start without a long import."""
    return not _State.to_import


def expect_use() -> None:
    """Get ready for a first job, if that has not been asked for before."""
    if not (_State.wanted or bpy.app.background):
        _State.wanted = True
        worker()


def loading() -> Iterator[Progress]:
    """Import the solvers a little at a time, once the worker has compiled what that needs."""
    while _State.to_import:
        if (helper := _State.worker) and helper.alive and not helper.loaded:
            helper.poll(wait=True)
            yield helper.preparing or STARTING
            continue
        _import_some()
        yield Progress("Starting", 1 - len(_State.to_import) / len(_MODULES))


def _import_some() -> None:
    end = time.perf_counter() + _SLICE_S
    while _State.to_import and time.perf_counter() < end:
        imports.load(_State.to_import.pop(0))


def solve(request: "Request", settings: "Settings") -> "Steps[Take]":
    """As a method's `solve`: by the worker, or in this process if there can be none."""
    from ..job import solve_here

    if helper := worker():
        try:
            return (yield from helper.solve(request, settings))
        except PoiseError:
            # What killed a worker that was under way could kill Blender too.
            if helper.loaded or not helper.death or worker():
                raise
    take = yield from solve_here(request, settings)
    return take.noted(f"It was solved in Blender's process. {failure()}")


def redraw(*kinds: str) -> None:
    """Redraw each window's regions of those types, in viewports and timelines."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type in ("VIEW_3D", "DOPESHEET_EDITOR") else ():
                if region.type in kinds:
                    region.tag_redraw()


def _tick() -> float | None:
    helper = _State.worker
    if helper is None or not helper.alive:
        return None
    if helper.busy:
        _State.used_at = time.monotonic()
    elif time.monotonic() - _State.used_at > _IDLE_S:
        stop()
    if helper.preparing:
        helper.poll()
    shown = helper.preparing and Progress(helper.preparing.label, round(helper.preparing[1], 2))
    if shown != _State.shown:
        _State.shown = shown
        redraw("UI")
    if _State.wanted and helper.loaded and _State.to_import:
        _import_some()
        return 0.01
    return _TICK_S if helper.preparing else 1.0


def drop() -> None:
    """Have any worker give up what it is solving."""
    if _State.worker:
        _State.worker.drop()


def stop() -> None:
    """End the worker, and the timer."""
    if _State.worker:
        _State.worker.stop()
    _State.worker = None
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)


def register() -> None:
    """After an install, start compiling at once, if Blender has a window."""
    if not bpy.app.background and folders.needs_compiling():
        worker()


def unregister() -> None:
    """Leave nothing running."""
    _State.wanted, _State.failure = False, ""
    stop()
