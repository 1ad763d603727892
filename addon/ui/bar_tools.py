"""Draw contacts, grips and pins as bars along the timeline, and let the pointer edit them."""

from dataclasses import dataclass

import bpy
from bpy import props

from ...base.errors import PoiseError
from ...base.progress import finish
from ...rigs.body.analysis import CONTACT, GRIP, PIN, Bar
from ...rigs.skeleton.setup import Pin
from ...solvers import registry
from ..blender import objects, pushes, stored, takes
from ..blender.bars import Bars
from ..live import background
from . import drawing
from .operators import LongJob, Tool, chosen_armature
from .review_tools import bars_of

HELP = "Drag a bar or its end. Drag on a lane to add one, or with Ctrl a pin. Right-click deletes."
_COLOURS = {
    CONTACT: (0.3, 0.75, 0.35, 0.9),
    GRIP: (0.85, 0.5, 0.95, 0.9),
    PIN: (1.0, 0.8, 0.1, 1.0),
}
_WHITE, _BACK = (1.0, 1.0, 1.0, 1.0), (0.08, 0.08, 0.08, 0.8)
_TALLEST, _LEAST, _RULER, _MARKERS, _BELOW, _EDGE = 16, 6, 24, 42, 14, 5  # pixels, before scaling
_PINNED = {
    "hand.L": "Left Hand",
    "hand.R": "Right Hand",
    "foot.L": "Left Foot",
    "foot.R": "Right Foot",
}
_dragged: list[Bar | None] = []
"""The bar that is being dragged, as it was and as it now is."""


@dataclass(frozen=True)
class Lanes:
    """Where the bars lie in a timeline's region. The first lane is the highest."""

    bars: Bars
    region: bpy.types.Region
    names: list[str]
    bottom: float
    height: float

    @classmethod
    def of(cls, context: bpy.types.Context) -> "Lanes | None":
        """None unless they are shown there. They keep above the markers if there is room."""
        armature, region = chosen_armature(context), context.region
        timeline = getattr(context.space_data, "mode", "") in ("TIMELINE", "DOPESHEET", "ACTION")
        if not (timeline and armature and armature.poise.show_bars) or LongJob.progress:
            return None
        if (bars := bars_of(armature)) is None or region.type != "WINDOW":
            return None
        pinned = (x.bone for x in stored.rows_in(armature, PIN))
        names = [*dict.fromkeys([*bars.analysis.lanes, *pinned])]
        scale = context.preferences.system.ui_scale or 1.0
        room = region.height / scale - _RULER
        roomy = context.scene.timeline_markers and room > _MARKERS + 2 * _LEAST * len(names)
        bottom = _MARKERS if roomy else _BELOW if room > _BELOW + 2 * _LEAST * len(names) else 0
        height = min(max((room - bottom) / max(len(names), 1), _LEAST), _TALLEST)
        return cls(bars, region, names, scale * bottom, scale * height)

    def box(self, bar: Bar) -> tuple[float, float, float, float]:
        """Its left, bottom, right and top. A pin lies over the upper half of its lane."""
        view, low = self.region.view2d, self.low(bar.bone)
        left, right = (
            view.view_to_region(x, 0, clip=False)[0] for x in (bar.first - 0.5, bar.last + 0.5)
        )
        return left, low + 1 + (bar.kind == PIN) * self.height / 2, right, low + self.height - 1

    def low(self, bone: str) -> float:
        """The lower edge of a lane."""
        return self.bottom + (len(self.names) - 1 - self.names.index(bone)) * self.height

    def frame(self, x: float) -> int:
        """The one under a column of pixels."""
        return round(self.region.view2d.region_to_view(x, 0)[0])

    def under(self, x: float, y: float) -> tuple[str, Bar | None]:
        """The bone of the lane at that place, or ""; and any bar there."""
        bone = next((name for name in self.names if 0 <= y - self.low(name) < self.height), "")
        own = [(bar, self.box(bar)) for bar in self.bars.shown() if bar.bone == bone]
        near = [(max(box[0] - x, x - box[2], 0), bar) for bar, box in own if y > box[1] - 2]
        gap, bar = min(near[::-1], key=lambda pair: pair[0], default=(_EDGE, None))
        return bone, bar if gap < _EDGE else None


def draw() -> None:
    """In a timeline. A white line lies under the frames that the user has set."""
    if (lanes := Lanes.of(bpy.context)) is None:
        return
    lows, width = [lanes.low(x) for x in lanes.names], lanes.region.width
    drawing.boxes([(0, x, width, x + lanes.height - 1) for x in lows], _BACK)
    shown = [x for x in (*lanes.bars.shown(), *_dragged[1:]) if x and x.bone in lanes.names]
    if _dragged and _dragged[0] in shown:
        shown.remove(_dragged[0])
    for kind, colour in _COLOURS.items():
        drawing.boxes([lanes.box(x) for x in shown if x.kind == kind], colour)
    given = (lanes.box(x) for x, _ in lanes.bars.given() if x.kind != PIN and x.bone in lanes.names)
    drawing.boxes([(left, low - 1, right, low + 1) for left, low, right, _ in given], _WHITE)
    for name, low in zip(lanes.names, lows, strict=True):
        drawing.text(name, width - _BELOW, low + 0.2 * lanes.height, 0.8 * lanes.height, _WHITE, 1)


class POISE_OT_drag_bar(bpy.types.Operator):
    """Move, stretch, add or delete a contact, a grip or a pin"""

    bl_idname = "poise.drag_bar"
    bl_label = "Edit a Bar"
    bl_options = {"UNDO", "INTERNAL"}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Take the press if it is on a lane, and otherwise pass it on."""
        lanes, x = Lanes.of(context), event.mouse_region_x
        bone, bar = lanes.under(x, event.mouse_region_y) if lanes else ("", None)
        if not (lanes and bone) or (event.type == "RIGHTMOUSE" and not bar):
            return {"PASS_THROUGH"}
        bar = None if event.ctrl else bar
        kind = bar.kind if bar else PIN if event.ctrl else lanes.bars.analysis.lanes.get(bone, PIN)
        kept = lanes.bars.armature.poise
        if kind not in registry.find(kept.method).used(kept):
            raise PoiseError(
                "This motion is made with its own contacts and grips. Edit its source."
            )
        if event.type == "RIGHTMOUSE":
            return self._store(lanes, bar, None)
        self._lanes, self._from = lanes, lanes.frame(x)
        self._bar, self._ends = bar or Bar(kind, bone, self._from, self._from), (False, True)
        if bar:
            left, _, right, _ = lanes.box(bar)
            edge = min(_EDGE + 2, (right - left) / 3)
            self._ends = x < right - edge, x > left + edge
        _dragged[:] = bar, self._bar
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Follow the pointer until the button is let go. A mere click changes nothing."""
        shift = self._lanes.frame(event.mouse_region_x) - self._from
        first, last = sorted(
            x + shift * moves for x, moves in zip(self._bar[2:], self._ends, strict=True)
        )
        old, new = _dragged[0], self._bar._replace(first=first, last=last)
        _dragged[1], released = new, (event.type, event.value) == ("LEFTMOUSE", "RELEASE")
        context.region.tag_redraw()
        context.workspace.status_text_set(f"{new.bone}: frames {first} to {last}")
        if not released and event.type not in ("ESC", "RIGHTMOUSE"):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        return self._store(self._lanes, old, new) if released and shift else {"CANCELLED"}

    def _store(self, lanes: Lanes, old: Bar | None, new: Bar | None) -> set[str]:
        lanes.bars.change(old, new)
        background.redraw("WINDOW", "UI")
        return {"FINISHED"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Leave the bar as it was."""
        _dragged.clear()
        context.workspace.status_text_set(None)


class POISE_OT_pin_limb(Tool):
    """Hold it where it is, over the timeline's preview range or for a second from this frame"""

    bl_idname = "poise.pin_limb"
    bl_label = "Pin a Hand or Foot"

    __annotations__ = {
        "role": props.EnumProperty(name="Limb", items=[(*x, "") for x in _PINNED.items()])
    }

    def work(self, context: bpy.types.Context, armature: bpy.types.Object) -> None:
        """Add an empty where the source has the bone as the range begins, and a pin on that."""
        from . import findings

        scene = context.scene
        finish(findings.find(scene, armature))
        if (name := armature.poise.roles[self.role].bone) not in armature.pose.bones:
            raise PoiseError(f"It has no {_PINNED[self.role].lower()}. Press Pin a Bone instead.")
        frames, now = (scene.frame_preview_start, scene.frame_preview_end), scene.frame_current
        frames = frames if scene.use_preview_range else (now, now + scene.render.fps)
        first, last = map(bars.to_source, frames) if (bars := bars_of(armature)) else frames
        with takes.playing_source(scene, armature):
            scene.frame_set(first)
            place = armature.matrix_world @ armature.pose.bones[name].head
            scene.frame_set(now)
        empty = objects.add_object(scene, f"Pin {name}", None)
        empty.location, empty.empty_display_type = place, "SPHERE"
        empty.empty_display_size = 0.05 * pushes.extent(armature)[1]
        empty.poise_item.target = armature
        pins = [*stored.rows_in(armature, PIN), Pin(name, first, last, empty.name)]
        stored.store_rows(armature, PIN, pins)
        armature.poise.show_bars = True


def draw_pinning(layout: bpy.types.UILayout) -> None:
    """A button for each hand and foot."""
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for role, label in _PINNED.items():
        grid.operator("poise.pin_limb", text=label, icon="PINNED").role = role
