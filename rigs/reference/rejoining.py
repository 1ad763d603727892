"""Lead a body from wherever it stands back onto its clip: in time, place, heading and pose."""

from dataclasses import replace

import numpy as np

from ..body.model import Body
from ..body.poses import Poses, assemble, spins, to_qpos
from ..math import quat, signals
from ..math.signals import RATE_HZ, STEP_S
from .reference import Reference
from .steering import add_steps, headings, planar, spatial, steered
from .two_bone_ik import reach

_GEAR_S, _CATCH_UP = 0.7, 0.15  # to reach the clip's tempo; and the share by which to pass it
_HOMEWARD_M_PER_S, _TURN_PER_S = 0.4, 0.9
_NEAR_M, _NEAR_RAD = 0.04, 0.15  # feet that are off by less take no steps of their own
_COAST_S = 0.6
_BLEND_S, _SETTLE_S = 0.55, 0.15
_LONG_STANCE = RATE_HZ  # steps; a body is not led on while a foot stays for longer
_WALKING_M_PER_S = 0.5


def features(body: Body, poses: Poses, down: np.ndarray) -> np.ndarray:
    """(T, K) what two moments must share for one to go on as the other, in metres for an adult.

    That is the feet's places and velocities, seen from the hips, and which are `down` (T, legs).
    """
    feet = poses.places[:, body.feet]
    turn = quat.about(quat.UP, -headings(body, poses))[:, None]
    parts = [feet - poses.places[:, :1], 0.08 * body.size**0.5 * signals.rate(feet)]
    rows = np.hstack([quat.rotate(turn, x).reshape(len(feet), -1) for x in parts]) / body.size
    return np.hstack([rows, 0.25 * down])


def catching_up(first: int, due: int, tempo: float, count: int, last: int) -> np.ndarray:
    """(`count`,) a clip's fractional rows, from `first` at `tempo` until they are `due` + i."""
    times = np.arange(count - 1) * STEP_S
    rates = 1 + (tempo - 1) * (1 - signals.ease(times / _GEAR_S))
    rows = first + np.concatenate([[0], np.cumsum(rates)])
    behind = due - first + (1 - tempo) * _GEAR_S * RATE_HZ / 2
    lasts = max(abs(behind) / _CATCH_UP, 1.0)
    rows += behind * signals.ease((np.arange(count) - _GEAR_S * RATE_HZ) / lasts)
    return rows.clip(0, last)


def led_home(
    body: Body, level: Reference, now: Poses, velocity: complex, home: complex | None
) -> tuple[Reference, complex]:
    """A `level` reference, moved to start under the pose `now`, and to walk back from there.

    It turns to its own heading, and ends `home` from its own place; with None, wherever that turn
    leaves it. Steps are added where it would stand. It first coasts on, as far as its centre
    of mass's `velocity` differs from the reference's.

    Returns:
        The new reference, and how far from its own place that ends, m.
    """
    ends, size = body.feet, body.size
    down = level.down[0, : len(ends)]
    turn = float(quat.wrapped(headings(body, now) - headings(body, level.poses.rows(0, 1)))[0])
    root = planar(level.poses.places[:, 0])
    gaps = planar(now.places[0, ends]) - root[0]
    gaps -= np.exp(1j * turn) * (planar(level.poses.places[0, ends]) - root[0])
    start = gaps[down].mean() if down.any() else gaps.mean()
    own = planar(signals.smooth(signals.rate(level.poses.centre(body)), 2.0, order=1))
    surplus, coast_s = velocity - np.exp(1j * turn) * own[0], _COAST_S * size**0.5
    surplus *= signals.ease(abs(surplus) / (_WALKING_M_PER_S * size**0.5) - 0.5)
    surplus *= abs(own[0]) > _WALKING_M_PER_S
    away = (abs(surplus) * coast_s + (0.0 if home is None else abs(start - home))) / size
    turn_s = size**0.5 * max(abs(turn) / _TURN_PER_S, 0.7)
    walk_s = size**0.5 * max(away / _HOMEWARD_M_PER_S, 0.7)
    if max(away, np.abs(gaps - start).max() / size) < _NEAR_M and abs(turn) < _NEAR_RAD:
        clock = _stepping_time(body, level)
    else:
        clock = _stepping_time(body, add_steps(body, level, len(level)))
        busy = int(np.searchsorted(clock, max(turn_s, coast_s + walk_s) + 0.4 * size**0.5))
        level = add_steps(body, level, busy)
    yaw = turn * (1 - signals.ease(clock / turn_s))
    shift = start + np.cumsum((np.exp(1j * yaw) - 1) * own) * STEP_S
    times = np.arange(len(level)) * STEP_S
    aside = surplus * np.cumsum(1 - signals.ease(times / (2 * coast_s))) * STEP_S
    if home is not None:
        aside = aside + (home - shift[-1] - aside[-1]) * signals.ease((clock - coast_s) / walk_s)
    walking = signals.ease(np.abs(own) / (_WALKING_M_PER_S * size**0.5) - 0.5)
    bend = np.angle(1 + signals.rate(aside) * own.conj() / (np.abs(own) ** 2 + 0.1))
    bend = signals.smooth(bend.clip(-0.6, 0.6), 1.0, order=1) * signals.ease(times / coast_s)
    shift, yaw = shift + aside, yaw + walking * bend
    return steered(body, level, spatial(shift), yaw), complex(shift[-1])


def _stepping_time(body: Body, reference: Reference) -> np.ndarray:
    """(T,) the seconds so far in which the feet took steps, and nothing else was down."""
    down, free = reference.down, np.ones(len(reference))
    for leg in range(len(body.legs)):
        for start, stop in signals.runs(down[:, leg]):
            free[start:stop] *= stop - start < _LONG_STANCE * body.size**0.5
    free *= ~down[:, len(body.legs) :].any(1)
    return np.cumsum(signals.smooth(free, 1.5, order=1)) * STEP_S


def _fading(gap: np.ndarray, rate: np.ndarray, count: int, seconds: float) -> np.ndarray:
    """(count, ...) the cubic from a `gap` that changes at `rate` to nothing, after `seconds`."""
    share = np.minimum(np.arange(count) * STEP_S / seconds, 1).reshape(-1, *[1] * gap.ndim)
    return gap * (1 - signals.ease(share)) + rate * seconds * share * (1 - share) ** 2


def eased_from(body: Body, reference: Reference, true: Poses) -> Reference:
    """The reference, changed to start in the last of two `true` poses, with their velocity.

    A foot that stands stays where it is until its next swing.
    """
    poses, count, root_s = reference.poses, len(reference), body.size**0.5
    opening = poses.rows(0, 2)
    turns = quat.difference(true.quats[1], poses.quats[0])
    ours, theirs = (quat.rotate(x.quats[0], spins(x.quats)[0]) for x in (true, opening))
    velocities = (np.diff(true.places, axis=0) - np.diff(opening.places, axis=0))[0] * RATE_HZ
    turned = quat.exp(_fading(turns, 0.7 * (ours - theirs), count, _BLEND_S * root_s))
    gap = true.places[1, 0] - poses.places[0, 0]
    root = poses.places[:, 0] + _fading(gap, velocities[0], count, _BLEND_S * root_s)
    paths, max_lengths = list(reference.paths), reference.max_lengths.copy()
    for number, leg in enumerate(body.legs):
        path = paths[number]
        lifted, landed = next(iter(signals.runs(~path.planted.any(1))), (count, count))
        askew = quat.difference(true.quats[1, leg.end], path.turn[0])
        gap = np.append(true.places[1, leg.end] - path.place[0], askew)
        if lifted:
            held = gap * [1, 1, 0, 0, 0, 1]
            swing = signals.ease((np.arange(count) - lifted) / max(landed - lifted, 1))
            settling = _fading(gap - held, 0 * gap, count, _SETTLE_S * root_s)
            gaps = np.outer(1 - swing, held) + settling
        else:
            gaps = _fading(gap, np.pad(velocities[leg.end], (0, 3)), count, max(landed, 8) * STEP_S)
        turn = quat.mul(quat.exp(gaps[:, 3:]), path.turn)
        toe = path.toe
        if leg.sole:
            bent = to_qpos(body, true)[1, body.coordinates[leg.toe].start] - toe[0]
            toe = toe + _fading(bent, 0 * bent, count, _SETTLE_S * root_s)
        paths[number] = replace(path, place=path.place + gaps[:, :3], turn=turn, toe=toe)
        length = quat.norm(true.places[1, leg.end] - true.places[1, leg.upper])
        max_lengths[:lifted, number] = np.maximum(max_lengths[:lifted, number], length)
    poses = reach(body, assemble(body, root, quat.mul(turned, poses.quats)), tuple(paths))
    return Reference(poses, tuple(paths), max_lengths).rows(0, count)
