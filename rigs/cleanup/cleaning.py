"""Measure each fault of a clip in turn, and remove those that it has."""

from dataclasses import dataclass, field, replace

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ..body.figure import Figure
from ..body.model import Body
from ..math import quat, signals
from ..skeleton.clip import ClipNote
from ..skeleton.sim_frame import Motion
from . import dropouts, limbs
from .bridging import bridged
from .denoising import denoised, is_noise, undersampling
from .grounding import grounded, righted
from .joint_signals import JointSignals, reposed

_RULES = presets.load("cleanup")
_QUICK_HZ, _QUICK_SHARE = 6.0, 0.25  # any noise has at least this share above this frequency
_LIVELY_HZ = 2.4  # what is slower than this is motion, however noisy the clip
_LISTED = 8  # gaps in a note
_CHANGED = 1e-3  # radians, or metres
_SEEN_MM = 1.5
_MOVED = 0.05  # radians


@dataclass(frozen=True)
class Cleanup:
    """What was done to a clip.

    Attributes:
        source: Its motion as it was given, but for any frames that were not numbers.
        bones: Those whose own channels changed.
        figures, notes: What was found, for the report.
        built: What `Figure.build` gives for the clean motion and no mass, if that was needed.
    """

    source: Motion
    bones: tuple[int, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    built: tuple[float, Body] | None = None


def cleaned(figure: Figure, missing: np.ndarray, on_level: bool) -> tuple[Figure, Cleanup]:
    """The figure with a clean clip, which is its own if that has no faults.

    Args:
        figure: Its clip holds still where it was not a number.
        missing: (F, B) where that was.
        on_level: Whether it may be taken to stand on a level floor, with nothing to lean against.

    Raises:
        PoiseError: The body is not a number for too long.
    """
    joints = given = JointSignals.of(figure.motion, figure.joints[0])
    telling = np.isin(joints.bones, figure.joints)
    finished = not missing.any() and (
        _closes(joints, telling) or _is_by_hand(figure, joints, telling)
    )
    found: dict[str, float] = {}
    notes: list[str] = []
    if missing.any():
        _refuse_long(figure, missing[:, figure.joints].any(1))
        joints = bridged(joints, missing[:, joints.bones])
    source, noisy = figure.motion if joints is given else joints.posed(), False
    joints, flipped = dropouts.unflipped(joints)
    if flipped.any():
        joints, found["flips"] = bridged(joints, flipped), len(signals.runs(flipped.any(1)))
    if not finished:
        joints = _mended(figure, joints, missing.any(1), found, notes)
        joints, found["noise_mm"], noisy = _smoothed(joints, telling, figure.size)
    figure = figure if joints is given else replace(figure, motion=joints.posed())
    built = None
    if figure.roles and not finished:
        figure, built = _sound(figure, on_level, noisy, found)
    if figure.motion is given.motion:
        return figure, Cleanup(source, notes=tuple(map(ClipNote, notes)), built=built)
    after = JointSignals.of(figure.motion, figure.joints[0])
    turned = quat.norm(quat.difference(after.turns, given.turns))
    changed = np.maximum(turned, quat.norm(after.offsets - given.offsets)).max(0) > _CHANGED
    bones = {*np.array(given.bones)[changed].tolist(), *np.flatnonzero(missing.any(0)).tolist()}
    found = {name: value for name, value in found.items() if value}
    notes = [*map(ClipNote, [_summary(found), *notes])]
    figure = replace(figure, clip=reposed(figure.clip, figure.motion))
    return figure, Cleanup(source, tuple(sorted(bones)), found, tuple(notes), built)


def _closes(joints: JointSignals, telling: np.ndarray) -> bool:
    """Whether it ends exactly as it starts. Only a finished cycle does that.

    One that was resampled ends a little early, so most of the `telling` (N,) joints that move will
    do. Fingers do not tell, since they are often keyed on top of a capture.
    """
    turns = joints.turns[:, 1:]
    closed = quat.norm(dropouts.steps_of(turns[[0, -1]]))[0] < _CHANGED
    moving = telling[1:] & (np.abs(quat.dot(turns, turns[0])).min(0) < np.cos(_MOVED / 2))
    return bool(closed.all() or closed[moving].sum() > moving.sum() / 2)


def _is_by_hand(figure: Figure, joints: JointSignals, telling: np.ndarray) -> bool:
    """Whether it was keyed, so that its jumps, shakes and leans are meant.

    A capture may be among a character's actions too. If it lasts long enough, its noise shows that.
    """
    if not figure.is_keyed:
        return False
    brief = len(joints.turns) < _RULES["noise"]["keyed_s"] * joints.motion.fps
    return figure.clip.sparse or brief or not _smoothed(joints, telling, figure.size)[2]


def _spans(figure: Figure, flags: np.ndarray, long: bool) -> str:
    """The frames of those runs of `flags` (F,) that are, or are not, too long to bridge."""
    first, most = figure.clip.first_frame, _RULES["longest_s"] * figure.clip.fps
    runs = [(a, b - 1) for a, b in signals.runs(flags) if (b - a > most + 0.5) == long]
    return ", ".join(f"{first + a}" + f" to {first + b}" * (b > a) for a, b in runs)


def _refuse_long(figure: Figure, missing: np.ndarray) -> None:
    if spans := _spans(figure, missing, long=True):
        raise PoiseError(
            f"The pose is not a number (NaN) for over half a second, on frames {spans}. "
            "Delete or correct those keys, or bake the frames between the gaps."
        )


def _mended(
    figure: Figure, joints: JointSignals, missing: np.ndarray, found: dict, notes: list[str]
) -> JointSignals:
    """Without swaps, frozen frames and glitches, which are added to `found` and `notes`."""
    swapped, skeleton = np.zeros(len(missing), bool), figure.motion.skeleton
    for pair in (figure.roles.legs, figure.roles.arms) if figure.roles else ():
        sides = [[joints.bones.index(x) for x in skeleton.subtree(limb[0])] for limb in pair]
        if sides and len(sides[0]) != len(sides[1]):
            sides = [[joints.bones.index(x) for x in limb] for limb in pair]
        if sides and (result := dropouts.unswapped(joints, *sides))[1].any():
            joints, swapped = result[0], swapped | result[1]
    stalled = dropouts.frozen(joints)
    longest = _RULES["longest_s"] * figure.clip.fps
    if spans := _spans(figure, stalled[:, 0], long=True):
        notes.append(
            f"The clip is frozen for over half a second on frames {spans}, and then jumps. "
            "That is too long to bridge: key those frames, or bake around them."
        )
    for column in stalled.T:
        for start, stop in signals.runs(column) if column.any() else ():
            column[start:stop] = stop - start <= longest + 0.5
    joints = bridged(joints, stalled) if stalled.any() else joints
    jumped = dropouts.glitches(joints, figure.size)
    telling = np.isin(joints.bones, figure.joints)
    joints = bridged(joints, jumped) if jumped.any() else joints
    gaps = missing | stalled[:, telling].any(1)
    if spans := _spans(figure, gaps, long=False):
        each = spans.split(", ")
        more = f" and {len(each) - _LISTED} more" * (len(each) > _LISTED)
        notes.append(f"Lost or frozen frames were bridged: {', '.join(each[:_LISTED])}{more}.")
    found |= {
        "swapped_frames": int(swapped.sum()),
        "bridged_frames": int(gaps.sum()),
        "glitches": len(signals.runs(jumped.any(1))),
    }
    return joints


def _least_noise_mm(places: np.ndarray, fps: float) -> float:
    """The noise that is left alone, at those `places` (F, N, 3). Quick motion mimics it."""
    rules, stride = _RULES["noise"], max(round(fps / 30), 1)
    bends = quat.norm(np.diff(places[::stride], 2, axis=0)) * (fps / stride) ** 2
    lively = undersampling(fps) * bends.sum() / max(bends.size, 1)
    return rules["least_mm"] + rules["lively_mm"] * lively


def _smoothed(
    joints: JointSignals, telling: np.ndarray, size: float
) -> tuple[JointSignals, float, bool]:
    """Without its noise; how much that was, in an adult's mm; and whether it was much."""
    rules, bones = _RULES["noise"], np.array(joints.bones)[telling]
    before = joints.posed().heads[:, bones]
    fps = joints.motion.fps
    slow = signals.smooth(before, min(_QUICK_HZ / fps, 0.3) * signals.RATE_HZ)
    quick_mm = 1000 * np.median(quat.norm(before - slow)) / size
    slower = signals.smooth(slow, min(_LIVELY_HZ / fps, 0.3) * signals.RATE_HZ)
    if quick_mm < _QUICK_SHARE * _least_noise_mm(slower / size, fps):
        return joints, 0.0, False
    if not is_noise(joints.turns[:, telling]):
        return joints, 0.0, False
    smooth = denoised(joints, telling)
    after = smooth.posed().heads[:, bones]
    noise_mm = 1000 * float(np.median(quat.norm(after - before).mean(1))) / size
    least = _least_noise_mm(after / size, fps)
    share = signals.ease((noise_mm / least - 1) / (rules["full"] - 1))
    if share * noise_mm < _SEEN_MM:
        return joints, 0.0, False
    turns = smooth.turns * np.sign(quat.dot(smooth.turns, joints.turns))[..., None]
    turns = quat.unit(joints.turns + share * (turns - joints.turns))
    offsets = joints.offsets + share * (smooth.offsets - joints.offsets)
    return replace(joints, turns=turns, offsets=offsets), float(share * noise_mm), bool(share > 0.9)


def _sound(
    figure: Figure, on_level: bool, noisy: bool, found: dict
) -> tuple[Figure, tuple[float, Body] | None]:
    """A biped on a level floor, with sound limbs; and `Cleanup.built`. Faults join `found`."""
    given = figure.motion
    leaning = on_level and (upright := righted(figure)) is not given
    figure = replace(figure, motion=upright) if leaning else figure
    if figure.skin:
        figure = replace(figure, clip=reposed(figure.clip, figure.motion))
    rules, (floor, body) = _RULES["limbs"], figure.build(figure.motion, 0.0)
    allowed_deg = rules["rough_deg" if noisy else "smooth_deg"]
    motion, broken = limbs.unbroken(body, figure.motion, allowed_deg)
    found["backward_frames"] = int(broken.sum())
    if figure.skin:
        motion, sunk = limbs.hands_clear(body, motion)
        found["sunken_frames"] = int(sunk.sum())
    if on_level:
        motion, figures = grounded(replace(figure, motion=motion), body, noisy)
        found |= figures
    if leaning:
        turn = quat.mul(*(x[0, figure.joints[0]] for x in (motion.quats, quat.inv(given.quats))))
        found["tilt_deg"] = float(np.degrees(quat.norm(quat.log(turn))))
    return replace(figure, motion=motion), (floor, body) if motion is figure.motion else None


_PHRASES = {
    "noise_mm": "{:.0f} mm of noise",
    "glitches": "{:.0f} glitch{es}",
    "flips": "{:.0f} flip{s} of a bone",
    "swapped_frames": "swapped limbs on {:.0f} frame{s}",
    "bridged_frames": "{:.0f} lost frame{s}",
    "tilt_deg": "a tilt of {:.1f}°",
    "floor_drift_mm": "{:.0f} mm of drift in height",
    "slip_mm_per_s": "{:.0f} mm/s of slip",
    "backward_frames": "knees or elbows that bend backward on {:.0f} frame{s}",
    "sunken_frames": "hands in the body on {:.0f} frame{s}",
}


def _summary(found: dict[str, float]) -> str:
    faults = [
        phrase.format(found[name], s="s" * (found[name] != 1), es="es" * (found[name] != 1))
        for name, phrase in _PHRASES.items()
        if name in found
    ]
    listed = "; ".join(faults) or "lost frames"
    return f"The clean-up removed: {listed}. Set Clean Up to Off to keep the clip as it is."
