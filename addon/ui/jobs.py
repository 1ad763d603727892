"""The jobs that the panel leads with, and which settings each shows."""

import bpy
from bpy import props

from ... import presets
from ...rigs.skeleton.setup import REGIONS, ROWS
from ...solvers import registry
from ..blender import actions, links, properties, rows
from .operators import Tool, chosen_armature

JOBS = presets.load("jobs")
_DEFAULTS = {x.name: x.default for x in properties.SIMPLE}
_ALWAYS = {"method", *registry.KEY_SETTINGS, "body", "shapes", "power", "up"}


def job_of(armature: bpy.types.Object) -> str:
    """The one that was chosen; or if its method is not for that, the first that it is for."""
    kept = armature.poise
    walks = kept.path or (kept.method == "oscillator" and not kept.chain)
    likely = "direct" if walks else "react" if rows.live(kept.pushes) else ""
    order = (kept.job, likely, *JOBS)
    return next((x for x in order if x in JOBS and kept.method in JOBS[x]["ways"]), "direct")


def way_of(armature: bpy.types.Object) -> str:
    """What its job calls its method."""
    method = armature.poise.method
    return JOBS[job_of(armature)]["ways"].get(method, [registry.find(method).label])[0]


def lacks_path(armature: bpy.types.Object) -> bool:
    """Whether it is to follow a path, and has no curve in the scene."""
    kept = armature.poise
    curve = bpy.context.scene.objects.get(links.name_of(kept, "path"))
    return (job_of(armature), kept.method) == ("direct", "track") and curve is None


def _changed(armature: bpy.types.Object) -> set[str]:
    """The settings that are not at their defaults, or are keyed."""
    kept, keyed = armature.poise, actions.animated_paths(armature)
    usual = dict(_DEFAULTS)
    for table, (default, _) in properties.BY_REGION.items():
        usual |= {properties.strength_name(region, table): default for region in REGIONS}
    names = {x for x, value in usual.items() if getattr(kept, x) != value or f"poise.{x}" in keyed}
    names |= {x for x in ("pushes", *ROWS) if rows.live(getattr(kept, x))}
    return {next(filter(x.startswith, properties.BY_REGION), x) for x in names}


def shown(armature: bpy.types.Object) -> set[str]:
    """Of the settings that its method uses, those that its job needs or that have been changed."""
    kept = armature.poise
    method = registry.find(kept.method)
    used = method.used(kept)
    if kept.method == "hjb" and kept.mesh == "adaptive":  # which any other task refuses
        used = used | {"mesh"}
    if kept.show_all:
        return used
    own = () if kept.method == "track" else method.panel
    own = (*own, "pushes") if kept.method == "hjb" else own
    return used & {*_ALWAYS, *JOBS[job_of(armature)]["shows"], *own, *_changed(armature)}


class POISE_OT_choose(Tool):
    """Choose what to do with the character"""

    bl_idname = "poise.choose"
    bl_label = "Choose a Job"

    __annotations__ = {
        "job": props.EnumProperty(
            name="Job", items=[(name, x["label"], x["tip"]) for name, x in JOBS.items()]
        ),
        "method": props.StringProperty(name="Method", options={"SKIP_SAVE"}),
    }

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.Struct) -> str:
        """The job's, or the method's with its algorithm."""
        job = JOBS[properties.job]
        if properties.method not in job["ways"]:
            return job["tip"]
        return f"{registry.find(properties.method).tip}.\n{job['ways'][properties.method][1]}"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Set the job, and a method that does it; and for Give Weight, its preset."""
        kept, ways, weighs = armature.poise, JOBS[self.job]["ways"], self.job == "weight"
        method = next(x for x in (self.method, kept.method, *ways) if x in ways)
        if weighs != (kept.job == "weight"):  # its preset comes and goes with it
            for name, value in presets.load("settings")["weight"].items():
                setattr(kept, name, value if weighs else _DEFAULTS[name])
        kept.job, kept.method = self.job, method


class POISE_MT_ways(bpy.types.Menu):
    """How the job is done"""

    bl_label = "How"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw each of the job's methods."""
        if armature := chosen_armature(context):
            job = job_of(armature)
            for method, (label, _) in JOBS[job]["ways"].items():
                button = self.layout.operator("poise.choose", text=label)
                button.job, button.method = job, method


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """The four buttons, and under them the choice of method if the job has several."""
    column, chosen = layout.column(align=True), job_of(armature)
    grid = column.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    grid.scale_y = 1.25
    for name, job in JOBS.items():
        grid.operator("poise.choose", text=job["label"], depress=name == chosen).job = name
    if len(JOBS[chosen]["ways"]) > 1:
        column.menu("POISE_MT_ways", text=way_of(armature))
