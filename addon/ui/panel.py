"""The Poise tab in the 3D viewport's sidebar."""

import bpy

from ...rigs.skeleton.setup import REGIONS
from ...solvers import registry
from ..blender import actions, automatic, links, properties, pushes, rows, takes
from ..blender.items import item_value
from ..live import background
from . import (
    action_tools,
    automatic_fields,
    bar_tools,
    jobs,
    live_tools,
    review_tools,
    take_tools,
)
from .operators import OFFER, LongJob, chosen_armature
from .texts import linked_field, paragraph


def draw_setting(layout: bpy.types.UILayout, armature: bpy.types.Object, name: str) -> None:
    """A plain field; or for a setting that can be automatic, the value in use."""
    if name in automatic.UNITS:
        automatic_fields.draw(layout, armature, name)
    elif name in links.LINKED:
        linked_field(layout, armature.poise, name)
    else:
        layout.prop(armature.poise, name, slider=name == "mix")


def _draw_push(layout: bpy.types.UILayout, arrow: bpy.types.Object) -> None:
    item = arrow.poise_item
    if pushes.is_timed(arrow):
        layout.prop(item, "frame")
        layout.prop(item, "duration")
        layout.prop(item, "strength", slider=True)
        words = layout.row()
        words.alignment = "RIGHT"
        words.label(text=f"{pushes.in_words(item.strength)}, {item.strength:.1f} m/s")
    else:
        layout.use_property_decorate = True
        layout.prop(item, "force")
        if "poise_item.force" in actions.animated_paths(arrow):
            paragraph(layout, "This force is keyed: key any new value too.", "INFO")
    if item.target and item.target.pose:
        layout.prop_search(item, "bone", item.target.data, "bones")
    layout.prop(item, "target")


def _draw_item(layout: bpy.types.UILayout) -> None:
    """What the active object is to a character, if it is no armature."""
    active = bpy.context.view_layer.objects.active
    if (
        active is None
        or active.type == "ARMATURE"
        or active.find_armature()
        or (active.type == "CURVE" and item_value(active, "target"))
        or active == chosen_armature(bpy.context)
    ):
        return
    item, box = active.poise_item, layout.box().column()
    box.use_property_split, box.use_property_decorate = True, False
    box.label(text=active.name, icon="OBJECT_DATA", translate=False)
    if item.is_push:
        _draw_push(box, active)
        return
    if active.parent_type == "BONE" or (active.type == "EMPTY" and not active.is_instancer):
        names = ["mass", "is_push"][: 1 + (active.type == "EMPTY")]
    else:
        prop = ["hinge", "bounce", "use_release", "release"][: 3 + item.use_release]
        names = ["unnoticed", "slippery", "mass", *prop * bool(item.mass)]
    for name in names:
        box.prop(item, name)
    if item.target is None:
        box.operator("poise.make_navigator", icon="TRACKING")


class _Sidebar(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Poise"


class POISE_PT_main(_Sidebar):
    """The button, the progress, and the last take."""

    bl_label = "Poise"

    def draw(self, context: bpy.types.Context) -> None:
        """Draw the panel."""
        layout, armature = self.layout, chosen_armature(context)
        background.expect_use()
        if armature is None:
            paragraph(layout, "Select an animated armature.", "INFO")
            _draw_item(layout)
            layout.menu("POISE_MT_demos", text="Open a Demo")
            if progress := background.preparing():
                layout.progress(factor=progress.fraction, text=progress.label)
            return
        icon = "ARMATURE_DATA" if armature.pose else "OBJECT_DATA"
        row = layout.split(factor=0.45)
        row.label(text=armature.name, icon=icon, translate=False)
        if armature.pose:
            action_tools.draw(row, armature)
        jobs.draw(layout, armature)
        button = layout.row()
        button.scale_y = 1.6
        if progress := LongJob.progress:
            # Blender keeps the state of any button that is under the pointer, so this is a label.
            button.alignment = "CENTER"
            button.label(text=progress.label)
            text = f"{progress.fraction:.0%}" + " (Esc cancels)" * (not LongJob.paused)
            layout.progress(factor=progress.fraction, text=text)
            if LongJob.paused:
                paragraph(layout, OFFER, "QUESTION")
            return
        if jobs.lacks_path(armature):
            button.operator("poise.add_path", icon="CURVE_DATA")
            paragraph(layout, "It needs a curve. Add one, or pick yours under Path.", "INFO")
            take_tools.draw(layout, armature)
            return
        row = button.row(align=True)
        row.operator("poise.bake", text=registry.find(armature.poise.method).button, icon="PHYSICS")
        row.menu("POISE_MT_crowd", text="", icon="COMMUNITY")
        live_tools.draw(layout, armature)
        take_tools.draw(layout, armature)


class Section(_Sidebar):
    """A part of the tab that shows some of the chosen armature's settings."""

    bl_parent_id = "POISE_PT_main"
    bl_order = 2
    bl_options = {"DEFAULT_CLOSED"}
    shown: tuple[str, ...] = ()
    needs = "method"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether there is an armature, and its job shows the setting that it `needs`."""
        armature = chosen_armature(context)
        return armature is not None and cls.needs in jobs.shown(armature)

    def draw(self, context: bpy.types.Context) -> None:
        """Draw those of `shown` that the job shows, and then whatever else the section has."""
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        if armature := chosen_armature(context):
            names = jobs.shown(armature)
            for name in (x for x in self.shown if x in names):
                draw_setting(self.layout, armature, name)
            self.draw_more(armature)

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw what is more than a plain setting."""


class POISE_PT_scene(Section):
    """What the character meets."""

    bl_label, bl_order = "Scene", 1
    bl_options = set()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Whether the job shows colliders or pushes, or another object is active."""
        armature, active = chosen_armature(context), context.view_layer.objects.active
        apart = active and armature not in (active, active.find_armature())
        return bool(armature and (apart or jobs.shown(armature) & {"colliders", "pushes"}))

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the colliders, the active object, and the pushes that are no arrows."""
        layout = self.layout
        layout.prop_search(armature.poise, "colliders", bpy.data, "collections")
        row = layout.row(align=True)
        row.operator("poise.add_colliders", icon="MOD_PHYSICS")
        if "pushes" in jobs.shown(armature):
            row.operator("poise.add_push", icon="EMPTY_SINGLE_ARROW")
        _draw_item(layout)
        for index, push in rows.indexed(armature.poise.pushes):
            box = layout.box().column()
            row = box.row()
            row.prop(push, "frame")
            row.operator("poise.remove_push", text="", icon="X", emboss=False).index = index
            box.prop(push, "duration")
            box.prop(push, "force")


class POISE_PT_settings(Section):
    """The settings that most takes need."""

    bl_label = "Settings"
    bl_options = set()
    shown = ("assist", "cleanup", "quality", "mass", "height", "slope", "supports")

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the switch for the rest."""
        self.layout.prop(armature.poise, "show_all")


class POISE_PT_timing(Section):
    """Cycles and frame ranges."""

    bl_label = "Timing"
    shown = ("length", "travel", "loop")

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the range."""
        self.layout.prop(armature.poise, "use_range")
        column = self.layout.column(align=True)
        for name in ("first", "last", "blend") if armature.poise.use_range else ():
            column.prop(armature.poise, name)


class POISE_PT_reactions(Section):
    """How the character takes a hit, and what it does after a fall."""

    bl_label, needs = "Reactions", "tension"

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the tension, which can be keyed on the source, and the way to get up."""
        column = self.layout.column()
        column.use_property_decorate = not takes.is_take(actions.active(armature))
        column.prop(armature.poise, "tension", slider=True)
        if "hit" in jobs.shown(armature):
            self.layout.prop(armature.poise, "hit", slider=True)
        if "get_up" in jobs.shown(armature):
            self.layout.prop(armature.poise, "get_up")
            if armature.poise.get_up == "on":
                draw_setting(self.layout, armature, "get_up_action")


class POISE_PT_manner(Section):
    """How it performs its keys."""

    bl_label, needs = "Manner", "heft"
    shown = ("intent", "timing")

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the sliders, with buttons to key them on the source; and what it looks at."""
        column = self.layout.column(align=True)
        column.use_property_decorate = not takes.is_take(actions.active(armature))
        for name in ("overlap", "heft", "fatigue", "variation"):
            column.prop(armature.poise, name, slider=True)
        draw_setting(self.layout, armature, "look_at")


class _ByRegion(Section):
    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the sliders, with buttons to key them; only on the source, where keys count."""
        column = self.layout.column(align=True)
        column.use_property_decorate = True
        column.enabled = not takes.is_take(actions.active(armature))
        for region in REGIONS:
            column.prop(armature.poise, properties.strength_name(region, self.needs))
        if not column.enabled:
            self.layout.operator("poise.switch", text="Edit on the Source").to = "SOURCE"


class POISE_PT_hurt(_ByRegion):
    """How hurt each part is."""

    bl_label, needs = "Hurt", "hurt"


class POISE_PT_strength(_ByRegion):
    """The strength of each part."""

    bl_label, needs = "Strength", "strength"


class POISE_PT_contacts(Section):
    """The corrections of when each limb is down or grips."""

    bl_label, needs = "Contacts", "contacts"

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the switch for the bars, and each correction of a contact."""
        kept, row = armature.poise, self.layout.row(align=True)
        row.use_property_split = False
        row.prop(kept, "show_bars", text="Edit on the Timeline", toggle=True, icon="NLA")
        row.operator("poise.clear_bars", text="", icon="LOOP_BACK")
        if kept.show_bars:
            idle = "Bars show while a take plays, or with Preview on."
            words = bar_tools.HELP if review_tools.bars_of(armature) else idle
            paragraph(self.layout, words, "INFO")
        for index, contact in rows.indexed(kept.contacts):
            box = self.layout.box().column(align=True)
            box.use_property_split = False
            row = box.row()
            ends = (kept, "ends") if kept.ends else (armature.data, "bones")
            row.prop_search(contact, "bone", *ends, text="", icon="BONE_DATA")
            row.prop(contact, "down")
            row.operator("poise.remove_contact", text="", icon="X", emboss=False).index = index
            row = box.row(align=True)
            row.prop(contact, "first")
            row.prop(contact, "last")
        self.layout.operator("poise.add_contact", icon="ADD")


class POISE_PT_pins(Section):
    """The bones that are to keep their places."""

    bl_label, needs = "Pins", "pins"

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the buttons for hands and feet, each pin, and a button for another."""
        bar_tools.draw_pinning(self.layout)
        for index, pin in rows.indexed(armature.poise.pins):
            box = self.layout.box().column(align=True)
            box.use_property_split = False
            row = box.row()
            row.prop_search(pin, "bone", armature.data, "bones", text="")
            row.operator("poise.remove_pin", text="", icon="X", emboss=False).index = index
            linked_field(box, pin, "object")
            row = box.row(align=True)
            row.prop(pin, "first")
            row.prop(pin, "last")
        self.layout.operator("poise.add_pin", icon="PINNED")


class POISE_PT_keys(Section):
    """How the take is keyed."""

    bl_label, shown = "Keys", ("root_motion", "tolerance")

    def draw_more(self, armature: bpy.types.Object) -> None:
        """Draw the planted feet's tolerance, and the choice of a layer."""
        if armature.poise.tolerance:
            self.layout.prop(armature.poise, "planted_tolerance")
        self.layout.prop(armature.poise, "use_layer")


class POISE_PT_advanced(Section):
    """The settings that few takes need."""

    bl_label, bl_order, needs = "Advanced", 4, "seed"
    shown = ("balance", "seed")
