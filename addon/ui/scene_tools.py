"""Operators that furnish a character's scene: colliders and pushes."""

import bpy
from bpy import props
from mathutils import Vector

from ...base.errors import PoiseError
from ..blender import pushes, stored
from .operators import RowRemover, Tool

_KEYED_N = 200.0


class POISE_OT_add_colliders(Tool):
    """Put the selected meshes and other characters in the collection that this one collides with"""

    bl_idname = "poise.add_colliders"
    bl_label = "Add Selected"

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Link them, making the collection if need be."""
        chosen = [each for each in context.selected_objects if each != armature]
        if not chosen:
            raise PoiseError("Select the objects that the character is to collide with")
        name = armature.poise.colliders or stored.DEFAULT_COLLIDERS
        collection = bpy.data.collections.get(name) or bpy.data.collections.new(name)
        if collection.library or collection.override_library:
            raise PoiseError(
                f"The collection '{name}' is linked from another file. "
                "Put it in a collection of this file, and choose that as the colliders"
            )
        if collection not in context.scene.collection.children_recursive:
            context.scene.collection.children.link(collection)
        for each in chosen:
            if each.name not in collection.objects:
                collection.objects.link(each)
        armature.poise.colliders = collection.name


class POISE_OT_add_push(Tool):
    """Add an arrow that shoves the character on the current frame. Move it and aim it"""

    bl_idname = "poise.add_push"
    bl_label = "Add Push"

    __annotations__ = {
        "strength": props.FloatProperty(
            name="Strength",
            description="The speed that it gives the body, in m/s. With 0, it gets a keyed force",
            min=0,
            max=10,
            options={"SKIP_SAVE"},
        )
    }

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """From a button, the push is a shove unless another strength is given."""
        self.strength: float = self.strength or pushes.USUAL_M_PER_S
        return self.execute(context)

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Add an empty that points along X at the middle of the pose."""
        middle, size = pushes.extent(armature)
        tip = middle + size * Vector((-0.05, 0, 0.25))
        arrow = pushes.add(context.scene, armature, tip, Vector((0.7 * size, 0, 0)))
        arrow.poise_item.strength = self.strength
        if not self.strength:
            pushes.key_force(context.scene, arrow, _KEYED_N)
        if context.mode == "OBJECT":
            for each in context.view_layer.objects:
                each.select_set(each == arrow)
            arrow.select_set(True)
            context.view_layer.objects.active = arrow


class POISE_OT_remove_push(RowRemover):
    """Remove this push"""

    bl_idname = "poise.remove_push"
    bl_label = "Remove Push"
    listed = "pushes"

    __annotations__ = {"index": props.IntProperty(name="Index", min=0)}
