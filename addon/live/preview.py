"""Keep a take up to date in the background, as the scene is edited."""

import time
from typing import TYPE_CHECKING

import bpy

from ...base import unforeseen
from ...base.errors import PoiseError
from ...base.progress import Progress
from ...solvers.worker.client import STARTING, Solution, Worker
from ..blender import actions, takes
from . import background, review, watching

if TYPE_CHECKING:
    from ...rigs.body.ghost import Ghost
    from .asking import Asker

_BUSY_S, _IDLE_S = 0.015, 0.05  # between two ticks
_WATCHING_SHARE = 0.05  # of the time, at most, goes on fingerprints


class Preview:
    """That of one armature. It holds none of Blender's data, which an undo would replace.

    Attributes:
        solution: The answer to the scene as it was last read.
        ghost: The latest frames to have come. They may be an earlier solution's.
        review: That of the latest whole take, which may be an earlier solution's too.
        skins: What is kept of the character's meshes to draw the ghost with, until one changes.
        stale: Whether the scene has changed since it was read.
        held: Whether to leave the scene alone for now.
        baked: The solution that was last baked, and the `session_uid` of its action.
    """

    def __init__(self, scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
        self._scene, self._armature = scene.session_uid, armature.session_uid
        self.solution: Solution | None = None
        self.baked: tuple[Solution | None, int] | None = None
        self.ghost: Ghost | None = None
        self.review: review.Review | None = None
        self.skins: dict = {}
        self._reviewed: Solution | None = None
        self._asker: Asker | None = None
        self.stale, self.held, self.error = True, False, ""
        self._posed = self._reading = False
        self._print: tuple[list, list] = [], []
        self._watch_at = 0.0

    @property
    def armature(self) -> bpy.types.Object | None:
        """None once it has left the scene, or the window shows another scene."""
        scene = bpy.context.scene
        objects = scene.objects if scene.session_uid == self._scene else ()
        return next((x for x in objects if x.session_uid == self._armature), None)

    @property
    def is_final(self) -> bool:
        """Whether the ghost is the whole take of the scene as it now is."""
        found = self.solution
        return bool(found and found.take and not (self.stale or self.error or found.leads_on))

    @property
    def is_playing_as_take(self) -> bool:
        """Whether the armature itself plays what the ghost would show."""
        armature = self.armature
        playing = getattr(armature and actions.active(armature), "session_uid", None)
        return (self.solution, playing) == self.baked

    @property
    def progress(self) -> Progress | None:
        """None if nothing more is to come."""
        if self.stale:
            return self._asker.progress if self._asker else background.preparing() or STARTING
        return None if self.solution is None or self.solution.done else self.solution.progress

    def note(self, changed: bool, posed: bool) -> None:
        """Say that the scene has `changed`, and whether the armatures may be `posed` anew."""
        if changed and not self._reading:
            self.stale, self._posed = True, self._posed or posed
            if self._asker:
                self._asker.forget(poses=posed)

    def step(self) -> bool:
        """Do a moment's work. Return whether there is anything new to draw."""
        armature, worker = self.armature, background.worker()
        assert armature is not None
        if worker is None:
            raise PoiseError(f"A preview needs a second process. {background.failure()}")
        if not background.is_loaded():
            return next(background.loading(), None) is not None
        before = self.ghost, self.progress, self.error
        self._watch(armature)
        if self.stale and not (self.held or (self._posed and is_transforming())):
            self._read(armature, worker)
        worker.poll()
        if solution := self.solution:
            self.ghost = solution.ghost or self.ghost
            self.error = self.error or solution.error
            self.stale |= solution.leads_on and not self.error
        self.ghost, self.review = (None, None) if self.error else (self.ghost, self.review)
        if before[0] is not self.ghost or before[1:] != (self.progress, self.error):
            return True
        if not (self.is_final and solution and solution.take) or solution is self._reviewed:
            return False
        self._reviewed, self.review = solution, None  # a tick after its last frames are drawn
        self.review = review.of_unkeyed(solution.take)
        return True

    def _watch(self, armature: bpy.types.Object) -> None:
        if (now := time.perf_counter()) > self._watch_at:
            old, self._print = self._print, watching.fingerprint(bpy.context.scene, armature)
            self.note(old != self._print, old[1] != self._print[1])
            self._watch_at = now + (time.perf_counter() - now) / _WATCHING_SHARE

    def _read(self, armature: bpy.types.Object, worker: Worker) -> None:
        from .asking import Asker

        self._asker, self._reading = self._asker or Asker(), True
        try:
            solution = self._asker.ask(bpy.context.scene, armature, worker)
            if solution:
                self.solution, self.stale, self._posed, self.error = solution, False, False, ""
        except Exception as error:
            self.error = unforeseen.message(error)
            self.solution, self._reviewed, self.stale = None, None, False
            worker.drop()
        finally:
            self._reading = False


_running: list[Preview] = []


def is_transforming() -> bool:
    """Whether the user is in the middle of moving something, or keys."""
    windows = bpy.context.window_manager.windows
    return any(x.bl_idname.startswith("TRANSFORM_") for y in windows for x in y.modal_operators)


def current() -> Preview | None:
    """The one that is running."""
    return _running[0] if _running else None


def of(armature: bpy.types.Object | None) -> Preview | None:
    """The one that is running, if it is that armature's."""
    running = current()
    return running if running and armature and running.armature == armature else None


def shown(armature: bpy.types.Object | None) -> Preview | None:
    """The armature's, if its ghost is drawn."""
    running = of(armature)
    return running if running and running.ghost and not running.is_playing_as_take else None


def review_of(armature: bpy.types.Object) -> review.Review | None:
    """That of the ghost, if one is `shown`; or else of the take that plays."""
    if running := shown(armature):
        return running.review
    kept = takes.stored_on(actions.active(armature))
    return review.of_stored(kept["report"], kept.get("analysis", "")) if "report" in kept else None


def tick() -> float | None:
    """The timer's function."""
    running = current()
    if running is None or running.armature is None:
        end()
        return None
    try:
        if not running.held and running.step():
            background.redraw("WINDOW", "UI")
    except PoiseError as error:
        running.error, running.stale = str(error), False
        return 5.0
    return _BUSY_S if running.progress else _IDLE_S


def _updated(_: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if running := current():
        running.note(*watching.changes(depsgraph))
        if any(isinstance(x.id, bpy.types.Mesh) for x in depsgraph.updates):
            running.skins.clear()


def _undone(*_: object) -> None:
    if running := current():
        running.note(True, True)
        running.skins.clear()


def _handlers() -> list[tuple[list, object]]:
    lists = bpy.app.handlers
    undoing = ((each, _undone) for each in (lists.undo_post, lists.redo_post))
    return [(lists.depsgraph_update_post, _updated), (lists.load_pre, end), *undoing]


def start(scene: bpy.types.Scene, armature: bpy.types.Object) -> Preview:
    """Preview that armature, in place of any other."""
    stop()
    _running.append(Preview(scene, armature))
    for handlers, function in _handlers():
        handlers.append(function)
    bpy.app.timers.register(tick)
    return _running[0]


def stop() -> None:
    """End the preview, if there is one. The worker stays, idle, for the next bake."""
    if not _running:
        return
    _running.clear()
    for handlers, function in _handlers():
        if function in handlers:
            handlers.remove(function)
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
    background.drop()
    background.redraw("WINDOW", "UI")


def end(*_: object) -> None:
    """End the preview and its worker, as when its file or its armature is gone."""
    if _running:
        stop()
        background.stop()
