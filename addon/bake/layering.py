"""Turn a take into an additive layer over its source, which then plays on an NLA track."""

from dataclasses import replace

import bpy
import numpy as np

from ...base.progress import Steps
from ...rigs.math import quat
from ..blender import actions, takes
from . import checking, retiming
from .writer import Baked, noted

_SAME = 1e-6


def to_layer(scene: bpy.types.Scene, baked: Baked) -> Steps[Baked]:
    """Key the take's action as what Blender's Combine mode must add to the source to give it.

    That mode multiplies quaternions on the right, multiplies scales, and adds all else. The result
    is measured against the simulation once more.
    """
    owner, animation = baked.owner, baked.owner.animation_data
    if actions.is_soloed(owner) or (animation.nla_tracks and not animation.use_nla):
        return noted(baked, ["The take is no layer, since the NLA is off or has a solo track."])
    span = actions.keyed_span(owner) or baked.frames
    frames = np.arange(min(span[0], baked.frames[0]), max(span[1], baked.frames[1]) + 1)
    paths = {x.data_path for x in actions.active_curves(owner)}
    paths = {x for x in paths if not x.startswith(("poise.", "hide_"))}
    whole = yield from retiming.played_values(scene, owner, paths, frames)
    _remove(owner, {x.data_path for x in actions.curves(owner)})
    takes.make_layer(owner, (yield from _base(baked)))
    below = {x.data_path for x in actions.played_curves(owner)}
    for path, values in whole.items():
        group = retiming.group_of(owner, path)
        actions.write_keys(owner, path, group, frames[:1], _neutral(path, values))
    for path, under in (yield from retiming.played_values(scene, owner, paths, frames)).items():
        added = _difference(path, whole[path], under)
        if path in below and np.abs(added - _neutral(path, added)).max() < _SAME:
            _remove(owner, {path})
        else:
            actions.write_keys(owner, path, retiming.group_of(owner, path), frames, added)
    (miss,) = yield from checking.measure(scene, [baked.expected])
    return replace(baked, miss=checking.worst([baked.miss, miss]))


def _base(baked: Baked) -> Steps[bpy.types.Action | None]:
    """A copy of the source that is repeated and retimed as the take is, if the take is either."""
    owner, take, slot = baked.owner, baked.take, actions.active_slot(baked.owner)
    source, cycle, known = baked.action["poise"].get("source"), None, 0
    if take.has_body:
        cycle, known = take.body.character.cycle, len(take.body.character.clip.matrices)
    count = len(take.motion)
    repeats = cycle and count > known
    if not source or not (repeats or len(take.timing)):
        return None
    base = source.copy()
    with takes.removing_on_failure([base]):
        base.name = f"{baked.action.name} Base"
        base.use_fake_user = base.use_frame_range = False
        base.pop("poise", None)
        actions.assign(owner, base, slot)
        if len(take.timing):
            retiming.warp(owner, take.timing)
        if cycle and repeats:
            yield from retiming.repeat(owner, take.first_frame, known, cycle.period, count)
        actions.assign(owner, baked.action, slot)
    return base


def _remove(owner: bpy.types.Object, paths: set[str]) -> None:
    for curve in [x for x in actions.curves(owner) if x.data_path in paths]:
        actions.curves(owner).remove(curve)


def _neutral(path: str, like: np.ndarray) -> np.ndarray:
    """(1, K) the value that changes nothing."""
    if path.endswith("rotation_quaternion"):
        return quat.IDENTITY[None]
    return np.full((1, like.shape[1]), float(path.endswith("scale")))


def _difference(path: str, whole: np.ndarray, under: np.ndarray) -> np.ndarray:
    if path.endswith("rotation_quaternion"):
        turns = quat.continuous(quat.relative(quat.unit(under), quat.unit(whole)))
        return turns * np.copysign(1, turns[0, 0])
    if path.endswith("scale"):
        return np.divide(whole, under, out=np.ones_like(whole), where=under != 0)
    return whole - under
