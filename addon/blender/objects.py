"""New objects, materials and images."""

from collections.abc import Sequence

import bpy
import numpy as np


def material(name: str, colour: tuple[float, float, float]) -> bpy.types.Material:
    """A new, plain material."""
    made = bpy.data.materials.new(name)
    made.diffuse_color = rgba = (*colour, 1)
    if made.node_tree:
        made.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = rgba
    return made


def image(old: bpy.types.Image | None, name: str, pixels: np.ndarray) -> bpy.types.Image:
    """A new image of square RGBA `pixels`. The `old` one goes, unless something else uses it."""
    if old is not None and old.users == 1:
        bpy.data.images.remove(old)
    made, values = bpy.data.images.new(name, *pixels.shape[:2]), pixels.astype(np.float32).ravel()
    made.pixels.foreach_set(values)
    made.pack()
    preview = made.preview_ensure()
    preview.image_size = pixels.shape[:2]
    preview.image_pixels_float.foreach_set(values)
    return made


def add_object(scene: bpy.types.Scene, name: str, data: bpy.types.ID | None) -> bpy.types.Object:
    """A new object in the scene."""
    created = bpy.data.objects.new(name, data)
    scene.collection.objects.link(created)
    return created


def add_curve(
    scene: bpy.types.Scene, name: str, points: Sequence[Sequence[float]]
) -> bpy.types.Object:
    """A new object, which is a smooth curve through places of the scene."""
    curve = bpy.data.curves.new(name, "CURVE")
    curve.dimensions, spline = "3D", curve.splines.new("BEZIER")
    spline.bezier_points.add(len(points) - 1)
    for point, place in zip(spline.bezier_points, points, strict=True):
        point.co, point.handle_left_type, point.handle_right_type = place, "AUTO", "AUTO"
    return add_object(scene, name, curve)
