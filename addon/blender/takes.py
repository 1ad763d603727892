"""Takes as they are kept in a .blend, and the switch between a take and its source.

A take is an action with a custom property "poise"; docs/formats.md lists its keys. The property
"poise_take" of an armature or a prop points at its latest take. A library override cannot keep a
new custom property, so there `poise.take` does.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...rigs.math.time_map import carried
from ..report import Report
from . import actions, channels

TAKE_FORMAT = 1
SOURCE_TRACK = "Poise Source"
"""The NLA track on which the source plays, for as long as a take that is a layer does."""
_OURS = ("Assist: ", "End of assist: ", "Flaw: ", "End of flaw: ")
_parsed = lru_cache(256)(json.loads)


def is_take(action: bpy.types.Action | None) -> bool:
    """Whether Poise baked `action`."""
    return action is not None and "poise" in action


def stored_on(action: bpy.types.Action | None) -> Any:
    """Its property "poise"; an empty mapping if it is no take."""
    return {} if action is None else action.get("poise", {})


def retimed(frame: int, pairs: np.ndarray) -> int:
    """The frame to which a take's timing (N, 2) carries one of its source's."""
    return round(float(carried(np.array(frame), pairs))) if len(pairs) else frame


def latest(owner: bpy.types.Object) -> bpy.types.Action | None:
    """The last take baked for the object, unless it plays one that is not that take's source."""
    active, last = actions.active(owner), owner.get("poise_take")
    if owner.override_library and hasattr(owner, "poise"):
        last = owner.poise.take or last
    if is_take(active) and stored_on(last).get("source") != active:
        return active
    return last if is_take(last) else None


def lineage(owner: bpy.types.Object) -> list[bpy.types.Action]:
    """The action that it plays, then any that this was made from, and so on."""
    found, action = [], actions.active(owner)
    while action and action not in found:
        found.append(action)
        action = stored_on(action).get("source")
    return found


def _set_latest(owner: bpy.types.Object, take: bpy.types.Action) -> None:
    owner["poise_take"] = take
    if owner.override_library and hasattr(owner, "poise"):
        owner.poise.take = take


def _state(owner: bpy.types.Object) -> dict[str, str]:
    """What a take keeps of its source besides the action, which may not key all that it does."""
    return {
        "pose": json.dumps(channels.values(owner)),
        "blending": json.dumps(actions.blending(owner)),
    }


@contextmanager
def restoring_on_failure(scene: bpy.types.Scene, owner: bpy.types.ID) -> Iterator[None]:
    """If the block fails or is cancelled, put back the object's action and pose."""
    animated, blending = owner.animation_data is not None, actions.blending(owner)
    action, slot, values = actions.active(owner), actions.active_slot(owner), channels.values(owner)
    last, had_one = owner.get("poise_take"), "poise_take" in owner
    try:
        yield
    except BaseException:
        if not had_one:
            owner.pop("poise_take", None)
        elif last is not None and owner.get("poise_take") != last:
            _set_latest(owner, last)
        if not animated:
            owner.animation_data_clear()
        elif (actions.active(owner), actions.active_slot(owner)) != (action, slot):
            actions.assign(owner, action, slot)
        actions.set_blending(owner, blending)
        _lay_source(owner)
        if getattr(owner, "pose", None):
            scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
        if channels.values(owner) != values:
            channels.set_values(owner, values)
        raise


@contextmanager
def removing_on_failure(made: Iterable[bpy.types.ID]) -> Iterator[None]:
    """If the block fails or is cancelled, remove those actions or objects."""
    try:
        yield
    except BaseException:
        bpy.data.batch_remove(list(made))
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
        **_state(owner),
        "cast": {str(i): each for i, each in enumerate(cast) if each != owner},
    }
    take = source.copy() if source else bpy.data.actions.new("")
    with removing_on_failure([take]):
        take.name, take.use_fake_user = name, True
        take.use_frame_range &= actions.is_stacked(owner)  # where it matters, until flattened
        take.pop("poise", None)
        actions.assign(owner, take, slot)
        yield take
    take["poise"] = kept | {
        "slot": actions.active_slot(owner),
        "use_nla": actions.blending(owner)[3],
    }
    if source:
        take["poise"]["source"] = source
    _set_latest(owner, take)


def make_layer(owner: bpy.types.Object, base: bpy.types.Action | None) -> None:
    """Have the take that plays be combined with its source, or with a `base` made of that."""
    kept = owner.animation_data.action["poise"]
    kept["layer"] = True
    if base:
        kept["base"] = base
    _blend(owner)


def _blend(owner: bpy.types.Object) -> None:
    """If the take that plays is a layer, combine it with its source as strongly as it last was."""
    if (kept := owner.animation_data.action["poise"]).get("layer"):
        actions.set_blending(owner, ("COMBINE", kept.get("influence", 1.0), "HOLD", True))
    _lay_source(owner)


def _keep_influence(owner: bpy.types.Object) -> None:
    if (kept := stored_on(actions.active(owner))).get("layer"):
        kept["influence"] = owner.animation_data.action_influence


def _lay_source(owner: bpy.types.ID) -> None:
    """Have the `SOURCE_TRACK` if, and only if, the take that plays is a layer."""
    animation, kept = owner.animation_data, stored_on(actions.active(owner))
    track = animation and animation.nla_tracks.get(SOURCE_TRACK)
    if not kept.get("layer"):
        if track:
            animation.nla_tracks.remove(track)
        return
    source = kept.get("base") or kept.get("source")
    if track and [x.action for x in track.strips] != [source]:  # that of another layer
        track = animation.nla_tracks.remove(track)
    if source and not track:
        track, (first, last) = animation.nla_tracks.new(), source.frame_range
        track.name, strip = SOURCE_TRACK, track.strips.new(source.name, int(first), source)
        if slot := getattr(source, "slots", {}).get(kept["slot"]):
            strip.action_slot = slot
        strip.frame_start_ui, strip.frame_end_ui = first, max(last, first + 1)
        strip.blend_type = json.loads(kept["blending"])[0]


def keep_blending(take: bpy.types.Action, blending: Sequence[str | float | bool]) -> None:
    """Have the switch to the take's source set this blending, not the one it was read with."""
    take["poise"]["blending"] = json.dumps(blending)


def describe(
    scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action, report: Report
) -> None:
    """Keep the report with the take, and mark its assisted and its flawed frames."""
    take["poise"]["report"] = report.to_json()
    listed = [*(x for x in of(armature) if x != take), take]
    armature["poise_takes"] = {str(i): each for i, each in enumerate(listed)}
    others = {key: actions.active(x) for key, x in take["poise"]["cast"].items() if x}
    take["poise"]["with"] = {key: each for key, each in others.items() if is_take(each)}
    _set_latest(armature, take)
    _mark(scene, armature, take)


def of(owner: bpy.types.Object) -> list[bpy.types.Action]:
    """All its takes that have a report: any that only names it, and then those that it lists."""
    listed = owner.get("poise_takes", {})
    known = [listed[key] for key in sorted(listed.keys(), key=int) if listed[key]]
    reported = [x for x in bpy.data.actions if "report" in stored_on(x)]
    naming = (x for x in reported if _parsed(x["poise"]["report"])["armature"] == owner.name)
    return [x for x in naming if x not in known] + [x for x in known if x in reported]


def stored_report(take: bpy.types.Action) -> dict:
    """A character's take's report, with the keys of a report file."""
    return json.loads(take["poise"]["report"])


def play_source(owner: bpy.types.Object) -> None:
    """If the object plays a take, make it play that take's source."""
    if kept := stored_on(actions.active(owner)):
        _keep_influence(owner)
        keyed = {curve.data_path for curve in actions.curves(owner)}
        actions.assign(owner, kept.get("source"), kept["slot"])
        actions.set_blending(owner, json.loads(kept["blending"]))
        _lay_source(owner)
        pose = json.loads(kept["pose"])
        channels.set_values(owner, {path: pose[path] for path in keyed & pose.keys()})


def leave(owner: bpy.types.Object, kind: str | None = None) -> None:
    """Go back from takes of that kind, or of any kind, to what they were baked from."""
    while (kept := stored_on(actions.active(owner))) and kind in (None, kept["kind"]):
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
            scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


def _play(owner: bpy.types.Object, take: bpy.types.Action) -> None:
    kept = take["poise"]
    if actions.active(owner) == kept.get("source"):  # which may have been edited since
        kept.update(_state(owner))
    _keep_influence(owner)
    _set_latest(owner, take)
    actions.assign(owner, take, kept["slot"])
    actions.play_plainly(owner, alone=not kept.get("use_nla", True))
    _blend(owner)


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
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


def play(scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action) -> None:
    """Play any of the armature's takes, and those that were baked with it."""
    kept = take["poise"]
    for key, owner in kept["cast"].items():
        if owner and (own := kept.get("with", {}).get(key)):
            play_source(owner)
            _play(owner, own)
    play_source(armature)  # so that no channel keeps a value of the take before
    _play(armature, take)
    _mark(scene, armature, take)
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


def delete(scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action) -> None:
    """Remove one of its takes, and those baked with it. Whatever played them plays its source.

    Raises:
        PoiseError: Another take was made from it.
    """
    kept = take["poise"]
    gone = {take, *filter(None, (kept.get("base"), *kept.get("with", {}).values()))}
    for other in (x for x in bpy.data.actions if is_take(x) and x not in gone):
        if other["poise"].get("source") in gone:
            raise PoiseError(f"The take '{other.name}' was made from this one. Delete that first.")
    for owner in filter(None, (armature, *kept["cast"].values())):
        if actions.active(owner) in gone:
            play_source(owner)
    was_latest = latest(armature) == take
    bpy.data.batch_remove(gone)
    if was_latest:
        left = of(armature)
        _mark(scene, armature, None)
        if left:
            _set_latest(armature, left[-1])
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


def _mark(
    scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action | None
) -> None:
    """Replace the armature's markers of assist and flaws by those of `take`."""
    short = armature.name.encode()[:48].decode(errors="ignore")  # or Blender would cut it
    assist, flaw = (
        (f"{x.capitalize()}: {short}", f"End of {x}: {short}") for x in ("assist", "flaw")
    )
    for marker in list(scene.timeline_markers):
        if marker.name in (*assist, *flaw):
            scene.timeline_markers.remove(marker)
    _retime_markers(scene, armature)
    if take is None:
        return
    report = stored_report(take)
    helped = report["assisted_frames"]
    if "assist_power" in report["figures"]:  # stronger joints help on every frame
        helped = [(report["frame_start"], report["frame_end"])]
    spans = [(assist, x) for x in helped] + [(flaw, x) for x in _merged(report.get("flaws", []))]
    for (start, end), (first, last) in spans:
        for frame, name in {last: end, first: start}.items():
            scene.timeline_markers.new(name, frame=frame).select = False


def _retime_markers(scene: bpy.types.Scene, armature: bpy.types.Object) -> None:
    """Put the user's markers where the timing of the action that plays has them."""
    for name, old, new in json.loads(armature.pop("poise_markers", "[]")):
        for marker in (x for x in scene.timeline_markers if (x.name, x.frame) == (name, new)):
            marker.frame = old
    report, moved = stored_on(actions.active(armature)).get("report", "{}"), []
    if pairs := json.loads(report).get("timing"):
        for marker in (x for x in scene.timeline_markers if not x.name.startswith(_OURS)):
            old, marker.frame = marker.frame, retimed(marker.frame, np.array(pairs))
            moved.append([marker.name, old, marker.frame])
        armature["poise_markers"] = json.dumps(moved)


def _merged(flaws: list[dict]) -> list[list[int]]:
    """The first and the last frame of each stretch that has any."""
    spans: list[list[int]] = []
    for first, last in sorted(x["frames"] for x in flaws):
        if spans and first <= spans[-1][1] + 1:
            spans[-1][1] = max(spans[-1][1], last)
        else:
            spans.append([first, last])
    return spans
