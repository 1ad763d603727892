"""Bend knees and elbows the right way, and keep hands out of the body."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ... import presets
from ..body import joints
from ..body.model import Body, Limb
from ..body.poses import on_bones
from ..math import quat
from ..math.segments import nearest
from ..motion.supports import capsule_ends
from ..skeleton.sim_frame import Motion

_PASSES, _BLUR_S = 6, 0.05


def _turned(motion: Motion, bone: int, turns: np.ndarray) -> Motion:
    """With a bone and all below it turned about its head, by world rotation vectors (F, 3)."""
    below, turn = motion.skeleton.subtree(bone), quat.exp(turns)[:, None]
    heads, quats, pivot = motion.heads.copy(), motion.quats.copy(), motion.heads[:, bone, None]
    heads[:, below] = pivot + quat.rotate(turn, heads[:, below] - pivot)
    quats[:, below] = quat.mul(turn, quats[:, below])
    return replace(motion, heads=heads, quats=quats)


def unbroken(body: Body, motion: Motion, allowed_deg: float) -> tuple[Motion, np.ndarray]:
    """Mirror any knee or elbow that bends backward by more than is allowed; and when, (F,).

    The hand or foot stays about where it was. A joint that mostly bends that way is meant to.
    """
    mended = np.zeros(len(motion.heads), bool)
    for limb in (*body.legs, *body.arms):
        joint = body.links[limb.middle].joint
        upper, middle, end = (body.bones[x] for x in (limb.upper, limb.middle, limb.end))
        bends = joints.to_coordinates(joint, motion.relative(upper, middle))[:, joints.BEND]
        beyond = np.maximum(-bends - np.radians(allowed_deg), 0)
        if 0 < np.mean(beyond > 0) < 0.5 and limb.end == limb.middle + 1:
            axis = quat.rotate(motion.quats[:, middle], joint.axes[joints.BEND])
            change = 2 * beyond[:, None] * axis
            share = quat.norm(body.links[limb.end].offset) / body.span(limb)
            for bone, part in ((upper, -share), (middle, 1), (end, share - 1)):
                motion = _turned(motion, bone, part * change)
            mended |= beyond > 0
    return motion, mended


def hands_clear(body: Body, motion: Motion) -> tuple[Motion, np.ndarray]:
    """Swing each arm out wherever its hand or forearm sinks into the trunk or a thigh; and when."""
    rules, moved = presets.load("cleanup")["limbs"], np.zeros(len(motion.heads), bool)
    for arm in body.arms:
        for done in range(_PASSES):
            pushes, levers = _deepest(body, arm, motion, rules["touch_m"] * body.size)
            depths = quat.norm(pushes) / body.size
            if not done and depths.max() < rules["sunk_m"] - rules["touch_m"]:
                break
            turns = quat.cross(levers, pushes) / quat.dot(levers, levers)[:, None]
            turns = gaussian_filter1d(turns, _BLUR_S * motion.fps, axis=0, mode="nearest")
            motion, moved = _turned(motion, body.bones[arm.upper], turns), moved | (depths > 0)
    return motion, moved


def _deepest(
    body: Body, arm: Limb, motion: Motion, touch_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """The move (F, 3) that frees the arm's deepest point, and that point from the shoulder, m."""
    poses = on_bones(body, motion, rows := np.arange(len(motion.heads)))
    ends, radii, links = capsule_ends(body, poses)
    own = np.flatnonzero(np.isin(links, [arm.middle, arm.end]))[::2, None]
    solid = np.flatnonzero(np.isin(links, body.links_of("pelvis", "spine", "thigh")))[None, ::2]
    start, end = ends[:, own], ends[:, own + 1]
    start[:, 0] = (start[:, 0] + end[:, 0]) / 2  # an elbow lies against the trunk in any case
    along, _, apart = nearest(start, end, ends[:, solid], ends[:, solid + 1])
    depths = (radii[own] + radii[solid] - quat.norm(apart) - touch_m).reshape(len(rows), -1)
    worst = rows, *np.unravel_index(depths.argmax(1), apart.shape[1:3])
    points = (start + along[..., None] * (end - start))[worst]
    pushes = quat.unit(apart[worst]) * np.maximum(depths.max(1), 0)[:, None]
    return pushes, points - poses.places[:, arm.upper]
