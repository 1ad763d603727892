"""Notes on what the scene asks for and a take cannot reflect."""

from collections.abc import Iterator, Sequence

import bpy
import numpy as np

from ..blender import actions, evaluation, libraries, meshes, timing
from ..blender.items import item_value
from .surroundings import Cast, ties_of

_MOST_NAMED = 3
_DEFORMED = 0.01  # of a collider's size


def cautions(scene: bpy.types.Scene, cast: Cast, frames: tuple[int, int]) -> list[str]:
    """For a take on those frames, which Blender has evaluated."""
    return [
        *libraries.missing(),
        *_time_stretching(scene),
        *_dead_drivers([*cast.armatures, *cast.solids, *cast.arrows]),
        *_not_held(scene, cast),
        *_deforming(scene, cast.solids, frames),
    ]


def _not_held(scene: bpy.types.Scene, cast: Cast) -> Iterator[str]:
    """What a Child Of seems to put in a hand, and is in no grip."""
    for each in (x for x in scene.objects if x.type in meshes.SURFACE_TYPES):
        for tie in [x for x in ties_of(each) if x.type == "CHILD_OF"][:1]:
            on_bone, mass = tie.target in cast.armatures and tie.subtarget, item_value(each, "mass")
            if on_bone and not (mass or each in cast.solids):
                yield (
                    f"'{each.name}' has no weight, so it only follows '{tie.subtarget}'. Give it "
                    "one to have it held."
                )
            elif mass and not on_bone and each in cast.solids:
                yield f"'{each.name}' has no grip, since it follows '{tie.target.name}', no hand."


def _time_stretching(scene: bpy.types.Scene) -> Iterator[str]:
    if (speed := timing.key_time_per_frame()) != 1:
        yield (
            f"Time Stretching plays the keys at {speed:.0%} of their speed, and the simulation "
            "follows them as they are played. For slow or fast motion, stretch after baking."
        )


def _dead_drivers(objects: Sequence[bpy.types.Object]) -> Iterator[str]:
    """Blender marks a driver as invalid once it has failed to run it."""
    dead = [
        (f"{curve.data_path} of '{owner.name}'", curve.driver)
        for owner in _dependencies(objects)
        for curve in actions.drivers(owner)
        if not curve.mute and not curve.driver.is_valid
    ]
    remedies = {
        True: "Python drivers are disabled in this file, or have errors. Bake them to keys, or "
        "allow the file's scripts in Blender and bake there.",
        False: "Correct them in the Drivers editor.",
    }
    for python, remedy in remedies.items():
        names = list(dict.fromkeys(name for name, x in dead if _needs_python(x) == python))
        if names:
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            yield (
                f"The drivers on {', '.join(names[:_MOST_NAMED])}{more} did not run, so the take "
                f"lacks their motion. {remedy}"
            )


def _needs_python(driver: bpy.types.Driver) -> bool:
    return driver.type == "SCRIPTED" and not driver.is_simple_expression


def _dependencies(objects: Sequence[bpy.types.Object]) -> list[bpy.types.ID]:
    """The objects, the meshes under them, and all whose drivers could move or shape those."""
    found = list(dict.fromkeys([*objects, *(x for each in objects for x in each.children)]))
    seen = {None, *found}
    for owner in found:
        for each in _inputs(owner):
            if each not in seen:
                seen.add(each)
                found.append(each)
    return found


def _inputs(owner: bpy.types.ID) -> Iterator[bpy.types.ID | None]:
    yield getattr(owner, "shape_keys", None)
    for curve in actions.drivers(owner):
        yield from (x.id for variable in curve.driver.variables for x in variable.targets)
    if isinstance(owner, bpy.types.Object):
        yield from (owner.parent, owner.data)
        yield from (getattr(modifier, "object", None) for modifier in owner.modifiers)
        for holder in (owner, *(owner.pose.bones if owner.pose else ())):
            for constraint in holder.constraints:
                yield getattr(constraint, "pole_target", None)
                for each in (constraint, *getattr(constraint, "targets", ())):
                    yield getattr(each, "target", None)


def _deforming(
    scene: bpy.types.Scene, solids: Sequence[bpy.types.Object], frames: tuple[int, int]
) -> Iterator[str]:
    """Those whose shape or scale, on a few sampled frames, is not that of the first."""
    suspects = [
        each
        for each in solids
        if each.modifiers or getattr(each.data, "shape_keys", None) or evaluation.may_move(each)
    ]
    if not suspects:
        return
    shapes = []
    with evaluation.evaluated(scene, suspects):
        for frame in np.linspace(*frames, 4).astype(int).tolist():
            scene.frame_set(frame)
            shapes.append([meshes.bounds(x) * np.abs(x.matrix_world.to_scale()) for x in suspects])
    for each, boxes in zip(suspects, np.swapaxes(shapes, 0, 1), strict=True):
        if np.ptp(boxes, axis=0).max() > _DEFORMED * np.ptp(boxes[0], axis=0).max():
            yield (
                f"The collider '{each.name}' changes its shape or scale, but collides as it is on "
                f"frame {frames[0]}. To move it, key or parent the object itself."
            )
