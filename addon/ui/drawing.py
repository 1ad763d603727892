"""The few kinds of thing that Poise draws with the GPU, and the handlers that draw them."""

from collections.abc import Callable, Sequence
from typing import Any

import bpy
import numpy as np

Colour = tuple[float, ...]
IN_SCENE, IN_FRONT, OVER_ALL = 1.0, 0.1, 0.0
"""The nearest share of the depth buffer that a surface is drawn in."""
_handles: list[tuple[Any, Any]] = []
_keys: list[tuple[bpy.types.KeyMap, bpy.types.KeyMapItem]] = []


def _batch(name: str, kind: str, points: Any, colours: Any, **more: Any) -> tuple[Any, Any]:
    import gpu
    from gpu_extras.batch import batch_for_shader

    shader, points = gpu.shader.from_builtin(name), np.ascontiguousarray(points, np.float32)
    colours = np.ascontiguousarray(np.broadcast_to(colours, (len(points), 4)), np.float32)
    return shader, batch_for_shader(shader, kind, {"pos": points, "color": colours}, **more)


def lines(ends: np.ndarray, colour: Colour, pixels: float = 1.0) -> None:
    """Between each two of `ends` (2N, 3), over the scene."""
    import gpu

    shader, batch = _batch("POLYLINE_SMOOTH_COLOR", "LINES", ends, colour)
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", pixels * bpy.context.preferences.system.ui_scale)
    gpu.state.blend_set("ALPHA")
    batch.draw(shader)
    gpu.state.blend_set("NONE")


def boxes(edges: Sequence[Sequence[float]], colour: Colour) -> None:
    """Rectangles of a region, each as its left, bottom, right and top in pixels."""
    import gpu

    if len(edges):
        corners = np.array(edges)[:, [0, 1, 2, 1, 2, 3, 0, 1, 2, 3, 0, 3]].reshape(-1, 2)
        shader, batch = _batch("SMOOTH_COLOR", "TRIS", np.pad(corners, ((0, 0), (0, 1))), colour)
        gpu.state.blend_set("ALPHA")
        batch.draw(shader)
        gpu.state.blend_set("NONE")


def text(words: str, x: float, y: float, pixels: float, colour: Colour, before: float) -> None:
    """With a shadow, and with that share of its length `before` that place of a region."""
    import blf

    blf.size(0, pixels)
    x -= before * blf.dimensions(0, words)[0]
    for shift, rgba in ((1, (0, 0, 0, 0.8)), (0, colour)):
        blf.color(0, *rgba)
        blf.position(0, x + shift, y - shift, 0)
        blf.draw(0, words)


def surface(
    points: np.ndarray, normals: np.ndarray, triangles: np.ndarray, colours: Any, depth: float
) -> None:
    """Triangles that are lit from the view, with one RGBA or one for each point.

    Only their nearest layer shows. Its `depth` says what may hide it.
    """
    import gpu

    light = 0.4 + 0.6 * np.abs(normals @ bpy.context.region_data.view_matrix[2][:3])[:, None]
    lit = np.hstack([light, light, light, np.ones_like(light)]) * colours
    indices = np.ascontiguousarray(triangles, np.int32)
    shader, batch = _batch("SMOOTH_COLOR", "TRIS", points, lit, indices=indices)
    projection = gpu.matrix.get_projection_matrix()
    projection[2] = (depth or 1) * (projection[2] + projection[3]) - projection[3]
    with gpu.matrix.push_pop_projection():
        gpu.matrix.load_projection_matrix(projection)
        gpu.state.depth_test_set("LESS_EQUAL" if depth else "NONE")
        gpu.state.face_culling_set("NONE" if depth else "BACK")
        gpu.state.blend_set("ALPHA")
        for coloured in (False, True):
            gpu.state.depth_mask_set(not coloured)
            gpu.state.color_mask_set(*[coloured] * 4)
            batch.draw(shader)
    gpu.state.depth_test_set("NONE")
    gpu.state.face_culling_set("NONE")
    gpu.state.blend_set("NONE")


def add_handler(space: Any, function: Callable[[], None], stage: str) -> None:
    """Have it called whenever a main region of that kind of editor is drawn."""
    _handles.append((space, space.draw_handler_add(function, (), "WINDOW", stage)))


def add_clicks(keymap: str, space: str, operator: str) -> None:
    """Offer each press of the left or the right button to an operator, which may pass it on."""
    if configuration := bpy.context.window_manager.keyconfigs.addon:
        own = configuration.keymaps.new(name=keymap, space_type=space)
        for button in ("LEFTMOUSE", "RIGHTMOUSE"):
            _keys.append((own, own.keymap_items.new(operator, button, "PRESS", any=True)))


def unregister() -> None:
    """Remove all handlers and clicks."""
    for space, handle in _handles:
        space.draw_handler_remove(handle, "WINDOW")
    for keymap, item in _keys:
        keymap.keymap_items.remove(item)
    _handles.clear()
    _keys.clear()
