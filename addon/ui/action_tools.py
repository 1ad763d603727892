"""Choose from a list: the action that a character performs, and the motion of a file."""

from pathlib import Path

import bpy
from bpy import props

from ..blender import actions, choosing, links, takes
from .operators import Tool, chosen_armature

_items: list[tuple[str, str, str]] = []  # Blender needs an enum's strings kept alive
_motions: list[tuple[str, str, str]] = []


def own_actions(_: bpy.types.Operator, context: bpy.types.Context) -> list[tuple[str, str, str]]:
    """For an enum: those that move the chosen armature's bones, and are no takes of Poise's."""
    armature = chosen_armature(context)
    bases = {x["poise"].get("base") for x in bpy.data.actions if takes.is_take(x)}
    given = [x for x in bpy.data.actions if not takes.is_take(x) and x not in bases]
    own = actions.posing(armature, given) if armature and armature.pose else []
    _items[:] = [(x.name, x.name, "") for x in own]
    return _items


class POISE_OT_choose_action(Tool):
    """Choose the action that the character is to perform"""

    bl_idname = "poise.choose_action"
    bl_label = "Choose Action"
    bl_property = "action"

    __annotations__ = {"action": props.EnumProperty(name="Action", items=own_actions)}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Show the list, which can be searched."""
        context.window_manager.invoke_search_popup(self)
        return {"INTERFACE"}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Play it alone, as --action does."""
        scene, action = context.scene, bpy.data.actions[self.action]
        actions.check_not_tweaked(armature)
        takes.switch(scene, armature, False)
        with takes.restoring_on_failure(scene, armature):
            takes.leave(armature)
            with choosing.chosen(scene, armature, action, {}):
                scene.frame_set(scene.frame_current)


class POISE_OT_choose_motion(Tool):
    """Choose one of the file's motions"""

    bl_idname = "poise.choose_motion"
    bl_label = "Choose Motion"
    bl_property = "motion"
    bl_options = {"UNDO", "INTERNAL"}

    __annotations__ = {"motion": props.EnumProperty(name="Motion", items=lambda _, __: _motions)}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Read the file, and show the list."""
        from ..read.other_clips import motions_in

        armature = chosen_armature(context)
        assert armature is not None
        path = Path(bpy.path.abspath(links.name_of(armature.poise, "clip")))
        names = motions_in(context.scene, path)
        _motions[:] = [(str(i), x or f"Motion {i}", "") for i, x in enumerate(names, 1)]
        context.window_manager.invoke_search_popup(self)
        return {"INTERFACE"}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Set `file_clip` to its name, or to its number if no name tells it apart."""
        names = [name for _, name, _ in _motions]
        name = names[int(self.motion) - 1]
        named = names.count(name) == 1 and not name.isdigit() and name != f"Motion {self.motion}"
        armature.poise.file_clip = name if named else self.motion


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """A button that names the action under any takes, and opens the list."""
    sources = [x.name for x in takes.lineage(armature) if not takes.is_take(x)]
    name = sources[0] if sources else "NLA Strips" if actions.strips(armature) else "Choose Action"
    layout.operator("poise.choose_action", text=name, icon="ACTION", translate=False)
