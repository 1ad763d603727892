"""Fill the frames that a capture lost."""

from dataclasses import replace

import numpy as np

from ..math import quat, signals
from ..skeleton.clip import Clip
from .joint_signals import JointSignals

_CUTOFF_HZ = 6.0  # the bridge meets each side with the speed that it has below this
_CONTEXT_S, _BORROW_S = 0.25, 0.12
_ALIKE = 0.3  # of the variance around a gap, that another stretch may leave unexplained


def without_nan(clip: Clip) -> tuple[Clip, np.ndarray]:
    """The clip with each bone held still where it is not a number; and where that is, (F, B).

    A bone that never is a number stays so.
    """
    lost = ~np.isfinite(clip.matrices).all((2, 3))
    if not lost.any():
        return clip, lost
    rows, bones = np.indices(lost.shape)
    latest = np.maximum.accumulate(np.where(lost, lost.argmin(0), rows), axis=0)
    matrices, skeleton = clip.matrices[latest, bones], clip.skeleton
    for bone in skeleton.subtree(-1)[1:]:
        if (parent := skeleton.parents[bone]) >= 0 and not lost[:, bone].all():
            gap, known = lost[:, bone], latest[lost[:, bone], bone]
            held = np.linalg.pinv(matrices[known, parent]) @ matrices[known, bone]
            matrices[gap, bone] = matrices[gap, parent] @ held
    return replace(clip, matrices=matrices), lost


def bridged(joints: JointSignals, lost: np.ndarray) -> JointSignals:
    """With new values where they are `lost` (F, N).

    A gap is filled by a cubic that meets both sides. Where the clip does much the same elsewhere,
    as a walk does, that stretch is put in, and the cubic only makes up the difference.
    """
    fps, both = joints.motion.fps, np.dstack([joints.turns, joints.offsets])
    for bone in np.flatnonzero(lost.any(0) & ~lost.all(0)):
        known = ~lost[:, bone]
        both[known, bone, :4] = quat.continuous(both[known, bone, :4])
    reach = max(round(_CONTEXT_S * fps), 2)
    for start, stop in signals.runs(lost.any(1)):
        rows = slice(max(start - reach, 0), stop + reach)
        here, missing, guide = both[rows], lost[rows], np.zeros_like(both[rows])
        if stop - start > _BORROW_S * fps and (at := _most_alike(joints.turns, lost, rows)) >= 0:
            guide[:, 1:, :4] = both[at : at + len(here), 1:, :4]
            guide[:, 0, -1] = both[at : at + len(here), 0, -1]  # the pelvis's height
        for bone in np.flatnonzero(lost[start:stop].any(0) & ~missing.all(0)):
            gap, rest = missing[:, bone], here[:, bone] - guide[:, bone]
            if gap[0] or gap[-1]:  # there is nothing beyond to meet
                filled = signals.bridge(rest, ~gap)
            else:
                cutoff = min(_CUTOFF_HZ / fps, 0.4) * signals.RATE_HZ
                filled = signals.smooth(rest * ~gap[:, None], cutoff, 1.0 * ~gap, order=2)
            here[gap, bone] = (filled + guide[:, bone])[gap]
    return replace(joints, turns=quat.continuous(quat.unit(both[..., :4])), offsets=both[..., 4:])


def _most_alike(turns: np.ndarray, lost: np.ndarray, rows: slice) -> int:
    """The first frame of the whole stretch that is most like what is known of `rows`; or −1."""
    here, known = turns[rows, 1:], ~lost[rows, 1:, None]
    count = len(turns) - len(here) + 1
    costs, spoilt = np.zeros(count), lost.mean(1)
    for row in np.flatnonzero(known.any((1, 2))):
        alike = quat.dot(turns[row : row + count, 1:], here[row]) ** 2
        costs += (1 - alike) @ known[row, :, 0]
    costs[np.convolve(spoilt, np.ones(len(here)), "valid") > 0.5] = np.inf
    costs[max(rows.start - len(here) // 2, 0) : rows.start + len(here) // 2] = np.inf
    middle = quat.unit((here * known).sum(0))
    spread = ((1 - quat.dot(here, middle) ** 2) * known[..., 0]).sum()
    return int(costs.argmin()) if costs.min() < _ALIKE * spread else -1
