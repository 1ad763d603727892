"""Cut one stride from a walk or a run, and play a blend of several, aligned by phase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ... import presets
from ..body.model import Body
from ..body.poses import assemble
from ..body.postures import Poser, columns, posture
from ..math import quat, signals
from .limb_paths import clean_paths
from .reference import Reference, make_reference
from .steering import headings, moved, planar, spatial
from .two_bone_ik import reach

_SAMPLES = 96
_SHORTEST_STANCE, _LONGEST_STRIDE = 8, 300  # control steps
_SLOWEST_M_PER_S, _STRAIGHT = 0.15, np.radians(8)  # the second is a stride's turn


@dataclass(frozen=True)
class Stride:
    """One closed cycle, from the first leg's mid-stance, on K phases from 0 to 1.

    It is seen from a frame that goes steadily along an arc, and heads +X.

    Attributes:
        period: In seconds.
        speed: In m/s.
        turning: In rad/s, to the left.
        middles, duties: (legs,) the phase of each leg's mid-stance, and its share on the ground.
        root: (K, 3) the pelvis's place, in metres.
        quats: (K, L, 4) the links' orientations.
        ankles: (K, legs, 3) the places of the legs' ends.
    """

    period: float
    speed: float
    turning: float
    middles: np.ndarray
    duties: np.ndarray
    root: np.ndarray
    quats: np.ndarray
    ankles: np.ndarray


def _closed(samples: np.ndarray) -> np.ndarray:
    """Samples (K, ...) of a cycle, with the gap between its ends spread evenly over it."""
    gap = np.multiply.outer(np.linspace(-0.5, 0.5, len(samples)), samples[-1] - samples[0])
    return samples - gap


def _cut(body: Body, reference: Reference, start: int, stop: int) -> Stride | None:
    """The stride between two like rows; None unless each leg stands just once in it."""
    middles, duties, count = [], [], stop - start
    for down in reference.down[start:stop, : len(body.legs)].T:
        landings = np.flatnonzero(down & ~np.roll(down, 1))
        if len(landings) != 1:
            return None
        duties.append(down.mean())
        middles.append((landings[0] + (down.sum() - 1) / 2) / count)
    phases = np.linspace(0, 1, _SAMPLES)
    poses = reference.retimed(body, start + count * phases).poses
    root, yaw = planar(poses.places[:, 0]), headings(body, poses)
    turn, chord = yaw[-1] - yaw[0] + 1e-9, root[-1] - root[0]
    arc = chord * np.expm1(1j * turn * phases) / np.expm1(1j * turn)
    arc += (root - arc).mean()
    back = quat.about(quat.UP, -np.angle(chord) - turn * (phases - 0.5))[:, None]
    links = [0, *body.feet]
    places = quat.rotate(back, poses.places[:, links] - spatial(arc)[:, None])
    quats = quat.continuous(quat.mul(back, poses.quats))
    at = (phases + middles[0]) % 1
    places, quats = _at(_closed(places), at), quat.continuous(quat.unit(_at(_closed(quats), at)))
    period = count * signals.STEP_S
    return Stride(
        period, abs(chord) / np.sinc(turn / 2 / np.pi) / period, turn / period,
        (np.array(middles) - middles[0]) % 1, np.array(duties), places[:, 0], quats, places[:, 1:],
    )  # fmt: skip


def _at(samples: np.ndarray, phases: np.ndarray) -> np.ndarray:
    return signals.sample(samples, phases % 1 * (len(samples) - 1))


def typical_stride(body: Body, reference: Reference) -> Stride | None:
    """The stride that turns most, or if all go straight, the one whose ends match best.

    None if the motion has no whole stride that travels.
    """
    down, poses = reference.down[:, : len(body.legs)], reference.poses
    found: list[tuple[float, float, int, Stride]] = []
    yaw = headings(body, poses)
    for leg in down.T:
        stances = [x for x in signals.runs(leg) if x[1] - x[0] >= _SHORTEST_STANCE]
        for events in zip(*stances, strict=True):  # from landing to landing, or from lift to lift
            for start, stop in pairwise(x for x in events if 0 < x < len(leg)):
                if stop - start >= _LONGEST_STRIDE:
                    continue
                stride = _cut(body, reference, start, stop)
                if stride and stride.speed > _SLOWEST_M_PER_S * body.size**0.5:
                    ends = poses.places[[start, stop]] - poses.places[[start, stop], :1]
                    ends = quat.rotate(quat.about(quat.UP, -yaw[[start, stop]])[:, None], ends)
                    turn = abs(yaw[stop] - yaw[start])
                    gap = quat.norm(ends[1] - ends[0]).mean()
                    found.append((-turn if turn > _STRAIGHT else 0, gap, len(found), stride))
    return min(found)[-1] if found else None


def usual_stride(body: Body, name: str) -> Stride:
    """A plain adult's "walk" or "run", from the angles in jumps.toml, on any humanoid."""
    table, phases = presets.load("jumps")["strides"][name], np.linspace(0, 1, _SAMPLES)
    rows = np.tile(posture(table["trunk"]), (_SAMPLES, 1))
    period = table["period_s"] * body.size**0.5
    for angle, keys in table["limbs"].items():
        curve = CubicSpline([*table["phases"], 1], np.radians([*keys, keys[0]]), bc_type="periodic")
        rows[:, columns(angle)] = curve(phases[:, None] + [0, 0.5])
    poses = moved(Poser(body).poses(rows), np.zeros((_SAMPLES, 3)), np.full(_SAMPLES, -np.pi / 2))
    soles = poses.spheres(body)[:, body.owners == 0]
    down, lowest = np.abs((phases + 0.5) % 1 - 0.5) < table["duty"] / 2, soles[..., 2].argmin(1)
    cosines = [np.cos(4 * np.pi * phases - x) for x in (0, np.pi / 2)]
    waves = np.column_stack([*cosines, 1 + 0 * phases])
    heights = waves @ np.linalg.lstsq(waves[down], -soles[down, :, 2].min(1), rcond=None)[0]
    slips = np.gradient(soles[..., 0], phases * period, axis=0)[np.arange(_SAMPLES), lowest]
    places = poses.places + heights[:, None, None] * quat.UP
    return Stride(
        period, -slips[down].mean(), 0.0, np.array([0, 0.5]), np.full(2, table["duty"]),
        places[:, 0], quat.continuous(poses.quats), places[:, body.feet],
    )  # fmt: skip


def _mean(values: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    return np.einsum("tn,nt...->t...", weights, np.array(values))


def _mean_turn(quats: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    aligned = [x * np.where(quat.dot(x, quats[0]) < 0, -1, 1)[..., None] for x in quats]
    return quat.unit(_mean(aligned, weights))


def blended(
    body: Body, strides: Sequence[Stride], weights: np.ndarray, phases: np.ndarray
) -> tuple[Reference, np.ndarray]:
    """The strides' average along +X, and how far it has gone (T, 3), in metres.

    Each leg's clock is warped, so that it lands and lifts at the same time in all the strides. So a
    walk and a run can be averaged, as they must be on the way from one to the other.

    Args:
        body: Whose they are.
        strides: N of them.
        weights: (T, N), which sum to 1.
        phases: (T,) in cycles, on each control step.
    """
    lengths = weights @ [x.speed * x.period for x in strides]
    travel = spatial(np.cumsum(lengths * np.diff(phases, prepend=phases[0])))
    quats = _mean_turn([_at(x.quats, phases) for x in strides], weights)
    root = travel + _mean([_at(x.root, phases) for x in strides], weights)
    middles = np.angle(weights @ np.exp(2j * np.pi * np.array([x.middles for x in strides])))
    duties, places = weights @ np.array([x.duties for x in strides]), []
    down = np.zeros((len(phases), len(body.limbs)), bool)
    for number, leg in enumerate(body.legs):
        duty, links = duties[:, number], body.below(leg.upper)
        since = (phases - middles[:, number] / (2 * np.pi) + duty / 2) % 1
        down[:, number] = since < duty
        stance, swing = np.minimum(since / duty, 1), np.maximum(since - duty, 0) / (1 - duty)
        own = [
            (x, x.middles[number] + x.duties[number] * (stance - 0.5 - swing) + swing)
            for x in strides
        ]
        quats[:, links] = _mean_turn([_at(x.quats[:, links], at) for x, at in own], weights)
        # A foot's place is measured from where its stride has got to, which the warp moves.
        lags = [x.speed * x.period * ((at - phases + 0.5) % 1 - 0.5) for x, at in own]
        ankles = [_at(x.ankles[:, number], at) for x, at in own]
        places.append(travel + _mean(ankles, weights) + spatial(_mean(lags, weights)))
    poses = assemble(body, root, quats)
    paths = clean_paths(body, poses, np.zeros_like(down))
    for number, (leg, place) in enumerate(zip(body.legs, places, strict=True)):
        paths[number] = replace(paths[number], place=place, turn=quats[:, leg.end])
    return make_reference(body, reach(body, poses, tuple(paths)), known=down), travel
