"""The demos in the interface: their operator, and Add > Poise."""

from typing import TYPE_CHECKING

import bpy
from bpy import props

from ... import presets
from ...progress import Steps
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
            report = (yield from building.build(scene, self.name, building.settings_of(self.name)))[
                0
            ]
        except BaseException:
            window.scene = before
            bpy.data.batch_remove({x for kind in kinds for x in getattr(bpy.data, kind)} - old)
            raise
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.spaces.active.region_3d.view_perspective = "CAMERA"
        return report

    def _done(self, report: "Report") -> set[str]:
        self.report({"INFO"}, report.verdict)
        return {"FINISHED"}


class POISE_MT_demos(bpy.types.Menu):
    """Each demo, under the method that it shows"""

    bl_label = "Poise"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw a column for each thesis."""
        self.layout.operator_context, row = "INVOKE_DEFAULT", self.layout.row()
        columns: dict[str, bpy.types.UILayout] = {}
        for name, demo in presets.load("demos").items():
            family = registry.find(demo["settings"].get("method", "track")).family
            if family not in columns:
                columns[family] = row.column()
                columns[family].label(text=family)
                columns[family].separator()
            columns[family].operator("poise.demo", text=_title(name)).name = name


def add_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    """Draw the entry in the Add menu."""
    menu.layout.menu("POISE_MT_demos", icon="PHYSICS")


CLASSES = (POISE_OT_demo, POISE_MT_demos)
