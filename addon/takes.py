"""Takes as they are kept in a .blend, and the switch between a take and its source.

A take is an action with a custom property "poise"; docs/formats.md lists its keys. The armature's
property "poise_take" points at its latest take.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from . import actions
from .report import Report

TAKE_FORMAT = 1


def is_take(action: bpy.types.Action | None) -> bool:
    """Whether Poise baked `action`."""
    return action is not None and "poise" in action


def latest(armature: bpy.types.Object) -> bpy.types.Action | None:
    """The take that the armature plays, or else the last one baked for it."""
    return next(
        (a for a in (actions.active(armature), armature.get("poise_take")) if is_take(a)), None
    )


def _pose_values(armature: bpy.types.Object) -> list[tuple[str, str, list[float]]]:
    return [
        (bone.name, name, list(getattr(bone, name)))
        for bone in armature.pose.bones
        for name in ("location", actions.rotation_property(bone), "scale")
    ]


def _set_pose_values(
    armature: bpy.types.Object, values: list[tuple[str, str, list[float]]]
) -> None:
    for bone, name, value in values:
        if bone in armature.pose.bones:
            setattr(armature.pose.bones[bone], name, value)


@contextmanager
def restoring_on_failure(scene: bpy.types.Scene, armature: bpy.types.Object) -> Iterator[None]:
    """If the block fails or is cancelled, put back the armature's action and pose."""
    animated = armature.animation_data is not None
    action = actions.active(armature)
    slot = actions.active_slot(armature)
    pose = _pose_values(armature)
    try:
        yield
    except BaseException:
        if not animated:
            armature.animation_data_clear()
        elif actions.active(armature) != action:
            actions.assign(armature, action, slot)
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
        _set_pose_values(armature, pose)
        raise


@contextmanager
def new_take(armature: bpy.types.Object) -> Iterator[bpy.types.Action]:
    """Make the armature play a copy of its action, to be keyed. A failure removes the copy."""
    source = actions.active(armature)
    slot = actions.active_slot(armature)
    pose = _pose_values(armature)
    take = source.copy() if source else bpy.data.actions.new("")
    try:
        take.name, take.use_fake_user = f"{(source or armature).name} Poise", True
        take.use_frame_range = False
        actions.assign(armature, take, slot)
        yield take
    except BaseException:
        bpy.data.actions.remove(take)
        raise
    # The source may not key every channel that the take does; the switch puts those back.
    take["poise"] = {
        "format": TAKE_FORMAT,
        "slot": actions.active_slot(armature),
        "pose": json.dumps(pose),
    }
    if source:
        take["poise"]["source"] = source
    armature["poise_take"] = take


def describe(
    scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action, report: Report
) -> None:
    """Keep the report with the take, and mark its assisted frames."""
    take["poise"]["report"] = report.to_json()
    _mark(scene, armature, take)


def stored_report(take: bpy.types.Action) -> dict:
    """The take's report, with the keys of a report file."""
    return json.loads(take["poise"]["report"])


def play_source(armature: bpy.types.Object) -> None:
    """If the armature plays a take, make it play that take's source."""
    take = actions.active(armature)
    if take is not None and is_take(take):
        actions.assign(armature, take["poise"].get("source"), take["poise"]["slot"])
        _set_pose_values(armature, json.loads(take["poise"]["pose"]))


def switch(scene: bpy.types.Scene, armature: bpy.types.Object, to_take: bool) -> None:
    """Play the latest take, or its source."""
    take = latest(armature)
    if take is None:
        return
    armature["poise_take"] = take
    actions.assign(armature, take, take["poise"]["slot"])
    if not to_take:
        play_source(armature)
    _mark(scene, armature, take)
    scene.frame_set(scene.frame_current)


def _mark(scene: bpy.types.Scene, armature: bpy.types.Object, take: bpy.types.Action) -> None:
    """Replace the armature's assist markers by those of `take`."""
    start, end = f"Assist: {armature.name}", f"End of assist: {armature.name}"
    for marker in list(scene.timeline_markers):
        if marker.get("poise") == armature.name:
            scene.timeline_markers.remove(marker)
    for first, last in stored_report(take)["assisted_frames"]:
        for frame, name in {last: end, first: start}.items():
            marker = scene.timeline_markers.new(name, frame=frame)
            marker["poise"], marker.select = armature.name, False
