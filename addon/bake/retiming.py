"""Work on a take's curves in time: flatten a stack, repeat a cycle, splice in a frame range."""

from typing import Any

import bpy
import numpy as np

from ...base.progress import Progress, Steps
from ...rigs import keys
from ...rigs.math import quat, signals
from ...rigs.math.time_map import carried
from ...rigs.motion import cycles
from ..blender import actions, channels, evaluation, takes, timing

_CONSTANT, _FREE = 0, 0
Margins = tuple[int | None, int | None]
"""The frames to ease over before and after a take; None where no source is kept on that side."""


def flatten(scene: bpy.types.Scene, owner: bpy.types.Object, span: tuple[int, int]) -> Steps[None]:
    """Key into the active action what it and the NLA give together, and make it replace them."""
    paths = {curve.data_path for curve in (*actions.curves(owner), *actions.played_curves(owner))}
    paths.discard("hide_viewport")  # which is held off while frames are sampled
    frames = np.arange(span[0], span[1] + 1)
    for path, rows in (yield from played_values(scene, owner, paths, frames)).items():
        actions.write_keys(owner, path, group_of(owner, path), frames, rows)
    actions.play_plainly(owner)
    owner.animation_data.action.use_frame_range = False


def played_values(
    scene: bpy.types.Scene, owner: bpy.types.Object, paths: set[str], frames: np.ndarray
) -> Steps[dict[str, np.ndarray]]:
    """By path, the values (F, K) that Blender gives it on those frames, if it leads to any."""
    values: dict[str, list[Any]] = {x: [] for x in sorted(paths) if actions.resolves(owner, x)}
    with evaluation.posed(scene, owner):
        for frame in frames.tolist():
            scene.frame_set(frame)
            for path, rows in values.items():
                rows.append(np.array(owner.path_resolve(path), float).ravel())
            yield Progress("Baking", 0.0)
    return {path: np.array(rows) for path, rows in values.items()}


def group_of(owner: bpy.types.Object, path: str) -> str:
    """The name of the bone that a path leads to, or of the object's own group."""
    head = "" if path.endswith("]") else path.rpartition(".")[0]
    return owner.path_resolve(head).name if head.endswith('"]') else "Object Transforms"


def repeat(
    armature: bpy.types.Object, first: int, known: int, period: int, count: int
) -> Steps[None]:
    """Repeat each curve's `known` frames from `first`, every `period`, until there are `count`.

    If the keys end before those frames do, their last `known` are taken.
    """
    span = actions.keyed_span(armature) or (first, first + known)
    start = max(min(first, span[1] - known + 1), span[0])
    laps, phases = np.divmod(np.arange(count), period)
    for done, curve in enumerate(curves := actions.curves(armature)):
        yield Progress("Repeating the cycle", done / len(curves))
        lap = actions.sampled(curve, start + np.arange(known))
        if np.ptp(lap) and not curve.data_path.startswith("poise"):
            gain = cycles.one_on(lap, period) - lap[0]
            if not curve.data_path.endswith("location") or abs(gain) < 0.5 * np.ptp(lap):
                gain = 0.0
            actions.fill(curve, first + np.arange(count), lap[phases] + laps * gain)


def close(armature: bpy.types.Object, frames: np.ndarray, travels: bool) -> None:
    """Make each curve end as it starts on these frames, by spreading the difference over them.

    If the take `travels`, a location that mostly goes one way is left to do so.
    """
    paths: dict[str, list[bpy.types.FCurve]] = {}
    for curve in (x for x in actions.active_curves(armature) if x.data_path.startswith("pose.")):
        paths.setdefault(curve.data_path, []).append(curve)
    for path, curves in paths.items():
        values = np.array([actions.sampled(curve, frames) for curve in curves])
        firsts, lasts = values[:, 0], values[:, -1]
        gaps = firsts - lasts
        if path.endswith("quaternion") and firsts @ lasts < 0:
            gaps = -firsts - lasts
        elif path.endswith("euler"):
            gaps = (gaps + np.pi) % (2 * np.pi) - np.pi
        elif path.endswith("location") and travels:
            gaps *= np.abs(gaps) < 0.5 * np.ptp(values, axis=1)
        for curve, column, gap in zip(curves, values, gaps, strict=True):
            if abs(gap) > 1e-7:
                actions.fill(curve, frames, column + np.linspace(0, gap, len(frames)))


def warp(owner: bpy.types.Object, pairs: np.ndarray) -> None:
    """Move the keys and markers of the active action by a take's timing."""
    scale = timing.key_time_per_frame()
    for curve in actions.curves(owner):
        fields = actions.key_fields(curve)
        for name in ("co", "handle_left", "handle_right"):
            fields[name][:, 0] = scale * carried(fields[name][:, 0] / scale, pairs)
        actions.set_key_fields(curve, fields)
    for marker in owner.animation_data.action.pose_markers:
        marker.frame = takes.retimed(marker.frame, pairs)


def hold(armature: bpy.types.Object, frame: int, first: int) -> None:
    """Leave each curve of the active action one key, on `first`, with its value on `frame`."""
    for curve in actions.curves(armature):
        if not curve.data_path.startswith("poise"):
            actions.fill(curve, np.array([first]), actions.sampled(curve, np.array([frame])))


def spread(armature: bpy.types.Object, frames: list[int]) -> None:
    """Move the keys of each curve, of which there are as many, to these frames."""
    for curve in actions.curves(armature):
        actions.fill(curve, np.array(frames), actions.points(curve)[:, 1])


def spliced(owner: bpy.types.Object, margins: Margins, keying: Steps[list[str]]) -> Steps[None]:
    """Run a job that returns the paths it has keyed, around which their old keys then return."""
    take = actions.active(owner)
    if take is None or margins == (None, None):
        yield from keying
        return
    old, still = take.copy(), channels.values(owner)
    try:
        paths = yield from keying
        before = actions.curves_in(old, actions.active_slot(owner))
        yield from _splice(owner, before, still, paths, margins)
    finally:
        bpy.data.actions.remove(old)


def _splice(
    owner: bpy.types.Object,
    old: Any,
    still: dict[str, list[float]],
    paths: list[str],
    margins: Margins,
) -> Steps[None]:
    """Put the `old` curves back around the keys of `paths`, easing between them over `margins`.

    `still` has the value of each path on which no old curve plays.
    """
    new = actions.curves(owner)
    lead, tail = (margin or 0 for margin in margins)
    for done, path in enumerate(dict.fromkeys(paths)):
        yield Progress("Joining the source", done / len(paths))
        count = len(still[path])
        ours, theirs = (
            [x.find(path, index=i) if x else None for i in range(count)] for x in (new, old)
        )
        theirs = [curve if curve and actions.plays(curve) else None for curve in theirs]
        keyed = np.stack([actions.points(curve) for curve in ours], axis=1)
        frames = np.arange(keyed[0, 0, 0] - lead, keyed[-1, 0, 0] + tail + 1)
        source = np.tile(still[path], (len(frames), 1)).astype(float)
        for index, curve in enumerate(theirs):
            if curve:
                source[:, index] = actions.sampled(curve, frames)
        head, _, name = path.rpartition(".")
        holder = owner.path_resolve(head) if head else owner
        mode = holder.rotation_mode if "rotation" in name else None
        values = _eased(source, keyed[..., 1], lead, mode)
        for curve, before, column, was in zip(ours, theirs, values.T, source.T, strict=True):
            if before:
                actions.fill(curve, frames, column)
                _surround(curve, before, margins, jumps=abs(column[-1] - was[-1]) > 1e-3)
            else:  # where it does not ease, it steps back to its value
                steps = int(margins[0] == 0), int(margins[1] == 0)
                wider = np.arange(frames[0] - steps[0], frames[-1] + steps[1] + 1)
                actions.fill(curve, wider, np.pad(column, steps, constant_values=was[0]))


def _eased(source: np.ndarray, take: np.ndarray, lead: int, mode: str | None) -> np.ndarray:
    """`take` from row `lead` of `source`; around it, the source with a difference that fades."""
    rows, last = np.arange(len(source)), lead + len(take) - 1
    nearest = np.clip(rows, lead, last)
    spans = np.where(rows < lead, lead, max(len(source) - 1 - last, 1))
    weights = signals.ease(1 - np.abs(rows - nearest) / np.maximum(spans, 1))[:, None]
    if mode is None:
        return source + weights * (take[nearest - lead] - source[nearest])
    theirs, ours = keys.to_quats(source, mode), keys.to_quats(take, mode)
    twists = quat.log(quat.relative(theirs[nearest], ours[nearest - lead]))
    turned = quat.mul(theirs, quat.exp(weights * twists))
    return keys.aligned(keys.to_channels(turned, mode), source[0], mode)


def _surround(
    curve: bpy.types.FCurve, old: bpy.types.FCurve, margins: Margins, jumps: bool
) -> None:
    """Add the old curve's own keys on either side, and samples of it up to the nearest of them."""
    start, stop = (round(x) for x in actions.points(curve)[[0, -1], 0].tolist())
    theirs = actions.key_fields(old)
    first, last = timing.to_frames(np.array(old.id_data.frame_range))
    if actions.repeats(old):
        scene = bpy.context.scene
        first, last = min(first, scene.frame_start), max(last, scene.frame_end)
    at, resampled = actions.points(old)[:, 0], bool(old.modifiers or old.sampled_points)
    if resampled:  # modifiers would act on the take as well
        at = np.full(len(at), np.nan)
    before, after = (at < start) & (margins[0] is not None), (at > stop) & (margins[1] is not None)
    if not resampled:
        first = np.floor(at[before].max()) + 1 if before.any() else start
        last = np.ceil(at[after].min()) - 1 if after.any() else stop
    gaps = (
        np.arange(start if margins[0] is None else np.floor(first), start),
        np.arange(stop + 1, stop if margins[1] is None else np.ceil(last) + 1),
    )
    earlier, later = (actions.sampled(old, x) for x in gaps)
    frames = np.concatenate([gaps[0], np.arange(start, stop + 1), gaps[1]])
    actions.fill(curve, frames, np.concatenate([earlier, actions.points(curve)[:, 1], later]))
    ours = actions.key_fields(curve)
    if jumps:  # to the same rotation written another way, which must not show between frames
        ours["interpolation"][frames == stop] = _CONSTANT
    for edge in (*np.flatnonzero(before)[-1:], *np.flatnonzero(after)[:1]):
        theirs["handle_left_type"][edge] = theirs["handle_right_type"][edge] = _FREE
    theirs["interpolation"][np.flatnonzero(before)[-1:]] = actions.LINEAR
    actions.set_key_fields(
        curve, {x: np.concatenate([theirs[x][before], ours[x], theirs[x][after]]) for x in ours}
    )
