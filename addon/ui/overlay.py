"""Draw a body's shapes and centre of mass on the rig's present pose, and keep them up to date."""

import json
from functools import lru_cache, partial
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Vector

from ...base import unforeseen
from ...base.progress import finish
from ..live import background, preview
from ..live.watching import body_stamp
from . import drawing
from .operators import LongJob

_COLOURS = {
    "shapes": (0.35, 0.7, 1.0, 0.55),
    "chosen": (1.0, 0.6, 0.15, 1.0),
    "pads": (0.8, 0.8, 0.8, 0.6),
    "centre": (1.0, 0.8, 0.1, 1.0),
}
_SETTLING_S = 0.3  # from a change to the new fit
_ANGLES = np.repeat(np.linspace(0, 2 * np.pi, 17), 2)[1:-1, None]
_fits: dict[int, tuple[int, str]] = {}
"""By armature, the stamp for which a fit is due or has failed; and why it failed."""
_parsed = lru_cache(8)(json.loads)


def _capsule(start: np.ndarray, end: np.ndarray, radius: float) -> np.ndarray:
    """(2N, 3) the ends of the lines that outline it."""
    along = end - start + 1e-9 * radius
    along /= np.linalg.norm(along)
    x = np.cross(along, np.eye(3)[np.abs(along).argmin()])
    x /= np.linalg.norm(x)
    y, cos, sin = np.cross(along, x), radius * np.cos(_ANGLES), radius * np.sin(_ANGLES)
    upper = np.arange(len(_ANGLES))[:, None] < len(_ANGLES) / 2
    rings = [at + cos * x + sin * y for at in (start, end)]
    caps = [np.where(upper, end, start) + cos * side + sin * along for side in (x, y)]
    sides = [[start + radius * side, end + radius * side] for side in (x, y, -x, -y)]
    return np.concatenate(rings + caps + sides)


class Shape(NamedTuple):
    """A capsule of that `part` in the scene."""

    part: str
    start: np.ndarray
    end: np.ndarray
    radius: float


def _place(armature: bpy.types.Object, bone: str, point: list[float]) -> np.ndarray:
    return np.array(armature.matrix_world @ armature.pose.bones[bone].matrix @ Vector(point))


def _edits(armature: bpy.types.Object, part: str) -> tuple[float, float, float]:
    """Since its fit: the weight that it has gained, and the factors on its width and length."""
    mass, width, length = _parsed(armature.poise.drawing)["parts"][part]
    if (row := armature.poise.parts.get(part)) is None:
        return 0.0, 1.0, 1.0
    return (row.mass or row.found_mass) - mass, row.width / width, row.length / length


def is_current(armature: bpy.types.Object) -> bool:
    """Whether it has a drawing, and nothing that its body is fitted from has changed since."""
    return _parsed(armature.poise.drawing or "{}").get("stamp") == body_stamp(armature)


def shapes(armature: bpy.types.Object) -> list[Shape]:
    """All of a body that `is_current`."""
    found = []
    for bone, *ends, radius, part in _parsed(armature.poise.drawing)["capsules"]:
        start, end = (_place(armature, bone, x) for x in ends)
        _, width, length = _edits(armature, part)
        more = (length - 1) * (end - start) / 2
        found.append(Shape(part, start - more, end + more, width * radius))
    return found


def figures(armature: bpy.types.Object) -> dict[str, np.ndarray]:
    """By kind, the ends (2N, 3) of its lines in the scene; none unless it `is_current`."""
    if not is_current(armature):
        return {}
    kept, lines = _parsed(armature.poise.drawing), {kind: [np.zeros((0, 3))] for kind in _COLOURS}
    chosen = getattr(armature.data.bones.active, "name", "") * armature.poise.edit_body
    for shape in shapes(armature):
        lines["chosen" if shape.part == chosen else "shapes"].append(_capsule(*shape[1:]))
    for bone, point, radius in kept["pads"]:
        lines["pads"].append(_capsule(at := _place(armature, bone, point), at, radius))
    masses = [mass + _edits(armature, part)[0] for *_, mass, part in kept["masses"]]
    centre = np.average([_place(armature, *x[:2]) for x in kept["masses"]], 0, masses)
    ball = _capsule(centre, centre, 0.03 * float(np.linalg.norm(kept["plumb"])))
    lines["centre"] += [ball, np.array([centre, centre + kept["plumb"]])]
    return {kind: np.concatenate(parts) for kind, parts in lines.items() if len(parts) > 1}


def failure(armature: bpy.types.Object) -> str:
    """Why its body could not be fitted again, if so."""
    return _fits.get(armature.session_uid, (0, ""))[1]


def refit(session_uid: int) -> float | None:
    """Fit that armature's body again. It is for a timer, and waits while the user is busy."""
    scene = bpy.context.scene
    armature = next((x for x in scene.objects if x.session_uid == session_uid), None)
    if armature is None or not hasattr(armature, "poise"):
        _fits.pop(session_uid, None)
        return None
    editing = bpy.context.mode not in ("OBJECT", "POSE") or preview.is_transforming()
    editing |= any(x.screen.is_animation_playing for x in bpy.context.window_manager.windows)
    if editing or LongJob.progress or not (bpy.app.background or background.is_loaded()):
        background.expect_use()
        return _SETTLING_S
    from ..live.asking import untouched
    from . import findings

    try:
        with untouched(scene):
            finish(findings.find(scene, armature))
        _fits.pop(session_uid, None)
    except Exception as error:
        _fits[session_uid] = body_stamp(armature), unforeseen.message(error)
    background.redraw("WINDOW", "UI")
    return None


def draw() -> None:
    """In a viewport. A body that is out of date is not drawn, and is fitted again."""
    for armature in (x for x in bpy.context.view_layer.objects if x.type == "ARMATURE"):
        if not (armature.poise.show or armature.poise.edit_body) or armature.mode == "EDIT":
            continue
        for kind, ends in (found := figures(armature)).items():
            drawing.lines(ends, _COLOURS[kind], 1.0 + (kind == "chosen"))
        stamp, error = _fits.get(uid := armature.session_uid, (None, ""))
        if found and error:
            del _fits[uid]
        elif not found and (stamp is None or (error and stamp != body_stamp(armature))):
            _fits[uid] = 0, ""
            bpy.app.timers.register(
                partial(refit, uid), first_interval=_SETTLING_S, persistent=True
            )
