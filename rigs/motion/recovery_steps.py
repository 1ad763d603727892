"""Change a reference's footwork to catch a push: retime it, add steps, bend, and raise the arms."""

from dataclasses import dataclass, replace

import numpy as np

from ..body.model import Body
from ..body.poses import assemble
from ..math import quat, signals
from ..math.signals import RATE_HZ, STEP_S
from .kinematic_reference import KinematicReference
from .two_bone_ik import reach

_CALM_SWING_S, _CALM_PAUSE_S = 0.36, 0.14
_LOWER = ("pelvis", "thigh", "shin", "hock", "foot", "toe")


@dataclass(frozen=True)
class Footwork:
    """How to change a kinematic reference. Where the feet then land is the plan's to decide.

    Attributes:
        tempos: The playback speed in its first and in its second third of a second.
        foot: Which foot takes the first added step.
        delay_s: How long it stays down first.
        swings_s: How long each of the quick steps takes; calm ones follow.
        pause_s: Between two quick steps; below zero, both feet are briefly in the air.
        count: The most steps to add, wherever both feet would otherwise stand.
        jolt: The velocity that the push gives, m/s. The arms rise a radian for each, up to one.
        bow: How far the trunk bends along the push, over how far the arms rise.
        crossing: How far a foot may cross in front of the other, per metre that it is ahead.
    """

    tempos: tuple[float, float] = (1.0, 1.0)
    foot: int = 0
    delay_s: float = _CALM_PAUSE_S
    swings_s: tuple[float, ...] = ()
    pause_s: float = 0.05
    count: int = 0
    jolt: tuple[float, float, float] = (0.0, 0.0, 0.0)
    bow: float = 0.2
    crossing: float = 0.0


def rework(body: Body, kin_ref: KinematicReference, footwork: Footwork) -> KinematicReference:
    """A changed copy of `kin_ref`, which starts and ends as it does."""
    kin_ref = kin_ref.retimed(body, _time_warp(len(kin_ref), footwork.tempos))
    _add_steps(body, kin_ref, footwork)
    quats = kin_ref.poses.quats
    times = np.arange(len(kin_ref)) * STEP_S
    window = signals.ease(times / 0.3) * signals.ease(np.minimum(1.4 - times, times[-1] - times))
    amplitude = min(float(quat.norm(np.array(footwork.jolt))), 1.0) * window
    for arm, other in zip(body.arms, body.arms[::-1], strict=True):
        shoulder, elbow = (kin_ref.poses.places[:, link] for link in (arm.upper, arm.middle))
        outward = quat.unit(shoulder - kin_ref.poses.places[:, other.upper])
        lift = quat.exp(amplitude[:, None] * quat.cross(quat.unit(elbow - shoulder), outward))[
            :, None
        ]
        links = [arm.upper, arm.middle, arm.end]
        quats[:, links] = quat.mul(lift, quats[:, links])
    bow = quat.exp(
        footwork.bow * amplitude[:, None] * quat.cross(quat.UP, quat.unit(np.array(footwork.jolt)))
    )
    upper = [index for index, link in enumerate(body.links) if link.part not in _LOWER]
    quats[:, upper] = quat.mul(bow[:, None], quats[:, upper])
    return replace(
        kin_ref, poses=reach(body, assemble(body, kin_ref.poses.places[:, 0], quats), kin_ref.paths)
    )


def _time_warp(count: int, tempos: tuple[float, float]) -> np.ndarray:
    """Fractional rows (`count`,) that run at the tempos and then make up the time gained or lost.

    The playback rate is 1 + e(t) − c(t) Σe / Σc. Here e is the tempo less 1 during the first
    0.8 s, and c is a window over the time after 0.7 s. If Σe / Σc would pass ±0.4, e is reduced.
    """
    times = np.arange(count - 1) * STEP_S
    extra = np.interp(times, [0, 0.06, 0.28, 0.38, 0.62, 0.8], [0, *np.repeat(tempos, 2) - 1, 0])
    catch_up = signals.ease((times - 0.7) / 0.3) * signals.ease((times[-1] - times) / 0.3)
    lead = float(np.clip(extra.sum(), -0.4 * catch_up.sum(), 0.4 * catch_up.sum()))
    if lead != extra.sum():  # the clip ends too soon to make it all up
        extra *= lead / extra.sum()
    rates = 1 + extra - lead * catch_up / max(catch_up.sum(), 1e-9)
    return np.clip(np.concatenate([[0], np.cumsum(rates)]), 0, count - 1)


def _add_steps(body: Body, kin_ref: KinematicReference, footwork: Footwork) -> None:
    """Lift the feet in turn wherever both stand for long enough."""
    down, added = kin_ref.down, 0
    for start, stop in signals.runs(down[:, 0] & down[:, 1]):
        foot = int(down[start - 1, 1]) if start else footwork.foot
        delay_s = footwork.delay_s if start == 0 else max(footwork.pause_s, 0)
        row = start + round(delay_s * RATE_HZ)
        while added < footwork.count:
            quick = added < len(footwork.swings_s)
            length = round((footwork.swings_s[added] if quick else _CALM_SWING_S) * RATE_HZ)
            if row + length + 6 > stop:
                break
            path, rows = kin_ref.paths[foot], slice(row, row + length)
            arc = np.sin(np.pi * np.arange(1, length + 1) / (length + 1)) ** 2
            path.place[rows, 2] += min(0.06, 0.2 * length * STEP_S) * body.size * arc
            path.planted[rows], path.pivoting[rows] = False, False
            added, foot = added + 1, 1 - foot
            pause_s = footwork.pause_s if added < len(footwork.swings_s) else _CALM_PAUSE_S
            row += length + round(pause_s * RATE_HZ)
