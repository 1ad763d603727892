"""Show a tuned walker's phase portrait and basin of attraction as images in the file."""

import bpy

from ..solvers.oscillator import pictures
from ..solvers.oscillator.tuning import Goal
from ..solvers.oscillator.walker import Walker
from . import images


def show(armature: bpy.types.Object, chosen: Walker, goal: Goal) -> int:
    """Draw both for the armature's panel; return how many of the basin's 441 starts walk on."""
    cells, survivors = pictures.basin_map(chosen, goal)
    kept = armature.poise
    kept.portrait = images.replaced(
        kept.portrait, "Poise Phase Portrait", pictures.portrait(chosen, goal)
    )
    kept.basin, kept.survivors = images.replaced(kept.basin, "Poise Basin", cells), survivors
    return survivors
