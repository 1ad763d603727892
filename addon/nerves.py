"""Show a tuned walker's phase portrait and basin of attraction as images in the file."""

import bpy
import numpy as np

from ..solvers.oscillator import pictures
from ..solvers.oscillator.tuning import Goal
from ..solvers.oscillator.walker import Walker


def show(armature: bpy.types.Object, chosen: Walker, goal: Goal) -> int:
    """Draw both for the armature's panel; return how many of the basin's 441 starts walk on."""
    cells, survivors = pictures.basin_map(chosen, goal)
    kept = armature.poise
    kept.portrait = _image(kept.portrait, "Poise Phase Portrait", pictures.portrait(chosen, goal))
    kept.basin, kept.survivors = _image(kept.basin, "Poise Basin", cells), survivors
    return survivors


def _image(old: bpy.types.Image | None, name: str, pixels: np.ndarray) -> bpy.types.Image:
    if old is not None and old.users == 1:
        bpy.data.images.remove(old)
    image, values = bpy.data.images.new(name, *pixels.shape[:2]), pixels.astype(np.float32).ravel()
    image.pixels.foreach_set(values)
    image.pack()
    preview = image.preview_ensure()
    preview.image_size = pixels.shape[:2]
    preview.image_pixels_float.foreach_set(values)
    return image
