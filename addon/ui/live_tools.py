"""The operators that preview a take and play with it, and their part of the panel."""

from dataclasses import dataclass
from typing import ClassVar

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector, geometry

from ...solvers.status import Status
from ..blender import actions, pushes, takes, timing
from ..live import background, playing, preview, skins
from ..report import WORDS
from . import ghosts
from .operators import OnArmature, Tool, chosen_armature
from .texts import paragraph

_REACH_PIXELS, _LEAST_PIXELS = 50, 8
_LEAD_S = 0.2  # from a shove to its frame, while the timeline runs, for the new frames to come in
_HELP = "Drag on the character to shove it, or drag its target. Enter keeps the take; Esc drops it"


class POISE_OT_preview(Tool):
    """Show the take as a ghost, and simulate it again in the background whenever you edit"""

    bl_idname = "poise.preview"
    bl_label = "Preview"
    bl_options: set[str] = set()

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Turn it on or off."""
        if preview.of(armature):
            preview.stop()
        else:
            preview.start(context.scene, armature)


@dataclass
class _Grip:
    """What the pointer holds: a bone's name, or with None the target; and where it was."""

    bone: str | None
    place: Vector
    pointer: Vector
    height: float = 1.0


def _view_under(context: bpy.types.Context, event: bpy.types.Event) -> bpy.types.Region | None:
    """The viewport under the pointer, unless that is over one of its sidebars or headers."""
    for area in (x for x in context.window.screen.areas if x.type == "VIEW_3D"):
        under = [
            x
            for x in area.regions
            if 0 <= event.mouse_x - x.x < x.width and 0 <= event.mouse_y - x.y < x.height
        ]
        if [x.type for x in under] == ["WINDOW"]:
            return under[0]
    return None


def _grip(
    view: bpy.types.Region, pointer: Vector, scene: bpy.types.Scene, running: preview.Preview
) -> _Grip | None:
    """The nearest of the target, the ghost's parts and the same bones of the armature."""
    armature, ghost, options = running.armature, running.ghost, []
    assert armature is not None
    if target := playing.target_of(scene, armature):
        options.append(_Grip(None, target.matrix_world.translation.copy(), pointer))
    if ghost and ghost.bones and armature.pose:
        ends = ghost.ends[ghost.row(scene.frame_current), : len(ghost.bones)]
        height = float(np.ptp(ghost.ends[0, : len(ends)], axis=(0, 1)).max())
        for bone, middle in zip(ghost.bones, ends.mean(1), strict=True):
            options.append(_Grip(bone, Vector(middle), pointer, height))
            if own := armature.pose.bones.get(bone):
                options.append(_Grip(bone, armature.matrix_world @ own.head, pointer, height))

    def distance(grip: _Grip) -> float:
        seen = view3d_utils.location_3d_to_region_2d(view, view.data, grip.place)
        return (seen - pointer).length if seen else np.inf

    return min((x for x in options if distance(x) < _REACH_PIXELS), key=distance, default=None)


def _dragged(view: bpy.types.Region, grip: _Grip, pointer: Vector) -> Vector:
    """How far the pointer has moved in the world: across the view; or for a target, the floor."""

    def place(at: Vector) -> Vector:
        across = view3d_utils.region_2d_to_location_3d(view, view.data, at, grip.place)
        ray = view3d_utils.region_2d_to_vector_3d(view, view.data, at)
        if grip.bone is None and abs(ray.z) > 0.1:
            return geometry.intersect_line_plane(across, across + ray, grip.place, (0, 0, 1))
        return across

    return place(pointer) - place(grip.pointer)


class POISE_OT_play(OnArmature):
    """Run the timeline, and drag on the character to shove it, or on its target to steer it"""

    bl_idname = "poise.play"
    bl_label = "Play"
    active: ClassVar[bool] = False

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether there is an armature, and it is not being played with already."""
        return not POISE_OT_play.active and super().poll(context)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Start the preview and the timeline."""
        armature = chosen_armature(context)
        self._running = preview.of(armature) or preview.start(context.scene, armature)
        self._edits = playing.Edits()
        self._grip: _Grip | None = None
        self._hidden: list[str] | None = None
        if not context.screen.is_animation_playing:
            bpy.ops.screen.animation_play()
        context.window_manager.modal_handler_add(self)
        context.workspace.status_text_set(_HELP)
        POISE_OT_play.active = True
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Take drags on the character and the target, Enter and Esc; pass on all else."""
        armature = self._running.armature if preview.current() is self._running else None
        if armature is None:
            self.cancel(context)
            return {"FINISHED", "PASS_THROUGH"}
        if event.value == "PRESS" and event.type in ("ESC", "RET", "NUMPAD_ENTER"):
            self.cancel(context)
            if event.type == "ESC":
                self._edits.discard()
                return {"CANCELLED"}
            bpy.ops.poise.bake("INVOKE_DEFAULT")
            return {"FINISHED"}
        if event.value == "PRESS" and (event.ctrl or event.oskey) and event.type in ("S", "Z"):
            return {"RUNNING_MODAL"}  # which would save or undo with its meshes hidden
        self._follow(context.scene, armature)
        view = _view_under(context, event)
        if view and event.type == "LEFTMOUSE" and event.value == "PRESS":
            self._view, pointer = view, Vector((event.mouse_x - view.x, event.mouse_y - view.y))
            self._grip = _grip(view, pointer, context.scene, self._running)
            if self._grip and self._grip.bone is None:
                self._running.held = True
                self._edits.grab(context.scene, playing.target_of(context.scene, armature))
            return {"RUNNING_MODAL"}
        if self._grip is None:
            return {"PASS_THROUGH"}
        self._drag(context, event, armature, self._grip)
        return {"PASS_THROUGH"} if event.type.startswith("TIMER") else {"RUNNING_MODAL"}

    def _follow(self, scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
        """Once the first take has come: let a cycle go on, and the ghost stand for the meshes."""
        solution = self._running.solution
        if self._hidden is None and self._running.is_final and solution and solution.take:
            self._edits.prolong(scene, armature, solution.take)
            self._running.baked = None
            worn = skins.worn_by(scene, armature) if ghosts.skin(scene) else ()
            self._hidden = [x.name for x in worn if x.visible_get()]
            for name in self._hidden:
                scene.objects[name].hide_set(True)

    def _drag(
        self,
        context: bpy.types.Context,
        event: bpy.types.Event,
        armature: bpy.types.Object,
        grip: _Grip,
    ) -> None:
        scene, released = context.scene, (event.type, event.value) == ("LEFTMOUSE", "RELEASE")
        pointer = Vector((event.mouse_x - self._view.x, event.mouse_y - self._view.y))
        way = _dragged(self._view, grip, pointer)
        if grip.bone is None:
            self._edits.steer(scene, playing.target_of(scene, armature), grip.place + way)
        elif not released:
            ghosts.drag[:] = np.array([grip.place, grip.place + way])
            strength = playing.strength_of(way, grip.height)
            context.workspace.status_text_set(f"{pushes.in_words(strength)}: {strength} m/s")
        elif (pointer - grip.pointer).length > _LEAST_PIXELS:
            lead = _LEAD_S * timing.fps(scene)
            frame = scene.frame_current + round(lead * context.screen.is_animation_playing)
            self._edits.shove(scene, armature, grip.bone, grip.place, way, grip.height, frame)
        if released:
            self._let_go(context, _HELP)
        self._view.tag_redraw()

    def _let_go(self, context: bpy.types.Context, status: str | None) -> None:
        self._grip, self._running.held = None, False
        ghosts.drag.clear()
        if context.workspace:
            context.workspace.status_text_set(status)

    def cancel(self, context: bpy.types.Context) -> None:
        """Stop the timeline. The pushes stay."""
        POISE_OT_play.active = False
        self._let_go(context, None)
        for each in filter(None, map(context.view_layer.objects.get, self._hidden or ())):
            each.hide_set(False)
        if context.screen and context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        background.redraw("WINDOW", "UI")


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """The two buttons, and how the preview stands."""
    running, row = preview.of(armature), layout.row(align=True)
    row.operator("poise.preview", icon="GHOST_ENABLED", depress=bool(running))
    row.operator("poise.play", icon="PLAY", depress=POISE_OT_play.active)
    if running and running.error:
        paragraph(layout, running.error, "ERROR")
    elif progress := (running and running.progress) or background.preparing():
        layout.progress(factor=progress.fraction, text=f"{progress.label}, {progress.fraction:.0%}")
    elif running and running.solution and (take := running.solution.take):
        words = WORDS[take.status or (Status.POSED if take.posed else Status.SIMULATED)]
        helped = take.assisted.any() or "assist_power" in take.figures
        words += ", assisted" * bool(helped) + ", missed its goal" * take.missed
        layout.label(text=words, icon="ERROR" if take.fell or take.missed else "GHOST_ENABLED")
    if POISE_OT_play.active:
        paragraph(layout, _HELP, "MOUSE_LMB_DRAG")
    elif running and (words := unfollowed(armature)):
        paragraph(layout, words, "INFO")
        layout.operator("poise.switch", text="Edit the Source", icon="LOOP_BACK").to = "SOURCE"


def unfollowed(armature: bpy.types.Object) -> str:
    """If the keys that can now be edited are a take's, which keys the preview follows instead."""
    if not (kept := takes.stored_on(actions.active(armature))):
        return ""
    name = f"'{kept['source'].name}'" if kept.get("source") else "the source"
    return f"The preview follows {name}, and not this take's keys."
