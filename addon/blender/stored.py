"""Between `Settings` and the properties that an armature keeps them in."""

import json
import math
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import bpy

from ...rigs.skeleton.setup import REGIONS, ROWS, Setup
from ...solvers.preset_files import preset_text
from ...solvers.settings import Push, Settings
from . import actions, links, mirroring, rows, takes, timing
from .properties import BY_REGION, SETTINGS_FORMAT, SIMPLE, strength_name
from .rows import entry, live

DEFAULT_COLLIDERS = "Colliders"
_PARTS = {"masses": "mass", "limits": "limit", "widths": "width", "lengths": "length"}
_NOT_FOUND, _LEAST_SPEED = "?", 0.05


def start(scene: bpy.types.Scene, armature: bpy.types.Object) -> int:
    """The frame on which a take of the armature would begin."""
    if chosen := frame_range(armature):
        return chosen[0]
    span = actions.keyed_span(armature)
    return span[0] if span else scene.frame_start


def read_settings(
    scene: bpy.types.Scene, armature: bpy.types.Object, origin: int | None = None
) -> tuple[Settings, int]:
    """The armature's settings, and the frame, at latest `origin`, from which pushes are timed."""
    kept, fps = armature.poise, timing.fps(scene)
    origin = math.floor(min([push.frame for push in live(kept.pushes)] + [origin or 0]))
    simple: dict[str, Any] = {each.name: links.name_of(kept, each.name) for each in SIMPLE}
    simple = {name: round(x, 6) if isinstance(x, float) else x for name, x in simple.items()}
    simple["speed"] *= simple["speed"] >= _LEAST_SPEED  # as its keys may have it on the way to 0
    for table, (usual, _) in BY_REGION.items():
        values = {region: getattr(kept, strength_name(region, table)) for region in REGIONS}
        simple[table] = {region: x for region, x in values.items() if x != usual}
    for table, value in _PARTS.items():
        given = ((x, getattr(x, value)) for x in live(kept.parts))
        simple[table] = {
            x.name: v for x, v in given if v not in (0, getattr(x, f"found_{value}", 1))
        }
    simple |= {name: tuple(rows_in(armature, name)) for name in ROWS}
    return Settings(
        **simple,
        pushes=tuple(
            Push((push.frame - origin) / fps, tuple(push.force), push.duration)
            for push in live(kept.pushes)
        ),
        roles={role.name: role.bone for role in live(kept.roles) if role.bone != role.found},
        nerves={nerve.name: nerve.value for nerve in live(kept.nerves)},
    ), origin


def rows_in(armature: bpy.types.Object, setting: str) -> list[Any]:
    """Those of one of `setup.ROWS`."""
    kind, own = ROWS[setting], live(getattr(armature.poise, setting))
    return [kind(*(links.name_of(x, name) for name in kind._fields)) for x in own if x.bone]


def store_rows(armature: bpy.types.Object, setting: str, values: Iterable[Any]) -> None:
    """Replace what `rows_in` gives."""
    rows.clear(collection := getattr(armature.poise, setting))
    for value in values:
        item = collection.add()
        for name, each in value._asdict().items():
            setattr(item, name, each)


def settings_for(
    scene: bpy.types.Scene, armature: bpy.types.Object, given: Settings | Mapping[str, Any] | None
) -> tuple[Settings, int | None]:
    """Whole settings as they are, or else the armature's with the `given` changes.

    Also returns the frame from which the pushes are timed, if they are the armature's own.
    """
    if isinstance(given, Settings):
        return given, None
    kept, origin = read_settings(scene, armature)
    return kept.changed(given or {}), None if "pushes" in (given or {}) else origin


class StoredRange(NamedTuple):
    """The first and last frame, as an armature keeps them."""

    first: int
    last: int


def frame_range(
    armature: bpy.types.Object, action: bpy.types.Action | None = None
) -> StoredRange | None:
    """The frames that the panel is set to simulate; None for all.

    They were chosen for what the armature plays, so any other `action` is simulated whole.
    """
    kept = armature.poise
    suits = action is None or action in takes.lineage(armature)
    return StoredRange(kept.first, kept.last) if kept.use_range and suits else None


def notes_on_range(
    armature: bpy.types.Object, frames: tuple[int, int] | None, is_source: bool
) -> list[str]:
    """A note if `frames` are a stored range, which is easy to forget, and leave out some keys."""
    span = actions.keyed_span(armature) if is_source else None
    if not (span and isinstance(frames, StoredRange)):
        return []
    if frames[0] <= span[0] <= span[1] <= frames[1]:
        return []
    return [
        f"Only frames {frames[0]} to {frames[1]} are simulated, of {span[0]} to {span[1]}, as the "
        "armature's Frame Range says. For all, turn that off, or give --frames."
    ]


def store_nerves(armature: bpy.types.Object, nerves: Mapping[str, float]) -> None:
    """Keep the `nerves` setting."""
    rows.clear(armature.poise.nerves)
    for name, value in nerves.items():
        entry(armature.poise.nerves, name).value = value


def store_settings(
    scene: bpy.types.Scene, armature: bpy.types.Object, settings: Settings, origin: int
) -> None:
    """Keep `settings` on the armature, with their pushes timed from the frame `origin`."""
    kept = armature.poise
    kept.format, kept.drawing = SETTINGS_FORMAT, ""
    for each in SIMPLE:
        setattr(kept, each.name, getattr(settings, each.name))
    for table, (usual, _) in BY_REGION.items():
        for region in REGIONS:
            setattr(kept, strength_name(region, table), getattr(settings, table).get(region, usual))
    for collection in (kept.pushes, kept.roles, kept.parts):
        rows.clear(collection)
    store_nerves(armature, settings.nerves)
    for push in settings.pushes:
        item = kept.pushes.add()
        item.frame = origin + push.time_s * timing.fps(scene)
        item.force, item.duration = push.force_n, push.duration_s
    for role, bone in settings.roles.items():
        item = entry(kept.roles, role)
        item.bone, item.found = bone, _NOT_FOUND
    store_parts(armature, settings)
    for name in ROWS:
        store_rows(armature, name, getattr(settings, name))


def store_parts(armature: bpy.types.Object, setup: Setup) -> None:
    """Keep its corrections of parts."""
    with mirroring.suspended(armature):
        for table, name in _PARTS.items():
            for bone, value in getattr(setup, table).items():
                setattr(entry(armature.poise.parts, bone), name, value)


def remember(
    take: bpy.types.Action, settings: Settings, origin: int, frames: tuple[int, int] | None
) -> None:
    """Keep with a take what it was made with. Its pushes are timed from the frame `origin`."""
    take["poise"]["settings"] = json.dumps([preset_text(settings), origin, frames])
    named = [(x, x, getattr(settings, x, "")) for x in links.LINKED]
    named += [(f"pin {i}", "object", pin.object) for i, pin in enumerate(settings.pins)]
    found = {key: getattr(bpy.data, links.LINKED[kind]).get(name) for key, kind, name in named}
    take["poise"]["links"] = {key: each for key, each in found.items() if each}


def remembered(take: bpy.types.Action) -> tuple[Settings, int, tuple[int, int] | None] | None:
    """What `remember` kept, with any new names. None for a take of 0.3.0 or earlier."""
    if "settings" not in take["poise"]:
        return None
    text, origin, frames = json.loads(take["poise"]["settings"])
    values = {key: x for key, x in tomllib.loads(text).items() if key != "format"}
    names = {key: each.name for key, each in take["poise"]["links"].items() if each}
    for index, pin in enumerate(values.get("pins", ())):
        pin[-1] = names.pop(f"pin {index}", pin[-1])
    return Settings().changed(values | names), origin, frames and tuple(frames)
