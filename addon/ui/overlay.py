"""Draw a body's shapes, centre of mass and contacts in the viewport, on the rig's present pose."""

import json
from functools import lru_cache
from typing import Any

import bpy
import numpy as np

_COLOURS = {
    "shapes": (0.35, 0.7, 1.0, 0.55),
    "lifted": (0.8, 0.8, 0.8, 0.6),
    "down": (0.2, 1.0, 0.3, 1.0),
    "centre": (1.0, 0.8, 0.1, 1.0),
}
_ANGLES = np.repeat(np.linspace(0, 2 * np.pi, 17), 2)[1:-1, None]
_handles: list[Any] = []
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


def figures(armature: bpy.types.Object, frame: int) -> dict[str, np.ndarray]:
    """By kind, the world positions (2N, 3) of the ends of the lines to draw."""
    drawing, bones = _parsed(armature.poise.drawing), armature.pose.bones
    names = {row[0] for row in drawing["masses"]}
    if not all(name in bones for name in names):
        return {}
    frames = {name: np.array(armature.matrix_world @ bones[name].matrix) for name in names}

    def place(name: str, point: list[float]) -> np.ndarray:
        return frames[name][:3, :3] @ point + frames[name][:3, 3]

    lines: dict[str, list[np.ndarray]] = {kind: [] for kind in _COLOURS}
    for name, start, end, radius in drawing["capsules"]:
        lines["shapes"].append(_capsule(place(name, start), place(name, end), radius))
    for name, centre, radius, limb in drawing["pads"]:
        down = any(start <= frame < stop for start, stop in drawing["down"][limb])
        at = place(name, centre)
        lines["down" if down else "lifted"].append(_capsule(at, at, radius))
    masses, plumb = [row[2] for row in drawing["masses"]], np.array(drawing["plumb"])
    centre = np.average([place(*row[:2]) for row in drawing["masses"]], axis=0, weights=masses)
    ball = _capsule(centre, centre, 0.03 * float(np.linalg.norm(plumb)))
    lines["centre"] += [ball, np.array([centre, centre + plumb])]
    return {kind: np.concatenate(parts) for kind, parts in lines.items() if parts}


def _draw() -> None:
    context = bpy.context
    shown = [
        each
        for each in context.view_layer.objects
        if each.type == "ARMATURE" and each.poise.show and each.poise.drawing
    ]
    if not shown or not context.space_data.overlay.show_overlays:
        return
    import gpu
    from gpu_extras.batch import batch_for_shader

    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    for armature in shown:
        for kind, ends in figures(armature, context.scene.frame_current).items():
            shader.uniform_float("color", _COLOURS[kind])
            batch_for_shader(shader, "LINES", {"pos": ends.astype(np.float32)}).draw(shader)
    gpu.state.blend_set("NONE")


def register() -> None:
    """Start drawing."""
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def unregister() -> None:
    """Stop drawing."""
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
