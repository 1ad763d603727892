"""Pictures that the panel shows, as images in the file."""

import bpy
import numpy as np


def replaced(old: bpy.types.Image | None, name: str, pixels: np.ndarray) -> bpy.types.Image:
    """A new image of square RGBA `pixels`. The old one goes, unless something else uses it."""
    if old is not None and old.users == 1:
        bpy.data.images.remove(old)
    image, values = bpy.data.images.new(name, *pixels.shape[:2]), pixels.astype(np.float32).ravel()
    image.pixels.foreach_set(values)
    image.pack()
    preview = image.preview_ensure()
    preview.image_size = pixels.shape[:2]
    preview.image_pixels_float.foreach_set(values)
    return image
