"""The sections of the panel for combining actions and for navigating, and their operators."""

import bpy
from bpy import props

from . import takes
from .operators import OnArmature, chosen_armature
from .optimiser_tools import MethodSection, draw_target

_items: list[tuple[str, str, str]] = []  # Blender needs an enum's strings kept alive


def _actions(_: bpy.types.Operator, context: bpy.types.Context) -> list[tuple[str, str, str]]:
    _items[:] = [(x.name, x.name, "") for x in bpy.data.actions if "," not in x.name]
    return _items


def _listed(armature: bpy.types.Object) -> list[str]:
    return [name for name in armature.poise.examples.split(",") if name]


class POISE_OT_add_example(OnArmature):
    """Add an action to those that are combined; or in a sequence, a marker for it on this frame"""

    bl_idname = "poise.add_example"
    bl_label = "Add Action"

    __annotations__ = {"action": props.EnumProperty(name="Action", items=_actions)}

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Add it, and keep Blender from dropping it as unused."""
        armature = chosen_armature(context)
        assert armature is not None
        bpy.data.actions[self.action].use_fake_user = True
        if armature.poise.use == "sequence":
            context.scene.timeline_markers.new(self.action, frame=context.scene.frame_current)
        else:
            armature.poise.examples = ",".join(dict.fromkeys([*_listed(armature), self.action]))
        return {"FINISHED"}


class POISE_OT_remove_example(OnArmature):
    """Leave this action out"""

    bl_idname = "poise.remove_example"
    bl_label = "Remove Action"

    __annotations__ = {"action": props.StringProperty(name="Action")}

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Take it off the list."""
        if armature := chosen_armature(context):
            armature.poise.examples = ",".join(x for x in _listed(armature) if x != self.action)
        return {"FINISHED"}


class POISE_OT_make_navigator(bpy.types.Operator):
    """Have this object find its way to a target, round the colliders"""

    bl_idname = "poise.make_navigator"
    bl_label = "Navigate with This"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether an object is active."""
        return context.view_layer.objects.active is not None

    def execute(self, context: bpy.types.Context) -> set[str]:
        """Set its method."""
        context.view_layer.objects.active.poise.method = "navigate"
        return {"FINISHED"}


class POISE_PT_combine(MethodSection):
    """The actions, the goal, and the weights of the take on this frame."""

    bl_label, methods, shown = "Combine", ("combine",), ("use",)

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw them."""
        layout, kept = self.layout, armature.poise
        column = layout.column(align=True)
        for name in _listed(armature) if kept.use != "sequence" else ():
            row = column.box().row()
            row.label(text=name, icon="ACTION", translate=False)
            row.operator("poise.remove_example", text="", icon="X", emboss=False).action = name
        text = "Add Marker" if kept.use == "sequence" else "Add Action"
        column.operator_menu_enum("poise.add_example", "action", text=text, icon="ADD")
        if kept.use == "interpolate":
            layout.prop(kept, "mix", slider=True)
            layout.prop(kept, "speed")
            draw_target(context, layout, armature)
        layout.prop(kept, "length")
        column = layout.column(align=True)
        column.enabled = False
        for name in armature.keys() if takes.latest(armature) else ():
            if name.startswith("weight "):
                path = f'["{bpy.utils.escape_identifier(name)}"]'
                column.prop(armature, path, text=name.removeprefix("weight "), slider=True)


class POISE_PT_navigate(MethodSection):
    """The goal and the pace."""

    bl_label, methods, shown = "Navigate", ("navigate",), ("speed", "caution")

    def draw_more(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Draw the target."""
        draw_target(context, self.layout, armature)


CLASSES = (
    POISE_OT_make_navigator,
    POISE_OT_add_example,
    POISE_OT_remove_example,
    POISE_PT_combine,
    POISE_PT_navigate,
)
