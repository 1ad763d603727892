"""Thin a take's keys to a few shared frames, within a distance that is measured as it plays."""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from scipy.ndimage import maximum_filter1d

from ...base.progress import Progress, Steps
from ...rigs.math import decimation, quat, signals
from ...rigs.skeleton.clip import Clip
from ...solvers import analysis
from ...solvers.settings import Settings
from ...solvers.take import Take
from ..blender import actions, timing
from ..read import controls, sampling
from .checking import LEVER_M
from .writer import Baked, noted

_PLANTED_MM, _PLANTED_SHARE = 1.0, 0.25  # of the tolerance; the greater is for what is down
_DOWN_M = 0.008
_APART_S = 0.12  # between the keys that it starts with
_EXTREME_S = 0.2  # an extreme is the highest or the lowest for this long on either side
_REFITS, _HEAVIEST = 4, 300.0  # with more weight on the frames that are out, before keys are added
_AIM = 0.5  # of what is allowed; a frame that is further out gains weight
_CAREFUL_ROUNDS = 60  # after these, a frame that is still out gets a key
_STILL = 1e-6
_BEZIER, _ALIGNED = 2, 3  # of Keyframe.interpolation, and of its handles' types
_LABEL = "Reducing keys"


@dataclass
class _Curves:
    """The curves that move bones and have a key on each frame, and their `values` (F, K)."""

    curves: list[bpy.types.FCurve]
    values: np.ndarray
    first: int

    @classmethod
    def of(cls, owner: bpy.types.Object, first: int, last: int) -> Steps["_Curves"]:
        """Those that keep still are left with a key at either end, and are not among them."""
        frames, moving, columns = np.arange(first, last + 1), [], []
        own = {bone.path_from_id() for bone in owner.pose.bones} | {""}
        for curve in actions.active_curves(owner):
            yield Progress(_LABEL, 0.0)
            head, _, name = curve.data_path.rpartition(".")
            keyed = actions.points(curve)[:, 0]
            keyed = keyed[(keyed > first - 0.01) & (keyed < last + 0.01)]
            dense = len(keyed) == len(frames) > 2 and np.allclose(keyed, frames, 0, 0.01)
            posing = head in own and name.startswith(("location", "rotation_", "scale"))
            if not (dense and posing) or curve.modifiers:
                continue
            if np.ptp(values := actions.sampled(curve, frames)) < _STILL:
                _write(curve, first, frames[[0, -1]] - first, values[[0, -1]], np.zeros(2))
            elif np.isfinite(values).all():
                moving.append(curve)
                columns.append(values)
        return cls(moving, np.reshape(columns, (-1, len(frames))).T, first)

    def key(self, keys: np.ndarray, weights: np.ndarray) -> None:
        """Give them all keys on those rows, fitted with those `weights` (F,)."""
        values, slopes = decimation.fit(self.values, keys, weights)
        for curve, *own in zip(self.curves, values.T, slopes.T, strict=True):
            _write(curve, self.first, keys, *own)


def reduce(scene: bpy.types.Scene, baked: Baked, settings: Settings) -> Steps[Baked]:
    """Thin the curves that have a key on each of the take's frames; add the figures of that."""
    owner, take = baked.owner, baked.take
    if not owner.pose:
        return noted(baked, ["Only an armature's keys are reduced."])
    frames = take.first_frame, take.last_frame
    dense = (yield from sampling.read_clip(scene, owner, frames, _LABEL, True, True)).clip
    body = take.body.character if take.has_body else None
    scale = body.motion.sim_frame.scale if body else dense.unit_m
    heights = analysis.pads_of(take)[1] if body else np.zeros((0, 0))
    lever, planted = LEVER_M * (body.body.size if body else 1.0), _planted(take, dense, heights)
    firm = settings.planted_tolerance or max(_PLANTED_MM, _PLANTED_SHARE * settings.tolerance)
    allowed = np.where(planted, min(firm, settings.tolerance), settings.tolerance) / 1000
    if controls.is_control_rig(owner):
        allowed[:, [not x.bone.use_deform for x in owner.pose.bones]] = np.inf
    curves, keys = (yield from _Curves.of(owner, *frames)), _key_poses(take, dense, heights)
    weights, gaps = np.ones(len(allowed)), np.zeros(allowed.shape)
    for round_ in range(_CAREFUL_ROUNDS + len(allowed) if curves.curves else 0):
        curves.key(keys, weights)
        yield Progress(_LABEL, round_ / (round_ + 10))
        thin = (yield from sampling.read_clip(scene, owner, frames, _LABEL, True, True)).clip
        gaps = _gaps(dense, thin, scale, lever)
        excess = (gaps / allowed).max(1)
        if excess.max() <= 1 or len(keys) == len(allowed):
            break
        weights = (weights * np.clip(excess / _AIM, 0.5, 2)).clip(1, _HEAVIEST)
        if round_ >= _CAREFUL_ROUNDS:
            near = maximum_filter1d(excess, 3 + 2 * (round_ - _CAREFUL_ROUNDS))
            keys = np.union1d(keys, np.flatnonzero(near > 1))
        elif round_ % (_REFITS + 1) == _REFITS or np.median(excess) > 1:
            keys = decimation.split(keys, excess)
    figures = {
        "keys": sum(len(curve.keyframe_points) for curve in actions.curves(owner)),
        "keyed_frames": len(keys),
        "peak_reduction_miss_mm": 1000 * float(gaps[np.isfinite(allowed)].max(initial=0)),
        "planted_reduction_miss_mm": 1000 * float(gaps[planted].max(initial=0)),
    }
    return replace(baked, take=take.with_figures(**figures))


def _planted(take: Take, clip: Clip, heights: np.ndarray) -> np.ndarray:
    """(F, B) whether each bone has a contact sphere on the ground, from their `heights`."""
    planted = np.zeros(clip.matrices.shape[:2], bool)
    if take.has_body:
        body = take.body.character.body
        for sphere, gaps in zip(body.spheres, heights.T, strict=True):
            if (bone := body.bones[sphere.link]) < planted.shape[1]:
                planted[: len(gaps), bone] |= gaps < _DOWN_M
    return planted


def _key_poses(take: Take, clip: Clip, pads: np.ndarray) -> np.ndarray:
    """The rows that an animator would key: the ends, the contacts, and the pelvis's extremes.

    `pads` (F, P) are the heights of its contact spheres.
    """
    rows = [0, len(clip.matrices) - 1]
    if take.has_body:
        bars = analysis.bars_of(take, pads < analysis.DOWN_M)[1]
        rows += [getattr(x, end) - take.first_frame for end in ("first", "last") for x in bars]
        heights, width = take.body.poses.places[: rows[1], 0, 2], round(_EXTREME_S * clip.fps)
        for way in (heights, -heights):
            peaks = way == maximum_filter1d(way, 2 * width + 1)
            marked = way + maximum_filter1d(-way, 2 * width + 1) > _DOWN_M
            rows += [start for start, _ in signals.runs(peaks & marked)]
    return decimation.spaced(rows, max(round(_APART_S * clip.fps), 1))


def _gaps(dense: Clip, thin: Clip, scale: float, lever: float) -> np.ndarray:
    """(F, B) how far each bone's head has moved, or a point on one of its axes about it, m."""
    ours, theirs = (quat.unit(x.matrices[..., :3, :3].swapaxes(-1, -2)) for x in (dense, thin))
    shifts = scale * quat.norm(dense.heads - thin.heads)
    return np.nan_to_num(np.maximum(shifts, lever * quat.norm(ours - theirs).max(-1)))


def _write(
    curve: bpy.types.FCurve, first: int, keys: np.ndarray, values: np.ndarray, slopes: np.ndarray
) -> None:
    """Replace its keys from the row 0 to the last of `keys` (N,) by that spline's Bézier form."""
    old, rate = actions.key_fields(curve), timing.key_time_per_frame()
    rows = actions.points(curve)[:, 0] - first
    before, after = rows < -0.01, rows > keys[-1] + 0.01
    places = np.column_stack([(first + keys) * rate, values])
    ways = np.column_stack([np.full(len(keys), rate), slopes])
    thirds = np.pad(np.diff(keys), 1, mode="edge")[:, None] / 3
    new = {name: np.zeros((len(keys), 1)) for name in old} | {
        "co": places,
        "handle_left": places - thirds[:-1] * ways,
        "handle_right": places + thirds[1:] * ways,
    }
    new["handle_left_type"][:] = new["handle_right_type"][:] = _ALIGNED
    new["interpolation"][:-1], new["interpolation"][-1] = _BEZIER, old["interpolation"][~after][-1]
    actions.set_key_fields(
        curve, {x: np.concatenate([old[x][before], new[x], old[x][after]]) for x in old}
    )
