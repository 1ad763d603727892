"""New objects and materials."""

import bpy


def material(name: str, colour: tuple[float, float, float]) -> bpy.types.Material:
    """A new, plain material."""
    made = bpy.data.materials.new(name)
    made.diffuse_color = rgba = (*colour, 1)
    if made.node_tree:
        made.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = rgba
    return made


def add_object(scene: bpy.types.Scene, name: str, data: bpy.types.ID | None) -> bpy.types.Object:
    """A new object in the scene."""
    created = bpy.data.objects.new(name, data)
    scene.collection.objects.link(created)
    return created
