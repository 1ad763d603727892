"""The operators behind the panel's buttons."""

import time
from typing import TYPE_CHECKING, ClassVar

import bpy
from bpy import props

from ...base.progress import Enough, Improving, Progress, Steps, finish
from ...solvers import registry
from ..blender import copies, rows, stored, takes
from ..blender.items import item_value
from ..live import background, preview
from . import guarding

if TYPE_CHECKING:
    from ..bake.outcome import Outcome
    from ..job import Solver

OFFER = "Enter keeps the best result so far, Space goes on, and Esc drops it"
_SLICE_S = 0.04  # of work between two redraws
_NAVIGATION = (
    "MOUSEMOVE",
    "INBETWEEN_MOUSEMOVE",
    "MIDDLEMOUSE",
    "WHEEL",
    "TRACKPAD",
    "NDOF",
    "NUMPAD",
    "TIMER",
    "WINDOW",
)


def chosen_armature(context: bpy.types.Context) -> bpy.types.Object | None:
    """The active armature, the one that the active object belongs to, or else the only one.

    An object that is set to a method for any object counts as one.
    """
    active = context.view_layer.objects.active
    related: tuple = ()
    if active:
        target = item_value(active, "target")
        for each in filter(None, (active, target)):
            if each.is_property_set("poise") and registry.find(each.poise.method).any_object:
                return each
        related = (active, active.find_armature(), active.parent, target)
    armatures = [each for each in related if each and each.type == "ARMATURE"][:1]
    armatures = armatures or [x for x in context.view_layer.objects if x.type == "ARMATURE"]
    return armatures[0] if len(armatures) == 1 else None


def selected_bones(context: bpy.types.Context, armature: bpy.types.Object) -> list[str]:
    """The names of its bones that are selected in Pose Mode."""
    return [x.name for x in context.selected_pose_bones or () if x.id_data == armature]


class OnArmature(bpy.types.Operator):
    """An operator on the chosen armature"""

    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether there is one, and no bake is running."""
        if chosen_armature(context) is None:
            cls.poll_message_set("Select an armature")
            return False
        return LongJob.progress is None


class Tool(OnArmature):
    """Does its `work` at once. A `PoiseError` from that cancels it, and is shown"""

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Act on the chosen armature."""
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Do the work, and redraw."""
        self.work(context, chosen_armature(context))
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()
        return {"FINISHED"}


class RowRemover(Tool):
    """Removes the row `index` from the list of `Object.poise` that is `listed`"""

    listed = ""

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Remove the row."""
        rows.remove(getattr(armature.poise, self.listed), self.index)


class LongJob(OnArmature):
    """Runs the job that `_start` makes, with progress and Esc, and hands its result to `_done`"""

    progress: ClassVar[Progress | None] = None
    paused: ClassVar[bool] = False
    _live = False  # whether the window goes on meanwhile

    @property
    def _solver(self) -> "Solver":
        """The worker, if the window is to stay live or a preview may have the take already."""
        from ..job import solve_here

        return background.solve if self._live or preview.current() else solve_here

    def _whole(self) -> Steps[object]:
        """The job, after the imports that it needs. No preview reads the scene meanwhile."""
        running = preview.current()
        try:
            if running:
                running.held = True
            if self._live:
                background.worker()
                yield from background.loading()
            return (yield from self._start(bpy.context))
        finally:
            if running:
                running.held, running.stale = False, True

    def _finish(self, result: object) -> set[str]:
        try:
            return self._done(result)
        except Exception as error:
            guarding.show(self, error)
            return {"FINISHED"}  # the job's changes stand, so they need their undo step

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Run to the end without returning to the interface, as scripts do."""
        return self._finish(finish(self._whole()))

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Run in slices, between which Blender redraws."""
        self._live, self._steps = True, self._whole()
        if context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
        context.window_manager.modal_handler_add(self)
        self._latest = Progress("Reading", 0.0)
        self._show(context, self._latest)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Work on each tick. The view can be moved meanwhile, but the file cannot be edited."""
        key = event.type if event.value == "PRESS" else ""
        if key == ("SPACE" if LongJob.paused else "ESC") and isinstance(self._latest, Improving):
            LongJob.paused = not LongJob.paused
            self._show(context, self._latest)
            return {"RUNNING_MODAL"}
        if key == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled; nothing was changed")
            return {"CANCELLED"}
        settled = LongJob.paused and key in ("RET", "NUMPAD_ENTER")
        if not settled and (event.type != "TIMER" or LongJob.paused):
            return {"PASS_THROUGH"} if event.type.startswith(_NAVIGATION) else {"RUNNING_MODAL"}
        deadline, LongJob.paused = time.perf_counter() + _SLICE_S, False
        try:
            progress = self._steps.throw(Enough()) if settled else next(self._steps)
            while time.perf_counter() < deadline and (
                isinstance(progress, Improving) or progress.label == self._latest.label
            ):
                progress = next(self._steps)
            shown, self._latest = LongJob.progress or progress, progress
            if shown.label != progress.label or abs(shown.fraction - progress.fraction) >= 0.02:
                self._show(context, progress)  # a redraw can cost more than the work between two
        except Exception as ending:
            self.cancel(context)
            if isinstance(ending, StopIteration):
                return self._finish(ending.value)
            raise
        return {"RUNNING_MODAL"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Drop the job, which puts back whatever it had touched."""
        context.window_manager.event_timer_remove(self._timer)
        LongJob.paused = False
        self._show(context, None)
        self._steps.close()

    def _show(self, context: bpy.types.Context, progress: Progress | None) -> None:
        LongJob.progress = progress
        if context.workspace:
            keys = OFFER if LongJob.paused else "Esc cancels"
            context.workspace.status_text_set(
                progress and f"Poise: {progress.label}, {progress.fraction:.0%}. {keys}"
            )
        for area in context.screen.areas if context.screen else ():
            for region in area.regions:
                if region.type == "UI" or progress is None:
                    region.tag_redraw()


class POISE_OT_bake(LongJob):
    """Simulate the character's body as it performs its animation, and bake a new action"""

    bl_idname = "poise.bake"
    bl_label = "Simulate and Bake"

    def _start(self, context: bpy.types.Context) -> "Steps[Outcome]":
        from .. import job  # the solvers take a second to import, so not at start-up

        scene, armature = context.scene, chosen_armature(context)
        assert armature is not None
        settings, origin = stored.read_settings(scene, armature)
        frames, layered = stored.frame_range(armature), armature.poise.use_layer
        return job.run(
            scene, armature, settings, None, frames, origin, solver=self._solver, layered=layered
        )

    def _done(self, outcome: "Outcome") -> set[str]:
        armature = outcome.baked[0].owner
        outcome.baked[0].action["poise"]["job"] = armature.poise.job
        if (running := preview.of(armature)) and (worker := background.worker()):
            running.baked = worker.latest, outcome.baked[0].action.session_uid
        if armature.poise.drawing and getattr(outcome.take.motion, "as_read", False):
            from . import findings

            findings.note(armature, outcome.characters[0])
        self.report({"INFO" if outcome.report.succeeded else "WARNING"}, outcome.report.verdict)
        return {"FINISHED"}


class POISE_OT_bake_crowd(LongJob):
    """Bake every selected armature with its own settings. Those that meet are simulated together"""

    bl_idname = "poise.bake_crowd"
    bl_label = "Bake Crowd"

    __annotations__ = {
        "count": props.IntProperty(
            name="Characters",
            description="Copies of the active armature are added until there are this many",
            min=0,
            max=copies.MOST,
            options={"SKIP_SAVE"},
        )
    }

    def _start(self, context: bpy.types.Context) -> "Steps[Outcome]":
        from .. import crowds

        first = chosen_armature(context)
        others = [x for x in context.selected_objects if x.type == "ARMATURE" and x != first]
        return crowds.run(context.scene, [first, *others], self.count)

    def _done(self, outcome: "Outcome") -> set[str]:
        first = outcome.baked[0]
        takes.describe(bpy.context.scene, first.owner, first.action, outcome.report)
        self.report({"INFO" if outcome.report.succeeded else "WARNING"}, outcome.report.verdict)
        return {"FINISHED"}


class POISE_MT_crowd(bpy.types.Menu):
    """Bake the selected armatures, or copies of this one"""

    bl_label = "Crowd"

    def draw(self, context: bpy.types.Context) -> None:
        """List the choices."""
        self.layout.operator("poise.bake_crowd", text="Bake the Selected Armatures")
        for count in (5, 10, 20, 50):
            self.layout.operator("poise.bake_crowd", text=f"Copy and Bake {count}").count = count


class POISE_OT_switch(Tool):
    """Play the source animation or the simulated take"""

    bl_idname = "poise.switch"
    bl_label = "Switch Source and Take"

    __annotations__ = {
        "to": props.EnumProperty(
            name="Play", items=[("SOURCE", "Source", ""), ("TAKE", "Take", "")]
        )
    }

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Switch."""
        takes.switch(context.scene, armature, self.to == "TAKE")
