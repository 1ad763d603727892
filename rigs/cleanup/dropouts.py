"""Find the frames on which a capture lost a joint: glitches, frozen frames and swapped limbs."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ... import presets
from ..math import quat, signals
from .joint_signals import JointSignals

_RULES = presets.load("cleanup")
_STILL = 2e-6  # a step this small, in radians or metres, repeats a frame
_MIRRORS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])


def steps_of(turns: np.ndarray) -> np.ndarray:
    """(F − 1, ..., 3) the rotations from each frame to the next, rad."""
    return quat.difference(turns[1:], turns[:-1])


def _jumps(steps: np.ndarray, fps: float, least: float) -> np.ndarray:
    """Those parts of `steps` (F − 1, N, 3) that break from their neighbours; elsewhere zero.

    A median keeps the sudden change of speed in a real impact, so that is no jump.
    """
    rules = _RULES["glitches"]
    breaks = steps - median_filter(steps, 5, mode="mirror", axes=0)
    sizes = quat.norm(breaks)
    found = sizes > np.maximum(least, rules["factor"] * np.quantile(sizes, 0.7, axis=0))
    reach = max(round(rules["around_s"] * fps), 4)
    for row, bone in np.argwhere(found):
        around = np.median(sizes[max(row - reach, 0) : row + reach + 1, bone])
        found[row, bone] = sizes[row, bone] > rules["factor"] * around
    return breaks * found[..., None]


def _excursions(jumps: np.ndarray, fps: float, least: float) -> np.ndarray:
    """(F, N) the frames between a jump and one that undoes it. A long one must be `least` far."""
    rules = _RULES["glitches"]
    lost = np.zeros((len(jumps) + 1, jumps.shape[1]), bool)
    longest = _RULES["longest_s"] * fps
    for bone in np.flatnonzero(jumps.any((0, 2))):
        rows = np.flatnonzero(jumps[:, bone].any(1))
        for start in rows:
            out = jumps[start, bone]
            for stop in rows[(rows > start) & (rows <= start + longest) & ~lost[start, bone]]:
                size = max(quat.norm(out), quat.norm(jumps[stop, bone]))
                brief = stop - start <= max(rules["brief_s"] * fps, 1)
                undone = quat.norm(out + jumps[stop, bone]) < rules["undone"] * size
                if undone and (brief or size > least):
                    lost[start + 1 : stop + 1, bone] = True
                    break
    return lost


def glitches(joints: JointSignals, size: float) -> np.ndarray:
    """(F, N) where a joint jumps away and soon jumps back."""
    rules, fps = _RULES["glitches"], joints.motion.fps
    least, far = np.radians([rules["least_deg"], rules["long_deg"]])
    lost = _excursions(_jumps(steps_of(joints.turns), fps, least), fps, far)
    moves = np.diff(joints.offsets[:, :1], axis=0) / size
    lost[:, :1] |= _excursions(_jumps(moves, fps, rules["least_m"]), fps, rules["long_m"])
    return lost | (lost.mean(1, keepdims=True) > rules["whole"])


def frozen(joints: JointSignals) -> np.ndarray:
    """(F, N) where a joint repeats its last frame, and then leaps to catch up.

    A hold that was keyed ends gently, and so is not one.
    """
    steps = quat.norm(steps_of(joints.turns))
    steps[:, 0] += quat.norm(np.diff(joints.offsets[:, 0], axis=0))
    fps, lively = joints.motion.fps, (steps > _STILL).mean(0) > 0.7
    lost = np.tile(_stalls(steps.mean(1), fps, 1)[:, None], len(joints.bones))
    for bone in np.flatnonzero(lively & (steps <= _STILL).any(0)):
        lost[:, bone] |= _stalls(steps[:, bone], fps, max(round(0.1 * fps), 2))
    return lost


def _stalls(steps: np.ndarray, fps: float, fewest: int) -> np.ndarray:
    rules, lost = _RULES["frozen"], np.zeros(len(steps) + 1, bool)
    for start, stop in signals.runs(steps <= _STILL):
        if start and stop < len(steps) and stop - start >= fewest:
            around = np.append(steps[max(start - 4, 0) : start], steps[stop + 1 : stop + 5])
            usual = np.median(around[around > _STILL])
            leap = min(rules["leap_share"] * (stop - start + 1), rules["leap"]) * usual
            sudden = steps[start - 1] > 0.3 * usual and steps[stop] > leap
            first = start + (steps[start - 1] < rules["leap"] * usual)  # or that is a stand-in too
            lost[first : stop + 1] = sudden and usual * fps > rules["least_rad_per_s"]
    return lost


def unswapped(
    joints: JointSignals, left: list[int], right: list[int]
) -> tuple[JointSignals, np.ndarray]:
    """Exchange two limbs, given as indices into `bones`, where the capture had them swapped.

    A swap starts or ends where the limbs go on far more smoothly from each other, plainly or
    mirrored, than from themselves. Also returns the frames (F,) that were exchanged.
    """
    rules, ours, theirs = _RULES["swaps"], left + right, right + left
    own, turns = joints.turns[:, ours], joints.turns.copy()
    kept, wrong = quat.norm(steps_of(own)).mean(1), np.zeros(len(turns), bool)
    sudden = np.flatnonzero(kept > np.radians(rules["least_deg"]))
    others = turns[sudden + 1][:, theirs] * _MIRRORS[:, None, None]
    crossed = quat.norm(quat.difference(others, own[sudden])).mean(2)
    changes = kept[sudden] > rules["factor"] * crossed
    best = int(((kept[sudden] - crossed) * changes).sum(1).argmax())
    rows = sudden[changes[best]] + 1
    while len(rows) > 1:  # the nearest two belong together
        at = int(np.diff(rows).argmin())
        start, stop = rows[at : at + 2]
        wrong[start:stop] = stop - start < rules["longest_s"] * joints.motion.fps
        rows = np.delete(rows, [at, at + 1])
    turns[np.ix_(wrong, np.array(ours))] = turns[wrong][:, theirs] * _MIRRORS[best]
    return replace(joints, turns=quat.continuous(turns)), wrong


def unflipped(joints: JointSignals) -> tuple[JointSignals, np.ndarray]:
    """With each flip held still, for it to be bridged; and where those are, (F, N).

    In a flip a bone whirls round, or out and back, and ends about as it began. Blender does that
    where it blends a quaternion with its negative, as between two NLA strips; no animator does.
    """
    rules, fps = _RULES["flips"], joints.motion.fps
    steps = np.degrees(quat.norm(steps_of(joints.turns)))
    flipped = np.zeros(joints.turns.shape[:2], bool)
    turns, peaks = joints.turns.copy(), steps.max(0, initial=0)
    for bone in np.flatnonzero(peaks > rules["peak_deg"] * min(30 / fps, 1.0) ** 0.5):
        for start, stop in signals.runs(steps[:, bone] > rules["share"] * peaks[bone]):
            gone = np.degrees(quat.norm(steps_of(turns[[start, stop], bone])))[0]
            whirled = steps[start:stop, bone].sum() > rules["way_deg"] and gone < rules["gone_deg"]
            if whirled and stop - start <= max(rules["longest_s"] * fps, 2):
                flipped[start + 1 : stop, bone] = True
                turns[start + 1 : stop, bone] = turns[start, bone]
    return replace(joints, turns=quat.continuous(turns)) if flipped.any() else joints, flipped
