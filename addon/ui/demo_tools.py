"""The demos in the interface: their operator, and Add > Poise."""

from typing import TYPE_CHECKING

import bpy
from bpy import props

from ... import presets
from ...base.progress import Steps
from ...solvers import registry
from .operators import LongJob

if TYPE_CHECKING:
    from ..report import Report


def _title(name: str) -> str:
    return name.replace("-", " ").title()


class POISE_OT_demo(LongJob):
    """Build and bake a demo in a new scene"""

    bl_idname = "poise.demo"
    bl_label = "Open a Demo"

    __annotations__ = {
        "name": props.EnumProperty(
            name="Demo",
            items=[(name, _title(name), x["about"]) for name, x in presets.load("demos").items()],
        )
    }

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether no bake is running."""
        return LongJob.progress is None

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.Struct) -> str:
        """The demo's own."""
        return presets.load("demos")[properties.name]["about"]

    def _start(self, context: bpy.types.Context) -> "Steps[Report]":
        from ..demos import building

        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        window, before = context.window, context.scene
        kinds = ("objects", "armatures", "meshes", "materials", "actions", "collections", "scenes")
        old = {each for kind in kinds for each in getattr(bpy.data, kind)}
        window.scene = scene = bpy.data.scenes.new(f"Poise {self.name}")
        try:
            settings = building.settings_of(self.name)
            report, _ = yield from building.build(scene, self.name, settings, self._solver)
        except BaseException:
            window.scene = before
            bpy.data.batch_remove({x for kind in kinds for x in getattr(bpy.data, kind)} - old)
            raise
        for armature in (x for x in scene.objects if x.pose and x.is_property_set("poise")):
            armature.poise.job = presets.load("demos")[self.name].get("job", "")
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.spaces.active.region_3d.view_perspective = "CAMERA"
        return report

    def _done(self, report: "Report") -> set[str]:
        self.report({"INFO"}, report.verdict)
        return {"FINISHED"}


def _columns(layout: bpy.types.UILayout, headings: dict[str, str]) -> None:
    """A button for each demo, in the column that has its heading."""
    layout.operator_context, row = "INVOKE_DEFAULT", layout.row()
    columns: dict[str, bpy.types.UILayout] = {}
    for name, heading in headings.items():
        if heading not in columns:
            columns[heading] = row.column()
            columns[heading].label(text=heading)
            columns[heading].separator()
        columns[heading].operator("poise.demo", text=_title(name)).name = name


class POISE_MT_demos(bpy.types.Menu):
    """Each demo, under the job that it shows"""

    bl_label = "Poise"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw a column for each job, and the submenu."""
        demos, jobs = presets.load("demos").items(), presets.load("jobs").items()
        headings = {x: job["label"] for name, job in jobs for x, y in demos if y.get("job") == name}
        _columns(self.layout, headings)
        self.layout.separator()
        self.layout.menu("POISE_MT_thesis_demos")


class POISE_MT_thesis_demos(bpy.types.Menu):
    """The demos that reproduce the theses, and those of their methods on small bodies"""

    bl_label = "From the Theses"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw a column for each family of methods."""
        methods = {
            name: demo["settings"].get("method", "track")
            for name, demo in presets.load("demos").items()
            if "job" not in demo
        }
        _columns(self.layout, {name: registry.find(x).family for name, x in methods.items()})


def add_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    """Draw the entry in the Add menu."""
    menu.layout.menu("POISE_MT_demos", icon="PHYSICS")
