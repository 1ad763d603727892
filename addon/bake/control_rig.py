"""Key a control rig's controls, in passes, until its deforming bones take the simulated pose."""

from dataclasses import replace

import bpy
import numpy as np

from ...base.progress import Progress, Steps
from ...rigs.math import quat
from ...rigs.skeleton.clip import Clip
from ..read import sampling
from ..read.controls import Follower
from . import keying

_PASSES, _AIMED_PASSES = 8, 4
_STRAIGHT = 0.02  # of its length: a limb that is bent less shows its plane by its twist
_SETTLED, _TWEAKED = 1e-3, 2e-3  # misses, in leg lengths or radians


def rigid(matrices: np.ndarray) -> np.ndarray:
    """The matrices (..., 4, 4) without their scale."""
    found = matrices.astype(float)
    found[..., :3, :3] = quat.to_matrix(quat.from_matrix(matrices[..., :3, :3]))
    return found


def steer(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    source: sampling.Reading,
    baked: Clip,
    followers: list[Follower],
    leg: float,
) -> Steps[list[str]]:
    """Key the followers so that their bones are as in `baked`; return the paths that were keyed.

    `source` is the rig before, on the same frames. `leg` is a leg's length in the scene's units.
    """
    real, objects = source.clip, source.objects
    index = {name: i for i, name in enumerate(real.skeleton.names)}
    wanted = {}
    for control, bone, like, *_ in followers:
        if like is None:
            pair = (objects @ real.skeleton.rest[index[name]] for name in (bone, control))
        else:
            anchor = (source.anatomy if like == bone else real).matrices[:, index[like]]
            pair = (x for x in (anchor, real.matrices[:, index[control]]))
        frame, own = map(rigid, pair)
        wanted[index[control]] = rigid(baked.matrices[:, index[bone]]) @ np.linalg.inv(frame) @ own
    tweaks = {index[each.control]: index[each.bone] for each in followers if each.tweak}
    mains = {bone: pose for bone, pose in wanted.items() if bone not in tweaks}
    frames = real.first_frame, real.first_frame + len(objects) - 1
    now, paths = real, []
    for number in range(_PASSES):
        yield Progress("Baking", number / _PASSES)
        before, posed = now, _posed(now, mains)
        paths += keying.key_bones(armature, posed, objects, list(mains), now, sparing=True)
        now = (yield from sampling.read_clip(scene, armature, frames, "Baking")).clip
        change = np.abs(now.matrices - before.matrices)[:, list(mains), :3]
        change = (change / [*[np.abs(objects[0, :3, :3]).max()] * 3, leg]).max()
        aimed = {}
        for each in (x for x in followers if x.limb and number < _AIMED_PASSES):
            limb = [index[x] for x in each.limb]
            aimed[index[each.control]] = _aimed(mains[index[each.control]], limb, now, baked)
        moves = [np.abs(pose - mains[bone]).max() / leg for bone, pose in aimed.items()]
        if max([change, *moves]) < _SETTLED:
            break
        mains |= aimed
    misses = {tweak: baked.heads[:, bone] - now.heads[:, bone] for tweak, bone in tweaks.items()}
    matrices = now.matrices.copy()
    moved = [c for c, miss in misses.items() if quat.norm(miss).max() > _TWEAKED * leg]
    for tweak in moved:
        matrices[:, tweak, :3, 3] += misses[tweak]
    posed = replace(now, matrices=matrices)
    return paths + keying.key_bones(armature, posed, objects, moved, now, sparing=True)


def _aimed(control: np.ndarray, limb: list[int], now: Clip, wanted: Clip) -> np.ndarray:
    """An IK control's matrices (F, 4, 4), moved by what its `limb` now misses.

    A target, whose limb is one bone, moves by that bone's miss. A pole goes round the line through
    the limb's ends, by the angle that the middle joint is off; in a straight limb, the upper bone.
    """
    moved = control.copy()
    if len(limb) == 1:
        moved[:, :3, 3] += wanted.heads[:, limb[0]] - now.heads[:, limb[0]]
        return moved
    top, middle, end = limb
    line = wanted.heads[:, end] - wanted.heads[:, top]
    axis, weight = quat.unit(line), _STRAIGHT * quat.norm(line)[:, None]

    def sideways(clip: Clip) -> np.ndarray:
        upper, whole = (clip.heads[:, x] - clip.heads[:, top] for x in (middle, end))
        twist = weight * quat.unit(clip.matrices[:, top, :3, 0])
        return quat.across(np.stack([upper, twist]), quat.unit(whole))

    ours, theirs = sideways(now), sideways(wanted)
    sines = quat.dot(quat.cross(ours, theirs), axis).sum(0)
    angles = np.arctan2(sines, quat.dot(ours, theirs).sum(0))
    arm = control[:, :3, 3] - wanted.heads[:, top]
    moved[:, :3, 3] += quat.rotate(quat.about(axis, angles), arm) - arm
    return moved


def _posed(clip: Clip, wanted: dict[int, np.ndarray]) -> Clip:
    """The clip with those bones where they are wanted, and the rest carried by their parents."""
    matrices, shifts = clip.matrices.copy(), {}
    needed = {bone for control in wanted for bone in clip.skeleton.lineage(control)}
    for bone in sorted(needed):  # parents come first
        if bone in wanted:
            shifts[bone] = wanted[bone] @ np.linalg.inv(rigid(matrices[:, bone]))
        elif clip.skeleton.parents[bone] in shifts:
            shifts[bone] = shifts[clip.skeleton.parents[bone]]
        if bone in shifts:
            matrices[:, bone] = shifts[bone] @ matrices[:, bone]
    return replace(clip, matrices=matrices)
