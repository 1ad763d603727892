"""Choose a body's parts in the viewport, drag their shapes and weights, and give bones roles."""

import bpy
import numpy as np
from bpy import props
from bpy_extras import view3d_utils
from mathutils import Vector

from ...base.errors import PoiseError
from ...rigs.skeleton.setup import ROLES
from ..blender import mirroring, rows
from ..live import background
from . import overlay
from .operators import LongJob, Tool, chosen_armature
from .texts import paragraph

HELP = (
    "Drag on a shape to change its width; with Shift, its length; with Ctrl, its weight. "
    "Right-click gives it a role."
)
_DOUBLING_PIXELS, _LEAST_PIXELS = 200, 4


def role_label(role: str) -> str:
    """As the panel shows it."""
    return role.replace("_", " ").replace(".", " ").title()


def part_at(armature: bpy.types.Object, origin: np.ndarray, way: np.ndarray) -> str:
    """The one whose shape a ray goes through nearest to its axis; "" if it misses them all."""
    misses = {"": 1.0}
    for part, start, end, radius in overlay.shapes(armature):
        a, b = (x - origin - ((x - origin) @ way) * way for x in (start, end))
        share = np.clip(-a @ (b - a) / ((b - a) @ (b - a) + 1e-18), 0, 1)
        miss = float(np.linalg.norm(a + share * (b - a))) / radius
        misses[part] = min(miss, misses.get(part, miss))
    return min((x for x in misses if not x or x in armature.data.bones), key=misses.__getitem__)


class POISE_OT_drag_part(bpy.types.Operator):
    """Choose a part of the body, and change its shape or its weight"""

    bl_idname = "poise.drag_part"
    bl_label = "Edit a Part"
    bl_options = {"UNDO", "INTERNAL"}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Take the press if it is on a body that is being edited, and otherwise pass it on."""
        armature, view = chosen_armature(context), (context.region, context.region_data)
        if not (armature and armature.pose and armature.poise.edit_body and view[1]):
            return {"PASS_THROUGH"}
        if event.alt or LongJob.progress or not overlay.is_current(armature):
            return {"PASS_THROUGH"}
        pointer = Vector((event.mouse_region_x, event.mouse_region_y))
        origin = np.array(view3d_utils.region_2d_to_origin_3d(*view, pointer))
        way = np.array(view3d_utils.region_2d_to_vector_3d(*view, pointer))
        if (name := part_at(armature, origin, way)) not in armature.poise.parts:
            return {"PASS_THROUGH"}
        armature.data.bones.active = armature.data.bones[name]
        background.redraw("WINDOW", "UI")
        if event.type == "RIGHTMOUSE":
            bpy.ops.wm.call_menu(name="POISE_MT_roles")
            return {"CANCELLED"}
        self._value = "mass" if event.ctrl else "length" if event.shift else "width"
        self._armature, self._name, self._from = armature, name, event.mouse_x
        self._before = getattr(armature.poise.parts[name], self._value)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Scale the value by how far the pointer has gone to the right."""
        moved, dropped = event.mouse_x - self._from, event.type in ("ESC", "RIGHTMOUSE")
        moved *= abs(moved) > _LEAST_PIXELS and not dropped
        part = self._armature.poise.parts[self._name]
        value = self._before * 2 ** (moved / _DOUBLING_PIXELS)
        if getattr(part, self._value) != value:
            setattr(part, self._value, value)
            background.redraw("WINDOW", "UI")
        if dropped or (event.type, event.value) == ("LEFTMOUSE", "RELEASE"):
            self._armature.update_tag()
            return {"FINISHED"} if moved else {"CANCELLED"}
        return {"RUNNING_MODAL"}


class POISE_OT_set_role(Tool):
    """Have the active bone play this part; with Mirror, the other side's bone too"""

    bl_idname = "poise.set_role"
    bl_label = "Set Role"

    __annotations__ = {
        "role": props.EnumProperty(name="Role", items=[(x, role_label(x), "") for x in ROLES])
    }

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Set it in the list of roles."""
        if not (armature.pose and (bone := armature.data.bones.active)):
            raise PoiseError("No bone is active. Click one in Pose Mode, or click its shape.")
        given = {self.role: bone.name}
        if armature.poise.use_mirror and (other := mirroring.other_bone(armature, bone.name)):
            given = {mirroring.other_role(self.role): other} | given
        for role, name in given.items():
            rows.entry(armature.poise.roles, role).bone = name


class POISE_MT_roles(bpy.types.Menu):
    """The part that the active bone plays"""

    bl_label = "Role"

    def draw(self, context: bpy.types.Context) -> None:
        """List the roles."""
        self.layout.operator_enum("poise.set_role", "role")


def draw(layout: bpy.types.UILayout, armature: bpy.types.Object) -> None:
    """The switches, and while it is edited, the active bone's part."""
    kept, row = armature.poise, layout.row(align=True)
    row.use_property_split = False
    row.prop(kept, "edit_body", toggle=True, icon="EDITMODE_HLT")
    row.prop(kept, "use_mirror", text="", icon="MOD_MIRROR")
    if error := overlay.failure(armature) * (kept.show or kept.edit_body):
        paragraph(layout, error, "ERROR")
    if not (kept.edit_body and armature.pose):
        return
    box = layout.box().column()
    if bone := armature.data.bones.active:
        box.label(text=bone.name, icon="BONE_DATA", translate=False)
        roles = [role_label(x.name) for x in rows.live(kept.roles) if x.bone == bone.name]
        box.menu("POISE_MT_roles", text=", ".join(roles) or "No Role")
        if part := kept.parts.get(bone.name):
            for name in ("width", "length", "mass", "limit")[: 3 + bool(part.limit)]:
                box.prop(part, name)
    paragraph(box, HELP, "MOUSE_LMB_DRAG")
