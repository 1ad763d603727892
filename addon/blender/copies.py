"""Copy a character for a crowd: each copy has its own place, phase, variation and path."""

import math

import bpy
import numpy as np
from mathutils import Matrix, Vector

from . import actions, attachments, links, pushes

MOST = 200
_VARIATION = 0.5  # for a character that has none
_SPACING = 2.0  # between two, over the reach of one from its middle
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly around a cycle
_CLOSED = 0.02  # a curve whose ends differ by less comes back to its start


def add(scene: bpy.types.Scene, armature: bpy.types.Object, count: int) -> list[bpy.types.Object]:
    """That many copies, in rows beside it, with its meshes. An empty above each one places it."""
    bpy.context.view_layer.update()
    spacing = _SPACING * pushes.extent(armature)[1]
    across, made = math.ceil((count + 1) ** 0.5), []
    path = scene.objects.get(links.name_of(armature.poise, "path"))
    for number in range(1, count + 1):
        row, column = divmod(number, across)
        shift = Matrix.Translation(Vector((column, row, 0)) * spacing)
        copy = shifted(scene, armature, shift)
        copy.poise.seed += number
        copy.poise.variation = copy.poise.variation or _VARIATION
        _dephase(copy, number * _GOLDEN % 1)
        if path:
            scene.collection.objects.link(own := path.copy())
            own.matrix_world, copy.poise.path = shift @ path.matrix_world, own.name
        made.append(copy)
    bpy.context.view_layer.update()
    return made


def shifted(scene: bpy.types.Scene, armature: bpy.types.Object, shift: Matrix) -> bpy.types.Object:
    """A copy of it and of its meshes, under an empty that moves them by `shift`."""
    twins = {x: x.copy() for x in (armature, *attachments.every(scene, armature))}
    for twin in twins.values():
        scene.collection.objects.link(twin)
        for each in (*twin.modifiers, *twin.constraints):
            for name in ("object", "target"):
                if getattr(each, name, None) in twins:
                    setattr(each, name, twins[getattr(each, name)])
        above, inverse = twins.get(twin.parent), twin.matrix_parent_inverse.copy()
        if above is None:
            scene.collection.objects.link(above := bpy.data.objects.new(f"{twin.name} Place", None))
            above.matrix_world = shift @ twin.parent.matrix_world if twin.parent else shift
        twin.parent, twin.matrix_parent_inverse = above, inverse
    return twins[armature]


def _dephase(copy: bpy.types.Object, share: float) -> None:
    """If it plays a cycle, give it an action of its own that starts that share of a lap later."""
    source, span = actions.active(copy), actions.keyed_span(copy)
    turning = [x for x in actions.active_curves(copy) if "rotation" in x.data_path]
    if not (source and span and turning) or actions.strips(copy):
        return
    if any(abs(x.evaluate(span[0]) - x.evaluate(span[1])) > _CLOSED for x in turning):
        return
    actions.assign(copy, own := source.copy(), actions.active_slot(copy))
    own.name, frames = f"{source.name} {copy.name}", np.arange(span[0], span[1] + 1)
    later = round(share * (len(frames) - 1))
    for curve in (x for x in actions.active_curves(copy) if not x.data_path.startswith("poise")):
        values = actions.sampled(curve, frames)
        gained = values[-1] - values[0]  # by a root that travels, which is to start where it did
        laps = np.append(values, values[1:] + gained)[later : later + len(frames)]
        actions.fill(curve, frames, laps - gained * later / (len(frames) - 1))
