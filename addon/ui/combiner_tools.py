"""Operators that choose the actions to combine."""

import bpy
from bpy import props

from .operators import Tool

_items: list[tuple[str, str, str]] = []  # Blender needs an enum's strings kept alive


def _actions(_: bpy.types.Operator, context: bpy.types.Context) -> list[tuple[str, str, str]]:
    _items[:] = [(x.name, x.name, "") for x in bpy.data.actions if "," not in x.name]
    return _items


def listed(armature: bpy.types.Object) -> list[str]:
    """The names in its `examples` setting."""
    return [name for name in armature.poise.examples.split(",") if name]


class POISE_OT_add_example(Tool):
    """Add an action to those that are combined; or in a sequence, a marker for it on this frame"""

    bl_idname = "poise.add_example"
    bl_label = "Add Action"

    __annotations__ = {"action": props.EnumProperty(name="Action", items=_actions)}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Add it, and keep Blender from dropping it as unused."""
        bpy.data.actions[self.action].use_fake_user = True
        if armature.poise.use == "sequence":
            context.scene.timeline_markers.new(self.action, frame=context.scene.frame_current)
        else:
            armature.poise.examples = ",".join(dict.fromkeys([*listed(armature), self.action]))


class POISE_OT_remove_example(Tool):
    """Leave this action out"""

    bl_idname = "poise.remove_example"
    bl_label = "Remove Action"

    __annotations__ = {"action": props.StringProperty(name="Action")}

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Take it off the list."""
        armature.poise.examples = ",".join(x for x in listed(armature) if x != self.action)
