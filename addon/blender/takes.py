"""Takes as they are kept in a .blend, and the switch between a take and its source.

A take is an action with a custom property "poise"; docs/formats.md lists its keys. The property
"poise_take" of an armature or a prop points at its latest take.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import bpy

from ..report import Report
from . import actions

TAKE_FORMAT = 1
_ANIMATED = "rigid_body.kinematic"


def is_take(action: bpy.types.Action | None) -> bool:
    """Whether Poise baked `action`."""
    return action is not None and "poise" in action


def latest(owner: bpy.types.Object) -> bpy.types.Action | None:
    """The last take baked for the object, unless it plays one that is not that take's source."""
    active, last = actions.active(owner), owner.get("poise_take")
    if is_take(active) and not (is_take(last) and last["poise"].get("source") == active):
        return active
    return last if is_take(last) else None


def channel_values(owner: bpy.types.Object) -> dict[str, list[float]]:
    """By path, the present value of each channel that a take may key."""
    values = {
        each.path_from_id(name): list(getattr(each, name))
        for each in (owner.pose.bones if owner.pose else [owner])
        for name in ("location", actions.rotation_property(each), "scale")
    }
    return values | ({_ANIMATED: [owner.rigid_body.kinematic]} if owner.rigid_body else {})


def _set_values(owner: bpy.types.Object, values: dict[str, list[float]]) -> None:
    for path, value in values.items():
        with suppress(ValueError):  # the bone may be gone
            if path != _ANIMATED:
                owner.path_resolve(path)[:] = value
            elif owner.rigid_body:
                owner.rigid_body.kinematic = value[0]


@contextmanager
def restoring_on_failure(scene: bpy.types.Scene, owner: bpy.types.Object) -> Iterator[None]:
    """If the block fails or is cancelled, put back the object's action and pose."""
    animated, blending = owner.animation_data is not None, actions.blending(owner)
    action, slot, values = actions.active(owner), actions.active_slot(owner), channel_values(owner)
    try:
        yield
    except BaseException:
        if not animated:
            owner.animation_data_clear()
        elif actions.active(owner) != action:
            actions.assign(owner, action, slot)
        actions.set_blending(owner, blending)
        if owner.pose:
            scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
        if channel_values(owner) != values:
            _set_values(owner, values)
        raise


@contextmanager
def new_take(
    owner: bpy.types.Object,
    cast: Sequence[bpy.types.Object],
    kind: str,
    name: str,
) -> Iterator[bpy.types.Action]:
    """Make the object play a copy of its action, to be keyed. A failure removes the copy.

    `cast` are the objects that are baked together, and so are switched together. A new bake
    replaces a take of its own `kind`, and builds on any other.
    """
    source, slot = actions.active(owner), actions.active_slot(owner)
    kept = {
        "format": TAKE_FORMAT,
        "kind": kind,
        "pose": json.dumps(channel_values(owner)),  # the source may not key all that the take does
        "blending": json.dumps(actions.blending(owner)),
        "cast": {str(i): each for i, each in enumerate(cast) if each != owner},
    }
    take = source.copy() if source else bpy.data.actions.new("")
    try:
        take.name, take.use_fake_user = name, True
        take.use_frame_range = False
        take.pop("poise", None)
        actions.assign(owner, take, slot)
        yield take
    except BaseException:
        bpy.data.actions.remove(take)
        raise
    take["poise"] = kept | {"slot": actions.active_slot(owner)}
    if source:
        take["poise"]["source"] = source
    owner["poise_take"] = take


def describe(
    scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action, report: Report
) -> None:
    """Keep the report with the take, and mark its assisted frames."""
    take["poise"]["report"], armature["poise_take"] = report.to_json(), take
    _mark(scene, armature, take)


def stored_report(take: bpy.types.Action) -> dict:
    """A character's take's report, with the keys of a report file."""
    return json.loads(take["poise"]["report"])


def play_source(owner: bpy.types.Object) -> None:
    """If the object plays a take, make it play that take's source."""
    take = actions.active(owner)
    if take is not None and is_take(take):
        actions.assign(owner, take["poise"].get("source"), take["poise"]["slot"])
        actions.set_blending(owner, tuple(json.loads(take["poise"]["blending"])))
        _set_values(owner, json.loads(take["poise"]["pose"]))


def leave(owner: bpy.types.Object, kind: str | None = None) -> None:
    """Go back from takes of that kind, or of any kind, to what they were baked from."""
    while (
        (take := actions.active(owner)) and is_take(take) and kind in (None, take["poise"]["kind"])
    ):
        play_source(owner)


@contextmanager
def playing_source(
    scene: bpy.types.Scene, owner: bpy.types.Object, kind: str | None = "physics"
) -> Iterator[None]:
    """`leave` takes for the length of a block."""
    take = actions.active(owner)
    leave(owner, kind)
    try:
        yield
    finally:
        if is_take(take):
            _play(owner, take)
            scene.frame_set(scene.frame_current)


@contextmanager
def trying(
    scene: bpy.types.Scene, owner: bpy.types.Object, action: bpy.types.Action
) -> Iterator[None]:
    """Play only that action for the length of a block."""
    before, values = (actions.active(owner), actions.active_slot(owner)), channel_values(owner)
    animation, blending = owner.animation_data_create(), actions.blending(owner)
    stacked, animation.use_nla = animation.use_nla, False
    try:
        actions.assign(owner, action)
        actions.set_blending(owner, actions.PLAIN_BLENDING)
        yield
    finally:
        animation.use_nla = stacked
        actions.assign(owner, *before)
        actions.set_blending(owner, blending)
        _set_values(owner, values)
        scene.frame_set(scene.frame_current)


def _play(owner: bpy.types.Object, take: bpy.types.Action) -> None:
    owner["poise_take"] = take
    actions.assign(owner, take, take["poise"]["slot"])
    actions.set_blending(owner, actions.PLAIN_BLENDING)


def switch(scene: bpy.types.Scene, armature: bpy.types.Object, to_take: bool) -> None:
    """Play the latest take, or its source, on the armature and on all that was baked with it."""
    own = latest(armature)
    if own is None:
        return
    for owner in filter(None, (armature, *own["poise"]["cast"].values())):
        if take := latest(owner):
            _play(owner, take)
            if not to_take:
                play_source(owner)
    _mark(scene, armature, own)
    scene.frame_set(scene.frame_current)


def _mark(scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action) -> None:
    """Replace the armature's assist markers by those of `take`."""
    short = armature.name.encode()[:48].decode(errors="ignore")  # or Blender would cut it
    start, end = f"Assist: {short}", f"End of assist: {short}"
    for marker in list(scene.timeline_markers):
        if marker.name in (start, end):
            scene.timeline_markers.remove(marker)
    for first, last in stored_report(take)["assisted_frames"]:
        for frame, name in {last: end, first: start}.items():
            scene.timeline_markers.new(name, frame=frame).select = False
