"""The motions of getting up, for any humanoid, from the postures in get_up.toml."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from ... import presets
from ...base.errors import PoiseError
from ..body import joints, postures
from ..body import poses as kinematics
from ..body.model import Body
from ..body.poses import Poses
from ..body.postures import Poser
from ..body.resting_contacts import with_rests
from ..body.soles import BALL
from ..math import quat, signals
from ..math.signals import RATE_HZ
from ..scene.ground import Ground
from ..skeleton.sim_frame import Motion

_FLOW = presets.load("recoveries")["flow"]
_SCAN = np.radians(np.linspace(-30, 30, 41))
_SPARSE = 6  # steps


def keys_of(moves: Sequence[str], size: float) -> tuple[np.ndarray, np.ndarray]:
    """The times (K,) of some moves in a row, in seconds for that size; and their postures."""
    keys = [key for move in moves for key in presets.load("get_up")[move]]
    rows = np.reshape([postures.posture(x["angles"]) for x in keys], (-1, len(postures.COLUMNS)))
    return size**0.5 * np.cumsum([key["seconds"] for key in keys]), rows


def lag_of(part: str) -> float:
    """The seconds by which an adult's joint, or angle, is behind its keys; the head leads."""
    return _FLOW["lags_s"].get(part, 0.0)


def flowing(times: np.ndarray, keys: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(N, K) at RATE_HZ from time zero, through `keys` (M, K) so that they never all stop at once.

    Each column is late by its one of `lags` (K,), but for the ends; and the corners are rounded.
    """
    steps = np.arange(round(times[-1] * RATE_HZ) + 1) / RATE_HZ
    curve = PchipInterpolator(times, keys)
    inner = signals.ease(np.minimum(steps, steps[::-1]) / 0.3)
    rows = np.column_stack([curve(steps - lag * inner)[:, i] for i, lag in enumerate(lags)])
    rounded = gaussian_filter1d(rows, _FLOW["rounding_s"] * RATE_HZ, axis=0, mode="nearest")
    return rows + inner[:, None] * (rounded - rows)


def can_rise(body: Body) -> bool:
    """Whether a way up can be made for it."""
    return postures.is_humanoid(body) and len(body.arms) == 2


def is_a_rise(body: Body, motion: Motion) -> bool:
    """Whether the motion starts on the floor and ends on its feet."""
    try:
        _own_rise(body, motion)
    except PoiseError:
        return False
    return True


def ready_to_rise(body: Body, own: Motion | None) -> tuple[Body, Poses]:
    """The body with the ranges and resting contacts for getting up; and its rise, at RATE_HZ.

    That is its `own` animation, or else one from all fours. Either is on a floor at zero.
    """
    poser, rows = Poser(body), keys_of(list(presets.load("get_up")), 1)[1]
    rise = _own_rise(body, own) if own else _made_rise(poser)
    body = postures.widened(body, poser.poses(np.vstack([rows, postures.mirrored(rows)])))
    sparse = rise.rows(0, step=_SPARSE)
    return with_rests(postures.widened(body, sparse), sparse, Ground(), spare=True), rise


def widening_notes(usual: Body, ready: Body) -> list[str]:
    """A note on the joints that got more range for getting up than any pose's margin."""
    pairs = zip(usual.links[1:], ready.links[1:], strict=True)
    gains = {a.name: np.abs(a.joint.ranges - b.joint.ranges).max() for a, b in pairs}
    names = ", ".join(f"'{name}'" for name, gain in gains.items() if gain > joints.SPARE + 1e-3)
    most = np.degrees(max(gains.values()))
    return [f"For getting up, the range of {names} was widened by up to {most:.0f}°."] * bool(names)


def _undersides(body: Body, poses: Poses, parts: Sequence[str]) -> np.ndarray:
    """(T,) the height of the lowest point of the named parts."""
    links, centres, radii = kinematics.balls_of(body)
    own = np.isin(links, body.links_of(*parts))
    return (poses.points(links[own], centres[own])[..., 2] - radii[own]).min(1)


def _balls_of_feet(body: Body, poses: Poses) -> np.ndarray:
    """(T, 3) midway between the two."""
    own = [np.flatnonzero(body.owners == leg)[BALL : BALL + 2] for leg in (0, 1)]
    return poses.spheres(body)[:, np.concatenate(own)].mean(1)


def _fitted(poser: Poser, row: np.ndarray, key: dict[str, Any]) -> np.ndarray:
    """A key's posture, tipped and bowed until it rests as the key says on this body."""
    body = poser.body

    def scanned(*names: str) -> tuple[np.ndarray, Poses]:
        rows = np.tile(row, (len(_SCAN), 1))
        rows[:, [i for name in names for i in postures.columns(name)]] += _SCAN[:, None]
        return rows, poser.poses(rows)

    if "knees" in key["on"]:
        rows, poses = scanned("pitch")
        gaps = _undersides(body, poses, ("thigh", "shin")) - _undersides(body, poses, ("toe",))
        row = rows[np.abs(gaps).argmin()]
    rows, poses = scanned("pitch", "hip", "shoulder")
    if "hands" in key["on"]:
        floor = _undersides(body, poses, ("toe",))
        gaps = _undersides(body, poses, ("hand",)) - floor
        head = _undersides(body, poses, ("head",)) if body.links_of("head") else 9
        gaps = np.abs(gaps) + 9 * np.maximum(floor + 0.08 * body.size - head, 0)
    else:
        soles = poses.spheres(body)[:, body.owners < 2, 1]
        gaps = np.abs(poses.centre(body)[:, 1] - (soles.min(1) + soles.max(1)) / 2)
    return rows[gaps.argmin()]


def _made_rise(poser: Poser) -> Poses:
    """From all fours to standing, with the balls of the feet kept on one spot."""
    body, keys = poser.body, presets.load("get_up")["rise"]
    times, rows = keys_of(["rise"], poser.stature)
    rows = np.array([_fitted(poser, row, key) for row, key in zip(rows, keys, strict=True)])
    lags = poser.stature**0.5 * np.array([lag_of(x) for x in postures.COLUMNS])
    poses = poser.poses(flowing(np.append(-1.0, times), np.vstack([rows[0], rows]), lags))
    root = -_balls_of_feet(body, poses)
    root[:, 2] = -_undersides(body, poses, ("toe", "foot"))
    return kinematics.assemble(body, root, poses.quats)


def _own_rise(body: Body, motion: Motion) -> Poses:
    """The user's animation, until just after it stands."""
    poses = kinematics.follow(body, motion, presets.load("tracking")["cutoff_hz"])
    floor = np.median(_undersides(body, poses, [link.part for link in body.links]))
    hips = poses.places[:, body.hips, 2].mean(1) - floor
    leg, top = body.span(body.legs[0]), poses.places[..., 2].max(1) - floor
    lies = top[0] < 0.65 * top[-1]  # a stout body's hips are as high lying as standing
    if not lies and (hips[0] > 0.65 * leg or hips[-1] < hips[0] + 0.2 * leg):
        raise PoiseError(
            "The get-up action does not start on the floor and end on its feet. "
            "Choose another, or none for Poise to make one."
        )
    heights = top if lies else hips
    stop = int(np.argmax(heights > 0.97 * min(heights.max(), heights[-1]))) + RATE_HZ // 3
    return replace(poses, places=poses.places - floor * quat.UP).rows(0, stop)
