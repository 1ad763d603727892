"""Find the time that a keyed motion needs: for its flights, push-offs, landings and heavy swings.

A timing (N, 2) is rising pairs of a source's row and its take's, joined by straight lines.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ... import presets
from ..body.model import Body
from ..body.payload import Payload
from ..body.poses import Poses, follow, momentum
from ..grips.grip import Grip, Kind, palms
from ..grips.payloads import payload_of
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..math.signals import RATE_HZ
from ..scene.ground import Ground, Solid
from ..skeleton.clip import Clip
from ..skeleton.sim_frame import Motion

_TABLE = presets.load("weight")["timing"]
Span = tuple[int, int, float]
"""A first and a last step, and the seconds that are to lie between them."""


def physical_timing(
    body: Body,
    unloaded: Body,
    level: Motion,
    keys: np.ndarray,
    power: float,
    grips: Sequence[Grip],
    ground: Ground,
) -> np.ndarray:
    """The timing of a motion on a floor at zero. The rows of its `keys` stay whole numbers.

    `power` is the body's strength for its weight, over an adult's.
    """
    poses, rows = follow(body, level, _TABLE["cutoff_hz"]), np.arange(len(level.heads))
    seconds, per_row = np.arange(len(poses.places)) / RATE_HZ, RATE_HZ / level.fps
    payload = payload_of(body, grips, {x.name: x for x in ground.solids}, seconds)
    heavy = _heavy(body, unloaded, poses, power, payload)
    slowness = heavy.copy()
    heights, (lows, holding) = poses.centre(body)[:, 2], clearance(body, poses, grips, ground)
    swinging, lows = signals.runs(holding & (lows > _TABLE["aloft_m"])), lows * ~holding
    marks = [rows[[0, -1]], keys]
    for start, stop in swinging:
        if (factor := _pendulum(body, poses.rows(start, stop))) != 1:
            slowness[start:stop] = factor
            marks.append(np.round(np.array([start, stop]) / per_row))
    for grip in (x for x in grips if x.kind == Kind.STRAIN):
        began = max(grip.start, 0)
        slowness[grip.due(seconds)] = max(_TABLE["straining_s"] / (grip.stop - began), 1)
        marks.append(np.round(np.array([began, grip.stop]) * level.fps))
    ends = body.feet + body.hands
    speeds = quat.norm(signals.rate(poses.places[:, ends] - poses.places[:, :1])).max(1, initial=0)
    strikes = speeds > max(_TABLE["strike"] * speeds.max(), _TABLE["strike_m_per_s"] * body.size)
    for flight in flights(lows):
        off, down = (_on_key(x, keys * per_row) for x in flight)
        for first, last, needed in _jump(heights, off, down, power):
            factor = needed * RATE_HZ / max(last - first, 1)  # but a strike keeps its speed
            slowness[first:last] = min(factor, 1) if strikes[first:last].any() else factor
            marks.append(np.round(np.array([first, last]) / per_row))
    if (slowness == 1).all():
        return np.zeros((0, 2), int)
    elapsed = np.cumsum(slowness) - slowness
    times = np.interp(rows * per_row, np.arange(len(slowness)), elapsed) / per_row
    swings = np.flatnonzero(np.abs(np.diff(times, 2)) > 1e-3)[:: max(round(level.fps / 6), 1)]
    swings = swings[heavy[np.int64(swings * per_row)] > 1]
    source = np.unique(np.concatenate([*marks, swings]).clip(0, rows[-1]).astype(int))
    gaps = np.maximum(np.diff(np.round(times[source])), 1)
    take = np.concatenate([[0], np.cumsum(gaps)]).astype(int)
    return np.column_stack([source, take])[: len(source) * (source != take).any()]


def clearance(
    body: Body, poses: Poses, grips: Sequence[Grip], ground: Ground
) -> tuple[np.ndarray, np.ndarray]:
    """(T,) its height over the floor or a support, in an adult's metres; and if it holds on."""
    points, seconds = poses.spheres(body), np.arange(len(poses.places)) / RATE_HZ
    under = ground.supports.under(points + _TABLE["aloft_m"] * quat.UP, 0)[0]
    holding = np.any([x.due(seconds) for x in grips if x.kind == Kind.STILL] or [seconds < 0], 0)
    return (points[..., 2] - under).min(1) / body.size, holding


def flights(lows: np.ndarray) -> list[tuple[int, int]]:
    """The steps of each take-off and its landing, from a `clearance` (T,)."""
    runs = signals.runs(lows > _TABLE["aloft_m"])
    return [_flight_ends(lows, a - 1, b) for a, b in runs if a and b < len(lows)]


def _flight_ends(lows: np.ndarray, first: int, last: int) -> tuple[int, int]:
    """Some steps at which the body is aloft, widened to where it leaves and meets the floor."""
    while first > 0 and _TABLE["down_m"] < lows[first] and lows[first - 1] < lows[first]:
        first -= 1
    while last < len(lows) - 1 and _TABLE["down_m"] < lows[last] and lows[last + 1] < lows[last]:
        last += 1
    return max(first, 0), min(last, len(lows) - 1)


def _on_key(step: int, keys: np.ndarray) -> int:
    """The step of a key pose that is near, or else `step`."""
    near = keys[np.abs(keys - step) < _TABLE["near_s"] * RATE_HZ]
    return int(near[np.abs(near - step).argmin()]) if len(near) else step


def _jump(heights: np.ndarray, off: int, down: int, power: float) -> list[Span]:
    """The spans of a flight that are to change, from the `heights` (T,) of the centre of mass.

    A rise or a fall of h takes √(2h/g). The push-off before, or the landing after, takes at least
    v/a, for that flight's speed v and the acceleration a that the legs can give.
    The crouch before, or the rise after, takes at least as long as at a share of g.
    """
    top = off + int(heights[off : down + 1].argmax())
    rises = heights[top] - heights[[off, down]]
    seconds, keyed, spans = np.sqrt(2 * rises / GRAVITY), (down - off) / RATE_HZ, []
    if max(keyed, seconds.sum()) < _TABLE["least_s"] or rises.min() < _TABLE["aloft_m"]:
        return []
    if abs(np.log(seconds.sum() / keyed)) > _TABLE["tolerance"]:
        spans = [(off, top, seconds[0]), (top, down, seconds[1])]
    for end, way, speed in zip((off, down), (-1, 1), GRAVITY * seconds, strict=True):
        bottom = _slope_end(heights, end, way, -1)
        stand = _slope_end(heights, bottom, way, 1)
        needs = (
            speed / (_TABLE["push_g"] * GRAVITY * power),
            2 * np.sqrt((heights[stand] - heights[bottom]) / (_TABLE["crouch_g"] * GRAVITY)),
        )
        for (a, b), least in zip(pairwise((end, bottom, stand)), needs, strict=True):
            if 2 < abs(b - a) < least * RATE_HZ / (1 + _TABLE["tolerance"]):
                spans.append((min(a, b), max(a, b), least))
    return spans


def _slope_end(heights: np.ndarray, step: int, way: int, sign: int) -> int:
    """The last step, going that `way` in time, up to which the heights change with that `sign`."""
    onward = sign * np.diff(heights[step::way]) > 0
    return step + way * int(np.append(onward, False).argmin())


def _pendulum(body: Body, poses: Poses) -> float:
    """How many times longer a swing from the hands must take, if it is clearly one.

    Slowed by s, the angular momentum L about them changes as L̇ / s², which is to be gravity's
    moment τ. By least squares, s² = L̇·L̇ / L̇·τ.
    """
    if len(poses.places) < _TABLE["swing_s"] * RATE_HZ:
        return 1.0
    centre, spin = momentum(body, poses)
    arms = centre - palms(body, poses).mean((0, 1))
    rates = signals.rate(signals.smooth(spin + quat.cross(arms, signals.rate(centre)), 2.0))
    moments = quat.cross(arms, -GRAVITY * quat.UP)
    own, both = (rates**2).sum(), (rates * moments).sum()
    clear = both > _TABLE["pendulum"] * np.sqrt(own * (moments**2).sum())
    slower = float(np.sqrt(own / both)) if clear else 1.0
    return slower if abs(np.log(slower)) > _TABLE["tolerance"] else 1.0


def _heavy(
    body: Body, unloaded: Body, poses: Poses, power: float, payload: Payload | None
) -> np.ndarray:
    """(T,) how many times longer each step must take for the body to move what it carries.

    At a shoulder, a load's inertial torque falls with the square of that factor. A lift slows as
    a muscle does under load: its speed falls in a straight line, to nothing at the heaviest.
    """
    slowness = np.ones(len(poses.places))
    links = np.arange(len(body.links))
    centres = poses.centres(body)
    extra = np.tile(body.masses - unloaded.masses, (len(slowness), 1))
    if payload:
        borne, places = payload.shares * payload.masses, payload.places(poses)
        links, extra, centres = (
            np.hstack(x) for x in ((links, payload.links), (extra, borne), (centres, places))
        )
        rising = signals.ease(np.abs(signals.rate(places[..., 2])) / _TABLE["lifting_m_per_s"])
        heaviest = _TABLE["heaviest"] * power * body.mass
        share = signals.envelope((borne * rising).sum(1), 0.5) / heaviest
        slowness /= np.maximum(1 - share, 1 / _TABLE["slowest_lift"])
    for arm in body.arms:
        own = np.isin(links, body.below(arm.upper))
        if extra[:, own].any():
            levers = centres[:, own] - poses.places[:, [arm.upper]]
            pulls = signals.rate(signals.rate(centres[:, own]))
            needed = quat.norm((extra[:, own, None] * quat.cross(levers, pulls)).sum(1))
            strength = power * _TABLE["swing_nm_per_kg"] * unloaded.mass * body.size
            slowness = np.maximum(slowness, signals.envelope(np.sqrt(needed / strength), 0.3))
    return slowness.clip(max=_TABLE["slowest"])


def pushing_pace(body: Body, grips: Sequence[Grip], props: Sequence[Solid], power: float) -> float:
    """How many times longer a walk takes as it slides props, by the same law as a lift."""
    slid = {x.held for x in grips if x.kind == Kind.SLIDE}
    friction = sum(x.mass * x.friction for x in props if x.name in slid)
    hardest = _TABLE["hardest_push"] * power * body.mass
    return 1 / max(1 - friction / hardest, 1 / _TABLE["slowest_lift"])


def retimed(clip: Clip, timing: np.ndarray) -> Clip:
    """The clip on its take's frames."""
    rows = np.interp(np.arange(timing[-1, 1] + 1), timing[:, 1], timing[:, 0])
    first = clip.first_frame
    keys = np.interp(np.array(clip.key_frames) - first, *timing.T).round() + first
    matrices = signals.sample(clip.matrices, rows).astype(clip.matrices.dtype)
    return replace(clip, matrices=matrices, key_frames=tuple(keys.astype(int).tolist()))
