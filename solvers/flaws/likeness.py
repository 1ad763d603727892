"""What a take has lost of its source: the head, the trunk, the poses and the snap; and pops."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...rigs.body.model import BEND
from ...rigs.body.poses import Poses
from ...rigs.math import quat
from ...rigs.surface import Surface
from ..status import Status
from .flaw import Flaw, judged, limit_of
from .playback import Playback

_SNAPPY_M_PER_S = 2.8
_AS_FAST = 0.88, 0.999  # of the fastest joint, and of the fastest point of skin
_STILL_M_PER_S3 = 10.0  # a jerk that moves a joint by a third of a millimetre in a frame
_ABRUPT = 2.5  # a pop is this many times as sharp as the source, and as the take around it


def _from_pelvis(view: Playback, matrices: np.ndarray, bones: list[int]) -> np.ndarray:
    """(R, N, 3) the heads of bones on the undisturbed rows, in an adult's metres."""
    heads = matrices[: view.undisturbed, :, :, 3]
    return view.adult * (heads[:, bones] - heads[:, view.body.bones[:1]]).astype(float)


def _fleshed(view: Playback) -> list[int]:
    """The bones that show: those of the links, and those that move the skin."""
    return sorted({*view.body.bones, *view.surface.bones[view.surface.weights > 0].tolist()})


def turned_away(view: Playback) -> list[Flaw]:
    """The greatest angle between the take and the source, of the head and of the trunk."""
    links, found, count = view.body.links, [], view.undisturbed
    heads = [links[x].bone for x in view.body.heads]
    trunk = [x.bone for x in links if x.part in ("pelvis", "spine")] * view.on_level
    for kind, bones in (("head", heads), ("trunk", trunk)):
        if bones and count:
            ours, theirs = (
                quat.from_matrix(x[:count, bones, :, :3].astype(float))
                for x in (view.ours, view.theirs)
            )
            angles = np.degrees(2 * np.arccos(np.abs(quat.dot(ours, theirs)).clip(0, 1)))
            found += view.worst(kind, angles, bones, excused=view.directed)
    return found


def off_pose(view: Playback) -> list[Flaw]:
    """The mean distance of its bones from the source's, both seen from the pelvis."""
    if not (view.undisturbed and view.on_level):
        return []
    bones = _fleshed(view)
    ours, theirs = (_from_pelvis(view, x, bones) for x in (view.ours, view.theirs))
    gaps = 1000 * quat.norm(ours - theirs)
    if not len(far := np.flatnonzero(gaps.mean(1) > limit_of("pose"))):
        return []
    bone, frames = view.name(bones[gaps.mean(0).argmax()]), view.frames(far[0], far[-1])
    return judged("pose", bone, frames, gaps.mean(), excused=view.directed)


def strayed(view: Playback) -> list[Flaw]:
    """The distance from its last pose, of a take whose status says that it strayed."""
    if view.take.status != Status.STRAYED:
        return []
    ours, theirs = (x.places - x.places[:, :1] for x in (view.poses, view.source_poses))
    gaps = 1000 * quat.norm(ours - theirs).mean(1) / view.body.size
    last, back = len(gaps) - 1, np.flatnonzero(gaps <= limit_of("strayed"))
    frames = view.frames(min(back[-1] + 1, last) if len(back) else 0, last)
    short = min(gaps[-1] - limit_of("strayed") - 1, 0)  # the status has a few links fewer
    name, meant = view.body.links[0].name, view.undisturbed <= last
    return judged("strayed", name, frames, gaps[-1], allowed=short, excused=meant)


def _moves(view: Playback, tips: Surface, matrices: np.ndarray) -> np.ndarray:
    """(R − 1, N) how far points get from row to row, seen from the pelvis; an adult's metres."""
    steps = np.diff(matrices, axis=0)
    steps[..., 3] -= steps[..., 3][:, view.body.bones[:1]]
    return view.adult * np.sqrt(sum(tips.along(steps, axis) ** 2 for axis in range(3)))


def lost_snap(view: Playback) -> list[Flaw]:
    """The share of its peak speed that the source's fastest hand, foot or held point has lost."""
    body, count = view.body, view.undisturbed
    links = [x for limb in (*body.legs, *body.arms) for x in body.below(limb.end)]
    ends = [body.bones[x] for x in links if body.links[x].part != "toe"]
    if count < 2 or not ends or view.character.extras.contacts:  # made footwork has no strikes
        return []
    under = [bone for end in ends for bone in view.character.clip.skeleton.subtree(end)]
    points = np.isin(view.surface.bones[:, 0], under)
    both = view.ours[:count], view.theirs[:count]
    groups = [(ends, [quat.norm(np.diff(_from_pelvis(view, x, ends), axis=0)) for x in both])]
    if view.surface.is_skin and points.any():
        tips = view.surface.part(points)
        groups.append((tips.bones[:, 0].tolist(), [_moves(view, tips, x) for x in both]))
    found = []
    for (bones, moves), as_fast in zip(groups, _AS_FAST, strict=False):
        ours, theirs = (x / view.times[1] for x in moves)
        peaks = theirs.max(0)
        for column in np.flatnonzero(peaks > max(as_fast * peaks.max(), _SNAPPY_M_PER_S)):
            row, lost = theirs[:, column].argmax(), 1 - ours[:, column].max() / peaks[column]
            name, frames = view.name(bones[column]), view.frames(row, row + 1)
            found += judged("snap", name, frames, 100 * lost, excused=view.directed)
    return sorted(found, key=lambda x: x.severity)[-1:]


def pops(view: Playback) -> list[Flaw]:
    """A joint's acceleration on one frame, if neither the source nor the frames around have it."""
    count = view.undisturbed if view.follows else 0 if view.take.record else len(view.rows)
    if count < 5:
        return []
    bones = view.body.bones
    ours, theirs = (
        view.adult * quat.norm(np.diff(x[..., 3][:count, bones], 2, axis=0)) / view.times[1] ** 2
        for x in (view.ours, view.theirs)
    )
    padded = np.pad(ours, ((3, 3), (0, 0)), "reflect" if len(ours) > 3 else "edge")
    around = np.maximum(padded[:-6], padded[6:])
    usual = np.maximum(around, maximum_filter1d(theirs, 7, axis=0))
    values = np.pad(ours * (ours > _ABRUPT * usual), ((1, 1), (0, 0)))
    return view.worst("pop", values, bones, excused=view.directed)


def jitter(view: Playback) -> list[Flaw]:
    """An undisturbed take's jitter over its source's; and the joint and frames that add most."""
    figures, count, bones = view.take.figures, len(view.rows), view.body.bones
    if view.directed or view.undisturbed < count or "source_jitter_m_per_s3" not in figures:
        return []
    ratio = figures["jitter_m_per_s3"] / max(figures["source_jitter_m_per_s3"], _STILL_M_PER_S3)
    if count < 4 or ratio <= limit_of("jitter") or view.character.clip.generated:
        return []
    ours, theirs = (
        quat.norm(np.diff(x[..., 3][:, bones], 3, axis=0)) for x in (view.ours, view.theirs)
    )
    row, link = np.unravel_index((ours - theirs).argmax(), ours.shape)
    return judged("jitter", view.name(bones[link]), view.frames(int(row), int(row) + 3), ratio)


def bent_backward(view: Playback) -> list[Flaw]:
    """How far a biped's knee or elbow bends past straight."""
    body = view.body
    limbs = [x for x in (*body.legs, *body.arms) if x.hock < 0] if len(body.legs) == 2 else []
    limbs = [x for x in limbs if len(body.links[x.middle].joint.axes)]
    if not limbs:
        return []
    upper, middle, end = ([getattr(x, name) for x in limbs] for name in ("upper", "middle", "end"))
    axes = np.array([body.links[x].joint.axes[BEND] for x in middle])

    def bends(poses: Poses) -> np.ndarray:
        """(F, limbs) in degrees, about each hinge."""
        above, below = np.diff(poses.places[:, [upper, middle, end]], axis=1).swapaxes(0, 1)
        sines = quat.dot(quat.cross(above, below), quat.rotate(poses.quats[:, middle], axes))
        return np.degrees(np.arctan2(sines, quat.dot(above, below)))

    ours, theirs = bends(view.poses), bends(view.source_poses)
    allowed = np.maximum((-theirs * (theirs > -150)).max(0), 5.0)
    folded = np.abs(ours) > 150  # where the angle wraps round
    bones = [body.bones[x] for x in middle]
    return view.worst("backward", -ours * ~folded, bones, allowed)


def worse(view: Playback, found: list[Flaw]) -> list[Flaw]:
    """Whether an undisturbed take has more of a fault than its source, given its other flaws."""
    if view.directed or view.undisturbed < len(view.rows):
        return []
    figures, ratios = view.take.figures, {}
    for word, name, floor in (("skate", "skate_mm_per_s", 60), ("jitter", "jitter_m_per_s3", 400)):
        if name in figures and f"source_{name}" in figures:
            ratios[word] = figures[name] / max(figures[f"source_{name}"], floor)
    for flaw in (x for x in found if x.kind == "sunk" and x.grave):
        ratios["depth"] = flaw.value / max(flaw.value - flaw.severity * limit_of("sunk"), 1)
    if not ratios:
        return []
    word, name = max(ratios, key=ratios.__getitem__), view.body.links[0].name
    return judged("worse", name, view.frames(0, -1), ratios[word], other=word)
