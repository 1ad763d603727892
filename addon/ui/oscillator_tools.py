"""The oscillator's operators."""

from typing import Any

import bpy

from ...base.errors import PoiseError
from ...base.progress import Steps
from ..blender import rows, stored, takes
from .operators import LongJob, Tool, chosen_armature, selected_bones


class POISE_OT_auto_tune(LongJob):
    """Choose the gains that keep this body walking, on this slope, from the most starts"""

    bl_idname = "poise.auto_tune"
    bl_label = "Auto-Tune"

    def _start(self, context: bpy.types.Context) -> Steps[int]:
        from ...solvers.methods.oscillator.walk_take import auto_tune
        from .. import job
        from ..bake.writer import show_plots
        from ..read.reader import BlenderReader
        from ..read.surroundings import Cast

        scene, armature = context.scene, chosen_armature(context)
        assert armature is not None
        job.check(scene, armature)
        settings = stored.read_settings(scene, armature)[0]
        with takes.playing_source(scene, armature, kind=None):
            reader = BlenderReader(scene, Cast([armature], [], []), settings)
            gains, plots = yield from auto_tune(reader, settings)
        stored.store_nerves(armature, gains)
        show_plots(armature, plots)
        return armature.poise.survivors

    def _done(self, survivors: Any) -> set[str]:
        self.report({"INFO"}, f"It walks on from {survivors} of 441 starts")
        return {"FINISHED"}


class POISE_OT_clear_nerves(Tool):
    """Forget the tuned gains, so that each bake finds its own"""

    bl_idname = "poise.clear_nerves"
    bl_label = "Clear Tuning"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Clear them, and their pictures."""
        rows.clear(armature.poise.nerves)
        armature.poise.portrait = armature.poise.basin = None


class POISE_OT_use_bones(Tool):
    """Set the bones that are selected in Pose Mode swinging"""

    bl_idname = "poise.use_bones"
    bl_label = "Use Selected Bones"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Name them in the `chain` setting."""
        if not (names := selected_bones(context, armature)):
            raise PoiseError("Select the bones of a tail, wing or fin in Pose Mode")
        armature.poise.chain, armature.poise.method = ",".join(names), "oscillator"
